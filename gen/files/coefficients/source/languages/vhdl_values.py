"""The types, literals and operators of VHDL."""

from __future__ import annotations

import math
import re
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.source.declarations import Program
from tapwright.gen.files.coefficients.source.expressions import (
    FUNCTIONS,
    MOST_BITS,
    applied,
    precedence,
    round_away,
    unknown,
)
from tapwright.gen.files.coefficients.source.lexemes import Code, Lexeme, find, split
from tapwright.gen.files.coefficients.source.words import Type, Word, joined, wrapped

_VECTORS = {
    "signed": True,
    "unsigned": False,
    "std_logic_vector": None,
    "std_ulogic_vector": None,
    "bit_vector": None,
}
_VECTORS |= {"sfixed": True, "ufixed": False, "slv": None}
_INTEGER = Type(whole=True, signed=True)
TYPES = {"real": Type(whole=False), "real_vector": Type((None,), whole=False), "complex": Type(complex=True)}
TYPES |= dict.fromkeys(("integer", "natural", "positive"), _INTEGER)
TYPES |= {"integer_vector": replace(_INTEGER, spans=(None,))}
_SIZED = ("to_signed", "conv_signed", "to_unsigned", "conv_unsigned", "conv_std_logic_vector", "resize")
_FUNCTIONS = FUNCTIONS | {"integer": round_away, "natural": round_away, "real": float, "log2": math.log2}


class VhdlValues(Program):
    """Works out VHDL's types and constant expressions."""

    BINARY = precedence("+ - &", "* / mod rem", "**")
    UNARY = {"+": 1, "-": 1, "abs": 3}  # noqa: RUF012

    def range_of(self, code: Code, direction: int, near: Lexeme) -> range:
        left, right = self.whole(code[:direction], near), self.whole(code[direction + 1 :], near)
        return range(left, right + 1) if code[direction].text == "to" else range(left, right - 1, -1)

    def span_of(self, code: Code) -> range | None:
        code = code[(find(code, "range") or -1) + 1 :]
        direction = find(code, "to", "downto")
        with suppress(InputError):
            return None if direction is None else self.range_of(code, direction, code[0])
        # With its length in another file, a falling range still says which end is index 0.
        if direction is not None and code[direction].text == "downto":
            return range(0, 0, -1)
        return None

    def type_of(self, code: Code) -> Type:
        if not code:
            return Type()
        name = code[0].text.rpartition(".")[2]
        spans = [
            self.span_of(piece)
            for part in code[1 : find(code, "of", "range")]
            for piece in split(part.inner, ",")
        ]
        if name == "array":
            element = self.type_of(code[(find(code, "of") or len(code)) + 1 :])
            return replace(element, spans=(*spans, *element.spans))
        if name in _VECTORS and name not in self.types:
            return _sized(Type(signed=_VECTORS[name]), spans[0] if spans else None, name.endswith("fixed"))
        type = self.types.get(name, Type(tuple(None for _ in spans[:1])))
        # Constraints fill the open dimensions in order, and then the word's width.
        given = iter(spans)
        type = replace(type, spans=tuple(next(given, None) if span is None else span for span in type.spans))
        return _sized(type, next(given, None), False)

    def converted(self, value: Any, type: Type, at: Lexeme) -> Any:
        return (
            Word(wrapped(value, value.bits), value.bits, True)
            if type.signed and isinstance(value, Word)
            else value
        )

    def unary(self, sign: Lexeme, value: Any) -> Any:
        if not isinstance(value, Word):
            return super().unary(sign, value)
        # Only signed words have a minus.
        word = Word(wrapped(super().unary(sign, wrapped(value, value.bits)), value.bits), value.bits, True)
        word.fraction_bits = value.fraction_bits
        return word

    def binary(self, sign: Lexeme, left: Any, right: Any) -> Any:
        if sign.text == "&":
            return applied(sign, joined, [left, right])
        if any(
            isinstance(word, Word) and (word.fraction_bits or (word.pattern and word >> word.bits - 1))
            for word in (left, right)
        ):
            raise sign.fault("works on a word whose sign or scale is not plain here. Write the number out.")
        return super().binary(sign, left, right)

    def operand(self, first: Lexeme, queue: deque[Lexeme]) -> Any:
        if first.kind == "number":
            return applied(first, _literal, first)
        if first.text == "(":
            filled = [part.text for part in first.inner]
            return (
                -int(filled[2][1])
                if filled in (["others", "=>", f"'{bit}'"] for bit in "01")
                else self.value(first.inner, first)
            )
        if first.kind != "name":
            raise unknown(first)
        name = replace(first, text=first.text.rpartition(".")[2])
        if len(queue) > 1 and queue[0].text == "'" and queue[1].text == "(":
            queue.popleft()
        if not queue or queue[0].text != "(":
            return math.pi if name.text == "math_pi" else self.constant(name)
        brackets = queue.popleft()
        if name.text in _SIZED or name.text in ("to_sfixed", "to_ufixed"):
            return self._sized_call(name, split(brackets.inner, ",") or [[]])
        if name.text in _FUNCTIONS:
            return applied(first, _FUNCTIONS[name.text], *self.arguments(brackets))
        if name.text in _VECTORS or name.text in self.types or name.text in ("to_slv", "to_stdlogicvector"):
            return self.converted(self.value(brackets.inner, first), self.type_of([name]), first)
        return self.constant(name, self.whole(brackets.inner, first))

    def _sized_call(self, name: Lexeme, arguments: list[list[Lexeme]]) -> Any:
        value = self.value(arguments[0], name)
        sizes = [self.attempt(piece, name) for piece in arguments[1:]]
        known = all(isinstance(size, int) and abs(size) <= MOST_BITS for size in sizes)
        point = None
        if name.text.endswith("fixed"):
            if len(sizes) != 2 or not known:
                raise name.fault("needs its two bounds as constants that this file gives.")
            point, sizes = -sizes[1], [sizes[0] - sizes[1] + 1]
            low = -(1 << max(sizes[0] - 1, 0)) * (name.text == "to_sfixed")
            value = min(
                max(applied(name, lambda: round(math.ldexp(value, point))), low),
                low + (1 << max(sizes[0], 1)) - 1,
            )
        if not isinstance(value, int) or len(sizes) != 1 or (known and sizes[0] < 1):
            raise name.fault("needs a whole number and a width.")
        if isinstance(value, Word) and (value.fraction_bits or (value.pattern and value >> value.bits - 1)):
            raise name.fault("works on a word whose sign or scale is not plain here. Write the number out.")
        if not known:
            return int(value)
        bits, signed = sizes[0], name.text in ("to_signed", "conv_signed", "to_sfixed") or value < 0
        if not -(1 << bits - 1) <= value < 1 << bits - signed:
            raise name.fault(f"is given {int(value)}, which does not fit in {bits} bits.")
        word = Word(value, bits, signed)
        word.fraction_bits = point
        return word


