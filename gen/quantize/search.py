"""The search for integer taps that have less error than plain rounding gives.

Rounding each tap on its own spreads the error over all frequencies. Choosing the taps together can move it to
where the design's `Goal` gives it least weight. The response is linear in the taps, so this is a search for
the lattice point nearest to a target.

Each set is searched on its own, starting from its rounded taps. A short set goes to `squared` or `peak`,
according to the goal's norm, and a long one to `long`. Effort is counted in steps and not in seconds, so the
result does not depend on the machine's speed. Nothing here knows the kinds of filter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from tapwright.gen.design import Band, Design, Goal
from tapwright.gen.fixed.formats import Format, Weights, to_components
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.methods.bands.band_figures import band_levels, inferred_bands
from tapwright.gen.quantize import lattice
from tapwright.gen.quantize.band_goals import (
    bands_are_a_better_goal,
    gives_up_stopband,
    limits_goal,
    with_stopbands_kept,
    worst_band,
)
from tapwright.gen.quantize.downhill import descend
from tapwright.gen.quantize.goal import CappedGoal, fenced, own_response
from tapwright.gen.quantize.lattice import Floats
from tapwright.gen.quantize.long import search_long
from tapwright.gen.quantize.peak import search_peak
from tapwright.gen.quantize.problem import Problem
from tapwright.gen.quantize.proof import MOST_PROVED, TOLERANCE, bound_peak
from tapwright.gen.quantize.squared import search_squared
from tapwright.gen.quantize.structure import Structure, nearest_allowed, structure_of
from tapwright.gen.spec.tables import Effort

_WORK: dict[Effort, float] = {"low": 0.12, "normal": 1.0, "high": 4.0, "max": 6.0}
_MOST_DENSE = 160  # free words
_MOST_DENSE_TAPS = 1024
_MOST_SEARCHED_WORD = 2.0**40  # past this, float64 cannot tell one candidate's error from another's

_FULL_STAKE_DB = 3.0  # a loss to rounding that is worth the whole effort
_LEAST_SHARE = 0.1
_SPARE_MARGIN = 10 ** (0.5 / 20)
_SLACK = 1 + 1e-6

_GAIN_TRIES = 16
_GAIN_SPAN = 0.15


@dataclass(frozen=True, eq=False)
class Found:
    """The best integer taps found, sets × taps × components. They stand for `gain` times the weights."""

    words: NDArray[np.int64]
    gain: float
    # The share of the error that other words might still save: 0 for a proven optimum, None if not known.
    gap: float | None


@dataclass(frozen=True, eq=False)
class _Set:
    taps: NDArray[Any]
    loss: float  # the goal's cost over the set's norm, to compare gains by
    gap: float | None


@dataclass(frozen=True, eq=False)
class _Task:
    design: Design
    exact: Weights
    symmetry: Symmetry
    word: Format
    leeway_db: float | None


def optimize(
    design: Design,
    exact: Weights,
    symmetry: Symmetry,
    word: Format,
    effort: Effort,
    floating_gain: bool,
    leeway_db: float | None = None,
) -> Found:
    """Search for the best taps. `exact` is the weights in LSBs, not rounded, and has `symmetry` exactly.

    With `leeway_db`, no set's SQNR falls more than that below plain rounding's.
    """
    task = _Task(design, exact, symmetry, word, leeway_db)
    # One thread, because the order of a threaded sum, and so the last bit of it, depends on their number.
    with threadpool_limits(1):
        gains = [1.0, _best_gain(task, effort)] if floating_gain else [1.0]
        tried = {gain: _search_sets(task, gain, effort) for gain in dict.fromkeys(gains)}
    gain = min(tried, key=lambda gain: max(found.loss for found in tried[gain]))
    gaps = [found.gap for found in tried[gain] if found.gap is not None]
    words = to_components(np.array([found.taps for found in tried[gain]]), word.complex)
    return Found(words.astype(np.int64), gain, max(gaps) if len(gaps) == len(exact) else None)


def _best_gain(task: _Task, effort: Effort) -> float:
    """Of several gains that nearly fill the word, the one at which a quick search does best."""
    exact, word = task.exact, task.word
    fullest = (word.highest - min(2, word.highest / 8)) / float(np.abs(to_components(exact, True)).max())
    count = max(1, round(_GAIN_TRIES * math.sqrt(_WORK[effort]) * min(1, 100 / exact.size)))
    # Six digits, so that the gain can be written down exactly.
    gains = [float(f"{fullest * (1 - _GAIN_SPAN * (index / count) ** 2):.6g}") for index in range(count)]
    gains = [min(gain, fullest) for gain in gains]
    if count == 1:
        return gains[0]
    return min(gains, key=lambda gain: max(found.loss for found in _search_sets(task, gain, "low")))


def _search_sets(task: _Task, gain: float, effort: Effort) -> list[_Set]:
    design, exact = task.design, task.exact
    scale = gain * float(np.abs(exact).max() / np.abs(design.weights).max())
    bands = [replace(band, gain=band.gain * scale) for band in design.bands]
    goals = design.goals or (None,) * len(exact)
    keys = [(taps.tobytes(), id(goal)) for taps, goal in zip(exact, goals, strict=True)]
    work = _WORK[effort] / math.sqrt(len(set(keys)))
    done: dict[tuple[bytes, int], _Set] = {}
    for key, taps, goal in zip(keys, exact, goals, strict=True):
        if key in done:
            continue
        scaled = goal and replace(goal, desired=goal.desired * scale)
        leash = math.inf
        if task.leeway_db is not None:
            leash = gain * float(np.linalg.norm(np.rint(taps) - taps)) * 10 ** (task.leeway_db / 20) / _SLACK
        found = _search_set(task, taps * gain, scaled, bands, effort, work, leash)
        # At another gain even the nearest words may be too far.
        done[key] = (
            replace(found, loss=math.inf) if np.linalg.norm(found.taps - taps * gain) > leash else found
        )
    return [done[key] for key in keys]


def _search_set(
    task: _Task,
    exact: NDArray[Any],
    goal: Goal | None,
    bands: list[Band],
    effort: Effort,
    work: float,
    leash: float,
) -> _Set:
    """The best taps for one set, no further than `leash` from the float ones."""
    zeros = goal.exact_zeros if goal else ()
    structure = structure_of(exact, task.symmetry, task.word, zeros, goal is None or goal.max_drift is None)
    start = nearest_allowed(structure)
    rounded = structure.taps(start)
    if np.array_equal(rounded, exact):
        return _Set(rounded, 0.0, 0.0 if goal is None else None)
    norm = float(np.linalg.norm(exact))
    frugal, leashed = effort in ("low", "normal"), leash < math.inf
    if frugal and goal and goal.shortfall and goal.shortfall(rounded[None])[0] == 0:
        return _Set(rounded, 0.0, None)
    if (
        np.abs(exact).max() > _MOST_SEARCHED_WORD
        or structure.drift(start) > leash
        or (goal is None and (len(exact) == 1 or _is_flat(structure)))
    ):
        return _Set(rounded, float(structure.drift(start)) / norm, None)

    if leashed and goal and bands and bands_are_a_better_goal(goal, exact, rounded, bands):
        goal = limits_goal(exact, bands)
    own = goal is None
    bands = bands or (list(inferred_bands(exact)) if own else [])
    is_long = structure.size > _MOST_DENSE or len(exact) > _MOST_DENSE_TAPS
    is_long &= goal is None or goal.times is None

    def searched(capped_goal: CappedGoal) -> tuple[Problem, float | None]:
        problem, share = Problem(structure, *capped_goal, start), 1.0
        problem.drift_limit = min(problem.drift_limit, leash)
        if frugal:
            stake_db = _stake_db(problem, exact, rounded, bands)
            problem.limit_drift(stake_db)
            unhurried = problem.excess < 0.999 and not own and not leashed
            share = min(max(stake_db / _FULL_STAKE_DB, _LEAST_SHARE), 1.0 if unhurried else 0.25)
        if problem.cost and is_long:
            search_long(problem, work * share)
        elif problem.cost and (bound := _search_short(problem, work * share, effort == "max")) is not None:
            return problem, 1 - bound / problem.cost if bound < problem.cost * (1 - 1.01 * TOLERANCE) else 0.0
        return problem, None

    problem, gap = searched(
        fenced(goal, exact, rounded, is_long) if goal else own_response(exact, rounded, bands)
    )
    if goal and goal.slope:
        descend(problem, start, work)
        gap = None
    if leashed and bands:
        if goal and gives_up_stopband(structure.taps(problem.best), exact, rounded, bands):
            peak_goal = goal if goal.norm == "peak" else limits_goal(exact, bands)
            problem, gap = searched(
                with_stopbands_kept(fenced(peak_goal, exact, rounded, is_long), rounded, bands)
            )
        if worst_band(structure.taps(problem.best), exact, bands) > worst_band(rounded, exact, bands):
            problem.adopt(start)
            gap = None
    elif effort == "normal" and not is_long and any(band.ripple_db or band.attenuation_db for band in bands):
        _pull_back(problem, start, bands)
    loss = problem.cost if problem.capped.any() and own else problem.cost / norm
    if goal and goal.slope and goal.shortfall:
        loss = float(goal.shortfall(structure.taps(problem.best)[None])[0])
    return _Set(structure.taps(problem.best), loss, gap)


def _search_short(problem: Problem, work: float, prove: bool) -> float | None:
    """Run the search that suits the norm. Returns a lower bound on the cost, if it has one."""
    structure, goal = problem.structure, problem.goal
    _, basis = lattice.solve_integers(structure.zeros, np.zeros(len(structure.zeros)))
    if basis.shape[1] == 0:
        return problem.cost
    if goal.norm == "squared":
        return search_squared(problem, basis, work, prove and structure.size <= MOST_PROVED)
    basis = search_peak(problem, basis, work)
    return bound_peak(problem, basis) if prove and structure.size <= MOST_PROVED and problem.cost else None


def _pull_back(problem: Problem, start: Floats, bands: list[Band]) -> None:
    """Trade a little margin for taps much nearer the float ones, where bands state what is enough.

    The last half dB is won by moving the response between the bands, which costs many dB of SQNR.
    """
    structure = problem.structure

    def met(point: Floats) -> list[bool]:
        return [level.met for level in band_levels(structure.taps(point), bands)]

    best, most = problem.best, min(problem.cost * _SPARE_MARGIN, float(problem.costs(problem.errors(start))))
    if not all(met(best)):
        return
    while (limit := float(structure.drift(best)) / 2) > 2 * structure.drift(start):
        problem.drift_limit = limit
        problem.adopt(start)
        _search_short(problem, _WORK["low"], prove=False)
        if problem.cost >= most or not all(met(problem.best)):
            break
        best = problem.best
    problem.adopt(best)


def _stake_db(problem: Problem, exact: NDArray[Any], rounded: NDArray[Any], bands: list[Band]) -> float:
    """How many dB rounding loses against float, by the goal or in any band: infinite if it breaks a limit."""
    ratios = [problem.cost / problem.float_cost] if problem.excess < 0.999 else []
    if bands:
        for ideal, plain in zip(band_levels(exact, bands), band_levels(rounded, bands), strict=True):
            if ideal.met and not plain.met:
                return math.inf
            ratios.append(plain.error / ideal.error if ideal.error else math.inf)
    return 20 * math.log10(max(1.0, *ratios)) if ratios else _FULL_STAKE_DB


def _is_flat(structure: Structure) -> bool:
    """Whether all taps have one size, as in a moving average or a code. Rounding keeps such a shape."""
    return not structure.held.any() and float(np.ptp(np.abs(structure.ideal))) == 0
