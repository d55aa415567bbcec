"""A cascade worked out from its manifest's numbers alone, with NumPy and SciPy and none of Tapwright."""

import math

import numpy as np
from scipy import signal


def stages_of(result):
    return result.manifest.to_json()["stages"]


def taps_of(stage):
    """The values of a stage's taps. A mixer has the one tap 1."""
    if stage["kind"] == "filter":
        fixed = stage["coefficients"]["fixed"]
        words = np.array(fixed["real"][0]) + (1j * np.array(fixed["imag"][0]) if fixed["imag"] else 0)
        return words * 2.0 ** -stage["coefficients"]["fraction_bits"]
    taps = np.ones(1)
    if stage["kind"] == "cic":
        for _ in range(stage["order"]):
            taps = np.convolve(taps, np.ones(stage["decimate"] * stage["interpolate"] * stage["delay"]))
        taps /= 2.0 ** math.ceil(math.log2(taps.sum() / stage["interpolate"]) - 1e-12)
    return taps


def equivalent(stages):
    """The taps of the one filter at the high rate, with the gain that a tone meets."""
    rises = any(stage["interpolate"] > 1 for stage in stages)
    whole, stride = np.ones(1), 1
    for stage in stages[:: -1 if rises else 1]:
        taps = taps_of(stage) / stage["interpolate"]
        spread = np.zeros((len(taps) - 1) * stride + 1, taps.dtype)
        spread[::stride] = taps
        whole, stride = signal.fftconvolve(whole, spread), stride * stage["decimate"] * stage["interpolate"]
    return whole


def band_gains(taps, bands, rate=1.0):
    """The gains in each (low, high), on a grid of 64 points a lobe and at both edges."""
    size = 1 << max(18, (64 * len(taps)).bit_length() if len(taps) < 1 << 17 else 23)
    cycle = np.abs(np.fft.fft(taps, size))
    found = []
    for low, high in np.array(bands, float) / rate:
        edges = np.abs(np.exp(-2j * np.pi * np.outer([low, high], np.arange(len(taps)))) @ taps)
        found.append(np.r_[edges, cycle[np.arange(math.ceil(low * size), math.floor(high * size) + 1)]])
    return found


def in_floats(stages, samples):
    """The stages one after another, with no rounding between them."""
    for stage in stages:
        if stage["kind"] == "mixer":
            turns = np.arange(len(samples)) * stage["step"] % stage["modulus"] / stage["modulus"]
            samples = samples * np.exp(2j * np.pi * turns)
        else:
            up, down = stage["interpolate"], stage["decimate"]
            samples = signal.upfirdn(taps_of(stage), samples, up, down)[: -(-len(samples) * up // down)]
        samples = samples if stage["output"]["complex"] else samples.real
    return samples


def misses(result, bands):
    """By how many dB the fixed taps pass each limit of a mask in cycles a sample. Up to 0, it is met."""
    gains = band_gains(equivalent(stages_of(result)), [(band["from"], band["to"]) for band in bands])
    top = max(range(len(bands)), key=lambda index: bands[index]["gain"])
    level = (gains[top].max() + gains[top].min()) / 2
    return [
        20 * np.log10(own.max() / own.min()) - band["ripple"]
        if band["gain"]
        else band["attenuation"] + 20 * np.log10(own.max() / level)
        for band, own in zip(bands, gains, strict=True)
    ]


def random_mask(seed):
    """A spec of a decimator or an interpolator, with a low-pass or band-pass mask that may have steps."""
    rng = np.random.default_rng(seed)
    factor = int(
        rng.choice([2, 3, 4, 5, 6, 7, 8, 10, 12, 13, 16, 20, 24, 30, 32, 45, 50, 64, 96, 125, 256, 1000])
    )
    nyquist = 0.5 / factor
    edge = nyquist * rng.uniform(0.1, 0.85)
    stop = float(rng.choice([nyquist, 2 * nyquist - edge, edge + (nyquist - edge) * 0.7]))
    depth = float(rng.choice([30, 45, 60, 70, 80, 90, 100, 120]))
    bands = [{"from": 0.0, "to": edge, "gain": 1, "ripple": float(rng.choice([0.002, 0.01, 0.1, 0.5, 2]))}]
    if rng.random() < 0.15 and edge > 0.5 * nyquist:
        bands = [
            {"from": 0.0, "to": 0.2 * edge, "gain": 0, "attenuation": depth},
            bands[0] | {"from": 0.6 * edge},
        ]
    if rng.random() < 0.3 and 3 * stop < 0.5:
        bands.append({"from": stop, "to": 3 * stop, "gain": 0, "attenuation": depth / 2})
        stop *= 3
    bands.append({"from": stop, "to": 0.5, "gain": 0, "attenuation": depth})
    kind = "decimator" if rng.random() < 0.6 else "interpolator"
    spec = {
        "name": "mask",
        "filter": {"kind": kind, "factor": factor, "bands": bands}
        | ({"cic": False} if rng.random() < 0.4 else {}),
        "input": {"complex": bool(rng.random() < 0.5)},
        "core": {"clocks_per_sample": int(rng.choice([1, 1, 3, 40]))},
    }
    return spec | ({"output": {"bits": 20, "gain": 0.7}} if rng.random() < 0.6 else {})
