"""Holds a search to a design's bands, where its own goal would let it do worse in them than rounding does."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.design import Band, Goal, Level
from tapwright.gen.methods.bands.band_figures import band_levels
from tapwright.gen.methods.bands.band_keys import allowed_errors, band_grid
from tapwright.gen.methods.response import Floats, response
from tapwright.gen.quantize.goal import CappedGoal, joined

_Taps = NDArray[Any]


def bands_are_a_better_goal(goal: Goal, exact: _Taps, rounded: _Taps, bands: Sequence[Band]) -> bool:
    """They are if rounding breaks a limit that the float taps meet, or if `goal` only keeps the response."""
    keeps_response = np.allclose(response(exact, goal.frequencies), goal.desired, rtol=0, atol=1e-6)
    return _met(exact, bands) and (keeps_response or not _met(rounded, bands))


def limits_goal(exact: _Taps, bands: Sequence[Band]) -> Goal:
    """Make the goal of the widest margin to the bands' limits, or else to the float taps' own errors."""
    parts = []
    for level, room in zip(band_levels(exact, bands), _rooms(exact, bands), strict=True):
        band, at = level.band, _grid(level.band, len(exact))
        middle = 1.0 if _is_absolute(band) else (level.least + level.greatest) / 2 / band.gain
        desired = middle * band.wanted(at) * np.exp(1j * np.angle(response(exact, at)))
        parts.append((at, desired, 1 / (room * band.error_scale(at))))
    return joined(parts)[0]


def worst_band(taps: _Taps, exact: _Taps, bands: Sequence[Band]) -> float:
    """The largest error in any band, over the band's limit, or else over the float taps' error there."""
    levels = zip(band_levels(taps, bands), _rooms(exact, bands), strict=True)
    return max(_spread(level) / room for level, room in levels)


def gives_up_stopband(taps: _Taps, exact: _Taps, rounded: _Taps, bands: Sequence[Band]) -> bool:
    """Whether a stopband is worse than rounding leaves it, and not for the sake of a limit."""
    levels = zip(band_levels(taps, bands), band_levels(rounded, bands), strict=True)
    worse = any(found.greatest > plain.greatest for found, plain in levels if not found.band.gain)
    return worse and (_met(rounded, bands) or not _met(exact, bands))


def with_stopbands_kept(capped_goal: CappedGoal, rounded: _Taps, bands: Sequence[Band]) -> CappedGoal:
    """Add a cap on each stopband, at the level that rounding reaches."""
    goal, capped = capped_goal
    caps = [
        (_grid(level.band, len(rounded)), 0.0, 1 / max(level.greatest * (1 + 1e-7), 1e-9))
        for level in band_levels(rounded, bands)
        if not level.band.gain
    ]
    whole, added = joined([(goal.frequencies, goal.desired, goal.weight), *caps])
    added[: len(capped)] = capped
    return whole, added


def _met(taps: _Taps, bands: Sequence[Band]) -> bool:
    return all(level.met for level in band_levels(taps, bands))


def _grid(band: Band, taps: int) -> Floats:
    return band.with_corners(band_grid(band.low, band.high, taps, 32 if taps <= 256 else 16))


def _rooms(exact: _Taps, bands: Sequence[Band]) -> list[float]:
    return [
        allowed or max(_spread(level), 1e-9 * level.reference)
        for level, allowed in zip(band_levels(exact, bands), allowed_errors(bands), strict=True)
    ]


def _spread(level: Level) -> float:
    """A band's error as its limits see it: a passband may ripple about any level."""
    return level.error if _is_absolute(level.band) else (level.greatest - level.least) / 2


def _is_absolute(band: Band) -> bool:
    return not band.gain or bool(band.curve and not band.curve.relative)
