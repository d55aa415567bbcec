"""What would go in hdl/stages."""

from amaranth import Cat, Module, Mux, ResetSignal, Signal

from tapwright.hdl.blocks.narrow import Narrow
from tapwright.hdl.stages.stage_plan import StageComponent, StagePlan


class BoxcarPlan(StagePlan):
    @property
    def narrowing(self):
        stage = self.stage
        return (stage.span * stage.input.lowest, stage.span * stage.input.highest), stage.shift, stage.output

    @property
    def in_flight(self):
        return 1 + Narrow.latency_of(*self.narrowing)

    @property
    def latency(self):
        return self.in_flight + self.flow.latency

    def component(self, backlog):
        return BoxcarStage(self, backlog)


class BoxcarStage(StageComponent):
    def __init__(self, plan, backlog):
        self.plan, self.backlog = plan, backlog
        super().__init__(plan)

    def elaborate(self, platform):
        m, plan = Module(), self.plan
        m.submodules.outlet = outlet = plan.flow.outlet(
            self.output.payload.shape(), plan.in_flight + self.backlog
        )
        m.d.comb += [
            self.input.ready.eq(outlet.room & ~ResetSignal()),
            self.output.payload.eq(outlet.output.payload),
            self.output.valid.eq(outlet.output.valid),
            outlet.output.ready.eq(self.output.ready),
        ]
        take, phase = self.input.valid & self.input.ready, Signal(range(plan.stage.span))
        with m.If(take):
            m.d.sync += phase.eq(Mux(phase == plan.stage.span - 1, 0, phase + 1))
        done, overflowed = Signal(plan.in_flight), Signal(plan.in_flight)
        m.d.sync += done.eq(Cat(take & (phase == 0), done))
        m.d.sync += overflowed.eq(Cat(self.input.payload.overflow, overflowed))
        flags = [overflowed[-1]]
        for rail, sample in enumerate(self.input.payload.data):
            m.submodules[f"rail{rail}"] = narrow = Narrow(*plan.narrowing)
            total = Signal.like(narrow.wide, name=f"total{rail}")
            with m.If(take):
                m.d.sync += total.eq(Mux(phase == 1, 0, total) + sample)
            m.d.comb += [narrow.wide.eq(total), outlet.payload.data[rail].eq(narrow.narrow)]
            flags.append(narrow.overflow)
        m.d.comb += [outlet.write.eq(done[-1]), outlet.payload.overflow.eq(Cat(flags).any())]
        return m
