"""The checks of a filter stage against floats."""

from __future__ import annotations

from collections.abc import Iterator

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words
from tapwright.sim.checks.coverage import reachable_sums
from tapwright.sim.checks.floats import against_quantized, error_bound
from tapwright.sim.checks.stage_checks import Compared, StageChecks
from tapwright.sim.checks.stage_run import StageRun


class FilterChecks(StageChecks[FixedFilter]):
    @property
    def error_bound(self) -> float:
        return error_bound(self.stage)

    def against_floats(self, run: StageRun[FixedFilter], words: Words) -> Iterator[Compared]:
        yield "float_quantized", *against_quantized(run)
        yield from super().against_floats(run, words)

    def filter_runs(self, run: StageRun[FixedFilter]) -> Iterator[StageRun[FixedFilter]]:
        yield run

    def peak(self, input_peak: float | None) -> float:
        fraction_bits = self.stage.input.fraction_bits + self.stage.coefficients.fraction_bits
        return max(map(abs, reachable_sums(self.stage, input_peak))) * 2.0**-fraction_bits
