"""The gain that takes a transmitter's changes of power out of its echoes: bit for bit, and in floats.

Each pulse's bins are scaled by ``mean|b| / |b|``, where ``|b|`` is the length of its burst's phasor. The mean
is exponential, starts from the first strong burst, and includes the pulse's own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

MOST_GAIN_DB = 5.0
MOST_GAIN = 10 ** (MOST_GAIN_DB / 20)
_RATE_BITS = 13  # which hold the time constant to 0.013 %


@dataclass(frozen=True)
class Levelling:
    """The constants that the model and the hardware share."""

    mean_pulses: int
    gain_bits: int  # the gain's fraction bits

    @property
    def rate_shift(self) -> int:
        return self.mean_pulses.bit_length() + _RATE_BITS - 1

    @property
    def rate(self) -> int:
        """Each burst moves the mean by ``rate / 2**rate_shift`` of its distance from it."""
        return ((2 << self.rate_shift) // self.mean_pulses + 1) // 2

    @property
    def mean_guard(self) -> int:
        """The mean's fraction bits. With fewer, its small steps would be lost, and it would stop short."""
        return self.mean_pulses.bit_length() + 1

    @property
    def limits(self) -> tuple[int, int]:
        """The least and the greatest gain, as words."""
        one = 1 << self.gain_bits
        return math.ceil(one / MOST_GAIN), math.floor(one * MOST_GAIN)

    def scaled(self, word: Any, gain: Any) -> Any:
        return word * gain + (1 << self.gain_bits - 1) >> self.gain_bits


class FixedGain:
    """The gain of each pulse in turn, from a reset, as a word."""

    def __init__(self, rule: Levelling) -> None:
        self._rule = rule
        self._mean: Any = None

    def step(self, length: Any, weak: bool, restart: bool = False) -> Any:
        """A weak burst gives a gain of 1, and leaves the mean alone. `restart` forgets the mean first."""
        if restart:
            self._mean = None
        return self._one if weak else self._gain(length)

    @property
    def _one(self) -> Any:
        return 1 << self._rule.gain_bits

    def _gain(self, length: Any) -> Any:
        rule, target = self._rule, int(length) << self._rule.mean_guard
        mean = target if self._mean is None else self._mean
        self._mean = mean + ((target - mean) * rule.rate >> rule.rate_shift)
        least, most = rule.limits
        return min(max((self._mean >> rule.mean_guard << rule.gain_bits) // int(length), least), most)


class FloatGain(FixedGain):
    """The same as a plain number, with nothing rounded."""

    _one = 1.0

    def _gain(self, length: Any) -> Any:
        mean = length if self._mean is None else self._mean
        self._mean = mean + (length - mean) * self._rule.rate * 2.0**-self._rule.rate_shift
        return min(max(self._mean / length, 1 / MOST_GAIN), MOST_GAIN)
