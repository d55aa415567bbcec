"""Corrects a pulse: multiplies each of its range bins by the unit phasor of its burst, with any gain."""

from __future__ import annotations

from amaranth import Cat, Module, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.burst import Burst, turn_range
from tapwright.gen.fixed.formats import OutputFormat, signed_bits
from tapwright.gen.fixed.whole import ceil_div
from tapwright.hdl.blocks.beat_layouts import input_layout, output_layout
from tapwright.hdl.blocks.narrow import Narrow
from tapwright.hdl.blocks.outlet import Flow
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.blocks.shared_products import products_in_turn, products_latency
from tapwright.hdl.fir.sum_of_products import product_attributes
from tapwright.hdl.radar.phasor import unit_layout


def turn_multipliers(burst: Burst) -> int:
    """Each channel takes three real products a bin, and has the clocks of one sample for them."""
    return ceil_div(3 * burst.core.channels, burst.core.clocks_per_sample)


def turn_period(burst: Burst) -> int:
    """The fewest clocks from one bin that `Turn` takes to the next."""
    return ceil_div(3 * burst.core.channels, turn_multipliers(burst))


def turn_latency(burst: Burst, flow: Flow) -> int:
    """The latency of `Turn`, known without building it."""
    # Hold, pre-add, multiply, add.
    summing = 3 + products_latency(turn_period(burst))
    return summing + Narrow.latency_of(*_narrowing(burst)) + flow.latency


def _narrowing(burst: Burst) -> tuple[tuple[int, int], int, OutputFormat]:
    return turn_range(burst), burst.shift, burst.output


class Turn(wiring.Component):
    """Multiply each pulse's bins by its unit phasor, and narrow them to ``burst.output``.

    A complex product takes three real ones. Where the stage's core leaves several clocks a bin, they
    share `multipliers`, and the block takes a bin every `period` clocks. With one multiplier for a bin
    ``i + jq`` and a unit phasor ``c + js``, each clock's registers take these::

        clock   0      1          2       3          4          5          6      7
                hold   pre-add    choose  c(i + q)   q(c + s)   i(s - c)   wait   add

    Parameters
    ----------
    burst : Burst
    flow : Flow
    tag_bits : int
        The width of a ``tag`` that passes through with each bin.

    Ports
    -----
    unit : In(stream.Signature(unit_layout(burst)))
        One is taken with each bin that has ``first`` set, which waits for it.
    bins : In(stream.Signature(input_layout(burst, overflow=1, tag=tag_bits)))
    output : Out(stream.Signature(output_layout(burst, tag=tag_bits)))
        A beat can be taken `latency` clock edges after the one that takes its bin.
    """

    def __init__(self, burst: Burst, flow: Flow, tag_bits: int = 0) -> None:
        self._channels, self._narrowing = burst.core.channels, _narrowing(burst)
        # A gain can take the sum of the phasor's I and Q past 2.
        self._factor_shape = signed(burst.unit_bits + 2 + burst.amplitude)
        self._target, self._flow = burst.core.target, flow
        self.multipliers, self.period = turn_multipliers(burst), turn_period(burst)
        self.latency = turn_latency(burst, flow)
        self._in_flight = self.latency - flow.latency
        self._turned_layout = output_layout(burst, tag=tag_bits)
        super().__init__(
            {
                "unit": In(stream.Signature(unit_layout(burst))),
                "bins": In(stream.Signature(input_layout(burst, overflow=1, tag=tag_bits))),
                "output": Out(stream.Signature(self._turned_layout)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers = Registers(m)
        m.submodules.buffer = buffer = self._flow.outlet(self._turned_layout, self._in_flight)
        wiring.connect(m, buffer.output, wiring.flipped(self.output))
        beat, take, free = self.bins.payload, Signal(name="take"), Signal(name="free")
        taken = Signal(self._in_flight)  # bit n: a bin was taken n + 1 clocks ago
        m.d.sync += taken.eq(Cat(take, taken))
        m.d.comb += [
            free.eq(buffer.room & ~taken[: self.period - 1].any() if self.period > 1 else buffer.room),
            self.bins.ready.eq(free & (~beat.first | self.unit.valid)),
            self.unit.ready.eq(free & beat.first & self.bins.valid),
            take.eq(self.bins.valid & self.bins.ready),
        ]

        with m.If(take):
            held = [
                registers.register(word, f"held_{'iq'[index % 2]}{index // 2}")
                for index, word in enumerate(beat.data)
            ]
            with m.If(beat.first):
                unit_i = registers.register(self.unit.payload.unit[0], "unit_i")
                unit_q = registers.register(self.unit.payload.unit[1], "unit_q")

        # (i + jq)(c + js) = c(i + q) − q(c + s) + j·(c(i + q) + i(s − c))
        unit_terms = {"cosine": unit_i, "unit_sum": unit_i + unit_q, "unit_difference": unit_q - unit_i}
        factors = [registers.register(term, name, self._factor_shape) for name, term in unit_terms.items()]
        pairs: list[tuple[Value, Value]] = []
        for channel, (i, q) in enumerate(zip(held[::2], held[1::2], strict=True)):
            terms = {f"bin_sum{channel}": i + q, f"bin_q{channel}": q, f"bin_i{channel}": i}
            samples = [registers.register(term, name) for name, term in terms.items()]
            pairs += zip(samples, factors, strict=True)
        turns = [taken[turn + 1] for turn in range(self.period)]
        products = products_in_turn(registers, pairs, turns, product_attributes(self._target))

        shape, overflows = signed(signed_bits(*self._narrowing[0])), []
        for channel in range(self._channels):
            shared, from_q, from_i = products[3 * channel : 3 * channel + 3]
            for index, (rail, total) in enumerate({"i": shared - from_q, "q": shared + from_i}.items()):
                m.submodules[f"narrow_{rail}{channel}"] = narrow = Narrow(*self._narrowing)
                m.d.comb += narrow.wide.eq(registers.register(total, f"turned_{rail}{channel}", shape))
                m.d.comb += buffer.payload.data[2 * channel + index].eq(narrow.narrow)
                overflows.append(narrow.overflow)
        for field in ("first", "last", "overflow", "tag"):
            if len(mark := Value.cast(beat[field])):
                late = registers.delayed(mark, self._in_flight, field)
                late = late | Cat(overflows).any() if field == "overflow" else late
                m.d.comb += Value.cast(buffer.payload[field]).eq(late)
        m.d.comb += buffer.write.eq(taken[-1])
        return m
