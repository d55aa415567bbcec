"""Taps in Verilog and SystemVerilog: array parameters, assignments to elements, and ``case`` tables."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.source.expressions import unexpected
from tapwright.gen.files.coefficients.source.languages.verilog_values import VerilogValues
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
from tapwright.gen.files.coefficients.source.macros import Preprocessor
from tapwright.gen.files.coefficients.source.words import Type
from tapwright.gen.files.coefficients.tap_file import Reading, Taps

_GRAMMAR = grammar(
    skip=r"//.*|/\*(?s:.*?)\*/|\(\*(?=\s*+\w)[^;]{0,400}?\*\)|\\[ \t]*+\n",
    unended=r"/\*",
    directive=r"`(?:define|undef|ifn?def|elsif|else|endif|include|timescale|default_nettype|resetall)\b",
    number=r"(?:\d[\d_]*+ ?)?'[sS]?[bodhBODH] *+[\w?]*+|'[01xzXZ]\b|\d(?:[eE][-+]|[\w.])*+",
    name=r"[`$]?[^\W\d][\w$]*+(?:::\w++)?",
    string=r'"(?:\\.|[^"\\\n])*+"?',
    sign=r"'\{|<<<|>>>|[-+*/<>=!]=|<<|>>|&&|\|\||\*\*|[-+]:",
)
_BARE = {"begin", "end", "else", "initial", "generate", "endgenerate", "assign", "unique", "priority", "*"}
_BARE |= {"always", "always_comb", "always_ff", "endmodule", "endfunction", "endtask", "endpackage", "@"}
_WITH_OPERAND = {"if", "for", "while", "repeat", "foreach", "#"}


def read_verilog(text: str, reading: Reading) -> Taps:
    program = _Verilog(reading)
    macros = Preprocessor("`", bool)
    code = nested(macros.run(lex(text, _GRAMMAR)))
    if code and find(code, "=", "<=", ";") is None and code[0].kind in ("number", "sign"):
        program.bare("the list", code)
    else:
        program.block(code)
    for macro in macros.defined:
        with suppress(InputError):
            body = nested(macros.expanded(macro.body, ("`" + macro.name.text,)))
            if macro.parameters is None and body and find(body, ",", "{", "'{") is None:
                program.define(macro.name, body, Type())
            elif macro.parameters is None and body and not macro.used:
                program.bare(macro.name.text, body)
    return program.taps(text)


class _Verilog(VerilogValues):
    """Finds the arrays among the statements."""

    def bare(self, name: str, code: Code) -> None:
        """Record a list that no declaration holds."""
        if len(code) > 1 or not code[0].inner:
            code = [Lexeme("sign", "'{", code[0].line, inner=code, last_line=code[-1].line)]
        self._initialiser(Lexeme("name", name, code[0].line), code, Type())

    def block(self, code: Code) -> None:
        for statement in split(code, ";"):
            rest = self._after_control(deque(statement))
            self.refuse_stray(rest)
            if rest and rest[0].text in ("module", "function"):
                for part in rest:
                    self._declarations(part.inner if part.text == "(" else ())
                rest = rest[1 : find(rest, "(")] if rest[0].text == "function" else []
            for connection in (
                piece for part in rest if part.text == "(" for piece in split(part.inner, ",")
            ):
                if len(connection) == 3 and connection[0].text == "." and connection[2].inner:
                    self._initialiser(connection[1], connection[2].inner, Type())
            if self.cases and len(rest) > 1 and rest[1].text not in ("=", "<=", "["):
                # Whatever else a branch says of the table's signal, it is not a tap that can be read.
                self.select(rest[0], self.cases.labels, rest, self.cases.case_scope)
            self._declarations(rest)

    def _after_control(self, queue: deque[Lexeme]) -> list[Lexeme]:
        """Take the keywords and labels off the start of a statement, and keep track of the open cases."""
        named_block = False
        while queue:
            first = queue[0]
            if first.text == ":" and named_block:
                queue.popleft()
            elif first.text in ("case", "casez", "casex"):
                self.cases.enter(first)
                queue.popleft()
            elif first.text == "endcase":
                self.cases.leave()
            elif first.text in _WITH_OPERAND:
                queue.popleft()
            elif (
                first.text not in _BARE and first.kind != "choice" and not (first.text == "(" and named_block)
            ):
                if not (self.cases and self._label(queue)):
                    break
                continue
            named_block = first.text in _BARE
            if queue:
                queue.popleft()
        return list(queue)

    def _label(self, queue: deque[Lexeme]) -> bool:
        colon = next(
            (place for place, part in enumerate(queue) if part.text in (":", "=", "<=", "begin")), None
        )
        first = queue[0]
        if first.text != "default" and (colon is None or queue[colon].text != ":"):
            return False
        label = [
            queue.popleft() for _ in range(1 if colon is None or queue[colon].text != ":" else colon + 1)
        ][:-1]
        labels = (
            None if first.text == "default" else [self.attempt(piece, first) for piece in split(label, ",")]
        )
        self.cases.branch(labels)
        return True

    def _declarations(self, code: Code) -> None:
        base: Type | None = None
        for piece in split(code, ","):
            self.refuse_stray(piece)
            sign = find(piece, "=", "<=", "+=", "-=", "*=", "/=")
            left, right = piece[:sign], [] if sign is None else piece[sign + 1 :]
            right = right[2:] if right and right[0].text == "#" else right
            # An element with no plain assignment after it may be a tap that was mistyped.
            indexed = (
                base is None and len(left) > 2 and left[1].text == "[" and find(left[1].inner, ":") is None
            )
            if indexed and left[2].text not in ("[", ".") and left[0].text not in self.types:
                self._assignment(left[0], left[1:2], None)
                continue
            places = [place for place, part in enumerate(left) if part.kind == "name"]
            if not places or find(left, "(", ".") is not None:
                continue
            name, brackets = left[places[-1]], [part for part in left[places[-1] :] if part.text == "["]
            if len(places) == 1 and base is None:
                if sign is not None:
                    self._assignment(name, brackets, right if piece[sign].text in ("=", "<=") else None)
                continue
            if base is None and brackets and right and isinstance(self.attempt(right, name), int):
                # No array is declared equal to one number, so this is an element behind a mistyped keyword.
                self._assignment(name, brackets, None)
                continue
            base = self.type_of(left[: places[-1]]) if len(places) > 1 or base is None else base
            type = replace(base, spans=(*map(self.span_of, brackets), *base.spans))
            (self.types if left[0].text == "typedef" else self.declared)[name.text] = type
            if right and not self._initialiser(name, right, type):
                self.define(name, right, type)

    def _assignment(self, name: Lexeme, brackets: list[Lexeme], code: Code | None) -> None:
        scope = self.cases.branch_scope
        type = self.declared.get(name.text, Type())
        if brackets:
            # One bit of a vector is no tap.
            if type.spans or name.text not in self.declared:
                rows = [self.attempt(part.inner, part) for part in brackets[:-1]]
                self.assign(
                    name, brackets[-1].inner, code, (scope, *(row for row in rows if isinstance(row, int)))
                )
        elif code and not self._initialiser(name, code, type):
            if self.cases:
                self.select(name, self.cases.labels, code, self.cases.case_scope)
            self.define(name, code, type)

    def _initialiser(self, name: Lexeme, code: Code, type: Type) -> bool:
        """Record an array, and return whether this is one."""
        if code[0].text != "'{" and not type.spans:
            return (
                len(code) == 1
                and code[0].text == "{"
                and self.add_vector(name.text, code, split(code[0].inner, ","))
            )
        constant = any(part.kind == "number" for part in walk(code[0].inner))
        blank = find(code[0].inner[:1], "default") is not None and not self.attempt(code[0].inner[2:], name)
        if (
            constant or (code[0].inner and not isinstance(self.attempt(code[0].inner[:1], name), InputError))
        ) and not blank:
            self.add_array(name.text, type, [name, code[-1]], partial(self._rows, code, type.spans))
        return True

    def _rows(self, code: Code, spans: tuple[range | None, ...], reading: Reading) -> list[Any]:
        if len(code) > 1:
            raise unexpected(code[1])

        def value(piece: Code, near: Lexeme) -> Any:
            is_list = piece and (piece[0].text == "'{" or (piece[0].text == "{" and len(spans) > 1))
            return self._rows(piece, spans[1:], reading) if is_list else self.item(piece, near)

        entries: list[tuple[range | None, Any, Lexeme]] = []
        default = None
        for piece in self.repeated(code[0]):
            near = piece[0] if piece else entries[-1][2] if entries else code[0]
            colon = find(piece, ":") if find(piece, "?") is None else None
            if colon is None:
                entries.append((None, value(piece, near), near))
            elif near.text == "default":
                default = value(piece[colon + 1 :], near)
            else:
                index = self.whole(piece[:colon], near)
                entries.append((range(index, index + 1), value(piece[colon + 1 :], near), near))
        return self.arranged(entries, spans[0] if spans else None, default, reading)
