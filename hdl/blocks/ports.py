"""Shorthand for declaring the ports of blocks, and for wiring blocks together."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from amaranth import Module, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


def words_signature(shapes: Iterable[Shape]) -> wiring.Signature:
    """Like an array of ports, but each word has a shape of its own."""
    return wiring.Signature({f"word{index}": Out(shape) for index, shape in enumerate(shapes)})


def words_of(port: Any) -> list[Signal]:
    """The words of a port that has a `words_signature`, in order."""
    return [getattr(port, f"word{index}") for index in range(len(port.signature.members))]


def wire(m: Module, source: Any, sink: Any, *names: str) -> None:
    """Drive each named port of `sink` from the port of that name on `source`."""
    for name in names:
        driver, driven = getattr(source, name), getattr(sink, name)
        if isinstance(driven, list):
            m.d.comb += [word.eq(value) for word, value in zip(driven, driver, strict=True)]
        elif hasattr(driven, "signature"):
            wiring.connect(m, driver, driven)
        else:
            m.d.comb += driven.eq(driver)


def expose(m: Module, parent: wiring.Component, child: wiring.Component, names: Iterable[str]) -> None:
    """Join each named port of `parent` to the port of that name on `child`, which lies inside it."""
    for name in names:
        member, outer, inner = parent.signature.members[name], getattr(parent, name), getattr(child, name)
        if member.is_signature:
            wiring.connect(m, wiring.flipped(outer), inner)
        else:
            m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)


def copy_fields(m: Module, sink: Any, source: Any, *left_out: str) -> None:
    """Give one stream's payload every field that the other's has too, but for those `left_out`."""
    for name in sink.payload.shape().members:
        if name in source.payload.shape().members and name not in left_out:
            m.d.comb += Value.cast(sink.payload[name]).eq(source.payload[name])


def join(m: Module, sink: Any, source: Any, *left_out: str) -> None:
    """Pass the beats of the stream `source` to `sink`, with the fields that `copy_fields` copies."""
    copy_fields(m, sink, source, *left_out)
    m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(sink.ready)]
