"""Xilinx ``.coe``: ``keyword = value;`` statements, where ``;`` also starts a comment."""

from __future__ import annotations

import re

import numpy as np

from tapwright.gen.errors import InputError, closest
from tapwright.gen.files.coefficients.tap_file import RADIX_NAMES, Reading, Taps, word_digits
from tapwright.gen.files.parsing.numerals import Number, Token, line_at, tokens, without_comments
from tapwright.gen.files.parsing.titles import check_title

_VECTORS = ("coefdata", "memory_initialization_vector", "memdata")
_RADIXES = ("radix", "memory_initialization_radix", "coefficient_radix")
_WIDTHS = ("coefficient_width", "coef_width", "coeff_width")
_SETS = ("coefficient_sets", "number_of_coefficient_sets")
_KEYWORDS = _VECTORS + _RADIXES + _WIDTHS + _SETS
_STATEMENT = re.compile(r"\s*+([A-Za-z_]\w*+)\s*+=(.*)")
_ONLY_WORDS = re.compile(r"\s*+[-+]?\.?[\da-fA-F][-+.\da-fA-F,\s]*+")
_LIST = re.compile(r"\d\s*+,\s*+[-+]?\.?\d")

SIGNATURE = re.compile(
    rf"(?:^|;)[ \t]*+(?:{'|'.join(_VECTORS + _RADIXES)})[ \t]*+=", re.IGNORECASE | re.MULTILINE
)


def read_coe(text: str, reading: Reading) -> Taps:
    code = without_comments(text, line=r"#|//|%|--\s", block=("/*", "*/"))
    settings, groups = _statements(code, reading)
    if not groups:
        raise InputError("there are no numbers after coefdata= or memory_initialization_vector=.")
    radix = reading.radix or _setting(settings, _RADIXES)
    pieces = [piece for group in groups for piece in group]
    reading.account.take(piece.line for piece in pieces)
    reading.account.pass_over((value.line for value in settings.values()), "a setting")
    if radix is None:
        doubts = [Token(key, value.line) for key, value in settings.items() if closest(key, list(_RADIXES))]
        doubts = [
            doubt for doubt in doubts if doubt.text not in _KEYWORDS and settings[doubt.text].text != "10"
        ]
        for doubt in [*doubts, *(piece for piece in pieces if re.fullmatch(r"0\d+", piece.text))][:1]:
            raise doubt.fault(f"leaves the radix in doubt. Add radix=10; or set {reading.option('radix')}.")
        reading.notes.append("The file states no radix, so it was read as decimal.")
    elif radix not in RADIX_NAMES:
        raise InputError(f"the radix is {radix}, and must be 2, 8, 10 or 16.")
    bits = _setting(settings, _WIDTHS)
    numbers: list[Number]
    if radix is None or radix == 10:
        _refuse_decimal_commas(code, groups)
        numbers = [piece.number() for piece in pieces]
        patterns = [number for number in numbers if isinstance(number, int) and number >= 0]
        if reading.bits and "memory_initialization_vector" in settings and len(patterns) == len(numbers):
            numbers = [*reading.signed(pieces, patterns, reading.bits)]
    else:
        words, bits = reading.words(pieces, radix, bits)
        numbers = [*words]
    reading.sets = reading.sets or _setting(settings, _SETS)
    length = len(groups[0]) if max(map(len, groups)) > 1 else len(numbers)
    for group in groups[1:] if length < len(numbers) else ():
        if len(group) != length:
            raise group[0].fault("comes after the ; that ends the data. Separate taps with commas.")
    if length < len(numbers):
        reading.notes.append(f"The {len(groups)} lists, each ended by a semicolon, were read as sets.")
    return Taps.of([numbers[start : start + length] for start in range(0, len(numbers), length)], bits)


def write_coe(taps: Taps) -> str:
    # FIR Compiler documents real numbers with a decimal point, and says nothing of exponents.
    numbers = map(str if taps.whole else _positional, taps.parts.ravel().tolist())
    return taps.comment(";") + "radix=10;\ncoefdata=\n" + ",\n".join(numbers) + ";\n"


