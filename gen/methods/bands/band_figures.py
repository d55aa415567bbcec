"""Measures the ripple and attenuation of taps in their bands, and plots them against the limits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.design import Band, Level
from tapwright.gen.figures import Curve, Figure, Plot
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.methods.bands.band_keys import allowed_errors, band_grid
from tapwright.gen.methods.response import (
    Floats,
    decibels,
    frequency_plot,
    full_span,
    gain_range,
    group_delay,
    group_delay_plot,
    local_maxima,
    magnitude_plot,
    passband_plot,
    response,
    sweep,
    vertices,
)

_SIDELOBE = 10 ** (-11 / 20)  # even a short rectangular window's are lower
_PASSBAND = 10 ** (-3 / 20)
_DROOP = 10 ** (-0.1 / 20)  # the edge of a passband that has no ripple
_MOST_INFERRED = 16


def band_levels(taps: NDArray[Any], bands: Sequence[Band]) -> list[Level]:
    """One set's level in each band."""
    reference = max(band.gain for band in bands) or 1.0
    return [(_curved_level if band.curve else _flat_level)(taps, band, reference) for band in bands]


def _flat_level(taps: NDArray[Any], band: Band, reference: float) -> Level:
    least, greatest = gain_range(taps, band.low, band.high)
    return Level(band, least, greatest, reference, max(greatest - band.gain, band.gain - least))


def _curved_level(taps: NDArray[Any], band: Band, reference: float) -> Level:
    def ratio(frequencies: Floats) -> Floats:
        at = clear_of_nulls(band, frequencies)
        return np.abs(response(taps, at)) / band.wanted(at) * band.gain

    def error(at: Floats) -> Floats:
        return (np.abs(response(taps, at)) - band.wanted(at)) / band.error_scale(at)

    grid = _fine_grid(band, len(taps))
    ratios, errors = _extremes(ratio, clear_of_nulls(band, grid)), _extremes(error, grid)
    return Level(band, float(ratios.min()), float(ratios.max()), reference, float(np.abs(errors).max()))


def _fine_grid(band: Band, taps: int) -> Floats:
    return band.with_corners(band_grid(band.low, band.high, taps, 16))


def clear_of_nulls(band: Band, frequencies: Floats) -> Floats:
    """Those of the frequencies at which the band asks for enough gain to take a ratio or a phase."""
    if not band.curve:
        return frequencies
    return frequencies[band.curve.share(frequencies) >= band.curve.floor * (1 - 1e-6)]


def _extremes(measure: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """The values of `measure` on the grid, and where it turns between the grid's points."""
    values = measure(grid)
    if len(grid) < 3:
        return values
    turning = vertices(grid, values, np.concatenate([local_maxima(values), local_maxima(-values)]))
    return np.concatenate([values, measure(turning)])


def _is_skirt(band: Band) -> bool:
    """Whether a band slopes down to 0 with no ripple limit: it shapes a transition, and is no passband."""
    return bool(band.curve and band.curve.floor and not band.curve.relative)


def passbands_of(bands: Sequence[Band]) -> list[Band]:
    passing = [band for band in bands if band.gain]
    return [band for band in passing if not _is_skirt(band)] or passing


def weighted_error(taps: NDArray[Any], bands: Sequence[Band]) -> float:
    return max(level.error * level.band.weight for level in band_levels(taps, bands))


def band_figures(weights: Weights, bands: Sequence[Sequence[Band]]) -> list[Figure]:
    """The worst ripple and attenuation of any set, each in its own bands."""
    return level_figures(
        [level for taps, own in zip(weights, bands, strict=True) if own for level in band_levels(taps, own)]
    )


def level_figures(levels: Sequence[Level]) -> list[Figure]:
    figures = []
    passing = passbands_of([level.band for level in levels])
    if passbands := [level for level in levels if level.band in passing]:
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


def delay_figures(weights: Weights, bands: Sequence[Sequence[Band]]) -> list[Figure]:
    """The longest group delay in any set's passbands, and the most that it varies over one set's."""
    delays = [
        np.concatenate(
            [
                _extremes(partial(group_delay, taps), clear_of_nulls(band, _fine_grid(band, len(taps))))
                for band in passbands
            ]
        )
        for taps, own in zip(weights, bands, strict=True)
        if (passbands := passbands_of(own))
    ]
    if not delays:
        return []
    longest, spread = (max(float(measure(own)) for own in delays) for measure in (np.max, np.ptp))
    return [
        Figure("group_delay", "Longest group delay", longest, "samples", "lower"),
        Figure("group_delay_variation", "Group delay variation", spread, "samples", "lower"),
    ]


def band_plots(weights: Weights, bands: Sequence[Band], sample_rate: float | None) -> list[Plot]:
    """The whole response under the bands' limits, and a closer look at the passbands."""
    allowed = dict(zip(bands, allowed_errors(bands), strict=True)) if bands else {}
    masks = [mask for band in bands for mask in mask_curves(band, allowed[band])]
    plots = [magnitude_plot(weights, sample_rate, masks)]
    for index, band in enumerate(passbands_of(bands)[:3]):
        suffix = f"_{index}" if index else ""
        plots.append(_ripple_plot(weights, band, allowed[band], sample_rate, f"passband{suffix}"))
        if Symmetry.of(weights) is Symmetry.NONE:
            shown = _shown_frequencies(band)
            delay = group_delay_plot(weights, shown[0], shown[-1], sample_rate)
            plots.append(replace(delay, key=f"{delay.key}{suffix}"))
    return plots


def _ripple_plot(
    weights: Weights, band: Band, allowed: float | None, sample_rate: float | None, key: str
) -> Plot:
    """A passband against its limits. A curve would dwarf the ripple, so it is divided out."""
    if not band.curve:
        return passband_plot(weights, band.low, band.high, sample_rate, mask_curves(band, allowed), key)
    at = clear_of_nulls(band, _fine_grid(band, weights.shape[1]))
    error_db = decibels(response(weights, at) / band.wanted(at))
    masks = mask_curves(Band(band.low, band.high, 1.0), allowed and allowed / band.gain)
    return frequency_plot(
        key, "Passband", "Error from the wanted gain (dB)", at, error_db, sample_rate, masks
    )


def mask_curves(band: Band, allowed: float | None) -> list[Curve]:
    at = _shown_frequencies(band)
    shares = band.curve.share(at) if band.curve else np.ones(len(at))
    if allowed is None:
        return [Curve("wanted", at, decibels(band.wanted(at)))] if band.curve else []
    gains = [band.gain + allowed, band.gain - allowed] if band.gain else [allowed]
    return [Curve("limit", at, decibels(gain * shares)) for gain in gains]


def _shown_frequencies(band: Band) -> Floats:
    if not band.curve:
        return np.array([band.low, band.high])
    at = clear_of_nulls(band, band.with_corners(np.linspace(band.low, band.high, 129)))
    return np.append(at[: -1 : 1 + len(at) // 512], at[-1])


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
