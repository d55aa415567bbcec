"""What each kind of core makes of its input beats: where outputs fall, and which words a beat brings."""

from __future__ import annotations

from dataclasses import dataclass

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.model.shell_ports import GEOMETRY_BITS
from tapwright.hdl.timetable.frame import frame_of
from tapwright.hdl.timetable.timetable import Timetable


@dataclass(frozen=True)
class Framing:
    """The first three describe the beat on offer; `beat` is ready a clock after it is taken."""

    completes: Value
    first: Value
    last: Value
    beat: list[Value]


@dataclass(frozen=True)
class Windows:
    """Where a pulse's range bins lie, in beats."""

    first_end: Value
    ends_at_once: Value  # `first_end` is 0; known apart from it, since ``ready`` cannot wait for an adder
    spacing: Value
    count: Value

    @staticmethod
    def built(stage: FixedFilter) -> Windows:
        core = stage.core
        first_end = stage.first_end_sample // core.samples_per_clock
        return Windows(
            Const(first_end),
            Const(first_end == 0),
            Const(len(frame_of(stage).takes)),
            Const(core.bins // core.output_lanes),
        )

    @staticmethod
    def configured(m: Module, stage: FixedFilter, ports: object, length: Value) -> Windows:
        """From the ``cfg_*`` members of `ports`, and the length of the taps in force."""
        core, built = stage.core, Windows.built(stage)
        enable, first_sample, bin_spacing, bins = (
            getattr(ports, f"cfg_{name}") for name in ("enable", "first_sample", "bin_spacing", "bins")
        )
        lane_bits = (core.samples_per_clock - 1).bit_length()
        first_lane, spacing_beats = core.first_sample % core.samples_per_clock, bin_spacing[lane_bits:]
        first_beat = Mux(enable, first_sample[lane_bits:], core.first_sample >> lane_bits)
        end, spacing, count = (
            Signal(GEOMETRY_BITS + 1, name=f"asked_{name}") for name in ("end", "spacing", "bins")
        )
        m.d.comb += [
            end.eq(first_beat + (length + (first_lane - 1)).shift_right(lane_bits)),
            spacing.eq(Mux(enable & spacing_beats.any(), spacing_beats, built.spacing)),
            count.eq(Mux(enable & bins.any(), bins, built.count)),
        ]
        at_once = (first_beat == 0) & (length <= core.samples_per_clock - first_lane)
        return Windows(end, at_once, spacing, count)


def frame_stream(m: Module, timetable: Timetable, words: list[Value], take: Value) -> Framing:
    completes: Value = Const(1)
    if timetable.frame.deferred:
        beats = len(frame_of(timetable.stage).takes) * timetable.interleaved
        beat = Signal(range(beats), name="beat_of_frame")
        completes = beat < timetable.interleaved
        with m.If(take):
            m.d.sync += beat.eq(Mux(beat == beats - 1, 0, beat + 1))
    return Framing(completes, Const(0), Const(0), _registered(m, words))


def frame_range_bins(m: Module, windows: Windows, words: list[Value], take: Value, starts: Value) -> Framing:
    to_go = Signal(max(len(windows.first_end), len(windows.spacing)), name="beats_to_bin", reset_less=True)
    bins_left = Signal(len(windows.count), name="bins_left", reset_less=True)
    in_pulse = Signal(name="in_pulse")
    bin_is_next = Signal(name="bin_is_next")
    before_first = Signal(name="before_first_bin", reset_less=True)
    completes, last = Signal(name="completes_bin"), Signal(name="is_last_bin")

    spacing = windows.spacing
    if not isinstance(spacing, Const):
        held = Signal.like(spacing, name="pulse_spacing", reset_less=True)
        with m.If(take & starts):
            m.d.sync += held.eq(spacing)
        spacing = Mux(starts, spacing, held)
    remaining = Mux(starts, windows.count, bins_left)
    m.d.comb += [completes.eq(Mux(starts, windows.ends_at_once, bin_is_next)), last.eq(remaining == 1)]
    with m.If(take):
        with m.If(completes):
            m.d.sync += [to_go.eq(spacing), bin_is_next.eq((spacing == 1) & ~last), in_pulse.eq(~last)]
            m.d.sync += [bins_left.eq(remaining - 1), before_first.eq(0)]
        with m.Elif(starts):
            m.d.sync += [to_go.eq(windows.first_end), bin_is_next.eq(windows.first_end == 1), in_pulse.eq(1)]
            m.d.sync += [bins_left.eq(windows.count), before_first.eq(1)]
        with m.Else():
            m.d.sync += [to_go.eq(to_go - 1), bin_is_next.eq(in_pulse & (to_go == 2))]
    return Framing(completes, starts | before_first, last, _registered(m, words))


def frame_pulse_history(
    m: Module, stage: FixedFilter, words: list[Value], take: Value, starts: Value
) -> Framing:
    """An MTI's beat: one bin's new sample, then the same bin of each earlier pulse."""
    bins, earlier = stage.core.bins, stage.coefficients.taps - 1
    next_bin = Signal(range(bins + 1), name="next_bin", reset_less=True)
    bin = Signal.like(next_bin, name="bin")
    in_pulse, inside, last = Signal(name="in_pulse"), Signal(name="is_bin"), Signal(name="is_last_bin")
    m.d.comb += [bin.eq(Mux(starts, 0, next_bin)), inside.eq(starts | in_pulse), last.eq(bin == bins - 1)]
    with m.If(take & inside):
        m.d.sync += [next_bin.eq(bin + 1), in_pulse.eq(~last)]
    beat = _registered(m, words)
    if not earlier:
        return Framing(inside, starts, last, beat)

    pulses = Signal(range(earlier + 1), name="pulses_stored")
    full = Signal(name="history_full", reset_less=True)
    with m.If(take & starts):
        m.d.sync += [full.eq(pulses == earlier), pulses.eq(pulses + (pulses != earlier))]

    width = len(Cat(beat))
    m.submodules.pulse_ram = ram = Memory(shape=width * earlier, depth=max(2, bins), init=[])
    writer = ram.write_port()
    # A pulse cut to one bin comes back to that bin on the very next clock.
    reader = ram.read_port(transparent_for=[writer])
    # Every pulse starts at bin 0, so the bins written since reset are those below one mark.
    bins_written = Signal.like(next_bin, name="bins_written", reset_less=False)
    unwritten = Signal(name="bin_unwritten", reset_less=True)
    stored = Signal(width * earlier, name="earlier_pulses")
    with m.If(take & inside & (bin == bins_written)):
        m.d.sync += bins_written.eq(bins_written + 1)
    m.d.sync += [unwritten.eq(bin == bins_written), writer.addr.eq(bin), writer.en.eq(take & inside)]
    m.d.comb += [
        reader.addr.eq(bin),
        reader.en.eq(inside),
        stored.eq(Mux(unwritten, 0, reader.data)),
        writer.data.eq(Cat(beat, stored)),
    ]
    beat += [stored.word_select(index, stage.input.bits).as_signed() for index in range(earlier * len(words))]
    return Framing(inside & Mux(starts, pulses == earlier, full), starts, last, beat)


def _registered(m: Module, words: list[Value]) -> list[Value]:
    beat = [Signal(word.shape(), name=f"beat{index}", reset_less=True) for index, word in enumerate(words)]
    m.d.sync += [held.eq(word) for held, word in zip(beat, words, strict=True)]
    return list(beat)
