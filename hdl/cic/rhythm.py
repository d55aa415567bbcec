"""When a CIC takes a beat, and when it gives one."""

from __future__ import annotations

from fractions import Fraction

from amaranth import Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.pace import pace, period
from tapwright.hdl.blocks.rest import rested


def clocks_a_tick(core: Core) -> Fraction:
    """A *tick* is a beat at the higher of the two rates."""
    return Fraction(pace(core)[1], max(period(core)))


class Rhythm(wiring.Component):
    """Start ticks as evenly as whole clocks allow, and never faster than the core's pace.

    A decimator takes a beat on every tick, and an interpolator gives one. The other side has its beats in
    the first phase only. Every channel has a tick in each phase. Interpolating two channels by 2, at five
    clocks a sample::

        clock          0   1   2   3   4   5   6   7   8   9   10
        take           1   0   1   0   0   0   0   0   0   0   1
        give           1   0   1   0   0   1   0   1   0   0   1
        last_channel   0   -   1   -   -   0   -   1   -   -   0

    Ports
    -----
    input_valid : In(1)
    input_ready : Out(1)
    room : In(1)
        The outlet has room for what a tick may give.
    take, give : Out(1)
        A tick starts that takes an input beat, or that will give an output beat.
    last_channel : Out(1)
        The tick is the last channel's.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        outputs = dict.fromkeys(["input_ready", "take", "give", "last_channel"], Out(1))
        super().__init__({"input_valid": In(1), "room": In(1), **outputs})

    def elaborate(self, platform: object) -> Module:
        m, (beats_in, beats_out) = Module(), period(self._core)
        tick, free = Signal(name="tick"), Signal(name="free")
        last_channel = _counter(m, self._core.interleaved, tick, "channel", self._core.interleaved - 1)
        first_phase = _counter(m, max(beats_in, beats_out), tick & last_channel, "phase", 0)
        takes, gives = (first_phase, Const(1)) if beats_out > 1 else (Const(1), first_phase)
        m.d.comb += [
            free.eq(
                self.room
                & rested(m, tick, clocks_a_tick(self._core), "debt")
                & ~ResetSignal(allow_reset_less=True)
            ),
            tick.eq(free & (self.input_valid | ~takes)),
            self.input_ready.eq(free & takes),
            self.take.eq(tick & takes),
            self.give.eq(tick & gives),
            self.last_channel.eq(last_channel),
        ]
        return m


def _counter(m: Module, length: int, step: Value, name: str, marked: int) -> Value:
    """Whether a count of steps, modulo `length`, is at `marked`. It is a register, as ``ready`` needs it."""
    if length == 1:
        return Const(1)
    count, is_marked = Signal(range(length), name=name), Signal(name=f"{name}_is_{marked}", init=marked == 0)
    with m.If(step):
        m.d.sync += count.eq(Mux(count == length - 1, 0, count + 1))
        m.d.sync += is_marked.eq(count == (marked - 1) % length)
    return is_marked
