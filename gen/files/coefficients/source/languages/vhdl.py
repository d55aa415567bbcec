"""Taps in VHDL: aggregates, numbered constants, assignments to elements, and ``case`` tables."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.source.expressions import unexpected
from tapwright.gen.files.coefficients.source.languages.vhdl_values import TYPES, VhdlValues
from tapwright.gen.files.coefficients.source.lexemes import (
    Code,
    Lexeme,
    find,
    grammar,
    lex,
    nested,
    split,
    walk,
)
from tapwright.gen.files.coefficients.source.words import PART_NAMES, Type, Word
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


def read_vhdl(text: str, reading: Reading) -> Taps:
    program = _Vhdl(reading)
    program.types |= TYPES
    program.block(nested(lexeme for lexeme in lex(text.lower(), _GRAMMAR) if lexeme.kind != "newline"))
    return program.taps(text)


class _Vhdl(VhdlValues):
    """Finds the arrays among the statements."""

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
                self.types[texts[start + 1]] = self.type_of(statement[start + 3 :])
            elif start is not None or generics:
                self._declaration(statement[0 if start is None else start + 1 :])
            else:
                self._statement(statement)

    def _declaration(self, code: Code) -> None:
        colon, sign = find(code, ":"), find(code, ":=")
        if colon is None:
            return
        type = self.type_of(code[colon + 1 : sign])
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
            before = code[place - 1].text if place else ""
            if part.text == "case" and before == "end":
                self.cases.leave()
            elif part.text == "case":
                self.cases.enter(part)
            elif part.text in ("when", "if", "elsif", "while", "assert", "with"):
                start = place + 1
            elif part.text == "=>" and self.cases and start:
                self.cases.branch(self._labels(code[start:place], part))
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
        scope = self.cases.branch_scope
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
                self.select(
                    name, self._labels(labels, name) if labels else None, branch[:when], ("line", name.line)
                )
        elif code and not self._initialiser(name, code, type):
            if self.cases:
                self.select(name, self.cases.labels, code, self.cases.case_scope)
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
        span = self.range_of(code, direction, near)
        check_count(abs(span.stop - span.start), "indexes")
        self.spend(len(span))
        return span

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
            raise unexpected(code[1])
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


def _is_aggregate(code: Code) -> bool:
    return len(code) == 1 and code[0].text == "(" and find(code[0].inner, ",", "=>") is not None
