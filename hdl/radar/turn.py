"""Burst phase correction: a unit phasor for each pulse, and the turn that it gives each bin."""

from __future__ import annotations

from typing import NamedTuple

from amaranth import Cat, Module, Mux, ShapeLike, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.burst import Burst, cordic, turn_range
from tapwright.gen.fixed.formats import OutputFormat, signed_bits
from tapwright.hdl.blocks.beat_layouts import input_layout, output_layout
from tapwright.hdl.blocks.narrow import Narrow
from tapwright.hdl.blocks.outlet import Flow
from tapwright.hdl.fir.sum_of_products import product_attributes


def unit_layout(burst: Burst) -> data.StructLayout:
    """The unit phasor, whether the burst was weak, and the phasor that both came from."""
    unit, phasor = (data.ArrayLayout(signed(n), 2) for n in (burst.unit_bits + 2, burst.filter.output.bits))
    return data.StructLayout({"unit": unit, "weak": 1, "phasor": phasor})


def phasor_period(burst: Burst, clocks_between: int | None = None) -> int:
    iterative = 2 * cordic(burst).steps + 2
    return iterative if clocks_between is None or clocks_between >= iterative else 1


def phasor_latency(burst: Burst, flow: Flow, clocks_between: int | None = None) -> int:
    period = phasor_period(burst, clocks_between)
    return period if period > 1 else cordic(burst).steps + 2 + flow.latency


