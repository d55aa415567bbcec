"""A list of stages: all that the models and the hardware need, and nothing of how it was designed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, TypeVar

from numpy.typing import NDArray

from tapwright.gen.errors import InputError
from tapwright.gen.fixed.core import Core, Geometry
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Format, OutputFormat
from tapwright.gen.fixed.pace import needed_rate, pace, period
from tapwright.gen.fixed.shell import Shell
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.fixed.sums import output_count
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.fixed.whole import ceil_div

_Index = TypeVar("_Index", int, NDArray[Any])


@dataclass(frozen=True, eq=False)
class Datapath:
    """All that one Verilog module computes. Each stage takes the output of the one before it.

    The first stage sets the shape and the pace of the input, and is the one that loads, set selection
    and run-time geometry act on. Whoever makes the list sees to it that the later stages keep up.
    """

    name: str
    stages: tuple[Stage, ...]
    sample_rate: float | None = None
    shell: Shell = field(default_factory=Shell)
    clock: float | None = None  # in Hz, where the spec states it
    most_multipliers: int | Literal["fewest"] | None = None  # "fewest" leaves none to fixed taps

    @property
    def first(self) -> Stage:
        return self.stages[0]

    @property
    def input(self) -> Format:
        return self.first.input

    @property
    def output(self) -> OutputFormat:
        return self.stages[-1].output

    @property
    def is_row(self) -> bool:
        """Whether it is a stream of several stages."""
        return len(self.stages) > 1 and not self.first.core.pulsed

    @cached_property
    def core(self) -> Core:
        """The whole as one core: the first stage's, with the total change of rate."""
        return replace(
            self.first.core,
            decimate=math.prod(stage.core.decimate for stage in self.stages),
            interpolate=math.prod(stage.core.interpolate for stage in self.stages),
        )

    @property
    def needed_rate(self) -> Fraction | None:
        """The input beats a clock that sustain `sample_rate`. None where no `clock` is stated."""
        return (
            needed_rate(self.core, self.sample_rate, self.clock) if self.sample_rate and self.clock else None
        )

    @property
    def filters(self) -> tuple[FixedFilter, ...]:
        """Every sum of products, in the order of the stages."""
        return tuple(filter for stage in self.stages for filter in stage.filters)

    @property
    def filter_stages(self) -> tuple[FixedFilter, ...]:
        """Those that the signal itself passes through."""
        return tuple(filter for filter in self.filters if filter in self.stages)

    @property
    def filter(self) -> FixedFilter:
        """The first filter that the signal meets, which is the spec's ``[filter]``."""
        if not self.filter_stages:
            raise InputError("this core has no filter stage, and so no taps.")
        return self.filter_stages[0]

    @property
    def is_cascade(self) -> bool:
        """Whether this is a stream that is not the spec's one ``[filter]``."""
        return not self.core.pulsed and [stage.name for stage in self.stages] != ["filter"]

    @property
    def moves_frequency(self) -> bool:
        """Whether it has a mixer that does, or can."""
        return any(stage.frequency_shift or stage.tunable for stage in self.stages)

    @property
    def priming(self) -> int:
        """How many pulses give no output after a reset."""
        return sum(stage.priming for stage in self.stages)

    @property
    def stagger_sets(self) -> int:
        """How many pulses make one round of the stagger. 0 where no stage works across pulses."""
        return max(stage.stagger_sets for stage in self.stages)

    @property
    def span(self) -> int:
        """The length of the one filter that equals the stages of a stream, or else of the first stage."""
        span, down = self.first.span, self.first.core.decimate
        for stage in () if self.core.pulsed else self.stages[1:]:
            span = (span - 1) * stage.core.interpolate + (stage.span - 1) * down + 1
            down *= stage.core.decimate
        return span

    @property
    def memory(self) -> int:
        """How many samples one output depends on, or lie between two outputs if that is more."""
        return ceil_div(max(self.span, self.core.decimate), self.core.interpolate)

    @cached_property
    def beat_paces(self) -> tuple[Fraction, ...]:
        """The clocks a beat into each stage of a stream and out of the last, at the full rate."""
        paces = [1 / Fraction(*pace(self.first.core))]
        for stage in self.stages:
            paces.append(paces[-1] * Fraction(*period(stage.core)))
        return tuple(paces)

    @property
    def clocks_a_sample(self) -> Fraction:
        """At the full rate, for one input sample of every channel."""
        return self.beat_paces[0] * self.core.interleaved / self.core.samples_per_clock

    @property
    def step(self) -> int:
        """The input samples of a stream from one beat to the next, where its beats are furthest apart."""
        return math.ceil(max(self.beat_paces) / self.beat_paces[0] * self.core.samples_per_clock)

    @property
    def runtime_geometry(self) -> bool:
        """Whether the first sample, spacing and bin count can be set while running."""
        core = self.core
        loadable = core.traits.windowed and self.first.reloadable
        asked = len(self.stages) == 1 or core.runtime_geometry
        return loadable and asked and core.output_lanes == 1 and core.sample_ram is not False

    @property
    def runtime_length(self) -> bool:
        """Whether a load may be shorter than the built taps. Folding fixes the length."""
        return self.runtime_geometry and self.filter.coefficients.kept_symmetry is Symmetry.NONE

    def bins_given(self, geometry: Geometry | None) -> int:
        """How many bins a whole pulse gives. A stage that works across pulses stores only the built count."""
        asked = (geometry or self.core).bins
        return min(asked, self.core.bins) if self.stagger_sets else asked

    def head(self, count: int) -> Datapath:
        """The first `count` stages, on their own."""
        return replace(self, stages=self.stages[:count])

    def output_count(self, samples: int) -> int:
        """How many outputs a stream of so many samples gives."""
        for stage in self.stages:
            samples = output_count(samples, stage.core.interpolate, stage.core.decimate)
        return samples

    def newest_sample(self, output: _Index) -> _Index:
        """The last input sample that an output of a stream waits for. Both count from reset."""
        for stage in reversed(self.stages):
            output = output * stage.core.decimate // stage.core.interpolate
        return output
