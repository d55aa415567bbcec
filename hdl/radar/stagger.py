"""Counts the pulses of a stagger, so that an MTI knows which set of weights each one takes."""

from __future__ import annotations

from amaranth import Module, Mux, Signal, Value


def stagger_count(m: Module, sets: int, starts: Value, sync: Value) -> Value:
    """The set of the pulse that the beat on offer belongs to. `starts` is high when one is taken."""
    current, following = (Signal(range(sets), name=f"stagger_{name}") for name in ("current", "following"))
    starting = Mux(sync, 0, following)
    with m.If(starts):
        m.d.sync += [current.eq(starting), following.eq(Mux(starting == sets - 1, 0, starting + 1))]
    return Mux(starts, starting, current)
