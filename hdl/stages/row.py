"""A datapath as an Amaranth component, for the bundle's Verilog or for a user's own design."""

from __future__ import annotations

from functools import reduce
from operator import and_
from typing import Any

from amaranth import Cat, Const, Module, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.hdl.blocks.beat_layouts import input_layout, output_layout
from tapwright.hdl.radar.stagger import stagger_count
from tapwright.hdl.stages.plans import CorePlan


class FilterCore(wiring.Component):
    """A filter or a whole receiver, in the ``sync`` domain. ``docs/cores.md`` gives its behaviour.

    Ports
    -----
    input : In(stream)
        ``payload.data`` is an array of signed words in the order of ``s_axis_tdata``, without padding.
        ``payload.first`` is ``tuser`` and ``payload.last`` is ``tlast``; cores that lack them ignore them.
    output : Out(stream)
        Likewise, and ``payload.overflow``.
    reload : In(stream)
        If reloadable: ``payload.data``, ``payload.last`` and ``payload.set``.

    Every other port has its Verilog name.
    """

    def __init__(self, planned: CorePlan) -> None:
        datapath = self._datapath = planned.datapath
        self._plans, self._hardware = planned.stages, planned.hardware
        members: dict[str, Any] = {
            "input": In(stream.Signature(input_layout(datapath.first))),
            "output": Out(stream.Signature(output_layout(datapath.stages[-1]))),
            **self._plans[0].ports,
        }
        if datapath.stagger_sets:
            members["stagger_sync"] = In(1)
        for plan in self._plans[1:]:
            members |= plan.ports
        super().__init__(members)

    @property
    def latency(self) -> int:
        return self._hardware.latency

    @property
    def multipliers(self) -> int:
        return self._hardware.multipliers

    def elaborate(self, platform: object) -> Module:
        m = Module()
        source, sets, takers = self.input, self._datapath.stagger_sets, []
        beats, overflow, stagger = source, None, Const(0)
        for index, plan in enumerate(self._plans):
            later = self._plans[index + 1 :]
            tag_bits = (sets - 1).bit_length() * any(each.stage.stagger_sets for each in later)
            unit = plan.add(m, self, tag_bits, later[0].backlog if later else 0)
            takers += [unit.samples] if hasattr(unit, "samples") else []
            if unit.input is None:
                continue
            if index == 0:
                takers.append(unit.input)
                if sets > 1:
                    starts = source.valid & source.ready & source.payload.first
                    stagger = stagger_count(m, sets, starts, self.stagger_sync)
            else:
                m.d.comb += [unit.input.valid.eq(beats.valid), beats.ready.eq(unit.input.ready)]
            m.d.comb += _fields(unit.input.payload, beats.payload)
            if plan.stage.stagger_sets > 1:
                m.d.comb += unit.stagger.eq(stagger)
            beats, taken = unit.output, unit.input.payload
            if overflow is None or "overflow" in taken.shape().members:
                m.d.comb += [taken.tag.eq(stagger), *([taken.overflow.eq(overflow)] if index else [])]
                overflow, stagger = beats.payload.overflow, beats.payload.tag
            else:
                m.d.comb += taken.tag.eq(Cat(overflow, stagger))
                overflow, stagger = beats.payload.overflow | beats.payload.tag[0], beats.payload.tag[1:]
        for taker in takers:
            others = [other.ready for other in takers if other is not taker]
            m.d.comb += taker.valid.eq(reduce(and_, others, source.valid))
        m.d.comb += source.ready.eq(reduce(and_, [taker.ready for taker in takers]))
        m.d.comb += _fields(self.output.payload, beats.payload)
        m.d.comb += [self.output.valid.eq(beats.valid), beats.ready.eq(self.output.ready)]
        m.d.comb += self.output.payload.overflow.eq(overflow)
        return m


def _fields(sink: data.View, source: data.View) -> list[Any]:
    return [Value.cast(sink[name]).eq(source[name]) for name in ("data", "first", "last")]
