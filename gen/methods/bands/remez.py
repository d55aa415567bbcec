"""The Remez exchange for linear-phase taps.

Each step solves for the taps themselves, which stays accurate down to the rounding of float64, and the
result is returned only once its own error shows it to be optimal. `scipy.signal.remez` gives neither:
it can return a worse filter in silence, and very narrow bands end the process.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.design import Band
from tapwright.gen.methods.linear_phase import LinearPhase
from tapwright.gen.methods.response import Floats, grid_size, local_maxima, vertices

_STEPS = 60
_CONVERGED = 1e-6  # the peak error is within this share of the least possible
_ACCEPTED = 0.02  # the same, where rounding stops the exchange first

Indices = NDArray[np.intp]


def remez(form: LinearPhase, bands: Sequence[Band]) -> Floats | None:
    """The taps with the least peak weighted error, or None where float64 cannot resolve them."""
    gains, weights = np.array([[band.gain, band.weight] for band in bands]).T
    spans = [form.clear_of_zeros(band.low, band.high) for band in bands]
    reference, owners = _first_reference(spans, form.terms + 1)
    signs = (-1.0) ** np.arange(form.terms + 1)
    noise = 4 * np.finfo(float).eps * math.sqrt(form.taps) * gains.max() * weights.max()
    best, least_peak, bound, stalled = None, np.inf, 0.0, 0
    for _ in range(_STEPS):
        system = np.column_stack([form.basis(reference), signs / weights[owners]])
        try:
            solution = np.linalg.solve(system, gains[owners])
        except np.linalg.LinAlgError:
            break
        taps, level = form.expand(solution[:-1]), float(solution[-1])
        found = [
            _extrema(form, taps, band, span, reference[owners == index])
            for index, (band, span) in enumerate(zip(bands, spans, strict=True))
        ]
        places, errors = (np.concatenate(part) for part in zip(*found, strict=True))
        peak = float(np.abs(errors).max())
        stalled = 0 if peak < least_peak or abs(level) > bound else stalled + 1
        if peak < least_peak:
            best, least_peak = taps, peak
        # No taps can do better than the level of an error that alternates (de la Vallée Poussin).
        bound = max(bound, abs(level))
        if least_peak <= bound * (1 + _CONVERGED) + noise or stalled > 2 or not np.isfinite(peak):
            break
        homes = np.repeat(np.arange(len(bands)), [len(part) for part, _ in found])
        # The old reference alternates by construction, even where rounding hides it.
        places, homes = np.concatenate([places, reference]), np.concatenate([homes, owners])
        errors = np.concatenate([errors, signs * (level or noise)])
        order = np.argsort(places, kind="stable")
        order = order[np.abs(errors[order]) >= abs(level)]
        kept = order[_alternating(errors[order], len(reference))]
        if len(kept) < len(reference):
            break
        reference, owners = places[kept], homes[kept]
    return best if least_peak <= bound * (1 + _ACCEPTED) + noise else None


def _extrema(
    form: LinearPhase, taps: Floats, band: Band, span: tuple[float, float], reference: Floats
) -> tuple[Floats, Floats]:
    """Where the weighted error peaks in one band, and its value there."""
    # The peaks crowd where the reference does, so the search grid divides its intervals.
    knots = np.unique(np.concatenate([span, reference]))
    pieces = np.maximum(8, np.ceil(np.diff(knots) * grid_size(form.taps, 2)))
    positions = np.concatenate([[0], np.cumsum(pieces)])
    grid = np.interp(np.arange(positions[-1] + 1), positions, knots)
    error = band.weight * (band.gain - form.amplitude(taps, grid))
    at = np.union1d(
        *(peaks[sign * error[peaks] >= 0] for sign in (1, -1) for peaks in [local_maxima(sign * error)])
    )
    refined = vertices(grid, error, at)
    sharper = band.weight * (band.gain - form.amplitude(taps, refined))
    better = sharper * np.sign(error[at]) > np.abs(error[at])
    return np.where(better, refined, grid[at]), np.where(better, sharper, error[at])


def _alternating(errors: Floats, count: int) -> Indices:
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


def _first_reference(spans: Sequence[tuple[float, float]], count: int) -> tuple[Floats, Indices]:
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