def _sized(type: Type, span: range | None, fixed: bool) -> Type:
    if not span:
        return type
    return replace(
        type, whole=True, bits=abs(span.stop - span.start), fraction_bits=-span[-1] if fixed else None
    )


def _literal(number: Lexeme) -> Any:
    text = number.text.replace("_", "").replace("'", '"')
    if re.fullmatch(r"[0-9]+(?:\.[0-9]+(?:e[-+]?[0-9]+)?|e-[0-9]+)", text):
        return float(text)
    if whole := re.fullmatch(r"([0-9]+)(?:e\+?([0-9]{1,2}))?", text):
        return int(whole[1]) * 10 ** int(whole[2] or 0)
    if based := re.fullmatch(r"(2#[01]+|8#[0-7]+|10#[0-9]+|16#[0-9a-f]+)#", text):
        return int(based[1].partition("#")[2], int(text.partition("#")[0]))
    string = re.fullmatch(r'([0-9]*)([us]?)(b?"[01]+|o"[0-7]+|d"[0-9]+|x"[0-9a-f]+)"', text)
    if string is None:
        raise number.fault("is not a number.")
    base, _, digits = string[3].partition('"')
    value = int(digits, {"o": 8, "d": 10, "x": 16}.get(base, 2))
    written = value.bit_length() if base == "d" else len(digits) * {"o": 3, "x": 4}.get(base, 1)
    bits = int(string[1] or written or 1)
    value = wrapped(value, written) if string[2] == "s" else value
    if not 0 < bits <= MOST_BITS or not -(1 << bits - 1) <= value < 1 << bits:
        raise number.fault(f"does not fit in {min(bits, MOST_BITS)} bits.")
    return Word(wrapped(value, bits, signed=False), bits, pattern=True)
