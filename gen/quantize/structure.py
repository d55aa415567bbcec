"""Finds the *free words* of a set: the integers that a search may choose.

Mirrored taps share one free word. A tap that is exactly zero is *held* at its value, and so, where the goal
permits, is a power of two, since neither needs a multiplier. The taps ``[a, 0, b, 0, a]`` thus have two free
words. An exact null, such as an MTI's at DC, becomes a linear equation that they must meet.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tapwright.gen.fixed.formats import Format, to_components
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.quantize import lattice
from tapwright.gen.quantize.lattice import Floats

_MOST_ADJUSTED = 128  # free words that share the steps which an exact zero needs
_CANDIDATES = 256


@dataclass(frozen=True, eq=False)
class Structure:
    """One set's taps, in LSBs, as ``held + spread·x``, where `x` is the vector of free words."""

    held: NDArray[Any]
    spread: Any  # sparse, taps × free; entries are ±1 and ±j
    ideal: Floats  # the `x` of the float weights
    copies: Floats  # how many real or imaginary parts each `x` sets
    lowest: Floats
    highest: Floats
    zeros: NDArray[np.int64]  # rows that must give zero against `x`

    @property
    def size(self) -> int:
        return len(self.ideal)

    def taps(self, x: Floats) -> NDArray[Any]:
        return np.asarray(self.held + (self.spread @ x.T).T)

    def drift(self, points: Floats) -> Floats:
        """The distance of each point's taps from the float ones."""
        return np.asarray(np.sqrt((points - self.ideal) ** 2 @ self.copies))

    def outside(self, points: Floats) -> NDArray[np.bool_]:
        return np.asarray((points < self.lowest) | (points > self.highest))


def structure_of(
    exact: NDArray[Any],
    symmetry: Symmetry,
    word: Format,
    zeros: tuple[tuple[int, ...], ...],
    hold_powers: bool,
) -> Structure:
    """Find the structure of `exact`: one set's weights in LSBs, which have `symmetry` exactly.

    With `hold_powers`, a part that is exactly a power of two stays one, as it needs no multiplier.
    """
    count = len(exact)
    parts = to_components(exact, True).ravel()
    # Mirroring each part's own number, from 1, tells which part it copies and with what sign.
    numbers = np.arange(1.0, 2 * count + 1)
    images = to_components(symmetry.mirror(numbers[0::2] + 1j * numbers[1::2]), True).ravel()
    partners, signs = np.abs(images).astype(int) - 1, np.sign(images)

    held = parts == 0
    if hold_powers and not zeros:
        held |= (np.abs(np.frexp(parts)[0]) == 0.5) & (np.abs(parts) >= 1)
    free = np.flatnonzero(~held & (np.arange(2 * count) <= partners))
    paired = np.flatnonzero(partners[free] != free)
    places = np.concatenate([free, partners[free[paired]]])
    entries = np.concatenate([np.ones(len(free)), signs[free[paired]]]) * np.where(places % 2, 1j, 1)
    columns = np.concatenate([np.arange(len(free)), paired])
    spread = sparse.csr_array((entries, (places // 2, columns)), shape=(count, len(free)))

    kept = np.where(held, parts, 0)
    rows = np.array(zeros, np.float64).reshape(-1, count) @ spread
    rows = np.vstack([rows.real, rows.imag])
    return Structure(
        held=kept[0::2] + 1j * kept[1::2] if word.complex else kept[0::2],
        spread=spread if word.complex else spread.real,
        ideal=parts[free],
        copies=np.bincount(columns, minlength=len(free)).astype(np.float64),
        lowest=np.where(signs[free] < 0, -word.highest, word.lowest).astype(np.float64),
        highest=np.full(len(free), float(word.highest)),
        zeros=rows[rows.any(axis=1)].astype(np.int64),
    )


def nearest_allowed(structure: Structure) -> Floats:
    """Rounding that keeps the structure: the nearest point that fits the word and meets the exact zeros."""
    rounded = np.clip(np.rint(structure.ideal), structure.lowest, structure.highest)
    missing = -structure.zeros @ rounded
    if not missing.any():
        return rounded
    chosen = np.unique(np.linspace(0, structure.size - 1, _MOST_ADJUSTED).round().astype(int))
    step, basis = lattice.solve_integers(structure.zeros[:, chosen], missing)
    if not np.array_equal(structure.zeros[:, chosen] @ step, missing):
        chosen = np.arange(structure.size)
        step, basis = lattice.solve_integers(structure.zeros, missing)
    origin = rounded.copy()
    origin[chosen] += step
    if basis.shape[1] == 0:
        return origin
    root = np.sqrt(structure.copies[chosen])
    # Where every near point overflows, aim a little lower; zero always fits.
    for shrink in (1.0, 0.99, 0.9, 0.7, 0.5):
        fit = lattice.fit(np.diag(root), root * (shrink * structure.ideal - origin)[chosen], basis)
        steps = lattice.nearest(fit.triangle, fit.target, _CANDIDATES).points @ fit.basis.T
        points = np.tile(origin, (len(steps), 1))
        points[:, chosen] += steps
        fitting = points[~structure.outside(points).any(axis=1) & points.any(axis=1)]
        if len(fitting):
            return np.asarray(fitting[0])
    return np.zeros(structure.size)