def turn_multipliers(burst: Burst) -> int:
    return -(-3 * burst.core.channels // burst.core.clocks_per_sample)


def turn_period(burst: Burst) -> int:
    return -(-3 * burst.core.channels // turn_multipliers(burst))


def turn_latency(burst: Burst, flow: Flow) -> int:
    period = turn_period(burst)
    # Hold, pre-add, choose the operands if they share, multiply each in turn, register again, add.
    summing = 4 + (period > 1) + period
    return summing + Narrow.latency_of(*_narrowing(burst)) + flow.latency


def _narrowing(burst: Burst) -> tuple[tuple[int, int], int, OutputFormat]:
    return turn_range(burst.input, burst.unit_bits), burst.shift, burst.output


def _register(m: Module, name: str, value: Value, shape: ShapeLike | None = None) -> Signal:
    register = Signal(value.shape() if shape is None else shape, name=name, reset_less=True)
    m.d.sync += register.eq(value)
    return register


def _delayed(m: Module, name: str, value: Value, clocks: int, *, reset_less: bool = True) -> Value:
    for clock in range(1, clocks + 1):
        later = Signal(value.shape(), name=f"{name}_{clock}", reset_less=reset_less)
        m.d.sync += later.eq(value)
        value = later
    return value


def _add_or_subtract(first: Value, second: Value, subtract: Value) -> Value:
    """On one carry chain: the extra low bit carries in. The result is as wide as `first`."""
    bits = len(first)
    flipped = Cat(second, second[-1].replicate(bits))[:bits] ^ subtract.replicate(bits)
    return (Cat(subtract, first) + Cat(subtract, flipped))[1 : bits + 1].as_signed()


class _Vectors(NamedTuple):
    """The burst on its way to the real axis, and the unit vector that turns with it."""

    x: Value
    y: Value
    real: Value
    imag: Value


class UnitPhasor(wiring.Component):
    """``b*/|b|`` by CORDIC, with no multiplier, or 1 where ``b`` is weak.

    One set of adders takes a phasor every `period` clocks. Where phasors may come only `clocks_between`
    apart and that is too soon for it, every step gets its own adders and `period` is 1.

    Ports
    -----
    input : In(stream.Signature(ArrayLayout(signed, 2)))
        I and Q of ``b``.
    output : Out(stream.Signature(unit_layout(burst)))
        A beat can be taken `latency` clock edges after the one that takes its input.
    """

    def __init__(self, burst: Burst, flow: Flow, clocks_between: int | None = None) -> None:
        self._burst, self._flow, self._plan = burst, flow, cordic(burst)
        self.period, self.latency = (
            phasor_period(burst, clocks_between),
            phasor_latency(burst, flow, clocks_between),
        )
        phasor = unit_layout(burst)["phasor"].shape
        super().__init__(
            {"input": In(stream.Signature(phasor)), "output": Out(stream.Signature(unit_layout(burst)))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if self.period == 1:
            self._unroll(m)
        else:
            self._iterate(m)
        return m

    def _iterate(self, m: Module) -> None:
        now, steps = self._registers(""), self._plan.steps
        step = Signal(range(steps), reset_less=True)
        phasor = Signal(len(Value.cast(self.input.payload)), reset_less=True)
        busy, adding, done = Signal(), Signal(), Signal()
        # The shifters have a clock of their own, so that they are not in series with the carry chains.
        y_shifted = _register(m, "y_shifted", now.y >> Cat(0, step))
        real_shifted = _register(m, "real_shifted", now.real >> step)
        imag_shifted = _register(m, "imag_shifted", now.imag >> step)
        m.d.comb += self.input.ready.eq(~busy)
        m.d.sync += adding.eq(busy & ~done & ~adding)
        with m.If(~busy):
            self._assign(m, now, self._started())
            m.d.sync += [phasor.eq(self.input.payload), step.eq(0), busy.eq(self.input.valid)]
        with m.Elif(adding):
            self._assign(m, now, self._rotated(now, y_shifted, real_shifted, imag_shifted))
            m.d.sync += [step.eq(step + 1), done.eq(step == steps - 1)]
        with m.If(self.output.ready):
            m.d.sync += self.output.valid.eq(0)
        hand_over = done & ~self.output.valid
        with m.If(hand_over):
            m.d.sync += [busy.eq(0), done.eq(0), self.output.valid.eq(1)]
        m.d.comb += Value.cast(self.output.payload).eq(self._result(m, now, phasor, hand_over))

    def _unroll(self, m: Module) -> None:
        in_flight = self._plan.steps + 2
        m.submodules.buffer = buffer = self._flow.outlet(unit_layout(self._burst), in_flight)
        now = self._registers("_0")
        self._assign(m, now, self._started())
        for step in range(self._plan.steps):
            shifted = now.y.shift_right(2 * step), now.real.shift_right(step), now.imag.shift_right(step)
            rotated, now = self._rotated(now, *shifted), self._registers(f"_{step + 1}")
            self._assign(m, now, rotated)
        phasor = _delayed(m, "phasor", Value.cast(self.input.payload), in_flight - 1)
        m.d.comb += [
            self.input.ready.eq(buffer.room),
            buffer.write.eq(
                _delayed(m, "valid", self.input.valid & buffer.room, in_flight, reset_less=False)
            ),
            Value.cast(buffer.payload).eq(self._result(m, now, phasor, 1)),
        ]
        wiring.connect(m, buffer.output, wiring.flipped(self.output))

    def _registers(self, suffix: str) -> _Vectors:
        # x grows to 1.65·√2 of a word's limit, and y to twice that.
        x_bits = self._burst.filter.output.bits + self._plan.phasor_guard + 2
        unit_bits = self._burst.unit_bits + self._plan.unit_guard + 2
        widths = {"x": x_bits, "y": x_bits + 1, "unit_i": unit_bits, "unit_q": unit_bits}
        return _Vectors(
            *(Signal(signed(n), name=name + suffix, reset_less=True) for name, n in widths.items())
        )

    @staticmethod
    def _assign(m: Module, registers: _Vectors, values: _Vectors) -> None:
        m.d.sync += [register.eq(value) for register, value in zip(registers, values, strict=True)]

    def _started(self) -> _Vectors:
        """The steps reach only ±100°, so a phasor on the left starts with half a turn."""
        left, start = self.input.payload[0][-1], self._plan.start
        x, y = (Mux(left, -part, part).shift_left(self._plan.phasor_guard) for part in self.input.payload)
        return _Vectors(x, y, Mux(left, -start, start), Value.cast(0))

    @staticmethod
    def _rotated(now: _Vectors, y_shifted: Value, real_shifted: Value, imag_shifted: Value) -> _Vectors:
        below = now.y[-1]
        return _Vectors(
            _add_or_subtract(now.x, y_shifted, below),
            _add_or_subtract(now.y, now.x, ~below).shift_left(1),
            _add_or_subtract(now.real, imag_shifted, below),
            _add_or_subtract(now.imag, real_shifted, ~below),
        )

    def _result(self, m: Module, last: _Vectors, phasor: Value, enable: Value | int) -> Value:
        bits, guard = self._burst.unit_bits, self._plan.unit_guard
        weak = Signal(reset_less=True)
        real, imag = (Signal(signed(bits + 2), name=f"rounded_{rail}", reset_less=True) for rail in "iq")
        with m.If(enable):
            kept = _register(m, "kept_phasor", phasor)
            m.d.sync += weak.eq(last.x < self._plan.weak_below)
            m.d.sync += real.eq(last.real.shift_right(guard) + last.real[guard - 1])
            m.d.sync += imag.eq(last.imag.shift_right(guard) + last.imag[guard - 1])
        return Cat(Mux(weak, 1 << bits, Cat(real, imag)), weak, kept)


class Turn(wiring.Component):
    """Multiply each pulse's bins by its unit phasor, and narrow them to ``burst.output``.

    A complex product takes three real ones. Where the stage's core leaves several clocks a bin, they
    share `multipliers`, and the block takes a bin every `period` clocks.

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
        m.submodules.buffer = buffer = self._flow.outlet(self._turned_layout, self._in_flight)
        wiring.connect(m, buffer.output, wiring.flipped(self.output))
        beat, take, free = self.bins.payload, Signal(), Signal()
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
                _register(m, f"held_{'iq'[index % 2]}{index // 2}", word)
                for index, word in enumerate(beat.data)
            ]
            with m.If(beat.first):
                unit_i = _register(m, "unit_i", self.unit.payload.unit[0])
                unit_q = _register(m, "unit_q", self.unit.payload.unit[1])

        # (i + jq)(c + js) = c(i + q) − q(c + s) + j·(c(i + q) + i(s − c))
        unit_terms = {"cosine": unit_i, "unit_sum": unit_i + unit_q, "unit_difference": unit_q - unit_i}
        factors = [_register(m, name, term, unit_i.shape()) for name, term in unit_terms.items()]
        pairs: list[tuple[Value, Value]] = []
        for channel, (i, q) in enumerate(zip(held[::2], held[1::2], strict=True)):
            terms = {f"bin_sum{channel}": i + q, f"bin_q{channel}": q, f"bin_i{channel}": i}
            pairs += zip((_register(m, name, term) for name, term in terms.items()), factors, strict=True)
        products = self._multiply(m, pairs, taken)

        shape, overflows = signed(signed_bits(*self._narrowing[0])), []
        for channel in range(self._channels):
            shared, from_q, from_i = products[3 * channel : 3 * channel + 3]
            for index, (rail, total) in enumerate({"i": shared - from_q, "q": shared + from_i}.items()):
                m.submodules[f"narrow_{rail}{channel}"] = narrow = Narrow(*self._narrowing)
                m.d.comb += narrow.wide.eq(_register(m, f"turned_{rail}{channel}", total, shape))
                m.d.comb += buffer.payload.data[2 * channel + index].eq(narrow.narrow)
                overflows.append(narrow.overflow)
        for field in ("first", "last", "overflow", "tag"):
            if len(mark := Value.cast(beat[field])):
                late = _delayed(m, field, mark, self._in_flight)
                late = late | Cat(overflows).any() if field == "overflow" else late
                m.d.comb += Value.cast(buffer.payload[field]).eq(late)
        m.d.comb += buffer.write.eq(taken[-1])
        return m

    def _multiply(self, m: Module, pairs: list[tuple[Value, Value]], taken: Signal) -> list[Value]:
        """The product of each pair, all on the same clock."""
        products = []
        for number in range(self.multipliers):
            turns = pairs[number * self.period : (number + 1) * self.period]
            sample, factor = turns[0]
            if self.period > 1:
                for turn, (later_sample, later_factor) in enumerate(turns[1:], start=1):
                    sample = Mux(taken[turn + 1], later_sample, sample)
                    factor = Mux(taken[turn + 1], later_factor, factor)
                sample, factor = (
                    _register(m, f"sample{number}", sample),
                    _register(m, f"factor{number}", factor),
                )
            line = [_register(m, f"product{number}", sample * factor)]
            line[0].attrs.update(product_attributes(self._target))
            for age in range(1, self.period + 1):
                line.append(_register(m, f"product{number}_{age}", line[-1]))
            products += line[::-1][: len(turns)]
        return products
