"""The types, literals and operators of Verilog."""

from __future__ import annotations

import re
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.source.declarations import Program
from tapwright.gen.files.coefficients.source.expressions import (
    C_LEVELS,
    FUNCTIONS,
    MOST_BITS,
    applied,
    precedence,
    round_away,
    unknown,
)
from tapwright.gen.files.coefficients.source.lexemes import Code, Lexeme, split, walk
from tapwright.gen.files.coefficients.source.words import Type, Word, joined, wrapped
from tapwright.gen.files.parsing.numerals import check_count

_VECTORS = {"wire", "reg", "logic", "bit", "input", "output"}
_INTEGERS = {"byte": 8, "shortint": 16, "int": None, "integer": None, "longint": None}
_FUNCTIONS = {f"${name}": function for name, function in FUNCTIONS.items()}
_FUNCTIONS |= {"$rtoi": int, "$itor": float, "$clog2": lambda number: max(0, number - 1).bit_length()}


class VerilogValues(Program):
    """Works out Verilog's types and constant expressions."""

    BINARY = precedence(*C_LEVELS)
    UNARY = dict.fromkeys("+-~!", len(C_LEVELS))

    def repeated(self, braces: Lexeme) -> list[list[Lexeme]]:
        """The pieces between commas, with ``{3{a, b}}`` written out."""
        pieces = split(braces.inner, ",")
        if (
            len(pieces) == 1
            and len(pieces[0]) > 1
            and pieces[0][-1].text == "{"
            and pieces[0][-2].text not in (":", "-")
        ):
            count, repeated = self.whole(pieces[0][:-1], braces), split(pieces[0][-1].inner, ",")
            check_count(count * len(repeated))
            self.spend(max(count, 1) * sum(1 for _ in walk(pieces[0][-1:])))
            return repeated * max(count, 0)
        return pieces

    def type_of(self, code: Code) -> Type:
        words = {part.text.rpartition("::")[2] for part in code}
        packed = [self.span_of(part) for part in code if part.text == "["]
        signed = "signed" in words
        if named := words & self.types.keys():
            type = self.types[named.pop()]
            return replace(type, spans=(*packed, *type.spans))
        if words & {"real", "shortreal"}:
            return Type(whole=False)
        if integers := words & _INTEGERS.keys():
            return Type(whole=True, bits=_INTEGERS[integers.pop()], signed="unsigned" not in words)
        if packed and packed[-1] is not None:
            return Type(tuple(packed[:-1]), True, abs(packed[-1].stop - packed[-1].start), signed)
        if words & _VECTORS and not packed:
            return Type(whole=True, bits=1, signed=signed)
        return Type(tuple(packed[:-1]), signed=signed or None)

    def span_of(self, brackets: Lexeme) -> range | None:
        with suppress(InputError):
            ends = [self.whole(piece, brackets) for piece in split(brackets.inner, ":")]
            if len(ends) == 2:
                return range(ends[0], ends[1] + 1) if ends[0] <= ends[1] else range(ends[0], ends[1] - 1, -1)
            return range(max(0, ends[0])) if ends else None
        return None

    def converted(self, value: Any, type: Type, at: Lexeme) -> Any:
        if type.whole is False:
            return applied(at, float, value)
        if type.whole and isinstance(value, float):
            value = round_away(value)
        if not type.bits:
            return wrapped(value, 32) if type.whole and abs(value) < 1 << 32 else value
        if not 0 < type.bits <= MOST_BITS:
            raise at.fault(f"is not from 1 to {MOST_BITS} bits wide.")
        as_bits = not type.signed and (value < 0 or (isinstance(value, Word) and value.pattern))
        return Word(wrapped(value, type.bits, bool(type.signed)), type.bits, bool(type.signed), as_bits)

    def unary(self, sign: Lexeme, value: Any) -> Any:
        result = super().unary(sign, value)
        return (
            Word(result, value.bits, value.signed)
            if isinstance(value, Word) and sign.text in "-~"
            else result
        )

    def binary(self, sign: Lexeme, left: Any, right: Any) -> Any:
        # One unsigned operand makes the other unsigned too, at a width that depends on where they stand.
        operands = [left] if sign.text in (">>", ">>>", "<<", "<<<", "**") else [left, right]
        unsigned = sign.text == ">>" or any(isinstance(word, Word) and not word.signed for word in operands)
        modular = sign.text in ("+", "-", "*", "<<", "<<<") and not any(
            isinstance(word, Word) and word.signed and word < 0 for word in operands
        )
        if unsigned and not modular and any(number < 0 for number in operands):
            raise sign.fault("takes a negative number as unsigned. Write the number out.")
        return super().binary(sign, left, right)

    def operand(self, first: Lexeme, queue: deque[Lexeme]) -> Any:
        if len(queue) > 1 and queue[0].text == "'" and queue[1].text == "(":
            queue.popleft()
            return self._cast(first, self.value(queue.popleft().inner, first))
        if first.kind == "number":
            return applied(first, _literal, first)
        if first.text == "(":
            return self.value(first.inner, first)
        if first.text == "{":
            return applied(first, joined, [self.value(piece, first) for piece in self.repeated(first)])
        if first.text in ("$signed", "$unsigned") and queue and queue[0].text == "(":
            return self._cast(first, self.value(queue.popleft().inner, first))
        if first.text in _FUNCTIONS and queue and queue[0].text == "(":
            return applied(first, _FUNCTIONS[first.text], *self.arguments(queue.popleft()))
        if first.kind != "name":
            raise unknown(first)
        name = replace(first, text=first.text.rpartition("::")[2])
        return self.constant(
            name, self.whole(queue.popleft().inner, first) if queue and queue[0].text == "[" else None
        )

    def _cast(self, to: Lexeme, value: Any) -> Any:
        is_signed = not isinstance(value, Word) or value.signed
        if to.text.lstrip("$") in ("signed", "unsigned"):
            if not isinstance(value, Word):
                return value
            type = Type(whole=True, bits=value.bits, signed="un" not in to.text)
        elif (type := self.type_of([to])) == Type():
            type = Type(whole=True, bits=self.whole([to], to) or -1, signed=is_signed)
        return self.converted(value, type, to)


def _literal(number: Lexeme) -> Any:
    text = re.sub("[_ ]", "", number.text.lower())
    if text in ("'0", "'1"):
        return -int(text[1])
    if re.fullmatch(r"[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?", text):
        return int(text) if text.isdigit() else float(text)
    based = re.fullmatch(r"([0-9]{0,9})'(s?)(b[01]+|o[0-7]+|d[0-9]+|h[0-9a-f]+)", text)
    if based is None:
        raise number.fault(
            "is not a number." + " An unknown bit cannot be a tap." * bool(re.search("'.*[xz?]", text))
        )
    value, bits = int(based[3][1:], {"b": 2, "o": 8, "d": 10, "h": 16}[based[3][0]]), int(based[1] or 32)
    if not 0 < bits <= 4 * limits.MAX_FILE_WORD_BITS:
        raise number.fault(f"is not from 1 to {limits.MAX_FILE_WORD_BITS} bits wide.")
    # Tools sign-extend a word to whole hex digits, and the language drops those bits.
    if (top := value >> bits - 1) > 1 and (based[3][0] == "d" or top & top + 1):
        raise number.fault(f"does not fit in {bits} bits.")
    return Word(
        wrapped(value, bits, bool(based[2])), bits, bool(based[2]), not based[2] and based[3][0] != "d"
    )
