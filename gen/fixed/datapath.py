"""A filter in fixed point: all that the models and the hardware need, and nothing of how it was designed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.formats import Format, OutputFormat, Weights, from_components, signed_bits
from tapwright.gen.fixed.symmetry import Symmetry

CoreKind = Literal["stream", "range_bins", "mti", "beamformer"]
Target = Literal["generic", "xc7", "ecp5", "ice40"]


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Integer taps, sets × taps × components, beside the float weights that they stand for."""

    bits: int
    fraction_bits: int
    words: NDArray[np.int64]
    ideal: Weights  # `gain` is already applied, so `values` approximates it
    gain: float = 1.0  # over the design's own, where the quantizer was let choose it
    reloadable: bool = False
    kept_symmetry: Symmetry = Symmetry.NONE  # what every loaded set must have

    @property
    def sets(self) -> int:
        return int(self.words.shape[0])

    @property
    def taps(self) -> int:
        return int(self.words.shape[1])

    @property
    def format(self) -> Format:
        return Format(self.bits, self.fraction_bits, self.words.shape[2] == 2)

    @property
    def values(self) -> Weights:
        """The quantized weights, as floats."""
        values: Weights = from_components(self.words) * 2.0**-self.fraction_bits
        return values


@dataclass(frozen=True)
class Core:
    """Which sums are wanted, and how fast. Lengths are in samples."""

    kind: CoreKind = "stream"
    target: Target = "generic"
    decimate: int = 1
    interpolate: int = 1
    channels: int = 1
    clocks_per_sample: int = 1
    samples_per_clock: int = 1
    bins: int = 1
    bin_spacing: int = 1
    first_sample: int = 0
    sample_ram: bool | None = None  # range_bins; None lets the planner choose

    @property
    def pulsed(self) -> bool:
        return self.kind in ("range_bins", "mti")

    @property
    def interleaved(self) -> int:
        """Channels that take beats in turn. A pulsed core's lie side by side in one beat."""
        return self.channels if self.kind == "stream" else 1

    @property
    def output_lanes(self) -> int:
        """Outputs of one channel in a beat."""
        if self.samples_per_clock == 1:
            return 1
        step = self.bin_spacing if self.kind == "range_bins" else self.decimate
        return max(1, self.samples_per_clock * self.interpolate // step)


def sum_range(input: Format, coefficients: Coefficients, core: Core) -> tuple[int, int]:
    """The least and the greatest sum that any input gives; if reloadable, with any taps too."""
    words = coefficients.words
    step = int(np.gcd(core.interpolate, core.decimate))
    branches = [words[:, phase :: core.interpolate] for phase in range(0, core.interpolate, step)]
    extremes = [0]
    for branch in branches:
        rails: list[tuple[NDArray[Any], ...]] = [(branch[..., part],) for part in range(words.shape[2])]
        if input.complex and len(rails) == 2:
            rails = [(branch[..., 0], -branch[..., 1]), (branch[..., 0], branch[..., 1])]
        for rail in rails:
            factors = np.concatenate(rail, axis=1).astype(object)
            for row in factors.reshape(1, -1) if core.kind == "beamformer" else factors:
                if coefficients.reloadable:
                    # The largest product is that of the two most negative words; a rail may subtract it.
                    largest = input.lowest * coefficients.format.lowest
                    extremes += [len(row) * largest, -len(row) * largest]
                else:
                    rising, falling = sum(row[row > 0]), sum(row[row < 0])
                    extremes.append(rising * input.highest + falling * input.lowest)
                    extremes.append(rising * input.lowest + falling * input.highest)
    return min(extremes), max(extremes)


@dataclass(frozen=True, eq=False)
class FixedFilter:
    """One exact sum of products, then one rounding."""

    input: Format
    coefficients: Coefficients
    output: OutputFormat
    core: Core

    @property
    def shift(self) -> int:
        """Bits dropped from the sum; below zero, bits appended."""
        return self.input.fraction_bits + self.coefficients.fraction_bits - self.output.fraction_bits

    @cached_property
    def sum_range(self) -> tuple[int, int]:
        return sum_range(self.input, self.coefficients, self.core)

    @property
    def sum_bits(self) -> int:
        return signed_bits(*self.sum_range)

    @property
    def selectable_sets(self) -> int:
        """Sets that ``set_select`` chooses from. An MTI or a beamformer uses all of its sets together."""
        return self.coefficients.sets if self.core.kind in ("stream", "range_bins") else 1

    @property
    def load_length(self) -> int:
        """Beats in one whole load."""
        return self.coefficients.taps * self.coefficients.sets // self.selectable_sets

    @property
    def input_columns(self) -> int:
        """Signals side by side in one lane of an input beat."""
        return self.coefficients.sets if self.core.kind == "beamformer" else self.output_columns

    @property
    def output_columns(self) -> int:
        return self.core.channels if self.core.pulsed else 1


@dataclass(frozen=True, eq=False)
class Burst:
    """The transmit burst's phasor, and the turn that it gives each bin.

    `filter` is a one-bin, one-channel ``range_bins`` filter, whose window ends no later than bin 0's.
    """

    filter: FixedFilter
    source: Literal["receive", "input"]  # channel 0 of the samples, or the ``burst_in`` port
    correct: bool
    threshold: int  # a phasor smaller than this many of its words is weak, and turns nothing
    unit_bits: int  # fraction bits of the unit phasor
    output: OutputFormat  # of the turned bins


@dataclass(frozen=True, eq=False)
class Datapath:
    """All that one Verilog module computes: a filter and, after range bins, a receiver's later stages."""

    name: str
    filter: FixedFilter
    burst: Burst | None = None
    mti: FixedFilter | None = None
    sample_rate: float | None = None

    @property
    def input(self) -> Format:
        return self.filter.input

    @property
    def output(self) -> OutputFormat:
        if self.mti:
            return self.mti.output
        return self.burst.output if self.burst and self.burst.correct else self.filter.output

    @property
    def is_chain(self) -> bool:
        return self.burst is not None or self.mti is not None

    @property
    def runtime_geometry(self) -> bool:
        """Whether the first sample, spacing and bin count can be set while running."""
        core = self.filter.core
        loadable = core.kind == "range_bins" and self.filter.coefficients.reloadable
        return loadable and not self.is_chain and core.output_lanes == 1 and core.sample_ram is not False

    @property
    def runtime_length(self) -> bool:
        """Whether a load may be shorter than the built taps. Folding fixes the length."""
        return self.runtime_geometry and self.filter.coefficients.kept_symmetry is Symmetry.NONE
