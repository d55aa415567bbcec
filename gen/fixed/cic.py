"""The CIC stage (Hogenauer, 1981): boxcar filters in a row, which need adders and no multiplier."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Format, OutputFormat, Words, signed_bits, word_type
from tapwright.gen.fixed.stage import Stage


@dataclass(frozen=True, eq=False)
class Cic(Stage):
    """The exact sum with `boxcars` for taps, and then one rounding. Its core decimates or interpolates.

    The sum counts as having `growth` more fraction bits than the input, so the gain is over 1/2 and up to 1.
    """

    kind: ClassVar[str] = "cic"
    input: Format
    output: OutputFormat
    core: Core
    order: int
    delay: int = 1
    name: str = "cic"

    @property
    def rate(self) -> int:
        return self.core.decimate * self.core.interpolate

    @property
    def words(self) -> Words:
        """The taps of the filter that it equals."""
        return boxcars(self.order, self.rate * self.delay)

    @property
    def identity(self) -> tuple[int, ...]:
        return self.order, self.delay, self.core.interpolate, self.core.decimate

    @property
    def sum_gain(self) -> int:
        """The sum for a constant input of 1. It is the same in every phase of an interpolator."""
        return int((self.rate * self.delay) ** self.order) // self.core.interpolate

    @property
    def growth(self) -> int:
        return (self.sum_gain - 1).bit_length()

    @property
    def sum_fraction_bits(self) -> int:
        return self.input.fraction_bits + self.growth

    @cached_property
    def sum_range(self) -> tuple[int, int]:
        return self.sum_gain * self.input.lowest, self.sum_gain * self.input.highest

    @property
    def sum_bits(self) -> int:
        return signed_bits(*self.sum_range)

    @cached_property
    def section_bits(self) -> tuple[int, ...]:
        """The width of each integrator and comb, in the order of the signal.

        A decimator's integrators grow without end, so they wrap. That does no harm: every section is right
        modulo ``2**sum_bits``, and the last one's value fits. An interpolator's sections are bounded. Each
        holds its greatest value, or only the bits that the next one reads.
        """
        if self.core.interpolate == 1:
            return (self.sum_bits,) * (2 * self.order)
        response, widths = np.ones(1, object), []
        for _ in range(self.order):
            response = _combed(response, self.delay)
            widths.append(self._bits_for(response[:, None]))
        phases = np.zeros((len(response), self.rate), object)
        phases[:, 0] = response
        for _ in range(self.order):
            phases = np.cumsum(phases).reshape(phases.shape)
            widths.append(self._bits_for(phases))
        return tuple(min(widths[index:]) for index in range(len(widths)))

    def _bits_for(self, phases: Words) -> int:
        """The width of any sum with a column of `phases` for its taps."""
        rising, falling = np.maximum(phases, 0).sum(axis=0), np.minimum(phases, 0).sum(axis=0)
        low, high = self.input.lowest, self.input.highest
        return signed_bits(min(rising * low + falling * high), max(rising * high + falling * low))

    @cached_property
    def as_filter(self) -> FixedFilter:
        """The filter stage that gives the same words."""
        ideal = self.words.astype(float)[None] * 2.0**-self.growth
        bits = signed_bits(self.words.max())
        taps = Coefficients(bits, self.growth, self.words.astype(word_type(bits + 17))[None, :, None], ideal)
        return FixedFilter(self.input, taps, self.output, self.core, self.name)

    @property
    def shift(self) -> int:
        return self.sum_fraction_bits - self.output.fraction_bits

    @property
    def span(self) -> int:
        return self.order * (self.rate * self.delay - 1) + 1

    @property
    def passband_gain(self) -> float:
        return self.sum_gain / (1 << self.growth)


@lru_cache(maxsize=16)
def boxcars(order: int, length: int) -> Words:
    """The `order`-fold convolution of `length` ones, as Python integers.

    >>> boxcars(2, 3).tolist()
    [1, 2, 3, 2, 1]
    """
    taps = np.ones(1, object)
    for _ in range(order):
        taps = np.cumsum(_combed(taps, length))[:-1]
    return taps


def _combed(taps: Words, delay: int) -> Words:
    zeros = np.zeros(delay, object)
    combed: Words = np.concatenate([taps, zeros]) - np.concatenate([zeros, taps])
    return combed
