"""The one filter that stages at several rates equal: ``H(z) = H₁(z^s₁)·H₂(z^s₂)·…``.

Its taps can number a million, so its response is found as the product of the stages' own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.design import Band, Level
from tapwright.gen.fixed.cic import boxcars
from tapwright.gen.methods.bands.band_figures import clear_of_nulls, passbands_of
from tapwright.gen.methods.response import Floats, highest, response

_DENSITY = 16  # frequencies to a lobe
_MOST_POINTS = 1 << 21  # past this, the density falls to a quarter


@dataclass(frozen=True, eq=False)
class Link:
    """One stage's taps, which lie `stride` of the chain's samples apart."""

    taps: NDArray[Any]
    stride: int = 1
    _periods: dict[int, Floats] = field(default_factory=dict, init=False, repr=False)

    def gains(self, frequencies: Floats) -> Floats:
        return np.abs(response(self.taps, frequencies * self.stride))

    def period(self, size: int) -> Floats:
        """The gain at ``k / size`` of the chain's rate, until it repeats."""
        if size not in self._periods:
            self._periods.clear()
            self._periods[size] = np.abs(np.fft.fft(self.taps, size // self.stride))
        return self._periods[size]


@dataclass(frozen=True, eq=False)
class Chain:
    """Frequencies are in cycles a sample at the chain's rate, which is that of a stride of 1."""

    links: tuple[Link, ...]

    @property
    def span(self) -> int:
        return 1 + sum((len(link.taps) - 1) * link.stride for link in self.links)

    @property
    def is_complex(self) -> bool:
        return any(np.iscomplexobj(link.taps) for link in self.links)

    @property
    def size(self) -> int:
        """How many frequencies in a cycle show every lobe, and fall on every link's own FFT."""
        return grid_for(self.span, [link.stride for link in self.links])

    def scaled(self, gain: float) -> Chain:
        return Chain((*self.links, Link(np.array([gain]), max(link.stride for link in self.links))))

    def gains(self, frequencies: Floats) -> Floats:
        return math.prod((link.gains(frequencies) for link in self.links), start=np.ones(len(frequencies)))

    def on_grid(self, size: int) -> Floats:
        """The gain at ``k / size`` over one cycle."""
        gains = np.ones(size)
        for link in self.links:
            gains.reshape(link.stride, -1)[...] *= link.period(size)
        return gains

    @cached_property
    def cycle(self) -> Floats:
        return self.on_grid(self.size)

    def sweep(self, low: float, high: float) -> tuple[Floats, Floats]:
        """Frequencies from `low` to `high`, both included, and the gain at them."""
        size = self.size
        steps = np.arange(math.floor(low * size + 0.01) + 1, math.ceil(high * size - 0.01))
        if len(steps) < 256:
            frequencies = np.linspace(low, high, 257)
            return frequencies, self.gains(frequencies)
        first, last = self.gains(np.array([low, high]))
        return np.r_[low, steps / size, high], np.r_[first, self.cycle.take(steps, mode="wrap"), last]

    def levels(self, bands: Sequence[Band]) -> list[Level]:
        """The chain's level in each band, peaks between the grid's points included."""
        return [self._level(band, max(band.gain for band in bands)) for band in bands]

    def passband_gain(self, bands: Sequence[Band]) -> float:
        """The level that the highest passband ripples about, over the one that it asks for."""
        band = main_band(bands)
        level = self._level(band, band.gain)
        return (level.least + level.greatest) / 2 / band.gain

    def _level(self, band: Band, reference: float) -> Level:
        frequencies, gains = self.sweep(band.low, band.high)
        if band.curve:
            frequencies = clear_of_nulls(band, band.with_corners(frequencies))
            gains = self.gains(frequencies)
        shape = replace(band, gain=1.0).wanted

        def extreme(sign: int) -> float:
            on_grid = sign * gains / shape(frequencies)
            return sign * highest(lambda at: sign * self.gains(at) / shape(at), frequencies, on_grid)

        least, greatest = extreme(-1) if band.gain else 0.0, extreme(1)
        return Level(band, least, greatest, reference, max(greatest - band.gain, band.gain - least))


def main_band(bands: Sequence[Band]) -> Band:
    """The highest passband, or the widest of those."""
    return max(passbands_of(bands), key=lambda band: (band.gain, band.high - band.low))


def cic_link(order: int, length: int) -> Link:
    """A CIC at the chain's rate, with a gain of 1. `length` is its rate times its delay."""
    return Link(boxcars(order, length).astype(float) / float(length) ** order)


def slowed(bands: Sequence[Band], stride: int, offset: float = 0.0) -> tuple[Band, ...]:
    """The bands of a link with this stride, as the chain's frequencies, moved up by `offset`."""
    return tuple(
        replace(
            band,
            low=band.low / stride + offset,
            high=band.high / stride + offset,
            curve=band.curve
            and replace(band.curve, frequencies=tuple(f / stride + offset for f in band.curve.frequencies)),
        )
        for band in bands
    )


def grid_for(span: int, strides: Sequence[int]) -> int:
    """A count of frequencies in a cycle that resolves `span` taps, and that each of the strides divides."""
    common = math.lcm(*strides)
    points = max(min(_DENSITY * span, _MOST_POINTS), _DENSITY // 4 * span, 1024)
    return common << max(4, math.ceil(math.log2(points / common)))
