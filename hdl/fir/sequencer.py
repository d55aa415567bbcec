"""Runs a frame's ticks as input and room allow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tapwright.hdl.blocks.lookup import choose, look_up
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.blocks.rest import rested
from tapwright.hdl.fir.pipeline import tick_shape
from tapwright.hdl.fir.ranks import WRITE
from tapwright.hdl.timetable.timetable import Timetable


def channel_members(timetable: Timetable) -> dict[str, Any]:
    """The port that a filter has when its channels take turns."""
    return {"channel_error": Out(1)} if timetable.interleaved > 1 else {}


class Sequencer(wiring.Component):
    """Decide on each clock whether a beat is taken, and which tick starts. All else follows from that.

    A frame *in step* with its input waits at each tick that takes a beat, until there is one. Here tick 0
    of three takes a beat, and the second beat comes a clock late::

        clock   0   1   2   3   4   5
        take    1   0   0   0   1   0
        tick    0   1   2   -   0   1

    A *deferred* frame starts with the beat that completes an output, and then runs unbroken. Beats go on
    entering the history meanwhile, and the lag counts them::

        clock              0   1   2   3   4
        take               1   1   0   1   1
        completes_output   1   0   -   0   1
        tick               0   1   2   -   0
        lag, a clock on    0   1   1   -   0

    Ports
    -----
    All are at rank 0, but for ``lag`` and ``channel_error``, which are a clock later.

    input_valid : In(1)
    input_ready : Out(1)
    starts, input_last, completes_output : In(1)
        The beat on offer starts a pulse, is marked as the last channel's, or completes an output.
    room : In(1)
        The outlet has room for what a tick may finish.
    first_tick : In
        Where a deferred frame starts. Fewer taps than were designed skip the ticks before it.
    end : In
        As `Framing` takes it, with the same `last_beats`.
    take : Out(1)
        A beat is taken. It belongs to ``input_channel``.
    adopt : Out(1)
        That beat is the newest of the outputs that the coming ticks finish, so they get its marks.
    swap : Out(1)
        That beat is a chance to change taps. In pulsed input, only a pulse's first is.
    valid : Out(1)
        A tick starts. It is number ``tick`` of the frame, and works for ``channel``.
    last_channel, turn_starts : Out(1)
        That channel is the last one, or its turn starts with this tick.
    restart : Out(1)
        The sums so far are void.
    busy : Out(1)
        A deferred frame is under way.
    lag : Out
        How many beats in the history are newer than the one that the tick counts back from.
    channel_error : Out(1), if channels take turns
        A beat was marked as the last channel's too early.
    """

    def __init__(self, timetable: Timetable, last_beats: Sequence[int] = ()) -> None:
        self._timetable, self._last_beats = timetable, last_beats
        super().__init__(
            {
                **dict.fromkeys(["input_valid", "starts", "input_last", "completes_output", "room"], In(1)),
                "first_tick": In(tick_shape(timetable)),
                "end": In(range(len(last_beats))),
                **dict.fromkeys(["input_ready", "take", "adopt", "swap", "valid", "restart", "busy"], Out(1)),
                "tick": Out(tick_shape(timetable)),
                **dict.fromkeys(["input_channel", "channel"], Out(range(timetable.interleaved))),
                "last_channel": Out(1),
                "turn_starts": Out(1, init=1),
                "lag": Out(range(timetable.most_lag + 1)),
                **channel_members(timetable),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, timetable = Module(), self._timetable
        running, last = ~ResetSignal(allow_reset_less=True), timetable.interleaved - 1
        offered, can_take = self.input_valid & running, Signal(name="can_take")
        m.d.comb += [
            self.input_ready.eq(can_take & running),
            self.take.eq(offered & can_take),
            self.swap.eq(self.take & self.starts if timetable.stage.core.pulsed else self.adopt),
            self.last_channel.eq(self.channel == last),
        ]
        self._count_channel(m, self.input_channel, self.take)
        if timetable.interleaved > 1:
            m.d.sync += self.channel_error.eq(self.take & (self.input_last & (self.input_channel != last)))
        lag = Signal.like(self.lag, name="lag")
        if timetable.frame.deferred:
            self._defer(m, can_take, lag)
        else:
            self._keep_step(m, offered, can_take, lag)
        m.d.comb += self.lag.eq(Registers(m).delayed(lag, WRITE))
        return m

    def _count_channel(self, m: Module, channel: Signal, step: Value) -> None:
        with m.If(step):
            m.d.sync += channel.eq(Mux(channel == self._timetable.interleaved - 1, 0, channel + 1))

    def _defer(self, m: Module, can_take: Signal, lag: Signal) -> None:
        """A frame runs unbroken. The later channels' frames queue behind that of channel 0."""
        timetable = self._timetable
        following = Signal.like(self.tick, name="following_tick", reset_less=True)
        ends = Signal(name="frame_ends")
        # Later stages count on the rate, so it is not exceeded.
        paced = rested(m, self.take, timetable.stage.core.clocks_per_sample, "beat_rest")
        can_start = (self.room & ~self.busy) | (self.input_channel != 0)
        m.d.comb += [
            can_take.eq(paced & (~self.completes_output | can_start)),
            self.adopt.eq(self.take & self.completes_output),
            self.restart.eq(~self.busy),
            self.valid.eq(self.adopt | self.busy),
            self.tick.eq(Mux(self.busy, following, self.first_tick)),
            ends.eq(self.valid & (self.tick == timetable.frame.ticks - 1)),
        ]
        if timetable.interleaved == 1:
            m.d.sync += [following.eq(self.tick + 1), self.busy.eq(self.valid & ~ends)]
        else:
            unfinished = Signal(range(timetable.interleaved + 1), name="frames_unfinished")
            m.d.sync += [
                following.eq(Mux(ends, 0, self.tick + 1)),
                unfinished.eq(unfinished + self.adopt - ends),
            ]
            m.d.comb += self.busy.eq(unfinished != 0)
            self._count_channel(m, self.channel, ends)
        if timetable.most_lag:
            earlier_lag = Signal.like(lag, name="earlier_lag", reset_less=True)
            m.d.comb += lag.eq(Mux(self.busy, earlier_lag + self.take, 0))
            # The next channel's frame counts from the next beat.
            m.d.sync += earlier_lag.eq(lag - ends if timetable.interleaved > 1 else lag)

    def _keep_step(self, m: Module, offered: Value, can_take: Signal, lag: Signal) -> None:
        """A tick starts when there is room and, if it takes a beat, one is on offer."""
        timetable, frame = self._timetable, self._timetable.frame
        position = Signal.like(self.tick, name="position")
        takes = self._flag(m, position, set(frame.takes), "takes")
        may_tick = self.room & self._rested(m, position) if timetable.clocks_a_tick > 1 else self.room
        m.d.comb += [
            can_take.eq(may_tick & takes),
            self.adopt.eq(self.take),
            self.valid.eq(may_tick & (offered | ~takes)),
        ]
        following = Mux(self.tick == frame.ticks - 1, 0, self.tick + 1)
        if timetable.stage.core.traits.windowed:
            # A pulse enters the frame where that puts bin 0's last beat at the frame's end.
            built = timetable.stage.first_end_sample // timetable.stage.core.samples_per_clock
            entries = [frame.takes[(-1 - beat) % len(frame.takes)] for beat in self._last_beats or [built]]
            entry = choose(self.end, [Const(tick) for tick in entries])
            m.d.comb += self.restart.eq(takes & self.starts)
            m.d.comb += self.tick.eq(Mux(self.restart, entry, position))
        else:
            m.d.comb += self.tick.eq(position)
        if timetable.interleaved > 1:
            following = self._take_turns(m, takes, following, lag)
        if frame.ticks > 1:
            with m.If(self.valid):
                m.d.sync += position.eq(following)

    def _rested(self, m: Module, position: Value) -> Value:
        """Whether the spare clocks before a spurt have passed. A stall within a spurt does not count."""
        timetable, spurt = self._timetable, self._timetable.spurt
        starts = self._flag(m, position, set(range(0, timetable.frame.ticks, spurt)), "spurt_starts")
        with m.If(starts):
            return rested(m, self.valid, spurt * (timetable.clocks_a_tick - 1) + 1, "rest") | ~starts

    def _take_turns(self, m: Module, takes: Value, following: Value, lag: Signal) -> Value:
        """Run each stretch of ticks once for every channel. A stretch takes at most one input.

        Returns the tick that follows this one, where `following` is that of a single channel.
        """
        timetable = self._timetable
        turn_ends = self._flag(m, self.tick, timetable.turn_ends, "turn_ends")
        turn_origin = Signal.like(self.tick, name="turn_origin")
        self._count_channel(m, self.channel, self.valid & turn_ends)
        with m.If(self.valid):
            m.d.sync += self.turn_starts.eq(turn_ends)
            with m.If(turn_ends & self.last_channel):
                m.d.sync += turn_origin.eq(following)
        if timetable.most_lag:
            # In a turn that takes no input, the later channels' samples are already in.
            took = Signal(name="turn_took", reset_less=True)
            with m.If(self.turn_starts):
                m.d.sync += took.eq(takes)
            later_channels = timetable.interleaved - 1 - self.channel
            m.d.comb += lag.eq(Mux(Mux(self.turn_starts, takes, took), 0, later_channels))
        return Mux(turn_ends & ~self.last_channel, turn_origin, following)

    def _flag(self, m: Module, tick: Value, ticks: set[int], name: str) -> Value:
        """Whether `tick` is one of `ticks`."""
        table = {each: int(each in ticks) for each in range(self._timetable.frame.ticks)}
        return look_up(m, tick, table, name)
