"""`Design` and `Goal`: what a designer hands to the rest of the program.

A filter has one or more *sets* of taps, such as a selectable bank, or one set for each phase of a stagger. A
`Design` holds them as floats, which we call *weights*. Beside each set it may give a `Goal`, which tells the
quantizer where in frequency an error matters. It also brings the functions that measure and plot this kind of
filter. No later step therefore has to ask which designer made it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tapwright.gen.figures import Figure, Listing, Plot
from tapwright.gen.fixed.core import CoreKind
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.fixed.symmetry import Symmetry

# No error is small beside a gain of 0. Where a wanted gain falls to 0, relative errors are taken down to this
# share of its largest.
LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class GainCurve:
    """How the wanted gain varies over a band: points joined by straight lines, in amplitude or in dB."""

    frequencies: tuple[float, ...]  # rising, from edge to edge
    shares: tuple[float, ...]  # of the band's gain, so the largest is 1
    in_db: bool = False
    relative: bool = False  # an error counts as a share of the wanted gain, as a ripple in dB does
    notes: tuple[str, ...] = field(default=(), compare=False)  # how its table was read

    @cached_property
    def _points(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return np.array(self.frequencies), np.log(self.shares) if self.in_db else np.array(self.shares)

    @cached_property
    def floor(self) -> float:
        """The least share at which a relative error is taken."""
        return 0.0 if min(self.shares) else LEAST_SHARE

    @cached_property
    def corners(self) -> NDArray[np.float64]:
        """Where an error can peak without turning: at the points, and where the curve meets its floor."""
        frequencies, over = self._points[0], np.array(self.shares) - self.floor
        at = np.flatnonzero(over[:-1] * over[1:] < 0)
        return np.union1d(
            frequencies, frequencies[at] - over[at] * np.diff(frequencies)[at] / np.diff(over)[at]
        )

    def share(self, frequencies: ArrayLike) -> NDArray[np.float64]:
        along = np.interp(np.asarray(frequencies, np.float64), *self._points)
        return np.asarray(np.exp(along) if self.in_db else along)


@dataclass(frozen=True)
class Band:
    """A passband or stopband from the spec, in cycles a sample. Its limits must hold in fixed point too.

    A sloped or tabled band has a `curve`. Its `gain` is the largest that it asks for, and scales the curve.
    """

    low: float
    high: float
    gain: float
    weight: float = 1.0
    ripple_db: float | None = None  # peak to peak
    attenuation_db: float | None = None
    curve: GainCurve | None = None
    place: int = field(default=0, compare=False)  # in the spec's list, which need not be in order

    def wanted(self, frequencies: ArrayLike) -> NDArray[np.float64]:
        """The gain that the band asks for at each of these frequencies."""
        return self.gain * (self.curve.share(frequencies) if self.curve else np.ones(np.shape(frequencies)))

    def error_scale(self, frequencies: ArrayLike) -> NDArray[np.float64]:
        """What an error at each of these frequencies is divided by, before `weight` multiplies it."""
        if self.curve and self.curve.relative:
            return np.maximum(self.curve.share(frequencies), self.curve.floor)
        return np.ones(np.shape(frequencies))

    def with_corners(self, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        """These rising frequencies, and the curve's corners that lie among them."""
        if not self.curve:
            return frequencies
        corners = self.curve.corners
        return np.union1d(frequencies, corners[(corners > frequencies[0]) & (corners < frequencies[-1])])


@dataclass(frozen=True)
class Level:
    """The least and the greatest gain in a band, and the passband gain that attenuation is taken from.

    A band's curve is divided out first, so that perfect taps have the band's `gain` as both.
    """

    band: Band
    least: float
    greatest: float
    reference: float
    error: float  # the largest, before the band's weight

    @property
    def ripple_db(self) -> float:
        return _decibels(self.greatest) - _decibels(self.least)

    @property
    def attenuation_db(self) -> float:
        return -_decibels(self.greatest / self.reference)

    @property
    def met(self) -> bool:
        ripple, attenuation = self.band.ripple_db, self.band.attenuation_db
        return (ripple is None or self.ripple_db <= ripple) and (
            attenuation is None or self.attenuation_db >= attenuation
        )


