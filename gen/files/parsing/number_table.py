"""A small table of numbers, such as a measured response or a waveform, from text, ``.npy`` or ``.mat``."""

from __future__ import annotations

import io
import itertools
import re
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen import limits
from tapwright.gen.errors import InputError, located, shown
from tapwright.gen.figures import counted
from tapwright.gen.files.parsing.account import Account
from tapwright.gen.files.parsing.arrays import NPY_MAGIC, StoredArray, open_npy
from tapwright.gen.files.parsing.columns import signal_columns
from tapwright.gen.files.parsing.counts import without_count
from tapwright.gen.files.parsing.delimited import content_lines, read_rows
from tapwright.gen.files.parsing.matfile import choose_variable, is_mat, mat_variables
from tapwright.gen.files.parsing.numerals import check_count
from tapwright.gen.files.parsing.text import decode, plain_punctuation, read_bytes


@dataclass(frozen=True, eq=False)
class NumberTable:
    """The numbers in a file, with their headings and what was assumed in reading them."""

    values: NDArray[Any]  # rows × columns, all finite
    header: tuple[str, ...] = ()  # one heading a column, if the file has them
    notes: tuple[str, ...] = ()  # what was assumed or skipped
    warnings: tuple[str, ...] = ()
    unread: tuple[str, ...] = ()  # the headings of columns without numbers
    source: Path | None = None
    account: Account = field(default_factory=Account)
    labelled: bool = False  # whether a column holds text

    def signal(self) -> NDArray[Any]:
        """The one waveform that the table holds: a row, a column, or I and Q columns."""
        rows, count = self.values.shape
        with located(file=self.source):
            columns = self.signal_columns() if self.header else [tuple(range(count))]
            if not self.header and (rows == 1 or count == 1):
                return self.values.ravel()
            if (
                len(columns) > 1
                or len(columns[0]) > 2
                or (len(columns[0]) == 2 and np.iscomplexobj(self.values))
            ):
                raise InputError(
                    f"{count} columns are too many for one waveform. Give one, or two for I and Q."
                )
        parts = self.values[:, columns[0]]
        waveform: NDArray[Any] = parts[:, 0] + 1j * parts[:, 1] if len(columns[0]) == 2 else parts[:, 0]
        return waveform

    def signal_columns(self) -> list[tuple[int, ...]]:
        counting = [
            counts_rows(column) or (len(column) > 2 and counts_rows(column - column[0]))
            for column in self.values.T
        ]
        columns = signal_columns(self.header, self.unread, counting)
        if self.unread and len(self.values) > 2 and all(counting[pair[0]] for pair in columns):
            raise InputError(f"the column {shown(self.unread[0])} holds no decimal numbers.")
        return columns


def read_table(path: Path) -> NumberTable:
    """The file's numbers, as float64 or complex128."""
    with located(file=path):
        data = read_bytes(path)
        if data.startswith(NPY_MAGIC):
            table = _from_array(load_small(open_npy(io.BytesIO(data))))
        elif is_mat(data):
            with ExitStack() as stack:
                arrays = mat_variables(io.BytesIO(data), stack, 4 * limits.MAX_TABLE_FILE_BYTES)
                name = choose_variable(
                    {name: array.size for name, array in arrays.items()}, None, "a file of its own"
                )
                table = _from_array(load_small(arrays[name]))
        else:
            text, account = plain_punctuation(decode(data)), Account()
            check_length(text)
            table = text_table(without_count(text, account, "If it is not data, start its line with #."))
            table.account.skipped |= account.skipped
            table.account.pass_over_rest(text, "a comment")
            told = table.account.sentence(f"{path.name}: {counted(len(table.values), 'row')}")
            table = replace(table, notes=(told, *table.notes))
    values = table.values.astype(complex if np.iscomplexobj(table.values) else float)
    return replace(table, values=values, notes=(*table.notes, *table.warnings), warnings=(), source=path)


def text_table(text: str) -> NumberTable:
    """Read a table from text. If all its numbers are whole, they stay int64."""
    check_length(text)
    layout, blocks = read_rows([text])
    values = np.concatenate(list(blocks))
    check_count(values.size)
    account = Account(skipped=layout.skipped)
    account.take(line for line, _ in content_lines(plain_punctuation(text)) if line >= layout.first_line)
    notes, warnings = tuple(layout.notes), tuple(layout.warnings)
    return NumberTable(
        values, layout.headings, notes, warnings, layout.unread, None, account, bool(layout.labels)
    )


def check_length(text: str) -> None:
    """Refuse at once a text that must hold too many numbers, even if most of it is addresses and comments."""
    pieces = re.finditer(r"[^\s,;]+|\n", text)
    check_count(sum(1 for _ in itertools.islice(pieces, 5 * limits.MAX_FILE_NUMBERS)) // 4)


def load_small(array: StoredArray) -> NDArray[Any]:
    check_count(array.size)
    if array.size == 0:
        raise InputError("the array is empty.")
    with np.errstate(all="ignore"):
        values = array.rows(0, array.shape[0])
        if values.dtype.kind in "fc":
            values = values.astype(complex if values.dtype.kind == "c" else float)
    for place in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(f"{values[tuple(place)]} is not a finite number.", f"index {place.tolist()}")
    return values


def counts_rows(column: NDArray[Any]) -> bool:
    """Whether a column only numbers the rows, from 0 or from 1."""
    return bool(column[0] in (0, 1) and np.array_equal(column, column[0] + np.arange(len(column))))


def _from_array(values: NDArray[Any]) -> NumberTable:
    if values.ndim > 2:
        raise InputError(f"the array has the shape {values.shape}, and a table has only rows and columns.")
    return NumberTable(values.reshape(len(values), -1))
