"""One filter in hardware: any kind of core, in any mix of options."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.hdl.blocks.beat_layouts import input_layout, output_layout
from tapwright.hdl.blocks.narrow import Narrow
from tapwright.hdl.blocks.outlet import Flow, Outlet
from tapwright.hdl.blocks.ports import expose, wire, words_of
from tapwright.hdl.fir.accumulators import Accumulators
from tapwright.hdl.fir.butterfly import LaneButterfly, SerialButterfly
from tapwright.hdl.fir.factors import ConstantFactors, Factors, tap_members
from tapwright.hdl.fir.framing import framing_for, geometry_members
from tapwright.hdl.fir.history import History
from tapwright.hdl.fir.loaded_factors import RamFactors, RegisterFactors
from tapwright.hdl.fir.marks import Marks
from tapwright.hdl.fir.pipeline import Pipeline, TimedBlock
from tapwright.hdl.fir.ranks import READ, WRITE, Ranks, loads_into_ram
from tapwright.hdl.fir.sequencer import Sequencer, channel_members
from tapwright.hdl.fir.sum_of_products import SumOfProducts
from tapwright.hdl.timetable.timetable import Timetable


def control_members(timetable: Timetable) -> dict[str, Any]:
    """The ports that options add. They have the same names in Verilog."""
    return channel_members(timetable) | tap_members(timetable) | geometry_members(timetable)


def latency_of(timetable: Timetable, flow: Flow) -> int:
    """Clock edges from the one that takes an output's newest input to the one that can take the output."""
    frame = timetable.frame
    finished = frame.gives[-1 if timetable.scatters else 0]
    work = timetable.clocks_between(frame.tick_of(frame.beat_at(finished)), finished)
    return work + Ranks.of(timetable).output + (flow.buffered if timetable.scatters else flow).latency


