"""Prints an Amaranth component as one flat Verilog-2005 module that a person can review.

Amaranth's own back end goes through Yosys, which numbers every intermediate wire, trips lint on
widths, and gives other bytes with another Yosys. Here names come from the design, widths are
explicit, and logic that no output needs is left out.

A signal's name starts with those of the submodules around it, and an anonymous submodule adds nothing.
A port that only passes another signal on gets no wire, so splitting a design into components is free.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from itertools import groupby

from amaranth import Signal, Value
from amaranth.lib import wiring

from tapwright.gen.fixed.names import is_verilog_keyword
from tapwright.hdl.backend.expressions import Expressions, literal
from tapwright.hdl.backend.netlist import Driver, Field, Netlist, Ram

# A register's assignments, most urgent first: a condition (None for "else") and a statement.
_Branches = list[tuple[str | None, str]]


def to_verilog(component: wiring.Component, name: str) -> str:
    """The module, with ``clk``, ``rst`` and a port for each member of the component's signature."""
    return "\n".join(_Module(component, name).lines()) + "\n"


class _Module:
    """Works back from the outputs: each driver that is printed reads more signals, which are queued."""

    def __init__(self, component: wiring.Component, name: str) -> None:
        self._name = name
        self._netlist = Netlist(component)
        self._expressions = Expressions(self._netlist, self)
        self.reset = Signal(name="rst")
        self._ports = [("rst", "input", self.reset)]
        for path, member, value in component.signature.flatten(component):
            if len(signal := Value.cast(value)):
                direction = "input" if member.flow == wiring.In else "output"
                self._ports.append(("__".join(map(str, path)), direction, signal))
        self._names: dict[object, str] = {signal.duid: port for port, _, signal in self._ports}
        self._inputs = {signal.duid for _, direction, signal in self._ports if direction == "input"}
        self._taken = {name, "clk", "unused", "word_index", *self._names.values()}
        self._signals = {signal.duid: signal for _, _, signal in self._ports}
        self._bits_read: dict[int, int] = {}
        self._wires: dict[int, tuple[Value, Signal]] = {}
        self._wire_values: dict[int, Value] = {}
        self._current = ""
        self._waiting = [signal for _, direction, signal in self._ports if direction == "output"]
        self._assigns: dict[int, list[str]] = {}
        self._registers: dict[int, list[_Branches]] = {}
        self._ram_writes: dict[Ram, list[_Branches]] = {}
        while self._waiting:
            self._drive(self._waiting.pop())

    def is_input(self, signal: Signal) -> bool:
        return signal.duid in self._inputs

    def read(self, signal: Signal, low: int, high: int) -> str:
        if signal.duid not in self._signals:
            self._signals[signal.duid] = signal
            self._names[signal.duid] = self._unique(self._wanted_name(signal))
            self._waiting.append(signal)
        self._bits_read[signal.duid] = self._bits_read.get(signal.duid, 0) | ((1 << high) - (1 << low))
        return self._names[signal.duid]

    def wire_for(self, value: Value) -> Signal:
        if id(value) not in self._wires:
            wire = Signal(value.shape(), name=f"{self._current}_whole")
            self._wires[id(value)], self._wire_values[wire.duid] = (value, wire), value
        return self._wires[id(value)][1]

    def lines(self) -> Iterator[str]:
        ports = [
            f"  {direction} {self._kind(signal.duid)} {_type(signal)}{port}"
            for port, direction, signal in self._ports
        ]
        yield f"module {self._name} ("
        yield ",\n".join(["  input wire clk", *ports])
        yield ");"
        # Amaranth numbers signals as they are made, which is the order in which the data flows.
        order = sorted(self._signals)
        port_keys = {signal.duid for _, _, signal in self._ports}
        for key in order:
            if key not in port_keys:
                signal = self._signals[key]
                yield f"  {_attributes(signal.attrs)}{self._kind(key)} {_type(signal)}{self._names[key]};"
        rams = [ram for ram in self._netlist.rams if ram in self._ram_writes]
        for ram in rams:
            word = f"{'signed ' * ram.signed}[{ram.width - 1}:0]"
            yield f"  {_attributes(ram.attributes)}reg  {word} {self._names[ram]} [0:{len(ram.init) - 1}];"
        yield ""
        yield from (f"  assign {line};" for key in order for line in self._assigns.get(key, ()))
        blocks = [block for key in order for block in self._registers.get(key, ())]
        yield from _always_blocks(blocks + [block for ram in rams for block in self._ram_writes[ram]])
        yield from self._power_up(order, rams)
        yield from self._unused(order)
        yield "endmodule"

    def _kind(self, key: int) -> str:
        return "reg " if key in self._registers else "wire"

    def _wanted_name(self, signal: Signal) -> str:
        if path := self._netlist.port_paths.get(signal.duid):
            return "_".join(path)
        driver = self._netlist.drivers.get(signal.duid)
        return "_".join((*(driver.scope if driver else ()), signal.name))

    def _unique(self, wanted: str) -> str:
        name = stem = re.sub(r"[\W_]+", "_", wanted).strip("_")
        number = 1
        while name in self._taken or is_verilog_keyword(name):
            number += 1
            name = f"{stem}_{number}"
        self._taken.add(name)
        return name

    def _drive(self, signal: Signal) -> None:
        key = signal.duid
        self._current = name = self._names[key]
        driver = self._netlist.drivers.get(key)
        if key in self._netlist.ram_of:
            self._read_ram(signal)
        elif driver and driver.clocked:
            self._registers[key] = [self._branches(driver, field) for field in driver.fields]
        elif driver:
            self._assigns[key] = [
                f"{_bits(name, len(signal), field.low, field.high)} = "
                + self._expressions.assigned(field.combined(signal), field.high - field.low)
                for field in driver.fields
            ]
        elif key in self._wire_values:
            self._assigns[key] = [
                f"{name} = {self._expressions.assigned(self._wire_values[key], len(signal))}"
            ]
        elif not self.is_input(signal):
            self._assigns[key] = [f"{name} = {literal(signal.init, len(signal), False)}"]

    def _branches(self, driver: Driver, field: Field) -> _Branches:
        signal, width = driver.signal, field.high - field.low
        target = _bits(self._names[signal.duid], len(signal), field.low, field.high)
        branches: _Branches = []
        if not signal.reset_less:
            init = literal(signal.init >> field.low, width, signal.shape().signed)
            branches.append((self.read(self.reset, 0, 1), f"{target} <= {init}"))
        for assignment in reversed(field.assignments):
            if self._expressions.constant(assignment.condition) != 0:
                condition = self._condition(assignment.condition)
                branches.append(
                    (condition, f"{target} <= {self._expressions.assigned(assignment.value, width)}")
                )
                if condition is None:
                    break
        return branches

    def _condition(self, condition: Value) -> str | None:
        return None if self._expressions.constant(condition) else self._expressions.text(condition, 1)

    def _read_ram(self, signal: Signal) -> None:
        ram, port = self._netlist.ram_of[signal.duid]
        name, text = self._names[signal.duid], self._expressions.text
        if ram not in self._ram_writes:
            self._names[ram] = self._unique("_".join(ram.scope))
            self._ram_writes[ram] = [
                [
                    (
                        self._condition(write._en),
                        f"{self._word(ram, write._addr)} <= {text(write._data, ram.width)}",
                    )
                ]
                for write in ram.writes
            ]
        word = self._word(ram, port._addr)
        if port._domain == "comb":
            self._assigns[signal.duid] = [f"{name} = {word}"]
            return
        for write in (ram.writes[index] for index in port._transparent_for):
            collides = text(write._en & (write._addr == port._addr), 1)
            word = f"({collides}) ? {text(write._data, ram.width)} : {word}"
        self._registers[signal.duid] = [[(self._condition(port._en), f"{name} <= {word}")]]

    def _word(self, ram: Ram, address: Value) -> str:
        return f"{self._names[ram]}[{self._expressions.text(address, max(1, len(address)))}]"

    def _power_up(self, order: list[int], rams: list[Ram]) -> Iterator[str]:
        yield ""
        yield "  // Power-up values."
        if not all(any(ram.init) for ram in rams):
            yield "  integer word_index;"
        yield "  initial begin"
        for key in order:
            if key in self._registers:
                signal = self._signals[key]
                yield f"    {self._names[key]} = {literal(signal.init, len(signal), signal.shape().signed)};"
        for ram in rams:
            name = self._names[ram]
            if any(ram.init):
                yield from (
                    f"    {name}[{at}] = {literal(word, ram.width, ram.signed)};"
                    for at, word in enumerate(ram.init)
                )
            else:
                yield f"    for (word_index = 0; word_index < {len(ram.init)}; word_index = word_index + 1)"
                yield f"      {name}[word_index] = {literal(0, ram.width, False)};"
        yield "  end"

    def _unused(self, order: list[int]) -> Iterator[str]:
        outputs = {signal.duid for _, direction, signal in self._ports if direction == "output"}
        unread = []
        for key in (key for key in order if key not in outputs):
            width, mask = len(self._signals[key]), self._bits_read.get(key, 0)
            for run in re.finditer("0+", f"{mask:0{width}b}"[::-1]):
                unread.append(_bits(self._names[key], width, *run.span()))
        if unread:
            yield ""
            yield "  // Bits that are dropped on purpose: padding, and what a word's range does not need."
            yield "  wire unused = &{1'b0,"
            yield ",\n".join(f"    {bits}" for bits in unread) + "};"


