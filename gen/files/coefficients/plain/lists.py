"""Taps as plain numbers: CSV, Intel FIR II text, labelled lists, and lists that were printed or pasted."""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.candidates import Candidate, choose, names_taps
from tapwright.gen.files.coefficients.elements import Element, in_order
from tapwright.gen.files.coefficients.plain import printed
from tapwright.gen.files.coefficients.plain.labels import Section, sections
from tapwright.gen.files.coefficients.table_shapes import table_taps
from tapwright.gen.files.coefficients.tap_file import Reading, Taps
from tapwright.gen.files.coefficients.vendors import readmem
from tapwright.gen.files.parsing.counts import is_mirrored, without_count
from tapwright.gen.files.parsing.delimited import RaggedError, content_lines
from tapwright.gen.files.parsing.number_table import NumberTable, counts_rows, text_table
from tapwright.gen.files.parsing.numerals import Token, tokens, without_comments

_FRACTION = re.compile(r"(?<![\w./-])([-+]?\d{1,18}(?:\.\d*+)?) ?/ ?([1-9]\d{0,17}(?:\.0*+)?)(?![\w./])")
_NAMED_BESIDE = re.compile(
    r"\s*+([-+.\w]++)\s*+(?://|/\*|[#%]).{0,40}?\b(?:number of|length|order|rate|bits|gain|shift|scal)",
    re.IGNORECASE,
)
_COMMENT = r"#(?![A-Z/0]+[!?]|N/A)|//|(?m:^[ \t]*+%)|(?<=[\s;,\]])%"


def read_list(text: str, reading: Reading, words: bool = False) -> Taps:
    """Read decimal taps. With `words`, a list may also turn out to be hex or binary."""
    code = without_comments(text, line=_COMMENT, block=("/*", "*/"))
    found, counts = sections(list(content_lines(code)), reading)
    if len(found) * code.count("\n") > limits.MAX_SOURCE_NUMBERS:
        raise InputError(f"it has {len(found)} long lists. Take one with {reading.option('lines')}.")
    try:
        if len(found) == 1 and not (reading.variable and found[0].name):
            taps = _section_taps(found[0], words, reading)
        else:
            taps = choose([_candidate(section, words, reading) for section in found], reading)
    except InputError as error:
        if error.key and re.search(
            r"is not an? (number|\w+ word)\.$|start it with #|outside the", error.problem
        ):
            error.problem += f" To read only some lines, set {reading.option('lines')}."
        raise
    _check_remarks(text, reading)
    for name, count in counts if len(found) == 1 and not reading.lines else ():
        stated, length = int(count.text), taps.parts.shape[1]
        # N may also be an order, or no count at all, so it can only show a lost tap.
        if stated == length + 1 or (
            name != "N" and stated not in (length, taps.parts.size, taps.parts.size / 2)
        ):
            raise count.fault(
                f"is given as the number of taps, but there are {length}. If the file is whole, "
                f"choose the taps with {reading.option('lines')}."
            )
    return taps


def read_fir_ii(text: str, reading: Reading) -> Taps:
    """Read Intel FIR II text, in which each line is one set."""
    lines = list(content_lines(text))
    reading.account.take(line for line, _ in lines)
    return Taps.of([[piece.number() for piece in tokens(content, line)] for line, content in lines])


def write_csv(taps: Taps) -> str:
    """One tap a row. A single real set is a bare column, which anything can load."""
    sets, _, components = taps.parts.shape
    names = [f"set{index}" for index in range(sets)]
    if taps.complex:
        names = [f"{name}_" * (sets > 1) + part for name in names for part in ("real", "imag")]
    rows = np.moveaxis(taps.parts, 0, 1).reshape(-1, sets * components).tolist()
    return "".join(",".join(map(str, row)) + "\n" for row in [names] * (len(names) > 1) + rows)


def write_fir_ii(taps: Taps) -> str:
    banks = taps.parts.reshape(len(taps.parts), -1).tolist()
    return taps.comment("#") + "".join(", ".join(map(str, bank)) + "\n" for bank in banks)


