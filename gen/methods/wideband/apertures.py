"""The weights of a linear array at one frequency (Brandwood, ch. 7). Positions are in wavelengths."""

from __future__ import annotations

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from tapwright.gen.methods.normal_equations import factorise
from tapwright.gen.methods.response import Complexes, Floats, phasors
from tapwright.gen.methods.windows import Window, window
from tapwright.gen.spec.choices import Choice
from tapwright.gen.spec.quantities import Decibels

TaperKind = Literal["uniform", "raised_cosine", "low_sidelobe", "cosine_series", "taylor", "chebyshev"]


class Taper(Choice):
    """A taper's name, or a table of its name and parameters."""

    noun = "taper"
    owners: ClassVar = {
        "sidelobe": ("cosine_series", "taylor", "chebyshev"),
        "terms": ("cosine_series", "taylor"),
    }

    kind: TaperKind = Field(description="The taper's name.")
    sidelobe: Decibels = Field(
        40.0, ge=14, le=150, description="`cosine_series`, `taylor`, `chebyshev`: dB below the beam."
    )
    terms: int = Field(3, ge=1, le=16, description="`cosine_series`, `taylor`: sidelobes held at that level.")

    def weights(self, elements: int) -> Floats:
        """Sample the taper for evenly spaced elements, each in the middle of its share of the aperture."""
        y = (np.arange(elements) - (elements - 1) / 2) / elements
        match self.kind:
            case "uniform":
                return np.ones(elements)
            case "raised_cosine":
                return np.asarray(1 + np.cos(2 * np.pi * y))
            case "low_sidelobe":
                return np.asarray(1 + np.cos(2 * np.pi * y) + 0.0534 * np.cos(4.724 * np.pi * y))
            case "cosine_series":
                cosines = np.cos(2 * np.pi * np.outer(y, np.arange(1, self.terms + 1)))
                return np.asarray(1 + 2 * cosines @ cosine_series(self.sidelobe, self.terms))
        more = {"nbar": self.terms + 1} if self.kind == "taylor" else {}
        return window(Window.model_validate({"kind": self.kind, "sidelobe": self.sidelobe, **more}), elements)


def cosine_series(sidelobe_db: float, terms: int) -> Floats:
    """The `a` in ``1 + 2·Σ a[k]·cos 2πky`` for a pattern of ``+A, −A, …`` at 2.5, 3.5, … beamwidths."""
    at, k = np.arange(terms) + 2.5, np.arange(1, terms + 1)
    levels = 10 ** (-sidelobe_db / 20) * (-1.0) ** np.arange(terms)
    pairs = np.sinc(np.subtract.outer(at, k)) + np.sinc(np.add.outer(at, k))
    return np.asarray(np.linalg.solve(pairs, levels - np.sinc(at)), np.float64)


def beam_weights(
    positions: Floats, taper: Taper, look: float, sector_width: float = 0.0, difference: bool = False
) -> tuple[Complexes, bool]:
    """The weights for a beam toward ``u = look``, of any scale, and whether they had to be regularised.

    `positions` are centred on zero, in any order. Uneven ones are fitted to an even array's pattern.
    """
    order = np.argsort(positions)
    steps = np.diff(positions[order])
    aperture = float(np.ptp(positions) + steps.mean())
    even = np.ptp(steps) <= 1e-9 * aperture
    # No more than half a wavelength apart, so that the pattern to fit has no grating lobe.
    count = len(positions) if even else max(len(positions), math.ceil(2 * aperture - 1e-9))
    x = (np.arange(count) - (count - 1) / 2) * aperture / count
    model = taper.weights(count) * np.sinc(sector_width * x) * (x if difference else 1) * phasors(-x * look)
    if even:
        return model[np.argsort(order)], False
    gram = np.sinc(2 * np.subtract.outer(positions, positions))
    wanted = np.sinc(2 * np.subtract.outer(positions, x)) @ model
    # Elements that nearly coincide invite huge weights of opposite sign, which no real array could hold.
    tame = 3 * np.linalg.norm(model) * math.sqrt(count / len(positions))
    factors = factorise(gram)
    while np.linalg.norm(weights := factors.solve(wanted)) > tame:
        factors = factorise(gram, max(10 * factors.ridge, 1e-12))
    return weights, factors.ridge > 0
