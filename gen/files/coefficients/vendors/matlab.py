"""MATLAB's ``.fcf``, and the description of a filter that it puts at the top of all that it exports."""

from __future__ import annotations

import math
import re
import struct
from dataclasses import dataclass

import numpy as np

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.tap_file import Reading, Taps, refuse_iir
from tapwright.gen.files.parsing.numerals import Number, Token, tokens
from tapwright.gen.files.parsing.titles import check_title
from tapwright.gen.fixed.whole import ceil_div

FCF_SIGNATURE = re.compile(
    r"^%[ \t]*+(?:Coefficient Format|Discrete-Time|.{0,40}MATLAB\(R\))|^(?:Numerator|SOS Matrix):[ \t]*+$",
    re.IGNORECASE | re.MULTILINE,
)

_WORD_FORMAT = r"([su])(\d{1,3}),(-?\d{1,4})\b"
_COMPLEX_WORD = re.compile(r"([0-9a-fA-F]++) *+\+ *+([0-9a-fA-F]++)[ij]")


@dataclass(frozen=True)
class WordFormat:
    signed: bool
    bits: int
    fraction_bits: int


def read_description(comments: str, reading: Reading) -> WordFormat | None:
    """Refuse what is not one FIR filter, and return the taps' format if the filter is fixed-point."""
    # The text is translated in some releases, but for "IIR" and the formats.
    if re.search(r"Discrete-Time IIR|IIR.{0,30}\n\W*-----|Second-Order\W+Sections", comments):
        refuse_iir("its header says so")
    if structure := re.search(r"Filter Structure *: *(.*(?:Cascade|Lattice|Farrow|Parallel).*)", comments):
        raise InputError(
            f"the structure is {structure[1].strip()}, which is not one list of taps. "
            "In MATLAB, export its impulse response: h = impz(Hd)."
        )
    for change, factor in re.findall(r"(Decimat|Interpolat)ion Factor *: *(\d{1,9})", comments):
        reading.notes.append(
            f"The file is for a core with {change.lower()}e = {factor}, which a spec sets in [core]."
        )
    found = re.search(rf"Numerator *: *{_WORD_FORMAT}", comments) or re.search(
        f": *{_WORD_FORMAT} *->", comments
    )
    return WordFormat(found[1] == "s", int(found[2]), int(found[3])) if found else None


def stated_length(comments: str) -> int | None:
    """The number of taps in the description, if it describes just one filter."""
    lengths = re.findall(r"Filter Length *: *(\d{1,9})", comments)
    return int(lengths[0]) if len(lengths) == 1 else None


def read_fcf(text: str, reading: Reading) -> Taps:
    comments = "\n".join(re.findall("%.*", text))
    word = read_description(comments, reading)
    sections, paired = _sections(text)
    pieces = [piece for section in sections for piece in section]
    if not pieces:
        raise InputError("there are no numbers after Numerator:.")
    reading.account.take(piece.line for piece in pieces)
    radix = reading.radix or _radix(comments, pieces, word)
    numbers: list[Number]
    bits = word.bits if word else None
    if radix == 10:
        numbers = [piece.number() for piece in pieces]
    elif word is None and reading.bits is None and (size := _float_bytes(pieces, radix, comments)):
        numbers = [_float_from_bits(piece, radix, size) for piece in pieces]
        reading.notes.append(
            f"The header has no fixed-point format, so the words are float{8 * size} bit patterns."
        )
    else:
        reading.unsigned |= word is not None and not word.signed
        words, bits = reading.words(pieces, radix, bits)
        numbers = [*words]
    stated = stated_length(comments)
    count = len(sections[0]) // (2 if paired else 1)
    if stated and stated != count:
        reading.warnings.append(f"The header says {stated} taps, but the file has {count}.")
    reading.complex = paired or reading.complex
    remaining = iter(numbers)
    sets = [[next(remaining) for _ in section] for section in sections]
    # Decimal taps are the words' values, not the words; whole ones would be mistaken for words.
    if radix == 10 and all(complex(number) == np.round(complex(number)) for number in numbers):
        return Taps.of(sets, None, 0 if word else None)
    return Taps.of(sets, bits, word.fraction_bits if word else None)


def _sections(text: str) -> tuple[list[list[Token]], bool]:
    """The numbers under each label, and whether they are real and imaginary words in turn."""
    sections: list[list[Token]] = [[]]
    paired, labels = False, set()
    for line, content in enumerate(text.split("\n"), 1):
        content = content.partition("%")[0].strip()
        if re.match("Denominator|SOS|Scale Values", content, re.IGNORECASE):
            refuse_iir(f"line {line} has {content.partition(':')[0]}")
        if content.endswith(":"):
            labels.add(content)
            check_title(Token(content[:-1], line), last=True)
            if len(labels) > 1 or re.match("Lattice|Ladder|Stage|Section", content, re.IGNORECASE):
                raise Token(content, line).fault("is not part of a single FIR filter. Export h = impz(Hd).")
            sections.append([])
        elif re.fullmatch(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?", content):
            sections[-1].append(Token(content.replace(",", "."), line))
        elif (
            (pair := _COMPLEX_WORD.fullmatch(content))
            and len(pair[1]) == len(pair[2]) > 1
            and "Decimal" not in text
        ):
            sections[-1] += [Token(pair[1], line), Token(pair[2], line)]
            paired = True
        elif not content.startswith("```"):
            sections[-1] += tokens(content, line)
    return [section for section in sections if section], paired


def _radix(comments: str, pieces: list[Token], word: WordFormat | None) -> int:
    if stated := re.search(r"Coefficient Format *: *(dec|hex|bin)", comments, re.IGNORECASE):
        return {"dec": 10, "hex": 16, "bin": 2}[stated[1].lower()]
    for radix, digit, digit_bits in ((2, "[01]", 1), (16, "[0-9a-fA-F]", 4)):
        digits = ceil_div(word.bits if word else 64, digit_bits)
        if all(re.fullmatch(f"{digit}{{{digits}}}", piece.text) for piece in pieces):
            return radix
    return 10


def _float_bytes(pieces: list[Token], radix: int, comments: str) -> int | None:
    bits = max(len(piece.text) for piece in pieces) * (radix.bit_length() - 1)
    return bits // 8 if bits == 64 or (bits == 32 and "fixed" not in comments) else None


def _float_from_bits(piece: Token, radix: int, size: int) -> float:
    digits = 8 * size // (radix.bit_length() - 1)
    if not re.fullmatch(f"[{'01' if radix == 2 else '0-9a-fA-F'}]{{{digits}}}", piece.text) or radix == 8:
        raise piece.fault(f"is not the {digits} digits of a float{8 * size}.")
    number: float = struct.unpack(">d" if size == 8 else ">f", int(piece.text, radix).to_bytes(size))[0]
    if not math.isfinite(number):
        raise piece.fault("is not a finite number.")
    return number
