"""The Remez exchange on given points, each with a wanted amplitude and a room of its own.

In a cascade, a stage's room at each frequency depends on all the other stages, so it is no set of bands.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lstsq

from tapwright.gen.design import Goal
from tapwright.gen.methods.bands.remez import alternating
from tapwright.gen.methods.linear_phase import LinearPhase
from tapwright.gen.methods.normal_equations import factorise
from tapwright.gen.methods.response import Floats, moments, phasors

_STEPS = 50
_CONVERGED = 1e-4
_LARGEST_BASIS = 1 << 22  # entries that are worth keeping between steps
_CEILING_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Points:
    """What symmetric taps should do. Their *level* is the largest error, as a share of its room."""

    frequencies: Floats
    wanted: Floats
    rooms: Floats
    # Here the room is only a ceiling on the gain, and nothing is won by staying further below it.
    ceilings: NDArray[np.bool_]

    def only(self, kept: NDArray[np.bool_] | NDArray[np.intp]) -> Points:
        return Points(self.frequencies[kept], self.wanted[kept], self.rooms[kept], self.ceilings[kept])

    def ordered(self) -> Points:
        """By rising frequency. Of points that coincide, the one with the least room stays."""
        places = np.rint(self.frequencies * 2.0**36)
        order = np.lexsort((self.rooms, places))
        return self.only(order[np.diff(places[order], prepend=-1) > 0])

    def level(self, taps: Floats) -> float:
        errors = np.abs(LinearPhase(len(taps)).amplitude(taps, self.frequencies) - self.wanted)
        return float((errors / self.rooms)[~self.ceilings].max(initial=0))

    def goal(self, taps: Floats) -> Goal:
        """For the quantizer. A passband with room to droop must keep the droop that the others undo."""
        at, form = self.only(~self.ceilings), LinearPhase(len(taps))
        desired = at.wanted * phasors(-at.frequencies * (form.taps - 1) / 2)
        return Goal(at.frequencies, desired, at.rooms.min() / at.rooms, "peak")


def fit(count: int, points: Points) -> tuple[Floats, float]:
    """The `count` taps with the least level, and that level. The ceilings count as rooms."""
    form, points = LinearPhase(count), points.ordered()
    if form.zeros:
        at_zero = points.frequencies > 0.5 - 1e-9
        if points.wanted[at_zero].any():
            return np.full(count, 1 / count), math.inf
        points = points.only(~at_zero)
    return _exchange(form, points)


def fit_halfband(count: int, points: Points) -> tuple[Floats, float]:
    """The same with every second tap zero, so that ``A(f) + A(1/2 − f) = 1``. `count` is odd.

    Its other taps are those of a filter of even length that has only a passband.
    """
    points = points.only(~points.ceilings & (points.rooms < 0.5))
    upper, taps = points.frequencies > 0.25, np.zeros(count)
    taps[count // 2] = 0.5
    if (upper == (points.wanted > 0.5)).any():
        return taps, math.inf
    doubled = 2 * np.where(upper, 0.5 - points.frequencies, points.frequencies)
    inner, level = fit(
        (count + 1) // 4 * 2, Points(doubled, np.ones(len(doubled)), 2 * points.rooms, upper & False)
    )
    taps[1 - count // 2 % 2 :: 2] = inner / 2
    return taps, level


def under_ceilings(fitter: Callable[[Points], tuple[Floats, float]], points: Points) -> Floats:
    """The taps with the least level elsewhere, among those that keep to the ceilings themselves."""
    assumed = 1.0
    for _ in range(_CEILING_ROUNDS):
        taps, level = fitter(replace(points, rooms=np.where(points.ceilings, 1 / assumed, 1) * points.rooms))
        if not 1e-9 < level < math.inf or 0.9 < level / assumed < 1.1:
            break
        assumed = level * min(1, level / assumed)
    return taps


def _exchange(form: LinearPhase, points: Points) -> tuple[Floats, float]:
    at, wanted, rooms = points.frequencies, points.wanted, points.rooms
    basis = _cosines(form, at) if len(at) * form.terms <= _LARGEST_BASIS else None

    def errors_of(x: Floats) -> Floats:
        return (wanted - (form.amplitude(form.expand(x), at) if basis is None else basis @ x)) / rooms

    # The least-squares error changes sign often enough to give the first reference.
    best = _least_squares(form, points, basis)
    errors = errors_of(best)
    least_peak, level = float(np.abs(errors).max()), 0.0
    signs = (-1.0) ** np.arange(form.terms + 1)
    for _ in range(_STEPS):
        reference = _extrema(errors, level, len(signs))
        if len(reference) < len(signs):
            break
        try:
            system = np.column_stack([form.basis(at[reference]), signs * rooms[reference]])
            *terms, signed_level = np.linalg.solve(system, wanted[reference])
        except np.linalg.LinAlgError:
            break
        errors, level = errors_of(x := np.array(terms)), abs(signed_level)
        errors[reference] = signs * signed_level
        if (peak := float(np.abs(errors).max())) < least_peak:
            best, least_peak = x, peak
        if least_peak <= level * (1 + _CONVERGED):
            break
    return form.expand(best), least_peak


def _cosines(form: LinearPhase, frequencies: Floats) -> Floats:
    """The form's basis by Chebyshev's recurrence, which is far quicker than a cosine for each entry."""
    rows, twice = np.empty((form.terms + 1, len(frequencies))), 2 * np.cos(2 * np.pi * frequencies)
    rows[:2] = np.cos(2 * np.pi * np.outer(form.offsets[0] - np.array([1, 0]), frequencies))
    for index in range(2, len(rows)):
        rows[index] = twice * rows[index - 1] - rows[index - 2]
    return rows[1:].T


def _least_squares(form: LinearPhase, points: Points, basis: Floats | None) -> Floats:
    at, weights = points.frequencies, np.gradient(points.frequencies) / points.rooms**2
    first, index = form.offsets[0], np.arange(form.terms)
    cosines = moments(weights, at, form.taps).real
    gram = cosines[np.add.outer(index, index) + round(2 * first)] + cosines[abs(index - index[:, None])]
    if (factors := factorise(gram / 2)).ridge and basis is not None:
        roots = np.sqrt(weights)
        return np.asarray(lstsq(basis * roots[:, None], points.wanted * roots, lapack_driver="gelsy")[0])
    return factors.solve(moments(weights * points.wanted * phasors(at * first), at, form.terms).real)


def _extrema(errors: Floats, level: float, count: int) -> NDArray[np.intp]:
    """Up to `count` points whose errors alternate, and are no smaller than `level`."""
    large = np.flatnonzero(np.abs(errors) >= level)
    runs = np.cumsum(np.diff(errors[large] > 0, prepend=False))
    order = np.lexsort((-np.abs(errors[large]), runs))
    peaks = large[order[np.diff(runs[order], prepend=-1) > 0]]
    return peaks[alternating(errors[peaks], count)]
