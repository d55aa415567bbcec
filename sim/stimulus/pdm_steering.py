"""Finds PDM words, each −1 or +1, that give a wanted sum. It is `steering` for words that cannot be nudged.

The large taps get random signs that keep the sum within reach. Every choice of signs for the smallest is
then tried, as two halves that meet in the middle.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tapwright.gen.fixed.formats import Words, word_type

_SEARCHED = 24


def steer_bits(rows: Words, targets: Sequence[int], rng: np.random.Generator, modulus: int = 0) -> Words:
    """Words for which ``rows @ words`` is `targets`; or else that modulo `modulus`; or else the nearest.

    Where rows share words, the last has its way.

    >>> steer_bits(np.array([[1, 3, 9]], object), [7], np.random.default_rng(0)).tolist()
    [1, -1, 1]
    """
    words: Words = rng.choice([-1, 1], rows.shape[1]).astype(object)
    for row, residual in zip(rows, targets, strict=True):
        used = sorted(np.flatnonzero(row), key=lambda place: abs(row[place]))
        small, left = used[:_SEARCHED], sum(abs(row))
        for place in reversed(used[_SEARCHED:]):
            left -= abs(row[place])
            if 4 * abs(residual - words[place] * row[place]) > left:
                words[place] = 1 if residual * row[place] > 0 else -1
            residual -= words[place] * row[place]
        words[small] = _best_signs(row[small], residual, modulus, rng)
    return words


def _best_signs(taps: Words, target: int, modulus: int, rng: np.random.Generator) -> list[int]:
    split, dtype = len(taps) // 2, word_type((sum(abs(taps)) + abs(target) + modulus).bit_length() + 2)
    wanted, offered = target - _every_sum(taps[:split], dtype), _every_sum(taps[split:], dtype)
    choices, misses = _nearest(wanted, offered)
    if modulus and misses.min():
        wrapped, wrapped_misses = _nearest(wanted % modulus, offered % modulus)
        if wrapped_misses.min() < misses.min():
            choices, misses = wrapped, wrapped_misses
    first = int(rng.choice(np.flatnonzero(misses == misses.min())))
    signs = first | int(choices[first]) << split
    return [2 * (signs >> bit & 1) - 1 for bit in range(len(taps))]


def _every_sum(taps: Words, dtype: type) -> Words:
    """Each bit of an index says whether that tap is added or subtracted."""
    sums: Words = np.zeros(1, dtype)
    for tap in taps:
        sums = np.concatenate([sums - tap, sums + tap])
    return sums


def _nearest(wanted: Words, offered: Words) -> tuple[Words, Words]:
    """For each of `wanted`, the index of the nearest of `offered`, and how far off that is."""
    order = np.argsort(offered)
    above = np.searchsorted(offered[order], wanted)
    sides = order[np.clip([above - 1, above], 0, len(order) - 1)]
    misses = np.abs(offered[sides] - wanted)
    return np.where(misses[0] < misses[1], *sides), misses.min(axis=0)
