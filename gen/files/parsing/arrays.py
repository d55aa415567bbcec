"""Arrays that stay on disk and are read a few rows at a time, and the ``.npy`` header that describes one."""

from __future__ import annotations

import io
import math
import warnings
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from tapwright.gen.errors import InputError

NPY_MAGIC = b"\x93NUMPY"
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
PCM_24 = np.dtype("V3")


@dataclass(frozen=True)
class StoredArray:
    """An array in a file, read by seeking. A memory map's pages would count as the process's memory."""

    file: IO[bytes]
    offset: int
    stored: np.dtype[Any]
    shape: tuple[int, ...]
    column_major: bool = False
    imaginary: StoredArray | None = None  # where the imaginary parts lie apart from the real ones

    def __post_init__(self) -> None:
        if min(self.shape, default=0) < 0 or len(self.shape) > 8:
            raise InputError("the array's shape is damaged.")
        missing = self.offset + self.size * self.stored.itemsize - self.file.seek(0, io.SEEK_END)
        if missing > 0:
            raise InputError(f"the file is cut short: its header promises {missing} more bytes.")

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def squeezed(self) -> StoredArray:
        """A row or a column as a vector; any other array as it is."""
        if sum(length != 1 for length in self.shape) > 1:
            return self
        return replace(self, shape=(self.size,), imaginary=self.imaginary and self.imaginary.squeezed())

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        return self.along(0, start, stop)

    def along(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        """The part of the array from `start` to `stop` on one axis."""
        length = self.shape[axis]
        count = min(stop, length) - start
        # In the file, each place on the slower axes has one unbroken run of this part.
        sides = math.prod(self.shape[:axis]), math.prod(self.shape[axis + 1 :])
        runs, step = sides[::-1] if self.column_major else sides
        if runs == 1 or count in (0, length) or not self.size:
            values = self._run(start * step, runs * count * step)
        else:
            values = np.concatenate(
                [self._run((run * length + start) * step, count * step) for run in range(runs)]
            )
        shape = (*self.shape[:axis], count, *self.shape[axis + 1 :])
        values = values.reshape(shape, order="F" if self.column_major else "C")
        if self.imaginary:
            # Wide enough, where the machine allows, for both parts of 64-bit integers.
            pair = values.astype(
                np.clongdouble if values.dtype.itemsize == 8 and values.dtype.kind != "f" else complex
            )
            pair.imag = self.imaginary.along(axis, start, stop)
            return pair
        return values

    def _run(self, first: int, count: int) -> NDArray[Any]:
        self.file.seek(self.offset + first * self.stored.itemsize)
        data = self.file.read(count * self.stored.itemsize)
        if len(data) < count * self.stored.itemsize:
            raise InputError("the file became shorter while it was being read.")
        if self.stored != PCM_24:
            return np.frombuffer(data, self.stored)
        padded = np.zeros((count, 4), np.uint8)
        padded[:, 1:] = np.frombuffer(data, np.uint8).reshape(count, 3)
        return np.asarray(padded.view("<i4")[:, 0] >> 8)


def read_npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The array's shape, whether it lies column by column, and its type."""
    try:
        with warnings.catch_warnings(action="ignore"):
            old = npy.read_magic(file) == (1, 0)
            return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    # NumPy hands the header to Python's own tokenizer, whose errors are of many kinds.
    except Exception:
        raise InputError("not a .npy file, or its header is damaged.") from None


def open_npy(file: IO[bytes], booleans: bool = False) -> StoredArray:
    file.seek(0)
    shape, column_major, dtype = read_npy_header(file)
    if dtype.kind not in "iufc" + "b" * booleans:
        raise InputError(
            f"the array holds {dtype}, not numbers. Save an array of integers, floats or complex numbers."
        )
    return StoredArray(file, file.tell(), dtype, shape or (1,), column_major)


def npy_header(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    """Make a ``.npy`` header. It has room for the first length to grow, so it can be rewritten in place."""
    header = io.BytesIO()
    npy.write_array_header_1_0(
        header, {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    )
    return header.getvalue()
