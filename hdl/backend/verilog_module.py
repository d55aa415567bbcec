"""Prints a netlist as one flat Verilog-2005 module."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping

from amaranth import Shape, Signal

from tapwright.gen.fixed.names import is_verilog_keyword
from tapwright.hdl.backend.listing import Branches, Listing
from tapwright.hdl.backend.netlist import Netlist, PortAttributes, Ram
from tapwright.hdl.backend.verilog_expressions import VerilogExpressions, literal

_LONG_ROM = 8192  # rows; past them, zeros are left to the default, since every row is slow to compile


class VerilogModule:
    def __init__(self, netlist: Netlist, name: str, port_attributes: PortAttributes) -> None:
        self._netlist, self._name, self._port_attributes = netlist, name, port_attributes
        self._listing = Listing(netlist, name, VerilogExpressions, _is_reserved)
        self._names = self._listing.names

    def lines(self) -> Iterator[str]:
        netlist, sections = self._netlist, self._listing.sections
        yield from ("`timescale 1ns / 1ps", "`default_nettype none", "")
        yield f"module {self._name} ("
        yield ",\n".join(map(self._port, netlist.ports))
        yield ");"
        ports = {signal.duid for signal in netlist.ports.values()}
        for section in sections:
            signals = [signal for signal in section.signals if signal.duid not in ports]
            if signals:
                yield from ("", f"  // Signals of {section.title}")
            yield from (f"  {_attributes(each.attrs)}{self._declared(each)};" for each in signals)
            for ram in section.rams:
                yield from self._memory(ram)
        for section in sections:
            yield from ("", f"  // ---- {section.title} ".ljust(100, "-"))
            yield from (f"  assign {target} = {value};" for target, value in section.assigns)
            for process in section.processes:
                yield from ("", "  always @(posedge clk) begin")
                yield from (f"    {line}" for branches in process for line in _if_else(branches))
                yield "  end"
        yield from self._power_up()
        yield from self._unused()
        yield from ("endmodule", "", "`default_nettype wire")

    def _port(self, name: str) -> str:
        signal, attributes = self._netlist.ports[name], self._port_attributes.get(name, {})
        direction = "input" if signal.duid in self._netlist.inputs else "output"
        return _attributes(attributes, "  ", "\n") + f"  {direction} {self._declared(signal)}"

    def _declared(self, signal: Signal) -> str:
        kind = "reg " if signal.duid in self._listing.registers else "wire"
        return f"{kind} {_type(signal.shape())}{self._names[signal.duid]}"

    def _memory(self, ram: Ram) -> Iterator[str]:
        """A ROM is a ``case``, which holds its words in a flow that ignores ``initial``."""
        word, name, last = _type(ram.shape), self._names[ram], len(ram.init) - 1
        if ram.writes:
            yield f"  {_attributes(ram.attributes)}reg  {word}{name} [0:{last}];"
            return
        bits = max(1, last.bit_length())
        yield f"  function {word}{name}(input [{bits - 1}:0] rom_address);"
        yield f"    {_attributes(ram.attributes)}case (rom_address)"
        for address, number in enumerate(ram.init):
            if number or last < _LONG_ROM:
                yield f"      {literal(address, bits, False)}: {name} = {_constant(number, ram.shape)};"
        yield from (f"      default: {name} = {_constant(0, ram.shape)};", "    endcase", "  endfunction")

    def _power_up(self) -> Iterator[str]:
        """Word by word, since synthesizers limit the length of a loop."""
        yield from ("", "  // Power-up values.", "  initial begin")
        for key in sorted(self._listing.registers):
            signal = self._listing.signals[key]
            yield f"    {self._names[key]} = {_constant(signal.init, signal.shape())};"
        for ram in (ram for section in self._listing.sections for ram in section.rams):
            if ram.writes and not ram.scratch:
                for address, number in enumerate(ram.init):
                    yield f"    {self._names[ram]}[{address}] = {_constant(number, ram.shape)};"
        yield "  end"

    def _unused(self) -> Iterator[str]:
        listing, unread = self._listing, []
        outputs = {signal.duid for signal in self._netlist.ports.values()} - self._netlist.inputs
        for key in sorted(listing.signals.keys() - outputs):
            width, mask = len(listing.signals[key]), listing.bits_read.get(key, 0)
            for run in re.finditer("0+", f"{mask:0{width}b}"[::-1]):
                unread.append(listing.expressions.bits(self._names[key], width, *run.span()))
        if unread:
            yield ""
            yield "  // Bits that are dropped on purpose: padding, and what a word's range does not need."
            yield "  wire unused = &{1'b0,"
            yield ",\n".join(f"    {bits}" for bits in unread) + "};"


def _is_reserved(name: str) -> bool:
    return name in ("unused", "rom_address") or is_verilog_keyword(name)


def _if_else(branches: Branches) -> Iterator[str]:
    for index, (condition, statements) in enumerate(branches):
        opening = " ".join(["else"] * (index > 0) + [f"if ({condition})"] * (condition is not None))
        lines = [f"{target} <= {value};" for target, value in statements]
        if not opening:
            yield from lines
        elif len(lines) == 1:
            yield f"{opening} {lines[0]}"
        else:
            yield from (f"{opening} begin", *(f"  {line}" for line in lines), "end")


def _attributes(attributes: Mapping[str, object], before: str = "", after: str = " ") -> str:
    return "".join(f"{before}(* {key} = {json.dumps(value)} *){after}" for key, value in attributes.items())


def _constant(number: int, shape: Shape) -> str:
    return literal(number, shape.width, shape.signed)


def _type(shape: Shape) -> str:
    return ("signed " if shape.signed else "") + (f"[{shape.width - 1}:0] " if shape.width > 1 else "")
