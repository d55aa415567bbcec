"""The last search for a goal that gives the slope of its own figure, such as a peak sidelobe.

The lattice searches shape the error's spectrum. This one moves the words that the slope favours by one LSB
each, in batches that grow while they help and shrink when they do not.
"""

from __future__ import annotations

import math

import numpy as np

from tapwright.gen.quantize.lattice import Floats
from tapwright.gen.quantize.problem import Problem

_TRIES = 600
_PATIENCE = 40  # single words that are tried in vain before the search ends


def descend(problem: Problem, rounded: Floats, work: float) -> None:
    """Make `problem.best` the point that falls least short, of those on the way down from it or `rounded`."""
    goal, structure = problem.goal, problem.structure
    assert goal.shortfall and goal.slope
    shortfall, slope = goal.shortfall, goal.slope

    def short(point: Floats) -> float:
        return float(shortfall(structure.taps(point)[None])[0])

    def sloped(point: Floats) -> tuple[float, Floats]:
        value, slopes = slope(structure.taps(point))
        return value, (structure.spread.conj().T @ slopes).real

    best = point = min(problem.best, rounded, key=short)
    least, (value, slopes) = short(best), sloped(point)
    batch, skipped = 1, 0
    for _ in range(round(_TRIES * math.sqrt(work))):
        if least == 0 or skipped >= min(_PATIENCE, structure.size):
            break
        steps = -np.sign(slopes)
        steps[structure.outside(point + steps)] = 0
        # A word that is rounded the other way costs less drift than one that moves further off.
        drifts = structure.copies * np.maximum(1 + 2 * steps * (point - structure.ideal), 0.5)
        moved = np.argsort(slopes * steps / drifts, kind="stable")[skipped : skipped + batch]
        tried = point.copy()
        tried[moved] += steps[moved]
        if problem.allowed(tried) and (found := sloped(tried))[0] < value:
            point, (value, slopes), batch, skipped = tried, found, 2 * len(moved), 0
            if (missed := short(point)) < least:
                best, least = point, missed
        else:
            batch, skipped = max(1, batch // 2), skipped + (batch == 1)
    problem.adopt(best)
