"""Multiplies each lane's sample by its point on the circle, exactly."""

from __future__ import annotations

from amaranth import Cat, Module, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.mixer import Mixer
from tapwright.gen.fixed.whole import ceil_div
from tapwright.hdl.blocks.beat_layouts import words_layout
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.blocks.shared_products import products_in_turn, products_latency
from tapwright.hdl.fir.sum_of_products import product_attributes


def real_products(mixer: Mixer) -> int:
    """For one beat. A lane takes one if all is real, two if one side is I/Q, and three if both are."""
    return (1 + mixer.input.complex + mixer.output.complex) * mixer.core.samples_per_clock


class MixingProduct(wiring.Component):
    """Form the products on as few multipliers as the clocks of a beat allow.

    With one multiplier for a sample ``i + jq`` and a point ``c + js``, each clock's registers take these::

        clock   0      1         2        3          4          5          6      7
                hold   pre-add   choose   c(i + q)   q(c + s)   i(s - c)   wait   add

    Ports
    -----
    valid : In(1)
        High no more than once in `period_of` clocks.
    samples, points : In(array)
    sums : Out(array)
        Those of the beat of `latency_of` clocks ago.
    """

    def __init__(self, mixer: Mixer) -> None:
        self._mixer, lanes = mixer, mixer.core.samples_per_clock
        super().__init__(
            {
                "valid": In(1),
                "samples": In(words_layout(mixer.input, lanes)),
                "points": In(words_layout(mixer.unit, lanes)),
                "sums": Out(data.ArrayLayout(signed(mixer.sum_bits), lanes * mixer.output.components)),
            }
        )

    @staticmethod
    def multipliers_of(mixer: Mixer) -> int:
        return ceil_div(real_products(mixer), mixer.core.clocks_per_sample)

    @staticmethod
    def period_of(mixer: Mixer) -> int:
        return ceil_div(real_products(mixer), MixingProduct.multipliers_of(mixer))

    @staticmethod
    def latency_of(mixer: Mixer) -> int:
        pre_adds = mixer.input.complex and mixer.output.complex
        return 1 + pre_adds + products_latency(MixingProduct.period_of(mixer)) + mixer.input.complex

    def elaborate(self, platform: object) -> Module:
        m, mixer, period = Module(), self._mixer, self.period_of(self._mixer)
        registers, lanes = Registers(m), range(mixer.core.samples_per_clock)
        pre_adds = mixer.input.complex and mixer.output.complex
        taken = Signal(period + pre_adds)  # bit n: a beat came n + 1 clocks ago
        m.d.sync += taken.eq(Cat(self.valid, taken))
        pairs = [pair for lane in lanes for pair in self._pairs(registers, lane, holds=period > 1)]
        sums = products_in_turn(
            registers, pairs, list(taken)[pre_adds:], product_attributes(mixer.core.target)
        )
        if mixer.input.complex:
            each, products, sums = len(pairs) // len(lanes), sums, []
            for lane in lanes:
                first, from_q, *from_i = products[lane * each : (lane + 1) * each]
                totals = zip("iq", [first - from_q, *(first + product for product in from_i)], strict=False)
                sums += [
                    registers.register(total, f"mixed{lane}_{rail}", signed(mixer.sum_bits))
                    for rail, total in totals
                ]
        m.d.comb += [word.eq(total) for word, total in zip(self.sums, sums, strict=True)]
        return m

    def _pairs(self, registers: Registers, lane: int, holds: bool) -> list[tuple[Value, Value]]:
        mixer, rails = self._mixer, self._mixer.input.components

        def held(word: Value, name: str) -> Value:
            with registers.m.If(self.valid if holds else 1):
                return registers.register(word, f"held_{name}{lane}")

        c, s = held(self.points[2 * lane], "cosine"), held(self.points[2 * lane + 1], "sine")
        i = held(self.samples[rails * lane], "i")
        if not mixer.input.complex:
            return [(i, c), (i, s)][: mixer.output.components]
        q = held(self.samples[rails * lane + 1], "q")
        if not mixer.output.complex:
            return [(i, c), (q, s)]
        # (i + jq)(c + js) = c(i + q) − q(c + s) + j·(c(i + q) + i(s − c))
        terms = {"both": (i + q, c), "q": (q, c + s), "i": (i, s - c)}
        return [
            (
                registers.register(sample, f"sample{lane}_{name}"),
                registers.register(factor, f"factor{lane}_{name}", c.shape()),
            )
            for name, (sample, factor) in terms.items()
        ]
