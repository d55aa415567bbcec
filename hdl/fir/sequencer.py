"""Runs a frame's ticks as input and room allow."""

from __future__ import annotations

from dataclasses import dataclass

from amaranth import Const, Module, Mux, Signal, Value

from tapwright.hdl.blocks.lookup import look_up
from tapwright.hdl.timetable.timetable import Timetable


@dataclass(frozen=True)
class Offer:
    """What is known of the input beat on offer."""

    valid: Value
    starts: Value  # a pulse
    completes: Value  # an output that is wanted


class Sequencer:
    """The control of one tick, all at rank 0. `first_tick` lets a deferred frame start late."""

    def __init__(self, m: Module, timetable: Timetable) -> None:
        self._m, self._timetable = m, timetable
        self.ready = Signal(name="can_take")
        self.take = Signal(name="take")  # an input beat
        self.valid = Signal(name="valid")  # a tick starts
        self.tick = Signal(range(max(2, timetable.frame.ticks)), name="tick")
        self.lag: Value = (
            Signal(range(timetable.most_lag + 1), name="lag") if timetable.most_lag else Const(0)
        )
        # The beat that is taken now is the newest of the outputs that the coming ticks finish.
        self.adopt = Signal(name="adopt")
        self.restart = Signal(name="restart")  # sums so far are void
        self.busy = Signal(name="busy")  # a deferred frame is under way
        self.turn_starts = Signal(name="turn_starts", init=1)  # of one channel in the datapath
        self.input_channel = Signal(range(timetable.interleaved), name="input_channel")
        self.channel = Signal(range(timetable.interleaved), name="channel")  # of the tick
        self.last_channel = Signal(name="last_channel")

    def run(self, offer: Offer, room: Value, first_tick: Value) -> None:
        m, last = self._m, self._timetable.interleaved - 1
        m.d.comb += [self.take.eq(offer.valid & self.ready), self.last_channel.eq(self.channel == last)]
        self._count_channel(self.input_channel, self.take)
        if self._timetable.frame.deferred:
            self._defer(offer, room, first_tick)
        else:
            self._keep_step(offer, room)

    def _count_channel(self, channel: Signal, step: Value) -> None:
        with self._m.If(step):
            self._m.d.sync += channel.eq(Mux(channel == self._timetable.interleaved - 1, 0, channel + 1))

    def _defer(self, offer: Offer, room: Value, first_tick: Value) -> None:
        """A frame runs unbroken. The later channels' frames queue behind that of channel 0."""
        m, timetable = self._m, self._timetable
        following = Signal.like(self.tick, name="following_tick", reset_less=True)
        ends = Signal(name="frame_ends")
        can_start = (room & ~self.busy) | (self.input_channel != 0)
        m.d.comb += [
            self.ready.eq(self._paced() & (~offer.completes | can_start)),
            self.adopt.eq(self.take & offer.completes),
            self.restart.eq(~self.busy),
            self.valid.eq(self.adopt | self.busy),
            self.tick.eq(Mux(self.busy, following, first_tick)),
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
            self._count_channel(self.channel, ends)
        if timetable.most_lag:
            earlier_lag = Signal.like(self.lag, name="earlier_lag", reset_less=True)
            m.d.comb += self.lag.eq(Mux(self.busy, earlier_lag + self.take, 0))
            # The next channel's frame counts from the next beat.
            m.d.sync += earlier_lag.eq(self.lag - ends if timetable.interleaved > 1 else self.lag)

    def _paced(self) -> Value:
        """Whether a beat's clocks have passed. Later stages count on the rate, so it is not exceeded."""
        clocks = self._timetable.stage.core.clocks_per_sample
        if clocks == 1:
            return Const(1)
        rest = Signal(range(clocks), name="clocks_to_next_beat")
        with self._m.If(self.take):
            self._m.d.sync += rest.eq(clocks - 1)
        with self._m.Elif(rest != 0):
            self._m.d.sync += rest.eq(rest - 1)
        return rest == 0

    def _keep_step(self, offer: Offer, room: Value) -> None:
        m, timetable, frame = self._m, self._timetable, self._timetable.frame
        position = Signal.like(self.tick, name="position")
        take_ticks = set(frame.takes)
        takes = self._flag(position, take_ticks, "takes")
        m.d.comb += [
            self.ready.eq(room & takes),
            self.adopt.eq(self.take),
            self.valid.eq(room & (offer.valid | ~takes)),
        ]
        following = Mux(self.tick == frame.ticks - 1, 0, self.tick + 1)
        if timetable.stage.core.traits.windowed:
            # A pulse enters the frame where that puts bin 0's last beat at the frame's end.
            end_beat = timetable.stage.first_end_sample // timetable.stage.core.samples_per_clock
            entry = frame.takes[(-1 - end_beat) % len(frame.takes)]
            m.d.comb += self.restart.eq(takes & offer.starts)
            m.d.comb += self.tick.eq(Mux(self.restart, entry, position))
        else:
            m.d.comb += self.tick.eq(position)
        if timetable.interleaved > 1:
            following = self._take_turns(takes, following)
        if frame.ticks > 1:
            with m.If(self.valid):
                m.d.sync += position.eq(following)

    def _take_turns(self, takes: Value, following: Value) -> Value:
        """Run each stretch of ticks once for every channel. A stretch takes at most one input."""
        m, timetable = self._m, self._timetable
        turn_ends = self._flag(self.tick, timetable.turn_ends, "turn_ends")
        turn_origin = Signal.like(self.tick, name="turn_origin")
        self._count_channel(self.channel, self.valid & turn_ends)
        with m.If(self.valid):
            m.d.sync += self.turn_starts.eq(turn_ends)
            with m.If(turn_ends & self.last_channel):
                m.d.sync += turn_origin.eq(following)
        if timetable.most_lag:
            # In a turn that takes no input, the later channels' samples are already in.
            took = Signal(name="turn_took", reset_less=True)
            with m.If(self.turn_starts):
                m.d.sync += took.eq(takes)
            m.d.comb += self.lag.eq(
                Mux(Mux(self.turn_starts, takes, took), 0, timetable.interleaved - 1 - self.channel)
            )
        return Mux(turn_ends & ~self.last_channel, turn_origin, following)

    def _flag(self, tick: Value, ticks: set[int], name: str) -> Value:
        return look_up(
            self._m, tick, {each: int(each in ticks) for each in range(self._timetable.frame.ticks)}, name
        )
