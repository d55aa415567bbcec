"""The search for the least peak error, for a short set.

The points that beat the best so far fill a polytope. Each round fits an ellipsoid to it, lists the
lattice points nearest its centre, and walks the best of them downhill along short lattice vectors.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from tapwright.gen.quantize import lattice
from tapwright.gen.quantize.lattice import Floats
from tapwright.gen.quantize.problem import Problem

_ROUNDS = 26  # at unit work, for a set of up to _FULL_SIZE free words
_FULL_SIZE = 64
_PATIENCE = 12
_FIRST_WIDTH = 128
_WIDTH = 2048
_JITTER = 0.3

_ELITE = 32
_MEMORY = 0.6
_MODEL_SHARPNESS = 3.0
_LEAST_STIFFNESS = 1e-3

_WALKERS = 48
_STEPS = 8
_MOVE_ELEMENTS = 1 << 18  # pair moves times facets
_WALK_SHARPNESS = 8.0
_DIRECTIONS = 6

_DECIDED_ROWS = 16
_DECIDED_SHARE = 0.1


def search_peak(problem: Problem, basis: Floats, work: float) -> Floats:
    """Improve `problem.best` by steps in the lattice of `basis`. Returns the basis as last reduced."""
    structure, random = problem.structure, np.random.default_rng(0)
    rows = problem.thinned_rows()
    matrix, offset = problem.linear(rows)
    # The ellipsoid is Σ stiffness·|error − pull/stiffness|², with errors scaled so that the best is at 1.
    stiffness = np.ones(len(rows))
    pull = offset * problem.scales()[rows] * np.where(problem.capped[rows], 1, 1 - problem.excess)
    prices, idle = problem.first_prices(), 0
    rounds = max(3, round(work * _ROUNDS * min(1, _FULL_SIZE / structure.size) ** 1.5))
    for index in range(rounds):
        origin, cost, scales = problem.best, problem.cost, problem.scales()[rows]
        scaled = matrix * scales[:, None]
        errors = offset * scales + scaled @ (origin - structure.ideal)
        jitter = np.exp(_JITTER * min(index, 1 + idle % 4 / 2) * random.standard_normal(len(rows)))
        root = np.sqrt(stiffness * jitter / stiffness.sum())
        fit = lattice.fit(
            np.vstack([scaled * root[:, None], np.diag(prices)]),
            np.concatenate([root * (pull / stiffness - errors), prices * (structure.ideal - origin)]),
            basis,
        )
        basis = fit.basis
        width = min(_FIRST_WIDTH << min(index, 16), _WIDTH * round(math.sqrt(max(work, 1))))
        viable = _viability(fit, scaled @ basis, errors)
        points = origin + lattice.nearest(fit.triangle, fit.target, width, viable=viable).points @ basis.T

        single = np.complex64 if np.iscomplexobj(matrix) else np.float32
        found = (errors + (points - origin) @ scaled.T).astype(single)
        allowed, sizes, capped = problem.allowed(points), np.abs(found), problem.capped[rows]
        within = allowed & (sizes[:, capped] <= 1).all(axis=1)
        problem.offer(points[np.lexsort((sizes[:, ~capped].max(axis=1), ~within))[:2]])

        # From here on the errors are scaled to the new best, so that caps which hold do not hide the peak.
        rescale = problem.scales()[rows] / scales
        found *= rescale.astype(np.float32)
        scaled, pull, scales = scaled * rescale[:, None], pull * rescale, scales * rescale
        peaks = np.abs(found).max(axis=1)
        ranked = np.lexsort((peaks, ~allowed))
        elite, walkers = ranked[:_ELITE], ranked[:_WALKERS]
        # Only the part of the peak that quantization adds can be won, so the soft peak must resolve that.
        excess = max(problem.excess, 0.02)
        usual = max(float(np.median(peaks[elite])), 1e-9)
        sharpness = _WALK_SHARPNESS / excess
        moves = _short_moves(fit, _MOVE_ELEMENTS // _facets(found[:1]).size)
        walked = _walk(problem, points[walkers], found[walkers], moves, scaled, sharpness)
        worst_rows = np.argmax(np.abs(problem.offer(walked[:8])) * problem.scales(), axis=1)

        idle = 0 if problem.cost < cost else idle + 1
        if idle >= _PATIENCE * max(work, 0.3) or problem.settled:
            break
        new_stiffness, new_pull = _quadratic_model(found[elite], _MODEL_SHARPNESS / excess / usual)
        stiffness = _MEMORY * stiffness + (1 - _MEMORY) * new_stiffness
        pull = (_MEMORY * pull + (1 - _MEMORY) * new_pull) * problem.scales()[rows] / scales
        prices = problem.raised_prices(prices, points)
        if len(missed := np.setdiff1d(worst_rows, rows)):
            # Peaks that fell between the rows are seen from now on, but add no weight to their neighbours'.
            rows = np.append(rows, missed)
            matrix, offset = problem.linear(rows)
            stiffness = np.append(stiffness, np.full(len(missed), 1e-3))
            pull = np.append(pull if np.iscomplexobj(matrix) else pull.real, np.zeros(len(missed)))
    return basis


def _viability(fit: lattice.Fit, matrix: NDArray[Any], errors: NDArray[Any]) -> lattice.Viable:
    """Drops partial points that have already fixed some error above 1.

    At a frequency such as 0 or 1/3 the response is a whole number, so one choice can decide it, and
    a least-squares distance barely sees that.
    """
    triangle = fit.triangle
    whitened = solve_triangular(triangle, matrix.T, trans="T").T
    centre = errors + whitened @ fit.target
    # How much of each error the levels below can still change.
    open_power = np.cumsum(np.abs(whitened) ** 2, axis=1)
    typical = math.exp(np.log(np.abs(np.diag(triangle))).mean()) / math.sqrt(12)
    movable = np.flatnonzero(open_power[:, -1] > 1e-12 * open_power[:, -1].max())

    def viable(level: int, points: Floats) -> NDArray[np.bool_] | None:
        shares = open_power[movable, level - 1] / open_power[movable, -1]
        order = np.argsort(shares, kind="stable")[:_DECIDED_ROWS]
        decided = movable[order[shares[order] < _DECIDED_SHARE]]
        if len(decided) == 0:
            return None
        known = whitened[decided, level:]
        moved = points @ (known @ triangle[level:, level:]).T - known @ fit.target[level:]
        slack = typical * np.sqrt(open_power[decided, level - 1])
        return np.asarray((np.abs(centre[decided] + moved) < 0.999 + slack).all(axis=1))

    return viable


def _quadratic_model(errors: NDArray[Any], sharpness: float) -> tuple[Floats, NDArray[Any]]:
    """Newton's model of ``Σ cosh(sharpness·|error|)``, averaged over a sample of good points."""
    sizes = np.abs(errors).astype(np.float64) * sharpness + 1e-6
    rising, falling = np.exp(sizes - sizes.max()), np.exp(-sizes - sizes.max())
    # No row may be forgotten altogether, or the next ellipsoid would be unbounded along it.
    floor = _LEAST_STIFFNESS * float(np.mean(rising + falling))
    stiffness = (rising + falling).mean(axis=0) + floor
    pull = stiffness * errors.mean(axis=0) - (errors * ((rising - falling) / sizes)).mean(axis=0)
    return stiffness / stiffness.mean(), pull / stiffness.mean()


