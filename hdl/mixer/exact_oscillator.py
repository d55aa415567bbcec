"""The oscillator for a simple fraction of the rate: a counter, and a table in the order of time."""

from __future__ import annotations

import math

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.mixer import Mixer, table_entries
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.mixer.points import TURN_CLOCKS, read_point, turned


class ExactOscillator(wiring.Component):
    """Give each lane's point on the circle, for one beat after another.

    The table ends as soon as its points would come again but for whole quarter turns, and a second counter
    adds those up. At 5/12 of the rate::

        sample     0   1   2   3   4   5   6
        place      0   1   2   0   1   2   0
        quarters   0   0   0   1   1   1   2

    A mixer that does not multiply has nothing but quarter turns, so they are given to its samples at once.

    Ports
    -----
    advance : In(1)
        The next clock is for the next beat.
    samples : In(array of I and Q), if the mixer does not multiply
    words : Out(array of I and Q)
        The points, or the turned samples, for the beat of `latency_of` clocks ago.
    """

    def __init__(self, mixer: Mixer) -> None:
        self._mixer, self._lanes = mixer, mixer.core.samples_per_clock
        self._shape = signed(mixer.unit.bits if mixer.multiplies else mixer.sum_bits)
        words = data.ArrayLayout(self._shape, 2 * self._lanes)
        samples = {} if mixer.multiplies else {"samples": In(words)}
        super().__init__({"advance": In(1), **samples, "words": Out(words)})

    @staticmethod
    def entries_of(mixer: Mixer) -> int:
        """In each lane's table."""
        return table_entries(mixer.modulus // math.gcd(mixer.modulus, mixer.core.samples_per_clock))

    @staticmethod
    def latency_of(mixer: Mixer) -> int:
        return mixer.multiplies + TURN_CLOCKS

    def elaborate(self, platform: object) -> Module:
        m, mixer, entries = Module(), self._mixer, self.entries_of(self._mixer)
        registers, place, ends = Registers(m), Signal(range(entries), name="place"), self.advance
        if entries > 1:
            ends = self.advance & (place == entries - 1)
            with m.If(self.advance):
                m.d.sync += place.eq(Mux(place == entries - 1, 0, place + 1))
        quarters: Value = Const(0, 2)
        if gained := self._quarters_in(entries * self._lanes):
            quarters = Signal(2, name="quarters")
            with m.If(ends):
                m.d.sync += quarters.eq(quarters + gained)

        for lane in range(self._lanes):
            if mixer.multiplies:
                phases = (np.arange(entries) * self._lanes + lane) * mixer.step % mixer.modulus
                point = read_point(registers, place, mixer.words_at(phases), f"table{lane}")
                own = registers.delayed(quarters, 1)
            else:
                point = [self.samples[2 * lane], self.samples[2 * lane + 1]]
                own = quarters + ahead if (ahead := self._quarters_in(lane)) else quarters
            words = turned(registers, point, Cat(Const(0, 1), own[:2]), self._shape, f"point{lane}")
            m.d.comb += [self.words[2 * lane + rail].eq(word) for rail, word in enumerate(words)]
        return m

    def _quarters_in(self, samples: int) -> int:
        return 4 * samples * self._mixer.step // self._mixer.modulus % 4
