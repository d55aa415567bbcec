"""One filter in hardware: any kind of core, in any mix of options."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.model.shell_ports import GEOMETRY_BITS
from tapwright.hdl.blocks.beat_layouts import input_layout, output_layout, words_layout
from tapwright.hdl.blocks.narrow import Narrow
from tapwright.hdl.blocks.outlet import Flow, Outlet
from tapwright.hdl.fir.butterfly import unpair_in_turn, unpair_lanes
from tapwright.hdl.fir.factors import Factors, Switching, factors_for
from tapwright.hdl.fir.framing import Framing, Windows, frame_pulse_history, frame_range_bins, frame_stream
from tapwright.hdl.fir.history import History
from tapwright.hdl.fir.pipeline import WRITE, Pipeline, Ranks
from tapwright.hdl.fir.reload import Loader
from tapwright.hdl.fir.sequencer import Offer, Sequencer
from tapwright.hdl.fir.sum_of_products import Sums
from tapwright.hdl.timetable.timetable import Timetable


def control_members(timetable: Timetable) -> dict[str, Any]:
    """The ports that options add. They have the same names in Verilog."""
    stage = timetable.stage
    select_bits = (stage.selectable_sets - 1).bit_length()
    members: dict[str, Any] = {}
    if timetable.interleaved > 1:
        members["channel_error"] = Out(1)
    if select_bits:
        members["set_select"] = In(select_bits)
    if stage.coefficients.reloadable:
        tap = data.StructLayout(
            {"data": words_layout(stage.coefficients.format, 1), "last": 1, "set": select_bits}
        )
        members |= {"reload": In(stream.Signature(tap)), "reload_error": Out(1)}
    if timetable.runtime_geometry:
        members["cfg_enable"] = In(1)
        members |= {f"cfg_{name}": In(GEOMETRY_BITS) for name in ("first_sample", "bin_spacing", "bins")}
    return members


def latency_of(timetable: Timetable, flow: Flow) -> int:
    frame = timetable.frame
    finished = frame.gives[-1 if timetable.scatters else 0]
    work = finished - frame.tick_of(frame.beat_at(finished))
    return work + Ranks.of(timetable).output + flow.latency


class FilterUnit(wiring.Component):
    """Framing, sequencer, history, factors, sums, rounding and output buffer, wired for one timetable.

    `backlog` is how many more outputs it can hold before it stops taking input.

    Ports
    -----
    input : In(stream of data, first, last, tag)
    output : Out(stream of data, first, last, overflow, tag)
        ``tag`` is that of the output's newest input beat.
    stagger : In
        An MTI's set, read with each input beat.
    """

    def __init__(self, timetable: Timetable, flow: Flow, tag_bits: int = 0, backlog: int = 0) -> None:
        self._timetable, self._flow, self._backlog = timetable, flow, backlog
        stage = timetable.stage
        super().__init__(
            {
                "input": In(stream.Signature(input_layout(stage, tag=tag_bits))),
                "output": Out(stream.Signature(output_layout(stage, tag=tag_bits))),
                "stagger": In(range(stage.coefficients.sets)),
                **control_members(timetable),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timetable, stage, ranks = self._timetable, self._timetable.stage, Ranks.of(self._timetable)
        in_reset = ResetSignal(allow_reset_less=True)
        starts = self.input.payload.first if stage.core.pulsed else Const(0)
        unsorted = 2 * len(timetable.frame.gives) * timetable.interleaved if timetable.scatters else 0
        in_flight = ranks.output + self._backlog + unsorted + timetable.interleaved * timetable.frame.deferred
        m.submodules.buffer = buffer = self._flow.outlet(
            self.output.payload.shape(), in_flight, timetable.scatters
        )
        wiring.connect(m, buffer.output, wiring.flipped(self.output))

        sequencer = Sequencer(m, timetable)
        pipeline = Pipeline(m, sequencer.valid, sequencer.tick)
        lag = pipeline.delayed(sequencer.lag, WRITE)
        swap = Signal(name="swap")
        m.d.comb += swap.eq(sequencer.take & starts if stage.core.pulsed else sequencer.adopt)
        stagger = self._adopted(m, sequencer, self.stagger, "stagger_set")
        switching = Switching(sequencer, swap, self._selected(), lag, stagger)
        loader = Loader(m, timetable, self.reload, in_reset) if stage.coefficients.reloadable else None
        factors = factors_for(pipeline, timetable, switching, ranks.operand, loader)
        if loader:
            m.d.comb += self.reload_error.eq(loader.error)

        framing = self._framing(m, sequencer.take, starts, factors)
        sequencer.run(
            Offer(self.input.valid & ~in_reset, starts, framing.completes), buffer.room, factors.first_tick
        )
        m.d.comb += self.input.ready.eq(sequencer.ready & ~in_reset)
        if timetable.interleaved > 1:
            early = self.input.payload.last & (sequencer.input_channel != timetable.interleaved - 1)
            m.d.sync += self.channel_error.eq(sequencer.take & early)

        write = pipeline.delayed(sequencer.take, WRITE, cleared=True)
        history = History(pipeline, timetable, framing.beat, write, lag, ranks.sample)
        rails = Sums(pipeline, timetable, ranks, sequencer, history, factors).rails
        rails = self._deliver(pipeline, sequencer, framing, buffer, rails, ranks)
        narrows = [Narrow(stage.sum_range, stage.shift, stage.output) for _ in rails]
        for index, (narrow, rail) in enumerate(zip(narrows, rails, strict=True)):
            m.submodules[f"word{index}"] = narrow
            m.d.comb += narrow.wide.eq(rail)
        m.d.comb += buffer.payload.data.eq(Cat(narrow.narrow for narrow in narrows))
        m.d.comb += buffer.payload.overflow.eq(Cat(narrow.overflow for narrow in narrows).any())
        return m

    def _selected(self) -> Value:
        sets = self._timetable.stage.selectable_sets
        return Mux(self.set_select < sets, self.set_select, 0) if sets > 1 else Const(0)

    def _framing(self, m: Module, take: Value, starts: Value, factors: Factors) -> Framing:
        timetable, stage, words = self._timetable, self._timetable.stage, list(self.input.payload.data)
        if stage.core.traits.across_pulses:
            return frame_pulse_history(m, stage, words, take, starts)
        if not stage.core.traits.windowed:
            return frame_stream(m, timetable, words, take)
        windows = (
            Windows.configured(m, stage, self, factors.length)
            if timetable.runtime_geometry
            else Windows.built(stage)
        )
        return frame_range_bins(m, windows, words, take, starts)

    def _deliver(
        self,
        pipeline: Pipeline,
        sequencer: Sequencer,
        framing: Framing,
        buffer: Outlet,
        rails: list[Value],
        ranks: Ranks,
    ) -> list[Value]:
        """Tell the buffer when and where to write, and with which marks. Returns the sums to narrow."""
        m, timetable = pipeline.m, self._timetable
        for name, mark in ("first", framing.first), ("last", framing.last), ("tag", self.input.payload.tag):
            held = self._adopted(m, sequencer, mark, f"{name}_mark")
            m.d.comb += buffer.payload[name].eq(pipeline.delayed(held, ranks.output - WRITE))
        last_channel = pipeline.delayed(sequencer.last_channel, ranks.output)
        if timetable.interleaved > 1:
            m.d.comb += buffer.payload.last.eq(last_channel)

        gives = set(timetable.frame.gives)
        finishes = pipeline.at(
            WRITE, {tick: int(tick in gives) for tick in range(timetable.frame.ticks)}, "finishes"
        )
        done = Signal(name="done")
        m.d.comb += done.eq(
            pipeline.valid(WRITE) & finishes & self._adopted(m, sequencer, framing.completes, "wanted")
        )
        if timetable.pairing is None or not timetable.scatters:
            m.d.comb += buffer.write.eq(pipeline.delayed(done, ranks.output - WRITE, cleared=True))
            return unpair_lanes(pipeline, timetable.pairing, rails) if timetable.pairing else rails

        done_at_rail = pipeline.delayed(done, ranks.rail - WRITE, cleared=True)
        scattered = unpair_in_turn(
            pipeline, timetable.pairing, rails, done_at_rail, ranks.rail, timetable.interleaved
        )
        narrowing = ranks.output - ranks.unpaired
        # A channel's first output can leave at once. Its others lie behind those of the later channels.
        waiting = (len(gives) - 1) * timetable.interleaved
        release = Mux(last_channel, 1 + waiting, 1) if timetable.interleaved > 1 else 1 + waiting
        m.d.comb += [
            buffer.write.eq(pipeline.delayed(scattered.write, narrowing, cleared=True)),
            buffer.ahead.eq(pipeline.delayed(scattered.ahead, narrowing)),
            buffer.release.eq(Mux(pipeline.delayed(scattered.completes, narrowing), release, 0)),
        ]
        return scattered.rails

    @staticmethod
    def _adopted(m: Module, sequencer: Sequencer, value: Value, name: str) -> Value:
        """What `value` was for the newest input of the tick's output, at rank `WRITE`."""
        if isinstance(value, Const) or len(value) == 0:
            return value if len(value) else Const(0, 0)
        held = Signal(value.shape(), name=name, reset_less=True)
        with m.If(sequencer.adopt):
            m.d.sync += held.eq(value)
        return held
