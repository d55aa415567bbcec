"""Constant tables as logic: a constant, a comparison or a sum where that will do, and else a ROM."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby
from statistics import mode

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib.memory import Memory

from tapwright.hdl.blocks.block_ram import rom_style

_MOST_COMPARISONS = 2
_MOST_PIECES = 4
_ONE_LUT_DEEP = 64
_LONG = 4096  # rows, from which a ROM is slow to compile and worth a search for repeats


def shape_of(table: Mapping[int, int]) -> Shape:
    """The narrowest shape that holds every entry."""
    shape = Shape.cast(range(min(table.values()), max(table.values()) + 1))
    return Shape(max(1, shape.width), shape.signed)


def address_bits(keys: Mapping[int, object] | Sequence[int]) -> int:
    """The low bits that tell these keys apart, whatever their offset."""
    return (max(keys) - min(keys)).bit_length()


def look_up(m: Module, index: Value, table: Mapping[int, int], name: str, registered: bool = False) -> Value:
    """``table[index]``, as combinational logic in the caller's own module, `m`.

    An index that the table lacks gives any value. A table whose entries are all equal gives a `Const`.
    One that the caller has `registered` may go into block RAM.
    """
    shape = shape_of(table)
    keys = sorted(table)
    first = table[keys[0]]
    if all(value == first for value in table.values()):
        return Const(first, shape)
    found = Signal(shape, name=name)
    runs = [list(run) for value, run in groupby(keys, table.__getitem__) if value]
    if shape == Shape(1) and len(runs) <= _MOST_COMPARISONS:
        m.d.comb += found.eq(Cat(within(index, run[0], run[-1]) for run in runs).any())
    elif len(keys) > _ONE_LUT_DEEP and (line := _straight_pieces(index, table)) is not None:
        m.d.comb += found.eq(line)
    elif len(keys) > _LONG and (pieces := _repeating_pieces(table)):
        low_bits, chosen = index[: _ONE_LUT_DEEP.bit_length() - 1], None
        for number, (start, period) in enumerate(pieces):
            entry = look_up(m, low_bits, period, f"{name}_piece{number}")
            chosen = entry if chosen is None else Mux(index >= start, entry, chosen)
        m.d.comb += found.eq(chosen)
    else:
        bits = address_bits(keys)
        contents = [0] * (1 << bits)
        for key, value in table.items():
            contents[key % len(contents)] = value
        style = rom_style(shape.width, len(contents)) if registered else {}
        rom = Memory(shape=shape, depth=len(contents), init=contents, attrs=style)
        m.submodules[f"{name.removesuffix('_next')}_rom"] = rom
        port = rom.read_port(domain="comb")
        m.d.comb += port.addr.eq(index[:bits])
        return port.data
    return found


def _straight_pieces(index: Value, table: Mapping[int, int]) -> Value | None:
    """The table as a sum, if it is a few straight pieces of one slope, as the addresses of samples are."""
    keys = sorted(table)
    slope = mode([table[key + 1] - table[key] for key in keys if key + 1 in table] or [0])
    pieces = [(next(run), origin) for origin, run in groupby(keys, lambda key: table[key] - slope * key)]
    if abs(slope) not in (0, 1, 2, 4, 8) or len(pieces) > _MOST_PIECES:
        return None
    chosen: Value = Const(pieces[0][1])
    for start, origin in pieces[1:]:
        chosen = Mux(index >= start, origin, chosen)
    if not slope:
        return chosen
    steps = index.shift_left(abs(slope).bit_length() - 1)
    return chosen + steps if slope > 0 else chosen - steps


def _repeating_pieces(table: Mapping[int, int]) -> list[tuple[int, dict[int, int]]] | None:
    """A few stretches that each repeat with the index's low bits: the start and one period."""
    pieces: list[tuple[int, dict[int, int]]] = []
    for key in sorted(table):
        if not pieces or pieces[-1][1].setdefault(key % _ONE_LUT_DEEP, table[key]) != table[key]:
            pieces.append((key, {key % _ONE_LUT_DEEP: table[key]}))
        if len(pieces) > _MOST_PIECES:
            return None
    return pieces


def within(index: Value, low: int, high: int) -> Value:
    """``low <= index <= high``, without the comparisons that always hold."""
    if low == high:
        return index == low
    bounds = [index >= low] * (low > 0) + [index <= high] * (high < (1 << len(index)) - 1)
    return Cat(bounds).all() if bounds else Const(1)


def choose(index: Value, options: Sequence[Value]) -> Value:
    """``options[index]`` as a tree of multiplexers. An index past the end gives any of them."""
    if isinstance(index, Const):
        return options[index.value]
    level = list(options)
    for bit in range(min(len(index), (len(options) - 1).bit_length())):
        pairs = [level[start : start + 2] for start in range(0, len(level), 2)]
        level = [Mux(index[bit], pair[1], pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
    return level[0]
