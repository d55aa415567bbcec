"""Taps from a coefficient file."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import Field

from tapwright.gen import limits
from tapwright.gen.design import Design
from tapwright.gen.errors import InputError, located
from tapwright.gen.files.coefficients.dispatch import read_taps
from tapwright.gen.files.coefficients.tap_file import Reading
from tapwright.gen.files.format_names import Readable
from tapwright.gen.fixed.formats import from_components
from tapwright.gen.methods.bands.band_keys import BandList
from tapwright.gen.methods.given import check_weights, design_from_taps
from tapwright.gen.spec.quantities import Context, SpecPath, Table

TEMPLATE = f"""\
# Taps from a file: .coe, .mif, .hex, .fcf, .mat, .ftr, CSV, source code and others, told apart by content.
name = "my_filter"

[filter]
kind = "file"
# Put your own file here, relative to this spec. This one comes with Tapwright.
path = {json.dumps(Path(__file__).with_name("starter.coe").as_posix(), ensure_ascii=False)}
# word_bits = 18  # for hex or binary words, if the file states no width
# split = 2       # if several sets follow one another in one list

[input]
bits = 16

[output]
bits = 18
gain = 1  # full scale in, full scale out
"""


class Keys(Table):
    path: SpecPath = Field(description="The coefficient file, relative to the spec.")
    format: Readable | None = Field(None, description="Default: told from the file's content.")
    word_bits: int | None = Field(
        None,
        ge=2,
        le=limits.MAX_FILE_WORD_BITS,
        description="Width of the file's words. Default: what it states, or else its widest word's.",
    )
    radix: Literal[2, 8, 10, 16] | None = Field(
        None, description="Of a bare list that could be read two ways."
    )
    unsigned: bool = Field(False, description="Hex and binary words are not two's complement.")
    column: int | str | None = Field(
        None, description="Take one column: its number from 1, its heading, or `tx` or `rx` in an `.ftr`."
    )
    variable: str | None = Field(None, description="The array or filter to take, where the file has several.")
    split: int | None = Field(
        None, ge=1, le=limits.MAX_SETS, description="Split the list into this many sets."
    )
    complex: bool | None = Field(None, description="The numbers are real and imaginary parts in turn.")
    lines: str | None = Field(None, description='Read only these lines of the file, as in `"2-46"`.')
    reverse: bool | None = Field(None, description="The file's last tap multiplies the newest sample.")
    floats: bool = Field(False, description="The words are the bit patterns of IEEE 754 numbers.")
    bands: BandList | None = Field(
        None, description="Bands to judge the taps by. Default: those that their response shows."
    )
    phase: Literal["minimum"] | None = Field(
        None,
        description="Keep the taps' length and magnitude, with the least delay. Default: their own phase.",
    )


def design(keys: Keys, context: Context) -> Design:
    reading = Reading(
        keys.word_bits,
        keys.radix,
        keys.unsigned,
        keys.column,
        keys.variable,
        keys.split,
        keys.complex,
        keys.lines,
        keys.reverse,
        keys.floats,
        in_spec=True,
        likely_bits=context.coefficient_bits,
    )
    taps, format = read_taps(keys.path, reading, keys.format)
    if (taps.bits or 0) <= limits.MAX_COEFFICIENT_BITS:
        taps = taps.as_words()
    if keys.word_bits and not taps.whole and not keys.floats:
        raise InputError(
            "the file holds fractions, not words. Set bits in [coefficients] instead.", "word_bits"
        )
    weights = from_components(taps.parts)
    with located(file=keys.path):
        check_weights(weights)
    designed = design_from_taps(weights, keys.bands, context, keys.phase, taps.fraction_bits or 0)
    as_words = taps.whole and not keys.phase
    stated = as_words and taps.bits is not None and taps.bits <= limits.MAX_COEFFICIENT_BITS
    name = keys.path.name
    return replace(
        designed,
        word_bits=max(2, taps.width) if stated else None,
        word_fraction_bits=taps.fraction_bits if as_words else None,
        notes=(
            *designed.notes,
            f"{name} ({format}): {taps.describe()}.",
            reading.account.sentence(taps.count),
            *reading.notes,
        ),
        warnings=(*designed.warnings, *(f"{name}: {warning}" for warning in reading.warnings)),
    )
