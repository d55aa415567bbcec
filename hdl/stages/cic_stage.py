"""A CIC stage in hardware."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import chain

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.figures import counted
from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.pace import check_beats, pace, period
from tapwright.gen.fixed.whole import ceil_div
from tapwright.hdl.blocks.delay import Delays
from tapwright.hdl.blocks.narrow import Narrow
from tapwright.hdl.blocks.ports import join
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.cic.rhythm import Rhythm, clocks_a_tick
from tapwright.hdl.cic.sections import Comb, Integrator, Section
from tapwright.hdl.stages.stage_plan import StageComponent, StagePlan

Rails = list[list[Value]]  # for I and for Q, the word in each lane


@dataclass(frozen=True, eq=False)
class CicPlan(StagePlan[Cic]):
    def __post_init__(self) -> None:
        check_beats(self.stage.core)
        if (lanes := self.stage.core.output_lanes) > limits.MAX_CIC_LANES:
            raise InputError(
                f"the {self.stage.label} would give {lanes} samples a beat, and the limit is "
                f"{limits.MAX_CIC_LANES}. Lower it, or interpolate by less.",
                "core.samples_per_clock",
            )

    @property
    def depth(self) -> int:
        """The clocks from a tick to its write: the input's register, the sections and the rounding."""
        stage, core = self.stage, self.stage.core
        first = Integrator.latency_of(core.samples_per_clock)
        later = Integrator.latency_of(max(core.samples_per_clock, core.output_lanes))
        sections = first + later * (stage.order - 1) + Comb.latency * stage.order
        return 1 + sections + Narrow.latency_of(stage.sum_range, stage.shift, stage.output)

    @property
    def in_flight(self) -> int:
        """The most output beats that can be under way. A decimator's channels give theirs in a burst."""
        core = self.stage.core
        apart = int(clocks_a_tick(core)) * (period(core)[0] if core.interleaved == 1 else 1)
        return ceil_div(self.depth, apart)

    @property
    def latency(self) -> int:
        return self.depth + self.flow.latency

    @property
    def pace(self) -> tuple[int, int]:
        return pace(self.stage.core)

    @property
    def input_wait(self) -> int:
        """An interpolator takes all its channels' beats in the first phase, and none in the others."""
        core = self.stage.core
        return math.ceil((core.interleaved - 1) * (period(core)[1] - 1) * clocks_a_tick(core))

    @property
    def own_structure(self) -> tuple[str, ...]:
        stage = self.stage
        low, high = min(stage.section_bits), max(stage.section_bits)
        sections = f"{counted(stage.order, 'integrator')} and {counted(stage.order, 'comb')}"
        return (f"{stage.label}: {sections} of {f'{low} to ' * (low < high)}{high} bits",)

    @property
    def ports(self) -> dict[str, wiring.Member]:
        return {"channel_error": Out(1)} if self.stage.core.interleaved > 1 and not self.earlier else {}

    def component(self, backlog: int) -> CicStage:
        return CicStage(self, backlog)


