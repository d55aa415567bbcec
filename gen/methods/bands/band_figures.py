"""Measures the ripple and attenuation of taps in their bands, and plots them against the limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.design import Band
from tapwright.gen.figures import Curve, Figure, Plot
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.methods.bands.band_keys import allowed_errors
from tapwright.gen.methods.response import (
    Floats,
    decibels,
    full_span,
    gain_range,
    group_delay_plot,
    local_maxima,
    magnitude_plot,
    passband_plot,
    sweep,
)

_SIDELOBE = 10 ** (-11 / 20)  # even a short rectangular window's are lower
_PASSBAND = 10 ** (-3 / 20)
_DROOP = 10 ** (-0.1 / 20)  # the edge of a passband that has no ripple
_MOST_INFERRED = 16


@dataclass(frozen=True)
class Level:
    """The least and the greatest gain in a band, and the passband gain that attenuation is taken from."""

    band: Band
    least: float
    greatest: float
    reference: float

    @property
    def ripple_db(self) -> float:
        return float(decibels(self.greatest) - decibels(self.least))

    @property
    def attenuation_db(self) -> float:
        return -float(decibels(self.greatest / self.reference))

    @property
    def error(self) -> float:
        return max(self.greatest - self.band.gain, self.band.gain - self.least)

    @property
    def met(self) -> bool:
        ripple, attenuation = self.band.ripple_db, self.band.attenuation_db
        return (ripple is None or self.ripple_db <= ripple) and (
            attenuation is None or self.attenuation_db >= attenuation
        )


def band_levels(taps: NDArray[Any], bands: Sequence[Band]) -> list[Level]:
    """One set's level in each band."""
    reference = max(band.gain for band in bands) or 1.0
    return [Level(band, *gain_range(taps, band.low, band.high), reference) for band in bands]


def band_figures(weights: Weights, bands: Sequence[Sequence[Band]]) -> list[Figure]:
    """The worst ripple and attenuation of any set, each in its own bands."""
    levels = [
        level for taps, own in zip(weights, bands, strict=True) if own for level in band_levels(taps, own)
    ]
    figures = []
    if passbands := [level for level in levels if level.band.gain]:
        ripple = max(level.ripple_db for level in passbands)
        figures.append(Figure("passband_ripple", "Passband ripple", ripple, "dB", "lower"))
    if stopbands := [level for level in levels if not level.band.gain]:
        attenuation = min(level.attenuation_db for level in stopbands)
        figures.append(Figure("stopband_attenuation", "Stopband attenuation", attenuation, "dB", "higher"))
    return figures


def noise_gain(weights: Weights) -> Figure:
    return Figure(
        "noise_gain", "Noise gain", float(decibels(np.linalg.norm(weights, axis=1).max())), "dB", "lower"
    )


def band_plots(weights: Weights, bands: Sequence[Band], sample_rate: float | None) -> list[Plot]:
    """The whole response under the bands' limits, and a closer look at the passbands."""
    masks = (
        [_masks(band, allowed) for band, allowed in zip(bands, allowed_errors(bands), strict=True)]
        if bands
        else []
    )
    plots = [magnitude_plot(weights, sample_rate, [mask for own in masks for mask in own])]
    passbands = [(band, own) for band, own in zip(bands, masks, strict=True) if band.gain]
    for index, (band, own) in enumerate(passbands[:3]):
        key = f"passband_{index}" if index else "passband"
        plots.append(passband_plot(weights, band.low, band.high, sample_rate, own, key))
    if passbands and Symmetry.of(weights) is Symmetry.NONE:
        plots.append(group_delay_plot(weights, passbands[0][0].low, passbands[0][0].high, sample_rate))
    return plots


def _masks(band: Band, allowed: float | None) -> list[Curve]:
    if allowed is None:
        return []
    gains = [band.gain + allowed, band.gain - allowed] if band.gain else [allowed]
    return [Curve("limit", np.array([band.low, band.high]), decibels([gain, gain])) for gain in gains]


def inferred_bands(taps: NDArray[Any]) -> tuple[Band, ...]:
    """The passbands and stopbands that one set's own response shows; none if it shows neither.

    A stopband starts where the skirt falls to the highest sidelobe, and a passband ends where the
    skirt falls below its ripple.
    """
    frequencies, values = sweep(taps, *full_span(taps), density=32)
    gains = np.abs(values)
    if gains.max() == 0:
        return ()
    # Rounded, so that the float noise on a flat stretch makes no peaks.
    shape = np.round(gains / gains.max(), 12)
    peaks, dips = local_maxima(shape), local_maxima(-shape)
    if np.iscomplexobj(taps) and (shape[0] < shape[1] or shape[-1] < shape[-2]):
        peaks = peaks[(peaks > 0) & (peaks < len(shape) - 1)]  # a skirt that runs on past ±0.5
    passbands = []
    for start, end in _runs(shape >= _PASSBAND):
        crests = _within(peaks, start, end)
        troughs = _within(dips, max(start, 1), min(end, len(shape) - 2))
        if len(crests):
            floor = shape[troughs].min() if len(troughs) else shape[crests].max() * _DROOP
            flat = start + np.flatnonzero(shape[start : end + 1] >= floor)
            passbands.append((int(flat[0]), int(flat[-1])))
    sidelobes = peaks[shape[peaks] < _SIDELOBE]
    quiet = _runs(shape <= shape[sidelobes].max()) if len(sidelobes) else []
    stopbands = [run for run in quiet if len(_within(sidelobes, *run))]
    if not passbands or len(passbands) + len(stopbands) > _MOST_INFERRED:
        return ()
    spans = [(*run, _middle(gains[run[0] : run[1] + 1])) for run in passbands] + [
        (*run, 0.0) for run in stopbands
    ]
    return tuple(Band(float(frequencies[a]), float(frequencies[b]), gain) for a, b, gain in sorted(spans))


def _middle(gains: Floats) -> float:
    """The level that a passband ripples about, or the top of one that only droops."""
    rippled = len(local_maxima(gains)) > 1
    return float((gains.max() + gains.min()) / 2 if rippled else gains.max())


def _runs(inside: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first and last index of each stretch that is true."""
    changes = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return [(int(start), int(end) - 1) for start, end in changes.reshape(-1, 2)]


def _within(indices: NDArray[np.intp], start: int, end: int) -> NDArray[np.intp]:
    return indices[np.searchsorted(indices, start) : np.searchsorted(indices, end, "right")]
