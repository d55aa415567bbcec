"""The burst stage in hardware: a filter on the core's input, a CORDIC, and the turn of each bin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.figures import counted
from tapwright.gen.fixed.burst import Burst
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.frequency_meter import FrequencyMeter
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.fixed.whole import ceil_div, round_up
from tapwright.hdl.blocks.beat_layouts import input_layout, words_layout
from tapwright.hdl.blocks.ports import join
from tapwright.hdl.fir.unit import FilterUnit, latency_of
from tapwright.hdl.radar.burst_gate import BurstGate
from tapwright.hdl.radar.leveller import Leveller, leveller_latency
from tapwright.hdl.radar.mode_watch import mode_layout
from tapwright.hdl.radar.phase_step import PhaseStep, phase_step_latency
from tapwright.hdl.radar.phasor import UnitPhasor, phasor_latency
from tapwright.hdl.radar.turn import Turn, turn_latency, turn_multipliers
from tapwright.hdl.stages.stage_plan import StageComponent, StagePlan
from tapwright.hdl.timetable.planner import choose_timetable
from tapwright.hdl.timetable.timetable import Timetable

# Past this span, storing the samples from the burst to bin 0 costs more than the multiplier that it saves.
_LONGEST_STORED_BURST = 512
_SUMS = ("burst", "early_burst", "late_burst")


def _padded(sums: FixedFilter, main: Stage) -> FixedFilter:
    """The window stretched with zero taps to the end of bin 0's, so just the pulses with bins give a sum."""
    padding = main.first_end_sample - sums.first_end_sample
    span = sums.coefficients.taps + padding
    if span > limits.MAX_BIN_SPACING:
        raise InputError(
            f"bin 0 ends {span} samples after the burst starts, and the limit is {limits.MAX_BIN_SPACING}. "
            "Lower it.",
            "core.first_sample",
        )
    words = np.pad(sums.coefficients.words, ((0, 0), (padding, 0), (0, 0)))
    return _with_words(sums, words, main.core.sample_ram if span <= _LONGEST_STORED_BURST else False)


def _end_aligned(sums: FixedFilter, last_beats: Sequence[int]) -> FixedFilter:
    """For `BurstGate`: each set's taps moved by whole beats, so that all end on the last of `last_beats`."""
    lanes = sums.core.samples_per_clock
    padding = (max(last_beats) + 1) * lanes - sums.samples_for(1)
    words = np.pad(sums.coefficients.words, ((0, 0), (padding, 0), (0, 0)))
    moved = [
        np.roll(taps, (last - max(last_beats)) * lanes, 0)
        for taps, last in zip(words, last_beats, strict=True)
    ]
    return _with_words(sums, np.array(moved), sample_ram=False)


def _with_words(sums: FixedFilter, words: Words, sample_ram: bool | None) -> FixedFilter:
    spacing = round_up(words.shape[1], sums.core.samples_per_clock)
    core = replace(sums.core, bin_spacing=spacing, sample_ram=sample_ram)
    return replace(sums, coefficients=replace(sums.coefficients, words=words), core=core)


