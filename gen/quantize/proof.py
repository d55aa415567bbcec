"""Proves a lower bound on the peak error of a short set, by branch and bound in a reduced basis.

For any shares that sum to 1, ``Σ share·|error|²`` is at most the squared peak. So weighted least squares over
the words still open bounds every point below a node, and Lawson's reweighting tightens that bound. All the
nodes of a level are solved together. If there are too many, some are dropped, and the lowest bound among
those limits what is proved.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.quantize import lattice
from tapwright.gen.quantize.lattice import Floats
from tapwright.gen.quantize.problem import Problem

TOLERANCE = 1e-4  # a set is optimal when no other is better by this share
MOST_PROVED = 64  # free words

_NODE_WORK = 4e8  # nodes a level, times the cube of the free words
_MOST_NODES = 40_000
_REWEIGHTINGS = 12
_POWER = 1.8  # Lawson's is 1; more converges faster, and every step gives a true bound
_REVIVAL = 0.02  # of a child's shares is spread evenly, for rows that its parent had no use for
_BATCH = 1024


def bound_peak(problem: Problem, basis: Floats) -> float:
    """A cost that no allowed point of the lattice can beat. Any better point that turns up is kept."""
    structure, origin, unit = problem.structure, problem.best, problem.cost * (1 - TOLERANCE)
    size = basis.shape[1]
    rows = problem.thinned_rows()
    matrix, offset = problem.linear(rows)
    scales = np.where(problem.capped[rows], 1.0, 1 / unit)
    # The limit on drift joins the caps, so that no direction is left unbounded.
    matrix = np.vstack([matrix * scales[:, None], np.eye(structure.size) / problem.drift_limit])
    errors = np.pad(offset * scales, (0, structure.size)) + matrix @ (origin - structure.ideal)
    capped = np.append(problem.capped[rows], np.ones(structure.size, bool))
    basis = lattice.fit(matrix, errors, basis).basis
    steps = matrix @ basis
    triangle = lattice.triangular(steps)
    axes = np.linalg.solve(triangle.T, steps.T).T * np.sign(np.diag(triangle))

    width = min(_MOST_NODES, round(_NODE_WORK / size**3))
    points, shares, peaks = np.zeros((1, size)), np.full((1, len(errors)), 1 / len(errors)), np.zeros(1)
    unexplored = 1.0  # the least peak that a dropped node might hold
    for level in reversed(range(size)):
        rounds = _REWEIGHTINGS * (5 if len(points) < width / 50 else 1)
        relaxed = [
            _relax(axes[:, : level + 1], errors + points[part] @ steps.T, capped, shares[part], rounds)
            for part in (slice(start, start + _BATCH) for start in range(0, len(points), _BATCH))
        ]
        own_peaks, low, high = np.concatenate(relaxed).T
        peaks, step = np.maximum(peaks, own_peaks), abs(triangle[level, level])
        first = np.ceil(low / step)
        counts = np.where(peaks < 1, np.maximum(np.floor(high / step) - first + 1, 0), 0)
        # The work goes to the nodes with the lowest bounds, since the lowest that is dropped sets the gap.
        order = np.argsort(peaks, kind="stable")
        dropped = order[(np.cumsum(counts[order]) > width) & (counts[order] > 0)]
        unexplored = min(unexplored, float(peaks[dropped].min(initial=1)))
        counts[dropped] = 0
        parents = np.repeat(np.arange(len(points)), counts.astype(int))
        if len(parents) == 0:
            return min(unit * unexplored, problem.cost)
        points, peaks = points[parents], peaks[parents]
        points[:, level] = (first - np.cumsum(counts) + counts)[parents] + np.arange(len(parents))
        shares = shares[parents] * (1 - _REVIVAL) + _REVIVAL / len(errors)

    hopeful = points[np.abs(errors + points @ steps.T).max(axis=1) <= 1]
    for start in range(0, len(hopeful), _BATCH):
        problem.offer(origin + hopeful[start : start + _BATCH] @ basis.T)
    return min(unit * unexplored, problem.cost)


def _relax(
    axes: NDArray[Any], errors: NDArray[Any], capped: NDArray[np.bool_], shares: Floats, rounds: int
) -> Floats:
    """For each node: a bound on its peak, and the range of the last open axis in which it can be under 1.

    `shares` is left as the weights that gave the best bound.
    """
    size = axes.shape[1]
    products = (axes.conj()[:, :, None] * axes[:, None, :]).real.reshape(len(axes), -1)
    peaks, low, high = np.zeros(len(errors)), np.full(len(errors), -np.inf), np.full(len(errors), np.inf)
    live, weights = np.arange(len(errors)), shares.copy()
    for _ in range(rounds):
        wanted = np.zeros((len(live), size, 2))
        wanted[:, :, 0], wanted[:, -1, 1] = -((weights * errors) @ axes.conj()).real, 1
        solved = np.linalg.solve((weights @ products).reshape(-1, size, size), wanted)
        sizes = np.abs(errors + solved[:, :, 0] @ axes.T)
        squares, cap_shares = (weights * sizes**2).sum(axis=1), weights @ capped
        bounds = np.sqrt(np.maximum(squares - cap_shares, 0) / (1 - cap_shares))
        better = bounds > peaks[live]
        peaks[live[better]], shares[live[better]] = bounds[better], weights[better]
        centres, spreads = solved[:, -1].T
        reach = np.sqrt(np.maximum((1 - squares) * spreads, 0))
        low[live], high[live] = (
            np.maximum(low[live], centres - reach),
            np.minimum(high[live], centres + reach),
        )

        undecided = bounds < 1
        if not undecided.any():
            break
        live, errors = live[undecided], errors[undecided]
        weights = weights[undecided] * (sizes[undecided] + 1e-9) ** _POWER
        weights = weights / weights.sum(axis=1, keepdims=True) * (1 - 1e-6) + 1e-6 / len(axes)
    return np.column_stack([peaks, low, high])
