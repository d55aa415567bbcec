"""A folder of things that are slow to make, which any number of runs may share.

An entry is made in a scratch folder and then renamed, so it is either whole or absent, however its maker
ends. Nothing writes to it afterwards. A lock lets one run make it while the others wait.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from tapwright.gen.errors import ToolError
from tapwright.gen.files.lock import locked

_KEPT_ENTRIES = 200  # of each kind, beyond those used in the last day
_DAY_SECONDS = 86_400


def cache_folder() -> Path:
    """Where the cache lies. A bundle's Makefile and test file look in the same places."""
    if chosen := os.environ.get("TAPWRIGHT_CACHE"):
        return Path(chosen).absolute()
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "tapwright"
    with suppress(OSError):
        if usual.is_absolute():
            usual.mkdir(parents=True, exist_ok=True)
            if os.access(usual, os.W_OK):
                return usual
    if sys.platform != "win32":
        # Containers and farm nodes often have no writable home.
        spare = Path(tempfile.gettempdir()) / f"tapwright-{os.getuid()}"
        with suppress(OSError):
            spare.mkdir(mode=0o700, exist_ok=True)
            if spare.lstat().st_uid == os.getuid():
                return spare
    raise ToolError(f"cannot write to {usual}. Set TAPWRIGHT_CACHE to a folder for tools and their builds.")


def digest(ingredients: Iterable[str | bytes]) -> str:
    """A name that changes whenever any of the ingredients does."""
    hashes = b"".join(hashlib.sha256(os.fsencode(ingredient)).digest() for ingredient in ingredients)
    return hashlib.sha256(hashes).hexdigest()[:32]


def cached(kind: str, ingredients: Iterable[str | bytes], build: Callable[[Path], None]) -> Path:
    """The folder that `build` fills for these ingredients. Making one removes old entries of its kind."""
    entry = cache_folder() / kind / digest(ingredients)
    if not entry.is_dir():
        _prune(entry.parent)
    return built_once(entry, build)


def built_once(entry: Path, build: Callable[[Path], None], variable: str = "TAPWRIGHT_CACHE") -> Path:
    """The folder `entry`, which `build` fills if it is absent. It is never pruned unless `cached` named it.

    `build` is given another folder, so what it writes must not depend on where it lies. If the disk refuses,
    the error tells the user to set `variable`.
    """
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        with locked(_lock_of(entry)) as alone:
            if not entry.is_dir():
                _clear_leftovers(entry, alone)
                _build(entry, build)
            with suppress(OSError):
                os.utime(entry)
    except OSError as error:
        raise ToolError(
            f"cannot build in {entry.parent}: {error.strerror}. Set {variable} to another folder."
        ) from None
    return entry


def _build(entry: Path, build: Callable[[Path], None]) -> None:
    scratch = _scratch_for(entry)
    try:
        build(scratch)
        scratch.chmod(entry.parent.stat().st_mode)
        try:
            scratch.rename(entry)
        except OSError:
            # On a file system without locks, another run may have finished first.
            if not entry.is_dir():
                raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _lock_of(entry: Path) -> Path:
    return entry.with_name(f".{entry.name}.lock")


def _scratch_prefix(entry: Path) -> str:
    # Some network file systems keep each machine's locks to itself, so a lock speaks for this machine only.
    return f".{entry.name}.{digest([socket.gethostname()])[:8]}."


def _scratch_for(entry: Path) -> Path:
    return Path(tempfile.mkdtemp(prefix=_scratch_prefix(entry), suffix=".partial", dir=entry.parent))


def _clear_leftovers(entry: Path, alone: bool) -> None:
    """Remove the scratch folders of runs that were killed: those of this entry, and any a day old."""
    for scratch in entry.parent.glob("*.partial"):
        if (alone and scratch.name.startswith(_scratch_prefix(entry))) or _idle_seconds(
            scratch
        ) > _DAY_SECONDS:
            shutil.rmtree(scratch, ignore_errors=True)


def _prune(folder: Path) -> None:
    for entry in sorted(folder.glob("[0-9a-f]" * 32), key=_idle_seconds)[_KEPT_ENTRIES:]:
        if _idle_seconds(entry) <= _DAY_SECONDS:
            continue
        # A run marks an entry as used under the same lock, so one that was just handed out stays.
        with suppress(OSError), locked(_lock_of(entry)):
            if _idle_seconds(entry) > _DAY_SECONDS:
                # Removed in place, it would look whole if we were killed half-way.
                shutil.rmtree(entry.replace(_scratch_for(entry)), ignore_errors=True)


def _idle_seconds(path: Path) -> float:
    try:
        return time.time() - path.stat().st_mtime
    except OSError:  # another run has removed it
        return 0
