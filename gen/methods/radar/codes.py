"""Tells the chips of a phase code from a recorded pulse, where a file gives nothing but samples."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

_FEW_LEVELS = 4  # no recording has so few different values beside zero
_UNEVEN = 0.3  # no useful code at one sample a chip is so like itself a sample later
_PRINTED = 2e-4  # the error in a value that was written with four decimals


def chip_samples(samples: NDArray[Any], code: bool | None = None) -> float | None:
    """The samples in one chip, or None for a recording. `code` says which it is, if the user has said.

    >>> chip_samples(np.repeat([1, 1, -1, 1], 3)), chip_samples(np.exp(0.01j * np.arange(50) ** 2))
    (3, None)
    """
    sent = np.trim_zeros(samples)
    changes = np.flatnonzero(np.abs(np.diff(sent)) > 1e-9) + 1
    chip = int(np.gcd.reduce([*changes, len(sent)]))
    if code is None:
        code = chip > 1 or len(np.unique(sent[sent != 0].round(9))) <= _FEW_LEVELS or _is_polyphase(sent)
    if not code:
        return None
    # Chips of uneven length show in the autocorrelation, which falls to about nothing over one of them.
    likeness = abs(np.vdot(sent[:-1], sent[1:])) / np.vdot(sent, sent).real
    return float(1 / (1 - likeness)) if chip == 1 and likeness > _UNEVEN and len(sent) > 4 else chip


def _is_polyphase(sent: NDArray[Any]) -> bool:
    """Whether the level is steady, and the frequency moves in whole steps of one over at most the length.

    That holds for Frank, P1 to P4 and Zadoff-Chu codes, and for no chirp that is narrower than the rate.
    """
    if np.ptp(np.abs(sent)) > 2 * _PRINTED:
        return False
    bends = np.angle(sent[2:] * sent[1:-1].conj() ** 2 * sent[:-2]) / (2 * np.pi)
    counts = np.arange(2, len(sent) + 1)
    sharpest = np.abs(bends).max()
    # A chirp that is nearly as wide as the rate is nearly such a code, so the mean step must be exact.
    mean = np.mean(np.abs(bends)[np.abs(bends) > sharpest - _PRINTED]) * counts
    fitting = counts[(np.abs(mean - np.rint(mean)) < 10 * _PRINTED) & (mean > 0.5)]
    return any(np.abs(bends - np.rint(bends * count) / count).max() < _PRINTED for count in fitting)
