"""Finds the count that some tools write above a list of numbers."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.files.parsing.account import Account
from tapwright.gen.files.parsing.delimited import content_lines
from tapwright.gen.files.parsing.numerals import Number, Token, join_complex, parse_number
from tapwright.gen.files.parsing.titles import stands_out

_CELL = re.compile(r"[^\s,;\"]+")
_WHOLE = re.compile(r"\+?0*+[1-9]\d*+(?:\.0*+|\.\d*+[eE]\+?\d++)?")  # MATLAB saves 45 as 4.5000000e+01
_SHORT = 4  # In a list this short, the first number equals the count too often by chance.


def without_count(text: str, account: Account, advice: str) -> str:
    """Blank a first number that counts the others, and refuse one that may. `advice` says how to decide."""
    cells = ((line, _CELL.findall(join_complex(content))) for line, content in content_lines(text))
    numeric = itertools.dropwhile(lambda row: not row[1] or parse_number(row[1][0]) is None, cells)
    rows = list(itertools.islice(numeric, 2))
    if not rows or (len(rows) > 1 and len(rows[0][1]) > 1) or not _WHOLE.fullmatch(rows[0][1][0]):
        return text
    rows += numeric
    first = Token(rows[0][1][0], rows[0][0])
    parsed = [parse_number(cell) for _, cells in rows for cell in cells]
    numbers = [
        number for number in parsed if number is not None and abs(number.real) + abs(number.imag) < 1e18
    ]
    if len(numbers) < max(4, len(parsed)):
        return text
    stated, *rest = numbers
    fractions = any(number.real % 1 for number in rest)
    # An order is one less than the count. A table's count is that of its rows.
    counts = stated in (len(rest), len(rows) - 1) or (stands_out(stated, rest) and stated == len(rest) - 1)
    if counts and stated and not is_mirrored(numbers):
        ragged = len(rows) > 1 and len(rows[1][1]) > 1
        if stands_out(stated, rest) or (len(rest) > _SHORT and (fractions or ragged or is_mirrored(rest))):
            if len(rows) == 1:
                account.others.append("the first number, which is their count")
            account.pass_over([first.line], "their order" if stated == len(rest) - 1 else "their count")
            lines = text.split("\n")
            lines[first.line - 1] = re.sub(
                rf'"?{re.escape(first.text)}"?[ \t]*[,;]?', "", lines[first.line - 1], count=1
            )
            return "\n".join(lines)
        if len(rows) > 1 and (len(rest) > _SHORT or is_mirrored(rest)):
            raise first.fault(f"may be the count of the numbers below, or one of them. {advice}")
    small = list(itertools.dropwhile(lambda number: number.real % 1 == 0 and abs(number) > 1, numbers))
    head = numbers[: len(numbers) - len(small)]
    if len(head) <= _SHORT and any(stands_out(number, small) for number in head):
        raise first.fault(f"is a whole number above {len(small)} fractions, but not their count. {advice}")
    return text


def is_mirrored(numbers: Sequence[Number] | NDArray[Any]) -> bool:
    """Whether the numbers are the same backwards, or their own negatives, as linear-phase taps are."""
    values = np.asarray(numbers).astype(complex)
    with np.errstate(all="ignore"):
        noise = 1e-9 * np.abs(values).max()
        return any(bool(np.abs(values - sign * values[::-1]).max() <= noise) for sign in (1, -1))
