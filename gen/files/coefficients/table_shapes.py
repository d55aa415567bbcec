"""What the rows and columns of a table are: taps, sets, real and imaginary parts, or an index."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.coefficients.candidates import Candidate, over_denominator
from tapwright.gen.files.coefficients.tap_file import Reading, Taps, refuse_iir
from tapwright.gen.files.parsing.columns import chosen_column
from tapwright.gen.files.parsing.counts import is_mirrored
from tapwright.gen.files.parsing.number_table import NumberTable, counts_rows

_TRANSFER_FUNCTIONS = (("b", "a"), ("num", "den"), ("numerator", "denominator"))
_FREQUENCY = re.compile(r"(?:f|freq|frequency)(?:$|[ _(\[]+[kmg]?hz)", re.IGNORECASE)
_INDEX = re.compile(r"n|k|index|idx|tap|addr(?:ess)?", re.IGNORECASE)


def table_taps(table: NumberTable, reading: Reading) -> Taps:
    """Make taps of a table. Sets are headed columns, or else rows."""
    values, header = table.values, table.header
    rows, count = values.shape
    if reading.column is not None:
        column = chosen_column(reading.column, header, count)
        _take_columns(table, [column], reading)
        return Taps.of(values[:, column][np.newaxis])
    if header and not (reading.complex and count == 2):
        return _headed(table, reading)
    if rows == 1 or count == 1 or reading.sets or reading.stamped:
        return Taps.of(values.reshape(1, -1))
    if count == 2 and reading.complex is None:
        if counts_rows(values[:, 0]) and rows > 2:
            reading.notes.append("The first column only counts the rows, so the second was read as the taps.")
            return Taps.of(values[np.newaxis, :, 1])
        if rows > 2 and _is_unity(values[:, 1]):
            return _transfer_function(values[:, 0], values[:, 1], "the second column", reading)
    return Taps.of(_two_columns(values, reading)) if count == 2 else _rows(values, reading)


def array_taps(values: NDArray[Any], reading: Reading) -> Taps:
    """Make taps of a vector, or of a matrix as MATLAB and NumPy hold one."""
    if sum(length > 1 for length in values.shape) > 2 or values.size == 0:
        raise InputError(f"the array has the shape {values.shape}. Taps are a vector, or one set a row.")
    values = np.atleast_1d(values.squeeze() if values.ndim > 2 else values)
    return table_taps(NumberTable(values.reshape(len(values), -1)), reading)


def nested_taps(sets: NDArray[Any], reading: Reading) -> Taps:
    """Make taps of a list of lists. Each is a set, unless they are all pairs."""
    if reading.column is not None:
        return array_taps(sets, reading)
    if len(sets) > 2 and sets.shape[1] == 2 and not (reading.sets or reading.stamped):
        return Taps.of(_two_columns(sets, reading))
    _refuse_sections(sets, reading)
    return Taps.of(sets.reshape(1, -1) if reading.complex and sets.shape[1] == 2 else sets)


def _headed(table: NumberTable, reading: Reading) -> Taps:
    values, header = table.values, table.header
    names = [heading.lower() for heading in header]
    if len(values) == 1 and all(re.fullmatch(r"[hbcw]\W?\d+\W?", name) for name in names):
        return Taps.of(values)
    for top, bottom in _TRANSFER_FUNCTIONS:
        if {top, bottom} <= set(names) and all(
            name in (top, bottom, "") or _INDEX.fullmatch(name) for name in names
        ):
            _take_columns(table, [names.index(top), names.index(bottom)], reading)
            return _transfer_function(
                values[:, names.index(top)], values[:, names.index(bottom)], bottom, reading
            )
    for heading in (heading for heading in header if len(header) > 1 and _FREQUENCY.match(heading)):
        raise InputError(
            f"the column {shown(heading)} makes this a response, not taps. If a column does hold taps, "
            f"set {reading.option('column')}."
        )
    columns = table.signal_columns()
    apart = min(table.account.lines, default=0) - max(table.account.skipped, default=0) > 1
    if apart and len(columns) == len(header) > 2 and not all(re.search(r"\d$", name) for name in names):
        reading.warnings.append(
            f"{shown(' '.join(header))} was read as headings. If it is a title, start it with #."
        )
    _take_columns(table, [index for pair in columns for index in pair], reading)
    if len(columns) > 1:
        reading.notes.append(
            f"The {len(columns)} columns were read as sets; {reading.option('column')} takes one."
        )
    if len(columns[0]) == 1:
        return Taps.of(values[:, [pair[0] for pair in columns]].T)
    return Taps.of(_paired(np.stack([values[:, pair] for pair in columns])))


def _take_columns(table: NumberTable, taken: list[int], reading: Reading) -> None:
    """Account for the other columns. An index must show that no row is missing or out of place."""
    for column, numbers in enumerate(table.values.T):
        heading = table.header[column] if table.header else ""
        if column not in taken:
            reading.account.others.append(f"the column {shown(heading) if heading else column + 1}")
            if reading.column is None and re.fullmatch("index|idx|addr(ess)?", heading.lower()):
                _check_index(numbers, heading, reading)
        elif reading.column is None and len(taken) > 1 and _INDEX.fullmatch(heading):
            _check_index(numbers, heading, reading)


def _check_index(numbers: NDArray[Any], heading: str, reading: Reading) -> None:
    for row in np.flatnonzero(np.diff(numbers) != 1)[:1]:
        raise InputError(
            f"the column {shown(heading)} goes from {numbers[row]:g} to {numbers[row + 1]:g}. "
            f"List every tap in order, or take a column as it stands with {reading.option('column')}.",
            f"line {sorted(reading.account.lines)[row + 1]}",
        )


def _rows(values: NDArray[Any], reading: Reading) -> Taps:
    rows, count = values.shape
    as_sets = f"for {rows} sets, set {reading.option('sets', rows)}"
    _refuse_sections(values, reading)
    if rows == 2 and _is_unity(values[1]):
        reading.notes.append(f"The two rows were read as b and a; {as_sets}.")
        return _transfer_function(values[0], values[1], "the second row", reading)
    if (
        rows == 2
        and values[1, 0] == 1 != values[0, 0]
        and (values[1].real % 1).any()
        and not is_mirrored(values[1])
    ):
        refuse_iir(f"its rows look like b and a; {as_sets}")
    if rows > 2 + (values[0, 0] == 1) and counts_rows(values[:, 0]):
        raise InputError(
            f"the first column counts the rows, and {count - 1} more have no headings. Take one with "
            f"{reading.option('column')}, or head them real and imag; {as_sets}."
        )
    remark = f"The {rows} rows were read as sets of {count} taps."
    if is_mirrored(values.ravel()) and not is_mirrored(values[0]):
        reading.warnings.append(f"{remark} If they are one list that wraps, set {reading.option('sets', 1)}.")
    elif rows > count:
        reading.warnings.append(f"{remark} If the taps run down a column, set {reading.option('column')}.")
    else:
        reading.notes.append(remark)
    return Taps.of(values)


def _refuse_sections(sets: NDArray[Any], reading: Reading) -> None:
    """Second-order sections have six columns, of which the fourth is all ones."""
    sections = sets.shape[1] == 6 and len(sets) > 1 and sets.dtype.kind == "f" and (sets[:, 3] == 1).all()
    if sections and not reading.stamped and reading.sets is None:
        refuse_iir(
            f"its rows look like second-order sections; for taps, set {reading.option('sets', len(sets))}"
        )


def _is_unity(denominator: NDArray[Any]) -> bool:
    return bool(denominator[0] == 1 and not denominator[1:].any())


def _transfer_function(top: NDArray[Any], bottom: NDArray[Any], name: str, reading: Reading) -> Taps:
    return over_denominator(
        Taps.of(top[np.newaxis]), Candidate(name, Taps.of(bottom[np.newaxis]), reading), reading
    )


def _two_columns(values: NDArray[Any], reading: Reading) -> NDArray[Any]:
    if reading.complex is None:
        raise InputError(
            "two columns without headings are ambiguous. For real and imaginary parts, set "
            f"{reading.option('complex', True)}; for two sets, {reading.option('complex', False)}; for one, "
            f"{reading.option('column')}. If they have decimal commas, save the file with points."
        )
    return _paired(values[np.newaxis]) if reading.complex else values.T


def _paired(parts: NDArray[Any]) -> NDArray[Any]:
    if np.iscomplexobj(parts):
        raise InputError("a column of real or imaginary parts holds a complex number.")
    return parts
