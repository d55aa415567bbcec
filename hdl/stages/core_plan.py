"""Plans a datapath's hardware, and states what it will cost before any is made."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from tapwright.gen.files.manifest import Hardware
from tapwright.gen.fixed.datapath import Datapath
from tapwright.hdl.fir.history import history_ram_words
from tapwright.hdl.fir.pipeline import loads_into_ram
from tapwright.hdl.radar.burst_stage import Stages, burst_timetable
from tapwright.hdl.timetable.frame import frame_of
from tapwright.hdl.timetable.planner import choose_timetable
from tapwright.hdl.timetable.timetable import Timetable


@dataclass(frozen=True, eq=False)
class CorePlan:
    stages: Stages
    hardware: Hardware


def plan(datapath: Datapath) -> CorePlan:
    main = choose_timetable(datapath.filter, datapath.runtime_geometry, datapath.runtime_length)
    burst = burst_timetable(datapath.burst, datapath.filter) if datapath.burst else None
    stages = Stages(datapath, main, burst, choose_timetable(datapath.mti) if datapath.mti else None)
    frame = frame_of(datapath.filter)
    structure = list(_structure(main))
    for label, timetable in ("burst", stages.burst), ("MTI", stages.mti):
        structure += [f"{label}: {', '.join(_structure(timetable))}"] if timetable else []
    if turning := stages.turn_multipliers:
        structure.append(f"phase correction: CORDIC and {_counted(turning, 'multiplier')}")
    hardware = Hardware(
        latency=stages.latency,
        multipliers=sum(timetable.multipliers for timetable in stages.timetables) + turning,
        multiplier_bound=sum(timetable.bound for timetable in stages.timetables) + turning,
        reload_delay=main.reload_delay,
        beats=len(frame.takes),
        clocks=frame.ticks,
        ram_bits=sum(map(_sample_ram_bits, stages.timetables)),
        structure=tuple(structure),
    )
    return CorePlan(stages, hardware)


def _sample_ram_bits(timetable: Timetable) -> int:
    stage = timetable.stage
    words = history_ram_words(timetable)
    if stage.core.kind == "mti":
        words += (
            stage.core.bins * (stage.coefficients.taps - 1) * stage.core.channels * stage.input.components
        )
    return words * stage.input.bits


def _structure(timetable: Timetable) -> Iterator[str]:
    stage, ticks = timetable.stage, timetable.frame.ticks
    shared = f", time-shared over {ticks} clocks" if ticks > 1 and timetable.multipliers else ""
    yield _counted(timetable.multipliers, "multiplier") + shared
    if shifters := len(timetable.lanes) - timetable.multipliers:
        yield f"{_counted(shifters, 'shift')} for powers of two"
    if timetable.form.name:
        yield timetable.form.name
    if timetable.pairing:
        yield "mirrored phases paired"
    samples_a_tap = max(len(part.samples) for track in timetable.form.tracks for part in track)
    if any(len(lane.reads) > samples_a_tap for lane in timetable.lanes):
        yield "mirrored taps folded"
    if (
        stage.core.kind == "range_bins"
        and not any(
            back for lane in timetable.lanes for read in lane.reads for back, _ in read.places.values()
        )
        and not timetable.most_lag
    ):
        yield "no stored samples"
    if stage.coefficients.reloadable:
        yield f"loadable taps in {'RAM' if loads_into_ram(timetable) else 'registers'}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
