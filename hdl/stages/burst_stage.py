"""The burst stage in hardware: a filter on the core's input, a CORDIC, and the turn of each bin."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from amaranth import Cat, Module
from amaranth.lib.wiring import In, Out

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.figures import counted
from tapwright.gen.fixed.burst import Burst
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.fixed.whole import ceil_div
from tapwright.hdl.blocks.beat_layouts import words_layout
from tapwright.hdl.fir.unit import FilterUnit, latency_of
from tapwright.hdl.radar.turn import Turn, UnitPhasor, phasor_latency, turn_latency, turn_multipliers
from tapwright.hdl.stages.stage_plan import StagePlan
from tapwright.hdl.timetable.planner import choose_timetable
from tapwright.hdl.timetable.timetable import Timetable

# Past this span, storing the samples from the burst to bin 0 costs more than the multiplier that it saves.
_LONGEST_STORED_BURST = 512


def burst_timetable(burst: Burst, main: Stage) -> Timetable:
    """The burst's sums. Zero taps run on to the end of bin 0, so just the pulses with bins give a phasor."""
    stage, core = burst.filter, main.core
    padding = main.first_end_sample - stage.first_end_sample
    span = stage.coefficients.taps + padding
    if span > limits.MAX_BIN_SPACING:
        raise InputError(
            f"bin 0 ends {span} samples after the burst starts, and the limit is {limits.MAX_BIN_SPACING}. "
            "Lower it.",
            "core.first_sample",
        )
    words = np.pad(stage.coefficients.words, ((0, 0), (padding, 0), (0, 0)))
    padded_core = replace(
        core,
        channels=1,
        bins=1,
        first_sample=stage.core.first_sample,
        bin_spacing=span + -span % core.samples_per_clock,
        sample_ram=core.sample_ram if span <= _LONGEST_STORED_BURST else False,
    )
    return choose_timetable(
        replace(stage, coefficients=replace(stage.coefficients, words=words), core=padded_core)
    )


class BurstPlan(StagePlan[Burst]):
    @cached_property
    def timetables(self) -> tuple[Timetable]:
        return (burst_timetable(self.stage, self.datapath.first),)

    @property
    def phasor_wait(self) -> int:
        """How many clocks bin 0 waits for its pulse's phasor."""
        if not self.stage.correct:
            return 0
        cordic = phasor_latency(self.stage, self.flow, self.datapath.first.clocks_between_pulses)
        ready = latency_of(self.timetables[0], self.flow) + cordic
        return max(0, ready - sum(plan.latency for plan in self.earlier))

    @property
    def latency(self) -> int:
        return self.phasor_wait + turn_latency(self.stage, self.flow) if self.stage.correct else 0

    @property
    def backlog(self) -> int:
        return ceil_div(self.phasor_wait, self.stage.core.clocks_per_sample)

    @property
    def own_multipliers(self) -> int:
        return turn_multipliers(self.stage) if self.stage.correct else 0

    @property
    def own_structure(self) -> tuple[str, ...]:
        phrase = f"phase correction: CORDIC and {counted(self.own_multipliers, 'multiplier')}"
        return (phrase,) * self.stage.correct

    @property
    def ports(self) -> dict[str, Any]:
        sums = self.stage.filter
        members = {
            "burst_valid": Out(1),
            "burst_phasor": Out(words_layout(sums.output, 1)),
            "burst_weak": Out(1),
        }
        if self.stage.source == "input":
            members["burst_in"] = In(words_layout(sums.input, sums.core.samples_per_clock))
        return members

    def add(self, m: Module, core: Any, tag_bits: int, backlog: int) -> Any:
        burst, first = self.stage, self.datapath.first
        m.submodules.burst = sums = FilterUnit(self.timetables[0], self.flow)
        m.submodules.phasor = phasor = UnitPhasor(burst, self.flow, first.clocks_between_pulses)
        if burst.source == "input":
            samples = core.burst_in
        else:
            components, words = first.input.components, list(core.input.payload.data)
            samples = Cat(
                words[at : at + components] for at in range(0, len(words), first.core.channels * components)
            )
        m.d.comb += [
            sums.input.payload.data.eq(samples),
            sums.input.payload.first.eq(core.input.payload.first),
            phasor.input.payload.eq(sums.output.payload.data),
            phasor.input.valid.eq(sums.output.valid),
            sums.output.ready.eq(phasor.input.ready),
        ]
        m.d.sync += core.burst_valid.eq(phasor.output.valid & phasor.output.ready)
        with m.If(phasor.output.valid & phasor.output.ready):
            m.d.sync += core.burst_phasor.eq(phasor.output.payload.phasor)
            m.d.sync += core.burst_weak.eq(phasor.output.payload.weak)
        if not burst.correct:
            m.d.comb += phasor.output.ready.eq(1)
            return SimpleNamespace(samples=sums.input, input=None)
        m.submodules.turn = turn = Turn(burst, self.flow, tag_bits)
        m.d.comb += [
            turn.unit.payload.eq(phasor.output.payload),
            turn.unit.valid.eq(phasor.output.valid),
            phasor.output.ready.eq(turn.unit.ready),
        ]
        return SimpleNamespace(samples=sums.input, input=turn.bins, output=turn.output)
