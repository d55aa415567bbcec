"""Taps as a NumPy or MATLAB array: a vector, or one set a row."""

from __future__ import annotations

import io
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.lists import table_sets
from tapwright.gen.files.coefficients.tap_file import Reading, Taps, refuse_iir
from tapwright.gen.files.parsing.arrays import open_npy
from tapwright.gen.files.parsing.matfile import (
    HEADER_BYTES,
    choose_variable,
    mat_header,
    mat_part_tag,
    mat_variables,
)
from tapwright.gen.files.parsing.number_table import NumberTable, load_small
from tapwright.gen.fixed.formats import from_components

_LIKELY_NAMES = ("taps", "num", "numerator", "h", "b", "coefficients", "coeffs", "coeff", "coef")


def read_npy(data: bytes, reading: Reading) -> Taps:
    return _from_array(load_small(open_npy(io.BytesIO(data))), reading)


def write_npy(taps: Taps) -> bytes:
    if taps.complex and taps.whole and taps.width > 53:
        raise InputError(f"NumPy's complex numbers cannot hold {taps.width}-bit words. Write .json or .csv.")
    values = from_components(taps.parts) if taps.complex else taps.parts[..., 0]
    file = io.BytesIO()
    np.save(file, np.ascontiguousarray(values[0] if len(values) == 1 else values))
    return file.getvalue()


def read_mat(data: bytes, reading: Reading) -> Taps:
    reading.read_stamp(data[:HEADER_BYTES].decode("latin-1"))
    with ExitStack() as stack:
        arrays = mat_variables(io.BytesIO(data), stack, 4 * limits.MAX_TABLE_FILE_BYTES)
        short = {name.rpartition(".")[2].lower(): name for name in arrays}
        for suspect in ("sos", "sosmatrix", "den", "denominator", *["a"] * ("b" in short)):
            if suspect in short and reading.variable in (None, short[suspect]):
                array = arrays[short[suspect]]
                if array.size > 1 and load_small(array).ravel()[1:].any():
                    refuse_iir(f"it has the array {short[suspect]}")
        sizes = {name: array.size for name, array in arrays.items()}
        name = choose_variable(sizes, reading.variable, reading.option("variable", "NAME"), _LIKELY_NAMES)
        if len(arrays) > 1 and reading.variable is None:
            reading.notes.append(f"Of its {len(arrays)} arrays, {name} was read.")
        return _from_array(load_small(arrays[name]), reading)


def write_mat(taps: Taps) -> bytes:
    # MATLAB's `filter` takes doubles, which hold any word of up to 53 bits.
    dtype = np.dtype("<i8" if taps.whole and taps.width > 53 else "<f8")
    shape, components = taps.parts.shape[:2], taps.parts.shape[2]
    parts = (
        mat_part_tag(dtype, shape) + taps.parts[..., part].astype(dtype).tobytes("F")
        for part in range(components)
    )
    return mat_header(taps.stamp, "taps", dtype, shape, components) + b"".join(parts)


def _from_array(values: NDArray[Any], reading: Reading) -> Taps:
    if values.ndim > 2:
        raise InputError(f"the array has the shape {values.shape}. Taps are a vector, or one set a row.")
    sets = values.reshape(len(values), -1)
    # SciPy's second-order sections: six columns, of which the fourth is all ones.
    sections = sets.shape[1] == 6 and len(sets) > 1 and sets.dtype.kind == "f" and (sets[:, 3] == 1).all()
    if sections and not reading.stamped and reading.sets is None:
        refuse_iir(
            f"its rows look like second-order sections; for taps, set {reading.option('sets', len(sets))}"
        )
    return reading.taps(table_sets(NumberTable(sets), reading))
