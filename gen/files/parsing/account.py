"""The account of a reading: which lines gave the numbers, and what each of the other lines is."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field

_MOST_RUNS = 4


@dataclass
class Account:
    """What was taken from a file and what was passed over, to be told to the user.

    >>> account = Account()
    >>> account.take(range(4, 49))
    >>> account.pass_over([1, 2], "a setting")
    >>> account.pass_over([3], "their count")
    >>> account.sentence("45 taps")
    '45 taps from lines 4 to 48; lines 1 to 2 are settings; line 3 is their count.'
    """

    part: str = ""  # such as "the array h"
    lines: set[int] = field(default_factory=set)
    skipped: dict[int, str] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)  # arrays and columns that were not read

    def take(self, lines: Iterable[int]) -> None:
        self.lines.update(lines)

    def pass_over(self, lines: Iterable[int], kind: str) -> None:
        """Say what these lines are, unless that is known already. A `kind` such as "a title" has a plural."""
        for line in lines:
            if line not in self.lines:
                self.skipped.setdefault(line, kind)

    def pass_over_rest(self, text: str, kind: str) -> None:
        """Say what all the other lines are that are not blank."""
        rows = enumerate(text.split("\n"), 1)
        self.pass_over((line for line, content in rows if content.strip(' \t,;"')), kind)

    @property
    def taken(self) -> str:
        lines = line_list(range(min(self.lines), max(self.lines) + 1)) if self.lines else ""
        return " on ".join(filter(None, (self.part, lines))) or "the whole file"

    @property
    def passed_over(self) -> list[str]:
        kinds: dict[str, list[int]] = {}
        for line in sorted(self.skipped.keys() - self.lines):
            kinds.setdefault(self.skipped[line], []).append(line)
        clauses = []
        for kind, lines in kinds.items():
            plural = f"{kind[2:]}s" if kind.startswith("a ") else kind
            clauses.append(f"{line_list(lines)} " + (f"is {kind}" if len(lines) == 1 else f"are {plural}"))
        return clauses + [f"not read: {name_list(self.others)}"] * bool(self.others)

    def sentence(self, what: str) -> str:
        return "; ".join([f"{what} from {self.taken}", *self.passed_over]) + "."


def line_list(lines: Iterable[int]) -> str:
    """Name rising line numbers, with each run as its two ends.

    >>> line_list([1, 2, 3, 7]), line_list([5])
    ('lines 1 to 3, 7', 'line 5')
    """
    groups = itertools.groupby(enumerate(lines), lambda pair: pair[1] - pair[0])
    runs = [[line for _, line in group] for _, group in groups]
    named = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RUNS]]
    more = sum(map(len, runs[_MOST_RUNS:]))
    return f"line{'s' * (sum(map(len, runs)) > 1)} {', '.join(named)}" + f" and {more} more" * bool(more)


def name_list(names: list[str], most: int = 20) -> str:
    """List names from a file, cut to fit in a message."""
    listed = ", ".join(name if len(name) <= 100 else f"{name[:99]}…" for name in names[:most])
    return listed + f" and {len(names) - most} more" * (len(names) > most)
