"""Arrays as MATLAB, Octave and NumPy print them, and Octave's text files."""

from __future__ import annotations

import itertools
import re
from decimal import Decimal
from functools import partial

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.candidates import Candidate, check_array_count, choose
from tapwright.gen.files.coefficients.table_shapes import array_taps, nested_taps
from tapwright.gen.files.coefficients.tap_file import Reading, Taps, rectangular
from tapwright.gen.files.parsing.delimited import content_lines
from tapwright.gen.files.parsing.numerals import ELIDED, Number, Token, line_at, tokens
from tapwright.gen.files.parsing.titles import check_title

OCTAVE_SIGNATURE = re.compile(r"^[#%] name: .*\n\s*+[#%] type: ", re.MULTILINE)
DISPLAY_SIGNATURE = re.compile(r"^[ \t]*+(?:Columns? \d|1(?:\.0*+)?e[-+]\d++[ \t]*+\*)", re.MULTILINE)


_COLUMNS = re.compile(r"Columns? (\d{1,9})(?: (?:through|and|to) (\d{1,9}))?:?")
_SCALE = re.compile(r"1(?:\.0*)?e([-+]\d{1,3})\s*\*")
_REAL = r"[-+]?(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_PAIR = re.compile(rf"\([ \t]*+({_REAL})[ \t]*+,[ \t]*+({_REAL})[ \t]*+\)")
_NUMPY_CALL = re.compile(
    r"(?:\w++\.)?(?:array|tensor|matrix)\((.*?)(?:,\s*+(?:shape|dtype)=[^\[\]]*)?\)", re.DOTALL
)
# NumPy prints three numbers at each end. Elsewhere, dots at a line's end only continue it.
_THREE = r"(?:(?!\.\.\.)[^\s\[\]]++\s*+){3}"
_ELISION = re.compile(rf"\[\s*+{_THREE}(\.\.\.),?\s++{_THREE}\](?![\s)']*+;)")
_OPENING = re.compile(
    r"^[ \t]*+(?:(?:\w++\.)?(?:array|tensor|matrix)\()?[\[{(]\s*+(?:[-+.\d\[{(]|np\.)", re.MULTILINE
)
_CLOSERS = {"[": "]", "{": "}", "(": ")"}


def with_pairs_joined(text: str) -> str:
    """Write each ``(1,2)``, as C++ and Octave print a complex number, as ``1+2j``."""
    return _PAIR.sub(lambda pair: f"{pair[1]}{'+' * (pair[2][0] not in '+-')}{pair[2]}j", text)


def is_bracketed(text: str) -> bool:
    """Whether a bracket opens before the first number. Python's ``(1+2j)`` is one number, not a list."""
    opening = _OPENING.search(text)
    if opening is None or re.search(r"(?m)^[ \t]*+[-+]?\.?\d", text[: opening.start()]):
        return False
    return not re.match(r"\s*+\([^(),\n]*+\)", text[opening.start() :])


def refuse_elision(text: str) -> None:
    if found := _ELISION.search(text):
        raise Token("...", line_at(text, found.start(1))).fault(ELIDED)


def read_display(text: str, reading: Reading) -> Taps:
    """Read MATLAB's or Octave's display of an array, with its common factor and its blocks of columns."""
    exponent, width, done = 0, None, 0
    blocks: list[list[list[Number]]] = []
    for line, content in content_lines(text):
        here = Token(content.strip(), line)
        if (scale := _SCALE.fullmatch(here.text)) and not blocks and not exponent:
            exponent = int(scale[1])
            reading.account.pass_over([line], "their common factor")
        elif columns := _COLUMNS.fullmatch(here.text):
            if int(columns[1]) != done + 1 or (blocks and width is None):
                raise here.fault(f"follows column {done}. Copy the whole display.")
            width, done = int(columns[2] or columns[1]) - done, int(columns[2] or columns[1])
            blocks.append([])
            reading.account.pass_over([line], "a heading")
        else:
            row = [_scaled(piece, exponent) for piece in tokens(content, line)]
            if width not in (None, len(row)):
                raise InputError(f"there are {len(row)} numbers here, in {width} columns.", f"line {line}")
            blocks = blocks or [[]]
            blocks[-1].append(row)
            reading.account.take([line])
    if len({len(block) for block in blocks}) != 1:
        raise InputError("the blocks of columns do not all have their rows. Copy the whole display.")
    if re.search(r"\.\d{4}\b", text):
        reading.warnings.append(
            "The taps were printed with four decimals. For all their digits, use format long."
        )
    return array_taps(
        rectangular([list(itertools.chain(*parts)) for parts in zip(*blocks, strict=True)]), reading
    )


