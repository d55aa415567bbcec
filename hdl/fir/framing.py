"""What each kind of filter makes of its input beats: where outputs fall, and which words a beat brings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.stage import Stage
from tapwright.gen.model.shell_ports import GEOMETRY_BITS
from tapwright.hdl.blocks.beat_layouts import input_layout
from tapwright.hdl.blocks.lookup import choose
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.blocks.scratch_ram import ScratchRam
from tapwright.hdl.timetable.frame import frame_of
from tapwright.hdl.timetable.timetable import Timetable


def geometry_members(timetable: Timetable) -> dict[str, Any]:
    """The ports that a filter has when its range bins are placed at run time."""
    if not timetable.runtime_geometry:
        return {}
    counts = dict.fromkeys(["cfg_first_sample", "cfg_bin_spacing", "cfg_bins"], In(GEOMETRY_BITS))
    return {"cfg_enable": In(1), **counts}


def asked_geometry(stage: Stage, ports: Any) -> tuple[Value, Value, Value]:
    """Bin 0's first beat, the beats from bin to bin and the count of bins, by the ``cfg_*`` of `ports`."""
    core, enable = stage.core, ports.cfg_enable
    lane_bits = (core.samples_per_clock - 1).bit_length()
    spacing = ports.cfg_bin_spacing[lane_bits:]
    return (
        Mux(enable, ports.cfg_first_sample[lane_bits:], core.first_sample >> lane_bits),
        Mux(enable & spacing.any(), spacing, core.bin_spacing >> lane_bits),
        Mux(enable & ports.cfg_bins.any(), ports.cfg_bins, core.bins),
    )


class Framing(wiring.Component):
    """Say what the beat on offer means for the output, and pass its words to the history.

    Each kind of filter has a subclass, which `framing_for` finds. All have these ports. `last_beats` are the
    beats of a pulse on which its first bin may end, where that is not only the built one.

    Ports
    -----
    words : In(ArrayLayout), rank 0
        The beat on offer.
    starts, take : In(1), rank 0
        That beat starts a pulse, or is taken.
    length : In, rank 0
        How many taps a pulse that starts now gets.
    end : In, rank 0
        Which of the `last_beats` it gets.
    ends_pulse, new_mode : In(1), rank 0
        In a receiver with modes: the beat is its pulse's last bin, or its pulse is the first of a new mode.
    cfg_enable, cfg_first_sample, cfg_bin_spacing, cfg_bins : In, rank 0, with run-time geometry
    completes_output : Out(1), rank 0
        The beat on offer is the last that an output needs. A frame in step with a stream knows that from
        its tick, and there this is always high.
    is_first_bin, is_last_bin : Out(1), rank 0
        That output's place in its pulse.
    beat : Out(signed).array, rank `WRITE`
        The words to store.
    """

    def __init__(self, timetable: Timetable, last_beats: Sequence[int] = ()) -> None:
        self._timetable, self._last_beats, stage = timetable, last_beats, timetable.stage
        words, taps = input_layout(stage)["data"].shape, stage.coefficients.taps
        pulses = taps if stage.core.traits.across_pulses else 1
        super().__init__(
            {
                "words": In(words),
                **dict.fromkeys(["starts", "take", "ends_pulse", "new_mode"], In(1)),
                "end": In(range(len(last_beats))),
                "length": In(range(taps + 1)),
                **geometry_members(timetable),
                **dict.fromkeys(["completes_output", "is_first_bin", "is_last_bin"], Out(1)),
                "beat": Out(signed(stage.input.held_bits)).array(words.length * pulses),
            }
        )

    def _register_words(self, m: Module) -> list[Value]:
        """Drive the start of ``beat`` with the input's words, and return them."""
        held = [Registers(m).register(word, f"beat{index}") for index, word in enumerate(self.words)]
        m.d.comb += [word.eq(value) for word, value in zip(self.beat, held, strict=False)]
        return held


