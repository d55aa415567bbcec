"""The numeric arrays in an HDF5 file, which is also what a MAT-file of version 7.3 is.

HDF5 lets a file name other files, in links and as a dataset's storage. None of those is ever opened.
"""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import h5py
import numpy as np

from tapwright.gen.errors import InputError
from tapwright.gen.files.parsing.arrays import StoredArray
from tapwright.gen.files.parsing.unpacked import packed_array, unreadable_array

MOST_OBJECTS = 10_000
MOST_DEPTH = 32
MOST_CHUNK_BYTES = 1 << 30  # the library unpacks a chunk whole, in memory
MOST_UNWRITTEN_BYTES = 1 << 28  # a tiny file can declare an array of any size

_SLAB_NUMBERS = 1 << 20
_PARTS = (("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"))
_MATLAB_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_ELSEWHERE = "is kept in another file, which is never opened. Name that file, or save the array in this one."


def hdf5_arrays(file: IO[bytes], stack: ExitStack, matlab: bool = False) -> dict[str, StoredArray]:
    """The arrays by path, and attributes that are one number as ``path@name``.

    With `matlab`, the names and the axes are as MATLAB shows them, and there are no attributes.
    """
    with _readable(" In MATLAB, save it again, or with '-v7'." * matlab):
        root = stack.enter_context(h5py.File(file, "r"))
        walk = _Walk(file, stack, matlab)
        return {name: array for name, array in walk.arrays(root["/"], ()) if array.size}


@contextmanager
def _readable(advice: str = "") -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    # The library reports damage by errors of many kinds.
    except Exception:
        raise InputError(
            f"the HDF5 file is damaged or cut short, or is still being written.{advice}"
        ) from None


class _Walk:
    """One visit to every object that the file itself holds."""

    def __init__(self, file: IO[bytes], stack: ExitStack, matlab: bool) -> None:
        self.file, self.stack, self.matlab = file, stack, matlab
        self.seen: set[Any] = set()
        self.links = 0

    def arrays(self, node: Any, path: tuple[str, ...]) -> Iterator[tuple[str, StoredArray]]:
        if node.id in self.seen or (self.matlab and path and not _holds_matlab_numbers(node)):
            return
        self.seen.add(node.id)
        name = self._name(path)
        if isinstance(node, h5py.Group):
            yield from self._members(node, path)
        elif isinstance(node, h5py.Dataset) and (array := self._array(node, name)):
            yield name, array
        for key in () if self.matlab else node.attrs:
            if (value := _attribute(node, key, "iuf")) is not None:
                yield f"{name}@{key}", StoredArray(io.BytesIO(value.tobytes()), 0, value.dtype, (1,))

    def _name(self, path: tuple[str, ...]) -> str:
        return ("." if self.matlab else "/").join(path)

    def _members(self, group: Any, path: tuple[str, ...]) -> Iterator[tuple[str, StoredArray]]:
        self.links += len(group)
        if self.links > MOST_OBJECTS or len(path) > MOST_DEPTH:
            raise InputError(
                f"past the limit of {MOST_OBJECTS} objects, in groups {MOST_DEPTH} deep. "
                "Save the array that is wanted alone."
            )
        for key in list(group.id):
            kind, inner = group.id.links.get_info(key).type, (*path, key.decode(errors="replace"))
            # A soft link is only a second name, and its way may lead through another file.
            if kind == h5py.h5l.TYPE_HARD:
                yield from self.arrays(group[key], inner)
            elif kind != h5py.h5l.TYPE_SOFT:
                yield self._name(inner), unreadable_array(f"{self._name(inner)} {_ELSEWHERE}", self.stack)

    def _array(self, dataset: Any, name: str) -> StoredArray | None:
        layout = dataset.id.get_create_plist()
        # First of all: even to ask for a virtual dataset's shape may open its sources.
        if layout.get_layout() == h5py.h5d.VIRTUAL or layout.get_external_count():
            return unreadable_array(f"{name} {_ELSEWHERE}", self.stack)
        stored, parts = dataset.dtype, _complex_parts(dataset.dtype)
        text = h5py.check_string_dtype(stored) or h5py.check_ref_dtype(stored)
        if text or not dataset.size or (dataset.size == 1 and stored.names and not parts):
            return None
        if problem := _problem(dataset, layout, numeric=bool(parts) or stored.kind in "iufcb"):
            return unreadable_array(f"{name} {problem}", self.stack)
        shape = dataset.shape[:: -1 if self.matlab else 1] or (1,)
        offset = dataset.id.get_offset() if layout.get_layout() == h5py.h5d.CONTIGUOUS else None
        if offset and not parts and dataset.id.get_type() == h5py.h5t.py_create(stored):
            return StoredArray(self.file, offset, stored, shape, self.matlab)
        if parts:
            wide = any(stored[part].kind != "f" and stored[part].itemsize == 8 for part in parts)
            stored = np.dtype(np.clongdouble if wide else complex)
        return packed_array(lambda: _unpack(dataset, stored, parts), stored, shape, self.matlab, self.stack)


