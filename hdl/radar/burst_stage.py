"""A radar receiver's stages in a row: range bins, burst phase correction, MTI."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data

from tapwright.gen import limits
from tapwright.gen.assemble.receiver import clocks_between_bins
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.datapath import Burst, Datapath, FixedFilter
from tapwright.hdl.fir.unit import FilterUnit, latency_of
from tapwright.hdl.radar.turn import Turn, UnitPhasor, phasor_latency, turn_latency, turn_multipliers
from tapwright.hdl.timetable.frame import first_end_sample
from tapwright.hdl.timetable.planner import choose_timetable
from tapwright.hdl.timetable.timetable import Timetable

# Past this span, storing the samples from the burst to bin 0 costs more than the multiplier that it saves.
_LONGEST_STORED_BURST = 512


def burst_timetable(burst: Burst, main: FixedFilter) -> Timetable:
    """The burst's sums. Zero taps run on to the end of bin 0, so just the pulses with bins give a phasor."""
    stage, core = burst.filter, main.core
    padding = first_end_sample(main) - first_end_sample(stage)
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


def stagger_count(m: Module, sets: int, starts: Value, sync: Value) -> Value:
    """The set of the pulse that the beat on offer belongs to. `starts` is high when one is taken."""
    current, following = (Signal(range(sets), name=f"stagger_{name}") for name in ("current", "following"))
    starting = Mux(sync, 0, following)
    with m.If(starts):
        m.d.sync += [current.eq(starting), following.eq(Mux(starting == sets - 1, 0, starting + 1))]
    return Mux(starts, starting, current)


@dataclass(frozen=True, eq=False)
class Stages:
    """The timetables of a datapath's filters."""

    datapath: Datapath
    filter: Timetable
    burst: Timetable | None
    mti: Timetable | None

    @property
    def timetables(self) -> list[Timetable]:
        return [timetable for timetable in (self.filter, self.burst, self.mti) if timetable]

    @property
    def stagger_sets(self) -> int:
        """0 where there is no MTI."""
        last = self.mti or self.filter
        return last.stage.coefficients.sets if last.stage.core.kind == "mti" else 0

    @property
    def tag_bits(self) -> int:
        """A chain counts the stagger at its input, and each bin carries its set to the MTI."""
        return (self.stagger_sets - 1).bit_length() if self.mti else 0

    @property
    def clocks_between_pulses(self) -> int:
        """At the least, for pulses that give a bin."""
        core = self.filter.stage.core
        return (first_end_sample(self.filter.stage) // core.samples_per_clock + 1) * core.clocks_per_sample

    @property
    def correction(self) -> Burst | None:
        burst = self.datapath.burst
        return burst if burst and burst.correct else None

    @property
    def phasor_wait(self) -> int:
        """Clocks that bin 0 waits for its pulse's phasor."""
        if self.burst is None or self.correction is None:
            return 0
        ready = latency_of(self.burst) + phasor_latency(self.correction, self.clocks_between_pulses)
        return max(0, ready - latency_of(self.filter))

    @property
    def latency(self) -> int:
        stage, latency = self.filter.stage, latency_of(self.filter) + self.phasor_wait
        if self.correction:
            latency += turn_latency(
                self.correction, stage.output, stage.core.channels, clocks_between_bins(stage)
            )
        return latency + (latency_of(self.mti) if self.mti else 0)

    @property
    def turn_multipliers(self) -> int:
        stage = self.filter.stage
        return turn_multipliers(stage.core.channels, clocks_between_bins(stage)) if self.correction else 0


def connect_stages(m: Module, stages: Stages, ports: Any) -> FilterUnit:
    """Wire the stages between the streams of `ports`. Returns the first filter, for its control ports."""
    backlog = -(-stages.phasor_wait // clocks_between_bins(stages.filter.stage)) if stages.burst else 0
    main = FilterUnit(stages.filter, stages.tag_bits, backlog)
    if stages.datapath.is_chain:
        m.submodules.bins = main
    else:
        m.submodules += main
    source, offered = ports.input, ports.input.payload
    m.d.comb += _fields(main.input.payload, offered)
    if stages.stagger_sets > 1:
        stagger = stagger_count(
            m, stages.stagger_sets, source.valid & source.ready & offered.first, ports.stagger_sync
        )
        m.d.comb += (main.input.payload.tag if stages.mti else main.stagger).eq(stagger)

    stream = main.output
    if stages.burst:
        stream = _add_burst(m, stages, ports, main)
    else:
        m.d.comb += [main.input.valid.eq(source.valid), source.ready.eq(main.input.ready)]

    overflow = stream.payload.overflow
    if stages.mti:
        m.submodules.mti = mti = FilterUnit(stages.mti, tag_bits=1)
        m.d.comb += _fields(mti.input.payload, stream.payload) + _handshake(mti.input, stream)
        m.d.comb += [mti.stagger.eq(stream.payload.tag), mti.input.payload.tag.eq(overflow)]
        stream, overflow = mti.output, mti.output.payload.overflow | mti.output.payload.tag
    m.d.comb += _fields(ports.output.payload, stream.payload) + _handshake(ports.output, stream)
    m.d.comb += ports.output.payload.overflow.eq(overflow)
    return main


def _add_burst(m: Module, stages: Stages, ports: Any, main: FilterUnit) -> Any:
    burst, stage, source = stages.datapath.burst, stages.datapath.filter, ports.input
    assert burst is not None and stages.burst is not None
    m.submodules.burst = sums = FilterUnit(stages.burst)
    m.submodules.phasor = phasor = UnitPhasor(burst, stages.clocks_between_pulses)
    if burst.source == "input":
        samples = ports.burst_in
    else:
        components, words = stage.input.components, list(source.payload.data)
        samples = Cat(
            words[at : at + components] for at in range(0, len(words), stage.core.channels * components)
        )
    m.d.comb += [
        sums.input.payload.data.eq(samples),
        sums.input.payload.first.eq(source.payload.first),
        sums.input.valid.eq(source.valid & main.input.ready),
        main.input.valid.eq(source.valid & sums.input.ready),
        source.ready.eq(main.input.ready & sums.input.ready),
        phasor.input.payload.eq(sums.output.payload.data),
        *_handshake(phasor.input, sums.output),
    ]
    m.d.sync += ports.burst_valid.eq(phasor.output.valid & phasor.output.ready)
    with m.If(phasor.output.valid & phasor.output.ready):
        m.d.sync += ports.burst_phasor.eq(phasor.output.payload.phasor)
        m.d.sync += ports.burst_weak.eq(phasor.output.payload.weak)

    if not burst.correct:
        m.d.comb += phasor.output.ready.eq(1)
        return main.output
    m.submodules.turn = turn = Turn(
        burst, stage.output, stage.core.channels, stages.tag_bits, clocks_between_bins(stage)
    )
    m.d.comb += [turn.unit.payload.eq(phasor.output.payload), *_handshake(turn.unit, phasor.output)]
    m.d.comb += _fields(turn.bins.payload, main.output.payload, "overflow", "tag") + _handshake(
        turn.bins, main.output
    )
    return turn.output


def _fields(sink: data.View, source: data.View, *more: str) -> list[Any]:
    return [Value.cast(sink[name]).eq(source[name]) for name in ("data", "first", "last", *more)]


def _handshake(sink: Any, source: Any) -> list[Any]:
    return [sink.valid.eq(source.valid), source.ready.eq(sink.ready)]
