"""The furthest that any input can drive a cascade's last sum, which is less than its own input word could."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from tapwright.gen.fixed.stage import Stage
from tapwright.gen.loss.cascade.whole_response import journey_of
from tapwright.gen.methods.response import phasors

_Range = tuple[float, float]
_MOST_ANGLES = 128


def worst_sums(stages: Sequence[Stage]) -> tuple[int, int]:
    """Bounds on I and Q, in the sum's words."""
    first, last = stages[0], stages[-1]
    if first.reloadable or len(stages) == 1:
        return last.sum_range
    step = 2.0**-first.input.fraction_bits
    words = first.input.lowest * step, first.input.highest * step
    ends = [end for set in range(first.selectable_sets) for end in _through(stages, words, set)]
    error = sum(
        _through(stages[index + 1 :], (-size, size))[1]
        for index, stage in enumerate(stages)
        if (size := _largest_error(stage, rounds=stage is not last))
    )
    scale, (low, high) = 2.0 ** (last.shift + last.output.fraction_bits), last.sum_range
    return max(low, round((min(ends) - error) * scale)), min(high, round((max(ends) + error) * scale))


def is_reached(stages: Sequence[Stage]) -> bool:
    """Whether some input comes up to those bounds, but for the roundings between the stages."""
    return not stages[0].reloadable and len(list(_runs(stages))) == 1


def _largest_error(stage: Stage, rounds: bool) -> float:
    """What an inexact oscillator and a rounding to the nearest word can add to I or Q."""
    longest = stage.input.full_scale * math.sqrt(stage.input.components)
    return stage.unit_error * longest + (rounds and stage.shift > 0) * 2.0**-stage.output.fraction_bits / 2


def _through(stages: Sequence[Stage], values: _Range, set: int = 0) -> _Range:
    for run in _runs(stages):
        values = _through_one_filter(run, values, set if run[0] is stages[0] else 0)
    return values


def _runs(stages: Sequence[Stage]) -> Iterator[Sequence[Stage]]:
    """The stages in runs that each equal one filter. A tunable mixer may do anything, so it stands alone."""
    start = 0
    for end in range(1, len(stages)):
        run = stages[start : end + 1]
        if any(stage.tunable for stage in run) or not journey_of(run).is_one_filter:
            yield run[:-1]
            start = end
    if stages:
        yield stages[start:]


def _through_one_filter(stages: Sequence[Stage], values: _Range, set: int) -> _Range:
    """Each output is one branch of the filter's taps, turned by the angle that the mixers have reached."""
    journey, (low, high) = journey_of(stages, set=set), values
    taps, rate, turn = journey.impulse_response(), journey.rate, journey.shifts[-1]
    period = math.lcm(rate, journey.output_stride)
    times = np.arange(0, period, journey.output_stride)
    branches = np.pad(taps, (0, -len(taps) % rate)).reshape(-1, rate).T[times % rate]
    branches = branches * phasors(turn * times)[:, None]
    each_period = Fraction(turn * period).limit_denominator(_MOST_ANGLES)
    angles, slack = each_period.denominator, 1.0
    if stages[0].tunable or not math.isclose(each_period, turn * period, rel_tol=1e-14, abs_tol=1e-14):
        angles, slack = _MOST_ANGLES, 1 / math.cos(math.pi / _MOST_ANGLES)
    # Q is the I of a point that is turned back by a quarter.
    rails = (0, -0.25)[: stages[-1].output.components]
    ends = []
    for unit in phasors(np.unique(np.add.outer(np.arange(angles) / angles, rails) % 1)):
        turned = branches * unit
        weights = np.hstack([turned.real, -turned.imag][: stages[0].input.components])
        middle, reach = weights.sum(axis=1) * (high + low) / 2, np.abs(weights).sum(axis=1) * (high - low) / 2
        ends += [float((middle - reach).min()), float((middle + reach).max())]
    return min(ends) * slack, max(ends) * slack
