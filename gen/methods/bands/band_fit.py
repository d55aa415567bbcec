"""What the designers that work from bands share: the choice of length, and the figures."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field

from tapwright.gen import limits
from tapwright.gen.design import Band, Design, Goal, Level
from tapwright.gen.errors import InputError
from tapwright.gen.methods.bands.band_figures import band_figures, band_levels, band_plots, noise_gain
from tapwright.gen.methods.bands.band_keys import (
    EDGE_SLACK,
    BandList,
    allowed_errors,
    curve_notes,
    gains_differ,
    is_curved,
)
from tapwright.gen.methods.given import in_minimum_phase, judged_design
from tapwright.gen.methods.lengths import fewest, fewest_nearby
from tapwright.gen.methods.linear_phase import LinearPhase
from tapwright.gen.methods.response import Floats, decibels, frequency_text
from tapwright.gen.spec.quantities import Context, Samples, Table

_DB_PER_CYCLE = 14.6  # Kaiser's estimate: each tap buys this many dB, times the transition's width
_DEEPEST_USEFUL_DB = 190.0
_LONGEST_FOR_CURVES = 1024  # unless a transition asks for more
_LENGTHS_LOOKED_BACK = 4096  # over the length found

PHASE = "`minimum` keeps the length and the magnitude, and has the least delay. Its taps do not fold."


class BandFitKeys(Table):
    bands: BandList = Field(description="`{ from, to, gain }`, with `weight`, `ripple` or `attenuation`.")
    taps: Samples | None = Field(
        None, ge=1, le=limits.MAX_SOLVED_TAPS, description="Default: the fewest that meet the bands' limits."
    )
    phase: Literal["linear", "minimum"] = Field("linear", description=PHASE)


@dataclass(frozen=True, eq=False)
class Fit:
    """Float taps at one length, with what the user should be told about them."""

    taps: Floats
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    padded: bool = False  # from a shorter length
    hopeless: bool = False  # even the optimum misses the limits, so any shorter taps of this parity do
    open_lengths: range | None = None


def fit_bands(
    fitter: Callable[[LinearPhase], Fit],
    bands: Sequence[Band],
    taps: int | None,
    context: Context,
    antisymmetric: bool = False,
    odd_length: bool = False,
    luck_db: float = 4.0,
) -> Fit:
    """The taps that `fitter` gives at this length, or else at the least that meets the bands' limits.

    `luck_db` is how much better than at a longer length the fitter can turn out.
    """

    @cache
    def fitted(count: int) -> Fit:
        fit = fitter(LinearPhase(count, antisymmetric))
        return replace(fit, notes=(*curve_notes(bands), *fit.notes))

    @cache
    def excess_at(count: int) -> float:
        return excess_db(fitted(count).taps, bands)

    if taps is not None:
        if _blocked(LinearPhase(taps, antisymmetric), bands):
            raise InputError(
                f"{taps} taps give nothing at half the sample rate, which is in a passband. "
                f"Use {taps - 1} or {taps + 1}.",
                "taps",
            )
        fit = fitted(taps)
        if excess_at(taps) > 0:
            missed = (
                f"{taps} taps miss the limits even in float. Leave out `taps` for the fewest that do not."
            )
            return replace(fit, warnings=(*fit.warnings, missed))
        return fit
    lengths, guess, transition = _open_lengths(bands, antisymmetric, odd_length)
    if is_curved(bands) and guess < limits.MAX_SOLVED_TAPS:
        longest = _long_enough(excess_at, lengths[0], guess)
        lengths = [range(own.start, longest + 1, 2) for own in lengths]
    count = (
        fewest(excess_at, lengths, guess, _DB_PER_CYCLE * transition)
        if guess < 1.1 * limits.MAX_SOLVED_TAPS
        else None
    )
    if count is None:
        raise InputError(
            f"no filter of up to {limits.MAX_SOLVED_TAPS} taps was found that meets these limits. Widen the "
            f"narrowest transition ({frequency_text(transition, context.sample_rate)}), or relax a limit.",
            "bands",
        )
    if not context.plain_search:
        count = fewest_nearby(
            excess_at,
            lambda count: fitted(count).hopeless,
            lengths,
            count,
            _LENGTHS_LOOKED_BACK // count,
            luck_db,
        )
    return replace(fitted(count), open_lengths=range(count, limits.MAX_SOLVED_TAPS + 1, 3 - len(lengths)))


def _open_lengths(
    bands: Sequence[Band], antisymmetric: bool, odd_length: bool
) -> tuple[list[range], float, float]:
    """The odd and the even lengths that can follow the bands, an estimate, and the transition behind it."""
    allowed = [limit for limit in allowed_errors(bands) if limit]
    if not allowed:
        raise InputError("missing. Give it, or give the bands a ripple or an attenuation to meet.", "taps")
    require_transitions(bands)
    firsts = [3] if odd_length else [3, 2]
    if antisymmetric and bands[-1].wanted(0.5) and bands[-1].high > 0.5 - 2 / limits.MAX_SOLVED_TAPS:
        firsts = firsts[-1:]  # an odd length has its zero too close
    transition = narrowest_transition(bands, LinearPhase(firsts[0], antisymmetric))
    mean_db = -float(decibels(math.sqrt(min(allowed) * max(allowed)) / max(band.gain for band in bands)))
    lengths = [
        range(first, limits.MAX_SOLVED_TAPS + 1, 2)
        for first in firsts
        if not _blocked(LinearPhase(first, antisymmetric), bands)
    ]
    return lengths, max(mean_db - 13, 5) / (_DB_PER_CYCLE * transition), transition


def _long_enough(excess_at: Callable[[int], float], lengths: range, guess: float) -> int:
    """Double the length until it meets the limits. A curve's corners or noise may never let it."""
    longest = min(max(_LONGEST_FOR_CURVES, round(1.5 * guess)), lengths[-1])
    place = min(max(round(guess / 2), 32), len(lengths) - 1)
    while excess_at(lengths[place]) > 0:
        if lengths[place] >= longest:
            raise InputError(
                f"{lengths[place]} taps still miss these limits. State more `taps`, relax the ripple, or "
                "smooth the wanted gain: taps round off its corners, and a slope makes one at 0 or at half "
                "the sample rate. For a differentiator, use the kind complex_wls.",
                "bands",
            )
        place = min(2 * place, longest // 2, len(lengths) - 1)
    return lengths[place]


def band_design(
    fit: Fit, bands: tuple[Band, ...], goal: Goal, sample_rate: float | None, phase: str = "linear"
) -> Design:
    """The design for symmetric taps or their minimum-phase form, with their bands' figures and plots."""
    # No taps follow a step, so the figures leave out the transition that these ones make of it.
    if has_step(bands) and not any(allowed_errors(bands)):
        if not is_curved(bands):
            shown = judged_design(fit.taps[np.newaxis], (), sample_rate, phase)
            return replace(shown, notes=(*fit.notes, *shown.notes), warnings=fit.warnings)
        bands = _clear_of_steps(bands, 4 / len(fit.taps))
        spans = (" to ".join(frequency_text(f, sample_rate) for f in (b.low, b.high)) for b in bands)
        fit = replace(
            fit, notes=(*fit.notes, f"The figures keep clear of the steps, and cover {', '.join(spans)}.")
        )
    linear = Design(
        fit.taps[np.newaxis],
        LinearPhase(len(fit.taps)).symmetry,
        goals=(goal,),
        bands=bands,
        figures=lambda weights: [*band_figures(weights, [bands]), noise_gain(weights)],
        plots=lambda weights: band_plots(weights, bands, sample_rate),
        open_lengths=fit.open_lengths,
        notes=fit.notes,
        warnings=fit.warnings,
    )
    return in_minimum_phase(linear, [bands]) if phase == "minimum" else linear


def _clear_of_steps(bands: Sequence[Band], reach: float) -> tuple[Band, ...]:
    cleared = list(bands)
    for index, (below, above) in enumerate(pairwise(bands)):
        if has_step((below, above)):
            cleared[index] = replace(
                cleared[index], high=below.high - min(reach, (below.high - below.low) / 3)
            )
            cleared[index + 1] = replace(above, low=above.low + min(reach, (above.high - above.low) / 3))
    return tuple(cleared)


def narrowest_transition(bands: Sequence[Band], form: LinearPhase) -> float:
    """Between bands of different gain, or across a forced zero that a passband comes close to."""
    widths = [above.low - below.high for below, above in pairwise(bands) if gains_differ(below, above)]
    if 0.0 in form.zeros and bands[0].wanted(bands[0].low):
        widths.append(2 * bands[0].low)
    if 0.5 in form.zeros and bands[-1].wanted(bands[-1].high):
        widths.append(2 * (0.5 - bands[-1].high))
    return max(min(widths, default=0.5), EDGE_SLACK)


def idle_taps(taps: int, transition: float) -> int:
    """How many at each end would only chase an error that no word can show, and so are best left zero."""
    return max(0, taps - 8 - math.ceil(_DEEPEST_USEFUL_DB / (_DB_PER_CYCLE * transition))) // 2


def idle_warning(taps: int, idle: int) -> tuple[str, ...]:
    """For `idle_taps`, if there are any."""
    useless = f"In these bands a filter longer than {taps - 2 * idle} taps gains nothing"
    return (f"{useless}, so the {idle} at each end are zero. Use fewer taps.",) * bool(idle)


def has_step(bands: Sequence[Band]) -> bool:
    """Whether two bands of different gain touch."""
    return narrowest_transition(bands, LinearPhase(1)) <= EDGE_SLACK


def _blocked(form: LinearPhase, bands: Sequence[Band]) -> bool:
    return 0.5 in form.zeros and bands[-1].high >= 0.5 - EDGE_SLACK and bool(bands[-1].wanted(0.5))


def excess_db(taps: Floats, bands: Sequence[Band]) -> float:
    """How far the worst band is past its limit. At or below zero, all are met."""
    return levels_excess_db(band_levels(taps, bands) if any(allowed_errors(bands)) else [])


def levels_excess_db(levels: Sequence[Level]) -> float:
    excesses = [-math.inf]
    for level in levels:
        if level.band.ripple_db is not None:
            # A flat band at the wrong gain has no ripple, but is not what was asked for.
            offset_db = abs(float(decibels((level.least + level.greatest) / 2 / level.band.gain)))
            excesses.append(float(decibels(max(level.ripple_db, offset_db) / level.band.ripple_db)))
        if level.band.attenuation_db is not None:
            excesses.append(level.band.attenuation_db - level.attenuation_db)
    return max(excesses)


def require_transitions(bands: Sequence[Band]) -> None:
    if has_step(bands):
        raise InputError("two bands of different gain touch. Leave a transition between them.", "bands")
