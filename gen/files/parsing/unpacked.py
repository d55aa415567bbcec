"""Arrays inside a container, such as HDF5 or a zip file. Only one that is read is ever unpacked."""

from __future__ import annotations

import io
import math
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import IO, Any, cast

import numpy as np

from tapwright.gen.errors import InputError
from tapwright.gen.files.parsing.arrays import StoredArray

Unpacker = Callable[[], Iterable[bytes]]


class _OnDemand:
    """A file of known size, whose bytes are put into a scratch file when the first is asked for."""

    def __init__(self, unpack: Unpacker, size: int, stack: ExitStack) -> None:
        self._unpack, self._size, self._stack = unpack, size, stack
        self._scratch: IO[bytes] | None = None
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (self._size if whence == io.SEEK_END else 0)
        return self._position

    def read(self, count: int) -> bytes:
        if self._scratch is None:
            scratch = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            scratch.writelines(self._unpack())
            if scratch.tell() != self._size:
                raise InputError("the array is damaged: its size is not what its header says.")
            self._scratch = scratch
        self._scratch.seek(self._position)
        self._position += count
        return self._scratch.read(count)


def packed_array(
    unpack: Unpacker, dtype: np.dtype[Any], shape: tuple[int, ...], column_major: bool, stack: ExitStack
) -> StoredArray:
    """The array whose bytes `unpack` gives. `stack` holds its scratch file."""
    file = _OnDemand(unpack, math.prod(shape) * dtype.itemsize, stack)
    return StoredArray(cast(IO[bytes], file), 0, dtype, shape or (1,), column_major)


def unreadable_array(problem: str, stack: ExitStack) -> StoredArray:
    """An array that is refused when it is read. Left out, a lesser array would be taken in its place."""

    def refuse() -> Iterable[bytes]:
        raise InputError(problem)

    return packed_array(refuse, np.dtype(np.float64), (2,), False, stack)
