"""The Remez exchange for linear-phase taps.

Each step solves for the taps themselves, which stays accurate down to the rounding of float64, and the
result is returned only once its own error shows it to be optimal. `scipy.signal.remez` gives neither:
it can return a worse filter in silence, and very narrow bands end the process.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.design import Band
from tapwright.gen.methods.bands.band_keys import gains_differ, gaps_between
from tapwright.gen.methods.linear_phase import LinearPhase
from tapwright.gen.methods.response import Floats, grid_size, local_maxima, vertices

_STEPS = 60
_CONVERGED = 1e-6  # the peak error is within this share of the least possible
_ACCEPTED = 0.02  # the same, where rounding stops the exchange first
_THINNINGS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64)

Indices = NDArray[np.intp]
Span = tuple[float, float]


def remez(form: LinearPhase, bands: Sequence[Band], retry: bool = True) -> Floats | None:
    """The taps with the least peak weighted error, or None where float64 cannot resolve them.

    The first reference has a point on every edge. Two of those on one frequency leave it no error to level,
    so a `retry` treats bands that touch, or nearly do, as one.
    """
    spans = [_span(form, band) for band in bands]
    joined = _joined(form, bands, spans)
    rooms = np.zeros(len(bands))
    taps = _exchange(form, bands, spans, rooms, *_first_reference(spans, form.terms + 1))
    if taps is None and retry and joined != spans:
        taps = _exchange(form, bands, spans, rooms, *_placed(joined, spans, form.terms + 1))
    return taps


def held_remez(form: LinearPhase, bands: Sequence[Band], transition: float, ceiling: float) -> Floats | None:
    """The same, among taps whose gain in the gaps is no more than `ceiling` times the highest passband's.

    In a wide gap the optimum swings between those bounds. The first reference lets it start a
    `transition` from the bands, with ever fewer swings until the exchange can work from there.
    """
    top, margin = max(bands, key=lambda band: band.gain), 0.1 / form.taps
    gaps = [
        Band(low + margin * (low > 0), high - margin * (high < 0.5), 0.0, top.weight)
        for low, high in gaps_between(bands)
        if high - low > 5 * margin
    ]
    everywhere = sorted([*bands, *gaps], key=lambda band: band.low)
    spans = [_span(form, band) for band in everywhere]
    rooms = np.array([ceiling * top.gain * (band in gaps) for band in everywhere])
    clear = min(transition, 4 / form.taps)
    inner = [
        replace(gap, low=gap.low + clear * (gap.low > 0), high=gap.high - clear * (gap.high < 0.5))
        for gap in gaps
    ]
    start = _joined(form, bands, [_span(form, band) for band in bands])
    start = sorted([*start, *(_span(form, gap) for gap in inner if gap.low < gap.high)])
    for spare in _THINNINGS:
        reference, owners = _placed(start, spans, form.terms + 1 + spare)
        if np.count_nonzero(rooms[owners]) < spare:
            break
        kept = _thinned(reference, rooms[owners] > 0, spare)
        if (taps := _exchange(form, everywhere, spans, rooms, reference[kept], owners[kept])) is not None:
            return taps
    return None


def _exchange(
    form: LinearPhase,
    bands: Sequence[Band],
    spans: Sequence[Span],
    rooms: Floats,
    reference: Floats,
    owners: Indices,
) -> Floats | None:
    """Exchange from a reference whose points lie in the bands `owners`. An error within `rooms` is free."""
    gains, weights = np.array([[band.gain, band.weight] for band in bands]).T
    signs = (-1.0) ** np.arange(form.terms + 1)
    noise = 4 * np.finfo(float).eps * math.sqrt(form.taps) * gains.max() * weights.max()
    best, least_peak, bound, stalled = None, np.inf, 0.0, 0
    for _ in range(_STEPS):
        if (levelled := _levelled(form, bands, rooms[owners], reference, owners)) is None:
            break
        taps, level = levelled
        found = [
            _extrema(form, taps, band, span, reference[owners == index])
            for index, (band, span) in enumerate(zip(bands, spans, strict=True))
        ]
        places, errors = (np.concatenate(part) for part in zip(*found, strict=True))
        homes = np.repeat(np.arange(len(bands)), [len(part) for part, _ in found])
        errors -= np.clip(errors, -(weights * rooms)[homes], (weights * rooms)[homes])
        peak = float(np.abs(errors).max())
        stalled = 0 if peak < least_peak or abs(level) > bound else stalled + 1
        if peak < least_peak:
            best, least_peak = taps, peak
        # No taps can do better than the level of an error that alternates (de la Vallée Poussin).
        bound = max(bound, abs(level))
        if least_peak <= bound * (1 + _CONVERGED) + noise or stalled > 2 or not np.isfinite(peak):
            break
        # The old reference alternates by construction, even where rounding hides it.
        places, homes = np.concatenate([places, reference]), np.concatenate([homes, owners])
        errors = np.concatenate([errors, signs * (level or noise)])
        order = np.argsort(places, kind="stable")
        order = order[np.abs(errors[order]) >= abs(level)]
        kept = order[alternating(errors[order], len(reference))]
        if len(kept) < len(reference):
            break
        reference, owners = places[kept], homes[kept]
    return best if least_peak <= bound * (1 + _ACCEPTED) + noise else None


def _levelled(
    form: LinearPhase, bands: Sequence[Band], rooms: Floats, reference: Floats, owners: Indices
) -> tuple[Floats, float] | None:
    """The taps whose weighted error beyond `rooms` alternates at one level, and its first value."""
    wanted, weights = np.empty((2, len(reference)))
    for index, band in enumerate(bands):
        own = owners == index
        wanted[own], weights[own] = (
            band.wanted(reference[own]),
            band.weight / band.error_scale(reference[own]),
        )
    signs = (-1.0) ** np.arange(len(reference))
    system = np.column_stack([form.basis(reference), signs / weights])
    try:
        solution = np.linalg.solve(system, wanted)
        if rooms.any():
            side = np.sign(solution[-1])
            solution = np.linalg.solve(system, wanted - side * signs * rooms)
            if side * solution[-1] <= 0:  # the rooms hold the whole error, so this reference bounds nothing
                return None
    except np.linalg.LinAlgError:
        return None
    return form.expand(solution[:-1]), float(solution[-1])


def _extrema(
    form: LinearPhase, taps: Floats, band: Band, span: Span, reference: Floats
) -> tuple[Floats, Floats]:
    """Where the weighted error peaks in one band, and its value there."""

    def error_at(at: Floats) -> Floats:
        return band.weight * (band.wanted(at) - form.amplitude(taps, at)) / band.error_scale(at)

    # The peaks crowd where the reference does, so the search grid divides its intervals.
    knots = np.unique(np.concatenate([span, reference]))
    pieces = np.maximum(8, np.ceil(np.diff(knots) * grid_size(form.taps, 2)))
    positions = np.concatenate([[0], np.cumsum(pieces)])
    grid = band.with_corners(np.interp(np.arange(positions[-1] + 1), positions, knots))
    error = error_at(grid)
    at = np.union1d(
        *(peaks[sign * error[peaks] >= 0] for sign in (1, -1) for peaks in [local_maxima(sign * error)])
    )
    refined = vertices(grid, error, at)
    sharper = error_at(refined)
    better = sharper * np.sign(error[at]) > np.abs(error[at])
    return np.where(better, refined, grid[at]), np.where(better, sharper, error[at])


def alternating(errors: Floats, count: int) -> Indices:
    """Up to `count` of the largest errors whose signs alternate."""
    sizes = np.abs(errors).tolist()
    positive = (errors > 0).tolist()
    kept: list[int] = []
    for index, size in enumerate(sizes):
        if not kept or positive[index] != positive[kept[-1]]:
            kept.append(index)
        elif size > sizes[kept[-1]]:
            kept[-1] = index
    while len(kept) > count:
        last = len(kept) - 1
        choices = (0, last) if len(kept) == count + 1 else range(len(kept))
        smallest = min(choices, key=lambda place: sizes[kept[place]])
        del kept[smallest]
        if 0 < smallest < last:  # its neighbours now have the same sign
            del kept[smallest if sizes[kept[smallest]] < sizes[kept[smallest - 1]] else smallest - 1]
    return np.array(kept, np.intp)


def _span(form: LinearPhase, band: Band) -> Span:
    """The part of a band in which the error can peak."""
    low, high = form.clear_of_zeros(band.low, band.high)
    if not band.curve:
        return low, high
    # Beside a zero of both the taps and the curve, a relative error does not fade.
    corners = band.curve.corners
    return min(low, corners[1]), max(high, corners[-2])


def _joined(form: LinearPhase, bands: Sequence[Band], spans: Sequence[Span]) -> list[Span]:
    """The spans, with those that run on from each other, to within part of a ripple, made one."""
    joined = [spans[0]]
    for (below, above), span in zip(pairwise(bands), spans[1:], strict=True):
        if above.low - below.high < 0.5 / form.taps and not gains_differ(below, above):
            joined[-1] = (joined[-1][0], span[1])
        else:
            joined.append(span)
    return joined


def _placed(start: Sequence[Span], spans: Sequence[Span], count: int) -> tuple[Floats, Indices]:
    """A first reference over `start`, with each point moved into the nearest of `spans`."""
    places = _first_reference(start, count)[0]
    moved = np.clip(places[:, np.newaxis], *np.array(spans).T)
    owners = np.abs(moved - places[:, np.newaxis]).argmin(axis=1)
    return moved[np.arange(len(places)), owners], owners


def _thinned(reference: Floats, in_gaps: NDArray[np.bool_], spare: int) -> NDArray[np.bool_]:
    """Which points remain when `spare` are taken from the gaps, each from where they lie densest."""
    x = np.cos(2 * np.pi * reference)
    distances = np.log(np.abs(np.subtract.outer(x[in_gaps], x)) + 1e-300)
    kept, candidates = np.ones(len(x), bool), np.flatnonzero(in_gaps)
    for _ in range(spare):
        kept[candidates[np.where(kept[candidates], distances @ kept, np.inf).argmin()]] = False
    return kept


def _first_reference(spans: Sequence[Span], count: int) -> tuple[Floats, Indices]:
    """Frequencies spread as the extrema of a long filter are, and the band of each.

    In ``x = cos 2πf`` that is the bands' equilibrium measure, ``|q(x)| / √|Π(x − edge)|``, where the
    polynomial `q` makes the integral over every gap zero.
    """
    edges = np.array(spans).ravel()
    angles = (np.arange(256) + 0.5) * np.pi / 256

    def terms(low: float, high: float) -> Floats:
        f = low + (high - low) * (1 - np.cos(angles)) / 2
        distances = np.abs(
            np.sin(np.pi * np.add.outer(f, edges)) * np.sin(np.pi * np.subtract.outer(f, edges))
        )
        scale = np.sin(2 * np.pi * f) * np.sin(angles) * (high - low)
        scale /= np.sqrt(np.maximum(distances.prod(axis=1), 1e-300))
        return np.asarray(np.cos(2 * np.pi * np.outer(f, np.arange(len(spans)))) * scale[:, np.newaxis])

    gaps = np.array([terms(below[1], above[0]).sum(axis=0) for below, above in pairwise(spans)])
    q = np.linalg.svd(gaps)[2][-1] if len(gaps) else np.ones(1)
    masses = [np.concatenate([[0], np.cumsum(np.abs(terms(*span) @ q) + 1e-300)]) for span in spans]
    totals = np.array([mass[-1] for mass in masses])
    spare = max(count - len(spans), 0)
    counts = np.diff(np.rint(np.cumsum(totals) / totals.sum() * spare).astype(int), prepend=0)
    counts[:count] += 1
    places = []
    for (low, high), mass, points in zip(spans, masses, counts, strict=True):
        angle = np.interp(np.linspace(0, mass[-1], points), mass, np.linspace(0, np.pi, len(mass)))
        places.append(low + (high - low) * (1 - np.cos(angle)) / 2)
    return np.concatenate(places), np.repeat(np.arange(len(spans)), counts)
