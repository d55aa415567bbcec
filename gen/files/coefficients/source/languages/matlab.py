"""Taps in a MATLAB or Octave script: lists of numbers, and constant arithmetic on them."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.plain.printed import refuse_elision
from tapwright.gen.files.coefficients.source.expressions import Evaluator, precedence, unknown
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
from tapwright.gen.files.coefficients.source.scripts import Script, arithmetic, checked_size
from tapwright.gen.files.coefficients.table_shapes import array_taps
from tapwright.gen.files.coefficients.tap_file import Reading, Taps
from tapwright.gen.files.parsing.numerals import ELIDED, Token

_GRAMMAR = grammar(
    skip=r"^[ \t]*+[%#]\{[ \t]*+\n(?s:.*?)(?:^[ \t]*+[%#]\}|\Z)"
    r"|[%#].*|//.*|\.\.\.(?![ \t,]*+[-+]?\.?\d).*\s*+",
    number=r"(?:\d++(?:\.(?![*/^']|\.\.))?+\d*+|\.\d++)(?:[eEdD][-+]?\d++)?+(?:\w|\.\d)*+",
    name=r"[^\W\d]\w*+(?:\.[^\W\d]\w*+)*+",
    string=r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'?|"[^"\n]*+"?""",
    sign=r"\.\.\.|\.[*/^']|[-+*/<>=~!]=",
)
_OPENS = ("if", "for", "parfor", "while", "switch", "try", "do")
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
_CONSTANTS = {"pi": math.pi, "i": 1j, "j": 1j}
Matrix = NDArray[Any]


def _round(values: Matrix) -> Any:
    return np.sign(values) * np.floor(np.abs(values.astype(float)) + 0.5)


def _vector(values: Matrix) -> Matrix:
    if min(values.shape) != 1:
        raise ValueError
    return values.ravel()


def _as_class(dtype: Any, values: Matrix) -> Any:
    """MATLAB's integers round to the nearest and saturate."""
    return np.clip(_round(values), np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        f"{u}int{bits}": partial(_as_class, np.dtype(f"{u}int{bits}"))
        for u in ("", "u")
        for bits in (8, 16, 32)
    },
    **dict.fromkeys(("double", "single", "dfilt.dffir"), lambda values: values * 1.0),
    **dict.fromkeys(("length", "numel"), lambda values: float(len(_vector(values)))),
    **{
        name: partial(lambda f, values: f(values), getattr(np, name))
        for name in (
            "floor",
            "ceil",
            "abs",
            "sqrt",
            "sin",
            "cos",
            "exp",
            "real",
            "imag",
            "conj",
            "fliplr",
            "flipud",
            "transpose",
        )
    },
    "round": _round,
    "fix": lambda values: np.trunc(values),
    "flip": lambda values: _vector(values)[::-1].reshape(values.shape),
    "sum": lambda values: (_vector(values) * 1.0).sum(),
    "max": lambda values: _vector(values).astype(float).max(),
    "complex": lambda real, imag: real + 1j * imag.reshape(real.shape),
}


def read_matlab(text: str, reading: Reading) -> Taps:
    refuse_elision(text if reading.suffix != ".m" else "")
    script = _Matlab(reading)
    for statement in split(nested(lex(text, _GRAMMAR)), ";", ",", "\n"):
        script.statement(statement)
    return script.variables.taps(text, reading, array_taps)


