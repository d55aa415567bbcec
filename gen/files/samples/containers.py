"""Files that hold several named arrays: MATLAB's, HDF5 and NumPy's ``.npz``."""

from __future__ import annotations

import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from tapwright.gen.errors import InputError
from tapwright.gen.files.parsing.arrays import StoredArray, read_npy_header
from tapwright.gen.files.parsing.matfile import MOST_VARIABLES, choose_variable, mat_variables
from tapwright.gen.files.parsing.unpacked import packed_array, unreadable_array
from tapwright.gen.files.samples.reading import Reading
from tapwright.gen.files.samples.recording import Recording

_RATE = re.compile(r"(?:(.*)[./@])?(?:fs|sampl(?:e|ing)_?rate|samp_rate)", re.IGNORECASE)


def open_container(file: IO[bytes], format: str, path: Path, stack: ExitStack, reading: Reading) -> Recording:
    arrays = {"mat": mat_variables, "hdf5": _hdf5_arrays, "npz": _npz_arrays}[format](file, stack)
    sizes = {name: array.size for name, array in arrays.items() if format != "hdf5" or "@" not in name}
    if not sizes:
        raise InputError("there is no numeric array in it.")
    wanted = reading.variable and str(reading.variable).removeprefix("/")
    name = choose_variable(sizes, wanted, "--variable NAME")
    array = arrays[name]
    return Recording(
        array.squeezed() if format == "mat" and reading.axes is None else array,
        format,
        (path,),
        sample_rate=_sample_rate(arrays, name),
        whole_floats_are_words=format == "mat" or array.stored.kind == "c",
        notes=[f"Of its {len(sizes)} arrays, {name} was read."] * (len(sizes) > 1 and wanted is None),
    )


def _sample_rate(arrays: dict[str, StoredArray], name: str) -> float | None:
    """The rate that is stored on the array, or else in the nearest group or struct around it."""
    owners = {
        key: found[1] or ""
        for key, array in arrays.items()
        if array.size == 1 and (found := _RATE.fullmatch(key))
    }
    near = [
        key for key, owner in owners.items() if not owner or re.match(rf"{re.escape(owner)}([./]|$)", name)
    ]
    if not near:
        return None
    return float(arrays[max(near, key=lambda key: len(owners[key]))].rows(0, 1).real.item())


def _hdf5_arrays(file: IO[bytes], stack: ExitStack) -> dict[str, StoredArray]:
    # h5py is slow to load.
    from tapwright.gen.files.parsing.hdf5 import hdf5_arrays

    return hdf5_arrays(file, stack)


def _npz_arrays(file: IO[bytes], stack: ExitStack) -> dict[str, StoredArray]:
    arrays = {}
    with _whole_archive():
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if len(members) > MOST_VARIABLES:
            raise InputError(f"more than {MOST_VARIABLES} arrays. Save the one that is wanted alone.")
        for member in members:
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as packed:
                shape, column_major, dtype = read_npy_header(packed)
                unpack = partial(_unzip, archive, member, packed.tell())
            if dtype.kind in "iufcb":
                arrays[name] = packed_array(unpack, dtype, shape, column_major, stack)
            elif dtype.kind in "OV" and math.prod(shape) > 1:
                arrays[name] = unreadable_array(f"{name} holds objects or records, not numbers.", stack)
    return {name: array for name, array in arrays.items() if array.size}


def _unzip(archive: zipfile.ZipFile, member: zipfile.ZipInfo, start: int) -> Iterator[bytes]:
    with _whole_archive(), archive.open(member) as packed:
        packed.read(start)
        yield from iter(partial(packed.read, 1 << 20), b"")


@contextmanager
def _whole_archive() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    # Each way of compressing has errors of its own.
    except Exception:
        raise InputError("not an .npz file, or one that is damaged or cut short.") from None
