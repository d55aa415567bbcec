"""Taps in C and C++: initialised arrays, also inside structs, and lists that are macros."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.source.expressions import unexpected, unknown
from tapwright.gen.files.coefficients.source.languages.c_values import CValues
from tapwright.gen.files.coefficients.source.lexemes import (
    Code,
    Lexeme,
    find,
    grammar,
    lex,
    lines_of,
    nested,
    split,
    walk,
)
from tapwright.gen.files.coefficients.source.macros import Macro, Preprocessor
from tapwright.gen.files.coefficients.source.words import PART_NAMES, Type
from tapwright.gen.files.coefficients.tap_file import Reading, Taps

_TEMPLATES = r"(?:vector|array|complex|static_cast|initializer_list|(?:ap|ac|sc)_\w++) ?<[^;=(){}\n]{0,80}>"
_GRAMMAR = grammar(
    skip=r"//(?:\\\n|.)*+|/\*(?s:.*?)\*/|\\[ \t]*+\n",
    unended=r"/\*",
    directive=r"^[ \t]*+#[ \t]*+\w*+",
    number=r"\.?\d(?:[eEpP][-+]|'(?=\w)|[\w.])*+",
    name=rf"(?:\w++::){{0,8}}(?:{_TEMPLATES}|[^\W\d]\w*+)",
    string=r""""(?:\\.|[^"\\\n])*+"?|'(?:\\.|[^'\\\n]){1,4}'""",
    sign=r"<<=|>>=|[-+*/%&|^<>=!]=|<<|>>|&&|\|\||->|\+\+|--",
)
_CHANGES = ("+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>=", "++", "--")
_RECORDS = ("struct", "union", "enum")
_STARTS = ("else", "do", "if", "for", "while", "return")


def read_c(text: str, reading: Reading) -> Taps:
    program = _C(reading)
    macros = Preprocessor("", lambda code: program.value(code, code[0]))
    code = nested(macros.run(lex(text, _GRAMMAR)))
    # A file may be just the inside of a pair of braces, for another to include.
    if find(code, ";", "=", "{") is None and find(code, ",") is not None:
        program.bare("the list", code)
    else:
        program.block(code)
    for macro in macros.defined:
        program.macro(macro, macros)
    return program.taps(text)


