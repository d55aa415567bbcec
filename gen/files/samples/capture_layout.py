"""The rows and probes of a logic analyser's export, or of a plain table of hex, octal or binary words.

Vivado's ILA writes a row of headings, and in newer releases a row of radixes. Quartus's SignalTap lists each
bus with its bits and its radix under ``Groups:``, and then has headings and rows under ``Data:``.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import IO

from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.parsing.text import decode_blocks, plain_punctuation
from tapwright.gen.files.samples.column_choice import matching_columns, split_bus

MOST_HEADER_LINES = 5_000

_ILA_HEADING = re.compile(r"""(?:^|[,;\t])[ "']*+sample[ _]in[ _](?:buffer|window)""", re.I)
_TIME_HEADING = re.compile(r"""(?:^|[,;\t])[ "']*+time unit *:""", re.I)
_BUS_HEADING = re.compile(r"""\w\[\d++(?::|\.\.)\d++\][ "']*+(?:$|[,;\t])""")
_UNKNOWN_CELL = re.compile(r"\bX++\b")
_CODED_CELL = re.compile(r"(?<![-+.\w])(?:0\d|\d*+[a-f])[0-9a-f]*+(?![-+.\w])", re.I)
_RADIX_NAME = r"""["']?(?:radix *- *)?(?:hex|binary|octal|unsigned|signed|ascii)["']?"""
_RADIX_ROW = re.compile(rf"[\s,;]*+(?:(?:{_RADIX_NAME}[\s,;]*+)++|\"?radix - .*)", re.I)
_OWN_COLUMN = re.compile(r"sample[ _]in[ _](?:buffer|window)|trigger|gap|time unit *:.*", re.I)
_RADIXES = {"hex": 16, "bin": 2, "oct": 8, "signed": 10, "dec": 10}
_NOTHING = re.compile(r"""[\s,;"']*+(?:$|#(?![A-Z/0]+[!?]|N/A)|//|sep=|```)""")

Row = tuple[int, list[str]]  # the line, and its cells


@dataclass(frozen=True)
class Probe:
    """One column, and what the file says of its words."""

    heading: str
    width: int | None = None
    style: str = ""  # the file's own word for the radix, in lower case
    is_signal: bool = True  # not the analyser's own counter or mark, nor one bit of a bus

    @property
    def radix(self) -> int | None:
        return next((radix for word, radix in _RADIXES.items() if word in self.style), None)


@dataclass
class CaptureLayout:
    file: IO[bytes]
    probes: list[Probe]
    separator: str | None  # None for spaces
    first_line: int  # of the rows
    from_analyser: bool
    notes: list[str] = field(default_factory=list)

    @property
    def headings(self) -> list[str]:
        return [probe.heading for probe in self.probes]

    def rows(self) -> Iterator[Row]:
        """One pass over the rows, each with a cell for every probe."""
        count = len(self.probes)
        for line, text in _lines(self.file):
            if line >= self.first_line:
                cells = _cells(text if self.from_analyser else text.partition("//")[0], self.separator)
                if len(cells) < count or any(cells[count:]):
                    raise InputError(
                        f"this row has {len(_trimmed(cells))} cells, and the first has {count}. "
                        "Mend it, or remove it.",
                        f"line {line}",
                    )
                yield line, cells


def analyser_layout(file: IO[bytes]) -> CaptureLayout | None:
    """The layout of an analyser's export, or None if the text is something else."""
    # Every text file comes through here, so only the start of it is searched.
    file.seek(0)
    start = plain_punctuation("".join(itertools.islice(decode_blocks(file), 8)))
    lines = list(_numbered(start.split("\n", MOST_HEADER_LINES)[:MOST_HEADER_LINES], 1))
    for at, ((line, text), (next_line, below)) in enumerate(itertools.pairwise([*lines, (0, "")])):
        has_radixes = bool(_RADIX_ROW.fullmatch(below))
        if not has_radixes and not _heads_a_capture(lines, at):
            continue
        separator = _separator(text.strip()) or ","
        headings = _trimmed(_cells(text, separator))
        above = [_trimmed(_cells(each, separator)) or [""] for _, each in lines[:at]]
        groups = {cells[0].rstrip("= "): cells[1:] for cells in above if cells[0].endswith("=") and cells[1:]}
        styles = _trimmed(_cells(below, separator)) if has_radixes else [""] * len(headings)
        if len(styles) != len(headings):
            raise InputError(
                f"there are {len(styles)} radixes for {len(headings)} headings.", f"line {next_line}"
            )
        members = {member for group in groups.values() for member in group[:-1]} - set(groups)
        probes = [
            _probe(heading, style, groups.get(heading), members)
            for heading, style in zip(headings, styles, strict=True)
        ]
        _refuse_rows_above(lines[:at], separator, len(headings))
        return CaptureLayout(file, probes, separator, (next_line if has_radixes else line) + 1, True)
    return None


