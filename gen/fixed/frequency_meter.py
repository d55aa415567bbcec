"""How far a burst lies from the IF: bit for bit, and in floats.

Two filters take I/Q sums over the burst, one a little later than the other. Their taps are shaped so that the
burst weighs the same in both but for that *lag*. The phase then steps by just ``2π · offset · lag`` from one
sum to the other. A CORDIC finds each sum's angle.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Format, Words, from_components, word_type

STEP_BITS = 16  # of the phase step, as a share of a turn
ANGLE_BITS = STEP_BITS + 3
SUM_GUARD = 4  # zeros appended to a sum, so that a small one keeps its angle
# The angle of each of the CORDIC's steps.
ARCTANGENTS = tuple(round(math.atan(2.0**-step) / math.tau * 2**ANGLE_BITS) for step in range(STEP_BITS))


@dataclass(frozen=True, eq=False)
class FrequencyMeter:
    """Both filters lie on the window of the burst's own, and have as many sets."""

    early: FixedFilter
    late: FixedFilter
    lags: tuple[int, ...]  # in samples, for each set. Powers of two, so that all sets share one scale
    hz_per_lsb: float | None  # None without a sample rate

    def __post_init__(self) -> None:
        if any(type(lag) is not int or lag < 1 or lag & (lag - 1) for lag in self.lags):
            raise ValueError("a lag is not a power of two")
        if {self.early.coefficients.sets, self.late.coefficients.sets} != {len(self.lags)}:
            raise ValueError("there must be a lag for each set")

    @property
    def word(self) -> Format:
        """Of ``burst_frequency``, whose value is in cycles a sample."""
        return Format(
            STEP_BITS + max(self.shifts), STEP_BITS + max(self.lags).bit_length() - 1, complex=False
        )

    @property
    def shifts(self) -> list[int]:
        """For each set, how far to the left its phase step lies in the word."""
        return [(max(self.lags) // lag).bit_length() - 1 for lag in self.lags]

    def fixed(self, early: Words, late: Words, set: int) -> NDArray[np.int64]:
        """The word for each pair of sums, which have I and Q on their last axis."""
        dropped, half = ANGLE_BITS - STEP_BITS, 1 << STEP_BITS - 1
        step = _angle(late, self.late.output.bits) - _angle(early, self.early.output.bits)
        step = step + (1 << dropped - 1) >> dropped
        return np.asarray((step + half) % (2 * half) - half << self.shifts[set], np.int64)

    def unrounded(self, early: NDArray[Any], late: NDArray[Any], set: int) -> NDArray[np.float64]:
        """The same in floats, at the word's scale."""
        turns = np.angle(from_components(late) * from_components(early).conj()) / math.tau
        return np.asarray(turns * 2.0 ** (STEP_BITS + self.shifts[set]))


def step_error_bound(shortest: float) -> float:
    """The most that a phase step is off, in its own last bits, where neither sum is shorter than this."""
    last_step, table = 2.0 ** (1 - STEP_BITS), STEP_BITS / 2 * math.tau * 2.0**-ANGLE_BITS
    truncation = STEP_BITS * 2.0**-SUM_GUARD / shortest
    return 0.5 + 2 * (last_step + table + truncation) / math.tau * 2.0**STEP_BITS


def _angle(sums: Words, bits: int) -> Any:
    """In turns, with `ANGLE_BITS` fraction bits. As in the burst's CORDIC, y doubles at each step."""
    i, q = np.moveaxis(np.asarray(sums, word_type(bits + SUM_GUARD + 4)), -1, 0)
    left = (i < 0).astype(np.int64)
    x, y = (1 - 2 * left) * i << SUM_GUARD, (1 - 2 * left) * q << SUM_GUARD
    angle = left << ANGLE_BITS - 1
    for step, arctangent in enumerate(ARCTANGENTS):
        turn = 1 - 2 * (y < 0)
        x, y, angle = x + turn * (y >> 2 * step), 2 * (y - turn * x), angle + turn * arctangent
    return angle