class _C(CValues):
    """Finds the arrays among the statements."""

    def block(self, code: Code) -> None:
        statement: list[Lexeme] = []
        assigns = False
        for lexeme in code:
            before = [part.text for part in statement[-2:]]
            is_list = (
                assigns
                or before[-1:] == ["["]
                or (len(before) == 2 and "<" in before[0][1:] and before[1] != "(")
            )
            if lexeme.text == ";":
                self._statement(statement)
                statement, assigns = [], False
            elif lexeme.text == "{" and not is_list and before[-1:] != ["return"]:
                self.block(lexeme.inner)
                is_type = any(word in _RECORDS for word in before)
                statement = [*statement[-8:], lexeme] if is_type else []
            elif assigns or lexeme.kind != "choice":
                assigns |= lexeme.text == "=" and not (statement and statement[0].text == "template")
                assigns &= before[-1:] != ["operator"]
                statement.append(lexeme)
        self._statement(statement)

    def macro(self, macro: Macro, macros: Preprocessor) -> None:
        """A macro may be one of several numbered taps, or a list that no array in this file uses."""
        if macro.parameters is not None or not macro.body:
            return
        try:
            body = nested(macros.expanded(macro.body, (macro.name.text,)))
        except InputError:
            return
        if len(body) == 1 and body[0].text == "{":
            body = list(body[0].inner)
        if find(body, ",") is None:
            self.define(macro.name, body, Type())
        elif not macro.used:
            self.bare(macro.name.text, body)

    def bare(self, name: str, code: Code) -> None:
        """Record a list that no declaration holds."""
        braces = Lexeme("sign", "{", code[0].line, inner=code, last_line=max(lines_of(code)))
        self._initialiser(name, Type((None,)), [braces], braces)

    def _statement(self, statement: list[Lexeme]) -> None:
        self.refuse_stray(statement)
        while statement and statement[0].text in _STARTS:
            statement = statement[1 + (statement[0].text in ("if", "for", "while")) :]
        tagged = find(statement[-3:], *_RECORDS) is not None and find(statement, "=", "[") is None
        if tagged and statement[-1].text == "{":
            self.types[statement[-2].text] = _record(statement[-1])
            return
        base: Type | None = None
        for declarator in split(statement, ","):
            self.refuse_stray(declarator)
            sign = find(declarator, "=", *_CHANGES)
            if sign is None and declarator and declarator[-1].text == "{":
                left, right = declarator[:-1], declarator[-1:]
            else:
                left, right = declarator[:sign], declarator[len(declarator) if sign is None else sign + 1 :]
            changes = sign is not None and declarator[sign].text != "="
            base = self._declarator(left, None if changes else right, base)

    def _declarator(self, left: list[Lexeme], right: Code | None, base: Type | None) -> Type | None:
        """Record one name, and return the type that the next one after a comma has."""
        brackets = [part for part in left if part.text == "["]
        # Attributes and section macros stand on either side of the name, and Java's brackets come before it.
        names = [
            (place, part)
            for place, part in enumerate(left)
            if part.kind == "name" and not (left[place + 1 : place + 2] and left[place + 1].text == "(")
        ]
        bracket = find(left, "[") or 0
        ahead = [name for name in names if name[0] < bracket]
        names = ahead if ahead and self.type_of([ahead[-1][1].text]) == Type() else names
        if not names:
            return base
        (place, name), words = names[-1], [part.text for _, part in names[:-1]]
        member = place > 0 and left[place - 1].text in (".", "->")
        if base is None and (member or not words) and not (right and right[-1].text == "{"):
            if brackets and (right is None or right):
                self.assign(name, brackets[-1].inner, right, tuple(self._row(part) for part in brackets[:-1]))
            elif right is None or right:
                self.define(name, right, self.declared.get(name.text, Type()))
            return None
        body = next((part for part in left if part.text == "{"), None)
        base = base or (_record(body) if body else self.type_of(words))
        type = replace(base, spans=(*(self.span_of(part) for part in brackets), *base.spans))
        if body and len(names) > 1 and names[-2][0] < left.index(body):
            self.types[names[-2][1].text] = base
        (self.types if "typedef" in words else self.declared)[name.text] = type
        if right and find(right, "{") is not None:
            self._initialiser(name.text, type, right, name)
        elif right and not type.spans:
            self.define(name, right, type)
        elif right and right[0].kind != "string" and right[0].text != "new":
            self.add_array(name.text, type, right, partial(self._rows, right, type.spans))
        return base

    def _initialiser(self, name: str, type: Type, code: Code, at: Lexeme) -> None:
        """Record an array, or look for arrays among a struct's members."""
        # A compound literal, or Java's `new`, states the type again.
        while len(code) > 1 and (code[0].text in ("(", "&", "[") or code[0].kind == "name"):
            words = [part.text for part in code[0].inner if part.kind == "name"]
            if find(code[0].inner, "[") is not None and code[0].text == "(":
                type = replace(
                    self.type_of(words),
                    spans=tuple(self.span_of(part) for part in code[0].inner if part.text == "["),
                )
            code = code[1:]
        braces = code[0]
        entries = [entry for entry in split(braces.inner, ",") if entry]
        leaves = [part for part in walk(code) if part.kind in ("number", "choice")]
        members = [entry for entry in entries if entry[0].text == "." and not _is_part(entry)]
        mixed = len({entry[-1].text == "{" for entry in entries}) > 1 and not type.spans
        inner = [split(entry[-1].inner, ",") for entry in entries if entry[-1].text == "{"]
        records = any(
            part and (part[-1].text == "{" or part[0].text == ".") and not _is_part(part)
            for row in inner
            for part in row
        )
        if members or mixed or (type.record and not type.spans) or (records and len(type.spans) == 1):
            for index, entry in enumerate(entries):
                if entry[-1].text == "{":
                    sign = find(entry, "=")
                    member = entry[sign - 1].text if sign and entry[0].text == "." else ""
                    path = f"{name}.{member}" if member else f"{name}[{index}]"
                    # A member's declared length is the most that it may hold, and says nothing of the filter.
                    stated = self.declared.get(member, Type())
                    stated = replace(stated, spans=(None, *stated.spans[1:]) if stated.spans else ())
                    self._initialiser(path, stated, entry[0 if sign is None else sign + 1 :], entry[0])
        elif leaves or any(not isinstance(self.attempt(entry, at), InputError) for entry in entries):
            zeros = len(leaves) == len(entries) == 1 and not self.attempt(leaves, at)
            if not zeros and (type.spans or len(leaves) >= len(entries) > 1):
                self.add_array(name, type, [at, code[-1]], partial(self._rows, code, type.spans))

    def _rows(self, code: Code, spans: tuple[range | None, ...], reading: Reading) -> list[Any]:
        braces, span = code[0], spans[0] if spans else None
        if braces.text != "{" or len(code) > 1:
            raise unexpected(code[1]) if braces.text == "{" else unknown(braces)
        pieces = split(braces.inner, ",")
        # std::array takes two pairs of braces.
        if (
            len(spans) == len(pieces) == 1
            and pieces[0]
            and pieces[0][0].text == "{"
            and len(split(pieces[0][0].inner, ",")) > 2
        ):
            return self._rows(pieces[0], spans, reading)
        if len(pieces) == 2 and all(map(_is_part, pieces)):
            in_order = [piece[1].text.lower() for piece in pieces] in PART_NAMES
            pieces = [piece[3:] for piece in (pieces if in_order else pieces[::-1])]
            reading.complex = reading.complex is not False
        entries: list[tuple[range | None, Any, Lexeme]] = []
        for piece in pieces:
            places = None
            if len(piece) > 2 and piece[0].text == "[" and piece[1].text == "=":
                index = self.whole(piece[0].inner, piece[0])
                places, piece = range(index, index + 1), piece[2:]
            near = piece[0] if piece else entries[-1][2] if entries else braces
            is_list = piece and piece[0].text == "{"
            entries.append(
                (places, self._rows(piece, spans[1:], reading) if is_list else self.item(piece, near), near)
            )
        if (
            len(spans) == 2
            and spans[1]
            and entries
            and not any(isinstance(value, list) for _, value, _ in entries)
        ):
            width = spans[1].stop
            entries = [
                (None, [value for _, value, _ in entries[start : start + width]], braces)
                for start in range(0, len(entries), width)
            ]
        zero: Any = [0] * len(entries[0][1]) if entries and isinstance(entries[0][1], list) else 0
        if span is None and any(places for places, *_ in entries):
            span = range(max(len(entries), *(places.stop for places, *_ in entries if places)))
        if span is not None and len(entries) < span.stop and not reading.warnings:
            reading.warnings.append(
                f"The array has {len(entries)} of its {span.stop} numbers; as in C, the rest are 0."
            )
        return self.arranged(entries, span, None if span is None else zero, reading)

    def _row(self, brackets: Lexeme) -> object:
        place = self.attempt(brackets.inner, brackets)
        return place if isinstance(place, int) else None


def _is_part(entry: Code) -> bool:
    """Whether this is ``.re = 0.5`` or the like."""
    named = len(entry) > 3 and entry[0].text == "." and entry[2].text == "=" and entry[-1].text != "{"
    return named and any(entry[1].text.lower() in parts for parts in PART_NAMES)


def _record(body: Lexeme) -> Type:
    names = [piece[-1].text.lower() for piece in split(body.inner, ";", ",") if piece]
    return Type(complex=names in PART_NAMES, record=True)
