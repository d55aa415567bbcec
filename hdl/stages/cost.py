"""What a row of stages will cost, and how fast it will be, before any of it is built."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from tapwright.gen.figures import counted
from tapwright.gen.files.manifest import Hardware
from tapwright.hdl.fir.history import history_ram_words
from tapwright.hdl.fir.pipeline import loads_into_ram
from tapwright.hdl.stages.stage_plan import StagePlan
from tapwright.hdl.timetable.timetable import Timetable


def hardware_of(plans: Sequence[StagePlan[Any]]) -> Hardware:
    """The totals for a row of stages. The first one sets the pace."""
    timetables = [timetable for plan in plans for timetable in plan.timetables]
    other_multipliers = sum(plan.own_multipliers for plan in plans)
    structure: list[str] = []
    for timetable in timetables:
        phrases, filter = _structure(timetable), timetable.stage
        structure += phrases if filter.is_main else [f"{filter.label}: {', '.join(phrases)}"]
    beats, clocks = plans[0].pace
    return Hardware(
        latency=sum(plan.latency for plan in plans),
        multipliers=sum(timetable.multipliers for timetable in timetables) + other_multipliers,
        multiplier_bound=sum(timetable.bound for timetable in timetables) + other_multipliers,
        reload_delay=max((timetable.reload_delay for timetable in plans[0].timetables), default=0),
        beats=beats,
        clocks=clocks,
        ram_bits=sum(map(_sample_ram_bits, timetables)),
        structure=(*structure, *(phrase for plan in plans for phrase in plan.own_structure)),
    )


def _sample_ram_bits(timetable: Timetable) -> int:
    stage = timetable.stage
    words = history_ram_words(timetable)
    if stage.core.traits.across_pulses:
        words += (
            stage.core.bins * (stage.coefficients.taps - 1) * stage.core.channels * stage.input.components
        )
    return words * stage.input.bits


def _structure(timetable: Timetable) -> Iterator[str]:
    stage, ticks = timetable.stage, timetable.frame.ticks
    shared = f", time-shared over {ticks} clocks" if ticks > 1 and timetable.multipliers else ""
    yield counted(timetable.multipliers, "multiplier") + shared
    if shifters := len(timetable.lanes) - timetable.multipliers:
        yield f"{counted(shifters, 'shift')} for powers of two"
    if timetable.form.name:
        yield timetable.form.name
    if timetable.pairing:
        yield "mirrored phases paired"
    samples_a_tap = max(len(part.samples) for track in timetable.form.tracks for part in track)
    if any(len(lane.reads) > samples_a_tap for lane in timetable.lanes):
        yield "mirrored taps folded"
    if (
        stage.core.traits.windowed
        and not any(
            back for lane in timetable.lanes for read in lane.reads for back, _ in read.places.values()
        )
        and not timetable.most_lag
    ):
        yield "no stored samples"
    if stage.coefficients.reloadable:
        yield f"loadable taps in {'RAM' if loads_into_ram(timetable) else 'registers'}"