class CicStage(StageComponent):
    """Hogenauer's structure. The combs run at the lower rate, and the integrators at the higher::

        input ─ integrators ─ keep one in `rate` ─ combs ─ Narrow ─ outlet ─ output
        input ─ combs ─ stuff zeros ─ integrators ─ Narrow ─ outlet ─ output

    A beat moves on every clock, and the `Rhythm`'s ``take`` and ``give`` go along to say which are real.
    So an output never waits for later input.
    """

    def __init__(self, plan: CicPlan, backlog: int) -> None:
        self._plan, self._backlog = plan, backlog
        super().__init__(plan)

    def elaborate(self, platform: object) -> Module:
        m, plan, stage, beat = Module(), self._plan, self._plan.stage, self.input.payload
        registers, rhythm = Registers(m), Rhythm(stage.core)
        m.submodules += rhythm
        m.submodules.buffer = outlet = plan.flow.outlet(
            self.output.payload.shape(), plan.in_flight + self._backlog
        )
        join(m, self.output, outlet.output)
        m.d.comb += [
            rhythm.input_valid.eq(self.input.valid),
            self.input.ready.eq(rhythm.input_ready),
            rhythm.room.eq(outlet.room),
            outlet.write.eq(registers.delayed(rhythm.give, plan.depth, cleared=True)),
        ]
        if stage.core.interleaved > 1:
            m.d.comb += outlet.payload.last.eq(registers.delayed(rhythm.last_channel, plan.depth))
        if plan.ports:
            early = rhythm.take & beat.last & ~rhythm.last_channel  # a reset takes no beat, so it clears this
            m.d.comb += self.channel_error.eq(registers.register(early, "early_last"))

        lanes = zip(*self._sums(registers, rhythm), strict=True)
        words, flags = list[Value](), list[Value]()
        for index, word in enumerate(chain.from_iterable(lanes)):
            m.submodules[f"word{index}"] = narrow = Narrow(stage.sum_range, stage.shift, stage.output)
            m.d.comb += narrow.wide.eq(word)
            words.append(narrow.narrow)
            flags.append(narrow.overflow)
        if plan.earlier:
            flags.append(registers.delayed(self._newest_overflow(m, rhythm), plan.depth, "overflowed_before"))
        m.d.comb += [outlet.payload.data.eq(Cat(words)), outlet.payload.overflow.eq(Cat(flags).any())]
        return m

    def _sums(self, registers: Registers, rhythm: Rhythm) -> Rails:
        """The exact sums. A real output has no rail for Q."""
        m, stage, core = registers.m, self._plan.stage, self._plan.stage.core
        taken, widths, rank = list(self.input.payload.data), iter(stage.section_bits), 1
        rails: Rails = [
            [
                registers.register(word, f"{'iq'[rail]}{lane}_sample")
                for lane, word in enumerate(taken[rail :: stage.input.components])
            ]
            for rail in range(stage.output.components)
        ]

        def add(kind: type[Section], index: int, step: Value, *options: int) -> None:
            nonlocal rails, rank
            bits = next(widths)
            shape = min(bits, len(rails[0][0])), bits, len(rails), len(rails[0]), core.interleaved
            m.submodules[f"{kind.__name__.lower()}{index}"] = section = kind(*shape, *options)
            m.d.comb += section.step.eq(registers.delayed(step, rank, cleared=True))
            for ports, words in zip(section.taken, rails, strict=True):
                m.d.comb += [port.eq(word) for port, word in zip(ports, words, strict=True)]
            rails, rank = section.given, rank + section.latency

        if core.interpolate == 1:
            for index in range(stage.order):
                add(Integrator, index, rhythm.take)
            rails = [lanes[:: core.decimate] for lanes in rails]
            for index in range(stage.order):
                add(Comb, index, rhythm.give, stage.delay)
        else:
            for index in range(stage.order):
                add(Comb, index, rhythm.take, stage.delay)
            add(Integrator, 0, rhythm.give)
            # Stuffed zeros leave the first integrator as it is, so lanes need only repeat its sums.
            repeats = core.output_lanes // core.samples_per_clock
            rails = [[word for word in lanes for _ in range(repeats)] for lanes in rails]
            for index in range(1, stage.order):
                add(Integrator, index, rhythm.give)
        return rails

    def _newest_overflow(self, m: Module, rhythm: Rhythm) -> Value:
        """The flag of the tick's newest input. In an interpolator, each channel keeps its own."""
        core, flag = self._plan.stage.core, self.input.payload.overflow
        if period(core)[1] == 1:
            return flag
        newest = Signal(name="newest_overflow")
        delays = Delays(m, rhythm.give, core.interleaved, False, "flag")
        m.d.comb += newest.eq(
            Mux(rhythm.take, flag, delays.delayed(newest, core.interleaved, "held_overflow"))
        )
        return newest
