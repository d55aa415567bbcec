"""A datapath's stages, wired in a row. The shell puts ports around this, and users may take it as it is."""

from __future__ import annotations

from functools import reduce
from operator import and_
from typing import Any

from amaranth import Cat, Module, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.hdl.blocks.beat_layouts import output_layout, port_layout, port_words
from tapwright.hdl.blocks.ports import copy_fields, expose, join
from tapwright.hdl.radar.stagger import StaggerCounter
from tapwright.hdl.stages.joints import wire_joints
from tapwright.hdl.stages.plans import CorePlan


class FilterCore(wiring.Component):
    """Any datapath as one component, in the ``sync`` domain. ``docs/cores.md`` gives its behaviour.

    Ports
    -----
    input : In(stream)
        ``payload.data`` is an array of signed words in the order of ``s_axis_tdata``, without padding.
        PDM words are unsigned bits.
        ``payload.first`` is ``tuser`` and ``payload.last`` is ``tlast``; cores that lack them ignore them.
    output : Out(stream)
        Likewise, and ``payload.overflow``.
    reload : In(stream)
        If reloadable: ``payload.data``, ``payload.last`` and ``payload.set``.

    Every other port has its Verilog name.
    """

    def __init__(self, planned: CorePlan) -> None:
        self._planned, datapath = planned, planned.datapath
        members = {
            "input": In(stream.Signature(port_layout(datapath.first))),
            "output": Out(stream.Signature(output_layout(datapath.stages[-1]))),
            **({"stagger_sync": In(1)} if datapath.stagger_sets else {}),
        }
        for plan in planned.stages:
            members |= plan.ports
        super().__init__(members)

    @property
    def latency(self) -> int:
        return self._planned.hardware.latency

    @property
    def multipliers(self) -> int:
        return self._planned.hardware.multipliers

    def elaborate(self, platform: object) -> Module:
        m, plans, joints = Module(), self._planned.stages, self._planned.joints
        backlogs = [joint.backlog for joint in joints] or [plan.backlog for plan in plans[1:]] + [0]
        stages = [plan.component(backlog) for plan, backlog in zip(plans, backlogs, strict=True)]
        for plan, stage in zip(plans, stages, strict=True):
            if plan.prefix:
                m.submodules[plan.prefix] = stage
            else:
                m.submodules += stage
            expose(m, self, stage, plan.ports)
        watching = [stage for stage in stages if "samples" in stage.signature.members]
        self._share_input(m, [stages[0].input, *(stage.samples for stage in watching)])
        tag, datapath = [], self._planned.datapath
        if datapath.stagger_sets > 1:
            tag.append(self._stagger(m, datapath.stagger_sets))
        if datapath.core.has_modes:
            m.d.comb += [stage.mode.eq(stages[0].mode) for stage in watching]
            tag.append(stages[0].mode.changed)
        m.d.comb += stages[0].input.payload.tag.eq(Cat(tag))
        sources, sinks = [stage.output for stage in stages], [stage.input for stage in stages[1:]]
        if joints:
            wire_joints(m, joints, sources, [*sinks, self.output])
        else:
            for source, sink in zip(sources, [*sinks, self.output], strict=True):
                join(m, sink, source)
        return m

    def _share_input(self, m: Module, takers: list[Any]) -> None:
        """All the `takers` get each input beat on the same clock."""
        for taker in takers:
            m.d.comb += taker.payload.data.eq(
                port_words(self._planned.datapath.first, self.input.payload.data)
            )
            copy_fields(m, taker, self.input, "data")
            others_ready = [other.ready for other in takers if other is not taker]
            m.d.comb += taker.valid.eq(reduce(and_, others_ready, self.input.valid))
        m.d.comb += self.input.ready.eq(reduce(and_, [taker.ready for taker in takers]))

    def _stagger(self, m: Module, sets: int) -> Value:
        """Pulses are counted as they come in, since one that is cut short may never reach a later stage."""
        counter = StaggerCounter(sets)
        m.submodules += counter
        starts = self.input.valid & self.input.ready & self.input.payload.first
        m.d.comb += [counter.pulse_starts.eq(starts), counter.sync.eq(self.stagger_sync)]
        return counter.stagger
