"""Arithmetic that takes many like steps, such as a division: on one set of adders, or on one a step."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from amaranth import Cat, Module, Mux, Signal, Value

from tapwright.hdl.blocks.registers import Registers

State = Mapping[str, Value]
# One clock's work: from the state and the step's number, to the words of the state that change.
Phase = Callable[[State, int | Value], State]


def add_or_subtract(first: Value, second: Value, subtract: Value) -> Value:
    """On one carry chain: the extra low bit carries in. The result is as wide as `first`."""
    bits = len(first)
    flipped = Cat(second, second[-1].replicate(bits))[:bits] ^ subtract.replicate(bits)
    return (Cat(subtract, first) + Cat(subtract, flipped))[1 : bits + 1].as_signed()


def widened(value: Value, bits: int) -> Value:
    """`value` as a signed word of so many bits."""
    sign = value[-1] if value.shape().signed else Value.cast(0)
    return Cat(value, sign.replicate(bits))[:bits].as_signed()


@dataclass(frozen=True)
class Iteration:
    """So many `steps` of so many clocks each, for inputs that come at least `clocks_between` apart.

    The steps share their adders if that leaves time. The latency is the same either way.
    """

    steps: int
    clocks_between: int
    clocks_a_step: int = 1

    @property
    def latency(self) -> int:
        return 1 + self.steps * self.clocks_a_step

    @property
    def period(self) -> int:
        """The fewest clocks from one start to the next."""
        return self.latency if self.clocks_between >= self.latency else 1

    def run(self, m: Module, name: str, start: Value, first: State, *phases: Phase) -> tuple[Value, State]:
        """Build it in the caller's own module. Returns `start`, `latency` clocks later, and the state then.

        Each word keeps the shape that it has in `first`. One that no phase changes is only carried along.
        """
        assert len(phases) == self.clocks_a_step
        return (self._unrolled if self.period == 1 else self._shared)(m, name, start, first, phases)

    def _unrolled(
        self, m: Module, name: str, start: Value, first: State, phases: Sequence[Phase]
    ) -> tuple[Value, State]:
        registers = Registers(m)

        def registered(state: State, rank: int) -> State:
            return {
                key: registers.register(state[key], f"{name}{rank}_{key}", first[key].shape())
                for key in first
            }

        state = registered(first, 0)
        for clock in range(self.latency - 1):
            step, phase = divmod(clock, len(phases))
            state = registered({**state, **phases[phase](state, step)}, clock + 1)
        return registers.delayed(start, self.latency, f"{name}_start", cleared=True), state

    def _shared(
        self, m: Module, name: str, start: Value, first: State, phases: Sequence[Phase]
    ) -> tuple[Value, State]:
        """The state stays as it ended until the next start."""
        state = {
            key: Signal(word.shape(), name=f"{name}_{key}", reset_less=True) for key, word in first.items()
        }
        step = Signal(range(self.steps), name=f"{name}_step", reset_less=True)
        turns, done = (
            Signal(len(phases), name=f"{name}_turn"),
            Signal(name=f"{name}_done"),
        )  # one-hot, or idle
        last = step == self.steps - 1
        m.d.sync += [turns.eq(Cat(start | (turns[-1] & ~last), turns)), done.eq(turns[-1] & last)]
        with m.If(start):
            m.d.sync += [step.eq(0), *(state[key].eq(word) for key, word in first.items())]
        for turn, phase in zip(turns, phases, strict=True):
            with m.Elif(turn):
                m.d.sync += [state[key].eq(word) for key, word in phase(state, step).items()]
                if phase is phases[-1]:
                    m.d.sync += step.eq(step + 1)
        return done, state


def multiplying(*pairs: tuple[str, str]) -> Phase:
    """A step of a serial product, by the word ``factor`` from its lowest bit up.

    Each pair names a running sum and what is added to it. After n steps, the sum is the floor of
    ``(sum + addend · factor) / 2**n``.
    """

    def step(state: State, index: int | Value) -> State:
        bit = state["factor"][0]
        sums = {total: (state[total] + Mux(bit, state[addend], 0)).shift_right(1) for total, addend in pairs}
        return sums | {"factor": state["factor"][1:]}

    return step
