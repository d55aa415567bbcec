"""Measures the spurs of a mixer's oscillator, on the words that it gives from reset."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.formats import from_components
from tapwright.gen.fixed.mixer import Mixer

FLOOR_DB = -300.0  # stands for no spur at all
_SAMPLES = 1 << 16
_FLAT_TOP = (0.21557895, -0.41663158, 0.277263158, -0.083578947, 0.006947368)


@dataclass(frozen=True, eq=False)
class Spurs:
    frequencies: NDArray[np.float64]  # in cycles a sample, rising from −1/2
    levels_db: NDArray[np.float64]  # against the carrier, which is left out
    error: float  # the power by which the words differ from the true points

    @property
    def sfdr_db(self) -> float:
        return -float(self.levels_db.max())


@lru_cache(maxsize=16)
def spurs_of(mixer: Mixer) -> Spurs:
    """An exact table is measured over its period. An accumulator's is too long, so it gets a window."""
    count = min(mixer.modulus, _SAMPLES)
    phases = mixer.phases(count - 1)
    words = from_components(mixer.words_at(phases)) * 2.0**-mixer.unit_bits
    ideal = np.exp(2j * np.pi * phases / mixer.modulus) if mixer.multiplies else words
    window = np.ones(count)
    if mixer.accumulates:
        # A flat top reads a spur's level wherever it falls between bins.
        window = np.cos(2 * np.pi / count * np.outer(np.arange(count), range(5))) @ _FLAT_TOP
    # With the carrier taken out first, its leakage hides nothing.
    carrier = np.average(words * ideal.conj(), weights=window)
    sizes = np.abs(np.fft.fft((words - carrier * ideal) * window) / (carrier * window.sum()))
    levels = 20 * np.log10(np.maximum(sizes, 10 ** (FLOOR_DB / 20)))
    error = float(np.mean(np.abs(words - ideal) ** 2))
    return Spurs(np.fft.fftshift(np.fft.fftfreq(count)), np.fft.fftshift(levels), error)
