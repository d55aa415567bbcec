"""What one beat holds on its way into a stage, and out of it."""

from __future__ import annotations

from amaranth import Cat, Const, Value, signed
from amaranth.lib import data

from tapwright.gen.fixed.formats import Format
from tapwright.gen.fixed.stage import Stage


def words_layout(format: Format, count: int) -> data.ArrayLayout:
    """So many words side by side, each as I then Q if it is complex."""
    return data.ArrayLayout(signed(format.held_bits), count * format.components)


def input_layout(stage: Stage, **marks: int) -> data.StructLayout:
    """``first`` marks the start of a pulse, and ``last`` the last channel. `marks` adds fields by width."""
    words = words_layout(stage.input, stage.core.samples_per_clock * stage.input_columns)
    return data.StructLayout({"data": words, "first": 1, "last": 1, **marks})


def output_layout(stage: Stage, **marks: int) -> data.StructLayout:
    """``first`` marks bin 0, and ``last`` the last bin or channel."""
    words = words_layout(stage.output, stage.core.output_lanes * stage.output_columns)
    return data.StructLayout({"data": words, "first": 1, "last": 1, "overflow": 1, **marks})


def port_layout(stage: Stage) -> data.StructLayout:
    """A first stage's `input_layout` as the user sees it, where a PDM word is one bit."""
    members = input_layout(stage).members
    bits = {"data": data.ArrayLayout(1, members["data"].length)} if stage.input.is_pdm else {}
    return data.StructLayout({**members, **bits})


def port_words(stage: Stage, words: data.View) -> Value:
    """The ``data`` of a `port_layout` as the stage takes it. A PDM bit of 1 is +1, and 0 is −1."""
    return Cat(Cat(Const(1, 1), ~bit) for bit in words) if stage.input.is_pdm else words
