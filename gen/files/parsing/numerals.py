"""Parses one number as files spell it. It is stricter than `float`, which also takes ``nan`` and ``1_0``."""

from __future__ import annotations

import cmath
import re
from collections.abc import Iterator
from typing import NamedTuple

from tapwright.gen import limits
from tapwright.gen.errors import InputError, shown

Number = int | float | complex
ELIDED = "stands for numbers that were left out in printing. Save them all, as with numpy.savetxt."

_UNSIGNED = r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_WHOLE = re.compile(r"[-+]?\d{1,60}", re.ASCII)
_REAL = re.compile(rf"[-+]?{_UNSIGNED}", re.ASCII)
_COMPLEX = re.compile(
    rf"(?:(?P<real>[-+]?{_UNSIGNED}) *+(?=[-+]))?(?P<signs>[-+]{{0,2}}) *+"
    rf"(?:(?P<before>{_UNSIGNED})\*?[ij]|[ij]\*?(?P<after>{_UNSIGNED}))",
    re.ASCII | re.IGNORECASE,
)
_SUFFIXED = re.compile(r"([-+]?(?:\d++\.\d*+|\.\d++))(?:[eEdD]([-+]?\d++))?[fF]?", re.ASCII)
_WRAPPED = re.compile(r"(?:np|numpy)\.\w+\((.*)\)|\((.*[ijIJ].*)\)")
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf(?:inity)?|∞|1\.#\w+)", re.IGNORECASE)
_MISSING = re.compile(r"n/?a|null|none|#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)", re.IGNORECASE)
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) *+([-+]) ++(?={_UNSIGNED}\*?[ijIJ]\b|[ijIJ]\*?[\d.])")


class Token(NamedTuple):
    """A piece of a file's text with its line number, so that an error can point at it."""

    text: str
    line: int

    def fault(self, problem: str) -> InputError:
        return InputError(f"{shown(self.text)} {problem}", f"line {self.line}")

    def number(self) -> Number:
        value = parse_number(self.text)
        if value is None or (not isinstance(value, int) and not cmath.isfinite(value)):
            raise self.fault(_why_not(self.text) if value is None else "is not a finite number.")
        if isinstance(value, int) and not -(1 << 63) <= value < 1 << 63:
            raise self.fault(f"is wider than the limit of {limits.MAX_FILE_WORD_BITS} bits.")
        return value


def parse_number(text: str) -> Number | None:
    """A decimal number, real or complex with ``j`` or ``i``, or else None."""
    if _WHOLE.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        return float(text)
    # C's 0.5f and Fortran's 0.5D-3. Without the point they would be hex words.
    if suffixed := _SUFFIXED.fullmatch(text):
        return float(f"{suffixed[1]}e{suffixed[2] or 0}")
    if len(text) < 400 and (wrapped := _WRAPPED.fullmatch(text)):
        return parse_number((wrapped[1] or wrapped[2] or "").strip())
    parts = _COMPLEX.fullmatch(text)
    # "I0" and "j2" are more likely headings than numbers.
    if parts is None or (parts["after"] and not parts["real"] and "*" not in text):
        return None
    imag = float(parts["before"] or parts["after"])
    return complex(float(parts["real"] or 0), -imag if parts["signs"].count("-") == 1 else imag)


def stands_for_a_number(text: str) -> bool:
    """Whether this is what programs write where a number failed: ``NaN``, ``n/a``, ``#DIV/0!``."""
    return bool(_NOT_FINITE.fullmatch(text) or _MISSING.fullmatch(text))


def join_complex(text: str) -> str:
    """Close up ``1 + 2i``, so that spaces separate only numbers."""
    return _SPACED_COMPLEX.sub(r"\1", text)


def tokens(text: str, first_line: int = 1) -> Iterator[Token]:
    """The pieces between spaces and commas."""
    for line, content in enumerate(text.split("\n"), first_line):
        if re.search(r"[^,\s]\s*+,\s*+,\s*+[^,\s]", content):
            raise InputError("there is no number between two commas.", f"line {line}")
        for piece in join_complex(content).replace(",", " ").split():
            yield Token(piece, line)


def without_comments(text: str, *, line: str, block: tuple[str, str] | None = None) -> str:
    """`text` less its comments, with every line where it was. `line` is a pattern for a comment's start."""
    pattern = f"(?:{line}).*"
    if block:
        pattern += rf"|{re.escape(block[0])}(?s:.*?)(?:{re.escape(block[1])}|(?P<open>\Z))"

    def blank(comment: re.Match[str]) -> str:
        if comment.lastgroup == "open":
            raise InputError(
                "a comment starts here and never ends.", f"line {line_at(text, comment.start())}"
            )
        return " " + "\n" * comment[0].count("\n")

    return re.sub(pattern, blank, text)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def check_count(count: int, what: str = "numbers") -> None:
    if count > limits.MAX_FILE_NUMBERS:
        raise InputError(f"too many {what}: the limit for this kind of file is {limits.MAX_FILE_NUMBERS}.")


def _why_not(text: str) -> str:
    if _NOT_FINITE.fullmatch(text) or re.search(r"\b(nan|inf)[ij]?\b", text, re.IGNORECASE):
        return "is not a finite number."
    if text in ("...", "…"):
        return ELIDED
    if not text:
        return "is an empty cell, where a number is needed."
    if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", text):
        return "is not a number. Write a negative number with its minus sign in front."
    if re.fullmatch(r"[-+]?\d[\d.,' ]*\d", text):
        return "is not a number. Use one decimal mark throughout, and no thousands separators."
    return "is not a number."