class FilterUnit(wiring.Component):
    """The blocks that carry out one timetable, wired together.

    The samples take the upper path, and the control the lower::

        input ─ Framing ─ History ─┬─ SumOfProducts ─ Accumulators ─ butterfly ─ Narrow ─┬─ outlet ─ output
                   │      Factors ─┘                                                     │
                Sequencer ─ Pipeline ─ Marks ────────────────────────────────────────────┘

    `Pipeline` also tells each block on the upper path what to do on the tick that has reached it.
    There is a butterfly only where phases are paired.

    Parameters
    ----------
    timetable : Timetable
    flow : Flow
        Makes the outlet.
    tag_bits : int
        The width of a ``tag`` that passes through with the beats.
    backlog : int
        How many more outputs the outlet can hold before the filter stops taking input.
    last_beats : list of int
        For a one-bin filter that stores no samples: the beats of a pulse on which its window may end. One
        that ends before the built beat leaves out the oldest taps.

    Ports
    -----
    input : In(stream of data, first, last, tag)
    output : Out(stream of data, first, last, overflow, tag)
        ``tag`` is that of the output's newest input beat.
    stagger : In
        An MTI's set, read with each input beat.
    end, ends_pulse, new_mode : In
        As `Framing` takes them.
    ends_first_bin : Out(1)
        The beat on offer is the last of bin 0's window.

    It also has the ports of `control_members`.
    """

    def __init__(
        self,
        timetable: Timetable,
        flow: Flow,
        tag_bits: int = 0,
        backlog: int = 0,
        last_beats: Sequence[int] = (),
    ) -> None:
        self._timetable, self._flow, self._backlog, self._last_beats = timetable, flow, backlog, last_beats
        self._ranks, stage = Ranks.of(timetable), timetable.stage
        super().__init__(
            {
                "input": In(stream.Signature(input_layout(stage, tag=tag_bits))),
                "output": Out(stream.Signature(output_layout(stage, tag=tag_bits))),
                "stagger": In(range(stage.coefficients.sets)),
                "end": In(range(len(last_beats))),
                **dict.fromkeys(["ends_pulse", "new_mode"], In(1)),
                "ends_first_bin": Out(1),
                **control_members(timetable),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, timetable, ranks, beat = Module(), self._timetable, self._ranks, self.input.payload
        framing = framing_for(timetable, self._last_beats)
        sequencer = Sequencer(timetable, self._last_beats)
        history = History(timetable, len(framing.beat))
        factors = _factors_for(timetable)
        products, sums = SumOfProducts(timetable), Accumulators(timetable, bool(self._last_beats))
        marks = Marks(timetable, len(beat.tag))
        timed: list[TimedBlock] = [history, factors, products, sums, marks]
        if timetable.pairing:
            kind = SerialButterfly if timetable.scatters else LaneButterfly
            timed.append(butterfly := kind(timetable, timetable.pairing, sums.rail_shapes))
        tables = [(name, table) for block in timed for table, name in block.table_ports.items()]
        pipeline = Pipeline(timetable, ranks.output, tables)
        # Anonymous, so that names in the Verilog get no prefix.
        m.submodules += [framing, sequencer, pipeline, *timed]
        m.submodules.buffer = outlet = self._outlet()

        # The filter's own ports.
        m.d.comb += [
            framing.words.eq(beat.data),
            framing.starts.eq(beat.first),
            sequencer.starts.eq(beat.first),
            sequencer.input_last.eq(beat.last),
            sequencer.input_valid.eq(self.input.valid),
            self.input.ready.eq(sequencer.input_ready),
            marks.input_tag.eq(beat.tag),
            factors.stagger.eq(self.stagger),
            self.ends_first_bin.eq(framing.completes_output & framing.is_first_bin),
        ]
        wire(m, self, framing, "end", "ends_pulse", "new_mode")
        wire(m, self, sequencer, "end")
        expose(m, self, framing, geometry_members(timetable))
        expose(m, self, sequencer, channel_members(timetable))
        expose(m, self, factors, tap_members(timetable))
        wiring.connect(m, outlet.output, wiring.flipped(self.output))

        # Whether a beat is taken, and which tick starts.
        wire(m, factors, framing, "length")
        wire(m, factors, sequencer, "first_tick")
        wire(m, framing, sequencer, "completes_output")
        wire(m, outlet, sequencer, "room")
        wire(m, sequencer, framing, "take")
        wire(m, sequencer, pipeline, "valid", "tick")
        wire(m, sequencer, history, "take", "lag")
        wire(m, sequencer, factors, "swap", "adopt", "busy", "input_channel", "channel", "lag")
        wire(m, sequencer, sums, "restart", "turn_starts")
        wire(m, sequencer, marks, "adopt", "last_channel", "input_channel", "channel")
        wire(m, framing, marks, "completes_output", "is_first_bin", "is_last_bin")

        # The tick, at the rank where each block needs it.
        m.d.comb += [
            marks.valid.eq(pipeline.valid_at[WRITE]),
            factors.tick.eq(pipeline.tick_at[READ]),
            history.sample_valid.eq(pipeline.valid_at[ranks.sample]),
            products.product_valid.eq(pipeline.valid_at[ranks.product]),
            sums.tree_valid.eq(pipeline.valid_at[ranks.tree]),
        ]
        for block in timed:
            for table, name in block.table_ports.items():
                m.d.comb += getattr(block, name).eq(getattr(pipeline, pipeline.table_ports[table]))

        # The samples, and what becomes of them.
        wire(m, framing, history, "beat")
        wire(m, history, products, "samples")
        wire(m, factors, products, "factors")
        wire(m, products, sums, "totals")
        if timetable.pairing:
            wire(m, sums, butterfly, "rails")
        self._narrow(m, butterfly.outputs if timetable.pairing else words_of(sums.rails), outlet)
        wire(m, marks, outlet.payload, "first", "last", "tag")
        if timetable.scatters:
            wire(m, marks, butterfly, "done")
            wire(m, butterfly, outlet, "write", "ahead")
            m.d.comb += [butterfly.last_channel.eq(marks.last), outlet.release.eq(butterfly.released)]
        else:
            wire(m, marks, outlet, "write")
        return m

    def _outlet(self) -> Outlet:
        """One with room for all that can be under way: in the pipeline, unsorted, or in deferred frames."""
        timetable, channels = self._timetable, self._timetable.interleaved
        unsorted = 2 * len(timetable.frame.gives) * channels if timetable.scatters else 0
        in_flight = self._ranks.output + self._backlog + unsorted + channels * timetable.frame.deferred
        flow = self._flow.buffered if timetable.scatters else self._flow
        return flow.outlet(self.output.payload.shape(), in_flight, timetable.scatters)

    def _narrow(self, m: Module, exact: Sequence[Value], outlet: Outlet) -> None:
        stage = self._timetable.stage
        narrows = [Narrow(stage.sum_range, stage.shift, stage.output) for _ in exact]
        for index, (narrow, word) in enumerate(zip(narrows, exact, strict=True)):
            m.submodules[f"word{index}"] = narrow
            m.d.comb += narrow.wide.eq(word)
        m.d.comb += outlet.payload.data.eq(Cat(narrow.narrow for narrow in narrows))
        m.d.comb += outlet.payload.overflow.eq(Cat(narrow.overflow for narrow in narrows).any())


def _factors_for(timetable: Timetable) -> Factors:
    if not timetable.stage.coefficients.reloadable:
        return ConstantFactors(timetable)
    return RamFactors(timetable) if loads_into_ram(timetable) else RegisterFactors(timetable)
