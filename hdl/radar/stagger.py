"""Counts the pulses of a stagger, so that an MTI knows which set of weights each one takes."""

from __future__ import annotations

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class StaggerCounter(wiring.Component):
    """Steps through `sets` sets, one a pulse. The first pulse after a reset takes set 0.

    Ports
    -----
    pulse_starts : In(1)
        High on the clock that takes the first beat of a pulse.
    sync : In(1)
        With ``pulse_starts``: this pulse takes set 0.
    stagger : Out(range(sets))
        The set of the pulse that the beat now being taken belongs to.
    """

    def __init__(self, sets: int) -> None:
        self._sets = sets
        super().__init__({"pulse_starts": In(1), "sync": In(1), "stagger": Out(range(sets))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        current = Signal(range(self._sets), name="stagger_current")
        following = Signal(range(self._sets), name="stagger_following")
        starting = Mux(self.sync, 0, following)
        with m.If(self.pulse_starts):
            m.d.sync += [current.eq(starting), following.eq(Mux(starting == self._sets - 1, 0, starting + 1))]
        m.d.comb += self.stagger.eq(Mux(self.pulse_starts, starting, current))
        return m
