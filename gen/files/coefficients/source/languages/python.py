"""Taps in Python: lists and NumPy arrays of constants. Python parses the file, and none of it is run."""

from __future__ import annotations

import ast
import math
import operator
import re
import textwrap
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.source.expressions import MOST_BITS, Budget, unknown
from tapwright.gen.files.coefficients.source.lexemes import Lexeme, check_depth, check_size
from tapwright.gen.files.coefficients.source.scripts import Script, arithmetic, checked_size
from tapwright.gen.files.coefficients.table_shapes import nested_taps
from tapwright.gen.files.coefficients.tap_file import Reading, Taps
from tapwright.gen.files.parsing.numerals import ELIDED

_OPERATIONS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_DTYPES = re.compile(r"u?int(?:8|16|32|64)|float(?:32|64)|complex(?:64|128)|int|float|complex|double")
_BUILT_IN: dict[str, Callable[..., Any]] = {
    **{function.__name__: function for function in (list, tuple, len, abs, int, float, complex)},
    "round": lambda number: round(number),
    "sum": lambda numbers: _array(numbers).sum(axis=0),
    "max": lambda numbers: _array(numbers).max(axis=0),
    "reversed": lambda numbers: list(numbers)[::-1],
}
_OF_ARRAYS = ("round", "rint", "floor", "ceil", "abs", "sqrt", "sum", "max", "flip", "conj", "ravel", "copy")
_CHANGES = ("append", "extend", "insert", "reverse", "sort", "pop", "remove", "resize", "fill")
_BRANCHES = (ast.If, ast.For, ast.While, ast.Try, ast.Match)


def read_python(text: str, reading: Reading) -> Taps:
    check_size(text)
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(textwrap.dedent(text))
    except SyntaxError as error:
        advice = f"To read only some lines, set {reading.option('lines')}."
        raise InputError(
            f"this is not Python: {error.msg.rstrip('.')}. {advice}", f"line {error.lineno}"
        ) from None
    except (RecursionError, MemoryError, ValueError):
        raise InputError(f"the code is nested more than {limits.MAX_FILE_NESTING} deep.") from None
    script = _Python(reading)
    script.block(module, conditional=False)
    return script.variables.taps(text, reading, _taps)


