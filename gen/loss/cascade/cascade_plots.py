"""The plots of a cascade as a whole. Each function takes the sample rate of its input."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tapwright.gen.figures import Plot
from tapwright.gen.loss.cascade.cascade_figures import folding_factor
from tapwright.gen.loss.cascade.whole_response import WholeResponse
from tapwright.gen.methods.bands.band_figures import passbands_of
from tapwright.gen.methods.multirate.chain import Chain, main_band
from tapwright.gen.methods.multirate.chain_plots import depth_range, mask_plots, span_plot, strongest_fold
from tapwright.gen.methods.response import Floats, decibels, frequency_plot, frequency_text

_NEAR_RATES = 2  # how many times the low rate the closer plots reach


def whole_plots(whole: WholeResponse, sample_rate: float | None) -> Iterator[Plot]:
    """A mixer alone has no response to show."""
    chain, rate = whole.chain, sample_rate and sample_rate * whole.journey.rate
    if chain.span == 1:
        return
    plots = mask_plots(chain, whole.bands, rate, whole.span)
    if near := _near(whole):
        closer = span_plot(chain, whole.bands, rate, near)
        plots.append(replace(closer, key="magnitude_near", title="Magnitude near the band"))
    if factor := folding_factor(whole):
        plots.append(_folds_plot(whole, factor, rate))
    yield from (_on_axis(whole, plot, rate) for plot in plots)


def stage_plots(whole: WholeResponse, sample_rate: float | None) -> Iterator[Plot]:
    """Each stage's own gain on the whole's axis, from its peak."""
    pairs = zip(whole.stages, whole.journey.chain.links, strict=True)
    alone = {stage.name: (stage.title, Chain((link,))) for stage, link in pairs if len(link.taps) > 1}
    rate = sample_rate and sample_rate * whole.journey.rate
    views = ("stages", "Each stage", whole.span), ("stages_near", "Each stage near the band", _near(whole))
    for key, title, span in views:
        if span and len(alone) > 1:
            curves = {}
            for label, chain in alone.values():
                at, gains = chain.sweep(*span)
                curves[label] = at, gains / (chain.cycle.max() or 1)
            yield _on_axis(whole, _gain_plot(key, title, curves, rate), rate)


def _folds_plot(whole: WholeResponse, factor: int, rate: float | None) -> Plot:
    """Over the Nyquist zone of the low rate that holds the passband, or a whole cycle if that has sides."""
    chain, band = whole.chain, main_band(whole.bands)
    zone, centre = 0.5 / factor, (band.low + band.high) / 2
    if chain.is_complex or band.low < 0:
        middle = 0.0 if band.low <= 0 <= band.high else centre
        at = chain.sweep(middle - zone, middle + zone)[0]
    else:
        at = chain.sweep(math.floor(centre / zone) * zone, math.floor(centre / zone + 1) * zone)[0]
    fold, title = (
        ("image", "its strongest image") if whole.journey.rises else ("alias", "what aliases into it")
    )
    curves = {"band": (at, chain.gains(at)), fold: (at, strongest_fold(chain, factor, at))}
    return _gain_plot("folds", f"The band and {title}", curves, rate)


def _near(whole: WholeResponse) -> tuple[float, float] | None:
    """The passbands and a little more, if that is much less than the whole span."""
    journey, (low, high) = whole.journey, whole.span
    slowest = max(stride * hop.factor for stride, hop in zip(journey.strides, journey.hops, strict=True))
    edges = [edge for band in passbands_of(whole.bands) for edge in (band.low, band.high)] or [0.0]
    near = max(low, min(edges) - _NEAR_RATES / slowest), min(high, max(edges) + _NEAR_RATES / slowest)
    return near if 3 * (near[1] - near[0]) < high - low else None


def _gain_plot(key: str, title: str, curves: dict[str, tuple[Floats, Floats]], rate: float | None) -> Plot:
    """`curves` has the frequencies and the gains for each label."""
    y_range = depth_range(float(decibels(max(np.max(gains) for _, gains in curves.values()))))
    plots = {
        label: frequency_plot(key, title, "Gain (dB)", at, decibels(gains)[None], rate, (), y_range)
        for label, (at, gains) in curves.items()
    }
    labelled = tuple(replace(plot.curves[0], label=label) for label, plot in plots.items())
    return replace(next(iter(plots.values())), curves=labelled)


def _on_axis(whole: WholeResponse, plot: Plot, rate: float | None) -> Plot:
    """Where a mixer comes before the band is set, the axis is not the input's, and its label says so."""
    if whole.journey.origin:
        centre = frequency_text(-whole.journey.origin, rate)
        plot = replace(plot, x_label=plot.x_label.replace("Frequency", f"Offset from {centre} at the input"))
    return replace(plot, title=plot.title + whole.which_set)