class BurstPlan(StagePlan[Burst]):
    @cached_property
    def last_beats(self) -> list[int]:
        """With run-time geometry, the beat on which each set's burst ends. Otherwise none."""
        burst, lanes = self.stage, self.datapath.core.samples_per_clock
        sets = range(burst.filter.coefficients.sets * self.datapath.runtime_geometry)
        return [burst.window_of(set)[-1] // lanes for set in sets]

    @cached_property
    def timetables(self) -> tuple[Timetable, ...]:
        """That of the phasor's sums, and then any of the early and the late ones."""
        meter, most = self.stage.frequency, self.most_multipliers
        halves = {"early burst": meter.early, "late burst": meter.late} if meter else {}
        planned = []
        for sums in (self.stage.filter, *(replace(each, name=name) for name, each in halves.items())):
            sums = (
                _end_aligned(sums, self.last_beats) if self.last_beats else _padded(sums, self.datapath.first)
            )
            planned.append(choose_timetable(sums, most=most))
            most = most and most - planned[-1].multipliers
        return tuple(planned)

    @property
    def clocks_between(self) -> int:
        """From one pulse to the next, at the least. With run-time geometry, closer pulses have to wait."""
        return self.datapath.first.clocks_between_pulses

    @property
    def reading_latency(self) -> int:
        """From the last beat of bin 0's window until all is known of the burst."""
        burst, flow, clocks = self.stage, self.flow.buffered, self.clocks_between
        sums, *halves = (latency_of(timetable, flow) for timetable in self.timetables)
        phasor = sums + phasor_latency(burst, flow, clocks)
        phasor += leveller_latency(burst, flow, clocks) if burst.amplitude else 0
        return max([phasor, *(half + phase_step_latency(flow, clocks) for half in halves)])

    @property
    def phasor_wait(self) -> int:
        """How many clocks bin 0 waits for its pulse's phasor."""
        return max(0, self.reading_latency - sum(plan.latency for plan in self.earlier)) * self.stage.acts

    @property
    def latency(self) -> int:
        return self.phasor_wait + turn_latency(self.stage, self.flow) if self.stage.acts else 0

    @property
    def backlog(self) -> int:
        # Fewer taps than were built bring their bins sooner.
        longest = self.reading_latency * self.stage.acts if self.datapath.runtime_length else self.phasor_wait
        return ceil_div(longest, self.stage.core.clocks_per_sample)

    @property
    def own_multipliers(self) -> int:
        return turn_multipliers(self.stage) if self.stage.acts else 0

    @property
    def own_structure(self) -> tuple[str, ...]:
        burst = self.stage
        corrected = " and ".join(["phase"] * burst.correct + ["amplitude"] * burst.amplitude)
        phrase = f"{corrected} correction: CORDIC and {counted(self.own_multipliers, 'multiplier')}"
        return (phrase,) * burst.acts

    @property
    def ports(self) -> dict[str, wiring.Member]:
        sums = self.stage.filter
        members = {
            "burst_valid": Out(1),
            "burst_phasor": Out(words_layout(sums.output, 1)),
            "burst_weak": Out(1),
        }
        if self.stage.frequency:
            members["burst_frequency"] = Out(signed(self.stage.frequency.word.bits))
        if self.stage.source == "input":
            members["burst_in"] = In(words_layout(sums.input, sums.core.samples_per_clock))
        return members

    @property
    def prefix(self) -> None:
        """Its blocks have their own."""

    def component(self, backlog: int) -> BurstStage:
        return BurstStage(self)


class BurstStage(StageComponent):
    """Measures each pulse's burst on the core's own input, and corrects the bins that the stage before makes.

    ::

                             ┌─▶ two FilterUnits ─▶ PhaseStep ─────────┬─▶ burst_frequency
        samples ─▶ BurstGate ┴─▶ FilterUnit ─▶ UnitPhasor ─▶ Leveller ─┼─▶ burst_valid, _phasor, _weak
                                                                       ▼
        input ───────────────────────────────────────────────────────▶ Turn ─▶ output

    The gate is there for run-time geometry, the leveller for the amplitude, and the top row for the
    frequency. Bin 0 waits in the stage before until its pulse's phasor is known.
    """

    def __init__(self, plan: BurstPlan) -> None:
        self._plan, first = plan, plan.datapath.first
        mode = {"mode": In(mode_layout(first))} if first.core.has_modes else {}
        super().__init__(plan, samples=In(stream.Signature(input_layout(first))), **mode)

    def elaborate(self, platform: object) -> Module:
        m, plan, burst = Module(), self._plan, self._plan.stage
        sums, *halves = self._sums(m)
        reading = self._phasor(m, sums)
        if burst.frequency:
            reading = self._with_frequency(m, burst.frequency, reading, *halves)
        m.d.sync += self.burst_valid.eq(reading.valid & reading.ready)
        with m.If(reading.valid & reading.ready):
            m.d.sync += self.burst_phasor.eq(reading.payload.phasor)
            m.d.sync += self.burst_weak.eq(reading.payload.weak)
        if burst.acts:
            m.submodules.turn = turn = Turn(burst, plan.flow, self.tag_bits)
            join(m, turn.unit, reading)
            join(m, turn.bins, plan.flow.held_back(m, self.input, plan.phasor_wait))
            join(m, self.output, turn.output)
        else:
            m.d.comb += reading.ready.eq(1)
            join(m, self.output, self.input)
        return m

    def _sums(self, m: Module) -> list[Any]:
        """The output of each timetable. The first is tagged with a change of mode, the rest with the set."""
        plan, mode, beat = self._plan, getattr(self, "mode", None), self.samples.payload
        words = Value.cast(self.burst_in) if plan.stage.source == "input" else self._channel_0()
        offered, starts, end = self.samples.valid, beat.first, Const(0)
        if plan.last_beats:
            m.submodules.gate = gate = BurstGate(self.mode.shape(), len(words), plan.last_beats)
            m.d.comb += [gate.take.eq(offered & self.samples.ready), gate.starts.eq(starts)]
            m.d.comb += [gate.words.eq(words), gate.mode.eq(mode)]
            offered, starts, words, end = offered & gate.passes, gate.passed_starts, gate.passed, gate.end
        set = self.mode.set if plan.stage.filter.selectable_sets > 1 else Cat()
        changed = self.mode.changed if mode is not None and plan.stage.amplitude else Cat()
        last_beats, units = plan.last_beats and [*plan.last_beats, 0], []
        for name, timetable, tag in zip(_SUMS, plan.timetables, (changed, set, set), strict=False):
            m.submodules[name] = unit = FilterUnit(timetable, plan.flow.buffered, len(tag), 0, last_beats)
            taken = unit.input.payload
            m.d.comb += [taken.data.eq(words), taken.first.eq(starts), taken.tag.eq(tag), unit.end.eq(end)]
            m.d.comb += [unit.set_select.eq(set)] if len(set) else []
            units.append(unit)
        m.d.comb += self.samples.ready.eq(Cat(unit.input.ready for unit in units).all())
        for unit in units:
            others_ready = Cat(other.input.ready for other in units if other is not unit)
            m.d.comb += unit.input.valid.eq(Cat(offered, others_ready).all())
        return [unit.output for unit in units]

    def _phasor(self, m: Module, sums: Any) -> Any:
        """The stream of the factors that correct each pulse."""
        burst, flow, clocks = self._plan.stage, self._plan.flow.buffered, self._plan.clocks_between
        m.submodules.phasor = phasor = UnitPhasor(burst, flow, clocks)
        m.d.comb += [
            phasor.input.payload.eq(sums.payload.data),
            phasor.input.valid.eq(sums.valid),
            sums.ready.eq(phasor.input.ready),
        ]
        if not burst.amplitude:
            return phasor.output
        m.submodules.level = leveller = Leveller(burst, flow, clocks)
        m.d.comb += phasor.restart.eq(sums.payload.tag)
        join(m, leveller.input, phasor.output)
        return leveller.output

    def _with_frequency(self, m: Module, meter: FrequencyMeter, reading: Any, early: Any, late: Any) -> Any:
        """`reading`, each beat of which now waits for its frequency, and shows that on the port."""
        plan = self._plan
        waiting = ceil_div(plan.reading_latency, plan.clocks_between)
        m.submodules.frequency = step = PhaseStep(meter, plan.flow.buffered, plan.clocks_between, waiting)
        both, paired = step.input.payload, stream.Signature(reading.payload.shape()).create(path=("reading",))
        m.d.comb += [both.early.eq(early.payload.data), both.late.eq(late.payload.data)]
        m.d.comb += [both.set.eq(early.payload.tag), paired.payload.eq(reading.payload)]
        _meet(m, step.input, early, late)
        _meet(m, paired, reading, step.output)
        with m.If(paired.valid & paired.ready):
            m.d.sync += self.burst_frequency.eq(Mux(reading.payload.weak, 0, step.output.payload))
        return paired

    def _channel_0(self) -> Value:
        first, words = self._plan.datapath.first, list(self.samples.payload.data)
        components = first.input.components
        return Cat(
            words[at : at + components] for at in range(0, len(words), first.core.channels * components)
        )


def _meet(m: Module, sink: Any, one: Any, other: Any) -> None:
    """`sink` takes a beat of both streams on the same clock."""
    m.d.comb += sink.valid.eq(one.valid & other.valid)
    m.d.comb += [source.ready.eq(sink.valid & sink.ready) for source in (one, other)]
