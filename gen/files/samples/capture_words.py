"""Turns one probe's cells into words: settles their radix, their width and their sign."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from tapwright.gen import limits
from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.samples.capture_layout import CaptureLayout, Probe
from tapwright.gen.files.samples.column_choice import find_column, matching_columns, split_bus
from tapwright.gen.files.samples.reading import Reading
from tapwright.gen.fixed.whole import ceil_div

MOST_DIGITS = 4_096  # the widest probe that an ILA can have, in binary

_NAMES = {2: "binary", 8: "octal", 10: "decimal", 16: "hex"}
_DIGITS = {
    2: re.compile(r"(?:0[bB])?[01]+"),
    8: re.compile(r"(?:0[oO])?[0-7]+"),
    10: re.compile(r"[-+]?[0-9]+"),
    16: re.compile(r"(?:0[xX])?[0-9a-fA-F]+"),
}


@dataclass(frozen=True)
class Field:
    """The bits of a probe that the user asks for: all of them, or a slice such as ``tdata[31:16]``."""

    column: int
    probe: Probe
    name: str
    width: int | None
    shift: int | None = None  # of a slice: the place of its lowest bit

    @classmethod
    def whole(cls, layout: CaptureLayout, column: int) -> Field:
        probe = layout.probes[column]
        return cls(column, probe, probe.heading or f"column {column + 1}", probe.width)

    @classmethod
    def named(cls, layout: CaptureLayout, choice: str) -> Field:
        bus, wanted = split_bus(choice)
        if wanted is None or matching_columns(choice, layout.headings):
            return cls.whole(layout, find_column(choice, layout.headings))
        whole = cls.whole(layout, find_column(bus, layout.headings))
        name, span = split_bus(whole.name)
        left, right = span or ((whole.width or MOST_DIGITS) - 1, 0)
        high, low = ((bit - right) * (1 if left >= right else -1) for bit in wanted)
        if not 0 <= low <= high <= abs(left - right):
            raise InputError(f"{shown(choice)} is not a part of {whole.name}, high bit first.", "--column")
        return cls(whole.column, whole.probe, f"{name}[{wanted[0]}:{wanted[1]}]", high - low + 1, low)


class WordReader:
    """Reads a field's cells. `cells` is gone through only if neither file nor user gives the radix."""

    def __init__(self, field: Field, reading: Reading, cells: Iterable[tuple[int, str]]) -> None:
        self.field, self.unsigned, stated = field, reading.unsigned, field.probe.radix
        if "ascii" in field.probe.style:
            raise InputError(f"{field.name} was exported as characters. Export it as hex.")
        if stated and reading.radix not in (None, stated):
            raise InputError(f"the file says that {field.name} is {_NAMES[stated]}.", "--radix")
        self.radix = stated or reading.radix or _only_radix(field, cells)
        self.inferred = not (stated or reading.radix)
        self.bits = int(reading.bits) if reading.bits else field.width
        # Numbers shown without a sign may be offset binary as well as two's complement.
        self.sign_is_open = self.radix == 10 and field.shift is None and not reading.bits
        if self.bits and self.bits > limits.MAX_FILE_WORD_BITS:
            name = split_bus(field.name)[0]
            raise InputError(
                f"{field.name} has {self.bits} bits, and the limit is {limits.MAX_FILE_WORD_BITS}. "
                f"Choose a part of it, such as --column '{name}[15:0]'."
            )
        if self.bits and field.width and self.bits > field.width and (self.radix != 10 or self.unsigned):
            raise InputError(f"the file says that {field.name} has only {field.width} bits.", "--bits")
        if self.unsigned and not self.bits:
            raise InputError(f"the file does not give the width of {field.name}. Add --bits N.", "--unsigned")

    @property
    def note(self) -> str:
        coding = "offset binary" if self.unsigned else "two's complement"
        if not self.bits or self.bits == 1:
            return f"{self.field.name} was read as it stands."
        why = ", the only radix that fits its digits" * self.inferred
        return f"{self.field.name} was read as {self.bits}-bit {coding} in {_NAMES[self.radix]}{why}."

    def word(self, cell: str, line: int) -> int:
        field, bits = self.field, self.bits
        value = _value(cell, self.radix, field.probe.width)
        if value is None:
            size = f" of {field.probe.width} bits" if field.probe.width else ""
            raise self._fault(cell, line, f"is not a {_NAMES[self.radix]} word{size}.")
        if field.shift is not None and field.width:
            value = (value >> field.shift) % (1 << field.width)
        if bits is None:
            if self.radix != 10 and (value > 1 or len(cell) > 1):
                raise self._fault(cell, line, "needs a width, to tell its sign. Give --bits N.")
            bits = limits.MAX_FILE_WORD_BITS
        elif bits == 1 and abs(value) <= 1:
            return abs(value)
        half = 1 << bits - 1
        if field.width and bits < field.width and value >> field.width - 1 == 1 and not self.unsigned:
            value -= 1 << field.width  # a narrow word whose sign fills the rest of the probe
        if not -half <= value < (2 * half if self.bits else half):
            raise self._fault(cell, line, f"does not fit {bits} bits. Check --bits and --radix.")
        if self.unsigned:
            return value % (2 * half) - half
        if value >= half and self.sign_is_open:
            raise self._fault(
                cell,
                line,
                f"has its top bit set. Give --unsigned for offset binary, --bits {bits} for two's "
                f"complement, or --bits {bits + 1} to take the numbers as they stand.",
            )
        return value - 2 * half if value >= half else value

    def _fault(self, cell: str, line: int, problem: str) -> InputError:
        return InputError(f"{shown(cell)} in {self.field.name} {problem}", f"line {line}")


def _value(cell: str, radix: int, width: int | None) -> int | None:
    if len(cell) > MOST_DIGITS or not _DIGITS[radix].fullmatch(cell):
        return None
    value = int(cell, radix)
    return value if width is None or -(1 << width - 1) <= value < 1 << width else None


def _only_radix(field: Field, cells: Iterable[tuple[int, str]]) -> int:
    """Analysers pad hex, octal and binary words to the probe's width, and never pad a decimal one."""
    width, radixes, lengths = field.probe.width, list(_NAMES), set()
    for line, cell in cells:
        lengths.add(len(cell))
        fitting = [
            radix
            for radix in radixes
            if _value(cell, radix, width) is not None and _is_spelt_in(radix, cell, width, len(lengths) == 1)
        ]
        if not fitting:
            raise InputError(
                f"the file does not give the radix of {field.name}, and {shown(cell)} fits none that the "
                "other rows do. Give --radix 2, 8, 10 or 16.",
                f"line {line}",
            )
        radixes = fitting
    # A single digit is worth the same in every radix.
    if len(radixes) > 1 and max(lengths, default=1) > 1:
        options = " or ".join(f"--radix {radix}" for radix in radixes)
        raise InputError(f"the file does not give the radix of {field.name}. Give {options}.")
    return radixes[-1]


def _is_spelt_in(radix: int, cell: str, width: int | None, all_as_long: bool) -> bool:
    if radix == 10:
        return cell == "0" or not cell.lstrip("+-").startswith("0")
    return len(cell) == ceil_div(width, radix.bit_length() - 1) if width else all_as_long
