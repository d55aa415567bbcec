"""The load port, and the bookkeeping that lets a swap of taps never mix two sets."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value

from tapwright.hdl.blocks.lookup import choose, look_up
from tapwright.hdl.fir.pipeline import WRITE, Pipeline
from tapwright.hdl.fir.sequencer import Sequencer
from tapwright.hdl.timetable.timetable import Timetable


class Loader:
    """Counts the taps of a load, and commits it if it is whole. All at rank 0.

    ``may_commit`` is to be driven; the last beat waits for it.
    """

    def __init__(self, m: Module, timetable: Timetable, port: Any, in_reset: Value) -> None:
        stage = timetable.stage
        taps, sets = stage.coefficients.taps, stage.load_length // stage.coefficients.taps
        self.words: list[Value] = list(port.payload.data)
        self.replaces: Value = port.payload.set
        self.write = Signal(name="load_write")
        self.tap = Signal(range(max(2, taps)), name="load_tap")
        self.set: Value = Signal(range(sets), name="load_set") if sets > 1 else Const(0, 0)
        self.may_commit = Signal(name="load_may_commit")
        self.commit = Signal(name="load_commit")
        self.error = Signal(name="load_error")

        too_long = Signal(name="load_too_long")
        set_ends = self.tap == taps - 1
        self._m, self._rewind = m, set_ends | port.payload.last
        self._divided: dict[int, tuple[Value, Value]] = {1: (self.tap, Const(0))}
        load_ends = set_ends & (self.set == sets - 1) if sets > 1 else set_ends
        right_length = load_ends
        if timetable.runtime_length:
            lanes = stage.core.samples_per_clock
            right_length = (self.tap & (lanes - 1)) == (taps - 1) % lanes
        whole = right_length & ~too_long & (self.replaces < stage.selectable_sets)
        ends = self.write & port.payload.last
        m.d.comb += [
            port.ready.eq(~in_reset & (~port.payload.last | self.may_commit | ~whole)),
            self.write.eq(port.valid & port.ready),
            self.commit.eq(ends & whole),
        ]
        m.d.sync += self.error.eq(ends & ~whole)
        with m.If(self.write):
            m.d.sync += self.tap.eq(Mux(self._rewind, 0, self.tap + 1))
            m.d.sync += too_long.eq(~port.payload.last & (too_long | load_ends))
            if sets > 1:
                m.d.sync += self.set.eq(Mux(load_ends | port.payload.last, 0, self.set + set_ends))

    def tap_divided(self, divisor: int) -> tuple[Value, Value]:
        """``divmod(tap, divisor)``, counted along with it."""
        if divisor not in self._divided:
            m = self._m
            quotient = Signal(len(self.tap), name=f"load_tap_over_{divisor}")
            remainder = Signal(range(divisor), name=f"load_tap_modulo_{divisor}")
            carry = remainder == divisor - 1
            with m.If(self.write):
                m.d.sync += remainder.eq(Mux(self._rewind | carry, 0, remainder + 1))
                m.d.sync += quotient.eq(Mux(self._rewind, 0, quotient + carry))
            self._divided[divisor] = quotient, remainder
        return self._divided[divisor]


def count_swaps(
    m: Module, timetable: Timetable, swap: Value, commit: Value, name: str
) -> tuple[Signal, Value, Value]:
    """Chances to swap since a commit; whether it is still unused; and whether it has wholly taken effect."""
    needed = timetable.reload_delay + (0 if timetable.frame.deferred else timetable.most_lag) + 1
    swaps = Signal(range(needed + 1), init=needed, name=name)
    with m.If(commit):
        m.d.sync += swaps.eq(0)
    with m.Elif(swap & (swaps != needed)):
        m.d.sync += swaps.eq(swaps + 1)
    return swaps, (swaps == 0) & ~swap, swaps == needed


class Banks:
    """Which bank of the tap RAM holds each set.

    Each set has the bank in force and the one before it, which outputs under way may still need. One
    more takes the load. A commit only renames banks, and a reset leaves the names alone.
    """

    def __init__(
        self, m: Module, timetable: Timetable, loader: Loader, swap: Value, history: BankHistory
    ) -> None:
        sets = timetable.stage.selectable_sets
        self.count = 2 * sets + 1
        self._m, self._timetable, self._loader = m, timetable, loader
        self.staging = self._name(2 * sets, "staging_bank")
        self.current = [self._name(index, f"set{index}_bank") for index in range(sets)]
        self.outgoing: list[Value] = []  # what outputs get until the latest load takes effect
        free = []
        for index, current in enumerate(self.current):
            previous = self._name(sets + index, f"set{index}_previous_bank")
            commit = loader.commit & (loader.replaces == index)
            _, unused, settled = count_swaps(m, timetable, swap, commit, f"set{index}_swaps")
            self.outgoing.append(Mux(settled, current, previous))
            free.append(unused | (settled & ~history.keeps(previous)))
            with m.If(commit & settled):
                m.d.sync += [current.eq(self.staging), previous.eq(current), self.staging.eq(previous)]
            with m.Elif(commit):
                m.d.sync += [current.eq(self.staging), self.staging.eq(current)]
        m.d.comb += loader.may_commit.eq(choose(loader.replaces, free))

    def by_length(self, table: dict[int, int], name: str) -> list[Value]:
        """For each bank, `table`'s entry for the last tap that was loaded into it."""
        entry = look_up(self._m, self._loader.tap, table, f"loaded_{name}")
        whole = table[self._timetable.stage.coefficients.taps - 1]
        kept = [
            Signal(len(entry), init=whole, reset_less=True, name=f"bank{n}_{name}") for n in range(self.count)
        ]
        for bank, register in enumerate(kept):
            with self._m.If(self._loader.commit & (self.staging == bank)):
                self._m.d.sync += register.eq(entry)
        return list(kept)

    def _name(self, bank: int, name: str) -> Signal:
        return Signal(range(self.count), init=bank, reset_less=True, name=name)


