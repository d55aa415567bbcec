"""Wires between components whose ports match by name, though not field for field."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from amaranth import Module, Value
from amaranth.lib import wiring


def copy_fields(m: Module, sink: Any, source: Any, *left_out: str) -> None:
    """Give one stream's payload every field that the other's has too, but for those `left_out`."""
    for name in sink.payload.shape().members:
        if name in source.payload.shape().members and name not in left_out:
            m.d.comb += Value.cast(sink.payload[name]).eq(source.payload[name])


def join(m: Module, sink: Any, source: Any, *left_out: str) -> None:
    """Pass the beats of the stream `source` to `sink`, with the fields that `copy_fields` copies."""
    copy_fields(m, sink, source, *left_out)
    m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(sink.ready)]


def forward(m: Module, outer: Any, inner: Any, members: Mapping[str, wiring.Member]) -> None:
    """Make these ports of a component, `outer`, stand for those of a component inside it."""
    for name, member in members.items():
        outside, inside = getattr(outer, name), getattr(inner, name)
        if member.is_signature:
            wiring.connect(m, wiring.flipped(outside), inside)
        else:
            m.d.comb += inside.eq(outside) if member.flow == wiring.In else outside.eq(inside)
