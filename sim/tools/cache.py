"""Build products, stored under a hash of all that went into them. Any number of runs may share the cache."""

from __future__ import annotations

import fcntl
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from tapwright.gen.errors import ToolError

_KEPT_ENTRIES = 200  # of each kind, beyond those used in the last day
_DAY_SECONDS = 86_400


def cache_folder() -> Path:
    if chosen := os.environ.get("TAPWRIGHT_CACHE"):
        return Path(chosen).absolute()
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "tapwright"
    with suppress(OSError):
        if usual.is_absolute():
            usual.mkdir(parents=True, exist_ok=True)
            if os.access(usual, os.W_OK):
                return usual
    # Containers and farm nodes often have no writable home.
    spare = Path(tempfile.gettempdir()) / f"tapwright-{os.getuid()}"
    with suppress(OSError):
        spare.mkdir(mode=0o700, exist_ok=True)
        if spare.lstat().st_uid == os.getuid():
            return spare
    raise ToolError(f"cannot write to {usual}. Set TAPWRIGHT_CACHE to a folder for simulator builds.")


def cached(kind: str, ingredients: Iterable[str | bytes], build: Callable[[Path], None]) -> Path:
    """The folder that `build` fills for these ingredients. It is built once, and only appears whole."""
    digest = hashlib.sha256()
    for ingredient in ingredients:
        digest.update(hashlib.sha256(os.fsencode(ingredient)).digest())
    entry = cache_folder() / kind / digest.hexdigest()[:32]
    if not entry.is_dir():
        try:
            _build_once(entry, build)
        except OSError as error:
            raise ToolError(
                f"cannot build in {entry.parent}: {error.strerror}. Set TAPWRIGHT_CACHE to another folder."
            ) from None
    with suppress(OSError):
        os.utime(entry)
    return entry


def _build_once(entry: Path, build: Callable[[Path], None]) -> None:
    entry.parent.mkdir(parents=True, exist_ok=True)
    with entry.with_suffix(".lock").open("w") as lock:
        # The lock only saves work. Where a file system has none, the rename still keeps entries whole.
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        if entry.is_dir():
            return
        scratch = Path(tempfile.mkdtemp(prefix=entry.name, suffix=".partial", dir=entry.parent))
        try:
            build(scratch)
            scratch.chmod(entry.parent.stat().st_mode)
            with suppress(OSError):
                scratch.rename(entry)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            entry.with_suffix(".lock").unlink(missing_ok=True)
    with suppress(OSError):
        _prune(entry.parent)


def _prune(folder: Path) -> None:
    entries = sorted(
        ((entry.stat().st_mtime, entry) for entry in folder.glob("[0-9a-f]" * 32 + "*")), reverse=True
    )
    for used, entry in entries[_KEPT_ENTRIES:]:
        if used < time.time() - _DAY_SECONDS:
            shutil.rmtree(entry, ignore_errors=True)