class BankHistory:
    """The banks that outputs under way were asked to use.

    An output takes the bank asked for `reload_delay` beats before its newest, so a multiplier that works
    ahead on it looks less far back. ``asked`` is to be driven, and so is ``earlier``, which stands in for
    the beats before the first since reset.
    """

    def __init__(
        self, pipeline: Pipeline, timetable: Timetable, sequencer: Sequencer, banks: int, swap: Value
    ) -> None:
        m = pipeline.m
        self.asked = Signal(range(banks), name="asked_bank")
        self.earlier = Signal(range(banks), name="earlier_bank")
        depth = 1 if timetable.frame.deferred else timetable.reload_delay + timetable.most_lag + 1
        self._line = [Signal(range(banks), name=f"bank_{back}", reset_less=True) for back in range(depth)]
        primed = Signal(name="banks_primed")
        with m.If(swap):
            m.d.sync += [primed.eq(1), self._line[0].eq(self.asked)]
            m.d.sync += [older.eq(Mux(primed, newer, self.earlier)) for newer, older in pairwise(self._line)]
        self.newest = Mux(swap, self.asked, self._line[0])  # at rank 0

        # A deferred frame keeps its bank, whatever is asked for while it waits or runs.
        self._kept = [
            Signal(range(banks), name=f"frame{channel}_bank", reset_less=True)
            for channel in range(timetable.interleaved if timetable.frame.deferred else 0)
        ]
        for channel, kept in enumerate(self._kept):
            with m.If(sequencer.adopt & (sequencer.input_channel == channel)):
                m.d.sync += kept.eq(self.newest)
        self._busy, self._channel = sequencer.busy, pipeline.delayed(sequencer.channel, WRITE)

    def bank(self, back: Value) -> Value:
        """For the tick at rank `WRITE`."""
        return choose(self._channel, self._kept) if self._kept else choose(back, self._line)

    def keeps(self, bank: Value) -> Value:
        """Whether a deferred frame may still need this bank."""
        return self._busy & Cat(kept == bank for kept in self._kept).any()
