"""A piece of a wanted amplitude, straight in amplitude or in dB, and its integrals in closed form."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from tapwright.gen.methods.response import Complexes, Floats, phasors


@dataclass(frozen=True)
class Segment:
    """The amplitude ``a(f)`` runs from `first` at `low` to `last` at `high`. Both are above zero."""

    low: float
    high: float
    first: float
    last: float
    shape: Literal["linear", "db"] = "linear"
    weight: float = 1.0

    def amplitude(self, frequencies: Floats) -> Floats:
        along = (frequencies - self.low) / (self.high - self.low)
        if self.shape == "db":
            return np.asarray(self.first * (self.last / self.first) ** along)
        return self.first + (self.last - self.first) * along

    def integral(self, lags: Floats, power: Literal[1, 2]) -> Complexes:
        """``∫ exp(j2πf·lag) / a(f)**power df`` over the segment."""
        growth = math.log(self.last / self.first)
        # The linear form divides by the slope. Where that is tiny, the two shapes are one.
        if self.shape == "db" or abs(growth) < 1e-5:
            width = self.high - self.low
            z = 2j * np.pi * lags * width - power * growth
            mean = np.divide(np.expm1(z), z, out=np.ones_like(z), where=z != 0)
            return np.asarray(phasors(self.low * lags) * mean * width / self.first**power)
        slope = (self.last - self.first) / (self.high - self.low)
        start, end = phasors(self.low * lags), phasors(self.high * lags)
        omega = 2 * np.pi * np.where(lags == 0, 1.0, lags)
        once = start * _tail(omega * self.first / slope) - end * _tail(omega * self.last / slope)
        once = np.where(lags == 0, growth, once).astype(np.complex128) / slope
        if power == 1:
            return np.asarray(once)
        return np.asarray(
            (start / self.first - end / self.last + 2j * np.pi * lags * once) / slope
        )  # by parts


def _tail(x: Floats) -> Complexes:
    """``exp(−jx)·∫ exp(jt)/t dt`` from `x` away from zero: Si and Ci, without their cancellation."""
    return np.asarray(np.exp(-1j * x) * special.exp1(-1j * x))
