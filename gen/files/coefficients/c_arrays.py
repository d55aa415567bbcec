"""Taps from an initialised array in C: MATLAB's headers, Tapwright's own, and hand-written ones."""

from __future__ import annotations

import re
from dataclasses import dataclass

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.matlab import read_description
from tapwright.gen.files.coefficients.tap_file import Reading, Taps, refuse_iir
from tapwright.gen.files.parsing.matfile import choose_variable
from tapwright.gen.files.parsing.numerals import Number, Token, check_count, line_at, tokens, without_comments
from tapwright.gen.fixed.whole import round_up

SIGNATURE = re.compile(r"\][^=;{}\[\n]{0,60}=\s*+\{")

_ARRAY = re.compile(r"\b(\w++)\s*+((?:\[[^\[\]]{0,80}\]\s*+){1,3})[^=;{}\[]{0,60}=\s*+\{([^;=]*+)(;?)")
_CAST = re.compile(r"\( *+[A-Za-z_][\w ]{0,30}\)")


@dataclass(frozen=True)
class _Array:
    type: str
    lengths: list[str]
    rows: list[list[Token]]  # one for each innermost pair of braces


def read_c(text: str, reading: Reading) -> Taps:
    word = read_description(text, reading)
    arrays = _arrays(without_comments(text, line="//|#", block=("/*", "*/")))
    if not arrays:
        raise InputError("there is no initialised array in it.")
    if reading.variable is None:
        for name in arrays:
            if re.fullmatch(r"(\w+_)?(den|denominator|sos)", name.lower()) or {name, "b"} == {
                "a",
                "b",
            } <= set(arrays):
                refuse_iir(f"it has the array {name}")
    halves = _halves(list(arrays), reading.variable)
    sizes = {name: sum(map(len, array.rows)) for name, array in arrays.items()}
    names = halves or [choose_variable(sizes, reading.variable, reading.option("variable", "NAME"))]
    array = arrays[names[0]]
    typed = re.search(r"(?:int|\bq|\b[su])(8|16|32|64|7|15|31)(?:_t)?\b", array.type, re.IGNORECASE)
    type_bits = round_up(int(typed[1]), 8) if typed else 16 if re.search(r"\bshort\b", array.type) else None
    parts = [_numbers(arrays[name], type_bits, reading) for name in names]
    sets = parts[0]
    if halves:
        if [len(row) for row in parts[0]] != [len(row) for row in parts[1]]:
            raise InputError(f"{halves[0]} and {halves[1]} differ in length.")
        sets = [
            [part for pair in zip(*rows, strict=True) for part in pair] for rows in zip(*parts, strict=True)
        ]
        reading.complex = True
    elif re.search(r"\bc(?:real|u?int)\d*_T\b|complex", array.type):
        sets, reading.complex = [[number for row in sets for number in row]], True
    if word and type_bits and word.bits <= type_bits:
        return reading.taps(sets, word.bits, word.fraction_bits)
    return reading.taps(sets, None if reading.stamped else type_bits)


def _arrays(code: str) -> dict[str, _Array]:
    arrays = {}
    for count, found in enumerate(_ARRAY.finditer(code)):
        if count == 1000:
            raise InputError("more than 1000 arrays. Put the taps in a file of their own.")
        line = line_at(code, found.start(3))
        if not found[3].rstrip().endswith("}"):
            raise InputError(
                f"the array {found[1]} does not end with }};. Check that the file is whole.", f"line {line}"
            )
        rows = []
        for content in re.split("[{}]", _CAST.sub("", found[3])):
            rows.append(list(tokens(content, line)))
            line += content.count("\n")
        declared = re.split("[;}]", code[max(0, found.start() - 80) : found.start()])[-1]
        arrays[found[1]] = _Array(
            declared, re.findall(r"\[([^\]]*)\]", found[2]), [row for row in rows if row]
        )
    return {name: array for name, array in arrays.items() if array.rows}


def _halves(names: list[str], wanted: str | None) -> list[str]:
    """The names of the two arrays that hold one filter's real and imaginary parts, if there are such."""
    pairs = [
        [name, name[: -len(real)] + imag]
        for name in names
        for real, imag in (("real", "imag"), ("_re", "_im"), ("_i", "_q"), ("_I", "_Q"), ("REAL", "IMAG"))
        if name.endswith(real) and name[: -len(real)] + imag in names
    ]
    pairs = [pair for pair in pairs if wanted is None or wanted == pair[0]]
    return pairs[0] if len(pairs) == 1 else []


def _numbers(array: _Array, type_bits: int | None, reading: Reading) -> list[list[Number]]:
    rows = [[_literal(piece, type_bits, reading) for piece in row] for row in array.rows]
    stated = array.lengths[-1].strip()
    if (
        len(array.lengths) == len(rows) == 1
        and re.fullmatch("[0-9]{1,30}", stated)
        and int(stated) > len(rows[0])
    ):
        check_count(int(stated))
        reading.warnings.append(
            f"The array has {len(rows[0])} of its {stated} numbers; as in C, the rest are 0."
        )
        rows[0] += [0] * (int(stated) - len(rows[0]))
    return rows


def _literal(piece: Token, type_bits: int | None, reading: Reading) -> Number:
    if least := re.fullmatch("INT(8|16|32|64)_MIN", piece.text):
        return -(1 << int(least[1]) - 1)
    if word := re.fullmatch(r"(-?)0[xX]([0-9a-fA-F]{1,16})[uUlL]*", piece.text):
        pattern, bits = int(word[2], 16), reading.bits or type_bits or 32
        return -pattern if word[1] and pattern >> 63 == 0 else reading.signed([piece], [pattern], bits)[0]
    if octal := re.fullmatch(r"([-+]?0[0-7]{1,20})[uUlL]*", piece.text):
        return int(octal[1], 8)
    return Token(re.sub(r"(?<=[\d.])[fFuUlL]{1,3}$", "", piece.text), piece.line).number()
