"""Scales each pulse's unit phasor by the mean burst amplitude over its own. It takes no multiplier."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.burst import Burst
from tapwright.gen.fixed.whole import ceil_div
from tapwright.hdl.blocks.iteration import Iteration, State, multiplying, widened
from tapwright.hdl.blocks.outlet import Flow
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.blocks.rest import rested
from tapwright.hdl.radar.phasor import polar_layout, unit_layout


def _iterations(burst: Burst, clocks_between: int) -> tuple[Iteration | None, Iteration]:
    """That of the mean's step, unless the next pulse needs it sooner; and that of the gain's bits."""
    step = Iteration(burst.levelling.rate.bit_length(), clocks_between - 1)
    return step if step.period > 1 else None, Iteration(burst.levelling.gain_bits + 1, clocks_between)


def leveller_latency(burst: Burst, flow: Flow, clocks_between: int) -> int:
    """The latency of `Leveller`, known without building it."""
    step, by_bit = _iterations(burst, clocks_between)
    return (step.latency if step else 0) + 1 + 2 * by_bit.latency + 1 + flow.latency


class Leveller(wiring.Component):
    """Keep the mean of the bursts' lengths, and give each unit phasor the gain that `FixedGain` gives it.

    The work is a pipeline of serial steps, each of which holds one pulse::

        input ─▶ mean ─▶ divide by the length ─▶ clamp ─▶ multiply I and Q ─▶ outlet ─▶ output

    Parameters
    ----------
    burst : Burst
    flow : Flow
    clocks_between : int
        The fewest clocks from one pulse to the next. The block takes one every `period`, which is no more.

    Ports
    -----
    input : In(stream.Signature(polar_layout(burst)))
    output : Out(stream.Signature(unit_layout(burst)))
        A beat can be taken `latency` clock edges after the one that takes its input.
    """

    def __init__(self, burst: Burst, flow: Flow, clocks_between: int) -> None:
        self._burst, self._rule, self._flow = burst, burst.levelling, flow
        self._step, self._by_bit = _iterations(burst, clocks_between)
        self.period = max(self._step.period + 1 if self._step else 1, self._by_bit.period)
        self.latency = leveller_latency(burst, flow, clocks_between)
        super().__init__(
            {
                "input": In(stream.Signature(polar_layout(burst))),
                "output": Out(stream.Signature(unit_layout(burst))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, beat, take = Module(), self.input.payload, Signal(name="take")
        in_flight = ceil_div(self.latency, self.period)
        m.submodules.buffer = buffer = self._flow.outlet(unit_layout(self._burst), in_flight)
        wiring.connect(m, buffer.output, wiring.flipped(self.output))
        m.d.comb += [
            self.input.ready.eq(buffer.room & rested(m, take, self.period, "rest")),
            take.eq(self.input.valid & self.input.ready),
        ]
        unit = beat.unit if self._burst.correct else (Const(1 << self._burst.unit_bits), Const(0))
        bits = self._burst.unit_bits + 2
        carried = {"i": widened(unit[0], bits), "q": widened(unit[1], bits)}
        carried |= {"weak": beat.weak, "phasor": Value.cast(beat.phasor)}
        done, state = self._scaled(m, *self._divided(m, *self._averaged(m, take, carried)))
        result = Cat(state["scaled_i"][:bits], state["scaled_q"][:bits], state["weak"], state["phasor"])
        m.d.comb += [buffer.write.eq(done), Value.cast(buffer.payload).eq(result)]
        return m

    def _averaged(self, m: Module, take: Value, carried: State) -> tuple[Value, State]:
        """Adds ``length``, and ``mean`` with this pulse in it."""
        rule, beat, registers = self._rule, self.input.payload, Registers(m)
        mean = Signal(len(beat.length) + rule.mean_guard, name="mean", reset_less=True)
        known = Signal(name="mean_known")
        distance = beat.length.shift_left(rule.mean_guard) - mean
        done, now = take, {**carried, "length": beat.length, "restart": beat.restart}
        rate_bits = rule.rate.bit_length()
        if self._step:
            product = {"distance": distance, "factor": Const(rule.rate), "moved": Const(0, distance.shape())}
            done, state = self._step.run(
                m, "averaging", take, now | product, multiplying(("moved", "distance"))
            )
            now = {key: state[key] for key in now}
            moved, later = state["moved"].shift_right(rule.rate_shift - rate_bits), now
        else:
            terms = [distance.shift_left(bit) for bit in range(rate_bits) if rule.rate >> bit & 1]
            moved = sum(terms[1:], terms[0]).shift_right(rule.rate_shift)
            later = {key: registers.register(word, f"averaged_{key}") for key, word in now.items()}
        goes_on = known & ~now["restart"]
        with m.If(done):
            m.d.sync += known.eq(goes_on | ~now["weak"])
            with m.If(~goes_on):
                m.d.sync += mean.eq(now["length"].shift_left(rule.mean_guard))
            with m.Elif(~now["weak"]):
                m.d.sync += mean.eq(mean + moved)
        return registers.delayed(done, 1, "averaged", cleared=True), later | {"mean": mean[rule.mean_guard :]}

    def _divided(self, m: Module, start: Value, state: State) -> tuple[Value, State]:
        """Adds ``factor``, the clamped gain. A restoring division finds one bit of it a clock."""
        rule, mean, length, registers = self._rule, state["mean"], state["length"], Registers(m)

        def step(now: State, index: int | Value) -> State:
            less = now["left"] - now["length"]
            left = Mux(less[-1], now["left"], less[: len(now["left"])])
            return {"left": left.shift_left(1), "gain": Cat(~less[-1], now["gain"])}

        carried = {key: state[key] for key in ("i", "q", "weak", "phasor")}
        first = {"left": Cat(mean, 0), "length": length, "gain": Const(0, rule.gain_bits + 1)}
        first["too_large"] = mean >= length.shift_left(1)
        done, now = self._by_bit.run(m, "dividing", start, carried | first, step)
        gain, (least, most) = now["gain"], rule.limits
        clamped = Mux(now["too_large"] | (gain > most), most, Mux(gain < least, least, gain))
        result = {key: now[key] for key in carried} | {
            "factor": Mux(now["weak"], 1 << rule.gain_bits, clamped)
        }
        kept = {key: registers.register(word, f"clamped_{key}") for key, word in result.items()}
        return registers.delayed(done, 1, "clamped", cleared=True), kept

    def _scaled(self, m: Module, start: Value, state: State) -> tuple[Value, State]:
        """Adds ``scaled_i`` and ``scaled_q``. Each starts from the half that rounds it."""
        rule = self._rule
        half = Const(1 << rule.gain_bits, signed(rule.gain_bits + 2))
        first = {
            **state,
            **{rail: state[rail].shift_left(1) for rail in "iq"},
            "scaled_i": half,
            "scaled_q": half,
        }
        return self._by_bit.run(m, "scaling", start, first, multiplying(("scaled_i", "i"), ("scaled_q", "q")))
