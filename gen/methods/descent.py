"""Finds the minimum of a smooth cost over thousands of taps, by L-BFGS with a Toeplitz first guess."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import fft, linalg

from tapwright.gen.methods.response import Complexes

# Gives the cost, and its gradient as the slopes along the real parts plus j times those along the imaginary.
Cost = Callable[[Complexes], tuple[float, Complexes]]
Operator = Callable[[Complexes], Complexes]

_MEMORY = 24
_BACKTRACKS = 25
_LONGEST_STEP = 0.3  # of the point's own length
_PATIENCE = 15  # steps over which progress is judged


def toeplitz_inverse(column: Complexes) -> Operator:
    """Multiplication by the inverse of a Hermitian Toeplitz matrix, by Gohberg and Semencul's formula."""
    count, size = len(column), fft.next_fast_len(2 * len(column))
    first = linalg.solve_toeplitz(column, np.eye(1, count)[0])
    factors = fft.fft([first, np.append(0, first[:0:-1].conj())], size) / np.sqrt(first[0].real)

    def times(vector: Complexes) -> Complexes:
        halves = fft.ifft(factors.conj() * fft.fft(vector, size))[:, :count]
        plus, minus = factors * fft.fft(halves, size)
        return np.asarray(fft.ifft(plus - minus)[:count])

    return times


def minimise(cost: Cost, point: Complexes, inverse_curvature: Operator, steps: int, gain: float) -> Complexes:
    """Walk downhill from `point` for at most `steps`, and stop once several together win less than `gain`."""
    value, slope = cost(point)
    if not math.isfinite(value):
        return point
    shaped = inverse_curvature(slope)
    scale, values = 0.1 / max(_dot(slope, shaped), 1e-300), [value]
    # Each step, the change that it made to the slope, that change shaped, and the curvature along the step.
    memory: deque[tuple[Complexes, Complexes, Complexes, float]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        rest, step, shares = slope, shaped, []
        for moved, turned, shaped_turn, curvature in reversed(memory):
            shares.append(share := _dot(moved, rest) / curvature)
            rest, step = rest - share * turned, step - share * shaped_turn
        step = scale * step
        for (moved, turned, _, curvature), share in zip(memory, reversed(shares), strict=True):
            step += (share - _dot(turned, step) / curvature) * moved
        step *= min(1, _LONGEST_STEP * math.sqrt(_dot(point, point) / max(_dot(step, step), 1e-300)))
        for _ in range(_BACKTRACKS):
            new_value, new_slope = cost(point - step)
            if new_value < value - 1e-4 * _dot(slope, step):
                break
            step *= 0.3
        else:
            break
        new_shaped = inverse_curvature(new_slope)
        turned, shaped_turn = new_slope - slope, new_shaped - shaped
        if (curvature := -_dot(step, turned)) > 0:
            memory.append((-step, turned, shaped_turn, curvature))
            scale = curvature / _dot(turned, shaped_turn)
        point, value, slope, shaped = point - step, new_value, new_slope, new_shaped
        values.append(value)
        if len(values) > _PATIENCE and values[-_PATIENCE - 1] - value < gain:
            break
    return point


def _dot(first: Complexes, second: Complexes) -> float:
    return float(np.vdot(first, second).real)
