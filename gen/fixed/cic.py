"""The CIC stage (Hogenauer, 1981): boxcar filters in a row, which need adders and no multiplier."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format, OutputFormat, Words, signed_bits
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
        totals = np.cumsum(np.concatenate([taps, np.zeros(length - 1, object)]))
        taps = totals - np.concatenate([np.zeros(length, object), totals[:-length]])
    return taps
