"""Taps as a NumPy or MATLAB array: a vector, or one set a row."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from contextlib import ExitStack
from functools import partial

import numpy as np

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.candidates import Candidate, check_array_count, choose
from tapwright.gen.files.coefficients.table_shapes import array_taps
from tapwright.gen.files.coefficients.tap_file import Reading, Taps
from tapwright.gen.files.parsing.arrays import StoredArray, open_npy
from tapwright.gen.files.parsing.matfile import HEADER_BYTES, mat_header, mat_part_tag, mat_variables
from tapwright.gen.files.parsing.number_table import load_small
from tapwright.gen.fixed.formats import from_components

_MOST_UNPACKED_BYTES = 4 * limits.MAX_TABLE_FILE_BYTES


def read_npy(data: bytes, reading: Reading) -> Taps:
    return _stored_taps(open_npy(io.BytesIO(data)), reading)


def read_npz(data: bytes, reading: Reading) -> Taps:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            check_array_count(len(members))
            if sum(member.file_size for member in members) > _MOST_UNPACKED_BYTES:
                raise InputError(
                    f"it unpacks to more than {_MOST_UNPACKED_BYTES >> 20} MiB. Save the taps alone."
                )
            contents = {}
            for member in members:
                with archive.open(member) as file:
                    contents[member.filename[:-4]] = file.read(member.file_size)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError, OverflowError):
        raise InputError("a zip file, such as .npz or .xlsx, that is damaged or cut short.") from None
    if not contents:
        raise InputError("a zip file with no NumPy array in it, such as .xlsx. Save the taps as CSV.")
    # Text, flags and empty arrays.
    others = [
        name
        for name, content in contents.items()
        if re.search(rb"'descr': '.[USb]|'shape': \(0", content[:200])
    ]
    reading.account.others += others
    names = [name for name in contents if name not in others]
    return choose(
        [Candidate.of(name, reading, partial(read_npy, contents[name])) for name in names], reading, True
    )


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
        arrays = mat_variables(io.BytesIO(data), stack, _MOST_UNPACKED_BYTES)
        found = [Candidate.of(name, reading, partial(_stored_taps, array)) for name, array in arrays.items()]
    return choose(found, reading, by_name=True)


def write_mat(taps: Taps) -> bytes:
    # MATLAB's `filter` takes doubles, which hold any word of up to 53 bits.
    dtype = np.dtype("<i8" if taps.whole and taps.width > 53 else "<f8")
    shape, components = taps.parts.shape[:2], taps.parts.shape[2]
    parts = (
        mat_part_tag(dtype, shape) + taps.parts[..., part].astype(dtype).tobytes("F")
        for part in range(components)
    )
    return mat_header(taps.stamp, "taps", dtype, shape, components) + b"".join(parts)


def _stored_taps(array: StoredArray, reading: Reading) -> Taps:
    return array_taps(load_small(array), reading)
