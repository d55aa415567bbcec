"""Keeps the steps of some work a number of clocks apart, which need not be whole."""

from __future__ import annotations

from fractions import Fraction

from amaranth import Const, Module, Mux, Signal, Value


def rested(m: Module, step: Value, apart: Fraction | int, name: str) -> Value:
    """Whether a `step` may come on this clock. The n-th after any pause comes ``floor(n·apart)`` later.

    Each step runs up a debt of `clocks`, and each clock pays off `steps`. One may start below zero.
    """
    clocks, steps = apart.as_integer_ratio()
    if clocks == steps:
        return Const(1)
    debt = Signal(range(-steps, clocks - steps), init=-steps, name=name)
    m.d.sync += debt.eq(Mux(debt[-1], Mux(step, debt + (clocks - steps), -steps), debt - steps))
    return debt[-1]
