"""Integer least squares: finds the whole numbers `x` that make ``‖matrix·x − wanted‖`` small.

The vectors ``matrix·x`` form a lattice. `fit` changes to a nearly orthogonal basis of it (LLL reduction), and
brings the problem to triangular form. `nearest` then fixes one coordinate at a time, last first, and keeps
the best partial choices at each of those *levels*.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpz_mat
from numpy.typing import NDArray

# Lattice points and bases are whole numbers held in floats, so that BLAS can multiply them.
Floats = NDArray[np.float64]

# Which partial points, known from this level up, are worth keeping; None for all.
Viable = Callable[[int, Floats], NDArray[np.bool_] | None]

# Filters give Toeplitz-like lattices, in which only the leading vectors are far from reduced.
_MOST_REDUCED = 160
_PRECISION_BITS = 12


@dataclass(frozen=True, eq=False)
class Nearest:
    """Points, nearest first, and their squared distances. None nearer than `complete_to` is missing."""

    points: Floats
    distances: Floats
    complete_to: float


@dataclass(frozen=True, eq=False)
class Fit:
    """A least-squares problem in triangular form.

    For every ``x = basis·z``, ``‖matrix·x − wanted‖² = ‖triangle·z − target‖² + floor``.
    """

    basis: Floats
    triangle: Floats
    target: Floats
    floor: float


def fit(matrix: NDArray[Any], wanted: NDArray[Any], basis: Floats) -> Fit:
    """Bring a real or complex problem, with `x` in the lattice of `basis`, to reduced triangular form."""
    size = basis.shape[1]
    upper = triangular(np.column_stack([matrix @ basis, wanted]))
    floor = float(np.sum(upper[size:, size] ** 2))
    upper = upper[:size]
    change = reduce_leading(upper)
    basis = np.column_stack([basis[:, : len(change)] @ change, basis[:, len(change) :]])
    return Fit(basis, upper[:, :size], upper[:, size], floor)


def triangular(rows: NDArray[Any]) -> Floats:
    """A real upper triangle that gives any real vector the same sum of squares as these rows do."""
    real = np.vstack([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows
    return np.asarray(np.linalg.qr(real, mode="r"))


def reduce_leading(upper: Floats) -> Floats:
    """Reduce the leading columns of a triangle in place, and return their change of basis.

    Further columns, a target among them, are turned with the rows so that all distances stay.
    """
    size = min(len(upper), _MOST_REDUCED)
    change = reduction(upper[:size, :size])
    turn, triangle = np.linalg.qr(upper[:size, :size] @ change)
    upper[:size, size:] = turn.T @ upper[:size, size:]
    upper[:size, :size] = triangle
    return change


def reduction(triangle: Floats) -> Floats:
    """The unimodular matrix that LLL-reduces the columns of an upper triangle."""
    scaled = np.rint(triangle.T * (2**_PRECISION_BITS / np.abs(np.diag(triangle)).min()))
    rows = fmpz_mat([[int(entry) for entry in row] for row in scaled.tolist()])
    _, change = rows.lll(transform=True)
    return np.array([float(int(entry)) for entry in change.entries()]).reshape(triangle.shape).T


def nearest(
    triangle: Floats,
    target: Floats,
    width: int,
    radius_squared: float = math.inf,
    viable: Viable | None = None,
) -> Nearest:
    """Nearest-plane search that keeps the `width` best partial points at each level.

    With a radius, and a width that is never filled, it lists every point of that ellipsoid.
    """
    size = len(target)
    points, distances, complete_to = np.zeros((1, size)), np.zeros(1), radius_squared
    for level in reversed(range(size)):
        step = triangle[level, level]
        centres = (target[level] - points[:, level + 1 :] @ triangle[level, level + 1 :]) / step
        count = max(3, min(2 * width // len(points), width if radius_squared < math.inf else 16))
        if radius_squared < math.inf:
            count = min(count, 1 + int(2 * math.sqrt(radius_squared) / abs(step)))
        first = np.ceil(centres - count / 2)
        children = (distances + (step * (first - centres + np.arange(count)[:, None])) ** 2).ravel()
        complete_to = min(complete_to, float(distances.min()) + (step * count / 2) ** 2)
        limit = radius_squared
        if len(children) > width:
            limit = min(limit, float(np.partition(children, width)[width]))
            complete_to = min(complete_to, limit)
        kept = np.concatenate([np.flatnonzero(children < limit), np.flatnonzero(children == limit)])[:width]
        if len(kept) == 0:
            return Nearest(np.zeros((0, size)), np.zeros(0), complete_to)
        offsets, parents = np.divmod(kept, len(points))
        points, distances = points.take(parents, axis=0), children[kept]
        points[:, level] = first[parents] + offsets
        wanted = viable(level, points[:, level:]) if viable and level else None
        if wanted is not None and wanted.any():
            points, distances = points[wanted], distances[wanted]
    order = np.argsort(distances, kind="stable")
    return Nearest(points[order], distances[order], complete_to)


def solve_integers(rows: NDArray[np.int64], wanted: NDArray[Any]) -> tuple[Floats, Floats]:
    """One integer solution of ``rows·x = wanted``, which must have one, and a basis of the kernel."""
    size = rows.shape[1]
    basis, solution = np.eye(size), np.zeros(size)
    for row, value in zip(rows.astype(np.float64), wanted, strict=True):
        entries = row @ basis
        # Euclid's algorithm on the columns, until only one of them meets the row.
        while len(live := np.flatnonzero(entries)):
            pivot = live[np.argmin(np.abs(entries[live]))]
            if len(live) == 1:
                solution += basis[:, pivot] * np.rint((value - row @ solution) / entries[pivot])
                basis = np.delete(basis, pivot, axis=1)
                break
            quotients = np.rint(entries / entries[pivot])
            quotients[pivot] = 0
            support = np.flatnonzero(basis[:, pivot])
            basis[support] -= np.outer(basis[support, pivot], quotients)
            entries = entries - entries[pivot] * quotients
    return solution, basis
