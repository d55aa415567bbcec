"""The power spectrum of the signal that a delay or an equaliser is fitted to."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator

from tapwright.gen.errors import InputError
from tapwright.gen.methods.response import Floats, frequency_text, gauss_nodes
from tapwright.gen.methods.wideband.measured import read_spectrum
from tapwright.gen.spec.choices import Choice
from tapwright.gen.spec.quantities import Frequency, SpecPath

Shape = Literal["rectangular", "triangular", "raised_cosine", "trapezoidal", "gaussian"]


@dataclass(frozen=True, eq=False)
class Density:
    """A power density of any scale. It is smooth between its rising `knots`, and zero outside them."""

    at: Callable[[Floats], Floats]
    knots: Floats
    band: tuple[float, float]  # where the figures and plots look
    notes: tuple[str, ...] = ()

    def quadrature(self, longest_lag: float, more_knots: Floats | None = None) -> tuple[Floats, Floats]:
        """Frequencies, and the share of the power at each, that integrate ``exp(j2πf·lag)`` exactly."""
        knots = self.knots
        if more_knots is not None:
            knots = np.union1d(knots, more_knots[(more_knots > knots[0]) & (more_knots < knots[-1])])
        frequencies, widths = gauss_nodes(knots, longest_lag)
        power = widths * self.at(frequencies)
        return frequencies, power / power.sum()


class Spectrum(Choice):
    """A shape's name, a table of its name and parameters, or a file."""

    noun = "spectrum"
    owners: ClassVar = {"flat": ("trapezoidal",), "sigma": ("gaussian",)}

    shape: Shape = Field("rectangular", description="Centred on zero, and as wide as the signal's band.")
    flat: float = Field(0.8, ge=0, le=1, description="`trapezoidal`: the share of the band that is flat.")
    sigma: Frequency | None = Field(
        None, description="`gaussian`: the standard deviation. Default: a sixth of the band."
    )
    path: SpecPath | None = Field(None, description="In place of a shape: columns of frequency and power.")

    @model_validator(mode="after")
    def _path_or_shape(self) -> Spectrum:
        if self.path is not None and len(self.model_fields_set) > 1:
            raise ValueError("give a path or a shape, not both")
        return self

    def density(self, bandwidth: float, sample_rate: float | None) -> Density:
        """Make the density for a two-sided `bandwidth` in cycles a sample. A file brings its own band."""
        if self.path is not None:
            return _measured(self.path, sample_rate)
        half = bandwidth / 2
        if self.shape == "gaussian":
            sigma = bandwidth / 6 if self.sigma is None else self.sigma
            if not 1e-6 <= sigma <= 0.5:
                raise InputError(
                    f"it must be above 0, and at most {frequency_text(0.5, sample_rate)}.", "spectrum.sigma"
                )
            reach = min(3 * sigma, 0.5)
            return Density(
                lambda f: np.exp(-0.5 * (f / sigma) ** 2), sigma * np.arange(-9.0, 10, 3), (-reach, reach)
            )
        if self.shape == "raised_cosine":
            return Density(
                lambda f: 1 + np.cos(math.pi * f / half), np.array([-half, 0, half]), (-half, half)
            )
        flat = half * {"rectangular": 1.0, "triangular": 0.0, "trapezoidal": self.flat}[self.shape]
        knots = np.unique([-half, -flat, 0, flat, half])
        return Density(lambda f: np.interp(f, knots, np.abs(knots) <= flat), knots, (-half, half))


def _measured(path: Path, sample_rate: float | None) -> Density:
    frequencies, power, notes = read_spectrum(path, sample_rate)
    present = np.flatnonzero(power)
    kept = slice(max(present[0] - 1, 0), present[-1] + 2)
    frequencies, power = frequencies[kept], power[kept]
    band = (float(frequencies[0]), float(frequencies[-1]))
    return Density(lambda f: np.interp(f, frequencies, power), frequencies, band, notes)