def _check_remarks(text: str, reading: Reading) -> None:
    """Some tools write their settings as numbers above the taps, and name each in a comment beside it."""
    lines, taken = text.split("\n"), reading.account.lines
    first = _NAMED_BESIDE.match(lines[min(taken) - 1])
    if (
        first
        and not reading.lines
        and 2 * sum(bool(_NAMED_BESIDE.match(lines[line - 1])) for line in taken) <= len(taken)
    ):
        raise Token(first[1], min(taken)).fault(
            f"is a setting, by the comment beside it. Choose the taps with {reading.option('lines')}."
        )


def _candidate(section: Section, words: bool, reading: Reading) -> Candidate:
    name = section.name or f"line{min(section.lines, default=1)}"
    return Candidate.of(name, reading, partial(_section_taps, section, words))


def _section_taps(section: Section, words: bool, reading: Reading) -> Taps:
    if section.elements:
        spelt = [Element(place, value.text, line) for place, value, line in section.elements]
        lines = {value.text: line for _, value, line in section.elements}
        pieces = [Token(text, lines[text]) for text in in_order(spelt, reading)]
        reading.account.take(element.line for element in spelt)
        if radix := words and readmem.word_radix("\n".join(piece.text for piece in pieces), reading):
            values, bits = reading.words(pieces, radix)
            return Taps.of([values], bits)
        return Taps.of([[piece.number() for piece in pieces]])
    text = section.text
    if radix := words and readmem.word_radix(text, reading):
        return readmem.read_words(text, reading, radix)
    text = _with_fractions_divided(text)
    if text.count("(") > 1 and (joined := printed.with_pairs_joined(text)) != text:
        reading.notes.append("Each pair in parentheses was read as a real and an imaginary part.")
        text = joined
    if printed.DISPLAY_SIGNATURE.search(text):
        return printed.read_display(text, reading)
    if printed.is_bracketed(text):
        return printed.read_brackets(text, reading)
    if not (reading.lines or reading.stamped):
        advice = f"Say which lines hold the taps with {reading.option('lines')}."
        text = without_count(text, reading.account, advice)
    return _table(text, section, reading)


def _with_fractions_divided(text: str) -> str:
    """A lone ``12/2024`` may be a date, so it takes several fractions or a power of two below the line."""
    several = len(_FRACTION.findall(text)) > 1

    def divided(fraction: re.Match[str]) -> str:
        exact = int(float(fraction[2])).bit_count() == 1
        return repr(float(fraction[1]) / float(fraction[2])) if several or exact else fraction[0]

    return _FRACTION.sub(divided, text)


def _table(text: str, section: Section, reading: Reading) -> Taps:
    try:
        table = text_table(text)
    except RaggedError as error:
        return _wrapped_list(text, section.runs_on, error, reading)
    reading.notes += [note for note in table.notes if not note.startswith("The numbers start")]
    reading.warnings += [
        warning for warning in table.warnings if not (reading.lines and "their count" in warning)
    ]
    reading.account.take(table.account.lines)
    reading.account.skipped |= table.account.skipped
    if table.labelled and not table.header and len(table.values) > 2 and counts_rows(table.values[:, -1]):
        raise InputError(
            "the only column of decimal numbers counts the rows. Put the taps in a column of their own."
        )
    _check_heading(text, table, section, reading)
    _check_blocks(table, reading)
    _check_padding(text, table, reading)
    commas = [
        content.rstrip().endswith(",") for line, content in content_lines(text) if line in table.account.lines
    ]
    # A comma after every row may be a spreadsheet's, but rows that are mirrored only as a whole are one list.
    mirrored = is_mirrored(table.values.ravel()) and not is_mirrored(table.values[0])
    wraps = len(commas) > 1 and all(commas[:-1]) and (not commas[-1] or mirrored)
    if (wraps or section.runs_on) and len(table.header) < 2 and not table.labelled and reading.column is None:
        table = NumberTable(table.values.reshape(1, -1))
    return table_taps(table, reading)


