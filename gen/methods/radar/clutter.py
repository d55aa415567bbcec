"""Clutter with a Gaussian spectrum: what a canceller leaves of it, and samples of it.

Times are in any one unit, and frequencies in cycles of that unit.
"""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.whole import ceil_div
from tapwright.gen.methods.response import phasors

ClutterMethod = Literal["exact", "direct", "interpolated"]

# Brandwood cuts the shaping filter at this many periods of the width, 40 dB down.
BOOK_CUT = 0.342
# A cut, or an interpolation error, is a floor under the spectrum. Scenes use these, for a far lower one.
_DEEP_CUT = 0.86
_DEEP_TAPS = 32
_SLOW_RATE = 24  # widths: the rate at which clutter is made before it is interpolated


def spectrum_nodes(width: float, span: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return quadrature nodes for the spectrum: offsets from its centre, and their shares of its power.

    A sum over them integrates ``|H|²`` over the spectrum for any filter up to `span` long. Unlike the
    double sum over the covariance, it has no cancellation, so it holds far past 100 dB.
    """
    step = 1 / (width * span + 2.5)
    deviations = np.arange(-math.ceil(12 / step), math.ceil(12 / step) + 1) * step
    shares = np.exp(-(deviations**2) / 2)
    return deviations * width, shares / shares.sum()


def steering(frequencies: NDArray[np.float64], times: NDArray[np.float64]) -> NDArray[np.complex128]:
    """Return ``exp(−j2πft)`` as frequencies × times. Times weights of those ages, it gives their response."""
    return phasors(-np.outer(frequencies, times))


def residue(weights: NDArray[Any], times: NDArray[np.float64], width: float, doppler: float = 0.0) -> float:
    """The share of the clutter's power that comes through."""
    offsets, shares = spectrum_nodes(width, times[-1])
    return float(shares @ np.abs(steering(doppler + offsets, times) @ weights) ** 2)


def shaping_taps(width: float, count: int) -> NDArray[np.float64]:
    """The filter, of unit noise gain, that gives white noise a spectrum `width` cycles a sample wide."""
    return _shape(width, np.arange(count) - (count - 1) / 2)


def _shape(width: float, offsets: NDArray[Any]) -> NDArray[np.float64]:
    taps = np.exp(-((2 * np.pi * width * offsets) ** 2))
    unit: NDArray[np.float64] = taps / np.sqrt(np.sum(taps**2, axis=-1, keepdims=True))
    return unit


def interpolation_taps(fractions: NDArray[np.float64], taps: int) -> NDArray[np.float64]:
    """Lagrange weights for `taps` samples in time order, to reach `fractions` past the middle one."""
    nodes = np.arange(taps) - (taps - 1) // 2
    weights = np.ones((len(fractions), taps))
    for index, node in enumerate(nodes):
        others = np.delete(nodes, index)
        weights[:, index] = np.prod((fractions[:, None] - others) / (node - others), axis=1)
    return weights


def draw_clutter(
    times: NDArray[np.float64],
    width: float,
    cells: int,
    rng: np.random.Generator,
    method: ClutterMethod = "exact",
    taps: int | None = None,
) -> NDArray[np.complex128]:
    """Times × cells of unit-power clutter about zero Doppler, independent from cell to cell.

    ``exact`` sums random tones over the spectrum, which has the true covariance. ``direct`` filters white
    noise, with the filter sampled at each of `times`. ``interpolated`` filters at 24 widths, and
    interpolates with `taps` taps.
    """

    def noise(rows: int) -> NDArray[np.complex128]:
        return rng.normal(0, math.sqrt(0.5), (rows, cells, 2)).view(np.complex128)[..., 0]

    times = times - times[0]
    if width == 0:
        return np.repeat(noise(1), len(times), axis=0)
    if method == "exact":
        offsets, shares = spectrum_nodes(width, times[-1])
        tones = noise(len(offsets)) * np.sqrt(shares)[:, None]
        blocks = np.array_split(times, ceil_div(len(times) * len(offsets), 1_000_000))
        return np.concatenate([steering(offsets, -block).T @ tones for block in blocks])
    if method == "direct":
        # The noise runs at the mean pulse rate, kept between 24 and 4096 widths.
        pulse_rate = (len(times) - 1) / times[-1] if len(times) > 1 else 0.0
        rate = min(max(pulse_rate, _SLOW_RATE * width), 4096 * width)
        source, reach = None, math.ceil(_DEEP_CUT * rate / width)
        whole, fractions = np.divmod(times * rate, 1)
        weights = _shape(width / rate, np.arange(-reach, reach + 1) - fractions[:, None])
    else:
        whole, fractions = np.divmod(times * _SLOW_RATE * width, 1)
        weights = interpolation_taps(fractions, taps or _DEEP_TAPS)
        source = shaping_taps(1 / _SLOW_RATE, 2 * math.ceil(_DEEP_CUT * _SLOW_RATE) + 1)
    rows = int(whole[-1]) + weights.shape[1]
    if source is None:
        samples = noise(rows)
    else:
        white = noise(rows + len(source) - 1)
        samples = np.asarray(sum(tap * white[start : start + rows] for start, tap in enumerate(source)))
    return np.array(
        [row @ samples[int(at) : int(at) + len(row)] for at, row in zip(whole, weights, strict=True)]
    )
