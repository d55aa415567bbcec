"""The errors that reach a user, each with its exit status, and the wording that they share."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike


class TapwrightError(Exception):
    """Something that the user can act on. The message says what is wrong, then the fix."""

    status = 1


class InputError(TapwrightError, ValueError):
    """Bad input. Reads as ``file: key: problem``, where the key may also be ``line 7``."""

    status = 2

    def __init__(self, problem: str, key: str | None = None, file: str | PathLike[str] | None = None) -> None:
        super().__init__(problem)
        self.problem = problem
        self.key = key
        self.file = file

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.key, self.problem) if part)


class ToolError(TapwrightError):
    """An outside tool is missing or failed."""

    status = 3


@contextmanager
def located(*, file: str | PathLike[str] | None = None, table: str | None = None) -> Iterator[None]:
    """Add the file, or the table before the key, to input errors that do not yet name a file."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            if table:
                error.key = f"{table}.{error.key}" if error.key else table
            error.file = file
        raise


def shown(value: object, longest: int = 40) -> str:
    """A user's value, quoted and cut to fit in a message."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > 128:
        return f"a number of {value.bit_length()} bits"
    text = repr(value)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known word, or else lists them all."""
    choices = sorted(known)
    close = closest(word, choices)
    return f"Did you mean {close!r}?" if close else f"Choose from {', '.join(choices)}."


def closest(word: str, choices: list[str], cutoff: float = 0.6) -> str | None:
    """Return the choice most like `word`, ignoring case, or None if none is close."""
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word[:100].casefold(), folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None
