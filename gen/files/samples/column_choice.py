"""Finds the column that a user names: by its heading, by its number, or by a probe's short name."""

from __future__ import annotations

import re
from collections.abc import Sequence

from tapwright.gen.errors import InputError, closest, shown
from tapwright.gen.files.samples.reading import listed

# Vivado writes a bus as name[15:0], and Quartus as name[15..0].
_BUS = re.compile(r"(.*)\[(\d{1,5})(?::|\.\.)(\d{1,5})\]", re.ASCII)


def split_bus(heading: str) -> tuple[str, tuple[int, int] | None]:
    """The name, and the numbers of the highest and the lowest bit if it ends with those."""
    bus = _BUS.fullmatch(heading)
    return (bus[1].strip(), (int(bus[2]), int(bus[3]))) if bus else (heading, None)


def choices(given: object, headings: Sequence[str]) -> list[str]:
    """The columns that an option lists. A heading may have a comma of its own."""
    return [given] if isinstance(given, str) and given in headings else listed(given)


def matching_columns(choice: str, headings: Sequence[str]) -> list[int]:
    """The columns that fit best: by the whole heading, then without the bits, then without the path too."""
    folded, wanted = [heading.casefold() for heading in headings], choice.casefold()
    ends = tuple(mark + wanted for mark in "/|.")
    bare = [split_bus(heading)[0] for heading in folded]
    for fits in (
        [heading == choice for heading in headings],
        [heading == wanted for heading in folded],
        [str(index + 1) == choice for index in range(len(headings))],
        [name == wanted for name in bare],
        [heading.endswith(ends) or name.endswith(ends) for heading, name in zip(folded, bare, strict=True)],
    ):
        if choice and any(fits):
            return [index for index, fit in enumerate(fits) if fit]
    return []


def find_column(choice: str, headings: Sequence[str], option: str = "--column") -> int:
    """The index of the one column that `choice` names. A column without a heading has an empty one."""
    found = matching_columns(choice, headings)
    if len(found) > 1:
        raise InputError(
            f"{shown(choice)} fits {numbered(headings, found)}. Give its whole heading, or its number.",
            option,
        )
    if not found:
        named = [index for index, heading in enumerate(headings) if heading]
        advice = f"There are {numbered(headings, named)}." if named else f"There are 1 to {len(headings)}."
        bare = {split_bus(headings[index])[0]: headings[index] for index in named}
        close = closest(choice, list(bare))
        advice = f"Did you mean {bare[close]!r}?" if close else advice
        raise InputError(f"there is no column {shown(choice)}. {advice}", option)
    return found[0]


def numbered(headings: Sequence[str], columns: Sequence[int]) -> str:
    """Some columns for a message, each with the number that would choose it."""
    listing = ", ".join(f"{headings[index][-100:]} ({index + 1})".strip() for index in columns[:20])
    return listing + f" and {len(columns) - 20} more" * (len(columns) > 20)
