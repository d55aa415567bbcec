"""What the judge and the coverage need to know of a kind of stage."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.stage import Stage
from tapwright.sim.checks.floats import against_designed, rounding_bound
from tapwright.sim.checks.stage_run import StageRun
from tapwright.sim.checks.verification import Cover

_Stage = TypeVar("_Stage", bound=Stage)

# The key of a check, how many words it compared, and the first difference if there was one.
Compared = tuple[str, int, str | None]


@dataclass(frozen=True, eq=False)
class StageChecks(Generic[_Stage]):
    """As it stands, this suits any stage that is exact but for its last rounding."""

    stage: _Stage
    # What the stimulus should bring about in this stage, as a label for each key of `counts`.
    events: ClassVar[Mapping[str, str]] = {}

    @property
    def error_bound(self) -> float:
        """The most, in output LSB, by which any output can differ from the float model's."""
        return rounding_bound(self.stage)

    @property
    def only_measures(self) -> bool:
        """Whether its output is its input, so that the ports show the stage before it."""
        return False

    @property
    def sums(self) -> tuple[FixedFilter, ...]:
        """The filters whose extremes, limits and ties should be covered. They are those of `filter_runs`."""
        return self.stage.filters

    def against_floats(self, run: StageRun[_Stage], words: Words) -> Iterator[Compared]:
        """`words` is the start of the stage's output: the Verilog's, wherever the ports show it."""
        yield "float_bound", *against_designed(run, words, self.error_bound)

    def filter_runs(self, run: StageRun[_Stage]) -> Iterator[StageRun[FixedFilter]]:
        """The part that each of the stage's filters had in `run`, for the coverage of its sums."""
        return iter(())

    def counts(self, run: StageRun[_Stage]) -> Mapping[str, int]:
        return {}

    def covers(self, counts: Mapping[str, int], input_peak: float | None) -> Iterator[Cover]:
        """Events whose goals depend on the stage. `counts` has the totals of its own `counts`."""
        return iter(())

    def peak(self, input_peak: float | None) -> float:
        """A limit on the value of an output's I or Q, for inputs up to `input_peak` or else for any."""
        return -self.stage.output.lowest * 2.0**-self.stage.output.fraction_bits