def _decibels(gain: float) -> float:
    return float(20 * np.log10(np.maximum(abs(gain), 1e-16)))


@dataclass(frozen=True, eq=False)
class Goal:
    """The error that the quantizer minimises for one set: the `norm` of ``weight · (H(f) − desired)``.

    The first three arrays have one entry for each frequency. ``H(f) = Σ h[n]·exp(−j2πf·times[n])``, so
    `desired` includes the filter's delay.
    """

    frequencies: NDArray[np.float64]
    desired: NDArray[np.complex128]
    weight: NDArray[np.float64]
    norm: Literal["peak", "squared"]
    times: NDArray[np.float64] | None = None  # None: 0, 1, 2, …
    # Rows that must give exactly zero against the integer taps; all ones is a zero at DC.
    exact_zeros: tuple[tuple[int, ...], ...] = ()
    # The furthest that the set may move, as a share of its norm. For goals that a set of zeros would meet.
    max_drift: float | None = None
    # For a figure that no norm expresses: how far each of candidates × taps, at any scale, falls short; 0 is
    # good enough. If the best set by the norm falls short, the search takes the near one that does so least.
    shortfall: Callable[[Weights], NDArray[np.float64]] | None = None
    # A smooth stand-in for that figure, for one candidate, and its slope along each tap's real and imaginary
    # part. With it the search ends by walking downhill, a few words at a time.
    slope: Callable[[NDArray[Any]], tuple[float, NDArray[np.complex128]]] | None = None


@dataclass(frozen=True, eq=False)
class Waveform:
    """The pulse that a transmitter must send, since the taps were made for it."""

    words: NDArray[np.int64]  # samples × (I, Q), in time order and at the sample rate
    bits: int


@dataclass(frozen=True, eq=False)
class Design:
    """Float weights, what quantization must preserve of them, and how to judge the result.

    A real or imaginary part that is exactly zero in `weights` stays zero.
    """

    weights: Weights
    symmetry: Symmetry = Symmetry.NONE
    goals: tuple[Goal, ...] = ()  # one a set; none: keep the weights' own response
    bands: tuple[Band, ...] = ()
    # The bands that each set's figures use, where those differ from set to set or are read from the response.
    set_bands: tuple[tuple[Band, ...], ...] = ()
    # In place of `bands`, for taps that are judged together with another filter: the pair's levels.
    levels: Callable[[Weights], Sequence[Level]] | None = None
    limits: tuple[tuple[str, float], ...] = ()  # figure keys, and limits on them that [filter] itself sets
    limit_keys: Mapping[str, str] = field(default_factory=dict)  # by figure key, where the spec's differs
    # A figure, in dB, that was made as low as those limits allow. Narrow words can ruin it within them.
    lowered: str | None = None
    least_delay: bool = False  # so no zeros may go before the weights
    # If the spec leaves the length open: the values that its `taps` key may take, from this design's on.
    open_lengths: range | None = None
    # What the filter is meant to pass, at amplitude 1: the sample that meets each weight. None: a tone.
    in_band: Weights | None = None

    # The kind's own figures and plots, for any weights of this shape and scale: float or quantized.
    figures: Callable[[Weights], Sequence[Figure]] = lambda weights: ()
    plots: Callable[[Weights], Sequence[Plot]] = lambda weights: ()
    listings: tuple[Listing, ...] = ()
    notes: tuple[str, ...] = ()  # what was realised or assumed
    advice: tuple[str, ...] = ()  # the notes that a summary must not leave out
    warnings: tuple[str, ...] = ()
    waveforms: Mapping[int, Waveform] = field(default_factory=dict)  # by set

    # The weights are integer words, to be used as they are; their file may have stated a format.
    integer_words: bool = False
    word_bits: int | None = None
    word_fraction_bits: int | None = None

    # The natural hardware, where the spec is silent.
    core: CoreKind = "stream"
    complex_input: bool = False
    interpolate: int = 1
    decimate: int = 1

    @property
    def bands_by_set(self) -> tuple[tuple[Band, ...], ...]:
        return self.set_bands or (self.bands,) * len(self.weights)
