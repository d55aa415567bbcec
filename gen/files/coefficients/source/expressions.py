"""Works out constant expressions, by each language's table of operators."""

from __future__ import annotations

import cmath
import math
import operator
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.source.lexemes import Code, Lexeme, check_depth, split

MOST_BITS = 256  # of a whole number on the way to a tap


def round_away(number: float) -> int:
    """Round with ties away from zero, as C, Verilog and VHDL do."""
    return int(math.copysign(math.floor(abs(number) + 0.5), number))


def _quotient(left: Any, right: Any) -> Any:
    if isinstance(left, int) and isinstance(right, int):
        return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
    return left / right


def _power(left: Any, right: Any) -> Any:
    whole = isinstance(left, int) and isinstance(right, int)
    if whole and not 0 <= right <= MOST_BITS:
        raise OverflowError
    return left**right if whole else math.pow(left, right)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _quotient,
    "**": _power,
    "mod": operator.mod,
    **dict.fromkeys(("%", "rem"), lambda left, right: left - right * _quotient(left | 0, right | 0)),
    **dict.fromkeys(("<<", "<<<"), lambda left, right: left << min(right, MOST_BITS + 1)),
    **dict.fromkeys((">>", ">>>"), operator.rshift),
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&&": lambda left, right: bool(left and right),
    "||": lambda left, right: bool(left or right),
}
PREFIXES: dict[str, Callable[..., Any]] = {
    "-": operator.neg,
    "+": lambda number: number,
    "~": operator.invert,
    "!": operator.not_,
    "abs": abs,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "round": lambda number: float(round_away(number)),
    "floor": lambda number: float(math.floor(number)),
    "ceil": lambda number: float(math.ceil(number)),
    "trunc": lambda number: float(math.trunc(number)),
    "pow": math.pow,
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
    "abs": abs,
    "fabs": math.fabs,
}
C_LEVELS = ("?", "||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >> <<< >>>", "+ -", "* / %", "**")


def precedence(*levels: str) -> dict[str, int]:
    """Number the operators, which are given in groups from the loosest to the tightest."""
    return {sign: level for level, signs in enumerate(levels, 1) for sign in signs.split()}


def applied(at: Lexeme, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call one of our own functions on numbers from the file, and refuse a result that is no number."""
    try:
        result = function(*arguments)
        if result.bit_length() <= MOST_BITS if isinstance(result, int) else cmath.isfinite(result):
            return result
    except InputError:
        raise
    except (ArithmeticError, TypeError, ValueError):
        pass
    raise at.fault("gives no finite number for these values.")


def unknown(name: Lexeme) -> InputError:
    if name.kind == "choice":
        return name.fault(
            "depends on a macro or a file that is not here. Define it above, or write the numbers out."
        )
    if name.kind == "name":
        return name.fault(
            "is not a constant that this file gives, and code is never run. Write the numbers out."
        )
    return name.fault("is not a number.")


def unexpected(lexeme: Lexeme) -> InputError:
    if lexeme.kind == "choice":
        return unknown(lexeme)
    return lexeme.fault("is not expected here. Look for a missing comma or semicolon.")


class Budget:
    """Counts the numbers that ranges, repeats and arithmetic make, since a short file can ask for many."""

    _spent = 0

    def spend(self, numbers: int) -> None:
        if self._spent + numbers > limits.MAX_SOURCE_NUMBERS:
            raise InputError(f"its arrays hold more than {limits.MAX_SOURCE_NUMBERS} numbers in all.")
        self._spent += max(numbers, 0)


class Evaluator(Budget, ABC):
    """Gives an expression's value, by precedence climbing. Each language supplies its operands."""

    BINARY: ClassVar[Mapping[str, int]]
    UNARY: ClassVar[Mapping[str, int]]  # a prefix takes in all the operators that are tighter than this

    _depth = 0

    @abstractmethod
    def operand(self, first: Lexeme, queue: deque[Lexeme]) -> Any:
        """The value that starts with `first`, taking from `queue` whatever else belongs to it."""

    def unary(self, sign: Lexeme, value: Any) -> Any:
        return applied(sign, PREFIXES[sign.text], value)

    def binary(self, sign: Lexeme, left: Any, right: Any) -> Any:
        return applied(sign, OPERATIONS[sign.text], left, right)

    def value(self, code: Code, near: Lexeme) -> Any:
        """The value of all of `code`. An error points at `near` if there is no code."""
        queue = deque(code)
        result = self.climb(queue, 0, near)
        if queue:
            raise unexpected(queue[0])
        return result

    def item(self, code: Code, near: Lexeme) -> Any:
        """The value of one item of a list, where ``1 -2`` is more likely two items than a difference."""
        sums = [part.kind if part.kind == "number" else part.text.replace("+", "-") for part in code[:5]]
        tight = sums == ["number", "-", "number"] and code[1].spaced and not code[2].spaced
        # A formatter that meets a lost comma puts a space after the sign too.
        if (tight or sums == ["-", "number", "-", "number"]) and code[-1].text[-1] not in "ij":
            raise code[-2].fault(
                "may start the next number. Put a comma before it, or the sum in parentheses."
            )
        return self.value(code, near)

    def whole(self, code: Code, near: Lexeme) -> int:
        value = self.value(code, near)
        if not isinstance(value, int):
            raise code[0].fault("is not a whole number.")
        return int(value)

    def arguments(self, brackets: Lexeme) -> list[Any]:
        return [self.value(piece, brackets) for piece in split(brackets.inner, ",")]

    def climb(self, queue: deque[Lexeme], looser: int, near: Lexeme) -> Any:
        """Take an operand, and every operator after it that is tighter than `looser`."""
        if not queue:
            raise InputError("a number is missing. Look for a comma too many.", f"line {near.line}")
        first = queue.popleft()
        check_depth(self._depth, first.line)
        self._depth += 1
        try:
            if first.text in self.UNARY:
                left = self.unary(first, self.climb(queue, max(looser, self.UNARY[first.text]), first))
            else:
                left = self.operand(first, queue)
            while queue and (level := self.BINARY.get(queue[0].text, 0)) > looser:
                sign = queue.popleft()
                if sign.text != "?":
                    left = self.binary(sign, left, self.climb(queue, level, sign))
                    continue
                chosen = self.climb(queue, 0, sign)
                if not queue or queue.popleft().text != ":":
                    raise sign.fault("has no : after it.")
                otherwise = self.climb(queue, 0, sign)
                left = chosen if left else otherwise
                if isinstance(chosen, float) or isinstance(otherwise, float):
                    left = left + 0.0
            return left
        finally:
            self._depth -= 1
