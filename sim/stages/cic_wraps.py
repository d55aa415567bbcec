"""How long a constant input takes to wrap a CIC's integrators, and how long the regression waits for it."""

from __future__ import annotations

import math
from bisect import bisect_left

from tapwright.gen.fixed.cic import Cic

_MOST_CLOCKS = 1 << 15


def longest_run(stage: Cic) -> int:
    """The most samples of one level that a decimator is given."""
    core = stage.core
    affordable = _MOST_CLOCKS * core.samples_per_clock // (core.clocks_per_sample * core.interleaved)
    return max(affordable, 2 * stage.span + stage.rate)


def samples_to_wrap(stage: Cic, level: int) -> list[int]:
    """For each integrator that a constant word of this size wraps within `longest_run`, how soon it does.

    After ``n`` samples, integrator ``k`` holds ``level·C(n + k − 1, k)``. So the first one needs as many
    samples as the CIC has gain, which no simulation of a large one can give. An interpolator's never wrap.
    """
    if stage.core.interpolate > 1:
        return []
    runs, wrapped = range(longest_run(stage) + 1), (1 << stage.sum_bits - 1) + 1
    needed = (
        bisect_left(runs, wrapped, key=lambda n: level * math.comb(n + k - 1, k))
        for k in range(1, stage.order + 1)
    )
    return [samples for samples in needed if samples in runs]
