"""Taps that a file gives one at a time, each with its index: ``h[3] = 19``, ``coeff4 = 19``, a ``case``."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.tap_file import Reading
from tapwright.gen.files.parsing.numerals import check_count

Item = TypeVar("Item")


class Element(NamedTuple, Generic[Item]):
    place: int
    value: Item
    line: int


def in_order(
    elements: Iterable[Element[Item]],
    reading: Reading,
    places: range | None = None,
    default: Item | None = None,
) -> list[Item]:
    """The values by rising index. Each of the `places`, if known, needs one or else the `default`."""
    given: dict[int, Element[Item]] = {}
    for element in elements:
        earlier = given.setdefault(element.place, element)
        if earlier.value != element.value:
            raise InputError(
                f"index {element.place} has another value on line {earlier.line}. Of several filters, "
                f"choose one with {reading.option('lines')}.",
                f"line {element.line}",
            )
        if places is not None and element.place not in places:
            raise InputError(f"index {element.place} is outside the array.", f"line {element.line}")
    if places is None:
        first = min(given)
        if first == 1 and default is None:
            reading.notes.append("The taps are numbered from 1.")
        places = range(first if first < 0 or (first == 1 and default is None) else 0, max(given) + 1)
    check_count(abs(places.stop - places.start), "indexes")
    values = []
    for place in sorted(places):
        value = given[place].value if place in given else default
        if value is None:
            nearest = min(given.values(), key=lambda element: abs(element.place - place))
            raise InputError(f"index {place} has no value. Give every tap.", f"line {nearest.line}")
        values.append(value)
    return values
