"""Figures that any filter has, whatever its kind: its gain, its response error, and its bands' verdicts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from tapwright.gen.design import Level
from tapwright.gen.figures import Figure, Plot
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.loss.assessment import Requirement
from tapwright.gen.methods.bands.band_figures import band_levels
from tapwright.gen.methods.response import Floats, decibels, frequency_plot, full_span, grid_size, sweep
from tapwright.gen.spec.resolved import DesignedFilter

_PLOTTED_SETS = 8


def response_figures(designed: DesignedFilter, values: Weights, reference: Weights | None) -> list[Figure]:
    """The peak gain of `values`, and their largest error as a share of the peak of `reference`."""
    figures = [
        Figure("peak_gain", "Peak gain of the taps", float(decibels(_peaks(designed, values).max())), "dB")
    ]
    if reference is not None:
        peaks, errors = _peaks(designed, reference), _peaks(designed, values - reference)
        worst = float(20 * np.log10((errors[peaks > 0] / peaks[peaks > 0]).max()))
        figures.append(Figure("response_error", "Largest response error", worst, "dB", "lower"))
    return figures


def design_requirements(designed: DesignedFilter, weights: Weights, table: str) -> list[Requirement]:
    """The limits that the stage's own `table` sets, on its bands or on its figures."""
    design = designed.design
    if design.levels:
        held = band_requirements(table, [design.levels(weights)])
    else:
        limited = any(band.ripple_db is not None or band.attenuation_db is not None for band in design.bands)
        held = band_requirements(table, [band_levels(taps, design.bands) for taps in weights if limited])
    with np.errstate(divide="ignore", invalid="ignore"):
        figures = {figure.key: figure for figure in design.figures(weights)} if design.limits else {}
    return held + figure_requirements(table, design.limits, figures)


def figure_requirements(
    table: str, limits: Iterable[tuple[str, float]], figures: Mapping[str, Figure]
) -> list[Requirement]:
    held = []
    for key, limit in limits:
        figure = figures[key]
        assert figure.better
        held.append(
            Requirement(
                f"{table}.{key}", figure.label, figure.unit, figure.better, limit, float(figure.value)
            )
        )
    return held


def band_requirements(table: str, levels: Sequence[Sequence[Level]]) -> list[Requirement]:
    """Check each ripple and attenuation that a band states, against the set that does worst."""
    held = []
    for of_each_set in zip(*levels, strict=True):
        band = of_each_set[0].band
        key, name = f"{table}.bands[{band.place}]", f"Band {band.place}"
        if band.ripple_db is not None:
            ripple = max(level.ripple_db if level.greatest else np.inf for level in of_each_set)
            held.append(Requirement(f"{key}.ripple", f"{name} ripple", "dB", "lower", band.ripple_db, ripple))
        if band.attenuation_db is not None:
            depth = min(level.attenuation_db for level in of_each_set)
            held.append(
                Requirement(
                    f"{key}.attenuation", f"{name} attenuation", "dB", "higher", band.attenuation_db, depth
                )
            )
    return held


def error_plot(designed: DesignedFilter, weights: Weights, sample_rate: float | None) -> list[Plot]:
    """Plot the response's error against frequency. There is no plot for exact taps, an MTI or an array."""
    ideal, traits = designed.design.weights, designed.filter.core.traits
    if traits.across_pulses or traits.by_element or ideal.shape[1] < 2 or np.array_equal(weights, ideal):
        return []
    frequencies, errors = sweep(weights[:_PLOTTED_SETS] - ideal[:_PLOTTED_SETS], *full_span(ideal), density=8)
    rows = decibels(errors / _peaks(designed, ideal).max())
    y_range = (float(rows.max()) - 60, float(rows.max()) + 6)
    title, y_label = "Response error against float", "Error (dB from peak gain)"
    return [frequency_plot("response_error", title, y_label, frequencies, rows, sample_rate, (), y_range)]


def _peaks(designed: DesignedFilter, weights: Weights) -> Floats:
    """The peak gain of each set. A beamformer's sets add up, and peak when its elements are in phase."""
    size = grid_size(weights.shape[1], 32)
    spectra = (np.abs(np.fft.fft(taps, size)) for taps in weights)
    if designed.filter.core.traits.by_element:
        return np.array([np.max(sum(spectra))])
    return np.array([spectrum.max() for spectrum in spectra])
