"""How a long call tells its caller what it is doing."""

from __future__ import annotations

from typing import Protocol


class Progress(Protocol):
    """Told of each step as it starts, and of how far a long one has come."""

    def __call__(self, what: str, done: int = 0, total: int | None = None, /) -> None: ...


def silent(what: str, done: int = 0, total: int | None = None, /) -> None:
    """The progress that shows nothing."""
