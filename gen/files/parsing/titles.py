"""Tells what stands above a list of numbers, a title or their count, from numbers that were mistyped."""

from __future__ import annotations

import re
from collections.abc import Sequence

from tapwright.gen.files.parsing.numerals import Number, Token, parse_number

# A title may be one word that starts with a digit: a date, a time, an ordinal, or a number with its unit.
_KNOWN_WORD = re.compile(
    r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}(?:T\S*)?|\d\d?:\d\d\S*|\d+(?:st|nd|rd|th)\b.*"
    r"|[\d.]+[-_]?(?:[kmg]?(?:hz|sps)|db|bits?|taps?|points?)(?![a-z]).*",
    re.IGNORECASE,
)
_LIKE_A_NUMBER = re.compile(r"[\W_]*\d.*|.{0,2}\d?\.\d[-+.\deE]*.?|[-+.]+.?")
# A letter and digits make a heading only in the usual ways: h0, x1, Q15.
_NUMBERED_NAME = re.compile(r"[abchiqsvwxy]\d|[qsu](?:1[256]|24|3[12])|v\d\.\d|-{3,}", re.IGNORECASE)
_LOOK_ALIKES = str.maketrans("oOl", "001")
_FIX = "If it is a title, start it with #."


def check_title(title: Token, last: bool) -> None:
    """Refuse a line that may be meant as data. The `last` one is that just above the numbers."""
    words = re.findall(r"[^\s,;\"]+", title.text)
    numeric = [parse_number(word.strip("()[]{}'")) is not None for word in words]
    if len(words) == 1 and _is_mistyped(words[0]):
        raise title.fault(f"is not a number. {_FIX}")
    mostly_numbers = sum(numeric) > max(1, len(words) - sum(numeric))
    opens_a_list = re.search(r"[\[({]\s*+[-+]?\.?\d[^\[\](){}]*+$", title.text)
    runs_on = last and (sum(numeric) > 2 or title.text.endswith(","))
    if (mostly_numbers and (runs_on or numeric[0])) or (opens_a_list and last):
        raise title.fault(f"holds both text and numbers. {_FIX}")


def stands_out(number: Number, rest: Sequence[Number]) -> bool:
    """Whether a whole number is too large to be one of these fractions, and so may be a count or a rate."""
    return (
        len(rest) > 2
        and not isinstance(number, complex)
        and number >= 3
        and number % 1 == 0
        and number > 2 * max(map(abs, rest))
        and any(other.real % 1 for other in rest)
    )


def _is_mistyped(word: str) -> bool:
    if _KNOWN_WORD.fullmatch(word) or _NUMBERED_NAME.fullmatch(word):
        return False
    mended = [word[:place] + word[place + 1 :] for place in range(min(len(word), 40))]
    mended += [word.translate(_LOOK_ALIKES)] * bool(re.search(r"\d", word))
    return bool(_LIKE_A_NUMBER.fullmatch(word[:200])) or any(
        parse_number(text) is not None for text in mended
    )
