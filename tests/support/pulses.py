"""Pulses, and what taps make of them, by NumPy and SciPy alone."""

from typing import NamedTuple

import numpy as np
from scipy import integrate, signal

BARKER = {13: [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1], 4: [1, 1, -1, 1]}


class Measured(NamedTuple):
    sidelobe_db: float
    loss_db: float
    width: float  # in samples


def non_linear_sweep(times, width, bandwidth, breakpoint, taper):
    """The envelope at `times` samples from its middle. The phase is the frequency's numerical integral."""
    fine = np.linspace(0, 1, 20001)
    frequency = bandwidth / 2 * np.interp(fine, [0, breakpoint[0], 1], [0, breakpoint[1], 1])
    cycles = integrate.cumulative_trapezoid(frequency, fine * width / 2, initial=0)
    level = signal.windows.tukey(2 * len(fine) - 1, taper)[len(fine) - 1 :]
    at = np.abs(times) / (width / 2)
    return np.interp(at, fine, level, right=0) * np.exp(2j * np.pi * np.interp(at, fine, cycles))


def words_of(result, set=0):
    """The first filter's integer taps, as the manifest has them."""
    fixed = result.manifest.to_json()["stages"][0]["coefficients"]["fixed"]
    return np.array(fixed["real"][set]) + 1j * np.array(fixed["imag"][set] if fixed["imag"] else 0)


def _loss_db(pulse, taps, peak_power):
    return 10 * np.log10(np.sum(np.abs(pulse) ** 2) * np.sum(np.abs(taps) ** 2) / peak_power)


def interpolated(pulse, taps, factor=64):
    """Judged between the samples. The sidelobes start at the first minimum."""
    output = np.pad(signal.convolve(pulse, taps), 64)
    power = np.abs(signal.resample(output, factor * len(output))) ** 2
    peak = np.argmax(power)
    sides = (side[np.argmax(np.diff(side) > 0) :] for side in (power[peak::-1], power[peak:]))
    return Measured(
        10 * np.log10(max(side.max() for side in sides) / power[peak]),
        _loss_db(pulse, taps, power[peak]),
        signal.peak_widths(power, [peak])[0][0] / factor,
    )


def on_the_grid(code, taps, chip=1):
    """For a code with `chip` samples a chip. The sidelobes start one chip from the peak."""
    power = np.abs(np.convolve(code, taps)) ** 2
    outside = np.abs(np.arange(len(power)) - np.argmax(power)) >= chip
    return Measured(
        10 * np.log10(power[outside].max() / power.max()),
        _loss_db(code, taps, power.max()),
        np.count_nonzero(power >= power.max() / 2),
    )
