"""Meets ``[output] gain`` in a row of steps. One filter's taps carry the factor that it needs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tapwright.gen.assemble.cascade.steps import FilterStep, Step
from tapwright.gen.assemble.output_gain import near_power_of_two
from tapwright.gen.design import Design
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.formats import Format
from tapwright.gen.quantize.quantizer import quantize
from tapwright.gen.spec.tables import CoefficientsTable, OutputTable

GAIN_STAGE = "gain"


def gain_factor(
    steps: Sequence[Step], gain: float, input: Format, output: OutputTable
) -> tuple[float, OutputTable]:
    """The factor on the taps, where the steps have this `gain` now; and the output with its binary point."""
    if not output.gain:
        return 1.0, output
    if not gain > 0:
        raise InputError("the stages pass no signal, so no gain can be set. Remove this key.", "output.gain")
    factor = output.gain / near_power_of_two(gain)
    if not isinstance(output.bits, int):
        return factor, output
    if output.fraction_bits is not None:
        return factor * Format(output.bits, output.fraction_bits).full_scale / input.full_scale, output
    # With no taps to scale, a power of two is had by moving the binary point.
    moved = round(math.log2(factor)) if not carrier(steps) and math.frexp(factor)[0] == 0.5 else 0
    fraction_bits = output.bits - input.bits + input.fraction_bits + moved
    return factor / 2.0**moved, output.model_copy(update={"fraction_bits": fraction_bits})


def carrier(steps: Sequence[Step]) -> FilterStep | None:
    """The longest filter, passing over any whose words were given or include a power of two."""

    def suits(step: FilterStep) -> tuple[bool, bool, int]:
        weights = step.design.weights
        return (
            not step.design.integer_words,
            not (np.frexp(np.abs(weights))[0] == 0.5).any(),
            weights.shape[1],
        )

    return max((step for step in reversed(steps) if isinstance(step, FilterStep)), key=suits, default=None)


def with_gain_stage(steps: Sequence[Step], factor: float) -> list[Step]:
    """A row that has no filter gets one of a single tap, where its rate is low."""
    design = Design(np.array([[factor]]))
    taps = quantize(design, CoefficientsTable(method="round")).coefficients
    scaling = FilterStep(table="output.gain", name=GAIN_STAGE, design=design, coefficients=taps)
    if any(step.up > 1 for step in steps):
        return [scaling, *steps]
    return [*steps[:-1], replace(steps[-1], output_bits=None), scaling]
