"""What the stimulus brought about, counted from the transfers that were logged and compared."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import narrowed_bits, shift_right
from tapwright.gen.model.sensitivity import Reach, reach
from tapwright.sim.checks.pdm_ties import pdm_can_tie
from tapwright.sim.checks.scoreboard import Expected, ExpectedPulses
from tapwright.sim.checks.stage_checks import StageChecks
from tapwright.sim.checks.stage_run import StageRun
from tapwright.sim.checks.verification import Cover
from tapwright.sim.standalone.transcript import Transcript
from tapwright.sim.wire.episode import Episode
from tapwright.sim.wire.interface import Interface

_NEAR = 0.99  # a mixer's words, and the phases that are tried, leave a later stage's reach that uncertain


@dataclass
class Tally:
    """Counts how often each hard case came about. `covers` sets the counts against their goals."""

    counts: Counter[str] = field(default_factory=Counter)
    sets: set[tuple[str, int]] = field(default_factory=set)  # stage and set
    exposure: dict[str, tuple[int, int]] = field(default_factory=dict)
    extremes: dict[str, tuple[int, int]] = field(default_factory=dict)  # each filter's least and greatest sum

    def count_episode(self, episode: Episode, expected: Expected, log: Transcript) -> None:
        if episode.loads:
            offered_after = episode.loads["earliest"][episode.loads["s_axis_reload_tlast"]]
            self.counts["hurried_loads"] += int(
                (np.diff(offered_after[: len(expected.loads.starts)]) <= 2).sum()
            )
        self.counts.update(
            sink_stalls=log.sink_stalls,
            source_stalls=log.source_stalls,
            gaps=0 if episode.gaps is None else int(np.count_nonzero(episode.gaps[1 : log.inputs.count])),
            busy_resets=log.outputs.count < expected.count,
            loads=len(expected.loads.starts),
            load_resets=bool(episode.loads) and not episode.drained,
            dropped_loads=expected.loads.dropped,
            early_tlast=expected.errors["channel_error"],
            overruns=log.errors["overrun"],
        )
        if episode.drained and episode.accesses:
            self.counts["register_writes"] += int(np.count_nonzero(episode.accesses["strobes"]))
        if episode.drained and expected.datapath.shell.tlast:
            marks = int(expected.ports["m_axis_tlast"].sum())
            self.counts.update(
                packets=marks, empty_packets=int(np.sum(episode.beats.get("s_axis_tlast", 0))) - marks
            )
        if episode.drained and expected.count:
            self.sets |= expected.sets
            if isinstance(expected, ExpectedPulses):
                self._count_pulses(expected)

    def count_stage(self, checks: StageChecks[Any], run: StageRun[Any]) -> None:
        self.counts.update(checks.counts(run))
        for sums in checks.filter_runs(run):
            self._count_sums(sums)
            if sums.stage is not run.stage:  # a filter that only measures, whose sets no output shows
                self.sets |= {(sums.stage.name, piece.set) for piece in sums.pieces}

    def _count_sums(self, run: StageRun[FixedFilter]) -> None:
        stage, sums = run.stage, run.output("fixed").sums
        if not sums.size:
            return
        self._widen(stage.name, int(sums.min()), int(sums.max()))
        words = shift_right(sums, stage.shift, stage.output.rounding)
        found = {
            "above": words > stage.output.highest,
            "below": words < stage.output.lowest,
            "least": sums == stage.sum_range[0],
            "greatest": sums == stage.sum_range[1],
        }
        if stage.shift > 0:
            dropped = sums.astype(object if stage.shift > 62 else sums.dtype) & ((1 << stage.shift) - 1)
            tie = dropped == 1 << (stage.shift - 1)
            found |= {"positive_ties": tie & (sums > 0), "negative_ties": tie & (sums < 0)}
        self.counts.update({f"{stage.name}.{key}": np.count_nonzero(mask) for key, mask in found.items()})

    def _widen(self, name: str, *sums: int) -> None:
        sums += self.extremes.get(name, ())
        self.extremes[name] = min(sums), max(sums)

    def add(self, other: Tally) -> None:
        self.counts.update(other.counts)
        self.sets |= other.sets
        for name, sums in other.extremes.items():
            self._widen(name, *sums)
        for name, exposure in other.exposure.items():
            self.exposure[name] = max(exposure, self.exposure.get(name, exposure))

    def covers(
        self, manifest: Manifest, interface: Interface, checks: Sequence[StageChecks[Any]]
    ) -> Iterator[Cover]:
        datapath = manifest.datapath
        peak = None  # the core's own input can be anything
        for index, each in enumerate(checks):
            for filter in each.sums:
                has_taps = filter in each.stage.filters
                input_peak = peak if filter is each.stage or not has_taps else None
                linear = reach(datapath, index) if index and datapath.is_row else None
                covers = self._filter_covers(filter, input_peak, linear, alone=len(checks) == 1)
                yield from (cover for cover in covers if has_taps or not cover.key.endswith("taps"))
            yield from each.covers(self.counts, peak)
            peak = each.peak(peak)
        for key, label in (*_shell_events(manifest, interface), *_events(datapath, interface, checks)):
            yield Cover(key, label, int(self.counts[key]), 1)
        for what, names in interface.unchecked.items():
            yield Cover(names[0], what.capitalize(), 0, 1, f"The module has no {', '.join(names)}.")

    def _count_pulses(self, expected: ExpectedPulses) -> None:
        core, taps = expected.stage.core, expected.stage.span
        full = expected.stage.samples_for(core.bins)
        for pulse, output in zip(expected.pieces, expected.per_piece, strict=True):
            built = pulse.geometry is None
            self.counts.update(
                short_pulses=built and len(pulse.samples) < full,
                long_pulses=built and len(pulse.samples) >= full + core.samples_per_clock,
                last_bins=built and len(output.words) == core.bins,
                syncs=pulse.stagger_sync,
                mode_changes=output.mode.changed,
                geometries=not built and len(output.words) > 0,
                lengths=pulse.loaded is not None and pulse.loaded.shape[1] < taps and len(output.words) > 0,
            )

    def _filter_covers(
        self, stage: FixedFilter, input_peak: float | None, linear: Reach | None, alone: bool
    ) -> Iterator[Cover]:
        name, prefix = stage.name, "" if alone else f"{stage.title}: "

        def cover(key: str, label: str, hit: int, goal: int, note: str = "") -> Cover:
            label = prefix + label if prefix else label[0].upper() + label[1:]
            return Cover(f"{name}.{key}" if prefix else key, label, int(hit), goal, note)

        def event(key: str, label: str, reachable: bool, why_not: str) -> Cover:
            return cover(
                key, label, self.counts[f"{name}.{key}"], int(reachable), "" if reachable else why_not
            )

        exposed, products = self.exposure.get(name, (0, 1))
        hidden = "The others may change too little to reach an output this narrow." * (exposed < products)
        yield cover("taps", "products in which a tap 1 LSB off would show", exposed, products, hidden)
        if stage.coefficients.sets > 1 and not stage.core.traits.by_element:
            used = sum(user == name for user, _ in self.sets)
            yield cover("sets", "coefficient sets used", used, stage.coefficients.sets)
        least, greatest = reachable_sums(stage, input_peak)
        if input_peak is None and not stage.reloadable:
            yield event("least", "the least possible sum", True, "")
            yield event("greatest", "the greatest possible sum", True, "")
        unreached = "No input reaches it."
        if linear:
            # The sums that some input is sure to give, whatever the earlier stages' roundings do.
            least = min(0, int((linear.least * _NEAR + linear.slack) * 2.0**stage.shift))
            greatest = max(0, int((linear.greatest * _NEAR - linear.slack) * 2.0**stage.shift))
            low, high = self.extremes.get(name, (1, -1))
            yield cover("least", "the least sum that an input can give, within 1 %", low <= least, 1)
            yield cover(
                "greatest", "the greatest sum that an input can give, within 1 %", high >= greatest, 1
            )
            if narrowed_bits(stage.sum_range, stage.shift, stage.output.rounding) > stage.output.bits:
                unreached = "With the designed taps, no input takes it more than 1 % past the limit."
        lowest, highest = shift_right(np.array([least, greatest], object), stage.shift, stage.output.rounding)
        verb = "clipped" if stage.output.overflow == "saturate" else "wrapped"
        yield event("above", f"outputs {verb} at the top", highest > stage.output.highest, unreached)
        yield event("below", f"outputs {verb} at the bottom", lowest < stage.output.lowest, unreached)
        if stage.shift > 0:
            half = 1 << (stage.shift - 1)
            step = (
                1 if stage.coefficients.reloadable else math.gcd(*stage.coefficients.words.ravel().tolist())
            )
            # The sums are multiples of `step`, so the first tie among them is one too.
            first = math.lcm(step, half) if half % math.gcd(step, 2 * half) == 0 else math.inf
            if stage.input.is_pdm and not stage.reloadable and not pdm_can_tie(stage):
                first = math.inf
            for key, label, room in (
                ("positive_ties", "above", greatest),
                ("negative_ties", "below", -least),
            ):
                yield event(key, f"rounding ties {label} zero", first <= room, "These taps cannot give one.")


def reachable_sums(stage: FixedFilter, input_peak: float | None) -> tuple[int, int]:
    """Limits on a filter's sum, where the stage before it gives no value over `input_peak`."""
    least, greatest = stage.sum_range
    if input_peak is None:
        return least, greatest
    largest = input_peak * 2.0**stage.input.fraction_bits * 1.02 + 2  # with room for the roundings so far
    reach = math.ceil(largest * np.abs(stage.coefficients.words).sum(axis=(1, 2)).max())
    return max(least, -reach), min(greatest, reach)