def _attribute(node: Any, key: str, kinds: str) -> Any:
    """The attribute's value, if it is a single one of these NumPy kinds."""
    if key not in node.attrs:
        return None
    attribute = node.attrs.get_id(key)
    plain = attribute.get_type().get_class() in (h5py.h5t.INTEGER, h5py.h5t.FLOAT, h5py.h5t.STRING)
    if not plain or attribute.dtype.kind not in kinds or attribute.shape not in ((), (1,)):
        return None
    return np.ravel(node.attrs[key])[0]


def _holds_matlab_numbers(node: Any) -> bool:
    """Text, objects, sparse arrays and the shapes of empty arrays are stored as numbers too."""
    kind = bytes(_attribute(node, "MATLAB_class", "S") or b"").decode(errors="replace")
    if isinstance(node, h5py.Group):
        return kind == "struct"
    return kind in _MATLAB_NUMBERS and not _attribute(node, "MATLAB_empty", "iu")


def _complex_parts(dtype: np.dtype[Any]) -> tuple[str, ...]:
    """The names of the real and the imaginary field, in a record of only those two."""
    fields = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    found = [pair for pair in _PARTS if set(pair) == set(fields) and len(dtype.names or ()) == 2]
    return tuple(fields[part] for pair in found for part in pair)


def _problem(dataset: Any, layout: Any, numeric: bool) -> str | None:
    if not numeric:
        return "holds records or lists. Save an array of integers, floats or complex numbers."
    if len(dataset.shape) > 8:
        return "has more than 8 axes."
    for index in range(layout.get_nfilters()):
        if not h5py.h5z.filter_avail(code := layout.get_filter(index)[0]):
            return f"is compressed by a plug-in, filter {code}. Save it with gzip, or run h5repack on it."
    if dataset.chunks:
        if (chunk_bytes := math.prod(dataset.chunks) * dataset.dtype.itemsize) > MOST_CHUNK_BYTES:
            return f"has chunks past the limit of {MOST_CHUNK_BYTES >> 30} GiB. Run h5repack on it."
        written = dataset.id.get_num_chunks() * chunk_bytes
    else:
        written = dataset.id.get_storage_size()
    if not written or dataset.nbytes - written > MOST_UNWRITTEN_BYTES:
        return "was declared, but all or much of it was never written."
    return None


def _unpack(dataset: Any, dtype: np.dtype[Any], parts: tuple[str, ...]) -> Iterator[bytes]:
    with _readable():
        for slab in _slabs(dataset.shape):
            values = np.asarray(dataset[slab])
            if parts:
                fields, values = values, np.zeros(values.shape, dtype)
                values.real, values.imag = fields[parts[0]], fields[parts[1]]
            yield values.astype(dtype).tobytes()


def _slabs(shape: tuple[int, ...]) -> Iterator[tuple[int | slice, ...]]:
    """Indices that cover an array in the order of its bytes, each for a part that is small enough to hold."""
    if not shape:
        yield ()
    elif step := _SLAB_NUMBERS // math.prod(shape[1:]):
        yield from ((slice(start, start + step),) for start in range(0, shape[0], step))
    else:
        yield from ((row, *rest) for row in range(shape[0]) for rest in _slabs(shape[1:]))