def write_memory_coe(taps: Taps) -> str:
    """The form for block and distributed memories. Binary words are exactly as wide as the memory."""
    words = ",\n".join(word_digits(taps, 2))
    return f"{taps.comment(';')}memory_initialization_radix=2;\nmemory_initialization_vector=\n{words};\n"


def _positional(number: float) -> str:
    return np.format_float_positional(number, trim="0")


def _statements(code: str, reading: Reading) -> tuple[dict[str, Token], list[list[Token]]]:
    """The keywords' values, and the data's numbers in the groups that semicolons end."""
    settings: dict[str, Token] = {}
    groups: list[list[Token]] = [[]]
    keyword, ended = "", True
    for line, content in enumerate(code.split("\n"), 1):
        segments = content.split(";")
        for index, segment in enumerate(segments):
            closed = index < len(segments) - 1
            statement = _STATEMENT.match(segment)
            if index and not _follows_on(segment, statement, keyword, closed, segments[0]):
                break
            if statement:
                keyword, segment = statement[1].lower(), statement[2]
                _add_setting(settings, keyword, Token(segment.strip(), line))
                groups.append([])
            if keyword in _VECTORS:
                groups[-1] += tokens(segment, line)
                if segment.strip() or closed:
                    ended = closed
                if closed and segment.strip() and not segment.rstrip().endswith(","):
                    groups.append([])
            elif not statement and segment.strip() and keyword and not settings[keyword].text:
                settings[keyword] = Token(segment.strip(), line)
            elif not statement and segment.strip():
                stray = Token(segment.strip(), line)
                if _ONLY_WORDS.fullmatch(segment) or _LIST.search(segment) or "=" in segment:
                    raise stray.fault("is not part of coefdata= or memory_initialization_vector=.")
                check_title(stray, last=True)
                reading.account.pass_over([line], "a title")
    if not ended:
        reading.warnings.append("The data do not end with a semicolon. Check that the file is whole.")
    return settings, [group for group in groups if group]


def _add_setting(settings: dict[str, Token], keyword: str, value: Token) -> None:
    if keyword not in _KEYWORDS and (_LIST.search(value.text) or value.text.endswith(",")):
        raise Token(keyword, value.line).fault(
            "has a list, but is not coefdata or memory_initialization_vector."
        )
    earlier = settings.get(keyword, value)
    if keyword in _KEYWORDS and keyword not in _VECTORS and earlier.text != value.text:
        raise Token(keyword, value.line).fault(f"has another value on line {earlier.line}. Keep one.")
    settings[keyword] = value


def _follows_on(
    segment: str, statement: re.Match[str] | None, keyword: str, closed: bool, first: str
) -> bool:
    """Whether what comes after a semicolon is more of the file, rather than a comment."""
    if not first.strip() or first.rstrip().endswith(","):
        return False
    if statement:
        return statement[1].lower() in _VECTORS + _RADIXES + _WIDTHS and (
            closed or statement[1].lower() in _VECTORS
        )
    return keyword in _VECTORS and bool(_ONLY_WORDS.fullmatch(segment)) and (closed or "," in segment)


def _setting(settings: dict[str, Token], keywords: tuple[str, ...]) -> int | None:
    for token in (settings[keyword] for keyword in keywords if keyword in settings):
        if not re.fullmatch("0*[1-9][0-9]{0,5}", token.text):
            raise token.fault(f"is not a value for {keywords[0]}. Give a whole number, then a semicolon.")
        return int(token.text)
    return None


def _refuse_decimal_commas(code: str, groups: list[list[Token]]) -> None:
    data = re.sub(r"(?m)^[ \t]*;.*|;[^-\d\n].*", "", code)
    found = re.search(r"(?<![\w.])-?0,0\d+(?![\d.])", data)
    pieces = [piece for group in groups for piece in group]
    in_pairs = len(re.findall(r"(?<![\w.,])-?\d+,\d+(?:;|,?\s)", data)) * 2 == len(pieces) > 2
    if found or (in_pairs and sum(piece.text in ("0", "-0") for piece in pieces[::2]) > len(pieces) / 4):
        raise InputError(
            "the numbers seem to have decimal commas, but here a comma separates taps. Use decimal points.",
            f"line {pieces[0].line if found is None else line_at(data, found.start())}",
        )
