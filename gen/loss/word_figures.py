"""What a report says of the words themselves: their formats, their ranges, and whether a sum can overflow."""

from __future__ import annotations

import math

import numpy as np
from fxpmath import Fxp

from tapwright.gen.figures import Figure, Listing
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Format, narrowed_bits
from tapwright.gen.model.kinds import model_of
from tapwright.gen.spec.resolved import DesignedFilter, Resolved


def format_listing(resolved: Resolved) -> Listing:
    """Every word on the way from input to output."""
    path = resolved.datapath
    inside = [word for stage in path.stages for word in model_of(stage).words()]
    words = [("Input", path.input), *inside, ("Output", path.output)]
    columns = ("Word", "Format", "Bits", "Fraction bits", "Lowest", "Highest", "Step")
    return Listing("Number formats", columns, tuple((name, *_describe(word)) for name, word in words))


def range_figures(designed: DesignedFilter) -> list[Figure]:
    """The worst-case sum, and how the output's range compares with it."""
    fixed = designed.filter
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


def format_notes(designed: DesignedFilter) -> list[str]:
    coefficients, notes = designed.filter.coefficients, []
    if designed.design.integer_words and not _scaled_down(designed):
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


def format_warnings(designed: DesignedFilter) -> list[str]:
    fixed, warnings = designed.filter, []
    output, coefficients = fixed.output, fixed.coefficients
    if designed.design.integer_words and _scaled_down(designed):
        warnings.append(
            f"The taps are whole numbers that do not fit {coefficients.bits} bits, so they were scaled down "
            "and quantized again. Remove coefficients.bits to use them as they are."
        )
    lost = np.flatnonzero(~coefficients.words.any(axis=(1, 2)) & coefficients.ideal.any(axis=1))
    if len(lost):
        warnings.append(
            f"Every tap of set {', '.join(map(str, lost))} is zero in fixed point. Use more bits."
        )
    if designed.in_line and can_overflow(fixed):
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


def _scaled_down(designed: DesignedFilter) -> bool:
    coefficients = designed.filter.coefficients
    as_words = np.abs(coefficients.ideal).max() * 2.0**coefficients.fraction_bits
    return bool(as_words != np.abs(designed.design.weights).max())


def _describe(word: Format) -> tuple[str | float, ...]:
    described = Fxp(None, signed=True, n_word=word.bits, n_frac=word.fraction_bits, dtype_notation="Q")
    name = described.dtype + (", complex" if word.complex else "")
    lowest, step = float(described.lower), float(described.precision)
    return (name, word.bits, word.fraction_bits, lowest, f"{-lowest:.6g} − 1 step", step)
