"""Puts one filter into fixed point: quantizes its taps, and sizes its output from their worst-case sum."""

from __future__ import annotations

from tapwright.gen import limits
from tapwright.gen.design import Design
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.fixed_filter import FixedFilter, sum_range
from tapwright.gen.fixed.formats import (
    Format,
    OutputFormat,
    narrowed_bits,
    signed_bits,
)
from tapwright.gen.quantize.quantizer import quantize
from tapwright.gen.spec.tables import CoefficientsTable, OutputTable


def fix_filter(
    design: Design, input: Format, core: Core, coefficients: CoefficientsTable, output: OutputTable
) -> FixedFilter:
    """Quantize `design`, and build the filter stage around it. Neither table's width may be ``"auto"``."""
    return filter_from(quantize(design, coefficients).coefficients, input, core, output)


def filter_from(coefficients: Coefficients, input: Format, core: Core, output: OutputTable) -> FixedFilter:
    """Build the filter stage around taps that are already quantized."""
    is_complex = input.complex or coefficients.format.complex
    if output.complex and not is_complex:
        raise InputError(
            "real samples and real taps give no Q. Remove this key, or set input.complex.", "complex"
        )
    if output.complex is False:
        is_complex = False
        if not (input.complex or coefficients.words[..., 0].any()):
            raise InputError(
                "the taps have no real part, so nothing would come out. Remove this key.", "complex"
            )
    sized = size_output(
        sum_range(input, coefficients, core, 1 + is_complex),
        input.fraction_bits + coefficients.fraction_bits,
        is_complex,
        output,
    )
    return FixedFilter(input, coefficients, sized, core)


def size_output(
    extremes: tuple[int, int], fraction_bits: int, is_complex: bool, table: OutputTable
) -> OutputFormat:
    """Choose the output format for exact sums that lie within `extremes` and have `fraction_bits`.

    If `table` leaves the width or the binary point open, it is chosen so that no sum can overflow.

    >>> word = size_output((-1000, 1000), 10, False, OutputTable(bits=8))  # the sums need 11 bits, so 3 go
    >>> word.bits, word.fraction_bits
    (8, 7)
    """
    assert table.bits != "auto"
    if table.fraction_bits is not None:
        shift = fraction_bits - table.fraction_bits
    elif table.bits is None:
        shift = 0
    else:
        shift = max(0, signed_bits(*extremes) - table.bits - 1)
        while narrowed_bits(extremes, shift, table.rounding) > table.bits:
            shift += 1
    bits = table.bits or max(2, narrowed_bits(extremes, shift, table.rounding))
    if table.fraction_bits is None and bits > limits.MAX_OUTPUT_BITS:
        raise InputError(
            f"full precision is {bits} bits, and the limit is {limits.MAX_OUTPUT_BITS}. State fewer.",
            "bits",
        )
    if max(bits, -shift) > limits.MAX_OUTPUT_BITS:
        raise InputError(
            f"the sum has {fraction_bits} fraction bits, so {table.fraction_bits} would append {-shift} "
            f"zeros and pass the limit of {limits.MAX_OUTPUT_BITS} bits. Use {fraction_bits} or fewer.",
            "fraction_bits",
        )
    return OutputFormat(bits, fraction_bits - shift, is_complex, table.rounding, table.overflow)
