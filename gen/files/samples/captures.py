"""Reads the chosen probes of a logic analyser's capture, or columns of a table of words, as a recording."""

from __future__ import annotations

import itertools
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path

import numpy as np

from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.parsing.arrays import StoredArray
from tapwright.gen.files.samples.capture_layout import CaptureLayout, Row
from tapwright.gen.files.samples.capture_words import Field, WordReader
from tapwright.gen.files.samples.column_choice import choices, find_column, numbered
from tapwright.gen.files.samples.reading import Reading
from tapwright.gen.files.samples.recording import Recording

_BLOCK_ROWS = 1 << 14
_STROBE = re.compile(r"(?:valid|vld|strobe|stb|(?<![a-z])dv|clk|clock)(?![a-z])[^/|]*$", re.IGNORECASE)
_WORD = re.compile(r"[-+]?(?:0x)?[0-9a-f]+", re.IGNORECASE)
_UNKNOWN = re.compile("[Xx]+")
_TICK = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{1,30})?(?:[eE][-+]?[0-9]{1,2})?")


def open_capture(layout: CaptureLayout, path: Path, stack: ExitStack, reading: Reading) -> Recording:
    fields = _fields(layout, reading)
    valid = None if reading.valid is None else find_column(str(reading.valid), layout.headings, "--valid")
    readers = [WordReader(field, reading, _Rows(layout, valid).cells(field.column)) for field in fields]
    scratch = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    rows = _Rows(layout, valid)
    words = ([each.word(cells[each.field.column], line) for each in readers] for line, cells in rows.taken())
    while block := list(itertools.islice(words, _BLOCK_ROWS)):
        scratch.write(np.array(block, np.int64).tobytes())
    if not rows.count:
        raise InputError("there are no samples." if valid is None else "the probe of --valid is never 1.")
    shape = (rows.count, len(readers)) if len(readers) > 1 else (rows.count,)
    return Recording(
        StoredArray(scratch, 0, np.dtype(np.int64), shape),
        "csv",
        (path,),
        notes=[*layout.notes, rows.note, *(reader.note for reader in readers)],
        warnings=rows.warnings(),
    )


def _fields(layout: CaptureLayout, reading: Reading) -> list[Field]:
    if reading.column is not None:
        return [Field.named(layout, choice) for choice in choices(reading.column, layout.headings)]
    signals = [column for column, probe in enumerate(layout.probes) if probe.is_signal]
    if not signals:
        raise InputError("the capture has no probes.")
    if any(layout.headings):
        # A probe whose heading has lost its range is known for a bus by its digits.
        first = [cells for _, cells in itertools.islice(layout.rows(), 1000)]
        buses = [
            column
            for column in signals
            if (layout.probes[column].width or 1) > 1
            or any(map(_WORD.fullmatch, {row[column] for row in first} - {"0", "1"}))
        ]
        signals = buses or signals
        if len(signals) > 1:
            raise InputError(
                f"there are several probes: {numbered(layout.headings, signals)}. "
                "Choose one with --column NAME, or a pair with --column I,Q."
            )
    return [Field.whole(layout, column) for column in signals]


class _Rows:
    """One pass over the rows that hold samples. It keeps account of the others, and of breaks in time."""

    def __init__(self, layout: CaptureLayout, valid: int | None) -> None:
        self.layout, self.valid = layout, valid
        self.count = self.first = self.last = self.empty = self.invalid = self.windows = 0
        self.jump: int | None = None  # the first line that does not follow on from the row above
        self._tick: Fraction | int | None = None
        self._step: Fraction | int | None = None
        self._clock, self._window, self._gap = (
            self._own(name) for name in ("sample.in.buffer|time unit.*", "sample.in.window", "gap")
        )
        self._signals = [column for column, probe in enumerate(layout.probes) if probe.is_signal]
        # For each probe that is named like a strobe, the values that it has shown.
        self._strobes: dict[int, set[str]] = {
            column: set()
            for column in self._signals
            if valid is None and _STROBE.search(layout.probes[column].heading[-200:])
        }

    def cells(self, column: int) -> Iterator[tuple[int, str]]:
        return ((line, cells[column]) for line, cells in self.taken())

    def taken(self) -> Iterator[Row]:
        hole = None
        for line, cells in self.layout.rows():
            self._follow_time(line, cells)
            if self._is_empty(cells):
                self.empty += 1
                hole = hole or (line if self.count else None)
            elif self._is_valid(line, cells):
                if hole:
                    raise InputError(
                        "the capture has no data here, between rows that have. Save each stretch as a file, "
                        "or remove the empty rows to join them.",
                        f"line {hole}",
                    )
                self.count, self.first, self.last = self.count + 1, self.first or line, line
                for column, seen in self._strobes.items():
                    seen.add(cells[column] if cells[column] in ("0", "1") else "")
                yield line, cells

    @property
    def note(self) -> str:
        note = f"{self.count} samples were taken from lines {self.first} to {self.last}"
        if self.valid is not None:
            note += f"; {self.invalid} rows in which {self.layout.headings[self.valid]} is 0 were left out"
        return note + f"; {self.empty} without data were left out" * bool(self.empty) + "."

    def warnings(self) -> list[str]:
        found = []
        if strobes := [column for column, seen in self._strobes.items() if seen == {"0", "1"}]:
            found.append(
                f"Every row was taken as a sample, though {numbered(self.layout.headings, strobes)} "
                "is 0 in some. --valid NAME takes only the rows in which that probe is 1."
            )
        if self.windows > 1:
            found.append(f"The capture's {self.windows} windows were joined as one unbroken signal.")
        if self.jump:
            found.append(f"The time jumps on line {self.jump}: rows are missing, repeated or out of order.")
        return found

    def _own(self, name: str) -> int | None:
        headings = self.layout.headings if self.layout.from_analyser else []
        return next((at for at, heading in enumerate(headings) if re.fullmatch(name, heading, re.I)), None)

    def _is_empty(self, cells: list[str]) -> bool:
        if self._gap is not None and cells[self._gap] == "1":
            return True
        probes = [cells[column] for column in self._signals] if self._clock is not None else []
        return any(map(_UNKNOWN.fullmatch, probes)) and not any(map(_WORD.fullmatch, probes))

    def _is_valid(self, line: int, cells: list[str]) -> bool:
        flag = "1" if self.valid is None else cells[self.valid]
        if flag not in ("0", "1"):
            raise InputError(f"{shown(flag)} is not 0 or 1, as the probe of --valid must be.", f"line {line}")
        self.invalid += flag == "0"
        return flag == "1"

    def _follow_time(self, line: int, cells: list[str]) -> None:
        if self._window is not None:
            self.windows += cells[self._window] == "0" or not self.windows
        if self._clock is None:
            return
        if not _TICK.fullmatch(text := cells[self._clock]):
            raise InputError(f"{shown(text)} is not the number or the time of a sample.", f"line {line}")
        tick = int(text) if text.isdigit() else Fraction(text)
        if self._tick is not None:
            self._step = tick - self._tick if self._step is None else self._step
            if tick - self._tick != self._step or self._step <= 0:
                self.jump = self.jump or line
        self._tick = tick
