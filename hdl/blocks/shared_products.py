"""Products that take turns on a few multipliers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from amaranth import Mux, Value

from tapwright.hdl.blocks.registers import Registers


def products_in_turn(
    registers: Registers,
    pairs: Sequence[tuple[Value, Value]],
    turns: Sequence[Value],
    attributes: Mapping[str, int],
) -> list[Value]:
    """The product of each pair, all on the same clock. Each multiplier takes as many as there are `turns`.

    Those are high one after the other, and the pairs must hold meanwhile. The products come
    `products_latency` clocks after the first turn.
    """
    period, products = len(turns), list[Value]()
    for number, start in enumerate(range(0, len(pairs), period)):
        own = pairs[start : start + period]
        sample, factor = own[0]
        if period > 1:
            for turn, (later_sample, later_factor) in enumerate(own[1:], start=1):
                sample = Mux(turns[turn], later_sample, sample)
                factor = Mux(turns[turn], later_factor, factor)
            sample = registers.register(sample, f"sample{number}")
            factor = registers.register(factor, f"factor{number}")
        product = registers.register(sample * factor, f"product{number}")
        product.attrs.update(attributes)
        products += [registers.delayed(product, period - turn) for turn in range(len(own))]
    return products


def products_latency(period: int) -> int:
    """Choose the operands if they share, multiply each in turn, and register again."""
    return (period > 1) + period + 1
