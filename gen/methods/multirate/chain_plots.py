"""A chain against its mask, and what it lets alias."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tapwright.gen.design import Band
from tapwright.gen.figures import Curve, Plot
from tapwright.gen.methods.bands.band_figures import clear_of_nulls, mask_curves, passbands_of
from tapwright.gen.methods.bands.band_keys import allowed_errors
from tapwright.gen.methods.multirate.chain import Chain
from tapwright.gen.methods.response import Floats, decibels, frequency_plot

_DEEPEST_DB = 160.0


def mask_plots(
    chain: Chain, bands: Sequence[Band], sample_rate: float | None, span: tuple[float, float], scale: int = 1
) -> list[Plot]:
    """The gain over `span`, and in the first passband. `sample_rate` is the chain's rate over `scale`."""
    return [
        span_plot(chain, bands, sample_rate, span, scale),
        *(_passband_plot(chain, band, sample_rate, scale) for band in passbands_of(bands)[:1]),
    ]


def _passband_plot(chain: Chain, band: Band, sample_rate: float | None, scale: int) -> Plot:
    """A ripple is judged from peak to peak, so its limits lie about the level that it has."""
    at = clear_of_nulls(band, chain.sweep(band.low, band.high)[0])
    error_db = decibels(chain.gains(at) / band.wanted(at))
    level, [allowed] = chain.passband_gain([band]), allowed_errors([band])
    masks = mask_curves(Band(band.low, band.high, level), allowed and allowed / band.gain * level)
    y_label = "Error from the wanted gain (dB)"
    return frequency_plot(
        "passband", "Passband", y_label, at * scale, error_db[None], sample_rate, _scaled(masks, scale)
    )


def span_plot(
    chain: Chain, bands: Sequence[Band], sample_rate: float | None, span: tuple[float, float], scale: int = 1
) -> Plot:
    (low, high), allowed = span, allowed_errors(bands) if bands else []
    shown = [
        (replace(band, low=max(band.low, low), high=min(band.high, high)), room)
        for band, room in zip(bands, allowed, strict=True)
        if band.low < high and band.high > low
    ]
    masks = _scaled([curve for band, room in shown for curve in mask_curves(band, room)], scale)
    at, gains = chain.sweep(low, high)
    rows = decibels(gains)[None]
    y_range = depth_range(float(rows.max()), masks)
    return frequency_plot(
        "magnitude", "Magnitude response", "Gain (dB)", at * scale, rows, sample_rate, masks, y_range
    )


def depth_range(top_db: float, masks: Sequence[Curve] = ()) -> tuple[float, float]:
    bottom = min((float(mask.y.min()) - 40 for mask in masks), default=top_db - _DEEPEST_DB)
    return min(bottom, top_db - 60), top_db + 6


def strongest_fold(chain: Chain, factor: int, frequencies: Floats) -> Floats:
    """The most gain at any other frequency that a change of rate by `factor` confuses with each of these."""
    others = np.add.outer(np.arange(1, factor) / factor, frequencies)
    # The grid shows which few are near the strongest, so only those are worked out exactly.
    below, share = np.divmod(others * chain.size, 1)
    before, after = (chain.cycle.take(below.astype(int) + side, mode="wrap") for side in (0, 1))
    near = before + (after - before) * share
    picked = np.take_along_axis(others, np.argsort(-near, axis=0)[:8], axis=0)
    return np.asarray(chain.gains(picked.ravel()).reshape(picked.shape).max(axis=0))


def _scaled(masks: Sequence[Curve], scale: int) -> list[Curve]:
    return [replace(mask, x=mask.x * scale) for mask in masks]
