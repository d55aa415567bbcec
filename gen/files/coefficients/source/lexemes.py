"""Splits source code into numbers, names, strings and signs, and nests them by their brackets."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.parsing.numerals import Token

_CLOSERS = {"(": ")", "[": "]", "{": "}", "'{": "}"}


@dataclass(slots=True)
class Lexeme:
    """One token. An opening bracket holds all that comes before its partner."""

    kind: str  # number, name, string, sign, newline, directive, or choice where a macro leaves the code open
    text: str
    line: int
    spaced: bool = False  # whether white space comes before it
    inner: Sequence[Lexeme] = ()
    last_line: int = 0  # of the closing bracket

    def fault(self, problem: str) -> InputError:
        return Token(self.text, self.line).fault(problem)


Code = Sequence[Lexeme]


def grammar(**kinds: str) -> re.Pattern[str]:
    """Join a language's patterns, which are tried in order. Comments are `skip`, or else `unended`."""
    kinds = {"newline": r"\n", **kinds, "sign": kinds.get("sign", "") + r"|\S"}
    return re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in kinds.items()), re.MULTILINE)


def lex(text: str, language: re.Pattern[str]) -> list[Lexeme]:
    check_size(text)
    lexemes: list[Lexeme] = []
    line, end = 1, 0
    for found in language.finditer(text):
        kind, piece = found.lastgroup or "", found[0]
        if kind == "unended":
            raise InputError("a comment starts here and never ends.", f"line {line}")
        if kind != "skip":
            lexemes.append(Lexeme(kind, piece, line, found.start() > end or text[end - 1] == "\n"))
            end = found.end()
        line += piece.count("\n")
    return lexemes


def check_size(text: str) -> None:
    """Count the tokens roughly, comments and all, so that too long a file is refused before any work."""
    pieces = itertools.islice(re.finditer(r"[\w.']++|\S|\n", text), limits.MAX_SOURCE_TOKENS + 1)
    check_tokens(sum(1 for _ in pieces))


def check_tokens(count: int) -> None:
    if count > limits.MAX_SOURCE_TOKENS:
        raise InputError(
            f"more than {limits.MAX_SOURCE_TOKENS} tokens of code. Put the taps in a file of their own."
        )


def check_depth(depth: int, line: int) -> None:
    if depth > limits.MAX_FILE_NESTING:
        raise InputError(f"the code is nested more than {limits.MAX_FILE_NESTING} deep.", f"line {line}")


def nested(lexemes: Iterable[Lexeme]) -> list[Lexeme]:
    """Move what lies between brackets into the opening one."""
    levels: list[list[Lexeme]] = [[]]
    for lexeme in lexemes:
        if lexeme.text in (")", "]", "}"):
            inner = levels.pop()
            if not levels or _CLOSERS[levels[-1][-1].text] != lexeme.text:
                raise lexeme.fault("closes no bracket of its kind.")
            opening = levels[-1][-1]
            levels[-1][-1] = Lexeme("sign", opening.text, opening.line, opening.spaced, inner, lexeme.line)
            continue
        levels[-1].append(lexeme)
        if lexeme.text in _CLOSERS:
            check_depth(len(levels), lexeme.line)
            levels.append([])
    if len(levels) > 1:
        raise levels[-2][-1].fault("is never closed. Check that the file is whole.")
    return levels[0]


def split(code: Code, *separators: str) -> list[list[Lexeme]]:
    """The pieces between separators, of which there may be one more at the end."""
    pieces: list[list[Lexeme]] = [[]]
    for lexeme in code:
        if lexeme.text in separators:
            pieces.append([])
        else:
            pieces[-1].append(lexeme)
    return pieces if pieces[-1] else pieces[:-1]


def find(code: Code, *texts: str) -> int | None:
    return next((place for place, lexeme in enumerate(code) if lexeme.text in texts), None)


def walk(code: Code) -> Iterator[Lexeme]:
    """Every lexeme, at any depth."""
    pending = list(reversed(code))
    while pending:
        lexeme = pending.pop()
        yield lexeme
        pending += reversed(lexeme.inner)


def lines_of(code: Code) -> range:
    return range(code[0].line, max(code[-1].line, code[-1].last_line) + 1)
