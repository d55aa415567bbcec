"""The checks of the burst stage against floats: those of its filter, the turn and the frequency."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cache, partial
from itertools import groupby
from typing import ClassVar

from tapwright.gen.fixed.burst import Burst, turn_error_bound, turn_float
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.frequency_meter import STEP_BITS, FrequencyMeter, step_error_bound
from tapwright.gen.fixed.levelling import MOST_GAIN, FloatGain
from tapwright.gen.model import Output, Pulse
from tapwright.gen.model.burst_model import BurstModel
from tapwright.gen.model.filter_sums import range_bins
from tapwright.sim.checks.floats import distance
from tapwright.sim.checks.stage_checks import Compared, StageChecks
from tapwright.sim.checks.stage_run import StageRun, modelled, samples_of
from tapwright.sim.checks.verification import Cover
from tapwright.sim.stages.filter_checks import FilterChecks

_GAIN_EVENTS = {
    "free_gains": "Gains within the clamp",
    "highest_gains": "Gains clamped at +5 dB",
    "lowest_gains": "Gains clamped at −5 dB",
    "weak_first_bursts": "Means that began after a weak burst",
    "weak_later_bursts": "Means that went on past a weak burst",
}
_OFFSETS = {"bursts_above": "Bursts above the IF", "bursts_below": "Bursts below the IF"}


class BurstChecks(StageChecks[Burst]):
    events: ClassVar[Mapping[str, str]] = {
        "strong_bursts": "Bursts above the threshold",
        "weak_bursts": "Weak bursts",
    }

    @property
    def only_measures(self) -> bool:
        return not self.stage.acts

    def against_floats(self, run: StageRun[Burst], words: Words) -> Iterator[Compared]:
        for sums in self.filter_runs(run):
            yield from FilterChecks(sums.stage).against_floats(sums, sums.output().words)
        if self.stage.acts:
            yield "float_bound", *self._against_exact_turn(run)
        if self.stage.frequency:
            yield "float_bound", *self._against_exact_angles(run, self.stage.frequency)

    def filter_runs(self, run: StageRun[Burst]) -> Iterator[StageRun[FixedFilter]]:
        sums, pulses = self.stage.filter, self._bursts(run)
        yield StageRun(sums, pulses, samples_of(pulses), cache(partial(modelled, sums, pulses, None)))

    def counts(self, run: StageRun[Burst]) -> Mapping[str, int]:
        measured, gains = self._measured(run), self._gains(run)
        weak = [output.burst_weak for output in measured]
        offsets = [int(output.status.get("burst_frequency", [0])[0]) for output in measured]
        return {
            "strong_bursts": len(weak) - sum(weak),
            "weak_bursts": sum(weak),
            "free_gains": sum(1 / MOST_GAIN < gain < MOST_GAIN and gain != 1 for gain in gains if gain),
            "highest_gains": gains.count(MOST_GAIN),
            "lowest_gains": gains.count(1 / MOST_GAIN),
            "weak_first_bursts": weak[:1] == [True] and not all(weak),
            "weak_later_bursts": "010" in "".join(str(int(each)) for each, _ in groupby(weak)),
            "bursts_above": sum(offset > 0 for offset in offsets),
            "bursts_below": sum(offset < 0 for offset in offsets),
        }

    def covers(self, counts: Mapping[str, int], input_peak: float | None) -> Iterator[Cover]:
        events = (_GAIN_EVENTS if self.stage.amplitude else {}) | (_OFFSETS if self.stage.frequency else {})
        yield from (Cover(key, label, counts.get(key, 0), 1) for key, label in events.items())

    def peak(self, input_peak: float | None) -> float:
        if input_peak is None:
            return super().peak(None)
        return input_peak * (math.sqrt(2) if self.stage.correct else 1) * self.stage.most_gain

    def _bursts(self, run: StageRun[Burst]) -> list[Pulse]:
        """Only the pulses that give a bin give a phasor."""
        model, paired = BurstModel(self.stage), zip(run.pieces, run.inputs, strict=True)
        return [model.burst_of(pulse, bins.mode) for pulse, bins in paired if len(bins.words)]

    def _measured(self, run: StageRun[Burst]) -> list[Output]:
        return [output for output in run.outputs("fixed") if output.status]

    def _gains(self, run: StageRun[Burst]) -> list[float | None]:
        """In floats, for the integer model's phasors."""
        gains = FloatGain(self.stage.levelling)
        return [
            gains.step(math.hypot(*output.status["burst_phasor"]), output.burst_weak, output.mode.changed)
            if self.stage.amplitude
            else None
            for output in self._measured(run)
        ]

    def _against_exact_turn(self, run: StageRun[Burst]) -> tuple[int, str | None]:
        count, inputs = 0, [bins.words for bins in run.inputs if len(bins.words)]
        for index, (bins, turned, gain) in enumerate(
            zip(inputs, self._measured(run), self._gains(run), strict=True)
        ):
            given = self.stage, turned.status["burst_phasor"], bins
            errors = distance(turned.words, turn_float(*given, gain)[0], self.stage.output).max(axis=2)
            count += turned.words.size
            if (errors > turn_error_bound(*given)).any():
                return (
                    count,
                    f"the turn of burst {index} is {errors.max():.4g} LSB from float, past its bound",
                )
        return count, None

    def _against_exact_angles(self, run: StageRun[Burst], meter: FrequencyMeter) -> tuple[int, str | None]:
        count = 0
        for index, (pulse, output) in enumerate(zip(self._bursts(run), self._measured(run), strict=True)):
            early, late = (range_bins(sums, pulse).words for sums in (meter.early, meter.late))
            shortest = min(math.hypot(*sums.ravel()) for sums in (early, late))
            if output.burst_weak or not shortest:
                continue
            count += 1
            error = output.status["burst_frequency"][0] - meter.unrounded(early, late, pulse.set).item()
            steps = math.remainder(error / 2 ** meter.shifts[pulse.set], 2**STEP_BITS)
            if abs(steps) > step_error_bound(shortest):
                return (
                    count,
                    f"the frequency of burst {index} is {steps:.4g} steps from float, past its bound",
                )
        return count, None
