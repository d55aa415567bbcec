"""Short ways to ask for a design and read its figures."""

from pathlib import Path

import numpy as np
from scipy import signal

from tapwright.gen.designers import design
from tapwright.gen.spec.quantities import Context


def designed(kind, sample_rate=None, folder=Path(), **keys):
    return design({"kind": kind, **keys}, Context(sample_rate, folder))


def figures_of(made, weights=None):
    return {figure.key: figure.value for figure in made.figures(made.weights if weights is None else weights)}


def band(low, high, gain, **more):
    return {"from": low, "to": high, "gain": gain, **more}


def freqz(taps, frequencies):
    """The response by SciPy, so that no check leans on our own."""
    return signal.freqz(taps, worN=np.atleast_1d(np.asarray(frequencies, float)), fs=1)[1]


def gains(taps, low, high, points=4001):
    return np.abs(freqz(taps, np.linspace(low, high, points)))


def db(amplitude):
    return 20 * np.log10(np.abs(amplitude))
