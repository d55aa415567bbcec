"""The search for the least squared error, for a short set.

This is a closest-vector problem. A beam search finds a good point, and for a very short set, or when a proof
is asked for, the ellipsoid that holds every better point is then listed as far as the work allows.
"""

from __future__ import annotations

import math

import numpy as np

from tapwright.gen.quantize import lattice
from tapwright.gen.quantize.lattice import Floats
from tapwright.gen.quantize.problem import Problem

_WIDTH = 512
_PASSES = 12
_POOL = 4096
_ALWAYS_EXACT = 12  # free words
_EXACT_WIDTH = 30_000
_PROOF_ELEMENTS = 1 << 23  # partial points times free words


def search_squared(problem: Problem, basis: Floats, work: float, prove: bool) -> float | None:
    """Improve `problem.best` by steps in the lattice of `basis`.

    Returns a cost that no allowed point can beat, if the set is short or `prove` is set.
    """
    structure, start = problem.structure, problem.best
    matrix, offset = problem.linear(np.arange(len(problem.capped)))
    system = lattice.triangular(np.column_stack([matrix, offset]))
    matrix, offset = system[:, :-1], system[:, -1]
    floor = float(np.sum(offset[structure.size :] ** 2))

    def search(prices: Floats, width: int, exhaustive: bool) -> tuple[Floats, float]:
        nonlocal basis
        origin = problem.best
        fit = lattice.fit(
            np.vstack([matrix, np.diag(prices)]),
            -np.concatenate(
                [offset + matrix @ (origin - structure.ideal), prices * (origin - structure.ideal)]
            ),
            basis,
        )
        basis = fit.basis
        # No allowed point pays more than this for its drift, so all that beat the best lie in one ellipsoid.
        most_paid = float((prices**2 / structure.copies).max()) * problem.drift_limit**2
        radius = max(problem.cost**2 + most_paid - fit.floor, 0.0) if exhaustive else math.inf
        near = lattice.nearest(fit.triangle, fit.target, width, radius)
        points = origin + near.points @ basis.T
        costs = np.linalg.norm(offset + (points - structure.ideal) @ matrix.T, axis=1)
        problem.offer(points[np.lexsort((costs, ~problem.allowed(points)))[:4]])
        return points, math.sqrt(max(fit.floor + near.complete_to - most_paid, floor))

    def reach() -> float:
        return math.sqrt(max(problem.cost**2 - floor, 1e-12 * problem.cost**2))

    prices = problem.first_prices()
    for _ in range(_PASSES):
        before = reach()
        points, _ = search(prices * before, max(32, round(_WIDTH * min(work, 8))), exhaustive=False)
        raised = problem.raised_prices(prices, points)
        if problem.settled or (reach() > 0.7 * before and (raised < 1.5 * prices).all()):
            break
        prices = raised
    shortfall = problem.goal.shortfall
    if shortfall and shortfall(structure.taps(problem.best)[None])[0] > 0:
        # The goal only approximates the design's own figure, so let that choose among the nearest points.
        pool, _ = search(prices * reach(), _POOL, exhaustive=False)
        pool = np.vstack([problem.best, start, pool[problem.allowed(pool)]])
        problem.adopt(pool[np.argmin(shortfall(structure.taps(pool)))])
        return None
    if problem.cost == 0 or not (prove or basis.shape[1] <= _ALWAYS_EXACT):
        return None
    width = _PROOF_ELEMENTS // structure.size if prove else _EXACT_WIDTH
    share = 0.3 if problem.goal.max_drift is None else 1.0
    _, bound = search(
        share * reach() * np.sqrt(structure.copies) / problem.drift_limit, width, exhaustive=True
    )
    return min(bound, problem.cost)
