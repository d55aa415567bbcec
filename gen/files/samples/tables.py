"""Samples as a table of decimal numbers in text."""

from __future__ import annotations

import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.parsing.arrays import StoredArray
from tapwright.gen.files.parsing.columns import signal_columns
from tapwright.gen.files.parsing.delimited import Layout, read_rows
from tapwright.gen.files.parsing.number_table import counts_rows
from tapwright.gen.files.parsing.text import decode_blocks
from tapwright.gen.files.samples.column_choice import choices, find_column
from tapwright.gen.files.samples.reading import Reading
from tapwright.gen.files.samples.recording import Recording


def open_table(file: IO[bytes], path: Path, stack: ExitStack, reading: Reading) -> Recording:
    """Parse the text into a scratch file, since only its end tells whether all the numbers are whole."""
    scratch = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    dtype = np.dtype(np.int64)
    while True:
        file.seek(0)
        scratch.seek(0)
        layout, blocks = read_rows(decode_blocks(file))
        picker, rows = _Picker(layout, _named_columns(layout, reading)), 0
        for block in (picker.signals(block) for block in blocks if len(block)):
            if np.result_type(dtype, block.dtype) != dtype:
                dtype = block.dtype
                break
            scratch.write(block.astype(dtype).tobytes())
            rows += len(block)
        else:
            break
    shape = (rows, len(picker.columns), 2) if picker.paired else (rows, len(picker.columns))
    array = StoredArray(scratch, 0, dtype, shape)
    one_sample = rows == 1 and (layout.headings or shape[1] == 2 or reading.column is not None)
    if not picker.paired and not one_sample and reading.axes is None:
        array = array.squeezed()
    return Recording(
        array,
        "csv",
        (path,),
        paired=picker.paired or None,
        whole_floats_are_words=True,
        notes=layout.notes,
        warnings=layout.warnings,
    )


def _named_columns(layout: Layout, reading: Reading) -> list[tuple[int, ...]]:
    """The columns that the user names, as places among those with numbers. The user counts all of them."""
    if reading.column is None:
        return []
    by_place = dict(zip(layout.columns, layout.headings, strict=False))
    headings = [by_place.get(place, "") for place in range(layout.columns[-1] + 1)]
    places = []
    for choice in choices(reading.column, headings):
        place = None if choice in layout.unread else find_column(choice, headings)
        if place not in layout.columns:
            raise InputError(
                f"the column {shown(choice)} does not hold decimal numbers. "
                "For hex, add --radix 16 and --bits.",
                "--column",
            )
        places.append(place)
    names = [shown(headings[place]) if headings[place] else str(place + 1) for place in places]
    layout.notes.append(f"The columns that were read: {', '.join(names)}.")
    return [(layout.columns.index(place),) for place in places]


@dataclass
class _Picker:
    """Takes the columns that hold signals. Unless it is told which, it chooses on seeing the first block."""

    layout: Layout
    columns: list[tuple[int, ...]] = field(default_factory=list)

    @property
    def paired(self) -> bool:
        return len(self.columns[0]) == 2

    def signals(self, block: NDArray[Any]) -> NDArray[Any]:
        headings = self.layout.headings
        if not self.columns:
            counting = (
                [counts_rows(column) for column in block.T] if len(block) > 1 else [False] * block.shape[1]
            )
            self.columns = [(column,) for column in range(block.shape[1])]
            if headings:
                self.columns = signal_columns(headings, self.layout.unread, counting)
                read = [headings[column] for pair in self.columns for column in pair]
                if len(read) < len(headings):
                    self.layout.notes.append(f"Of the columns, only {', '.join(map(shown, read))} were read.")
            elif counting[0] and len(counting) > 1 and len(block) > 8:
                self.layout.warnings.append(
                    "Column 1 counts 0, 1, 2 and was read as a signal. If it is not, head it index."
                )
        if self.paired and np.iscomplexobj(block):
            raise InputError("a column of real or imaginary parts holds a complex number.")
        return block[:, [column for pair in self.columns for column in pair]]
