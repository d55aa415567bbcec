"""The largest value that any input can bring a cascade's last stage to, before it is rounded and limited."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve

from tapwright.gen.fixed.stage import Stage
from tapwright.gen.loss.whole_response import journey_of
from tapwright.gen.methods.multirate.hops import Journey


def worst_output(stages: Sequence[Stage]) -> float:
    """A bound on the size of its I or Q. Real taps that change the rate one way can reach it."""
    if stages[0].reloadable:
        return math.inf
    return max(_with_set(stages, set) for set in range(stages[0].selectable_sets))


def _with_set(stages: Sequence[Stage], set: int) -> float:
    hops, input = journey_of(stages, set=set).hops, stages[0].input
    turns = any(hop.shift or np.iscomplexobj(hop.taps) for hop in hops) or any(
        stage.tunable for stage in stages
    )
    corner = math.sqrt(2) if turns else 1.0
    gains = [_largest_branch(hop.taps, hop.up) for hop in hops]
    gain, journey = math.prod(gains), Journey(hops)
    if journey.is_one_filter and not any(stage.tunable for stage in stages[1:-1]):
        gain = _largest_branch(_equivalent_taps(journey), journey.rate) * journey.rate
    roundings = (
        corner * 2.0**-stage.output.fraction_bits / 2 * math.prod(gains[index + 1 :])
        for index, stage in enumerate(stages[:-1])
        if stage.shift > 0
    )
    inexact = sum(stage.unit_error for stage in stages) * math.prod(gains)
    return input.full_scale * (corner if input.complex else 1) * (gain + inexact) + sum(roundings)


def _equivalent_taps(journey: Journey) -> NDArray[Any]:
    taps = np.ones(1)
    for link in journey.chain.links:
        spread = np.zeros((len(link.taps) - 1) * link.stride + 1, link.taps.dtype)
        spread[:: link.stride] = link.taps
        taps = fftconvolve(taps, spread)
    return taps


def _largest_branch(taps: NDArray[Any], up: int) -> float:
    return float(np.pad(np.abs(taps), (0, -len(taps) % up)).reshape(-1, up).sum(axis=0).max())
