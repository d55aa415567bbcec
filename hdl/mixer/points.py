"""What both oscillators do with a point on the circle: read it from a table, and turn it by quarters."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Mux, Shape, Value

from tapwright.gen.fixed.formats import Words
from tapwright.hdl.blocks.lookup import look_up
from tapwright.hdl.blocks.registers import Registers

TURN_CLOCKS = 2


def read_point(registers: Registers, address: Value, table: Words, name: str) -> list[Value]:
    """I and Q of ``table[address]``, a clock later."""
    return [
        registers.register(
            look_up(registers.m, address, dict(enumerate(words)), f"{name}_{rail}_next"), f"{name}_{rail}"
        )
        for rail, words in zip("iq", table.T.tolist(), strict=True)
    ]


def turned(
    registers: Registers, point: Sequence[Value], octant: Value, shape: Shape, name: str
) -> list[Value]:
    """`point` times ``j**(octant // 2)``, `TURN_CLOCKS` later. In an odd octant, I and Q swap first."""
    swap, words = octant[0] ^ octant[1], list[Value]()
    for rail, own, other, negative in (
        ("i", point[0], point[1], octant[1] ^ octant[2]),
        ("q", point[1], point[0], octant[2]),
    ):
        # To negate is to invert and add one. The inversion shares the swap's logic.
        chosen = Mux(swap, other, own) ^ -negative
        inverted = registers.register(chosen, f"{name}_inverted_{rail}", shape)
        carry = registers.register(negative, f"{name}_negated_{rail}")
        words.append(registers.register(inverted + carry, f"{name}_{rail}", shape))
    return words
