"""Gives a filter with clocks to spare a short timetable, whose ticks then lie several clocks apart.

A timetable's tables have a row for every tick. A slow stage of a cascade may have thousands of clocks for a
few dozen products, and its taps would lie in a ROM that is nearly all idle rows.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from tapwright.gen.fixed.pace import period
from tapwright.gen.fixed.whole import ceil_div, round_up
from tapwright.hdl.timetable.planner import choose_timetable, slices
from tapwright.hdl.timetable.timetable import Timetable

_SMALL_FRAME = 64  # ticks, whose tables take one LUT for each bit anyway


def stretched(timetable: Timetable) -> Timetable:
    """The same sums at the same pace, in half of the ticks or fewer, if that takes no more multipliers."""
    stage, frame = timetable.stage, timetable.frame
    if frame.deferred or frame.ticks <= _SMALL_FRAME:
        return timetable
    busiest = max(len(multiplier.reads[0].signs) for multiplier in timetable.all_multipliers)
    # A multiple of the outputs, so that they stay evenly spaced.
    least = round_up(ceil_div(busiest, len(frame.takes)), period(stage.core)[1])
    for ticks in (least, 2 * least):
        if 2 * ticks <= stage.core.clocks_per_sample:
            short = choose_timetable(replace(stage, core=replace(stage.core, clocks_per_sample=ticks)))
            if not short.frame.deferred and _cost(short) <= _cost(timetable):
                return replace(short, clocks_a_tick=Fraction(stage.core.clocks_per_sample, ticks))
    return timetable


def _cost(timetable: Timetable) -> tuple[int, int]:
    return sum(map(slices, timetable.all_multipliers)), len(timetable.all_multipliers)
