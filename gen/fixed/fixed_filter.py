"""The filter stage: ``y[m] = Σ h[set(m)][n] · x[end(m) − n·stride]``, exactly, and then one rounding."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format, OutputFormat, signed_bits
from tapwright.gen.fixed.stage import Stage


@dataclass(frozen=True, eq=False)
class FixedFilter(Stage):
    """Integer taps between two word formats. Its `core` says which samples each sum takes."""

    kind: ClassVar[str] = "filter"
    input: Format
    coefficients: Coefficients
    output: OutputFormat
    core: Core
    name: str = "filter"

    @property
    def shift(self) -> int:
        return self.input.fraction_bits + self.coefficients.fraction_bits - self.output.fraction_bits

    @property
    def span(self) -> int:
        return self.coefficients.taps

    @property
    def filters(self) -> tuple[FixedFilter, ...]:
        return (self,)

    @property
    def reloadable(self) -> bool:
        return self.coefficients.reloadable

    @property
    def selectable_sets(self) -> int:
        return self.coefficients.sets if self.core.traits.selects_set else 1

    @property
    def stagger_sets(self) -> int:
        return self.coefficients.sets if self.core.traits.across_pulses else 0

    @property
    def load_length(self) -> int:
        return self.coefficients.taps * self.coefficients.sets // self.selectable_sets

    @property
    def input_columns(self) -> int:
        return self.coefficients.sets if self.core.traits.by_element else self.output_columns

    @property
    def real_products(self) -> int:
        """Those in one output of one channel, before any are saved."""
        return int(self.coefficients.words[0].size) * self.input.components

    @property
    def is_main(self) -> bool:
        """Whether this is the spec's ``[filter]``, whose figures and files need no prefix."""
        return self.name == self.kind

    @cached_property
    def sum_range(self) -> tuple[int, int]:
        return sum_range(self.input, self.coefficients, self.core, self.output.components)

    @property
    def sum_bits(self) -> int:
        return signed_bits(*self.sum_range)


def sum_range(input: Format, coefficients: Coefficients, core: Core, kept_rails: int = 2) -> tuple[int, int]:
    """The least and the greatest sum that any input gives; if reloadable, with any taps too."""
    words = coefficients.words
    step = int(np.gcd(core.interpolate, core.decimate))
    branches = [words[:, phase :: core.interpolate] for phase in range(0, core.interpolate, step)]
    extremes = [0]
    for branch in branches:
        rails: list[tuple[NDArray[Any], ...]] = [(branch[..., part],) for part in range(words.shape[2])]
        if input.complex and len(rails) == 2:
            rails = [(branch[..., 0], -branch[..., 1]), (branch[..., 0], branch[..., 1])]
        for rail in rails[:kept_rails]:
            factors = np.concatenate(rail, axis=1).astype(object)
            for row in factors.reshape(1, -1) if core.traits.by_element else factors:
                if coefficients.reloadable:
                    # The largest product is that of the two most negative words; a rail may subtract it.
                    largest = input.lowest * coefficients.format.lowest
                    extremes += [len(row) * largest, -len(row) * largest]
                else:
                    rising, falling = sum(row[row > 0]), sum(row[row < 0])
                    extremes.append(rising * input.highest + falling * input.lowest)
                    extremes.append(rising * input.lowest + falling * input.highest)
    return min(extremes), max(extremes)
