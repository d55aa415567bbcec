"""The options that say how to read a recording. `filter`, `compare` and `sweep` all take these."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Integral

from tapwright.gen import limits
from tapwright.gen.errors import InputError, shown


@dataclass(frozen=True)
class Reading:
    """Each field is a keyword of the Python API, and the flag of the same name."""

    input_format: str | None = None
    variable: str | None = None
    column: str | int | Sequence[str | int] | None = None
    valid: str | int | None = None
    radix: int | None = None
    bits: int | None = None
    unsigned: bool = False
    axes: str | Sequence[str] | None = None
    scale: float | None = None
    pulse_length: int | None = None
    set: int = 0

    def __post_init__(self) -> None:
        if self.radix not in (None, 2, 8, 10, 16):
            raise InputError(f"{shown(self.radix)} is not 2, 8, 10 or 16.", "--radix")
        most = limits.MAX_FILE_WORD_BITS
        if self.bits is not None and not (isinstance(self.bits, Integral) and 1 <= self.bits <= most):
            raise InputError(f"{shown(self.bits)} is not a width from 1 to {most}.", "--bits")
        if self.column is not None and not listed(self.column):
            raise InputError("the list of columns is empty.", "--column")

    def refuse(self, why: str, *options: str) -> None:
        """Refuse any of these options that was given. One that is ignored would mislead."""
        for option in options:
            if getattr(self, option) is not None and getattr(self, option) is not False:
                raise InputError(f"{why} Remove the option.", f"--{option}")


OPTIONS = tuple(field.name for field in fields(Reading))


def listed(given: object) -> list[str]:
    """The items of an option that is one name or number, a list of them, or text with commas."""
    items = given.split(",") if isinstance(given, str) else given if isinstance(given, Sequence) else [given]
    return [str(item).strip() for item in items]
