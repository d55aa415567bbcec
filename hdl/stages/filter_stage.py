"""A filter stage in hardware."""

from __future__ import annotations

from functools import cached_property

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.pace import pace
from tapwright.hdl.blocks.ports import expose, join
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.fir.factors import selected_set
from tapwright.hdl.fir.framing import asked_geometry
from tapwright.hdl.fir.unit import FilterUnit, control_members, latency_of
from tapwright.hdl.radar.mode_watch import ModeWatch, mode_layout
from tapwright.hdl.stages.stage_plan import StageComponent, StagePlan
from tapwright.hdl.timetable.planner import choose_timetable
from tapwright.hdl.timetable.timetable import Timetable


class FilterPlan(StagePlan[FixedFilter]):
    @cached_property
    def timetables(self) -> tuple[Timetable]:
        path, first = self.datapath, not self.earlier
        runtime = first and path.runtime_geometry, first and path.runtime_length
        return (choose_timetable(self.stage, *runtime, self.most_multipliers),)

    @property
    def latency(self) -> int:
        return latency_of(self.timetables[0], self.flow)

    @property
    def pace(self) -> tuple[int, int]:
        return pace(self.stage.core)

    @property
    def input_wait(self) -> int:
        return self.timetables[0].input_wait

    @property
    def output_spacing(self) -> int:
        return self.timetables[0].output_spacing

    @property
    def sorts(self) -> bool:
        return self.timetables[0].scatters

    @property
    def ports(self) -> dict[str, wiring.Member]:
        return {} if self.earlier else control_members(self.timetables[0])

    @property
    def prefix(self) -> str | None:
        return "bins" if super().prefix and self.stage.core.traits.windowed else super().prefix

    def component(self, backlog: int) -> FilterStage:
        return FilterStage(self, backlog)


class FilterStage(StageComponent):
    """A `FilterUnit` as a stage. What must pass through it unchanged rides in the unit's own tag."""

    def __init__(self, plan: FilterPlan, backlog: int) -> None:
        self._plan, self._backlog = plan, backlog
        watches = plan.stage.core.has_modes and not plan.earlier
        super().__init__(plan, **({"mode": Out(mode_layout(plan.stage))} if watches else {}))

    def elaborate(self, platform: object) -> Module:
        m, plan, taken = Module(), self._plan, self.input.payload
        # Nothing can have overflowed before the first stage, and the stagger ends at the stage that uses it.
        overflow = Cat([taken.overflow] if plan.earlier else [])
        riding = Cat(overflow, [] if plan.stage.stagger_sets else taken.tag)
        unit = FilterUnit(plan.timetables[0], plan.flow, len(riding), self._backlog)
        m.submodules += unit
        expose(m, self, unit, plan.ports)
        join(m, unit.input, self.input, "tag")
        join(m, self.output, unit.output, "overflow", "tag")
        given = unit.output.payload
        m.d.comb += [
            unit.input.payload.tag.eq(riding),
            self.output.payload.overflow.eq(
                given.overflow | given.tag[0] if plan.earlier else given.overflow
            ),
            self.output.payload.tag.eq(given.tag[len(overflow) :]),
        ]
        if plan.stage.stagger_sets:
            m.d.comb += unit.stagger.eq(taken.tag)
            if plan.stage.core.has_modes:
                m.d.comb += [unit.new_mode.eq(taken.tag[-1]), unit.ends_pulse.eq(taken.last)]
        if "mode" in self.signature.members:
            self._watch_mode(m, unit)
        return m

    def _watch_mode(self, m: Module, unit: FilterUnit) -> None:
        stage, registers = self._plan.stage, Registers(m)
        geometry = Cat(asked_geometry(stage, self) if self._plan.datapath.runtime_geometry else ())
        m.submodules.mode = watch = ModeWatch(stage, len(geometry))
        m.d.comb += [
            watch.take.eq(self.input.valid & self.input.ready),
            watch.starts.eq(self.input.payload.first),
            watch.ends_first_bin.eq(unit.ends_first_bin),
            watch.selected.eq(selected_set(stage.selectable_sets, self)),
            watch.geometry.eq(geometry),
            self.mode.eq(watch.mode),
        ]
        if stage.reloadable:
            load = self.reload
            ended = registers.delayed(load.valid & load.ready & load.payload.last, 1, "ended", cleared=True)
            m.d.comb += watch.loaded.eq(ended & ~self.reload_error)
            m.d.comb += watch.replaced.eq(registers.register(load.payload.set, "load_set"))