def _shell_events(manifest: Manifest, interface: Interface) -> Iterator[tuple[str, str]]:
    datapath, core, hardware = manifest.datapath, manifest.datapath.core, manifest.hardware
    if not interface.free_running:
        yield "gaps", "Gaps in the input"
    if interface.can_stall:
        yield "sink_stalls", "Clocks on which the output was stalled"
    if interface.can_stall and "s_axis_tready" in interface:
        yield "source_stalls", "Stalls that reached the input"
    if interface.has_reset:
        yield "busy_resets", "Resets with outputs still to come"
    if "overrun" in interface and hardware.pace > 1:
        yield "overruns", "Beats that came too soon"
    if datapath.shell.tlast and "s_axis_tlast" in interface:
        yield "packets", "Packets that gave a marked output"
        if core.decimate > core.interpolate * core.samples_per_clock:
            yield "empty_packets", "Packets that gave no output"
    if interface.having("load") and not hardware.input_wait:
        yield "hurried_loads", "Loads back to back"
    if interface.has_bus:
        yield "register_writes", "Writes to registers"


def _events(
    datapath: Datapath, interface: Interface, checks: Sequence[StageChecks[Any]]
) -> Iterator[tuple[str, str]]:
    stage = datapath.first
    if stage.core.pulsed:
        yield "last_bins", "Pulses that reached the last bin"
        yield "long_pulses", "Pulses that ran on past it"
        if stage.samples_for(stage.core.bins) > stage.core.samples_per_clock:
            yield "short_pulses", "Pulses cut short"
    if "stagger_sync" in interface:
        yield "syncs", "Pulses with stagger_sync"
    if stage.core.has_modes and (stage.selectable_sets > 1 or stage.reloadable):
        yield "mode_changes", "Changes of mode"
    if "channel_error" in interface:
        yield "early_tlast", "Beats with an early tlast"
    for each in checks:
        yield from each.events.items()
    if stage.reloadable and interface.can_load:
        yield "loads", "Loads while running"
        yield "dropped_loads", "Loads that must be dropped"
        yield "load_resets", "Resets during or just after a load"
    if "cfg_enable" in interface or (datapath.runtime_geometry and interface.has_bus):
        yield "geometries", "Pulses with run-time geometry"
    if datapath.runtime_length and interface.can_load and stage.load_length > stage.core.samples_per_clock:
        yield "lengths", "Pulses with a shorter window"