def _short_moves(fit: lattice.Fit, pairs: int) -> Floats:
    """The basis vectors and their shortest sums and differences; then the same again, negated."""
    gram = fit.triangle.T @ fit.triangle
    first, second = np.triu_indices(len(gram), 1)
    lengths = gram[first, first] + gram[second, second] - 2 * np.abs(gram[first, second])
    shortest = np.argsort(lengths, kind="stable")[:pairs]
    first, second = first[shortest], second[shortest]
    vectors = fit.basis.T
    sums = vectors[first] - np.copysign(1.0, gram[first, second])[:, None] * vectors[second]
    return np.vstack([vectors, sums, -vectors, -sums])


def _walk(
    problem: Problem,
    points: Floats,
    errors: NDArray[Any],
    moves: Floats,
    matrix: NDArray[Any],
    sharpness: float,
) -> Floats:
    """Tabu search from each point at once. Returns the best that each met, in order of peak error.

    The soft peak ``Σ exp(sharpness·error)`` after a move is a product of the point's terms and the
    move's, so one matrix product judges every move from every point.
    """
    changes = (moves @ matrix.T).astype(errors.dtype)
    # The clips keep every product within the normal range of a float32.
    factors = np.exp(np.clip(sharpness * _facets(changes), -25, 45))
    walkers = np.arange(len(points))
    barred = np.zeros((len(points), len(moves)), np.float32)
    best = points.copy()
    least = np.where(problem.allowed(points), np.abs(errors).max(axis=1), np.inf)
    for _ in range(_STEPS):
        sides = _facets(errors)
        terms = np.exp(np.maximum(sharpness * (sides - sides.max(axis=1, keepdims=True)), -50))
        chosen = np.argmin(terms @ factors.T + barred, axis=1)
        barred[walkers, (chosen + len(moves) // 2) % len(moves)] = np.inf
        points, errors = points + moves[chosen], errors + changes[chosen]
        peaks = np.abs(errors).max(axis=1)
        better = (peaks < least) & problem.allowed(points)
        best[better], least[better] = points[better], peaks[better]
    ordered = best[np.argsort(least, kind="stable")]
    return ordered[np.sort(np.unique(ordered, axis=0, return_index=True)[1])]


def _facets(errors: NDArray[Any]) -> NDArray[np.float32]:
    """Each error along every direction in which it can be too large."""
    if not np.iscomplexobj(errors):
        return np.concatenate([errors, -errors], axis=1)
    turns = np.exp(2j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS).astype(np.complex64)
    return np.concatenate([(errors * turn).real for turn in turns], axis=1)
