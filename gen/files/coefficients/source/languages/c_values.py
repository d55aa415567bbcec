"""The types, literals and operators of C."""

from __future__ import annotations

import math
import re
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.source.declarations import Program
from tapwright.gen.files.coefficients.source.expressions import (
    C_LEVELS,
    FUNCTIONS,
    applied,
    precedence,
    unknown,
)
from tapwright.gen.files.coefficients.source.lexemes import Lexeme
from tapwright.gen.files.coefficients.source.words import Type, Word, wrapped
from tapwright.gen.fixed.whole import round_up

_CAST = re.compile(r"static_cast.*|short|int|long|float|double|(?:u?int|q|float)\d+_t")
_CONSTANTS: dict[str, Any] = {
    "M_PI": math.pi,
    "M_SQRT2": 2**0.5,
    "M_SQRT1_2": 0.5**0.5,
    "I": 1j,
    "_Complex_I": 1j,
}
_CONSTANTS |= {f"INT{bits}_MIN": -(1 << bits - 1) for bits in (8, 16, 32, 64)}
_CONSTANTS |= {f"INT{bits}_MAX": (1 << bits - 1) - 1 for bits in (8, 16, 32, 64)}
_CONSTANTS |= {"SHRT_MIN": -32768, "SHRT_MAX": 32767}


class _Single(float):
    """A ``float`` constant. As a tap it keeps the digits that were written, but arithmetic rounds it."""


class CValues(Program):
    """Works out C's types and constant expressions."""

    BINARY = precedence(*C_LEVELS)
    UNARY = dict.fromkeys("+-~!", len(C_LEVELS))
    TRUNCATES = True

    def span_of(self, brackets: Lexeme) -> range | None:
        with suppress(InputError):
            return range(max(0, self.whole(brackets.inner, brackets)))
        return None

    def type_of(self, words: list[str]) -> Type:
        text = " ".join(words[-16:])
        named = [self.types[word] for word in re.findall(r"\w+", text) if word in self.types]
        sized = re.search(r"(?:int<?|\bq|\b[su])(\d\d?)(?:_t)?\b", text, re.IGNORECASE)
        type = Type(record="struct" in words)
        if named:
            type = named[-1]
        elif re.search(r"float|double|real\d*_T|\bf(?:32|64)\b", text):
            type = Type(whole=False, bits=None, signed=None)
        elif sized or re.search(r"\b(?:short|char|int|long|unsigned|signed)\b", text):
            bits = int(sized[1]) if sized else 16 if "short" in text else 8 if "char" in text else None
            bits = round_up(bits, 8) if bits and re.search(r"\bq\d", text) else bits
            type = Type(
                whole=True,
                bits=bits or None,
                signed=not re.search(r"unsigned|uint|\bu\d", text, re.IGNORECASE),
            )
        if re.search(r"complex|cm?plx|\bc(?:real|u?int|float)\d*(?:_T)?\b", text, re.IGNORECASE):
            type = replace(type, complex=True)
        listed = re.search("vector|array|initializer_list", text) and "<" in text
        return replace(type, spans=(None, *type.spans)) if listed else type

    def converted(self, value: Any, type: Type, at: Lexeme) -> Any:
        if isinstance(value, complex) or type.whole is None:
            return value
        if not type.whole:
            return applied(at, float, value)
        whole = applied(at, math.trunc, _rounded(value))
        if type.signed is False and isinstance(value, Word):
            return value
        return wrapped(
            whole, type.bits or (32 if whole < 1 << 32 and whole > 0 else 64), bool(type.signed) or whole < 0
        )

    def unary(self, sign: Lexeme, value: Any) -> Any:
        result = super().unary(sign, value)
        return _Single(result) if isinstance(value, _Single) else result

    def binary(self, sign: Lexeme, left: Any, right: Any) -> Any:
        result = super().binary(sign, _rounded(left), _rounded(right))
        single = isinstance(result, float) and float not in (type(left), type(right))
        if isinstance(result, complex):
            return super().binary(sign, left, right)
        return _Single(applied(sign, _shortest, result)) if single else result

    def operand(self, first: Lexeme, queue: deque[Lexeme]) -> Any:
        if first.kind == "number":
            return applied(first, _literal, first)
        if first.text == "(":
            words = [part.text for part in first.inner]
            is_cast = words and all(part.kind == "name" for part in first.inner) and queue
            # Only its type tells `(coef_t) -3` from a subtraction.
            known = self.type_of(words) != Type() or (words and re.search(r"_[tT]$|^frac|^_Fract", words[-1]))
            if is_cast and (known or queue[0].text not in self.BINARY):
                return self._cast(words, self.climb(queue, len(C_LEVELS), first), first)
            return self.value(first.inner, first)
        if first.kind == "name" and queue and queue[0].text == "(":
            arguments, name = self.arguments(queue.popleft()), first.text.removeprefix("std::")
            if self.type_of([name]).complex or re.fullmatch("CMPLXF?", name):
                return applied(first, complex, *arguments)
            if function := re.fullmatch(rf"(l*)({'|'.join(FUNCTIONS)})f?", name):
                result = applied(first, FUNCTIONS[function[2]], *map(_rounded, arguments))
                return int(result.real) if function[1] else result
            if len(arguments) == 1 and (name in self.types or _CAST.fullmatch(name)):
                return self._cast([name], arguments[0], first)
            raise unknown(first)
        if first.kind == "name" and queue and queue[0].text == "[":
            return self.constant(first, self.whole(queue.popleft().inner, first))
        with suppress(InputError):
            return self.constant(first)
        if first.text in _CONSTANTS:
            return _CONSTANTS[first.text]
        raise unknown(first)

    def _cast(self, words: list[str], value: Any, at: Lexeme) -> Any:
        result = self.converted(value, self.type_of(words), at)
        return (
            _Single(result) if words[-1] in ("float", "float32_t") and isinstance(result, float) else result
        )


def _literal(number: Lexeme) -> Any:
    text = number.text.replace("'", "").lower()
    if word := re.fullmatch(r"(0x[0-9a-f]{1,32}|0b[01]{1,128})[ul]{0,3}", text):
        return Word(int(word[1], 0), (len(word[1]) - 2) * (4 if text[1] == "x" else 1), pattern=True)
    if whole := re.fullmatch(r"(0[0-7]{0,30}|[1-9][0-9]{0,30})[ul]{0,3}", text):
        return int(whole[1], 8 if text[0] == "0" else 10)
    if hexadecimal := re.fullmatch(r"(0x[0-9a-f.]+p[-+]?[0-9]+)[fl]?", text):
        return float.fromhex(hexadecimal[1])
    real = re.fullmatch(
        r"((?:[0-9]++\.[0-9]*+|\.[0-9]++|[0-9]++(?=[efij]))(?:e[-+]?[0-9]++)?)(f?[ij]|if|[fld]?)", text
    )
    if real is None:
        raise number.fault("is not a number.")
    return (
        complex(0, float(real[1]))
        if real[2].strip("fld")
        else (_Single if real[2] == "f" else float)(real[1])
    )


def _rounded(value: Any) -> Any:
    with np.errstate(over="ignore"):
        return float(np.float32(value)) if isinstance(value, _Single) else value


def _shortest(value: float) -> float:
    """The shortest decimal that is the same ``float``, so that ``0.1f * 2`` is 0.2."""
    with np.errstate(over="ignore"):
        single = np.float32(value)
    return value if float(single) == value and value * 2**16 % 1 == 0 else float(str(single))
