"""Finds a burst's frequency from its early and late sums, by CORDIC. It takes no multiplier."""

from __future__ import annotations

from amaranth import Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.frequency_meter import ANGLE_BITS, ARCTANGENTS, STEP_BITS, SUM_GUARD, FrequencyMeter
from tapwright.hdl.blocks.beat_layouts import words_layout
from tapwright.hdl.blocks.iteration import Iteration, State, add_or_subtract, widened
from tapwright.hdl.blocks.lookup import choose
from tapwright.hdl.blocks.outlet import Flow
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.blocks.rest import rested

_SUMS = ("early", "late")


def _cordic(clocks_between: int) -> Iteration:
    return Iteration(len(ARCTANGENTS), clocks_between, clocks_a_step=2)


def phase_step_latency(flow: Flow, clocks_between: int) -> int:
    """The latency of `PhaseStep`, known without building it."""
    return _cordic(clocks_between).latency + 1 + flow.latency


class PhaseStep(wiring.Component):
    """Turn both sums onto the real axis, and give the difference of their angles as `FrequencyMeter` does.

    Parameters
    ----------
    meter : FrequencyMeter
    flow : Flow
    clocks_between : int
        The fewest clocks from one pulse to the next. The block takes one every `period`, which is no more.
    waiting : int
        How many results the outlet must hold, those under way included.

    Ports
    -----
    input : In(stream of early, late, set)
    output : Out(stream.Signature(signed(meter.word.bits)))
        A beat can be taken `latency` clock edges after the one that takes its input.
    """

    def __init__(self, meter: FrequencyMeter, flow: Flow, clocks_between: int, waiting: int) -> None:
        self._meter, self._flow, self._waiting = meter, flow, waiting
        self._cordic = _cordic(clocks_between)
        self.period, self.latency = self._cordic.period, phase_step_latency(flow, clocks_between)
        sums = {name: words_layout(getattr(meter, name).output, 1) for name in _SUMS}
        taken = data.StructLayout({**sums, "set": range(len(meter.lags))})
        super().__init__(
            {"input": In(stream.Signature(taken)), "output": Out(stream.Signature(signed(meter.word.bits)))}
        )

    def elaborate(self, platform: object) -> Module:
        m, beat, take = Module(), self.input.payload, Signal(name="take")
        registers = Registers(m)
        in_flight = max(self._waiting, self.latency // self.period + 1)
        m.submodules.buffer = buffer = self._flow.outlet(self.output.payload.shape(), in_flight)
        wiring.connect(m, buffer.output, wiring.flipped(self.output))
        m.d.comb += [
            self.input.ready.eq(buffer.room & rested(m, take, self.period, "rest")),
            take.eq(self.input.valid & self.input.ready),
        ]
        first = {"set": beat.set} if len(beat.set) else {}
        for name in _SUMS:
            first |= _started(name, *beat[name])
        done, state = self._cordic.run(m, "cordic", take, first, _shift, _rotate)
        # Rounded: the late angle started half a step up.
        step = (state["late_angle"] - state["early_angle"])[ANGLE_BITS - STEP_BITS : ANGLE_BITS].as_signed()
        words = [widened(step.shift_left(shift), self._meter.word.bits) for shift in self._meter.shifts]
        m.d.comb += [
            buffer.payload.eq(registers.register(choose(state.get("set", Const(0)), words), "frequency")),
            buffer.write.eq(registers.delayed(done, 1, "done", cleared=True)),
        ]
        return m


def _started(name: str, i: Value, q: Value) -> State:
    """The steps reach only ±100°, so a sum on the left starts with half a turn."""
    left, bits = i[-1], len(i) + SUM_GUARD + 2
    x, y = (Mux(left, -part, part).shift_left(SUM_GUARD) for part in (i, q))
    half_step = (name == "late") << ANGLE_BITS - STEP_BITS - 1
    return {
        f"{name}_x": widened(x, bits),
        f"{name}_y": widened(y, bits + 1),
        f"{name}_shifted": Const(0, signed(bits + 1)),
        f"{name}_angle": widened(left.shift_left(ANGLE_BITS - 1) | half_step, ANGLE_BITS),
    }


def _shift(state: State, step: int | Value) -> State:
    """The shifters have a clock of their own, so that they are not in series with the carry chains."""
    ys = {name: state[f"{name}_y"] for name in _SUMS}
    return {
        f"{name}_shifted": y.shift_right(2 * step) if isinstance(step, int) else y >> step.shift_left(1)
        for name, y in ys.items()
    }


def _rotate(state: State, step: int | Value) -> State:
    arctangent = choose(Value.cast(step), [Const(angle, signed(ANGLE_BITS)) for angle in ARCTANGENTS])
    changed = {}
    for name in _SUMS:
        x, y, shifted, angle = (state[f"{name}_{part}"] for part in ("x", "y", "shifted", "angle"))
        below = y[-1]
        changed[f"{name}_x"] = add_or_subtract(x, shifted, below)
        changed[f"{name}_y"] = add_or_subtract(y, x, ~below).shift_left(1)
        changed[f"{name}_angle"] = add_or_subtract(angle, arctangent, below)
    return changed
