"""What a table's headings say: which column only counts the rows, and which two make a complex number."""

from __future__ import annotations

import re
from collections.abc import Sequence

from tapwright.gen.errors import InputError, nearest, shown

_REAL = {"real", "re", "i", "inphase"}
_IMAGINARY = {"imag", "imaginary", "im", "q", "quadrature", "j"}
_COUNTERS = {"", "n", "k", "i", "no", "nr", "index", "idx", "tap", "number", "address", "addr", "sample"}
_AXES = {"t", "time", "timestamp", "seconds", "index", "idx", "pulse", "bin"}
_VALUES = {"h", "b", "tap", "taps", "coefficient", "coefficients", "coeff", "coeffs", "coef", "weight"}
_VALUES |= {"weights", "value", "values", "sample", "samples", "x", "y", "signal", "amplitude", "data"}


def signal_columns(
    headings: Sequence[str], unread: Sequence[str], counting: Sequence[bool]
) -> list[tuple[int, ...]]:
    """For each signal in a table, its column, or its real and its imaginary column.

    `counting` says of each column whether it runs 0, 1, 2 or 1, 2, 3.
    """
    words = [_words(heading) for heading in headings]
    for heading in unread:
        if set(_words(heading)) & (_REAL | _IMAGINARY):
            raise InputError(f"the column {shown(heading)} holds no numbers.")
    pairs: list[tuple[int, ...]] = []
    for imaginary, name in enumerate(words):
        if len(words) > 1 and set(name) & _IMAGINARY:
            rest = [word for word in name if word not in _IMAGINARY]
            partners = [
                real
                for real, other in enumerate(words)
                if real != imaginary and [word for word in other if word not in _REAL] == rest and other
            ]
            if not partners:
                raise InputError(
                    f"the column {shown(headings[imaginary])} has no real part beside it. "
                    "Head the two columns real and imag."
                )
            pairs.append((partners[-1], imaginary))
    if pairs:
        return sorted(pairs)
    kept = [
        column
        for column, name in enumerate(words)
        if not (counting[column] and set(name) <= _COUNTERS) and not (name and name[0] in _AXES)
    ]
    named = [column for column in kept if len(words[column]) == 1 and words[column][0] in _VALUES]
    alike = len(named) == 1 and sum(words[column][:1] == words[named[0]] for column in kept) > 1
    if not kept and words[-1] and words[-1][0] in _AXES:
        raise InputError(f"there is no column of values beside {shown(headings[-1])}.")
    chosen = named if len(named) == 1 and not alike else kept or [len(words) - 1]
    return [(column,) for column in chosen]


def chosen_column(choice: int | str, headings: Sequence[str], count: int) -> int:
    """The index of the column that the user asks for by its heading, or by its number from 1."""
    folded = [heading.casefold() for heading in headings]
    if str(choice).strip().casefold() in folded:
        return folded.index(str(choice).strip().casefold())
    if re.fullmatch("[0-9]{1,9}", str(choice)) and 1 <= int(choice) <= count:
        return int(choice) - 1
    advice = nearest(str(choice), headings) if any(headings) else f"They are numbered from 1 to {count}."
    raise InputError(f"there is no column {shown(choice)}. {advice}")


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\[.*\]|\s\(.*\)$", "", heading[:200]))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold().replace("in-phase", "inphase"))
