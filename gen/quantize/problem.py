"""One set's search problem: the error of any candidate, and the best candidate so far.

A *point* is a candidate: a value, in LSBs, for each free word of the set's `Structure`. A *row* is one
frequency of the goal. A point's *cost* is the goal's norm of its errors, and its *drift* is its distance from
the float taps. It is *allowed* if it fits the word, has not drifted too far, and leaves some tap that is not
zero. The searches keep drift down by charging a *price* for it in their least-squares fits.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tapwright.gen.design import Goal
from tapwright.gen.methods.response import Complexes, local_maxima, phasors, response
from tapwright.gen.quantize.lattice import Floats
from tapwright.gen.quantize.structure import Structure

# Where a goal sets no limit, the taps may still move only this far, so that the gaps between bands stay tame.
_DRIFT_SHARE = 0.05
_DRIFT_WORDS_A_TAP = {"peak": 10.0, "squared": 3.0}
_MOST_DRIFT_WORDS = 1e5
# A search may give up this many dB of likeness to the float taps, and this many more for each dB at stake.
_FREE_DRIFT_DB = 6.0
_DRIFT_DB_A_DB = 10.0
_DRIFT_PRICE = 0.1
_SETTLED = 1e-4

_ROWS_A_TAP = 8
_FEWEST_ROWS = 256
_BLOCK_ROWS = 4096


class Problem:
    """Minimise the goal's norm of `errors` over the rows that are not `capped`; those must stay within 1.

    `offer` replaces `best` only by an allowed point of lower cost, so no search can make things worse.
    """

    def __init__(self, structure: Structure, goal: Goal, capped: NDArray[np.bool_], start: Floats) -> None:
        self.structure, self.goal, self.capped = structure, goal, capped
        self.length = len(structure.held)
        taps = structure.taps(structure.ideal)
        self.float_errors: Complexes = goal.weight * (self.response(taps) - goal.desired)
        self.float_cost = float(self.costs(self.float_errors))
        norm = float(np.linalg.norm(taps))
        if goal.max_drift is None:
            free = max(_DRIFT_SHARE * norm, _DRIFT_WORDS_A_TAP[goal.norm] * math.sqrt(structure.copies.sum()))
            self.drift_limit = min(free, _MOST_DRIFT_WORDS)
        else:
            self.drift_limit = goal.max_drift * norm
        self.best = start
        self.cost = self._first_cost = float(self.costs(self.errors(start)))

    def limit_drift(self, stake_db: float) -> None:
        """Keep near the float taps where little is to be won: drift that the goal ignores costs SQNR."""
        if self.goal.max_drift is None:
            factor = 10 ** (min(_FREE_DRIFT_DB + _DRIFT_DB_A_DB * stake_db, 200) / 20)
            rounding = max(float(self.structure.drift(self.best)), 1.0)
            self.drift_limit = min(self.drift_limit, factor * rounding)

    def first_prices(self) -> Floats:
        """The weight of each free word's drift, beside errors that are scaled to about 1."""
        return np.asarray(_DRIFT_PRICE * np.sqrt(self.structure.copies) / self.drift_limit)

    def raised_prices(self, prices: Floats, points: Floats) -> Floats:
        """Higher prices wherever `points`, found at these ones, drifted too far or overflowed."""
        overshoot = float(np.median(self.structure.drift(points))) / (0.9 * self.drift_limit)
        outside = self.structure.outside(points).mean(axis=0)
        # Past this a word is as good as held, and a higher price would only cost precision.
        return np.asarray(np.minimum(prices * min(max(overshoot, 1.0) ** 3, 8) * (1 + 8 * outside**2), 1e3))

    def response(self, taps: NDArray[Any]) -> Complexes:
        """``H`` at the goal's frequencies, along the last axis."""
        frequencies, times = self.goal.frequencies, self.goal.times
        if times is not None:
            return np.asarray(taps @ phasors(-np.outer(times, frequencies)))
        size, bins, between = self._bins
        values: Complexes = fft.fft(taps, size).take(bins, axis=-1)
        if len(between):
            values[..., between] = response(taps, frequencies[between])
        return values

    def correlate(self, values: NDArray[Any]) -> Complexes:
        """``Σ values·exp(j2πfn)`` over the frequencies, for each tap `n`: the adjoint of `response`."""
        size, bins, between = self._bins
        on_bins = np.array(values, np.complex128)
        on_bins[between] = 0
        spectrum = np.bincount(bins, on_bins.real, size) + 1j * np.bincount(bins, on_bins.imag, size)
        sums: Complexes = fft.ifft(spectrum, norm="forward")[: self.length]
        step = math.isqrt(self.length) + 1
        for start in range(0, len(between), _BLOCK_ROWS):
            rows = between[start : start + _BLOCK_ROWS]
            at = self.goal.frequencies[rows]
            coarse = phasors(np.outer(np.arange(0, self.length, step), at)) * values[rows]
            sums += (coarse @ phasors(np.outer(at, np.arange(step)))).ravel()[: self.length]
        return sums

    def change(self, steps: Floats) -> Complexes:
        """What each of `steps` adds to the errors."""
        return np.asarray(self.goal.weight * self.response((self.structure.spread @ steps.T).T))

    def slope(self, forces: NDArray[Any]) -> Floats:
        """The gradient of ``Σ Re(conj(forces)·errors)`` over the free words."""
        return np.asarray((self.structure.spread.conj().T @ self.correlate(self.goal.weight * forces)).real)

    def errors(self, points: Floats) -> Complexes:
        return self.float_errors + self.change(points - self.structure.ideal)

    def thinned_rows(self) -> NDArray[np.intp]:
        """Choose enough rows to see every ripple, with those at band edges and at the float error's peaks."""
        frequencies, weight = self.goal.frequencies, self.goal.weight
        count = len(frequencies)
        if count <= _FEWEST_ROWS:
            return np.arange(count)
        spacing = np.abs(np.diff(frequencies))
        usual = max(float(np.median(spacing)), 1e-12)
        stride = max(1, min(int(1 / (_ROWS_A_TAP * self.length * usual)), count // _FEWEST_ROWS))
        edges = np.flatnonzero((spacing > 2 * usual) | (np.abs(np.diff(weight)) > 0.2 * weight[1:]))
        sizes = np.abs(self.float_errors) * ~self.capped
        crests = local_maxima(sizes)
        crests = crests[sizes[crests] > self._first_cost / 2]
        return np.unique(np.concatenate([np.arange(0, count, stride), edges, edges + 1, crests, [count - 1]]))

    def linear(self, rows: NDArray[np.intp]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Express these rows' errors as ``matrix·(x − ideal) + offset``, rotated to be real if all can be."""
        goal = self.goal
        times = np.arange(self.length) if goal.times is None else goal.times
        matrix = goal.weight[rows, None] * (
            phasors(-np.outer(goal.frequencies[rows], times)) @ self.structure.spread
        )
        system = np.column_stack([matrix, self.float_errors[rows]])
        system *= np.exp(-0.5j * np.angle((system**2).sum(axis=1)))[:, None]
        if (np.abs(system.imag).max(axis=1) <= 1e-6 * goal.weight[rows] * math.sqrt(self.length)).all():
            system = system.real
        return system[:, :-1], system[:, -1]

    def costs(self, errors: NDArray[Any]) -> Floats:
        """The goal's norm of each point's errors, leaving out the capped rows."""
        sizes = np.abs(errors[..., ~self.capped])
        return np.asarray(sizes.max(axis=-1) if self.goal.norm == "peak" else np.linalg.norm(sizes, axis=-1))

    def scales(self) -> Floats:
        """A factor for each row, under which a point beats the best just when all its errors are below 1."""
        return np.where(self.capped, 1.0, 1 / max(self.cost, 1e-12 * self._first_cost))

    def allowed(self, points: Floats) -> NDArray[np.bool_]:
        structure = self.structure
        fits = ~structure.outside(points).any(axis=-1) & (structure.drift(points) <= self.drift_limit)
        return np.asarray(fits & (points.any(axis=-1) | structure.held.any()))

    def offer(self, points: Floats) -> Complexes:
        """Keep the best of `points` if it is allowed and beats `best`. Returns the errors of all of them."""
        if len(points) == 0:
            return np.zeros((0, len(self.capped)), np.complex128)
        errors = self.errors(points)
        within = self.allowed(points) & (np.abs(errors[:, self.capped]) <= 1).all(axis=1)
        costs = np.where(within, self.costs(errors), np.inf)
        if costs.min() < self.cost * (1 - 1e-9):
            self.best, self.cost = points[np.argmin(costs)].copy(), float(costs.min())
        return errors

    def adopt(self, point: Floats) -> None:
        """Make `point` the best, whatever it costs."""
        self.best, self.cost = point, float(self.costs(self.errors(point)))

    @property
    def excess(self) -> float:
        """The share of the best cost that quantization added to the float weights' own."""
        return 1 - self.float_cost / self.cost if self.cost else 0.0

    @property
    def settled(self) -> bool:
        """Whether the best is as good as the float weights."""
        return self.excess < _SETTLED

    @cached_property
    def _bins(self) -> tuple[int, NDArray[np.intp], NDArray[np.intp]]:
        """The cheapest FFT for the frequencies, the bin of each, and those that lie between bins."""
        frequencies = self.goal.frequencies
        shortest = max(4, (self.length - 1).bit_length())

        def between(size: int) -> NDArray[np.intp]:
            return np.flatnonzero(frequencies * size != np.rint(frequencies * size))

        sizes = [1 << power for power in range(shortest, max(shortest + 7, 13))]
        size = min(sizes, key=lambda size: size + 4 * math.isqrt(self.length) * len(between(size)))
        return size, np.rint(frequencies * size).astype(np.intp) % size, between(size)
