"""The ``bands`` key: its checks, its weights, and the goal that it sets a quantizer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from tapwright.gen import limits
from tapwright.gen.design import Band, Goal
from tapwright.gen.errors import InputError
from tapwright.gen.methods.response import Floats, frequency_text, grid_size, phasors
from tapwright.gen.spec.quantities import Decibels, Frequency, Table

# A frequency in Hz, over the sample rate, may miss an edge by its last bit.
EDGE_SLACK = 1e-12


class BandKeys(Table):
    low: Frequency = Field(alias="from", description="The lower edge.")
    high: Frequency = Field(alias="to", description="The upper edge.")
    gain: float = Field(ge=0, le=1e12, description="The wanted amplitude: 0 for a stopband.")
    weight: float | None = Field(
        None, ge=1e-12, le=1e12, description="What an error here counts for. Default: from the limit, or 1."
    )
    ripple: Decibels | None = Field(
        None, ge=1e-9, le=40, description="A passband's limit, peak to peak, in dB."
    )
    attenuation: Decibels | None = Field(
        None, gt=0, le=300, description="A stopband's limit, in dB below the largest `gain`."
    )


BandList = Annotated[list[BandKeys], Field(min_length=1, max_length=limits.MAX_BANDS)]


def stated_bands(
    keys: Sequence[BandKeys], sample_rate: float | None, two_sided: bool = False
) -> tuple[Band, ...]:
    """Check the spec's bands, weight them, and sort them. `two_sided` allows negative frequencies."""
    for index, band in enumerate(keys):
        check_span(band.low, band.high, -0.5 if two_sided else 0.0, 0.5, sample_rate, f"bands[{index}]")
        if band.ripple is not None and band.gain == 0:
            raise InputError("a stopband has no ripple. Give it an attenuation.", f"bands[{index}].ripple")
        if band.attenuation is not None and band.gain != 0:
            problem = "only a band with gain = 0 has an attenuation. Give a passband a ripple."
            raise InputError(problem, f"bands[{index}].attenuation")
    check_disjoint([(band.low, band.high) for band in keys], sample_rate, "bands")
    reference = max(band.gain for band in keys)
    if reference == 0:
        raise InputError("every band has gain = 0. Add a passband.", "bands")
    allowed = [deviation(band.gain, band.ripple, band.attenuation, reference) for band in keys]
    loosest = max((limit for limit in allowed if limit), default=1.0)
    bands = [
        Band(
            band.low,
            min(band.high, 0.5),
            band.gain,
            band.weight or loosest / (limit or loosest),
            band.ripple,
            band.attenuation,
        )
        for band, limit in zip(keys, allowed, strict=True)
    ]
    return tuple(sorted(bands, key=lambda band: band.low))


def check_span(
    low: float, high: float, lowest: float, highest: float, sample_rate: float | None, key: str
) -> None:
    start, end, first, last = (frequency_text(edge, sample_rate) for edge in (low, high, lowest, highest))
    if low >= high:
        raise InputError(f"from ({start}) must be below to ({end}).", key)
    if low < lowest - EDGE_SLACK or high > highest + EDGE_SLACK:
        unit = (
            "A bare number is in Hz."
            if sample_rate
            else "Without a sample_rate, frequencies are in cycles a sample: half the sample rate is 0.5."
        )
        raise InputError(f"{start} to {end} is not within {first} to {last}. {unit}", key)


def check_disjoint(spans: Sequence[tuple[float, float]], sample_rate: float | None, key: str) -> None:
    for lower, upper in pairwise(sorted(range(len(spans)), key=lambda index: spans[index])):
        if spans[upper][0] < spans[lower][1] - EDGE_SLACK:
            start, end = (frequency_text(edge, sample_rate) for edge in (spans[upper][0], spans[lower][1]))
            problem = f"it starts at {start} and overlaps {key}[{lower}], which ends at {end}. Move one edge."
            raise InputError(problem, f"{key}[{upper}]")


def deviation(
    gain: float, ripple_db: float | None, attenuation_db: float | None, reference: float
) -> float | None:
    """The error in amplitude that a limit allows."""
    if ripple_db is not None:
        return gain * math.tanh(ripple_db * math.log(10) / 40)
    return None if attenuation_db is None else reference * 10 ** (-attenuation_db / 20)


def allowed_errors(bands: Sequence[Band]) -> list[float | None]:
    reference = max(band.gain for band in bands)
    return [deviation(band.gain, band.ripple_db, band.attenuation_db, reference) for band in bands]


def band_grid(low: float, high: float, taps: int, density: int) -> Floats:
    """Both edges, the bins of one FFT between them, and more near each edge, where ripples crowd."""
    size = grid_size(taps, density)
    bins = np.arange(math.ceil(low * size), math.floor(high * size) + 1) / size
    reach = min(2 / taps, (high - low) / 2)
    near = reach * np.linspace(0, 1, 3 * density) ** 1.5
    inner = bins[(bins > low + reach + 0.1 / size) & (bins < high - reach - 0.1 / size)]
    upper = high - near[::-1]
    return np.concatenate([low + near, inner, upper[upper > low + reach * (1 + 1e-6)]])


def shares(frequencies: Floats) -> Floats:
    """Return the width that each of these rising frequencies stands for in an integral."""
    return np.diff(
        np.concatenate([frequencies[:1], (frequencies[1:] + frequencies[:-1]) / 2, frequencies[-1:]])
    )


def band_goal(bands: Sequence[Band], taps: int, norm: Literal["peak", "squared"], turn: complex = 1) -> Goal:
    """Make the goal of meeting each band's gain, times the phase factor `turn`, at the middle tap's delay."""
    density = 32 if norm == "peak" and taps <= 256 else 16 if taps <= 1024 else 8
    grids = [band_grid(band.low, band.high, taps, density) for band in bands]
    weights = [
        np.full(len(grid), band.weight) if norm == "peak" else np.sqrt(band.weight * shares(grid))
        for band, grid in zip(bands, grids, strict=True)
    ]
    frequencies = np.concatenate(grids)
    gains = np.repeat([band.gain for band in bands], [len(grid) for grid in grids])
    desired = turn * gains * phasors(-frequencies * (taps - 1) / 2)
    return Goal(frequencies, desired, np.concatenate(weights), norm)
