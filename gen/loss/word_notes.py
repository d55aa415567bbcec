"""What a user should be told of a filter's words: how its taps were scaled, and what its output can lose."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import narrowed_bits
from tapwright.gen.loss.cascade.worst_output import is_reached
from tapwright.gen.loss.word_figures import can_overflow, cascade_headroom
from tapwright.gen.spec.resolved import DesignedFilter
from tapwright.gen.spec.tables import OutputTable

_NOISE_SHARE = 1e-4


def format_notes(designed: DesignedFilter, table: OutputTable) -> Iterator[str]:
    fixed, coefficients = designed.filter, designed.filter.coefficients
    if designed.design.integer_words and not _rescaled(designed):
        yield (
            f"The taps are whole numbers, used as they are: {coefficients.bits}-bit words with "
            f"{coefficients.fraction_bits} fraction bits."
        )
    elif coefficients.gain != 1:
        whose = f"{fixed.label} " * designed.in_cascade
        yield (
            f"The {whose}taps have {coefficients.gain:.6g} times the designed gain "
            f"({20 * math.log10(coefficients.gain):+.3f} dB). Response figures leave that factor out."
        )
    if coefficients.reloadable:
        sized = "The sum is" if table.gain else "The sum and the output's range are"
        yield f"{sized} sized for any taps that can be loaded."
    if _overflows(designed) and _saturation_is_asked(table):
        yield _overflow(designed)


def format_advice(designed: DesignedFilter, table: OutputTable) -> Iterator[str]:
    fixed, ideal = designed.filter, designed.filter.coefficients.ideal
    mirrored = np.linalg.norm(ideal.imag) < _NOISE_SHARE * np.linalg.norm(ideal)
    if (
        mirrored
        and fixed.is_main
        and fixed.output.complex
        and not fixed.input.complex
        and table.complex is None
    ):
        yield "Q is only noise, as the response is mirrored about 0. [output] complex = false drops it."


def format_warnings(designed: DesignedFilter, table: OutputTable) -> Iterator[str]:
    fixed, coefficients = designed.filter, designed.filter.coefficients
    if designed.design.integer_words and _rescaled(designed):
        yield (
            "The taps are whole numbers, and were scaled for output.gain and quantized again."
            if table.gain and (fixed.is_main or designed.in_cascade)
            else f"The taps are whole numbers that do not fit {coefficients.bits} bits, so they were "
            "scaled down and quantized again. Remove coefficients.bits to use them as they are."
        )
    lost = np.flatnonzero(~coefficients.words.any(axis=(1, 2)) & coefficients.ideal.any(axis=1))
    if len(lost):
        yield f"Every tap of set {', '.join(map(str, lost))} is zero in fixed point. Use more bits."
    if _overflows(designed) and not _saturation_is_asked(table):
        yield _overflow(designed)
    if fixed.shift >= fixed.sum_bits:
        remedy = (
            "Raise output.gain or output.bits" if table.gain else "Raise output.fraction_bits, or remove it"
        )
        yield (
            f"The output drops {fixed.shift} bits of a {fixed.sum_bits}-bit sum, so nothing of the signal is "
            f"left. {remedy}."
        )


def cascade_overflow(datapath: Datapath, table: OutputTable, asked: bool) -> Iterator[str]:
    """A note where the spec has `asked` for saturation, and a warning where it has not."""
    output, headroom_db = datapath.output, cascade_headroom(datapath).value
    if headroom_db < 0 and _saturation_is_asked(table) == asked:
        can, most = ("can", "") if is_reached(datapath.stages) else ("may", "up to ")
        yield (
            f"Large inputs {can} {output.overflow} the output: the worst needs {most}{-headroom_db:.3g} dB "
            "more range."
        )


def _overflows(designed: DesignedFilter) -> bool:
    return designed.in_line and not designed.in_cascade and can_overflow(designed.filter)


def _saturation_is_asked(table: OutputTable) -> bool:
    return table.gain is not None and table.overflow == "saturate"


def _overflow(designed: DesignedFilter) -> str:
    fixed, output = designed.filter, designed.filter.output
    needed = narrowed_bits(fixed.sum_range, fixed.shift, output.rounding)
    return (
        f"Large inputs will {output.overflow} the output: with {output.fraction_bits} fraction bits "
        f"the worst sum needs {needed} bits, and it has {output.bits}."
    )


def _rescaled(designed: DesignedFilter) -> bool:
    coefficients = designed.filter.coefficients
    as_words = np.abs(coefficients.ideal).max() * 2.0**coefficients.fraction_bits
    return bool(as_words != np.abs(designed.design.weights).max())
