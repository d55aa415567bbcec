"""Taps in Verilog and SystemVerilog: array parameters, assignments to elements, and ``case`` tables."""

from __future__ import annotations

import re
from collections import deque
from contextlib import suppress
from dataclasses import replace
from functools import partial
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
from tapwright.gen.files.coefficients.source.macros import Preprocessor
from tapwright.gen.files.coefficients.source.words import Type, Word, joined, wrapped
from tapwright.gen.files.coefficients.tap_file import Reading, Taps
from tapwright.gen.files.parsing.numerals import check_count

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
_VECTORS = {"wire", "reg", "logic", "bit", "input", "output"}
_INTEGERS = {"byte": 8, "shortint": 16, "int": None, "integer": None, "longint": None}
_FUNCTIONS = {f"${name}": function for name, function in FUNCTIONS.items()}
_FUNCTIONS |= {"$rtoi": int, "$itor": float, "$clog2": lambda number: max(0, number - 1).bit_length()}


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


class _Verilog(Program):
    BINARY = precedence(*C_LEVELS)
    UNARY = dict.fromkeys("+-~!", len(C_LEVELS))

    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        # For each open `case`: its number, the number of its branch, and that branch's labels.
        self._cases: list[tuple[int, int, list[Any] | None]] = []
        self._serial = 0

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
            self._declarations(rest)

    def _after_control(self, queue: deque[Lexeme]) -> list[Lexeme]:
        """Take the keywords and labels off the start of a statement, and keep track of the open cases."""
        named_block = False
        while queue:
            first = queue[0]
            self._serial += 1
            if first.text == ":" and named_block:
                queue.popleft()
            elif first.text in ("case", "casez", "casex"):
                check_depth(len(self._cases), first.line)
                self._cases.append((self._serial, 0, []))
                queue.popleft()
            elif first.text == "endcase":
                del self._cases[-1:]
            elif first.text in _WITH_OPERAND:
                queue.popleft()
            elif (
                first.text not in _BARE and first.kind != "choice" and not (first.text == "(" and named_block)
            ):
                if not (self._cases and self._label(queue)):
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
        self._cases[-1] = (self._cases[-1][0], self._serial, labels)
        return True

    def _declarations(self, code: Code) -> None:
        base: Type | None = None
        for piece in split(code, ","):
            self.refuse_stray(piece)
            sign = find(piece, "=", "<=", "+=", "-=", "*=", "/=")
            left, right = piece[:sign], [] if sign is None else piece[sign + 1 :]
            right = right[2:] if right and right[0].text == "#" else right
            places = [place for place, part in enumerate(left) if part.kind == "name"]
            if not places or find(left, "(", ".") is not None:
                continue
            name, brackets = left[places[-1]], [part for part in left[places[-1] :] if part.text == "["]
            if len(places) == 1 and base is None:
                if sign is not None:
                    self._assignment(name, brackets, right if piece[sign].text in ("=", "<=") else None)
                continue
            base = self._type(left[: places[-1]]) if len(places) > 1 or base is None else base
            type = replace(base, spans=(*map(self._span, brackets), *base.spans))
            (self.types if left[0].text == "typedef" else self.declared)[name.text] = type
            if right and not self._initialiser(name, right, type):
                self.define(name, right, type)

    def _assignment(self, name: Lexeme, brackets: list[Lexeme], code: Code | None) -> None:
        scope = tuple((case, branch) for case, branch, _ in self._cases)
        type = self.declared.get(name.text, Type())
        if brackets:
            # One bit of a vector is no tap.
            if type.spans or name.text not in self.declared:
                rows = [self.attempt(part.inner, part) for part in brackets[:-1]]
                self.assign(
                    name, brackets[-1].inner, code, (scope, *(row for row in rows if isinstance(row, int)))
                )
        elif code and not self._initialiser(name, code, type):
            if self._cases:
                self.select(name, self._cases[-1][2], code, (scope[:-1], scope[-1][0]))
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
            raise code[1].fault("is not expected here. Look for a missing semicolon.")

        def value(piece: Code, near: Lexeme) -> Any:
            is_list = piece and (piece[0].text == "'{" or (piece[0].text == "{" and len(spans) > 1))
            return self._rows(piece, spans[1:], reading) if is_list else self.item(piece, near)

        entries: list[tuple[range | None, Any, Lexeme]] = []
        default = None
        for piece in self._repeated(code[0]):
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

    def _repeated(self, braces: Lexeme) -> list[list[Lexeme]]:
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

    def _type(self, code: Code) -> Type:
        words = {part.text.rpartition("::")[2] for part in code}
        packed = [self._span(part) for part in code if part.text == "["]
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

    def _span(self, brackets: Lexeme) -> range | None:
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
            return applied(first, joined, [self.value(piece, first) for piece in self._repeated(first)])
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
        elif (type := self._type([to])) == Type():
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