class _Python:
    def __init__(self, reading: Reading) -> None:
        self.variables = Script()
        self._reading = reading
        self._budget = Budget()
        self._locals: dict[str, Any] = {}  # of the comprehensions under way

    def block(self, module: ast.AST, conditional: bool) -> None:
        pending = [(module, conditional)]
        while pending:
            node, conditional = pending.pop()
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                    self._assign(target, node.value, conditional)
            elif isinstance(node, ast.AugAssign):
                self._assign(
                    node.target,
                    ast.copy_location(ast.BinOp(node.target, node.op, node.value), node),
                    conditional,
                )
            elif isinstance(node, ast.Expr):
                self._expression(node.value, conditional)
            elif isinstance(node, ast.Delete):
                for target in (target for target in node.targets if isinstance(target, ast.Subscript)):
                    self._assign(target, target, conditional)
            elif isinstance(node, ast.For):
                self._assign(node.target, ast.copy_location(ast.Name("for"), node.target), True)
            inner = [child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr)]
            pending += [(child, conditional or isinstance(node, _BRANCHES)) for child in reversed(inner)]

    def _expression(self, node: ast.expr, conditional: bool) -> None:
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in _CHANGES:
            self._assign(node.func.value, node, conditional)
        elif _is_number(node.elts[0] if isinstance(node, ast.Tuple) and node.elts else node):
            option = self._reading.option("lines")
            raise InputError(
                f"these numbers are outside any list. To read only some lines, set {option}.",
                f"line {node.lineno}",
            )
        elif _has_list(node) and (
            isinstance(node, ast.List) or _name(getattr(node, "func", node)).endswith("array")
        ):
            self._assign(ast.copy_location(ast.Name("_"), node), node, conditional)

    def _assign(self, target: ast.expr, node: ast.expr, conditional: bool) -> None:
        if isinstance(target, ast.Tuple | ast.List):
            values = list(node.elts) if isinstance(node, ast.Tuple | ast.List) else []
            if len(values) != len(target.elts):
                values = [ast.copy_location(ast.Starred(node), node)] * len(target.elts)
            for part, value in zip(target.elts, values, strict=True):
                self._assign(part, value, conditional)
        elif isinstance(node, ast.Dict) and _name(target):
            for key, value in zip(node.keys, node.values, strict=True):
                if isinstance(key, ast.Constant):
                    self._assign(
                        ast.copy_location(ast.Name(f"{_name(target)}.{key.value!s:.64}"), key),
                        value,
                        conditional,
                    )
        else:
            changed = isinstance(target, ast.Subscript)
            name = _at(target.value if isinstance(target, ast.Subscript) else target)
            name.last_line = node.end_lineno or name.line
            parts = list(ast.walk(node))
            self._budget.spend(len(parts) // 4)
            mentions = {_name(part) for part in parts} | ({name.text} if changed else set())
            evaluate = partial(
                self._value, ast.copy_location(ast.Starred(target), target) if changed else node, 0
            )
            self.variables.assign(name, evaluate, mentions - {""}, _has_list(node), conditional)

    def _value(self, node: ast.expr, depth: int) -> Any:
        check_depth(depth, node.lineno)
        self._budget.spend(1)
        if isinstance(node, ast.Constant) and type(node.value) in (int, float, complex):
            return _bounded(node.value, node)
        if (
            isinstance(node, ast.UnaryOp)
            and isinstance(node.op, ast.USub)
            and isinstance(node.operand, ast.Constant)
        ):
            return -self._value(node.operand, depth)
        with arithmetic(_at(node)):
            value = self._computed(node, partial(self._value, depth=depth + 1))
            self._budget.spend(_size(value))
            return _bounded(value, node)

    def _computed(self, node: ast.expr, value: Callable[[ast.expr], Any]) -> Any:
        if isinstance(node, ast.List | ast.Tuple):
            for item in node.elts:
                _check_comma(item)
            return [value(item) for item in node.elts]
        if isinstance(node, ast.UnaryOp):
            return _OPERATIONS[type(node.op)](value(node.operand))
        if isinstance(node, ast.BinOp):
            return _binary(node.op, value(node.left), value(node.right))
        if isinstance(node, ast.Subscript):
            ends = (
                [node.slice.lower, node.slice.upper, node.slice.step]
                if isinstance(node.slice, ast.Slice)
                else None
            )
            index = (
                slice(*(end and value(end) for end in ends)) if ends else operator.index(value(node.slice))
            )
            return value(node.value)[index]
        if isinstance(node, ast.ListComp) and len(node.generators) == 1 and not node.generators[0].ifs:
            name, items = _name(node.generators[0].target), []
            outer = dict(self._locals)
            try:
                for self._locals[name] in value(node.generators[0].iter):
                    items.append(value(node.elt))
            finally:
                self._locals = outer
            return items
        if isinstance(node, ast.Call):
            return self._call(node, value)
        if _name(node) in ("np.pi", "numpy.pi", "math.pi"):
            return math.pi
        if _name(node):
            return (
                self._locals[_name(node)] if _name(node) in self._locals else self.variables.value(_at(node))
            )
        if isinstance(node, ast.Starred):
            if isinstance(node.value, ast.Call):
                value(node.value)
            raise _at(node).fault("is set here in a way that is not worked out. Write the numbers out.")
        elided = isinstance(node, ast.Constant) and node.value is ...
        raise Lexeme("sign", "...", node.lineno).fault(ELIDED) if elided else unknown(_at(node))

    def _call(self, node: ast.Call, value: Callable[[ast.expr], Any]) -> Any:
        module, _, name = _name(node.func).rpartition(".")
        arguments, keywords = list(node.args), {keyword.arg: keyword.value for keyword in node.keywords}
        if isinstance(node.func, ast.Attribute) and module not in ("np", "numpy", "math"):
            name = node.func.attr
            arguments.insert(0, node.func.value)
            module = "np" if name in ("astype", "tolist", *_OF_ARRAYS) else "?"
        if name in ("array", "asarray", "astype", "zeros", "ones") and module != "?" and arguments:
            stated = [*arguments[1:], *keywords.values()]
            dtype = _dtype(stated[0]) if stated else None
            if len(stated) > 1 or set(keywords) - {"dtype"}:
                raise ValueError
            given = value(arguments[0])
            if name in ("zeros", "ones"):
                return np.full(checked_size((operator.index(given),)), float(name == "ones"), dtype)
            return _converted(given, dtype)
        if not keywords and not module and name in _BUILT_IN:
            return _BUILT_IN[name](*map(value, arguments))
        if not keywords and len(arguments) == 1 and module != "?":
            if name in ("concatenate", "hstack"):
                return getattr(np, name)([_array(part) for part in value(arguments[0])])
            if name in _OF_ARRAYS:
                return getattr(np, name)(_array(value(arguments[0])))
            if name == "tolist" or _DTYPES.fullmatch(name):
                given = value(arguments[0])
                return _array(given).tolist() if name == "tolist" else _converted(given, _dtype(node.func))
        raise _at(node.func).fault(
            "computes its result, and code is never run. Save the numbers that it gives."
        )


def _binary(sign: ast.operator, left: Any, right: Any) -> Any:
    lists = [isinstance(side, list | tuple) for side in (left, right)]
    if isinstance(left, np.ndarray | np.generic) or isinstance(right, np.ndarray | np.generic):
        left, right = (
            _array(side) if is_list else side for side, is_list in zip((left, right), lists, strict=True)
        )
        checked_size(np.shape(left), np.shape(right))
    elif isinstance(sign, ast.Mult) and any(lists):
        items, count = (left, right) if lists[0] else (right, left)
        checked_size((max(1, _size(items)), max(0, operator.index(count))))
    elif all(lists):
        left, right = list(left), list(right)
    elif isinstance(sign, ast.Pow | ast.LShift) and abs(right) > MOST_BITS:
        raise OverflowError
    return _OPERATIONS[type(sign)](left, right)


def _size(value: Any) -> int:
    if isinstance(value, list | tuple):
        return len(value) + sum(_size(item) for item in value if not isinstance(item, int | float | complex))
    return int(np.size(value))


def _bounded(value: Any, node: ast.expr) -> Any:
    if isinstance(value, int) and value.bit_length() > MOST_BITS:
        raise InputError(f"a number is wider than {MOST_BITS} bits.", f"line {node.lineno}")
    return value


def _array(value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind not in "iufc":
        raise ValueError
    return array


def _converted(value: Any, dtype: str | None) -> Any:
    """A float32 array keeps the digits that were written, as a C header's does."""
    array = _array(value)
    return (
        array
        if dtype is None
        else array.astype({"float32": "float64", "complex64": "complex128"}.get(dtype, dtype))
    )


def _dtype(node: ast.expr) -> str:
    name = str(node.value) if isinstance(node, ast.Constant) else _name(node).rpartition(".")[2]
    if not _DTYPES.fullmatch(name):
        raise ValueError
    return name


def _taps(value: Any, reading: Reading) -> Taps:
    with arithmetic(Lexeme("name", "=", min(reading.account.lines))):
        values = np.atleast_2d(_array(value))
    if values.ndim > 2:
        raise InputError(f"the array has the shape {values.shape}. Taps are a vector, or one set a row.")
    return nested_taps(values.T if values.shape[1] == 1 else values, reading)


def _name(node: ast.AST) -> str:
    """A dotted name, or nothing for any other expression."""
    parts: list[str] = []
    while isinstance(node, ast.Attribute) and len(parts) < 8:
        parts.append(node.attr)
        node = node.value
    return ".".join([node.id, *reversed(parts)]) if isinstance(node, ast.Name) else ""


def _at(node: ast.expr) -> Lexeme:
    while isinstance(node, ast.Starred | ast.Subscript | ast.Call):
        node = node.func if isinstance(node, ast.Call) else node.value
    text = _name(node) or (
        repr(node.value) if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""
    )
    return Lexeme("name" if _name(node) else "sign", text or "the expression", node.lineno)


def _is_number(node: ast.expr) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return isinstance(node, ast.Constant) and type(node.value) in (int, float, complex)


def _has_list(node: ast.expr) -> bool:
    """Whether it lists numbers. A tuple inside a call is more often a shape."""
    lists = (part for part in ast.walk(node) if isinstance(part, ast.List | ast.Tuple))
    return any(sum(map(_is_number, part.elts)) > (1 if isinstance(part, ast.List) else 2) for part in lists)


def _check_comma(item: ast.expr) -> None:
    """In a list, ``1 -2`` is more likely two numbers than a difference."""
    if not (isinstance(item, ast.BinOp) and isinstance(item.op, ast.Add | ast.Sub) and _is_number(item.left)):
        return
    left, right = item.left, item.right
    tight = right.lineno != left.end_lineno or right.col_offset - (left.end_col_offset or 0) == 2
    if tight and isinstance(right, ast.Constant) and not isinstance(right.value, complex):
        sign = "-" if isinstance(item.op, ast.Sub) else "+"
        raise InputError(
            f"'{sign}' may start the next number. Put a comma before it, or a space after it.",
            f"line {right.lineno}",
        )
