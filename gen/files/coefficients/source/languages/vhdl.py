"""Taps in VHDL: aggregates, numbered constants, assignments to elements, and ``case`` tables."""

from __future__ import annotations

import math
import re
from collections import deque
from contextlib import suppress
from dataclasses import replace
from functools import partial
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
from tapwright.gen.files.coefficients.source.lexemes import (
    Code,
    Lexeme,
    check_depth,
    find,
    grammar,
    lex,
    nested,
    split,
    walk,
)
from tapwright.gen.files.coefficients.source.words import PART_NAMES, Type, Word, joined, wrapped
from tapwright.gen.files.coefficients.tap_file import Reading, Taps
from tapwright.gen.files.parsing.numerals import check_count

_GRAMMAR = grammar(
    skip=r"--.*|/\*(?s:.*?)\*/",
    unended=r"/\*",
    number=r"""\d{0,4}[us]?[boxd]"[^"\n]*+"|"[01_]++"|(?<![\w)])'[01]'|\d(?:e[-+]|[\w.#])*+""",
    string=r""""[^"\n]*+"?|(?<![\w)])'.'""",
    name=r"[^\W\d]\w*+(?:\.[^\W\d]\w*+)*+",
    sign=r":=|=>|<=|>=|/=|\*\*|<>",
)
_OBJECTS = ("constant", "signal", "variable")
_VECTORS = {
    "signed": True,
    "unsigned": False,
    "std_logic_vector": None,
    "std_ulogic_vector": None,
    "bit_vector": None,
}
_VECTORS |= {"sfixed": True, "ufixed": False, "slv": None}
_INTEGER = Type(whole=True, signed=True)
_TYPES = {"real": Type(whole=False), "real_vector": Type((None,), whole=False), "complex": Type(complex=True)}
_TYPES |= dict.fromkeys(("integer", "natural", "positive"), _INTEGER)
_TYPES |= {"integer_vector": replace(_INTEGER, spans=(None,))}
_SIZED = ("to_signed", "conv_signed", "to_unsigned", "conv_unsigned", "conv_std_logic_vector", "resize")
_FUNCTIONS = FUNCTIONS | {"integer": round_away, "natural": round_away, "real": float, "log2": math.log2}


def read_vhdl(text: str, reading: Reading) -> Taps:
    program = _Vhdl(reading)
    program.types |= _TYPES
    program.block(nested(lexeme for lexeme in lex(text.lower(), _GRAMMAR) if lexeme.kind != "newline"))
    return program.taps(text)