def _heads_a_capture(lines: list[tuple[int, str]], at: int) -> bool:
    """Whether this line has an analyser's headings, even if its own columns were moved or removed."""
    text = lines[at][1]
    if _ILA_HEADING.search(text):
        return True
    timed, has_bus = _TIME_HEADING.search(text), _BUS_HEADING.search(text)
    if not (timed or has_bus) or "=" in text:
        return False
    below = [row for _, row in lines[at + 1 : at + 200]]
    if timed:  # an oscilloscope may give its time unit too
        return bool(
            has_bus or "data:" in lines[at - 1][1].lower() or any(map(_UNKNOWN_CELL.search, below[:1]))
        )
    return any(map(_CODED_CELL.search, below))


def word_table_layout(file: IO[bytes], names: list[str]) -> CaptureLayout:
    """The layout of a table of words. The headings are the row with `names`, or a first row of text."""
    names = [name for name in names if not name.isdigit()]
    top = list(itertools.islice(_lines(file), 50)) or [(0, "")]
    headed = (
        (line, text)
        for line, text in top
        for name in names[:1]
        if matching_columns(split_bus(name)[0], _cells(text, _separator(text.strip())))
    )
    line, text = next(headed, top[0])
    text = text.partition("//")[0]
    separator = _separator(text.strip())
    cells = _trimmed(_cells(text, separator))
    if not cells:
        raise InputError("there are no words in the file.")
    # One wrong letter among digits is more likely a slip in a word than a heading.
    if names or any(re.search(r"[g-z_].*[g-z_]|^[g-z]$|.\[\d", cell, re.I) for cell in cells):
        probes = [replace(_probe(cell, "", None, set()), is_signal=True) for cell in cells]
        _refuse_rows_above([each for each in top if each[0] < line], separator, len(cells))
        return CaptureLayout(file, probes, separator, line + 1, False, [f"Line {line} has the headings."])
    if re.fullmatch(r"(?:adc|dac)\d?", cells[0], re.I):
        raise InputError(
            f"{shown(cells[0])} may be a heading or a word. Give --column {cells[0]}, or write 0x{cells[0]}.",
            f"line {line}",
        )
    return CaptureLayout(file, [Probe("")] * len(cells), separator, line, False)


def _probe(heading: str, style: str, group: list[str] | None, members: set[str]) -> Probe:
    span = split_bus(heading)[1]
    width = abs(span[0] - span[1]) + 1 if span else None
    if group:
        width, style = len(group) - 1 or width, group[-1]
    is_signal = bool(heading) and heading not in members and not _OWN_COLUMN.fullmatch(heading)
    return Probe(heading, width, style.lower(), is_signal)


def _refuse_rows_above(lines: list[tuple[int, str]], separator: str | None, count: int) -> None:
    """Text above the headings is a title. A row of samples is not."""
    for line, text in lines:
        cells = _trimmed(_cells(text, separator))
        if len(cells) == count and all(re.fullmatch(r"[-+.0-9a-fA-FxX]+", cell) for cell in cells):
            raise InputError(
                "this row of numbers lies above the headings. Move or remove it.", f"line {line}"
            )


def _lines(file: IO[bytes]) -> Iterator[tuple[int, str]]:
    file.seek(0)
    first = 1
    for piece in decode_blocks(file):
        yield from _numbered(plain_punctuation(piece).split("\n"), first)
        first += piece.count("\n")


def _numbered(lines: list[str], first: int) -> Iterator[tuple[int, str]]:
    return ((line, text) for line, text in enumerate(lines, first) if not _NOTHING.match(text))


def _separator(text: str) -> str | None:
    return max((mark for mark in ",;\t" if mark in text), key=text.count, default=None)


def _cells(text: str, separator: str | None) -> list[str]:
    if '"' in text and separator:
        # Vivado quotes an ASCII probe's character, which may be a comma or a quote, and escapes nothing.
        cells = re.findall(rf' *+(".{{0,200}}?" *+|[^{separator}]*+){separator}', text + separator)
        return [cell.strip().strip('"').strip() for cell in cells]
    return [cell.strip() for cell in text.split(separator)]


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells
