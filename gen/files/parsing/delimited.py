"""Reads rows of numbers from text, as spreadsheets, scripts and people save them.

The first rows are tried in each `Dialect`, and the best fit gives the separator and the decimal mark. What
could be read in two ways, such as ``1,234``, is refused unless the rest of the file decides it.
"""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.parsing.numerals import (
    Number,
    Token,
    join_complex,
    parse_number,
    stands_for_a_number,
)
from tapwright.gen.files.parsing.text import plain_punctuation
from tapwright.gen.files.parsing.titles import check_title, stands_out

_SAMPLED_ROWS = 300
_SAMPLED_CHARACTERS = 100_000
_COMMENT = re.compile(
    r"""^\s*(?:[%!]|--\s|;\s*[^-+.\d\s;"]|```|"?sep=).*|(?:#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)|//|\s%\s).*"""
)
_BLANK = re.compile(r'\n[ \t,;"]*+\n')
_SURELY_DECIMAL_COMMA = re.compile(r'(?<![\d.,])(?:\d+,0\d|-0,\d)|"[-+]?\d+,\d')

_Row = tuple[int, list[str], str]  # the line, its cells, and their `_pattern`


class RaggedError(InputError):
    """A row of numbers is longer or shorter than the others."""


@dataclass(frozen=True)
class Dialect:
    """How a file separates its cells, and whether it writes decimal commas."""

    separator: str  # a pattern
    decimal_comma: bool = False

    def cells(self, line: str) -> list[str]:
        """The line's cells, with decimal points, and without the empty ones at its end."""
        if '"' in line and len(self.separator) == 1 and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = re.split(self.separator, line if len(self.separator) == 1 else join_complex(line.strip()))
        cells = [cell.strip().strip("\"'").strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return [_with_point(cell) for cell in cells] if self.decimal_comma else cells


# The first that fits best is taken. Where commas might also be separators, decimal commas need evidence.
_SEMICOLONS, _COMMAS, _LOOSE = Dialect(";"), Dialect(","), Dialect(r"\s*+[,;]\s*+|\s++")
_DIALECTS = (
    _COMMAS,
    _SEMICOLONS,
    Dialect("\t"),
    Dialect(";", decimal_comma=True),
    Dialect("\t", decimal_comma=True),
    Dialect(r",?\s++", decimal_comma=True),
    _LOOSE,
)


@dataclass
class Layout:
    """Where a file's numbers are."""

    dialect: Dialect
    first_line: int
    columns: tuple[int, ...]  # the cells that hold numbers
    headings: tuple[str, ...] = ()  # of those columns
    unread: tuple[str, ...] = ()  # the other columns' headings
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    labels: tuple[int, ...] = ()  # the cells that hold text, or nothing
    skipped: dict[int, str] = field(default_factory=dict)  # what each line above the numbers is


def read_rows(pieces: Iterable[str]) -> tuple[Layout, Iterator[NDArray[Any]]]:
    """Read text that comes in `pieces` of whole lines. Return its layout, and blocks of rows × columns.

    A block is int64 if all its numbers are whole.
    """
    texts = (plain_punctuation(piece) for piece in pieces)
    head = "".join(itertools.islice(texts, 2))
    layout = _find_layout(head)

    def blocks() -> Iterator[NDArray[Any]]:
        line = layout.first_line
        for text in itertools.chain([head.split("\n", line - 1)[-1]], texts):
            block = _quick_block(text, layout)
            yield _checked_block(text, line, layout) if block is None else block
            line += text.count("\n")

    return layout, blocks()


def as_array(numbers: list[Number]) -> NDArray[Any]:
    kinds = set(map(type, numbers))
    return np.array(numbers, complex if complex in kinds else float if float in kinds else np.int64)


def content_lines(text: str, first_line: int = 1) -> Iterator[tuple[int, str]]:
    """The numbered lines that hold more than comments and separators."""
    for number, line in enumerate(io.StringIO(text), first_line):
        content = _COMMENT.sub("", line).rstrip("\n") if line != "\n" else ""
        if content.strip(' \t,;"'):
            yield number, content


def _with_point(cell: str) -> str:
    """Change a decimal comma to a point. A point already there may mark thousands, so it is made to fail."""
    if "." in cell:
        return cell if parse_number(cell) is None else f"{cell} (among decimal commas)"
    pointed = cell.replace(",", ".")
    return cell if parse_number(pointed) is None else pointed


def _pattern(cells: list[str]) -> str:
    """For each cell: n for a number, t for text, and a space for nothing."""
    return "".join(" " if not cell else "t" if parse_number(cell) is None else "n" for cell in cells)


def _sampled(text: str) -> list[tuple[int, str]]:
    lines, size = [], 0
    for number, line in itertools.islice(content_lines(text), _SAMPLED_ROWS):
        lines.append((number, line))
        size += len(line)
        if size > _SAMPLED_CHARACTERS and len(lines) > 3:
            break
    return lines


def _find_dialect(lines: list[tuple[int, str]]) -> Dialect:
    starts = [line if len(line) < 2000 else re.sub(r"[^\s,;]*$", "", line[:2000]) for _, line in lines]

    def fit(dialect: Dialect) -> tuple[int, int]:
        patterns = [_pattern(dialect.cells(line)) for line in starts]
        whole = sum("n" in pattern and "t" not in pattern for pattern in patterns)
        return sum("n" in pattern for pattern in patterns[len(patterns) // 2 :]), whole

    fits = {dialect: fit(dialect) for dialect in _DIALECTS}
    best = [dialect for dialect in _DIALECTS if fits[dialect] == max(fits.values())]
    with_commas = next((dialect for dialect in best if dialect.decimal_comma), None)
    numeric = [line for line in starts if with_commas and "n" in _pattern(with_commas.cells(line))]
    marked = re.findall(r"[-+]?\d+,\d+", "\n".join(numeric))
    if with_commas is None or not marked:
        return best[0]
    where = next(f"line {number}" for number, line in lines if marked[0] in line)
    if all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in marked):
        if best[0] is _COMMAS and all(line.count(",") == 1 and '"' not in line for line in numeric):
            return _COMMAS
        raise InputError(
            f"{shown(marked[0])} may have a decimal comma or a thousands separator. "
            "Save the file with decimal points and no thousands separators.",
            where,
        )
    first = starts.index(numeric[0])
    heading = starts[first - 1] if first else ""
    adjoins = first and lines[first - 1][0] == lines[first][0] - 1
    headed = best[0] is _COMMAS and "," in heading
    if headed and adjoins and len(_COMMAS.cells(heading)) >= len(_COMMAS.cells(numeric[0])):
        return _COMMAS
    if (
        any(re.search(r"\d\"?[;\t]", line) for line in numeric)
        or any(_SURELY_DECIMAL_COMMA.search(line) for line in numeric)
        or (len(marked) > 1 and all(cell.startswith(("0,", "-0,")) for cell in marked))
    ):
        return with_commas
    if headed or (best[0] is _COMMAS and not heading and len(marked) == len(numeric)):
        return _COMMAS
    raise InputError(
        f"{shown(marked[0])} may be one number with a decimal comma, or two numbers. "
        "Save the file with decimal points, or give each column a heading.",
        where,
    )


def _find_layout(text: str) -> Layout:
    lines = _sampled(text)
    dialect = _find_dialect(lines)
    rows = [(number, cells, _pattern(cells)) for number, line in lines if (cells := dialect.cells(line))]
    counts = Counter(pattern for *_, pattern in rows if "n" in pattern)
    if not counts:
        for number, cells, _ in rows[-1:]:
            if stands_for_a_number(cells[0]) or re.match(r"[-+(]?\.?\d", cells[0]):
                Token(cells[0], number).number()
        raise InputError("there are no numbers in the file.")
    usual = max(counts, key=lambda pattern: (counts[pattern], pattern.count("n")))
    start = next((index for index, row in enumerate(rows) if _is_data(*row[1:], usual)), len(rows) - 1)
    if "t" not in rows[start][2] and "t" in usual:
        usual = rows[start][2]
    columns = tuple(index for index, kind in enumerate(usual) if kind == "n")
    layout = Layout(dialect, rows[start][0], columns)
    if dialect.decimal_comma:
        layout.notes.append("Commas were read as decimal commas.")
    _read_preamble(layout, rows[:start], usual)
    for number, line in lines:
        # A dash above a table's column stands for no unit.
        is_title = layout.skipped.get(number) == "a title" and line.strip('-,;" \t')
        if is_title or (number in layout.skipped and len(usual) == 1):
            check_title(Token(line.strip(), number), last=number == rows[start - 1][0])
    _check_unread(layout, rows[start:], usual)
    if usual == "n":
        first, *rest = (parse_number(cells[0]) or 0 for _, cells, _ in rows[start:])
        if stands_out(first, rest):
            layout.warnings.append(
                f"Line {layout.first_line} is a whole number above fractions, and was read as one of them. "
                "If it is their count or their rate, start it with #."
            )
    by_column = [
        [Token(row[index], line) for line, row, _ in rows[start:] if index < len(row)] for index in columns
    ]
    if dialect == _SEMICOLONS:
        _refuse_thousands_points([cell for column in by_column for cell in column], "")
    for column in by_column:
        _refuse_thousands_points(column, "0")
    gaps = _BLANK.search(
        "\n".join(text.split("\n", rows[-1][0])[rows[max(start - 1, 0)][0] - 1 : rows[-1][0]])
    )
    if len(usual) == 1 and gaps:
        layout.notes.append("Blank rows were skipped. If one stands for a zero, write 0 there.")
    return layout


def _is_data(cells: list[str], pattern: str, usual: str) -> bool:
    headed_by_pandas = cells == ["", *map(str, range(len(cells) - 1))]
    return (pattern == usual or ("n" in pattern and "t" not in pattern)) and not headed_by_pandas


def _check_unread(layout: Layout, rows: list[_Row], usual: str) -> None:
    """A column may hold labels or remarks, but not what was meant as a number."""
    number, cells, _ = rows[0]
    for index in (index for index, kind in enumerate(usual) if kind != "n"):
        cell = Token(cells[index] if index < len(cells) else "", number)
        label = re.match(r"[^\W\d]|[=:]|$", cell.text) and (len(rows) > 1 or re.fullmatch(r"\D+", cell.text))
        # In a lone row, only the start can be told from a mistyped number.
        label = label if len(rows) > 1 or index < layout.columns[0] else None
        in_brackets = parse_number(cell.text.strip("[]{}();")) is not None
        if stands_for_a_number(cell.text) or in_brackets or not (label or layout.headings):
            cell.number()
        content = f"holds text, such as {shown(cell.text)}" if cell.text else "is empty"
        layout.warnings.append(f"Column {index + 1} {content}, and was not read.")
        layout.labels += (index,)


def _refuse_thousands_points(cells: list[Token], ending: str) -> None:
    """Among whole numbers, 1.234 may be one too: between semicolons, or if any has this `ending`."""
    pointed = [cell for cell in cells if "." in cell.text]
    whole = any(re.fullmatch(r"-?[1-9]\d+" if ending else r"-?[1-9]\d*", cell.text) for cell in cells)
    grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", cell.text) for cell in pointed)
    if whole and grouped and any(cell.text.endswith(ending) for cell in pointed):
        raise pointed[0].fault(
            "may have a decimal point or a thousands separator. Save the file with commas between cells, "
            "and the same number of decimals in each."
        )


def _read_preamble(layout: Layout, rows: list[_Row], usual: str) -> None:
    """Find the headings among the rows above the numbers, and make sure that none is a spoilt data row."""
    for number, cells, pattern in rows:
        for cell in cells:
            damaged = parse_number(cell) is None and re.fullmatch(r"[-+(]?\.?\d[-+\d.,' eE]*\)?", cell)
            adjoins = number == layout.first_line - 1
            if (stands_for_a_number(cell) and len(cells) <= len(usual)) or (damaged and adjoins):
                Token(cell, number).number()
        if number == layout.first_line - 1 and pattern[0] != " ":
            _check_heading(layout, number, cells, pattern, usual, alone=len(rows) == 1)
    for number, cells, pattern in rows[-1:]:
        if len(pattern) == len(usual) and pattern[0] == "n" and "t" in pattern:
            Token(cells[pattern.find("t")], number).number()
    layout.skipped = {number: "a title" for number, _, _ in rows}
    named = _possible_headings(layout, rows, len(usual))
    if len(usual) == 1:
        named = [row for row in named if len(row[1]) == 1] or named
    if named:
        # Below the names may come units, and above them the names of groups.
        number, names = max(
            reversed(named), key=lambda row: sum(bool(re.match(r"[^\W\d]", cell)) for cell in set(row[1]))
        )
        layout.headings = tuple(names[index] for index in layout.columns)
        layout.unread = tuple(
            name for index, name in enumerate(names) if name and index not in layout.columns
        )
        layout.skipped[number] = "a heading"
        # A headed column of remarks may be empty in most rows.
        layout.labels = tuple(
            index for index, name in enumerate(names) if name and index not in layout.columns
        )
    if len(rows) > bool(named):
        layout.notes.append(f"The numbers start on line {layout.first_line}; the text above was skipped.")


def _possible_headings(layout: Layout, rows: list[_Row], width: int) -> list[tuple[int, list[str]]]:
    """The rows that have a name for each column, and no setting such as ``Rate,48000`` below them."""
    named: list[tuple[int, list[str]]] = []
    by_spaces = len(layout.dialect.separator) > 1 and width > 1
    for number, cells, pattern in rows:
        if (
            width > 1
            and pattern[0] != " "
            and any(pattern[index : index + 1] == "n" for index in layout.columns)
        ):
            named = []
            continue
        # Where spaces part the cells, a unit in brackets belongs to its name, and other words are prose.
        names = re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]])?", " ".join(cells)) if by_spaces else cells
        if len(names) == width or (not by_spaces and len(names) > layout.columns[-1]):
            named.append((number, names))
        elif by_spaces and len(names) > width and number == layout.first_line - 1:
            layout.warnings.append(
                f"Line {number} has more words than there are columns, so it is no heading."
            )
    return named


