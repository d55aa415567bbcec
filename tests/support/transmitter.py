"""A transmitter's pulses and a float receiver for them, from the formulas alone."""

import numpy as np

from tapwright.gen.model import Pulse


def sampled(envelopes, carrier, bits=16):
    """Pulses of real IF words, for rows of complex envelope at shares of full scale."""
    volts = (envelopes * np.exp(2j * np.pi * carrier * np.arange(envelopes.shape[1]))).real
    return [Pulse(row[:, None, None]) for row in np.rint(volts * (2 ** (bits - 1) - 1)).astype(np.int64)]


def gains(lengths, mean_pulses=70):
    """The mean over each length, within 5 dB. A length of 0 is a weak burst."""
    mean, found = None, []
    for length in lengths:
        if length:
            mean = length if mean is None else mean + (length - mean) / mean_pulses
        found.append(np.clip(mean / length, 10**-0.25, 10**0.25) if length else 1.0)
    return np.array(found)


def iq(samples, taper, carrier):
    """I + jQ over the last axis, by the RVP10's sums."""
    angles = np.pi / 4 + 2 * np.pi * carrier * (np.arange(len(taper)) - (len(taper) - 1) / 2)
    return samples @ (2 * taper / taper.sum() * (np.sin(angles) + 1j * np.cos(angles)))