class StreamFraming(Framing):
    """An endless stream. Only a deferred frame needs its beats counted, to find the one that starts it."""

    def elaborate(self, platform: object) -> Module:
        m, timetable = Module(), self._timetable
        self._register_words(m)
        if not timetable.frame.deferred:
            m.d.comb += self.completes_output.eq(1)
            return m
        beats = len(frame_of(timetable.stage).takes) * timetable.interleaved
        beat = Signal(range(beats), name="beat_of_frame")
        m.d.comb += self.completes_output.eq(beat < timetable.interleaved)
        with m.If(self.take):
            m.d.sync += beat.eq(Mux(beat == beats - 1, 0, beat + 1))
        return m


class _Countdown:
    """A counter that is held inverted, since counting up takes only a carry chain."""

    def __init__(self, m: Module, bits: int, name: str) -> None:
        self._m, self._inverted = m, Signal(bits, name=f"inverted_{name}", reset_less=True)
        self.value = ~self._inverted

    def load(self, value: Value) -> None:
        self._m.d.sync += self._inverted.eq(~Cat(value, Const(0, len(self._inverted))))

    def step(self) -> None:
        self._m.d.sync += self._inverted.eq(self._inverted + 1)


class _Windows(NamedTuple):
    """Where a pulse's range bins lie, in beats."""

    first_end: Value
    ends_at_once: Value  # `first_end` is 0; known apart from it, since ``ready`` cannot wait for an adder
    spacing: Value
    bins: Value


class RangeBinFraming(Framing):
    """Pulses that are cut into range bins. It counts down to the last beat of each bin's window.

    With two bins, the first ending on beat 2 and the next three beats later::

        beat               0   1   2   3   4   5   6
        starts             1   0   0   0   0   0   0
        completes_output   0   0   1   0   0   1   0
        is_first_bin       -   -   1   -   -   0   -
        is_last_bin        -   -   0   -   -   1   -
    """

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._register_words(m)
        windows, starts, last = self._windows(m), self.starts, self.is_last_bin
        to_go = _Countdown(m, max(len(windows.first_end), len(windows.spacing)), "beats_to_bin")
        bins_left = _Countdown(m, len(windows.bins), "bins_left")
        in_pulse, bin_is_next = Signal(name="in_pulse"), Signal(name="bin_is_next")
        before_first_bin = Signal(reset_less=True)

        spacing = windows.spacing
        if self._timetable.runtime_geometry:
            with m.If(self.take & starts):
                held = Registers(m).register(spacing, "pulse_spacing")
            spacing = Mux(starts, spacing, held)
        m.d.comb += [
            self.completes_output.eq(Mux(starts, windows.ends_at_once, bin_is_next)),
            self.is_first_bin.eq(starts | before_first_bin),
            last.eq(Mux(starts, windows.bins == 1, bins_left.value == 1)),
        ]
        with m.If(self.take):
            with m.If(self.completes_output):
                m.d.sync += [
                    bin_is_next.eq((spacing == 1) & ~last),
                    in_pulse.eq(~last),
                    before_first_bin.eq(0),
                ]
                to_go.load(spacing)
                bins_left.step()
            with m.Elif(starts):
                m.d.sync += [bin_is_next.eq(windows.first_end == 1), in_pulse.eq(1), before_first_bin.eq(1)]
                to_go.load(windows.first_end)
            with m.Else():
                m.d.sync += bin_is_next.eq(in_pulse & (to_go.value == 2))
                to_go.step()
            with m.If(starts):
                bins_left.load(windows.bins - windows.ends_at_once)
        return m

    def _windows(self, m: Module) -> _Windows:
        """As they were designed, or from the ``cfg_*`` ports and the length of the taps in force."""
        stage, core = self._timetable.stage, self._timetable.stage.core
        first_end = stage.first_end_sample // core.samples_per_clock
        counts = first_end, first_end == 0, len(frame_of(stage).takes), core.bins // core.output_lanes
        built = _Windows(*map(Const, counts))
        if self._last_beats:
            chosen = choose(self.end, [Const(beat) for beat in self._last_beats])
            return built._replace(first_end=chosen, ends_at_once=chosen == 0)
        if not self._timetable.runtime_geometry:
            return built
        lane_bits = (core.samples_per_clock - 1).bit_length()
        first_lane = core.first_sample % core.samples_per_clock
        first_beat, asked_spacing, asked_bins = asked_geometry(stage, self)
        end, spacing, bins = (
            Signal(GEOMETRY_BITS + 1, name=f"asked_{name}") for name in ("end", "spacing", "bins")
        )
        m.d.comb += [
            end.eq(first_beat + (self.length + (first_lane - 1)).shift_right(lane_bits)),
            spacing.eq(asked_spacing),
            bins.eq(asked_bins),
        ]
        at_once = (first_beat == 0) & (self.length <= core.samples_per_clock - first_lane)
        return _Windows(end, at_once, spacing, bins)