class _Matlab(Evaluator):
    BINARY = precedence("+ -", "* / .* ./", "^ .^")
    UNARY = dict.fromkeys("+-", 2)

    def __init__(self, reading: Reading) -> None:
        self.variables = Script()
        self._reading = reading
        self._branches = 0
        self._end: int | None = None

    def statement(self, code: Code) -> None:
        while code and code[0].text in ("else", "otherwise", "try"):
            self._branches += code[0].text == "try"
            code = code[1:]
        if not code or code[0].text == "function":
            return
        first, sign = code[0], find(code, "=", "+=", "-=", "*=", "/=")
        if first.kind == "number" or first.text in ("+", "-"):
            option = self._reading.option("lines")
            raise first.fault(f"is outside any array. To read only some lines, set {option}.")
        if re.fullmatch("end(if|for|while|switch|_try_catch)?|until", first.text):
            self._branches = max(0, self._branches - 1)
        self._branches += first.text in _OPENS
        if sign is None and first.text != "[":
            return
        target, right = (
            ([Lexeme("name", "ans", first.line)], code) if sign is None else (code[:sign], code[sign + 1 :])
        )
        leaves = list(walk(right))
        mentions = {part.text for part in leaves if part.kind == "name"}
        has_list = any(
            part.text == "[" and sum(item.kind == "number" for item in part.inner) > 1 for part in leaves
        )
        plain = sign is None or code[sign].text == "="
        for name in [
            part for part in (first.inner if sign and first.text == "[" else target) if part.kind == "name"
        ]:
            if name.text in _OPENS:
                continue
            evaluate = partial(self._assigned, name, target, right if plain else None)
            changed = {name.text} if not plain or (len(target) > 1 and first.text not in _OPENS) else set()
            named = Lexeme("name", name.text, first.line, last_line=max(lines_of(code)))
            self.variables.assign(named, evaluate, mentions | changed, has_list, self._branches > 0)

    def _assigned(self, name: Lexeme, target: Code, code: Code | None) -> Matrix:
        value = self.value(code or (), name) if code is not None else None
        if value is not None and len(target) == 1 and target[0] is name:
            return value
        if value is None or len(target) != 2 or target[1].text != "(":
            raise name.fault("is changed here in a way that is not worked out. Write the numbers out.")
        with arithmetic(name):
            before = self.variables.value(name) if name.text in self.variables else np.zeros((1, 0))
            places = self._places(target[1], before.size)
            size = checked_size((max(before.size, places.max() + 1),))
            self.spend(size // 128)  # a copy costs far less than arithmetic
            after = np.zeros(
                size, np.result_type(before, value) if before.dtype.kind in "fc" else before.dtype
            )
            after[: before.size] = _vector(before) if before.size else 0
            after[places] = _vector(value if before.dtype.kind in "fc" else _as_class(before.dtype, value))
            return after.reshape(-1, 1) if len(before) > 1 else after.reshape(1, -1)

    def value(self, code: Code, near: Lexeme) -> Matrix:
        ends = [super(_Matlab, self).value(piece, near) for piece in split(code, ":") or [[]]]
        if len(ends) == 1 and code[-1].text != ":":
            return np.asarray(ends[0])
        with arithmetic(code[0]):
            start, step, stop = (
                float(end.item()) for end in ([ends[0], np.ones(1), ends[1]] if len(ends) == 2 else ends)
            )
            count = checked_size((max(0, math.floor((stop - start) / step + 1e-10) + 1),))
            self.spend(count)
            return np.asarray(start + step * np.arange(count)[np.newaxis])

    def unary(self, sign: Lexeme, value: Matrix) -> Any:
        return self.binary(sign, np.zeros((1, 1)), value)

    def binary(self, sign: Lexeme, left: Matrix, right: Matrix) -> Any:
        # Without a dot, these are operations of linear algebra, but for single numbers.
        lone = {"*": min(left.size, right.size), "/": right.size, "^": max(left.size, right.size)}
        if lone.get(sign.text, 1) != 1:
            raise sign.fault("works on whole matrices here. Write the numbers out.")
        with arithmetic(sign):
            self.spend(checked_size(left.shape, right.shape))
            result = _OPERATIONS[sign.text[-1]](left * 1.0, right * 1.0)
            classes = [values.dtype for values in (left, right) if values.dtype.kind in "iu"]
            return _as_class(classes[0], result) if classes else result

    def operand(self, first: Lexeme, queue: deque[Lexeme]) -> Matrix:
        value: Any
        with arithmetic(first):
            if first.kind == "number":
                value = _literal(first)
            elif first.text in ("(", "["):
                value = self.value(first.inner, first) if first.text == "(" else self._matrix(first)
            elif first.kind != "name":
                raise first.fault(ELIDED) if first.text == "..." else unknown(first)
            elif queue and queue[0].text == "(":
                value = self._call(first, queue.popleft())
            elif first.text in self.variables:
                value = self.variables.value(first)
            elif (value := (_CONSTANTS | {"end": self._end}).get(first.text)) is None:
                raise unknown(first)
            matrix = np.atleast_2d(value)
            self.spend(matrix.size)
        while queue and queue[0].text in ("'", ".'"):
            self.spend(matrix.size)
            matrix = matrix.conj().T if queue.popleft().text == "'" else matrix.T
        return matrix

    def _call(self, name: Lexeme, brackets: Lexeme) -> Any:
        if name.text in self.variables:
            values = self.variables.value(name)
            if [part.text for part in brackets.inner] == [":"]:
                return values.reshape(-1, 1, order="F")
            taken = _vector(values)[self._places(brackets, values.size)]
            return taken[:, np.newaxis] if len(values) > 1 else taken
        if name.text in ("zeros", "ones"):
            shape = [int(size.item()) for size in self.arguments(brackets)]
            rows, columns = shape * 2 if len(shape) == 1 else shape
            checked_size((rows, columns))
            return np.full((rows, columns), float(name.text == "ones"))
        if name.text not in _FUNCTIONS:
            raise name.fault("computes its result, and code is never run. Save the numbers that it gives.")
        return _FUNCTIONS[name.text](*self.arguments(brackets))

    def _places(self, brackets: Lexeme, size: int) -> Matrix:
        outer, self._end = self._end, size
        try:
            places = _vector(self.value(brackets.inner, brackets)).astype(float)
        finally:
            self._end = outer
        if places.min() < 1 or (places % 1).any():
            raise ValueError
        return places.astype(np.int64) - 1

    def _matrix(self, brackets: Lexeme) -> Matrix:
        stated = [_elements(row) for row in split(brackets.inner, ";")]
        lines = [[self._row(elements, brackets) for elements in row if elements] for row in stated]
        rows = [line for row in lines for line in row]
        # Lines of several lengths are no matrix, but a list that was wrapped without dots.
        if len({row.shape[1] for row in rows}) > 1:
            rows = [_joined(row, axis=1) for row in lines if row]
        if len({row.shape[1] for row in rows}) > 1:
            raise InputError(
                "the rows differ in length. Pad them with zeros to one length.", f"line {brackets.line}"
            )
        return _joined(rows, axis=0)

    def _row(self, elements: list[list[Lexeme]], near: Lexeme) -> Matrix:
        # Most rows are plain numbers, for which an array each would be slow.
        if all(
            piece and piece[-1].kind == "number" and [part.text for part in piece[:-1]] in ([], ["-"])
            for piece in elements
        ):
            return np.array([[_literal(piece[-1]) * (-1 if len(piece) > 1 else 1) for piece in elements]])
        return _joined([self.value(piece, piece[0] if piece else near) for piece in elements], axis=1)


def _elements(code: Code) -> list[list[list[Lexeme]]]:
    """Split a matrix's row into lines, and those into elements. ``1 -2`` is two, and ``1 - 2`` is one."""
    lines: list[list[list[Lexeme]]] = [[]]
    after_comma = False
    for place, part in enumerate(code):
        line = lines[-1]
        if part.text == "\n":
            lines += [] if after_comma else [[]]
            continue
        if part.text == ",":
            line += [[]] * (after_comma or not line)
        else:
            ended = bool(line and line[-1]) and (
                line[-1][-1].kind != "sign" or line[-1][-1].text in ("(", "[", "'", ".'")
            )
            signed = part.text in ("+", "-") and place + 1 < len(code) and not code[place + 1].spaced
            starts = (
                part.spaced and ended and (part.kind != "sign" or part.text in ("(", "[", "...") or signed)
            )
            line += [[]] if after_comma or starts or not line else []
            line[-1].append(part)
        after_comma = part.text == ","
    return lines


def _joined(parts: list[Matrix], axis: int) -> Matrix:
    parts = [part for part in parts if part.size]
    checked_size((sum(part.size for part in parts),))
    whole = np.concatenate(parts, axis) if parts else np.zeros((0, 0))
    classes = [part.dtype for part in parts if part.dtype.kind in "iu"]
    return np.asarray(_as_class(classes[0], whole)) if classes else whole


def _literal(number: Lexeme) -> float | complex:
    value = Token(re.sub("(?<=[0-9.])[dD](?=[-+0-9])", "e", number.text), number.line).number()
    return value if isinstance(value, complex) else float(value)
