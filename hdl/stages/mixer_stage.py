"""A mixer stage in hardware."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.figures import counted
from tapwright.gen.fixed.mixer import Mixer
from tapwright.gen.fixed.oscillator import PHASE_BITS, octant_parts
from tapwright.hdl.blocks.beat_layouts import input_layout
from tapwright.hdl.blocks.narrow import Narrow
from tapwright.hdl.blocks.ports import join
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.blocks.rest import rested
from tapwright.hdl.mixer.exact_oscillator import ExactOscillator
from tapwright.hdl.mixer.mixing_product import MixingProduct
from tapwright.hdl.mixer.phase_oscillator import PhaseOscillator
from tapwright.hdl.stages.stage_plan import StageComponent, StagePlan


class MixerPlan(StagePlan[Mixer]):
    @property
    def oscillator(self) -> type[ExactOscillator | PhaseOscillator]:
        return PhaseOscillator if self.stage.accumulates else ExactOscillator

    @property
    def in_flight(self) -> int:
        """Clocks from the one that takes a beat to the one that writes its output."""
        mixer = self.stage
        multiplying = MixingProduct.latency_of(mixer) * mixer.multiplies
        narrowing = Narrow.latency_of(mixer.sum_range, mixer.shift, mixer.output)
        return self.oscillator.latency_of(mixer) + multiplying + narrowing

    @property
    def latency(self) -> int:
        return self.in_flight + self.flow.latency

    @property
    def own_multipliers(self) -> int:
        return MixingProduct.multipliers_of(self.stage) * self.stage.multiplies

    @property
    def own_structure(self) -> tuple[str, ...]:
        mixer = self.stage
        if not mixer.multiplies:
            return (f"{mixer.label}: swaps and changes of sign",)
        if mixer.accumulates:
            entries = sum(len(part.words) for part in octant_parts(mixer.unit_bits))
            source = f"a phase accumulator with tables of {entries:,} points"
        else:
            source = f"an exact table of {counted(ExactOscillator.entries_of(mixer), 'point')}"
        return (f"{mixer.label}: {source}, {counted(self.own_multipliers, 'multiplier')}",)

    @property
    def ports(self) -> dict[str, wiring.Member]:
        errors = {"channel_error": Out(1)} if self.stage.core.interleaved > 1 and not self.earlier else {}
        return errors | ({"mixer_step": In(PHASE_BITS)} if self.stage.tunable else {})

    def component(self, backlog: int) -> MixerStage:
        return MixerStage(self, backlog)


class MixerStage(StageComponent):
    """An oscillator, the product with its words, and one rounding, as a pipeline that never stalls.

    Ports
    -----
    mixer_step : In(32), if tunable
        Read with the core's own input beat. A later stage keeps the last one read, and so also applies it
        to the samples that are still on their way.
    channel_error : Out(1), in a first stage whose channels take turns
    """

    def __init__(self, plan: MixerPlan, backlog: int) -> None:
        self._plan, self._backlog = plan, backlog
        watched = {"samples": In(stream.Signature(input_layout(plan.datapath.first)))}
        super().__init__(plan, **(watched if plan.stage.tunable and plan.earlier else {}))

    def elaborate(self, platform: object) -> Module:
        m, plan, mixer = Module(), self._plan, self._plan.stage
        registers, take = Registers(m), Signal(name="take")
        outlet = plan.flow.outlet(self.output.payload.shape(), plan.in_flight + self._backlog)
        m.submodules.buffer = outlet
        join(m, self.output, outlet.output)
        m.d.comb += [
            self.input.ready.eq(
                outlet.room
                & rested(m, take, self._plan.stage.core.clocks_per_sample, "clocks_to_next_beat")
                & ~ResetSignal(allow_reset_less=True)
            ),
            take.eq(self.input.valid & self.input.ready),
        ]
        is_first, is_last = self._channel_marks(m, take)
        m.submodules.oscillator = oscillator = plan.oscillator(mixer)
        m.d.comb += oscillator.advance.eq(take & is_last)
        if mixer.tunable:
            m.d.comb += [oscillator.load.eq(take & is_first), oscillator.step.eq(self._step(registers))]

        flags = (
            [registers.delayed(self.input.payload.overflow, plan.in_flight, "overflowed")]
            if plan.earlier
            else []
        )
        for index, exact in enumerate(self._sums(registers, oscillator, take)):
            m.submodules[f"word{index}"] = narrow = Narrow(mixer.sum_range, mixer.shift, mixer.output)
            m.d.comb += [narrow.wide.eq(exact), outlet.payload.data[index].eq(narrow.narrow)]
            flags.append(narrow.overflow)
        m.d.comb += [
            outlet.write.eq(registers.delayed(take, plan.in_flight, cleared=True)),
            outlet.payload.last.eq(registers.delayed(is_last, plan.in_flight, "last")),
            outlet.payload.overflow.eq(Cat(flags).any()),
        ]
        return m

    def _sums(
        self, registers: Registers, oscillator: ExactOscillator | PhaseOscillator, take: Value
    ) -> list[Value]:
        m, mixer, words = registers.m, self._plan.stage, self.input.payload.data
        if not mixer.multiplies:
            spread = 2 // mixer.input.components  # a real sample's Q stays 0
            m.d.comb += [oscillator.samples[index * spread].eq(word) for index, word in enumerate(words)]
            return list(oscillator.words)[:: 2 // mixer.output.components]
        m.submodules.mixing = product = MixingProduct(mixer)
        clocks = oscillator.latency_of(mixer)
        m.d.comb += [
            product.valid.eq(registers.delayed(take, clocks, cleared=True)),
            product.samples.eq(registers.delayed(Value.cast(words), clocks, "beat")),
            product.points.eq(oscillator.words),
        ]
        return list(product.sums)

    def _channel_marks(self, m: Module, take: Value) -> tuple[Value, Value]:
        """Whether the beat on offer is the first channel's, and whether it is the last one's."""
        if (channels := self._plan.stage.core.interleaved) == 1:
            return Const(1), Const(1)
        channel = Signal(range(channels), name="channel")
        is_last = channel == channels - 1
        with m.If(take):
            m.d.sync += channel.eq(Mux(is_last, 0, channel + 1))
        if not self._plan.earlier:
            m.d.sync += self.channel_error.eq(take & self.input.payload.last & ~is_last)
        return channel == 0, is_last

    def _step(self, registers: Registers) -> Value:
        if not self._plan.earlier:
            return self.mixer_step
        registers.m.d.comb += self.samples.ready.eq(1)
        with registers.m.If(self.samples.valid):
            return registers.register(self.mixer_step, "step_read")
