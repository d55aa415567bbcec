"""Finds input words that give a wanted sum, to the last bit.

Noise meets a rounding tie once in ``2**shift`` outputs, so ties and their neighbours are solved for. Least
squares brings the sum close. What remains is a linear equation in integers, and lattice reduction (LLL) finds
a small change to a few of the words that solves it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import fmpz_mat

from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.whole import ceil_div

_FIT_ROUNDS = 16
_MOST_ADJUSTED = 40


def steer(
    rows: Words,
    targets: Sequence[int],
    start: Words,
    limits: tuple[int, int],
    rng: np.random.Generator,
    modulus: int = 0,
) -> Words:
    """Words near `start` and within `limits` for which ``rows @ words`` is `targets`, or close to it.

    All are Python integers. With a `modulus`, a sum that differs by a multiple of it is the second choice.

    >>> taps, start = np.array([[5, 3]], object), np.array([0, 0], object)
    >>> steer(taps, [1], start, (-8, 7), np.random.default_rng(0)).tolist()  # 5·(−1) + 3·2 = 1
    [-1, 2]
    """
    wanted = np.array(targets, object)
    words = _fitted(rows, wanted, start, limits)
    residual = wanted - rows @ words
    used = np.flatnonzero((rows != 0).any(axis=0))
    if not residual.any() or not len(used):
        return words
    tap_bits, room_bits = int(np.abs(rows).max()).bit_length(), (limits[1] - limits[0]).bit_length()
    count = min(_MOST_ADJUSTED, 3 + 2 * len(rows) * ceil_div(tap_bits, max(1, room_bits - 3)))
    room = np.minimum(words - limits[0], limits[1] - words)[used].astype(float)
    # What an error in the sum costs against a change of one in a word: first all, then less and less.
    exact = tap_bits + room_bits + 16
    attempts = [(exact, 0)] * (3 if len(used) > count else 1) + [(exact, modulus)] * (modulus > 0)
    attempts += [(bits, modulus) for bits in range(room_bits - 2, -tap_bits, -4)]
    for cost_bits, period in attempts:
        chosen = used[np.argsort(-(room + 1) * rng.uniform(0.05, 1, len(used)))[:count]]
        moved = words.copy()
        moved[chosen] += _nearest_step(rows[:, chosen], residual, cost_bits, period)
        if limits[0] <= moved.min() and moved.max() <= limits[1]:
            return moved
    return words


def _fitted(rows: Words, wanted: Words, words: Words, limits: tuple[int, int]) -> Words:
    """Least squares, again and again on the words that have not reached a limit."""
    floats = rows.astype(float)
    for _ in range(_FIT_ROUNDS):
        residual = (wanted - rows @ words).astype(float)
        pull = residual @ floats
        free = np.where(pull > 0, words < limits[1], words > limits[0]) & (pull != 0)
        step = np.rint(np.linalg.lstsq(floats * free, residual)[0])
        if not step.any():
            break
        words = np.clip(words + np.array([int(change) for change in step], object), *limits)
    return words


def _nearest_step(rows: Words, residual: Words, cost_bits: int, modulus: int) -> Words:
    """A short step that changes the sums by about `residual`: the closest vector, by embedding it in LLL."""
    rails, count = rows.shape
    error_weight, step_weight = 1 << max(cost_bits, 0), 1 << max(-cost_bits, 0)
    basis = np.zeros((count + rails * (modulus > 0) + 1, count + rails + 1), object)
    basis[:count, :count] = np.identity(count, object) * step_weight
    basis[:count, count:-1] = rows.T * error_weight
    if modulus:
        basis[count:-1, count:-1] = np.identity(rails, object) * (modulus * error_weight)
    basis[-1, count:-1] = -residual * error_weight
    # So heavy that the last row is only ever reduced by the others.
    basis[-1, -1] = np.abs(basis).max() << 8
    reduced = [int(entry) for entry in fmpz_mat(basis.tolist()).lll().tolist()[-1]]
    sign = 1 if reduced[-1] > 0 else -1
    return np.array([sign * entry // step_weight for entry in reduced[:count]], object)