class MtiFraming(Framing):
    """A filter across pulses. Its ``beat`` is one bin's new sample, then the same bin of each earlier pulse.

    The earlier pulses are in a RAM with one wide word for each bin. No beat completes an output until
    there is a pulse for every tap. A new mode starts that count again, as a reset does.
    """

    def elaborate(self, platform: object) -> Module:
        m, stage = Module(), self._timetable.stage
        take, starts, last = self.take, self.starts, self.is_last_bin
        bins, earlier = stage.core.bins, stage.coefficients.taps - 1
        next_bin = Signal(range(bins + 1), reset_less=True)
        bin = Signal.like(next_bin, name="bin")
        in_pulse, inside = Signal(name="in_pulse"), Signal(name="is_bin")
        m.d.comb += [bin.eq(Mux(starts, 0, next_bin)), inside.eq(starts | in_pulse)]
        m.d.comb += [self.is_first_bin.eq(starts), last.eq((bin == bins - 1) | self.ends_pulse)]
        with m.If(take & inside):
            m.d.sync += [next_bin.eq(bin + 1), in_pulse.eq(~last)]
        newest = self._register_words(m)
        if not earlier:
            m.d.comb += self.completes_output.eq(inside)
            return m

        pulses = Signal(range(earlier + 1), name="pulses_stored")
        full = Signal(name="history_full", reset_less=True)
        filled = (pulses == earlier) & ~self.new_mode
        with m.If(take & starts):
            m.d.sync += [full.eq(filled), pulses.eq(Mux(self.new_mode, 1, pulses + (pulses != earlier)))]
        m.d.comb += self.completes_output.eq(inside & Mux(starts, filled, full))

        stored = Signal(len(Cat(newest)) * earlier, name="earlier_pulses")
        m.submodules.pulse_ram = ram = ScratchRam(len(stored), max(2, bins))
        writer, reader = ram.write_port(), ram.read_port()
        # Every pulse starts at bin 0, so the bins written since reset are those below one mark.
        bins_written = Signal(range(bins + 1))
        with m.If(take & inside & (bin == bins_written)):
            m.d.sync += bins_written.eq(bins_written + 1)
        if stage.core.has_modes:
            # Bin 0 keeps its old words, but they are shifted out before it next gives an output.
            with m.If(take & starts & self.new_mode):
                m.d.sync += bins_written.eq(1)
        m.d.sync += [writer.addr.eq(bin), writer.en.eq(take & inside)]
        # A pulse cut to one bin comes back to that bin as it is being written. That word, or the zeros of
        # an unwritten bin, goes round the RAM and joins after its read register, as block RAM needs.
        registers, collides = Registers(m), writer.en & (writer.addr == bin)
        bypass = registers.register(Mux(collides, writer.data, 0), "pulse_bypass")
        bypassed = registers.register(collides | (bin == bins_written), "pulse_bypassed")
        m.d.comb += [
            reader.addr.eq(bin),
            reader.en.eq(inside),
            stored.eq(Mux(bypassed, bypass, reader.data)),
            writer.data.eq(Cat(newest, stored)),
        ]
        bits = stage.input.held_bits
        m.d.comb += [
            word.eq(stored[n * bits : (n + 1) * bits]) for n, word in enumerate(self.beat[len(newest) :])
        ]
        return m


def framing_for(timetable: Timetable, last_beats: Sequence[int] = ()) -> Framing:
    traits = timetable.stage.core.traits
    kind = MtiFraming if traits.across_pulses else RangeBinFraming if traits.windowed else StreamFraming
    return kind(timetable, last_beats)
