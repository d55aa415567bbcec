"""Finds the unit phasor that undoes a burst's phase, by CORDIC.

A CORDIC turns a vector onto the real axis in ever smaller steps, each made of shifts and additions.
A second vector that starts on the real axis takes the same steps, and so ends at minus the burst's phase.
"""

from __future__ import annotations

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.burst import Burst, cordic
from tapwright.hdl.blocks.iteration import add_or_subtract
from tapwright.hdl.blocks.outlet import Flow
from tapwright.hdl.blocks.registers import Registers


def unit_layout(burst: Burst) -> data.StructLayout:
    """The unit phasor, whether the burst was weak, and the phasor that both came from."""
    unit, phasor = (data.ArrayLayout(signed(n), 2) for n in (burst.unit_bits + 2, burst.filter.output.bits))
    return data.StructLayout({"unit": unit, "weak": 1, "phasor": phasor})


def polar_layout(burst: Burst) -> data.StructLayout:
    """As `unit_layout`. To correct the amplitude, also the phasor's length and whether its mean restarts."""
    more = {"restart": 1, "length": _length_bits(burst)} if burst.amplitude else {}
    return data.StructLayout({**unit_layout(burst).members, **more})


def _length_bits(burst: Burst) -> int:
    """The CORDIC's x grows to 1.65·√2 of a word's limit."""
    return burst.filter.output.bits + cordic(burst).phasor_guard + 1


def phasor_period(burst: Burst, clocks_between: int | None = None) -> int:
    """The fewest clocks from one phasor that `UnitPhasor` takes to the next."""
    iterative = 2 * cordic(burst).steps + 2
    return iterative if clocks_between is None or clocks_between >= iterative else 1


def phasor_latency(burst: Burst, flow: Flow, clocks_between: int | None = None) -> int:
    """The latency of `UnitPhasor`, known without building it."""
    period = phasor_period(burst, clocks_between)
    return period if period > 1 else cordic(burst).steps + 2 + flow.latency


class _Vectors(NamedTuple):
    """The burst on its way to the real axis, and the unit vector that turns with it."""

    x: Value
    y: Value
    real: Value
    imag: Value


class UnitPhasor(wiring.Component):
    """Turn a burst's phasor ``b`` into ``b*/|b|``, or into 1 where ``b`` is weak. It takes no multiplier.

    One set of adders takes a phasor every `period` clocks. Where phasors may come only `clocks_between`
    apart and that is too soon for it, every step gets its own adders and `period` is 1.
    The one set of adders spends its clocks so, for `n` steps::

        clock   0      1        2      3        4      ...   2n         2n + 1
                take   shift 0  add 0  shift 1  add 1        add n - 1  round

    Parameters
    ----------
    burst : Burst
        Gives the widths, the number of steps and the level under which a burst is weak.
    flow : Flow
    clocks_between : int or None
        The fewest clocks from one pulse to the next, or None if there is time to spare.

    Ports
    -----
    input : In(stream.Signature(ArrayLayout(signed, 2)))
        I and Q of ``b``.
    restart : In(1), if the amplitude is corrected
        It is read with the input, and only passed on.
    output : Out(stream.Signature(polar_layout(burst)))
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
            {
                "input": In(stream.Signature(phasor)),
                **({"restart": In(1)} if burst.amplitude else {}),
                "output": Out(stream.Signature(polar_layout(burst))),
            }
        )

    @property
    def _carried(self) -> Value:
        return Cat(self.input.payload, *[self.restart] if self._burst.amplitude else [])

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if self.period == 1:
            self._unroll(m, Registers(m))
        else:
            self._iterate(m, Registers(m))
        return m

    def _iterate(self, m: Module, registers: Registers) -> None:
        now, steps = self._vectors(""), self._plan.steps
        step = Signal(range(steps), reset_less=True)
        phasor = Signal(len(self._carried), reset_less=True)
        busy, adding, done = Signal(name="busy"), Signal(name="adding"), Signal(name="done")
        # The shifters have a clock of their own, so that they are not in series with the carry chains.
        y_shifted = registers.register(now.y >> Cat(0, step), "y_shifted")
        real_shifted = registers.register(now.real >> step, "real_shifted")
        imag_shifted = registers.register(now.imag >> step, "imag_shifted")
        m.d.comb += self.input.ready.eq(~busy)
        m.d.sync += adding.eq(busy & ~done & ~adding)
        with m.If(~busy):
            self._assign(m, now, self._started())
            m.d.sync += [phasor.eq(self._carried), step.eq(0), busy.eq(self.input.valid)]
        with m.Elif(adding):
            self._assign(m, now, self._rotated(now, y_shifted, real_shifted, imag_shifted))
            m.d.sync += [step.eq(step + 1), done.eq(step == steps - 1)]
        with m.If(self.output.ready):
            m.d.sync += self.output.valid.eq(0)
        hand_over = done & ~self.output.valid
        with m.If(hand_over):
            m.d.sync += [busy.eq(0), done.eq(0), self.output.valid.eq(1)]
        m.d.comb += Value.cast(self.output.payload).eq(self._result(registers, now, phasor, hand_over))

    def _unroll(self, m: Module, registers: Registers) -> None:
        in_flight = self._plan.steps + 2
        m.submodules.buffer = buffer = self._flow.outlet(polar_layout(self._burst), in_flight)
        now = self._vectors("_0")
        self._assign(m, now, self._started())
        for step in range(self._plan.steps):
            shifted = now.y.shift_right(2 * step), now.real.shift_right(step), now.imag.shift_right(step)
            rotated, now = self._rotated(now, *shifted), self._vectors(f"_{step + 1}")
            self._assign(m, now, rotated)
        phasor = registers.delayed(self._carried, in_flight - 1, "phasor")
        m.d.comb += [
            self.input.ready.eq(buffer.room),
            buffer.write.eq(
                registers.delayed(self.input.valid & buffer.room, in_flight, "taken", cleared=True)
            ),
            Value.cast(buffer.payload).eq(self._result(registers, now, phasor, 1)),
        ]
        wiring.connect(m, buffer.output, wiring.flipped(self.output))

    def _vectors(self, suffix: str) -> _Vectors:
        x_bits = _length_bits(self._burst) + 1  # and y grows to twice x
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
            add_or_subtract(now.x, y_shifted, below),
            add_or_subtract(now.y, now.x, ~below).shift_left(1),
            add_or_subtract(now.real, imag_shifted, below),
            add_or_subtract(now.imag, real_shifted, ~below),
        )

    def _result(self, registers: Registers, last: _Vectors, phasor: Value, enable: Value | int) -> Value:
        """The output's payload, a clock after `enable`."""
        m, bits, guard = registers.m, self._burst.unit_bits, self._plan.unit_guard
        weak = Signal(reset_less=True)
        real, imag = (Signal(signed(bits + 2), name=f"rounded_{rail}", reset_less=True) for rail in "iq")
        with m.If(enable):
            kept = registers.register(phasor, "kept_phasor")
            length = [registers.register(last.x[:-1], "length")] if self._burst.amplitude else []
            m.d.sync += weak.eq(last.x < self._plan.weak_below)
            m.d.sync += real.eq(last.real.shift_right(guard) + last.real[guard - 1])
            m.d.sync += imag.eq(last.imag.shift_right(guard) + last.imag[guard - 1])
        return Cat(Mux(weak, 1 << bits, Cat(real, imag)), weak, kept, *length)
