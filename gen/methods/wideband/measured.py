"""Reads a measured power spectrum or complex response, against frequency, from an instrument's file."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tapwright.gen import limits
from tapwright.gen.errors import InputError, located
from tapwright.gen.files.parsing.number_table import NumberTable, read_table
from tapwright.gen.files.parsing.touchstone import is_touchstone, read_touchstone
from tapwright.gen.methods.response import Complexes, Floats
from tapwright.gen.methods.wideband.ports import Ports

Columns = Literal["real_imag", "db_degrees", "db_radians", "magnitude_degrees", "magnitude_radians"]

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


def read_spectrum(path: Path, sample_rate: float | None) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Rising frequencies in cycles a sample, the power at each, and what was assumed."""
    table = read_table(path)
    with located(file=path):
        if table.values.shape[1] != 2 or np.iscomplexobj(table.values):
            raise InputError("a spectrum has two real columns: frequency, then power.")
        frequencies, (power,) = _by_frequency(table, sample_rate, 0.0)
        in_db = any(word.startswith("db") for word in _words(table, 1))
        if in_db:
            power = 10 ** ((power - power.max()) / 10)
        if power.min() < 0 or power.max() == 0:
            raise InputError(
                "the power is negative, or all zero. For levels in dB, put dB in the column's heading."
            )
        if np.abs(frequencies).max() > 1:
            raise InputError(
                "the frequencies run past the sample rate. Check their unit, and the spec's sample_rate."
            )
    notes = (*table.notes, f"{path.name} is read as power{' in dB' * in_db} against frequency.")
    if frequencies[0] >= 0:
        notes += (
            f"{path.name} has no negative frequencies, so it is mirrored, as a real signal's spectrum is.",
        )
        frequencies, power = _mirrored(frequencies, power)
    return frequencies, power / power.max(), notes


def read_response(
    path: Path, sample_rate: float | None, columns: Columns | None, center: float, ports: Ports
) -> tuple[Floats, Complexes, tuple[str, ...]]:
    """Rising frequencies in cycles a sample from `center`, the complex gain at each, and what was assumed."""
    with located(file=path):
        table, read_as = _response_table(path, columns, ports)
        frequencies, parts = _by_frequency(table, sample_rate, center)
        if len(parts) == 1 and np.iscomplexobj(parts):
            gain = parts[0]
        elif len(parts) in (1, 2) and not np.iscomplexobj(parts):
            columns = columns or _columns(table)
            gain = _complex(parts[0], parts[1] if len(parts) == 2 else np.zeros(len(frequencies)), columns)
            read_as = " and ".join(columns.replace("db", "dB").split("_")[: len(parts)])
        else:
            raise InputError("a response has a column of frequencies, then one or two for the gain.")
        if not 1e-30 < np.abs(gain).max() < 1e30:
            key = "parameter" if is_touchstone(path) else "columns"
            raise InputError(f"read as {read_as}, the gain is zero or absurdly large. Check the key `{key}`.")
    notes = (*table.notes, f"{path.name} is read as {read_as} against frequency.")
    if frequencies[0] >= 0:
        notes += (
            f"{path.name} has no negative frequencies, so it is mirrored, as a real channel's response is.",
        )
        frequencies, gain = _mirrored(frequencies, gain)
    return frequencies, gain, notes


def _response_table(path: Path, columns: Columns | None, ports: Ports) -> tuple[NumberTable, str]:
    """The file as a table, and what its column of complex numbers is, if it has one."""
    if not is_touchstone(path):
        if ports != Ports():
            raise InputError("not a Touchstone file, so it has no ports. Remove `parameter` and `pairs`.")
        return read_table(path), "complex numbers"
    if columns:
        raise InputError("a Touchstone file says what its columns hold. Remove the key `columns`.")
    network = read_touchstone(path)
    gain, name = ports.transfer(network)
    values = np.column_stack([network.hertz, gain])
    return NumberTable(values, header=("Hz", name), notes=network.notes), name


def _by_frequency(
    table: NumberTable, sample_rate: float | None, center: float
) -> tuple[Floats, NDArray[Any]]:
    """The first column in cycles a sample, and the other columns, in its order."""
    if not 2 <= len(table.values) <= limits.MAX_MEASURED_POINTS:
        raise InputError(f"it has {len(table.values)} rows. Give from 2 to {limits.MAX_MEASURED_POINTS}.")
    unit = next((_HERTZ[word] for word in _words(table, 0) if word in _HERTZ), None)
    if unit and sample_rate is None:
        raise InputError("its frequencies have a unit, so the spec needs a sample_rate.")
    rows = table.values[np.argsort(table.values[:, 0].real, kind="stable")]
    stated = rows[:, 0].real
    if len(repeated := np.flatnonzero(np.diff(stated) == 0)):
        raise InputError(f"the frequency {stated[repeated[0]]:g} has two rows. Keep one.")
    per_sample = 1.0 if sample_rate is None or "cycles" in _words(table, 0) else (unit or 1.0) / sample_rate
    return stated * per_sample - center, rows[:, 1:].T


def _words(table: NumberTable, column: int) -> list[str]:
    heading = table.header[column] if column < len(table.header) else ""
    return re.findall(r"[a-z]+|°", heading.lower())


def _columns(table: NumberTable) -> Columns:
    first, second = _words(table, 1), _words(table, 2)
    in_db = any(word.startswith("db") for word in first)
    if any(word.startswith("rad") for word in second):
        return "db_radians" if in_db else "magnitude_radians"
    if in_db:
        return "db_degrees"
    if table.values.shape[1] == 2 or any(word.startswith(("deg", "°", "ph", "ang")) for word in second):
        return "magnitude_degrees"
    if {"im", "imag", "imaginary", "q"} & set(second) or not table.header:
        return "real_imag"
    raise InputError("its headings do not say what the columns hold. State that with the key `columns`.")


def _complex(first: Floats, second: Floats, columns: Columns) -> Complexes:
    if columns == "real_imag":
        return np.asarray(first + 1j * second)
    magnitude = 10 ** (np.minimum(first, 1000) / 20) if columns.startswith("db") else first
    if magnitude.min() < 0:
        raise InputError('a magnitude is negative. For levels in dB, set columns = "db_degrees".')
    return np.asarray(
        magnitude * np.exp(1j * (np.radians(second) if columns.endswith("degrees") else second))
    )


def _mirrored(frequencies: Floats, values: NDArray[Any]) -> tuple[Floats, NDArray[Any]]:
    positive = frequencies > 0
    values = np.where(positive, values, values.real)
    return (
        np.concatenate([-frequencies[positive][::-1], frequencies]),
        np.concatenate([values[positive][::-1].conj(), values]),
    )