def read_brackets(text: str, reading: Reading) -> Taps:
    """Read a list in brackets. Rows end at a semicolon or an inner bracket, but not at a line break."""
    refuse_elision(text)
    start = _OPENING.search(text)
    assert start
    for line, content in content_lines(text[: start.start()]):
        check_title(Token(content.strip(), line), last=True)
        reading.account.pass_over([line], "a title")
    line, body = line_at(text, start.start()), text[start.start() :].strip().rstrip(";' \t")
    if call := _NUMPY_CALL.fullmatch(body):
        body = call[1]
    # A number in brackets of its own is one token, and NumPy pads a real part with spaces.
    body = re.sub(
        r"(?:np|numpy)\.\w++\(([^()]*+)\)|\(([^(),]*[ij])\)",
        lambda number: number[1] or number[2] or "?",
        body,
    )
    if not re.search(r"[\d.]\s*+[,\]]", body):
        body = re.sub(r"(?<=[\d.]) ++(?=[-+][\d.]++(?:e[-+]\d++)? *+j)", "", body)
        body = re.sub(r"(?<=[\d.]) ++j", "j", body)
    rows: list[list[Number]] = []
    opened: list[str] = []
    for place, part in enumerate(re.split(r"([;\[\]{}()])", re.sub(r"(?m)\.\.\.[ \t]*+$", "", body))):
        pieces = list(tokens(part, line))
        if place % 2 == 0:
            if pieces and not opened:
                raise pieces[0].fault("is outside the brackets.")
            rows += [[piece.number() for piece in pieces]] * bool(pieces)
            reading.account.take(piece.line for piece in pieces)
        elif part in _CLOSERS and len(opened) < limits.MAX_FILE_NESTING:
            opened.append(_CLOSERS[part])
        elif part != ";" and (not opened or opened.pop() != part):
            raise pieces[0].fault("has no partner, or is nested too deeply.")
        line += part.count("\n")
    if opened:
        raise InputError(
            f"the list does not end with {opened[-1]}. Check that the file is whole.", f"line {line}"
        )
    sets = rectangular(rows)
    return nested_taps(sets.T if sets.shape[1] == 1 else sets, reading)


def read_octave(text: str, reading: Reading) -> Taps:
    """Read Octave's text format, which gives each variable's name, type and shape above its numbers."""
    head, *variables = re.split(r"(?m)^(?=[#%] name: )", text)
    for line, content in content_lines(head):
        raise Token(content.strip(), line).fault("belongs to no variable.")
    check_array_count(len(variables))
    found, line = [], 1 + head.count("\n")
    for variable in variables:
        facts = dict(re.findall(r"(?m)^[#%] (\w+): *(.*?) *$", variable))
        if not re.search("string|struct|cell|bool|function", facts.get("type", "")):
            rows = list(content_lines(with_pairs_joined(variable), line))
            read = partial(_octave_array, facts, rows)
            found.append(Candidate.of(facts["name"], reading, read, (number for number, _ in rows)))
        line += variable.count("\n")
    return choose(found, reading, by_name=True)


def _octave_array(facts: dict[str, str], lines: list[tuple[int, str]], reading: Reading) -> Taps:
    numbers = [piece.number() for line, content in lines for piece in tokens(content, line)]
    where = f"line {lines[0][0]}" if lines else None
    if not re.fullmatch(
        r"(?:global )?(?:float |u?int\d+ )?(?:complex )?(?:matrix|scalar)", facts.get("type", "")
    ):
        raise InputError("this variable is not a plain matrix. Save full(double(h)).", where)
    # With `ndims`, the shape comes first and the numbers go column by column.
    by_column = facts.get("ndims") == "2"
    stated = (
        [str(size) for size in numbers[:2]]
        if by_column
        else [facts.get(key, "1") for key in ("rows", "columns")]
    )
    numbers = numbers[2 * by_column :]
    shape = [int(size) for size in stated if re.fullmatch("[0-9]{1,9}", size)]
    if len(shape) != 2 or shape[0] * shape[1] != len(numbers):
        raise InputError(f"the matrix is {' by '.join(stated)}, but has {len(numbers)} numbers.", where)
    return array_taps(rectangular([numbers]).reshape(shape, order="F" if by_column else "C"), reading)


def _scaled(piece: Token, exponent: int) -> Number:
    """Shift the decimal point, which is exact where a product of floats is not."""
    number = piece.number()
    if not exponent:
        return number
    real, imag = (float(Decimal(repr(part)).scaleb(exponent)) for part in (number.real, number.imag))
    return complex(real, imag) if isinstance(number, complex) else real
