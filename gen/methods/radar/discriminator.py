"""The two filters whose phases tell how far a burst lies from its carrier.

For a pulse ``a(t)`` and a taper ``h(t)``, the early filter weighs the samples by ``h(t)·a(t + lag)`` and the
late one by ``h(t − lag)·a(t − lag)``. With the pulse itself, both then sum ``h(t)·a(t)·a(t + lag)``, one of
them `lag` samples later. So the phase steps by exactly ``2π · offset · lag``, for any shape and any offset.
The taper keeps out the image, and makes the pulse's edges matter little.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.errors import InputError
from tapwright.gen.methods.radar.iq import iq_taps
from tapwright.gen.methods.radar.iq_figures import bandwidth_3db
from tapwright.gen.methods.radar.pulses import middle
from tapwright.gen.methods.response import phasors

TAP_BITS = 12
MOST_ERROR = 0.01  # of the pulse's bandwidth

_EDGE = 0.03  # the amplitude from which a sample counts as part of the pulse
_LEAST_SAMPLES = 4
_KAISER_BETAS = (6.0, 8.0, 4.0, 2.0, 0.0)  # in order of preference; a short burst needs a narrow main lobe
_OFFSETS, _PHASES = 33, 16


@dataclass(frozen=True, eq=False)
class Discriminator:
    """The taps are whole numbers, newest sample first. Frequencies are in cycles a sample."""

    early: NDArray[Any]
    late: NDArray[Any]
    lag: int
    bandwidth: float  # of the pulse
    reach: float  # the furthest offset that it is meant for
    error: float  # the worst up to there, at any phase


def discriminator(
    pulse: NDArray[Any], count: int, carrier: float | None, complex_input: bool, steady: bool = False
) -> Discriminator:
    """For a window of `count` samples that has the envelope `pulse` in its middle, or else a `steady` one."""
    burst = np.ones(count) if steady else middle(pulse, count)
    size = np.abs(burst) / max(np.abs(burst).max(), 1e-300)
    inside = np.flatnonzero(size > _EDGE)
    if len(inside) < _LEAST_SAMPLES:
        raise InputError(
            f"the burst has {len(inside)} samples in its window, and a frequency needs {_LEAST_SAMPLES} or "
            "more. Lengthen the window, or remove this key."
        )
    # A third of the pulse gives the least noise, and the phase then wraps only well outside the band.
    lag = 1 << max(0, round(math.log2(size.sum() / 3)))
    span, bandwidth = slice(inside[0], inside[-1] + 1 - lag), bandwidth_3db(pulse)
    reach = min(bandwidth, 0.886 / size.sum())
    code = np.exp(1j * np.angle(burst))

    def design(beta: float) -> Discriminator:
        taper = np.zeros(count)
        taper[span] = np.kaiser(span.stop - span.start, beta)
        weights = taper * np.roll(size, -lag), np.roll(taper * size, lag)
        early, late = (_words(iq_taps(each[::-1], carrier, code)) for each in weights)
        offsets = np.linspace(-reach, reach, _OFFSETS)[:, None, None]
        turns = ((carrier or 0.0) + offsets) * np.arange(count) + np.arange(_PHASES)[:, None] / _PHASES / 2
        sent = burst * phasors(turns)
        sent = sent if complex_input else sent.real
        found = np.angle((sent @ late[::-1]) * (sent @ early[::-1]).conj()) / (math.tau * lag)
        return Discriminator(early, late, lag, bandwidth, reach, float(np.abs(found - offsets[..., 0]).max()))

    return min(map(design, _KAISER_BETAS), key=lambda each: max(each.error, MOST_ERROR / 5 * bandwidth))


def _words(taps: NDArray[Any]) -> NDArray[Any]:
    largest = max(np.abs(taps.real).max(), np.abs(taps.imag).max())
    return np.asarray(np.round(taps * (((1 << TAP_BITS - 1) - 1) / largest)))
