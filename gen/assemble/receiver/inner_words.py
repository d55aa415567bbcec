"""Sizes the words between a receiver's stages.

Any input carries at least its own quantization noise, 1/12 LSB². Each inner word is just wide enough to
add under 0.7 % to that, so the three of them cost under 0.1 dB for any signal up to full scale.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from tapwright.gen.assemble.fixing import size_output
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import OutputFormat, Rounding, from_components
from tapwright.gen.spec.tables import OutputTable

NOISE_SHARE = 0.007


def least_noise(stage: FixedFilter) -> float:
    """The power of the input's own quantization noise, after the quietest set of taps."""
    gains = np.sum(np.abs(stage.coefficients.values) ** 2, axis=1)
    return float(gains[gains > 0].min()) * stage.input.components * 4.0**-stage.input.fraction_bits / 12


def quiet_fraction_bits(stage: FixedFilter) -> int:
    """The fewest fraction bits with which rounding this stage's output adds only its share of noise."""
    allowed = NOISE_SHARE * least_noise(stage) / stage.output.components
    return math.ceil(-math.log2(12 * allowed) / 2)


def with_inner_output(stage: FixedFilter, rounding: Rounding = "half_even") -> FixedFilter:
    exact = stage.input.fraction_bits + stage.coefficients.fraction_bits
    output: OutputFormat = size_output(
        stage.sum_range,
        exact,
        stage.output.complex,
        OutputTable(fraction_bits=min(exact, quiet_fraction_bits(stage)), rounding=rounding),
    )
    return replace(stage, output=output)


def longest_bin(stage: FixedFilter, *, designed_taps: bool = False) -> int:
    """Bound ``|I + jQ|`` for any input, in output words. That is well under √2 times the bound on I or Q."""
    if stage.coefficients.reloadable and not designed_taps:
        return -2 * stage.output.lowest
    directions = 64
    reach = 0.0
    for angle in np.arange(directions) * np.pi / directions:
        turned = from_components(stage.coefficients.words) * np.exp(1j * angle)
        along = np.abs(turned.real) + np.abs(turned.imag) * stage.input.complex
        reach = max(reach, float(along.sum(axis=1).max()))
    # The longest bin lies within half a step of one direction; rounding adds under 2.
    reach *= (1 + 1e-9) / math.cos(np.pi / directions / 2)
    return math.ceil(reach * -stage.input.lowest * 2.0**-stage.shift) + 2
