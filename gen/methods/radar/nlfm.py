"""Searches for the breakpoint and the taper that give a non-linear sweep its lowest sidelobes.

Sweeps are tried on a model of the pulse that has the same time-bandwidth product at a convenient sample rate.
The values found have three decimals, so a spec that states them gives the same pulse.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, optimize

from tapwright.gen.methods.radar.compression import Compressed
from tapwright.gen.methods.radar.mismatch import MARGIN, QUICK, Mismatch
from tapwright.gen.methods.radar.pulses import PulseShape, at_times
from tapwright.gen.methods.response import Floats
from tapwright.gen.methods.windows import Window, window

# A longer taper always lowers the sidelobes, and the transmitter pays: this one costs 0.58 dB of its energy.
MOST_TAPER = 0.2

_BOUNDS = {"breakpoint": [(0.3, 0.97), (0.1, 0.99)], "taper": [(0.0, MOST_TAPER)]}
_POINTS = 6  # of the quick model, in one over the bandwidth
_MOST_PRODUCT = 512  # of time and bandwidth; the best sweep changes little past it
_MOST_LENGTHS = 4  # of the pulse, in a model's filter
_MISS_DB = 300.0  # charged for passing a limit by its whole size
_SPREAD, _STRIDES = 150, 35  # for each unknown: the points that are tried first, and the tries of a walk
_WALKS = 10
_MOST_FITTED = 512  # samples in the model that whole mismatched filters are fitted to
_FITTED_BAND = 0.4  # in cycles a sample of that model, unless the pulse's own is wider
_FITS = 50


@lru_cache(maxsize=256)
def for_window(pulse: PulseShape, count: int, shape: Window) -> PulseShape:
    """The sweep for a matched filter of `count` taps under this window.

    Its main lobe is no wider than 2 over the bandwidth, or than the window makes a linear sweep's.
    """
    model = _Model(pulse, count)
    taper = window(shape, model.count)
    linear = pulse.model_copy(update={"breakpoint": (0.5, 0.5), "taper": MOST_TAPER})
    widest = max(2 * _POINTS, model.compressed(linear, taper)[0].width)

    def cost(values: Floats) -> float:
        compressed, _ = model.compressed(_with(pulse, values), taper)
        return compressed.shoulder_db + _charge(compressed.width, widest)

    return _with(pulse, _least(cost, _bounds(pulse)))


@lru_cache(maxsize=256)
def for_limits(pulse: PulseShape, count: int, loss_db: float, width: float) -> PulseShape:
    """The sweep for a mismatched filter of `count` taps, within this loss and this width in samples.

    Kaiser windows stand in for the filter in a wide search. Whole filters are then fitted near its result.
    """
    assert pulse.width and pulse.bandwidth
    model, band = _Model(pulse, count), abs(pulse.bandwidth)

    def windowed(values: Floats) -> float:
        compressed, lost_db = model.compressed(_with(pulse, values), np.kaiser(model.count, values[-1]))
        charges = _charge(compressed.width, width * band * _POINTS) + _charge(lost_db, loss_db)
        return compressed.shoulder_db + charges

    rate = max(band, _FITTED_BAND)
    lengths = min(count / pulse.width, _MOST_LENGTHS)
    length = min(pulse.width * band / rate, _MOST_FITTED / max(1, (1 + lengths) / 2))
    fitted_count = max(1, round(length * lengths))
    small = pulse.model_copy(update={"width": length, "bandwidth": rate})

    def fitted(values: Floats) -> float:
        filters = Mismatch(_with(small, values), fitted_count, None)
        plainest = filters.plainest(loss_db, width * band / rate)
        if not plainest.is_within:
            return _MISS_DB + plainest.loss_db
        return filters.lowest(plainest, rounds=QUICK).compressed.shoulder_db

    start = _least(windowed, [*_bounds(pulse), (0, 16)])[:-1]
    return _with(pulse, _walked(fitted, start, _bounds(pulse), _FITS))


class _Model:
    """A sweep through its matched filter under a window, sampled finely enough to need no other arrivals."""

    def __init__(self, pulse: PulseShape, count: int) -> None:
        assert pulse.width and pulse.bandwidth
        width = _POINTS * min(max(pulse.width * abs(pulse.bandwidth), 2), _MOST_PRODUCT)
        self._size = {"width": width, "bandwidth": 1 / _POINTS}
        self.count = 2 * round(width * min(count / pulse.width, _MOST_LENGTHS) / 2) + 1
        self._times = np.arange(-(half := math.ceil(max(width, self.count) / 2)), half + 1)

    def compressed(self, sweep: PulseShape, taper: Floats) -> tuple[Compressed, float]:
        """The compressed pulse, and the mismatch loss in dB."""
        sent = at_times(sweep.model_copy(update=self._size), self._times)
        taps = sent.conj() * np.pad(taper, (len(sent) - len(taper)) // 2)
        size = fft.next_fast_len(2 * len(sent))
        compressed = Compressed(fft.ifft(fft.fft(sent, size) * fft.fft(taps, size)))
        energies = np.vdot(sent, sent).real * np.vdot(taps, taps).real
        return compressed, 10 * math.log10(energies / compressed.power.max())


def _bounds(pulse: PulseShape) -> list[tuple[float, float]]:
    return [bound for key in pulse.open_keys for bound in _BOUNDS[key]]


def _with(pulse: PulseShape, values: Floats) -> PulseShape:
    """The pulse, with the first of `values` for its open keys."""
    rounded = iter(np.round(values, 3).tolist())
    return pulse.model_copy(
        update={
            "breakpoint": pulse.breakpoint or (next(rounded), next(rounded)),
            "taper": next(rounded) if pulse.taper is None else pulse.taper,
        }
    )


def _charge(value: float, limit: float) -> float:
    return _MISS_DB * max(value / limit - 1 + MARGIN, 0)


def _least(cost: Callable[[Floats], float], bounds: Sequence[tuple[float, float]]) -> Floats:
    """The best of several walks downhill, from the best of many points that are spread over `bounds`."""
    low, high = np.transpose(bounds)
    # Multiples of irrational numbers spread evenly, and need no seed.
    shares = np.outer(np.arange(1, _SPREAD * len(low)), np.sqrt([2, 3, 5, 7])[: len(low)]) % 1
    starts = sorted(low + shares * (high - low), key=cost)[:_WALKS]
    return min((_walked(cost, start, bounds, _STRIDES * len(low)) for start in starts), key=cost)


def _walked(
    cost: Callable[[Floats], float], start: Floats, bounds: Sequence[tuple[float, float]], tries: int
) -> Floats:
    inward = np.diag(np.copysign(np.ptp(bounds, axis=1) / 12, np.mean(bounds, axis=1) - start))
    corners = np.vstack([start, start + inward])
    options = {"maxfev": tries, "initial_simplex": corners, "xatol": 2e-3, "fatol": 0.1}
    return np.asarray(optimize.minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options).x)
