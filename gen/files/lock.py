"""A lock between processes, which the operating system frees if its holder is killed."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Wait for the lock that the file `path` stands for, and hold it for the block.

    Windows, a read-only folder and some network file systems give no lock. The block then runs without
    one and is given False, so use this to save work, not to keep data whole.
    """
    descriptor = None
    with suppress(OSError):
        descriptor = _acquire(path)
    try:
        yield descriptor is not None
    finally:
        if descriptor is not None:
            with suppress(OSError):
                path.unlink()
            os.close(descriptor)


def _acquire(path: Path) -> int | None:
    if sys.platform == "win32":
        return None
    import fcntl

    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            # The last holder removed the file that we waited on, and a newcomer may hold its successor.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    return os.dup(descriptor)
        finally:
            os.close(descriptor)