def _check_heading(text: str, table: NumberTable, section: Section, reading: Reading) -> None:
    """Refuse a word before a single list, if there are signs that it stands in the place of the first tap."""
    numbers, lines = table.values.ravel(), text.split("\n")
    in_row = table.labelled and len(table.values) == 1
    if not (in_row or len(table.header) == 1 == table.values.shape[1]) or table.unread or reading.lines:
        return
    line = min(table.account.lines) if in_row else max(table.account.skipped)
    word = Token(re.split(r"[,;\t]", lines[line - 1].strip())[0], line)
    if names_taps(word.text) or re.search(r"(?i)value|weight|^[a-z]\W?[nk]\W?$", word.text):
        return
    lone = " " not in word.text and min(table.account.lines) - line < 2
    labelled = section.runs_on or (lone and (section.name or line - 1 in table.account.skipped))
    listed = lone and not in_row and lines[line - 1].rstrip().endswith(",") and ",," not in lines[line - 1]
    halved = len(numbers) > 3 and numbers[-1] and is_mirrored(numbers[:-1]) and not is_mirrored(numbers)
    if labelled or listed or halved or not re.search(r"\w|[-=*]{3}", word.text):
        raise word.fault("stands where the first tap would be. If it is a title, start it with #.")


def _check_padding(text: str, table: NumberTable, reading: Reading) -> None:
    """Under a title, hex or binary words that have no letters would pass for decimal ones."""
    if reading.radix or table.values.dtype.kind != "i" or counts_rows(table.values[:, 0]):
        return
    binary = not "".join(map(str, table.values[:50].ravel())).strip("01")
    for line, content in content_lines(text):
        word = re.search(r"(?<![\w.])[01]{8,}" if binary else r"^\s*+0\d++(?=\s|$)", content)
        if word and line in table.account.lines:
            options = f"{reading.option('radix')}, with {reading.option('lines')} if the words have a title"
            raise Token(word[0].strip(), line).fault(f"may be hex, binary or decimal. Set {options}.")


def _check_blocks(table: NumberTable, reading: Reading) -> None:
    """A gap in a column is only layout, unless a whole filter ends there or a denominator starts."""
    lines, numbers = sorted(table.account.lines), table.values[:, 0]
    gaps = np.flatnonzero(np.diff(lines) > np.diff(lines).min(initial=1 << 30)) + 1
    if table.values.shape != (len(lines), 1) or not len(gaps) or gaps[0] < 3 or reading.sets or reading.lines:
        return
    first = numbers[: gaps[0]]
    denominator = len(gaps) == 1 and numbers[gaps[0]] == 1 and np.abs(first).max() < 1
    if (denominator or (is_mirrored(first) and len(set(first)) > 1)) and not is_mirrored(numbers):
        raise InputError(
            f"a second list seems to start here. Take one with {reading.option('lines')}, "
            f"or say how many sets there are with {reading.option('sets')}.",
            f"line {lines[gaps[0]]}",
        )


def _wrapped_list(text: str, runs_on: bool, error: RaggedError, reading: Reading) -> Taps:
    """Rows of several lengths are one list if commas join them, or if they are mirrored as a whole."""
    lines = list(content_lines(text))
    while len(lines) > 1 and not re.search(r"(?:^|[\s,])[-+]?\.?\d", lines[0][1]):
        reading.account.pass_over([lines.pop(0)[0]], "a title")
    joined = runs_on or reading.sets or all(content.rstrip().endswith(",") for _, content in lines[:-1])
    widths = [len(content.replace(",", " ").split()) for _, content in lines]
    if joined or (len(set(widths[:-1])) == 1 and widths[-1] < widths[0] > 2):
        numbers = [piece.number() for line, content in lines for piece in tokens(content, line)]
        if joined or is_mirrored(numbers):
            reading.account.take(line for line, _ in lines)
            return Taps.of([numbers])
    error.problem += f" If the rows are one list, set {reading.option('sets', 1)}."
    raise error
