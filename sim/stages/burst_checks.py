"""The checks of the burst stage against floats: those of its filter, and of the turn."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cache, partial
from typing import ClassVar

from tapwright.gen.fixed.burst import Burst, turn_error_bound, turn_float
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words
from tapwright.gen.model import Pulse
from tapwright.gen.model.burst_model import BurstModel
from tapwright.sim.checks.floats import distance
from tapwright.sim.checks.stage_checks import Compared, StageChecks
from tapwright.sim.checks.stage_run import StageRun, modelled, samples_of
from tapwright.sim.stages.filter_checks import FilterChecks


class BurstChecks(StageChecks[Burst]):
    events: ClassVar[Mapping[str, str]] = {
        "strong_bursts": "Bursts above the threshold",
        "weak_bursts": "Weak bursts",
    }

    @property
    def only_measures(self) -> bool:
        return not self.stage.correct

    def against_floats(self, run: StageRun[Burst], words: Words) -> Iterator[Compared]:
        for sums in self.filter_runs(run):
            yield from FilterChecks(sums.stage).against_floats(sums, sums.output().words)
        if self.stage.correct:
            yield "float_bound", *self._against_exact_turn(run)

    def filter_runs(self, run: StageRun[Burst]) -> Iterator[StageRun[FixedFilter]]:
        """Only the pulses that give a bin give a phasor."""
        model, sums = BurstModel(self.stage), self.stage.filter
        paired = zip(run.pieces, run.inputs, strict=True)
        pulses = [Pulse(model.reference(pulse)) for pulse, bins in paired if len(bins.words)]
        yield StageRun(sums, pulses, samples_of(pulses), cache(partial(modelled, sums, pulses, None)))

    def counts(self, run: StageRun[Burst]) -> Mapping[str, int]:
        weak = [output.burst_weak for output in run.outputs("fixed") if output.status]
        return {"strong_bursts": len(weak) - sum(weak), "weak_bursts": sum(weak)}

    def peak(self, input_peak: float | None) -> float:
        if input_peak is None:
            return super().peak(None)
        return input_peak * (math.sqrt(2) if self.stage.correct else 1)

    def _against_exact_turn(self, run: StageRun[Burst]) -> tuple[int, str | None]:
        count = 0
        for index, (bins, turned) in enumerate(zip(run.inputs, run.outputs("fixed"), strict=True)):
            if turned.burst_phasor is not None:
                given = self.stage, turned.burst_phasor, bins.words
                errors = distance(turned.words, turn_float(*given)[0], self.stage.output).max(axis=2)
                count += turned.words.size
                if (errors > turn_error_bound(*given)).any():
                    return (
                        count,
                        f"the turn of pulse {index} is {errors.max():.4g} LSB from float, past its bound",
                    )
        return count, None
