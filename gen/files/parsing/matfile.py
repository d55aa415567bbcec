"""MATLAB's MAT-files of versions 4 to 7.3.

SciPy reads them too, but only whole, which a long recording does not allow; and what it writes has
the time of day in it.
"""

from __future__ import annotations

import io
import math
import struct
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import IO, Any, NamedTuple

import numpy as np

from tapwright.gen.errors import InputError, nearest, shown
from tapwright.gen.files.parsing.arrays import StoredArray
from tapwright.gen.fixed.whole import round_up

HEADER_BYTES = 128
MOST_VARIABLES = 1000

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _DOUBLE, _INT64, _NUMERIC = 2, 6, 14, range(6, 16)
_COMPLEX_FLAG = 0x800


class _Element(NamedTuple):
    kind: int
    start: int
    size: int


def is_mat(head: bytes) -> bool:
    return head[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI") or _version_4_order(head) is not None


def mat_variables(file: IO[bytes], stack: ExitStack, most_bytes: float = math.inf) -> dict[str, StoredArray]:
    """The numeric arrays, by name; a struct's as ``name.field``. `stack` holds the unpacked ones."""
    file.seek(0)
    head = file.read(HEADER_BYTES)
    if not is_mat(head):
        raise InputError("not a MAT-file. In Octave, save with -v7.")
    variables: dict[str, StoredArray] = {}
    try:
        for name, array in _any_version(file, head, stack, most_bytes):
            variables[name] = array
            if len(variables) > MOST_VARIABLES:
                raise InputError(f"more than {MOST_VARIABLES} variables. Save the one that is wanted alone.")
    except InputError:
        raise
    except (struct.error, zlib.error, LookupError, ValueError, RecursionError):
        raise InputError("the MAT-file is damaged or cut short.") from None
    variables = {name: array for name, array in variables.items() if name and array.size}
    if not variables:
        raise InputError(
            "there is no numeric array in it. From a filter or fi object, save its numbers: "
            "h = double(Hd.Numerator); save(file, 'h')."
        )
    return variables


def choose_variable(
    sizes: dict[str, int], wanted: str | None, option: str, likely: tuple[str, ...] = ()
) -> str:
    """The variable that the user names, or else the only one that is more than a single number."""
    if wanted is not None:
        if wanted not in sizes:
            raise InputError(f"there is no array {shown(wanted)}. {nearest(wanted, sizes)}")
        return wanted
    names = [name for name, size in sizes.items() if size > 1] or list(sizes)
    names = [name for name in names if name.rpartition(".")[2].lower() in likely] or names
    if len(names) > 1:
        raise InputError(f"there are several arrays: {', '.join(names[:20])}. Choose one with {option}.")
    return names[0]


def mat_header(text: str, name: str, dtype: np.dtype[Any], shape: tuple[int, ...], parts: int) -> bytes:
    """All that comes before the `parts` of a file's one array, each of which starts with `mat_part_tag`."""
    part_bytes = 8 + math.prod(shape) * 8
    flags = (_DOUBLE if dtype.kind == "f" else _INT64) | _COMPLEX_FLAG * (parts == 2)
    fields = _packed(6, struct.pack("<II", flags, 0)) + _packed(5, np.array(shape, "<i4").tobytes())
    fields += _packed(1, name.encode())
    if len(fields) + parts * part_bytes >= 1 << 31:
        raise InputError("the output is larger than the 2 GiB that a MAT-file's array can hold. Write .npy.")
    head = f"MATLAB 5.0 MAT-file, {text}".encode().ljust(116)[:116] + bytes(8) + b"\0\1IM"
    return head + struct.pack("<II", _MATRIX, len(fields) + parts * part_bytes) + fields


def mat_part_tag(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    """For float64 or int64 numbers, which follow it column by column."""
    return struct.pack("<II", 9 if dtype.kind == "f" else 12, math.prod(shape) * 8)


def _packed(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data.ljust(round_up(len(data), 8), b"\0")


def _any_version(
    file: IO[bytes], head: bytes, stack: ExitStack, most: float
) -> Iterable[tuple[str, StoredArray]]:
    if head[124:128] in (b"\0\2IM", b"\2\0MI"):
        # h5py is slow to load.
        from tapwright.gen.files.parsing.hdf5 import hdf5_arrays

        return hdf5_arrays(file, stack, matlab=True).items()
    order = _version_4_order(head)
    return _version_4(file, order) if order else _version_5(file, head, stack, most)


def _version_5(
    file: IO[bytes], head: bytes, stack: ExitStack, most: float
) -> Iterator[tuple[str, StoredArray]]:
    order = "<" if head[126:] == b"IM" else ">"
    unpacked = None
    for element in _elements(
        file, _Element(0, HEADER_BYTES, file.seek(0, io.SEEK_END) - HEADER_BYTES), order
    ):
        if element.kind == _COMPRESSED:
            unpacked = unpacked or stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            for inner in _elements(unpacked, _inflate(file, element, unpacked, most), order):
                yield from _arrays(unpacked, inner, order)
        else:
            yield from _arrays(file, element, order)


def _elements(file: IO[bytes], outer: _Element, order: str) -> Iterator[_Element]:
    position, end = outer.start, outer.start + outer.size
    for _ in range(100 * MOST_VARIABLES):
        if position + 8 > end:
            return
        kind, size = struct.unpack(f"{order}II", _data(file, _Element(0, position, 8)))
        if kind >> 16:  # up to four bytes share the tag's own eight
            element, position = _Element(kind & 0xFFFF, position + 4, kind >> 16), position + 8
        else:
            element = _Element(kind, position + 8, size)
            position += 8 + (size if kind == _COMPRESSED else round_up(size, 8))
        if element.start + element.size > end:
            raise ValueError
        yield element
    raise ValueError


def _data(file: IO[bytes], element: _Element) -> bytes:
    file.seek(element.start)
    return file.read(min(element.size, 1 << 16))


def _inflate(file: IO[bytes], element: _Element, into: IO[bytes], most_bytes: float) -> _Element:
    start, inflater = into.seek(0, io.SEEK_END), zlib.decompressobj()
    for position in range(element.start, element.start + element.size, 1 << 13):
        packed = _data(file, _Element(0, position, min(1 << 13, element.start + element.size - position)))
        into.write(inflater.decompress(packed))
        if into.tell() > most_bytes:
            raise InputError(
                f"unpacks to more than the limit of {int(most_bytes) >> 20} MiB. Save the taps alone."
            )
    return _Element(0, start, into.tell() - start)


def _arrays(
    file: IO[bytes], matrix: _Element, order: str, name: str = ""
) -> Iterator[tuple[str, StoredArray]]:
    if matrix.kind != _MATRIX or matrix.size == 0:
        return
    fields = list(_elements(file, matrix, order))
    (flags,) = struct.unpack_from(f"{order}I", _data(file, fields[0]))
    if flags & 0xFF not in (_STRUCT, *_NUMERIC):
        return
    shape = tuple(np.frombuffer(_data(file, fields[1]), f"{order}i4").tolist())
    name = name or _data(file, fields[2]).decode("ascii", "replace")
    if flags & 0xFF in _NUMERIC:
        array = None
        for part in reversed((fields[3], fields[4]) if flags & _COMPLEX_FLAG else (fields[3],)):
            stored = np.dtype(order + _TYPES[part.kind])
            if part.size != math.prod(shape) * stored.itemsize or not shape:
                raise ValueError
            array = StoredArray(file, part.start, stored, shape, column_major=True, imaginary=array)
        assert array is not None
        yield name, array
    elif math.prod(shape) == 1:
        (width,) = struct.unpack(f"{order}i", _data(file, fields[3]))
        names = _data(file, fields[4])
        for index, member in enumerate(fields[5:]):
            label = names[index * width : (index + 1) * width].split(b"\0")[0].decode("ascii", "replace")
            yield from _arrays(file, member, order, f"{name}.{label}")


def _version_4_order(head: bytes) -> str | None:
    """Version 4 has no signature, only a header whose numbers must make sense."""
    for order, machine in (("<", 0), (">", 1)):
        with suppress(struct.error):
            kind, rows, columns, imaginary, name_size = struct.unpack_from(f"{order}5i", head)
            known = kind // 100 == machine * 10 and kind % 100 < 53 and imaginary in (0, 1)
            name = head[20 : 20 + name_size]
            if known and min(rows, columns) > 0 and name[-1:] == b"\0" and name[:1].isalpha():
                return order
    return None


def _version_4(file: IO[bytes], order: str) -> Iterator[tuple[str, StoredArray]]:
    position, end = 0, file.seek(0, io.SEEK_END)
    while position < end:
        kind, rows, columns, imaginary, name_size = struct.unpack(
            f"{order}5I", _data(file, _Element(0, position, 20))
        )
        name = _data(file, _Element(0, position + 20, name_size)).rstrip(b"\0").decode("ascii", "replace")
        stored = np.dtype(order + _VERSION_4_TYPES[kind // 10 % 10])
        start, size = position + 20 + name_size, rows * columns * stored.itemsize
        second = StoredArray(file, start + size, stored, (rows, columns), True) if imaginary else None
        if kind % 10 == 0:
            yield name, StoredArray(file, start, stored, (rows, columns), True, second)
        position = start + size * (2 if imaginary else 1)
