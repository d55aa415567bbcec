"""A datapath as an Amaranth component, for the bundle's Verilog or for a user's own design."""

from __future__ import annotations

from typing import Any

from amaranth import Module
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.datapath import Datapath
from tapwright.hdl.fir.unit import control_members, input_fields, output_fields, words_layout
from tapwright.hdl.radar.burst_stage import connect_stages
from tapwright.hdl.stages.core_plan import CorePlan, plan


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
        self._stages, self._hardware = planned.stages, planned.hardware
        datapath = planned.stages.datapath
        stage, burst = datapath.filter, datapath.burst
        members: dict[str, Any] = {
            "input": In(stream.Signature(data.StructLayout(input_fields(stage)))),
            "output": Out(stream.Signature(data.StructLayout(output_fields(stage, datapath.output)))),
            **control_members(planned.stages.filter),
        }
        if planned.stages.stagger_sets:
            members["stagger_sync"] = In(1)
        if burst:
            members |= {"burst_valid": Out(1), "burst_phasor": Out(words_layout(burst.filter.output, 1))}
            members["burst_weak"] = Out(1)
            if burst.source == "input":
                members["burst_in"] = In(words_layout(burst.filter.input, stage.core.samples_per_clock))
        super().__init__(members)

    @property
    def latency(self) -> int:
        return self._hardware.latency

    @property
    def multipliers(self) -> int:
        return self._hardware.multipliers

    def elaborate(self, platform: object) -> Module:
        m = Module()
        main = connect_stages(m, self._stages, self)
        for name, member in control_members(self._stages.filter).items():
            outer, inner = getattr(self, name), getattr(main, name)
            if member.is_signature:
                wiring.connect(m, wiring.flipped(outer), inner)
            else:
                m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
        return m


def core(datapath: Datapath) -> FilterCore:
    return FilterCore(plan(datapath))
