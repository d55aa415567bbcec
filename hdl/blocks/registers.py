"""Pipeline registers, each made in one line."""

from __future__ import annotations

from amaranth import Const, Module, ShapeLike, Signal, Value


class Registers:
    """Makes named registers in the caller's own module, `m`.

    They have no reset unless one is asked for. A pipeline that never stalls flushes itself, so only its
    valid bits need one, and a register without a reset packs into a DSP slice or a shift register.
    """

    def __init__(self, m: Module) -> None:
        self.m = m
        # Each line starts with its input, which keeps that alive, so that the id stays its own.
        self._lines: dict[int, list[Value]] = {}

    def register(self, value: Value, name: str, shape: ShapeLike | None = None) -> Signal:
        """`value` a clock later. Inside ``m.If``, the register loads only while the condition holds."""
        held = Signal(value.shape() if shape is None else shape, name=name, reset_less=True)
        self.m.d.sync += held.eq(value)
        return held

    def delayed(self, value: Value, clocks: int, name: str = "", *, cleared: bool = False) -> Value:
        """`value` this many clocks later, through registers that a reset zeroes if they are `cleared`.

        All delays of one value share a line of registers, ``name_d1``, ``name_d2`` and so on. `name`
        is the signal's own unless it is given. A constant needs no registers.
        """
        if isinstance(value, Const):
            return value
        line = self._lines.setdefault(id(value), [value])
        for place in range(len(line), clocks + 1):
            line.append(Signal(value.shape(), name=f"{name or value.name}_d{place}", reset_less=not cleared))
            self.m.d.sync += line[-1].eq(line[-2])
        return line[clocks]
