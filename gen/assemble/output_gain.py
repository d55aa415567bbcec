"""Meets ``[output] gain``: chooses the output's range, and the factor on the taps.

The output gets the input's range, so that the gain of the words is also that of their values. Where the spec
pins the taps' binary point instead, the output's moves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from tapwright.gen import limits
from tapwright.gen.design import Design
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.formats import Format
from tapwright.gen.spec.tables import CoefficientsTable, OutputTable, Spec

_NEAR_ENOUGH_DB = 0.02
_PDM_OUTPUT_BITS = 24


@dataclass(frozen=True)
class Gained:
    """The factor on the first filter's weights, and an ``[output]`` that states its binary point."""

    tap_gain: float | None
    output: OutputTable


def with_gain_settled(spec: Spec, input: Format) -> tuple[Spec, list[str]]:
    """The spec with the keys that its gain decides filled in, and a warning of any that it overrides."""
    output, warnings = spec.output, []
    if output.gain is None:
        return spec, []
    if output.bits is None:
        output = output.model_copy(update={"bits": _PDM_OUTPUT_BITS if input.is_pdm else input.bits})
    elif output.bits == "auto" and output.fraction_bits is not None:
        bits = output.fraction_bits + input.bits - input.fraction_bits
        output = output.model_copy(update={"bits": min(max(bits, 2), limits.MAX_OUTPUT_BITS)})
    if spec.coefficients.floating_gain:
        warnings.append("floating_gain does nothing while output.gain states the gain. Remove one of them.")
        spec = replace(spec, coefficients=spec.coefficients.changed(floating_gain=False))
    return replace(spec, output=output), warnings


def near_power_of_two(gain: float) -> float:
    """Taps that are meant for a power of two keep their words, and so any that need no multiplier."""
    octaves = math.log2(gain)
    return (
        2.0 ** round(octaves)
        if abs(octaves - round(octaves)) * 20 * math.log10(2) < _NEAR_ENOUGH_DB
        else gain
    )


def meeting_gain(
    design: Design, designed_gain: float, input: Format, table: CoefficientsTable, output: OutputTable
) -> Gained:
    """`designed_gain` is the whole datapath's, were the first filter's taps its weights as they are."""
    assert output.gain is not None and output.bits != "auto"
    if not designed_gain > 0:
        raise InputError(
            "the filter passes no signal, so no gain can be set. Remove this key.", "output.gain"
        )
    tap_gain = output.gain / near_power_of_two(designed_gain)
    if output.bits is not None and output.fraction_bits is not None:
        return Gained(
            tap_gain * Format(output.bits, output.fraction_bits).full_scale / input.full_scale, output
        )
    moved = 0
    if table.fraction_bits is not None:
        as_given = 2.0**-table.fraction_bits if design.integer_words else 1.0
        moved = math.ceil(math.log2(tap_gain / as_given))
    if output.bits is not None:
        fraction_bits = output.bits - input.bits + input.fraction_bits + moved
        output = output.model_copy(update={"fraction_bits": fraction_bits})
    return Gained(tap_gain / 2.0**moved, output)
