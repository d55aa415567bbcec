"""Amaranth values as Verilog expressions of an exact width, so that no tool has to extend or cut one."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, Protocol

from amaranth import Const, Mux, ResetSignal, Signal, Value
from amaranth.hdl._ast import Concat, Operator, Part, Slice, SwitchValue

from tapwright.hdl.backend.netlist import Field, Netlist, cut, matches

_Piece = tuple[Value, int, int]

_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}
_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_REDUCTIONS = {"b": "|", "r|": "|", "r&": "&", "r^": "^"}


class Scope(Protocol):
    """The module being printed."""

    reset: Signal

    def is_input(self, signal: Signal) -> bool: ...

    def read(self, signal: Signal, low: int, high: int) -> str:
        """The signal's name. Only what is read gets printed."""

    def wire_for(self, value: Value) -> Signal:
        """Verilog can select bits only from a name."""


def literal(value: int, width: int, signed: bool) -> str:
    """A sized Verilog constant that holds the low `width` bits of `value`."""
    value %= 1 << width
    if not signed:
        return f"{width}'d{value}" if width > 1 else f"1'b{value}"
    if value == 1 << (width - 1):
        # Its magnitude does not fit the width, so a minus sign would go wrong once it is extended.
        return f"{width}'sh{value:x}"
    return f"-{width}'sd{(1 << width) - value}" if value >> (width - 1) else f"{width}'sd{value}"