class _Vhdl(Program):
    BINARY = precedence("+ - &", "* / mod rem", "**")
    UNARY = {"+": 1, "-": 1, "abs": 3}  # noqa: RUF012

    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        # For each open `case`: its number, the number of its branch, and that branch's labels.
        self._cases: list[tuple[int, int, list[Any] | None]] = []
        self._serial = 0

    def block(self, code: Code, generics: bool = False) -> None:
        for statement in split(code, ";"):
            self.refuse_stray(statement)
            texts = [part.text for part in statement]
            start = find(statement, *_OBJECTS, "type", "subtype")
            if "map" in texts[:-1]:
                for piece in split(statement[texts.index("map") + 1].inner, ","):
                    if len(piece) > 2 and piece[1].text == "=>":
                        self._initialiser(piece[0], piece[2:], Type())
            elif "generic" in texts[:-1]:
                self.block(statement[texts.index("generic") + 1].inner, generics=True)
            elif (
                start is not None and texts[start].endswith("type") and texts[start + 2 : start + 3] == ["is"]
            ):
                self.types[texts[start + 1]] = self._type(statement[start + 3 :])
            elif start is not None or generics:
                self._declaration(statement[0 if start is None else start + 1 :])
            else:
                self._statement(statement)

    def _declaration(self, code: Code) -> None:
        colon, sign = find(code, ":"), find(code, ":=")
        if colon is None:
            return
        type = self._type(code[colon + 1 : sign])
        names = [part for part in code[:colon] if part.kind == "name"]
        for name in names:
            self.declared[name.text] = type
        if (
            names
            and sign is not None
            and code[sign + 1 :]
            and not self._initialiser(names[0], code[sign + 1 :], type)
        ):
            self.define(names[0], code[sign + 1 :], type)

    def _statement(self, code: Code) -> None:
        """Follow the cases and their branches, and record the assignment with which a statement may end."""
        start = 0
        selected = False
        for place, part in enumerate(code):
            self._serial += 1
            before = code[place - 1].text if place else ""
            if part.text == "case" and before == "end":
                del self._cases[-1:]
            elif part.text == "case":
                check_depth(len(self._cases), part.line)
                self._cases.append((self._serial, 0, []))
            elif part.text in ("when", "if", "elsif", "while", "assert", "with"):
                start = place + 1
            elif part.text == "=>" and self._cases and start:
                self._cases[-1] = (self._cases[-1][0], self._serial, self._labels(code[start:place], part))
                start = 0
            elif part.text in ("then", "loop", "generate", "select"):
                start, selected = 0, part.text == "select"
            elif part.text in ("<=", ":=") and place and not start:
                indexed = before == "(" and place > 1
                self._assignment(
                    code[place - 1 - indexed], code[place - 1].inner, code[place + 1 :], selected
                )
                return

    def _assignment(self, name: Lexeme, index: Code, code: Code, selected: bool) -> None:
        scope = tuple((case, branch) for case, branch, _ in self._cases)
        type = self.declared.get(name.text, Type())
        if index:
            # One bit of a vector is no tap.
            if type.spans or not type.bits:
                self.assign(name, index, code, scope)
        elif selected or find(code, "when") is not None:
            for branch in split(code, "," if selected else "else"):
                when = find(branch, "when")
                labels = branch[len(branch) if when is None else when + 1 :]
                if not selected and len(labels) > 2 and labels[1].text == "=":
                    labels = labels[2:]
                self.select(name, self._labels(labels, name) if labels else None, branch[:when], self._serial)
        elif code and not self._initialiser(name, code, type):
            if self._cases:
                self.select(name, self._cases[-1][2], code, (scope[:-1], scope[-1][0]))
            self.define(name, code, type)

    def _labels(self, code: Code, near: Lexeme) -> list[Any] | None:
        if [part.text for part in code] == ["others"]:
            return None
        try:
            return [index for choice in split(code, "|") for index in self._choice(choice, near)]
        except InputError as error:
            return [error]

    def _choice(self, code: Code, near: Lexeme) -> range:
        direction = find(code, "to", "downto")
        if direction is None:
            index = self.whole(code, near)
            return range(index, index + 1)
        span = self._range(code, direction, near)
        check_count(abs(span.stop - span.start), "indexes")
        self.spend(len(span))
        return span

    def _range(self, code: Code, direction: int, near: Lexeme) -> range:
        left, right = self.whole(code[:direction], near), self.whole(code[direction + 1 :], near)
        return range(left, right + 1) if code[direction].text == "to" else range(left, right - 1, -1)

    def _span(self, code: Code) -> range | None:
        code = code[(find(code, "range") or -1) + 1 :]
        direction = find(code, "to", "downto")
        with suppress(InputError):
            return None if direction is None else self._range(code, direction, code[0])
        # With its length in another file, a falling range still says which end is index 0.
        if direction is not None and code[direction].text == "downto":
            return range(0, 0, -1)
        return None

    def _type(self, code: Code) -> Type:
        if not code:
            return Type()
        name = code[0].text.rpartition(".")[2]
        spans = [
            self._span(piece)
            for part in code[1 : find(code, "of", "range")]
            for piece in split(part.inner, ",")
        ]
        if name == "array":
            element = self._type(code[(find(code, "of") or len(code)) + 1 :])
            return replace(element, spans=(*spans, *element.spans))
        if name in _VECTORS and name not in self.types:
            return _sized(Type(signed=_VECTORS[name]), spans[0] if spans else None, name.endswith("fixed"))
        type = self.types.get(name, Type(tuple(None for _ in spans[:1])))
        # Constraints fill the open dimensions in order, and then the word's width.
        given = iter(spans)
        type = replace(type, spans=tuple(next(given, None) if span is None else span for span in type.spans))
        return _sized(type, next(given, None), False)

    def _initialiser(self, name: Lexeme, code: Code, type: Type) -> bool:
        """Record an array, or those in a record, and return whether this is one."""
        code = code[2:] if len(code) > 2 and code[1].text == "'" and code[2].text == "(" else code
        if not _is_aggregate(code[:1]) or (type.bits and not type.spans):
            while len(code) == 1 and code[0].text == "(" and code[0].inner:
                code = code[0].inner
            return self.add_vector(name.text, code, split(code, "&"))
        pieces = split(code[0].inner, ",")
        members = [
            piece for piece in pieces if len(piece) > 2 and piece[1].text == "=>" and piece[0].kind == "name"
        ]
        if not type.spans and any(
            isinstance(self.attempt(piece[:1], name), InputError) and piece[0].text != "others"
            for piece in members
        ):
            for piece in members:
                self._initialiser(replace(piece[0], text=f"{name.text}.{piece[0].text}"), piece[2:], Type())
        elif any(part.kind == "number" and part.text[0] != "'" for part in walk(code)) or (
            not isinstance(self.attempt(pieces[0], name), InputError)
        ):
            filler = code
            while (
                len(filler) == 1
                and len(split(filler[0].inner, ",")) == 1
                and find(filler[0].inner, "=>") is not None
            ):
                filler = filler[0].inner[(find(filler[0].inner, "=>") or 0) + 1 :]
            if filler is code or self.attempt(filler, name):
                self.add_array(name.text, type, [name, code[-1]], partial(self._rows, code, type))
        return True

    def _rows(self, code: Code, type: Type, reading: Reading) -> list[Any]:
        if len(code) > 1:
            raise code[1].fault("is not expected here. Look for a missing semicolon.")
        inner = replace(type, spans=type.spans[1:])

        def value(piece: Code, near: Lexeme) -> Any:
            if _is_aggregate(piece) and (inner.spans or len(split(piece[0].inner, ",")) > 1):
                return self._rows(piece, inner, reading)
            number = self.item(piece, near)
            if isinstance(number, Word) and number.bits != (
                widths.setdefault("bits", type.bits or number.bits)
            ):
                raise piece[0].fault(
                    f"is {number.bits} bits wide, and the array's words are {widths['bits']}."
                )
            return number

        widths: dict[str, int] = {}
        pieces = split(code[0].inner, ",")
        names = [piece[0].text for piece in pieces if len(piece) > 2 and piece[1].text == "=>"]
        if len(pieces) == 2 and (names in PART_NAMES or names[::-1] in PART_NAMES):
            reading.complex = reading.complex is not False
            return [value(piece[2:], piece[0]) for piece in (pieces if names in PART_NAMES else pieces[::-1])]
        entries: list[tuple[range | None, Any, Lexeme]] = []
        default = None
        for piece in pieces:
            near = piece[0] if piece else entries[-1][2] if entries else code[0]
            arrow = find(piece, "=>")
            given = value(piece if arrow is None else piece[arrow + 1 :], near)
            if arrow is None:
                entries.append((None, given, near))
            elif near.text == "others":
                default = given
            else:
                entries += [(self._choice(choice, near), given, near) for choice in split(piece[:arrow], "|")]
        span = type.spans[0] if type.spans else None
        if span is not None and not span:
            span = (
                range(len(entries) - 1, -1, -1)
                if default is None and all(not entry[0] for entry in entries)
                else None
            )
        return self.arranged(entries, span, default, reading)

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
            return self.converted(self.value(brackets.inner, first), self._type([name]), first)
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


def _is_aggregate(code: Code) -> bool:
    return len(code) == 1 and code[0].text == "(" and find(code[0].inner, ",", "=>") is not None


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
