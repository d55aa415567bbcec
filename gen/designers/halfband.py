"""Equiripple taps of which every second one is exactly zero, for a change of rate by two."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pydantic import Field

from tapwright.gen import limits
from tapwright.gen.design import Band, Design
from tapwright.gen.errors import InputError
from tapwright.gen.methods.bands.band_fit import Fit, band_design, fit_bands, idle_taps, idle_warning
from tapwright.gen.methods.bands.band_keys import BandList, band_goal, band_grid, is_curved, stated_bands
from tapwright.gen.methods.linear_phase import LinearPhase
from tapwright.gen.methods.multirate.point_fit import Points, fit_halfband
from tapwright.gen.methods.response import frequency_text
from tapwright.gen.spec.quantities import Context, Samples, Table

TEMPLATE = """\
# Half the rate, for a quarter of the products.
name = "halve"
sample_rate = "48 MHz"

[filter]
kind = "halfband"
# The bands lie on either side of a quarter of the rate. Both get the same error.
bands = [
  { from = 0, to = "9 MHz", gain = 1 },
  { from = "15 MHz", to = "24 MHz", gain = 0, attenuation = "80 dB" },
]

[core]
decimate = 2

[output]
bits = 18
gain = 1  # full scale in, full scale out
"""


class Keys(Table):
    bands: BandList = Field(
        description="As for `equiripple`: pass on one side of a quarter of the rate, stop on the other."
    )
    taps: Samples | None = Field(
        None,
        ge=3,
        le=limits.MAX_SOLVED_TAPS,
        description="3, 7, 11 or so on. Default: the fewest that meet the limits.",
    )


def design(keys: Keys, context: Context) -> Design:
    bands = stated_bands(keys.bands, context.sample_rate)
    _check(bands, context.sample_rate)
    check_length(keys.taps)
    fit = fit_bands(lambda form: _fitted(bands, form), bands, keys.taps, context, odd_length=True)
    if lengths := fit.open_lengths:
        fit = replace(fit, open_lengths=range(lengths.start, lengths.stop, 4))
    return band_design(fit, bands, band_goal(bands, len(fit.taps), "peak"), context.sample_rate)


def check_length(taps: int | None) -> None:
    if taps and taps % 2 == 0:
        nearest = taps + 1 if taps % 4 == 2 else taps - 1
        raise InputError(f"a half-band filter has a middle tap, so its length is odd. Use {nearest}.", "taps")


def _fitted(bands: tuple[Band, ...], form: LinearPhase) -> Fit:
    """A high-pass is the low-pass for the mirrored bands, with every second sign changed."""
    gain, is_high = max(band.gain for band in bands), not bands[0].gain
    grids = [band_grid(band.low, band.high, form.taps, 32) for band in bands]
    at, counts = np.concatenate(grids), [len(grid) for grid in grids]
    weights = np.repeat([band.weight for band in bands], counts)
    wanted = np.repeat([band.gain / gain for band in bands], counts)
    points = Points(0.5 - at if is_high else at, wanted, 0.1 * weights.min() / weights, at < 0)
    width = 2 * min(abs(edge - 0.25) for band in bands for edge in (band.low, band.high))
    spare = idle_taps(form.taps, width)
    taps = gain * np.pad(fit_halfband(form.taps - 2 * spare, points)[0], spare)
    signs = (-1.0) ** (np.arange(form.taps) - form.taps // 2)
    idle = f"The two end taps of {form.taps} are zero, so {form.taps - 2} would do as well."
    return Fit(
        taps * signs + 0.0 if is_high else taps,
        (idle,) * (form.taps % 4 == 1 and not spare),
        idle_warning(form.taps, spare),
    )


def _check(bands: tuple[Band, ...], sample_rate: float | None) -> None:
    sides = [{band.gain for band in bands if (band.low > 0.25) == upper} for upper in (False, True)]
    if (
        is_curved(bands)
        or len(sides[0] | sides[1]) != 2
        or {0.0} not in sides
        or sides[0] & sides[1]
        or any(band.low <= 0.25 <= band.high for band in bands)
    ):
        raise InputError(
            f"a half-band filter has half its gain at {frequency_text(0.25, sample_rate)}, a flat passband "
            "on one side of that and a stopband on the other. Move the edges, or use the kind equiripple.",
            "bands",
        )