class Expressions:
    """Prints values as Verilog. It folds constants, and looks through the plain wires between components."""

    def __init__(self, netlist: Netlist, scope: Scope) -> None:
        self._netlist, self._scope = netlist, scope
        # Each entry keeps its value alive, so that the id stays its own.
        self._pieces_by_id: dict[int, tuple[Value, list[_Piece]]] = {}
        self._sources: dict[Field, list[_Piece]] = {}

    def constant(self, value: Value) -> int | None:
        """The number that `value` always has, or None if it can change."""
        pieces = self._pieces(value)
        if not all(isinstance(base, Const) for base, _, _ in pieces):
            return None
        number = 0
        for base, low, high in reversed(pieces):
            number = number << (high - low) | (base.value >> low) % (1 << (high - low))
        return int(Const(number, value.shape()).value)

    def assigned(self, value: Value, width: int) -> str:
        """For the right side of an assignment, the one place where a product is not cut short."""
        if _is_operator(value, "*") and self.constant(value) is None:
            signed = value.shape().signed
            widths = [min(width, len(part) + (signed and not part.shape().signed)) for part in value.operands]
            factors = [self._operand(*pair, signed) for pair in zip(value.operands, widths, strict=True)]
            # A cast keeps an operation at its own width, where the wider product would stretch it.
            return " * ".join(
                f"${'signed' if signed else 'unsigned'}({text})" if text[0] in "(~" else text
                for text in factors
            )
        return self.text(value, width)

    def text(self, value: Value, width: int) -> str:
        """`value` cut or extended to `width`."""
        return self._typed(value, width)[0]

    def _operand(self, value: Value, width: int, signed: bool) -> str:
        """Signed sums must be signed in Verilog too, or Yosys packs them into DSP slices wrongly."""
        if (number := self.constant(value)) is not None:
            text = literal(number, width, signed)
            return f"({text})" if text[0] == "-" else text
        text, is_signed, is_compound = self._typed(value, width)
        if signed != is_signed:
            return f"${'signed' if signed else 'unsigned'}({text})"
        return f"({text})" if is_compound else text

    def _typed(self, value: Value, width: int) -> tuple[str, bool, bool]:
        """The text, whether Verilog takes it as signed, and whether it needs brackets."""
        signed = value.shape().signed
        if (number := self.constant(value)) is not None:
            return literal(number, width, signed), signed, True
        pieces = cut(self._pieces(value), 0, width)
        base, low, high = pieces[0]
        whole = len(pieces) == 1 and low == 0 and not isinstance(base, Const)
        if (
            whole
            and _distributes(base)
            and (high == width or (high == len(base) and base.shape().signed == signed))
        ):
            return self._operation(base, width), _is_signed(base), True
        if whole and high == width == len(base) and not _is_operator(base, "*"):
            if isinstance(base, Signal):
                return self._scope.read(base, 0, width), base.shape().signed, False
            return self._operation(base, width), base.shape().signed, not _is_operator(base, "~")
        runs: list[list[Any]] = []
        texts = [self._piece(piece) for piece in pieces]
        if (extra := width - len(value)) > 0:
            top, _, edge = pieces[-1]
            texts += [self._piece((top, edge - 1, edge))] * extra if signed else [literal(0, extra, False)]
        for text in reversed(texts):
            if runs and runs[-1][0] == text:
                runs[-1][1] += 1
            else:
                runs.append([text, 1])
        parts = [text if count == 1 else f"{{{count}{{{text}}}}}" for text, count in runs]
        return parts[0] if len(parts) == 1 else "{" + ", ".join(parts) + "}", False, False

    def _piece(self, piece: _Piece) -> str:
        base, low, high = piece
        if isinstance(base, Const):
            return literal(base.value >> low, high - low, False)
        if not isinstance(base, Signal):
            if low == 0 and not _is_operator(base, "*") and (high == len(base) or _distributes(base)):
                return f"({self._operation(base, high)})"
            base = self._scope.wire_for(base)
        name = self._scope.read(base, low, high)
        if high - low == len(base):
            return name
        return f"{name}[{low}]" if high - low == 1 else f"{name}[{high - 1}:{low}]"

    def _operation(self, value: Value, width: int) -> str:
        signed = _is_signed(value)
        if isinstance(value, SwitchValue):
            (_, otherwise), (_, then) = value.cases
            choices = self._operand(then, width, signed), self._operand(otherwise, width, signed)
            return f"{self._operand(value.test.bool(), 1, False)} ? {choices[0]} : {choices[1]}"
        symbol, operands = str(value.operator), value.operands
        if symbol in _REDUCTIONS:
            return _REDUCTIONS[symbol] + self._bracketed(
                operands[0], len(operands[0]), operands[0].shape().signed
            )
        if len(operands) == 1:
            return symbol + self._bracketed(operands[0], width, signed)
        if symbol in ("<<", ">>"):
            symbol = ">>>" if symbol == ">>" and signed else symbol
            amount = self._operand(operands[1], len(operands[1]), False)
            return f"{self._operand(operands[0], width, signed)} {symbol} {amount}"
        if symbol in _COMPARISONS:
            width, signed = len(common := operands[0] | operands[1]), common.shape().signed
        elif symbol not in _ARITHMETIC:
            raise NotImplementedError(f"operator {symbol}")
        return f" {symbol} ".join(self._operand(operand, width, signed) for operand in operands)

    def _bracketed(self, value: Value, width: int, signed: bool) -> str:
        text = self._operand(value, width, signed)
        return f"({text})" if text[0] == "~" else text

    def _pieces(self, value: Value) -> list[_Piece]:
        """`value` as runs of bits from constants, signals and operations, lowest first."""
        if id(value) not in self._pieces_by_id:
            self._pieces_by_id[id(value)] = value, self._split(value) if len(value) else []
        return self._pieces_by_id[id(value)][1]

    def _split(self, value: Value) -> list[_Piece]:
        if isinstance(value, Slice):
            whole, start = value, 0
            while isinstance(whole, Slice):
                whole, start = whole.value, start + whole.start
            if isinstance(whole, Signal):
                return self._signal(whole, start, start + len(value))
            return cut(self._pieces(whole), start, start + len(value))
        if isinstance(value, Concat):
            return [piece for part in value.parts for piece in self._pieces(part)]
        if _is_operator(value, "s") or _is_operator(value, "u"):
            return self._pieces(value.operands[0])
        if isinstance(value, ResetSignal):
            return [(self._scope.reset, 0, 1)]
        if isinstance(value, Signal):
            return self._signal(value, 0, len(value))
        simpler = None if isinstance(value, Const) else self._simplified(value)
        return [(value, 0, len(value))] if simpler is None else self._resized(simpler, len(value))

    def _resized(self, value: Value, width: int) -> list[_Piece]:
        pieces = cut(self._pieces(value), 0, width)
        if (extra := width - len(value)) > 0:
            if not value.shape().signed:
                return [*pieces, (Const(0, extra), 0, extra)]
            top, _, edge = pieces[-1]
            return pieces + [(top, edge - 1, edge)] * extra
        return pieces

    def _signal(self, signal: Signal, start: int, stop: int) -> list[_Piece]:
        """Only the fields that are asked for: one field of a payload may depend on another."""
        driver = self._netlist.drivers.get(signal.duid)
        if driver is None and not self._scope.is_input(signal) and signal.duid not in self._netlist.ram_of:
            return [(Const(signal.init, len(signal)), start, stop)]
        if driver is None or driver.clocked:
            return [(signal, start, stop)]
        plain = (Const, Signal) if signal.duid in self._netlist.port_paths else Const
        pieces: list[_Piece] = []
        for field in driver.fields:
            low, high = max(start, field.low), min(stop, field.high)
            if low < high:
                if field not in self._sources:
                    self._sources[field] = self._resized(field.combined(signal), field.high - field.low)
                source = cut(self._sources[field], low - field.low, high - field.low)
                pieces += (
                    source if all(isinstance(base, plain) for base, _, _ in source) else [(signal, low, high)]
                )
        return _joined(pieces)

    def _simplified(self, value: Value) -> Value | None:
        """Something simpler that gives the same bits once it is cut or extended, if there is one."""
        if isinstance(value, Part):
            return value.value >> (value.offset if value.stride == 1 else value.offset * value.stride)
        if isinstance(value, SwitchValue):
            return self._simplified_choice(value)
        symbol, operands = value.operator, value.operands
        numbers = [self.constant(operand) for operand in operands]
        if symbol in _REDUCTIONS:
            if numbers[0] is None:
                return operands[0].as_unsigned() if len(operands[0]) == 1 else None
            ones = (numbers[0] % (1 << len(operands[0]))).bit_count()
            return Const(
                int({"|": ones > 0, "&": ones == len(operands[0]), "^": ones % 2}[_REDUCTIONS[symbol]])
            )
        if len(operands) == 1:
            if numbers[0] is not None:
                return Const(~numbers[0] if symbol == "~" else -numbers[0], value.shape())
            base = (pieces := self._pieces(operands[0]))[0][0]
            twice = (
                symbol == "~"
                and len(pieces) == 1
                and _is_operator(base, "~")
                and len(base) == len(value) == 1
            )
            return base.operands[0] if twice else None
        if symbol in _COMPARISONS:
            return self._decided(symbol, operands, numbers)
        if symbol not in _ARITHMETIC:
            return None
        if numbers[0] is not None and numbers[1] is not None:
            return Const(_ARITHMETIC[symbol](*numbers))
        for number, other in zip(numbers, reversed(operands), strict=True):
            if number == 0 and (symbol != "-" or other is operands[0]):
                return Const(0) if symbol == "&" else other
            if number == 1 and len(value) == 1 and symbol != "^":
                return other if symbol == "&" else Const(1)
        return None

    def _simplified_choice(self, choice: SwitchValue) -> Value | None:
        cases = choice.cases
        if len(cases) != 2 or cases[0][0] != ("0" * len(choice.test),) or cases[1][0] is not None:
            chained: Value = Const(0)
            for patterns, option in reversed(cases):
                chained = Mux(matches(choice.test, patterns), option, chained)
            return chained
        test, same = self.constant(choice.test), self.constant(cases[0][1])
        if test is None and (same is None or same != self.constant(cases[1][1])):
            return None
        return cases[1][1] if test else cases[0][1]

    @staticmethod
    def _decided(symbol: str, operands: list[Value], numbers: list[int | None]) -> Value | None:
        """A comparison that the operands' ranges settle. Lint calls those mistakes."""
        ranges = []
        for operand, number in zip(operands, numbers, strict=True):
            lowest = -(1 << (len(operand) - 1)) if operand.shape().signed else 0
            ranges.append((lowest, lowest + (1 << len(operand)) - 1) if number is None else (number, number))
        (low, high), (other_low, other_high) = ranges
        differences = {low - other_high, high - other_low}
        if min(differences) <= 0 <= max(differences):
            differences.add(0)
        outcomes = {_COMPARISONS[symbol](difference, 0) for difference in differences}
        return Const(int(outcomes.pop())) if len(outcomes) == 1 else None


def _is_operator(value: Value, symbol: str) -> bool:
    return isinstance(value, Operator) and value.operator == symbol


def _is_signed(operation: Value) -> bool:
    """As it is printed: a difference of counts reads better unsigned, and has the same bits."""
    if _is_operator(operation, "-") and len(operation.operands) == 2:
        return any(operand.shape().signed for operand in operation.operands)
    return bool(operation.shape().signed)


def _distributes(value: Value) -> bool:
    """Whether the operation, done at any width, gives its true result cut or extended to that width."""
    if isinstance(value, Operator):
        return value.operator in (*_ARITHMETIC, "<<") or (value.operator == "~" and value.shape().signed)
    return isinstance(value, SwitchValue)


def _joined(pieces: list[_Piece]) -> list[_Piece]:
    joined: list[_Piece] = []
    for base, low, high in pieces:
        if joined and joined[-1][0] is base and joined[-1][2] == low:
            low = joined.pop()[1]
        joined.append((base, low, high))
    return joined
