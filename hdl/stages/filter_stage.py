"""A filter stage in hardware."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.hdl.fir.unit import FilterUnit, control_members, latency_of
from tapwright.hdl.stages.stage_plan import StagePlan
from tapwright.hdl.timetable.frame import frame_of
from tapwright.hdl.timetable.planner import choose_timetable
from tapwright.hdl.timetable.timetable import Timetable


class FilterPlan(StagePlan[FixedFilter]):
    @cached_property
    def timetables(self) -> tuple[Timetable]:
        return (choose_timetable(self.stage, self.datapath.runtime_geometry, self.datapath.runtime_length),)

    @property
    def latency(self) -> int:
        return latency_of(self.timetables[0], self.flow)

    @property
    def pace(self) -> tuple[int, int]:
        frame = frame_of(self.stage)
        return len(frame.takes), frame.ticks

    @property
    def ports(self) -> dict[str, Any]:
        return {} if self.earlier else control_members(self.timetables[0])

    def add(self, m: Module, core: Any, tag_bits: int, backlog: int) -> FilterUnit:
        unit = FilterUnit(self.timetables[0], self.flow, tag_bits + bool(self.earlier), backlog)
        if len(self.datapath.stages) == 1:
            m.submodules += unit
        else:
            m.submodules["bins" if self.stage.core.traits.windowed else self.stage.name] = unit
        for name, member in self.ports.items():
            outer, inner = getattr(core, name), getattr(unit, name)
            if member.is_signature:
                wiring.connect(m, wiring.flipped(outer), inner)
            else:
                m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
        return unit