def _always_blocks(blocks: list[_Branches]) -> Iterator[str]:
    """Neighbours under the same conditions share a block."""
    for conditions, group in groupby(
        filter(None, blocks), lambda block: [condition for condition, _ in block]
    ):
        registers = list(group)
        yield ""
        yield "  always @(posedge clk) begin"
        for index, condition in enumerate(conditions):
            opening = " ".join(["else"] * (index > 0) + [f"if ({condition})"] * (condition is not None))
            statements = [f"{register[index][1]};" for register in registers]
            if not opening:
                yield from (f"    {statement}" for statement in statements)
            elif len(statements) == 1:
                yield f"    {opening} {statements[0]}"
            else:
                yield from (
                    f"    {opening} begin",
                    *(f"      {statement}" for statement in statements),
                    "    end",
                )
        yield "  end"


def _attributes(attributes: Mapping[str, object]) -> str:
    return "".join(f"(* {key} = {json.dumps(value)} *) " for key, value in attributes.items())


def _type(signal: Signal) -> str:
    return ("signed " if signal.shape().signed else "") + f"[{len(signal) - 1}:0] " * (len(signal) > 1)


def _bits(name: str, width: int, low: int, high: int) -> str:
    if high - low == width:
        return name
    return f"{name}[{low}]" if high - low == 1 else f"{name}[{high - 1}:{low}]"
