"""Puts a core behind the AXI4-Stream ports that its Verilog has."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.model.shell_ports import ports
from tapwright.hdl.stages.plans import CorePlan
from tapwright.hdl.stages.row import FilterCore


class AxiCore(wiring.Component):
    """A `FilterCore` behind the ports that `shell_ports` lists, with each word padded to whole bytes."""

    def __init__(self, planned: CorePlan) -> None:
        self._planned = planned
        self._ports = [port for port in ports(planned.datapath) if port.name not in ("clk", "rst")]
        super().__init__(
            {port.name: (In if port.direction == "input" else Out)(port.bits) for port in self._ports}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core = FilterCore(self._planned)
        m.submodules += core
        inner: dict[str, Any] = {"overflow": core.output.payload.overflow}
        streams = {
            "s_axis": ("input", "first"),
            "m_axis": ("output", "first"),
            "s_axis_reload": ("reload", "set"),
        }
        for prefix, (member, user) in streams.items():
            if (stream := getattr(core, member, None)) is not None:
                inner |= {f"{prefix}_tvalid": stream.valid, f"{prefix}_tready": stream.ready}
                inner |= {f"{prefix}_tdata": stream.payload.data, f"{prefix}_tlast": stream.payload.last}
                inner[f"{prefix}_tuser"] = stream.payload[user]
        for port in self._ports:
            outside, inside = getattr(self, port.name), inner.get(port.name)
            inside = getattr(core, port.name) if inside is None else inside
            words: list[Value] = list(inside) if isinstance(inside, data.View) else [inside]
            padded = port.bits // len(words)
            if port.direction == "input":
                m.d.comb += [word.eq(outside.word_select(index, padded)) for index, word in enumerate(words)]
            else:
                m.d.comb += outside.eq(
                    Cat(Cat(word, word[-1].replicate(padded - len(word))) for word in words)
                )
        return m
