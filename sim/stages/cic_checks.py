"""The checks of a CIC stage: those of the filter that it equals, and whether its integrators wrapped."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words
from tapwright.sim.checks.floats import FLOAT_BITS, against_quantized, rounding_bound
from tapwright.sim.checks.stage_checks import Compared, StageChecks
from tapwright.sim.checks.stage_run import StageRun
from tapwright.sim.checks.verification import Cover
from tapwright.sim.stages.cic_wraps import samples_to_wrap
from tapwright.sim.stages.filter_checks import FilterChecks

# A stage's peak is for its worst input. This share of it is expected of the same stage at DC.
_LEAST_DC_SHARE = 1 / 8


class CicChecks(StageChecks[Cic]):
    @property
    def error_bound(self) -> float:
        """Where the sum is too wide for float64, that rounds each tap, sample, product and partial sum."""
        stage = self.stage
        steps = (stage.order * stage.delay * stage.core.decimate + 4) * (stage.sum_bits > FLOAT_BITS)
        return rounding_bound(stage) + steps * 2.0 ** (stage.sum_bits - FLOAT_BITS - stage.shift)

    @property
    def sums(self) -> tuple[FixedFilter]:
        return (self.stage.as_filter,)

    def against_floats(self, run: StageRun[Cic], words: Words) -> Iterator[Compared]:
        for sums in self.filter_runs(run):
            yield "float_quantized", *against_quantized(sums)
        yield from super().against_floats(run, words)

    def filter_runs(self, run: StageRun[Cic]) -> Iterator[StageRun[FixedFilter]]:
        yield StageRun(self.stage.as_filter, run.pieces, run.inputs, run.outputs)

    def counts(self, run: StageRun[Cic]) -> Mapping[str, int]:
        """Which integrators of a decimator outgrew their words before its last output."""
        stage, counts = self.stage, {}
        used = (len(run.output().words) - 1) * stage.core.decimate + 1
        if stage.core.interpolate == 1 and used > 0:
            sums = np.concatenate([each.words for each in run.inputs])[:used, :, : stage.output.components]
            for index in range(stage.order):
                sums = np.cumsum(sums, axis=0, dtype=float)
                counts[f"{stage.name}.wraps{index}"] = int(np.abs(sums).max() > 2.0 ** (stage.sum_bits - 1))
        return counts

    def covers(self, counts: Mapping[str, int], input_peak: float | None) -> Iterator[Cover]:
        stage, level = self.stage, self.stage.input.highest
        if stage.core.interpolate > 1:
            return
        if input_peak is not None:
            level = int(min(level, input_peak * 2.0**stage.input.fraction_bits) * _LEAST_DC_SHARE)
        hit = sum(counts.get(f"{stage.name}.wraps{index}", 0) > 0 for index in range(stage.order))
        goal = max(hit, len(samples_to_wrap(stage, level)))
        note = f"Of its {stage.order}, the others take too long to wrap, even at full-scale DC."
        label = f"{stage.title}: integrators that wrapped"
        yield Cover(f"{stage.name}.wraps", label, hit, goal, note * (goal < stage.order))

    def peak(self, input_peak: float | None) -> float:
        return FilterChecks(self.stage.as_filter).peak(input_peak)