def _check_heading(
    layout: Layout, number: int, cells: list[str], pattern: str, usual: str, alone: bool
) -> None:
    spoilt = Token(cells[pattern.find("t")], number)
    if len(pattern) == len(usual) > 1 and "n" in pattern:
        spoilt.number()
    if len(usual) == 1 and re.search(
        r"(?:^|[\s~<>=$€£])[-+]?\.?\d[\d.eE+-]*\s?[a-zA-Z%]{0,2}$", " ".join(cells)[-200:]
    ):
        if re.search(r"\d\.\d|(?:^|\s)-\d", " ".join(cells)) or not alone:
            raise Token(" ".join(cells), number).fault(
                "is not a number. If it is a title, start it with # or leave a blank line below it."
            )
        layout.warnings.append(
            f"Line {number}, {shown(' '.join(cells))}, was taken as a heading, not a number."
        )


def _quick_block(text: str, layout: Layout) -> NDArray[Any] | None:
    """NumPy's reader, for text that is nothing but rows of real numbers."""
    separator = layout.dialect.separator
    if layout.dialect.decimal_comma:
        if "." in text or len(separator) > 1:
            return None
        text = text.replace(",", ".")
    if layout.columns[-1] != len(layout.columns) - 1 or not text.strip() or not text.isascii():
        return None
    whole = not any(mark in text for mark in ".eE")
    # Before 2.3, NumPy only warns where it forces "nan", or a number past 64 bits, into an integer.
    with suppress(ValueError, OverflowError), warnings.catch_warnings(action="error"):
        block = np.loadtxt(
            io.StringIO(text),
            np.int64 if whole else np.float64,
            comments=None,
            delimiter=separator if len(separator) == 1 else None,
            ndmin=2,
        )
        if block.shape[1] == len(layout.columns) and np.isfinite(block).all():
            return block
    return None


def _checked_block(text: str, first_line: int, layout: Layout) -> NDArray[Any]:
    numbers: list[Number] = []
    wanted = set(layout.columns)
    for line, content in content_lines(text, first_line):
        cells = layout.dialect.cells(content)
        if not cells:
            continue
        numbers += [Token(cells[index], line).number() for index in layout.columns if index < len(cells)]
        others = [cell for index, cell in enumerate(cells) if index not in wanted and cell]
        for index, cell in enumerate(cells if others else ()):
            if cell and index not in wanted and index not in layout.labels:
                Token(cell, line).number()
        if len(cells) <= layout.columns[-1] or (not layout.unread and "n" in _pattern(others)):
            count = _pattern(cells).count("n")
            raise RaggedError(
                f"this row has {count} number{'s' * (count != 1)}, and the others have {len(wanted)}. "
                "Look for an empty cell, a decimal comma or a thousands separator.",
                f"line {line}",
            )
    return as_array(numbers).reshape(-1, len(wanted))
