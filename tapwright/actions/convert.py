"""``tapwright convert``: a coefficient file in one format to a file in another."""

from __future__ import annotations

import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tapwright.bundle.atomic import same_file, write_file
from tapwright.gen import limits
from tapwright.gen.errors import InputError, located
from tapwright.gen.files.coefficients.dispatch import (
    FLAT_FORMATS,
    WORD_FORMATS,
    format_for,
    read_taps,
    write_taps,
)
from tapwright.gen.files.coefficients.tap_file import RADIX_NAMES, Reading, Taps
from tapwright.gen.fixed.names import check_name, legal_name


@dataclass(frozen=True)
class Conversion:
    source: str
    source_format: str
    destination: str
    destination_format: str
    sets: int
    taps: int
    complex: bool
    bits: int | None
    fraction_bits: int | None
    summary: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    taken: str = ""  # where in the source the taps are
    passed_over: tuple[str, ...] = ()  # and what the rest of it is

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {key: list(getattr(self, key)) for key in ("notes", "warnings", "passed_over")}


def convert(
    source: str | os.PathLike[str],
    destination: str | os.PathLike[str],
    *,
    to: str | None = None,
    format: str | None = None,
    bits: int | None = None,
    radix: int | None = None,
    unsigned: bool = False,
    column: int | str | None = None,
    variable: str | None = None,
    sets: int | None = None,
    complex: bool | None = None,
    lines: str | None = None,
    reverse: bool | None = None,
    floats: bool = False,
    output_bits: int | None = None,
    fraction_bits: int | None = None,
    name: str | None = None,
) -> Conversion:
    """Write the taps of `source` to `destination`. The numbers change only if a width asks for rounding.

    `to` is the format to write, by default the extension's. `format`, `bits`, `radix`, `unsigned`,
    `column`, `variable`, `sets`, `complex`, `lines`, `reverse` and `floats` settle what the source leaves
    open. `output_bits` rounds fractions to words, or widens words; `fraction_bits` is their binary point.
    `name` starts the identifiers in source code.
    """
    source, destination = Path(source), Path(destination)
    _check_options(radix, bits=bits, output_bits=output_bits, fraction_bits=fraction_bits, sets=sets)
    written_format = format_for(destination, to)
    identifier = legal_name(destination.stem.removesuffix("_pkg")) if name is None else check_name(name)
    if same_file(source, destination):
        raise InputError(
            "this is the input file, which is never overwritten. Choose another name.", file=destination
        )
    reading = Reading(bits, radix, unsigned, column, variable, sets, complex, lines, reverse, floats)
    taps, read_format = read_taps(source, reading, format)
    with located(file=source):
        if written_format in WORD_FORMATS and fraction_bits is None and output_bits is None:
            taps = taps.as_words()
        if taps.whole:
            taps = _widened(taps, output_bits, fraction_bits)
        elif width := output_bits or (None if floats else bits):
            taps = _rounded(taps, width, fraction_bits, reading)
        elif written_format in WORD_FORMATS or fraction_bits is not None:
            raise InputError(
                f"the taps are fractions, and {destination.name} needs integer words. Give their width "
                "with --output-bits N to round them, or use a spec to have them optimized."
            )
        data = write_taps(taps, written_format, identifier)
    reading.notes += _reading_back(taps, written_format)
    write_file(destination, data)
    return Conversion(
        str(source),
        read_format,
        str(destination),
        written_format,
        len(taps.parts),
        taps.parts.shape[1],
        taps.complex,
        taps.width if written_format in WORD_FORMATS else taps.bits,
        taps.fraction_bits,
        f"{source} ({read_format}) to {destination} ({written_format}): {taps.describe()}.",
        (reading.account.sentence(taps.count), *reading.notes),
        tuple(reading.warnings),
        reading.account.taken,
        tuple(reading.account.passed_over),
    )


def _check_options(radix: int | None, **numbers: int | None) -> None:
    if radix is not None and radix not in RADIX_NAMES:
        raise InputError(f"{radix!r} is not 2, 8, 10 or 16.", "--radix")
    widths, fractions = (2, limits.MAX_FILE_WORD_BITS), (-limits.MAX_FRACTION_BITS, limits.MAX_FRACTION_BITS)
    ranges = {
        "bits": widths,
        "output_bits": widths,
        "fraction_bits": fractions,
        "sets": (1, limits.MAX_FILE_NUMBERS),
    }
    for name, value in numbers.items():
        low, high = ranges[name]
        if value is not None and (type(value) is not int or not low <= value <= high):
            raise InputError(
                f"{value!r} is not a whole number from {low} to {high}.", "--" + name.replace("_", "-")
            )


def _widened(taps: Taps, bits: int | None, fraction_bits: int | None) -> Taps:
    """Whole numbers are words already, so only their stated format changes."""
    needed = Taps(taps.parts).width
    if bits is not None and bits < needed:
        raise InputError(f"the taps are words that need {needed} bits, so they do not fit in {bits}.")
    return Taps(taps.parts, bits or taps.bits, taps.fraction_bits if fraction_bits is None else fraction_bits)


def _rounded(taps: Taps, bits: int, fraction_bits: int | None, reading: Reading) -> Taps:
    def words(point: int) -> Any:
        return np.rint(np.ldexp(taps.parts, point))

    def outside(point: int) -> Any:
        return (words(point) < -(2.0 ** (bits - 1))) | (words(point) >= 2.0 ** (bits - 1))

    most = bits + 1 - math.frexp(float(np.abs(taps.parts).max()))[1]
    while outside(most).any():
        most -= 1
    point = most if fraction_bits is None else fraction_bits
    if point > most:
        set, tap, part = np.argwhere(outside(most + 1))[0]
        raise InputError(
            f"tap {tap} is {taps.parts[set, tap, part]:.10g}, which does not fit {bits} bits with {point} "
            f"fraction bits. Use --fraction-bits {most}."
        )
    if abs(point) > limits.MAX_FRACTION_BITS:
        raise InputError(f"the taps need {point} fraction bits, past the limit. Scale them nearer to 1.")
    if not words(point).any():
        raise InputError(f"every tap rounds to zero with {point} fraction bits. Use --fraction-bits {most}.")
    worst = np.abs(words(point) - np.ldexp(taps.parts, point)).max()
    reading.notes.append(
        f"Each tap was multiplied by 2^{point} and rounded; the largest change is {worst:.2g} LSB."
    )
    return Taps(words(point).astype(np.int64), bits, point)


def _reading_back(taps: Taps, format: str) -> list[str]:
    sets, length, _ = taps.parts.shape
    flat = format in FLAT_FORMATS
    ambiguous = flat or (format == "npy" and length <= 2)
    options = [f"--sets {sets}"] * (ambiguous and sets > 1) + ["--complex"] * (flat and taps.complex)
    if not options:
        return []
    facts = ["the sets follow one another"] * (sets > 1) + ["I and Q alternate"] * (flat and taps.complex)
    return [f"The format cannot say that {' and '.join(facts)}: read it back with {' '.join(options)}."]
