"""What a report says of the words themselves: their formats, their ranges, and whether a sum can overflow."""

from __future__ import annotations

import math

import numpy as np
from fxpmath import Fxp

from tapwright.gen.figures import Figure, Listing
from tapwright.gen.fixed.datapath import FixedFilter
from tapwright.gen.fixed.formats import Format, narrowed_bits
from tapwright.gen.spec.resolved import Resolved, Stage


def format_listing(resolved: Resolved) -> Listing:
    """Every word on the way from input to output."""
    path = resolved.datapath
    words = [("Input", path.input), *_stage_words("", path.filter)]
    if path.burst:
        words += [("Burst coefficients", path.burst.filter.coefficients.format)]
        words += [("Burst phasor", path.burst.filter.output)]
    if path.burst and path.burst.correct:
        words += [("Range bins", path.filter.output)]
    if path.mti:
        words += [("MTI input", path.mti.input), *_stage_words("MTI ", path.mti)]
    words.append(("Output", path.output))
    columns = ("Word", "Format", "Bits", "Fraction bits", "Lowest", "Highest", "Step")
    return Listing("Number formats", columns, tuple((name, *_describe(word)) for name, word in words))


def range_figures(stage: Stage) -> list[Figure]:
    """The worst-case sum, and how the output's range compares with it."""
    fixed = stage.filter
    low, high = fixed.sum_range
    scale = 2.0 ** -(fixed.input.fraction_bits + fixed.coefficients.fraction_bits)
    ratios = [
        end / extreme
        for end, extreme in ((fixed.output.lowest, low), (fixed.output.highest, high))
        if extreme
    ]
    headroom = 20 * math.log10(min(ratios, default=math.inf) * 2.0**fixed.shift)
    # Rounding may bring a sum that lies just outside the range back into it.
    headroom = headroom if can_overflow(fixed) else max(headroom, 0.0)
    return [
        Figure("worst_sum", "Largest sum of any input", max(-low, high) * scale, "", "lower"),
        Figure("sum_bits", "Width of the exact sum", fixed.sum_bits, "bits", "lower"),
        Figure("headroom", "Output headroom over that sum", headroom, "dB", "higher"),
    ]


def can_overflow(fixed: FixedFilter) -> bool:
    return narrowed_bits(fixed.sum_range, fixed.shift, fixed.output.rounding) > fixed.output.bits


def format_notes(stage: Stage) -> list[str]:
    coefficients, notes = stage.filter.coefficients, []
    if stage.design.integer_words and not _scaled_down(stage):
        notes.append(
            f"The taps are whole numbers, used as they are: {coefficients.bits}-bit words with "
            f"{coefficients.fraction_bits} fraction bits."
        )
    if coefficients.gain != 1:
        notes.append(
            f"The taps have {coefficients.gain:.6g} times the designed gain "
            f"({20 * math.log10(coefficients.gain):+.3f} dB). Response figures leave that factor out."
        )
    if coefficients.reloadable:
        notes.append("The sum and the output's range are sized for any taps that can be loaded.")
    return notes


def format_warnings(stage: Stage) -> list[str]:
    fixed, warnings = stage.filter, []
    output, coefficients = fixed.output, fixed.coefficients
    if stage.design.integer_words and _scaled_down(stage):
        warnings.append(
            f"The taps are whole numbers that do not fit {coefficients.bits} bits, so they were scaled down "
            "and quantized again. Remove coefficients.bits to use them as they are."
        )
    lost = np.flatnonzero(~coefficients.words.any(axis=(1, 2)) & coefficients.ideal.any(axis=1))
    if len(lost):
        warnings.append(
            f"Every tap of set {', '.join(map(str, lost))} is zero in fixed point. Use more bits."
        )
    if stage.name != "burst" and can_overflow(fixed):
        needed = narrowed_bits(fixed.sum_range, fixed.shift, output.rounding)
        warnings.append(
            f"Large inputs will {output.overflow} the output: with {output.fraction_bits} fraction bits "
            f"the worst sum needs {needed} bits, and it has {output.bits}."
        )
    if fixed.shift >= fixed.sum_bits:
        warnings.append(
            f"The output drops {fixed.shift} bits of a {fixed.sum_bits}-bit sum, so nothing of the signal is "
            "left. Raise output.fraction_bits, or remove it."
        )
    return warnings


def _scaled_down(stage: Stage) -> bool:
    coefficients = stage.filter.coefficients
    as_words = np.abs(coefficients.ideal).max() * 2.0**coefficients.fraction_bits
    return bool(as_words != np.abs(stage.design.weights).max())


def _stage_words(prefix: str, fixed: FixedFilter) -> list[tuple[str, Format]]:
    fraction_bits = fixed.input.fraction_bits + fixed.coefficients.fraction_bits
    return [
        (f"{prefix}coefficients" if prefix else "Coefficients", fixed.coefficients.format),
        (f"{prefix}sum" if prefix else "Sum", Format(fixed.sum_bits, fraction_bits, fixed.output.complex)),
    ]


def _describe(word: Format) -> tuple[str | float, ...]:
    described = Fxp(None, signed=True, n_word=word.bits, n_frac=word.fraction_bits, dtype_notation="Q")
    name = described.dtype + (", complex" if word.complex else "")
    lowest, step = float(described.lower), float(described.precision)
    return (name, word.bits, word.fraction_bits, lowest, f"{-lowest:.6g} − 1 step", step)
