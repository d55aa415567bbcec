"""Solves the normal equations of a least-squares fit, and regularises them only where it must."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

Array = NDArray[Any]

# Below this reciprocal condition number, rounding has a say in the solution.
_RESOLVED = 1e-13
# Norms of the taps over the gain that is wanted: where regularising starts, and where it stops.
_HUGE = 10.0
_TAME = 2.0


@dataclass(frozen=True, eq=False)
class Factorisation:
    """The Cholesky factor of a Hermitian matrix, after `ridge` times its norm was added to the diagonal."""

    factor: Array
    ridge: float

    def solve(self, wanted: Array) -> Array:
        return np.asarray(linalg.cho_solve((self.factor, True), wanted, check_finite=False))


def factorise(gram: Array, ridge: float = 0.0) -> Factorisation:
    """Factorise `gram`, adding the least ridge, from `ridge` up, with which float64 can resolve it."""
    norm = float(np.abs(gram).sum(axis=0).max())
    (reciprocal_condition,) = linalg.get_lapack_funcs(("pocon",), (gram,))
    while True:
        loaded = np.array(gram, order="F")
        loaded[np.diag_indices_from(loaded)] += ridge * norm
        try:
            factor = linalg.cholesky(loaded, lower=True, overwrite_a=True, check_finite=False)
            if ridge or reciprocal_condition(factor, norm, uplo="L")[0] > _RESOLVED:
                return Factorisation(factor, ridge)
        except linalg.LinAlgError:
            if ridge > 1:
                raise
        ridge = max(100 * ridge, _RESOLVED / 10)


def solve_toeplitz(column: Array, wanted: Array, scale: float) -> tuple[Array, bool]:
    """The solution for each row of `wanted`, and whether it had to be regularised.

    The matrix is Hermitian Toeplitz with this first column. `scale` is the largest gain that is asked
    of the filter: taps far above it only cancel each other in the band, and would quantize badly.
    """
    norm = 2 * float(np.abs(column).sum())
    # A chirp holds every frequency, so its solution shows the smallest eigenvalue.
    probe = np.cos(np.pi * np.arange(len(column)) ** 2 / (2 * len(column)))
    inverse = _levinson(column, probe)
    if inverse is not None and np.linalg.norm(inverse) * norm * _RESOLVED < np.linalg.norm(probe):
        solutions = _solved(column, wanted)
        if np.linalg.norm(solutions, axis=1).max() <= _HUGE * scale:
            return solutions, False
    ridge = _RESOLVED
    while True:
        solutions = _solved(np.concatenate([column[:1] + ridge * norm, column[1:]]), wanted)
        if np.linalg.norm(solutions, axis=1).max() <= _TAME * scale or ridge > 1:
            return solutions, True
        ridge *= 10


def _solved(column: Array, wanted: Array) -> Array:
    """Solve by Levinson's recursion, or by Cholesky if that is inaccurate or there are many rows."""
    if len(wanted) <= max(1, len(column) // 64):
        solutions = [_levinson(column, row) for row in wanted]
        if all(solution is not None for solution in solutions):
            return np.array(solutions)
    return factorise(linalg.toeplitz(column)).solve(wanted.T).T


def _levinson(column: Array, wanted: Array) -> Array | None:
    """Levinson's recursion, refined until its residual is rounding alone. None if it never is."""
    solution, residual = np.zeros(len(column), np.result_type(column, wanted)), wanted
    with np.errstate(all="ignore"):
        for _ in range(4):
            try:
                solution = solution + linalg.solve_toeplitz(column, residual, check_finite=False)
            except linalg.LinAlgError:
                return None
            residual = wanted - linalg.matmul_toeplitz(column, solution, check_finite=False)
            if np.linalg.norm(residual) <= 4e-15 * np.abs(column).sum() * np.linalg.norm(solution) < np.inf:
                return np.asarray(solution)
    return None
