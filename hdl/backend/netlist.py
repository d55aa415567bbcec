"""An elaborated Amaranth design, flattened: what drives each bit of each signal.

This and `expressions` read Amaranth's syntax tree, which is not its public API. The version is
pinned, and tests compare the printed Verilog with Amaranth's own simulator.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import and_, or_
from typing import Any

from amaranth import Const, Elaboratable, Fragment, Mux, Signal, Value
from amaranth.hdl import MemoryInstance
from amaranth.hdl._ast import Assign, Concat, Operator, Slice, Switch
from amaranth.lib import wiring


@dataclass(frozen=True, eq=False)
class Assignment:
    """One ``eq``, with all the ``If`` and ``Case`` conditions around it joined into one."""

    condition: Value
    value: Value


@dataclass(frozen=True, eq=False)
class Field:
    """Bits of a signal that are always assigned together. Of the assignments that hold, the last wins."""

    low: int
    high: int
    assignments: tuple[Assignment, ...]

    def combined(self, signal: Signal) -> Value:
        """As one expression, for a combinational signal."""
        value = Const(signal.init >> self.low)
        for assignment in self.assignments:
            value = (
                assignment.value
                if assignment.condition is ALWAYS
                else Mux(assignment.condition, assignment.value, value)
            )
        return value


@dataclass(frozen=True, eq=False)
class Driver:
    """All that is assigned to one signal. `scope` names the submodules that the assignments lie in."""

    signal: Signal
    scope: tuple[str, ...]
    clocked: bool
    fields: tuple[Field, ...]


@dataclass(frozen=True, eq=False)
class Ram:
    """A RAM or a ROM, with Amaranth's own records of its ports."""

    scope: tuple[str, ...]
    width: int
    signed: bool
    init: list[int]
    attributes: dict[str, Any]
    reads: list[Any]
    writes: list[Any]


ALWAYS = Const(1)


class Netlist:
    """Elaborates a design, and keeps its drivers and RAM read ports by each signal's ``duid``."""

    def __init__(self, design: Elaboratable) -> None:
        self.drivers: dict[int, Driver] = {}
        self.rams: list[Ram] = []
        self.ram_of: dict[int, tuple[Ram, Any]] = {}
        self.port_paths: dict[int, tuple[str, ...]] = {}  # of the components' and RAMs' ports
        self._add(Fragment.get(design, None), ())

    def _add(self, fragment: Fragment, scope: tuple[str, ...]) -> None:
        if isinstance(fragment, MemoryInstance):
            self._add_ram(fragment, scope)
        for component in fragment.origins or ():
            if isinstance(component, wiring.Component):
                for path, _, value in component.signature.flatten(component):
                    self.port_paths[Value.cast(value).duid] = (*scope, *map(str, path))
        for domain, statements in fragment.statements.items():
            if domain not in ("comb", "sync"):
                raise NotImplementedError(f"clock domain {domain!r}")
            signals: dict[int, Signal] = {}
            writes: dict[int, list[tuple[int, int, Assignment]]] = defaultdict(list)
            for target, assignment in _assignments(statements, ALWAYS):
                offset = 0
                for signal, low, high in _targets(target):
                    if high > low:
                        value = assignment.value.shift_right(offset) if offset else assignment.value
                        signals[signal.duid] = signal
                        writes[signal.duid].append((low, high, Assignment(assignment.condition, value)))
                    offset += high - low
            for key, signal in signals.items():
                if key in self.drivers:
                    raise ValueError(f"{signal.name} has two drivers")
                self.drivers[key] = Driver(signal, scope, domain == "sync", _fields(len(signal), writes[key]))
        for subfragment, name, _ in fragment.subfragments:
            self._add(subfragment, (*scope, name) if name else scope)

    def _add_ram(self, memory: MemoryInstance, scope: tuple[str, ...]) -> None:
        shape = memory._read_ports[0]._data.shape()
        init = list(memory._data._init._raw)
        ram = Ram(
            scope,
            shape.width,
            shape.signed,
            init,
            dict(memory._attrs),
            memory._read_ports,
            memory._write_ports,
        )
        self.rams.append(ram)
        for role, ports in ("read", ram.reads), ("write", ram.writes):
            for port in ports:
                for name, value in ("address", port._addr), ("data", port._data), ("enable", port._en):
                    if isinstance(value, Signal):
                        self.port_paths[value.duid] = (*scope, role, name)
        for port in ram.reads:
            self.ram_of[port._data.duid] = ram, port


def matches(test: Value, patterns: tuple[str, ...] | None) -> Value:
    """Whether `test` fits one of a case's patterns. The default case has None."""
    if patterns is None:
        return ALWAYS
    options = []
    for pattern in patterns:
        if "-" not in pattern and len(test) > 1:
            options.append(test.as_unsigned() == int(pattern, 2))
        else:
            bits = [
                test[n] if digit == "1" else ~test[n]
                for n, digit in enumerate(reversed(pattern))
                if digit != "-"
            ]
            options.append(reduce(and_, bits) if bits else ALWAYS)
    return reduce(or_, options) if options else Const(0)


def _both(first: Value, second: Value) -> Value:
    return second if first is ALWAYS else first if second is ALWAYS else first & second


def _assignments(statements: Any, condition: Value) -> Iterator[tuple[Value, Assignment]]:
    for statement in statements:
        if isinstance(statement, Assign):
            yield statement.lhs, Assignment(condition, statement.rhs)
        elif isinstance(statement, Switch):
            remaining = condition
            for patterns, body, _ in statement.cases:
                match = matches(statement.test, patterns)
                yield from _assignments(body, _both(remaining, match))
                remaining = _both(remaining, ~match)
        else:
            raise NotImplementedError(repr(statement))


def _targets(target: Value) -> list[tuple[Signal, int, int]]:
    if isinstance(target, Signal):
        return [(target, 0, len(target))]
    if isinstance(target, Operator) and target.operator in "su":
        return _targets(target.operands[0])
    if isinstance(target, Concat):
        return [piece for part in target.parts for piece in _targets(part)]
    if isinstance(target, Slice):
        return cut(_targets(target.value), target.start, target.stop)
    raise NotImplementedError(f"assignment to {target!r}")


def cut(pieces: list[tuple[Value, int, int]], start: int, stop: int) -> list[tuple[Value, int, int]]:
    """Bits `start` up to `stop` of the pieces laid end to end. A piece is a value and a range of its bits."""
    kept, offset = [], 0
    for value, low, high in pieces:
        first, last = max(start - offset, 0), min(stop - offset, high - low)
        if first < last:
            kept.append((value, low + first, low + last))
        offset += high - low
    return kept


def _fields(width: int, writes: list[tuple[int, int, Assignment]]) -> tuple[Field, ...]:
    edges = sorted({0, width, *(edge for low, high, _ in writes for edge in (low, high))})
    return tuple(
        Field(
            start,
            stop,
            tuple(
                Assignment(assignment.condition, assignment.value.shift_right(start - low))
                if start > low
                else assignment
                for low, high, assignment in writes
                if low <= start and stop <= high
            ),
        )
        for start, stop in pairwise(edges)
    )
