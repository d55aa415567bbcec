"""Optimal taps for a set of bands, kept usable where the bands leave the problem ill-conditioned."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tapwright.gen.design import Band
from tapwright.gen.errors import InputError
from tapwright.gen.methods.bands.band_figures import band_levels
from tapwright.gen.methods.bands.band_fit import Fit, has_step, narrowest_transition
from tapwright.gen.methods.bands.band_keys import EDGE_SLACK
from tapwright.gen.methods.linear_phase import LinearPhase
from tapwright.gen.methods.normal_equations import factorise
from tapwright.gen.methods.response import Floats, decibels, frequency_text, gain_range

# The taps for these bands, or None where float64 cannot resolve them.
Method = Callable[[LinearPhase, Sequence[Band]], Floats | None]

_NOTED_PEAK = 10 ** (1 / 20)  # over the bands' own, in a gap
_REFUSED_PEAK = 2.0
_DEEPEST_DB = 280.0


def least_squares(form: LinearPhase, bands: Sequence[Band]) -> Floats:
    gram, wanted = form.normal_equations(bands)
    return form.expand(factorise(gram).solve(wanted))


def bounded(method: Method, bands: Sequence[Band], sample_rate: float | None, form: LinearPhase) -> Fit:
    """Fit the bands with `method`, keeping the gain between them bounded and the problem within float64.

    Nothing holds the response in a gap, and in one much wider than the rest it can rise by hundreds of
    dB. Such gaps are narrowed. A length whose error would be below float64's is padded from a shorter one.
    """
    transition = narrowest_transition(bands, form)
    trials = [tuple(bands)]
    if not has_step(bands):
        trials += [_narrowed(bands, ratio * transition) for ratio in (2.0, 1.5, 1.2, 1.0)]
    useless = max(0, form.taps - math.ceil(_DEEPEST_DB / (14.6 * transition))) // 2
    spare, wanted = useless, max(band.gain for band in bands)
    while form.taps - 2 * spare >= min(2, form.taps):
        shorter = replace(form, taps=form.taps - 2 * spare)
        for trial in dict.fromkeys(trials):
            if (taps := method(shorter, trial)) is None:
                continue
            inside = max(wanted, *(level.greatest for level in band_levels(taps, bands)))
            peak = gain_range(taps, 0, 0.5)[1]
            if peak > _REFUSED_PEAK * inside:
                continue
            warnings = _peak_warnings(peak / inside, inside / wanted)
            if trial != trials[0]:
                edges = (" to ".join(frequency_text(f, sample_rate) for f in (b.low, b.high)) for b in trial)
                warnings.append(
                    "The response would rise far above the passband in the widest gaps between the bands, "
                    f"so the design uses wider bands: {', '.join(edges)}."
                )
            if spare:
                cause = "gains nothing in float64" if spare == useless else "is too ill-conditioned to solve"
                warnings.append(
                    f"In these bands a filter longer than {shorter.taps} taps {cause}, so the {spare} at "
                    "each end are zero. Use fewer taps."
                )
            return Fit(np.pad(_with_exact_zeros(taps, shorter, trial), spare), warnings=tuple(warnings))
        spare += max(1, shorter.taps // 10)
    raise InputError("no usable filter was found for these bands. Widen the narrowest.", "bands")


def _peak_warnings(in_gaps: float, in_bands: float) -> list[str]:
    warnings = []
    if in_gaps > _NOTED_PEAK:
        warnings.append(
            f"The gain between the bands peaks {decibels(in_gaps):.1f} dB above the passband. "
            "Transitions of equal width avoid that."
        )
    if in_bands > _REFUSED_PEAK:
        warnings.append(
            f"In a band of low weight the gain peaks {decibels(in_bands):.1f} dB above the passband's. "
            "Use more taps, or less unequal weights."
        )
    return warnings


def _narrowed(bands: Sequence[Band], widest: float) -> tuple[Band, ...]:
    """The bands with no gap wider than `widest`. The band of lower gain grows into each."""
    grown = list(bands)
    for index, (below, above) in enumerate(pairwise(bands)):
        if above.low - below.high > widest + EDGE_SLACK:
            if below.gain <= above.gain:
                grown[index] = replace(grown[index], high=above.low - widest)
            else:
                grown[index + 1] = replace(above, low=below.high + widest)
    # A gap at either end joins its own mirror image.
    grown[0] = replace(grown[0], low=min(grown[0].low, widest / 2))
    grown[-1] = replace(grown[-1], high=max(grown[-1].high, 0.5 - widest / 2))
    return tuple(grown)


def _with_exact_zeros(taps: Floats, form: LinearPhase, bands: Sequence[Band]) -> Floats:
    """Bands that mirror about a quarter of the sample rate make every other tap vanish."""
    own = np.array([[band.low, band.high, band.weight, band.gain] for band in bands])
    mirrored = np.array([[0.5 - band.high, 0.5 - band.low, band.weight, band.gain] for band in bands[::-1]])
    if form.taps % 2 == 0 or not np.allclose(own[:, :3], mirrored[:, :3], rtol=1e-9, atol=EDGE_SLACK):
        return taps
    offsets = np.arange(form.taps) - form.taps // 2
    sums = own[:, 3] + mirrored[:, 3]
    if np.array_equal(own[:, 3], mirrored[:, 3]):
        taps = np.where(offsets % 2 == form.antisymmetric, taps, 0.0)
    if not form.antisymmetric and np.ptp(sums) == 0:  # a half-band filter
        taps = np.where(offsets % 2 == 1, taps, np.where(offsets == 0, sums[0] / 2, 0.0))
    return taps
