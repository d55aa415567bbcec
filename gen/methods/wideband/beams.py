"""The pattern of a linear array with a weight or a filter on each element, and its figures."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from tapwright.gen.figures import Curve, Figure, Plot
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.methods.response import (
    Complexes,
    Floats,
    decibels,
    frequency_plot,
    local_maxima,
    phasors,
    response,
    vertices,
)

BeamKind = Literal["sum", "difference", "sector"]

_GRATING = 10 ** (-3 / 20)


@dataclass(frozen=True, eq=False)
class Beam:
    """An array, and the beam that is wanted from it. It measures and plots any weights.

    Directions are ``u = sin(angle)``. Frequencies are in cycles a sample from the carrier.
    """

    kind: BeamKind
    positions: Floats  # in wavelengths at the carrier
    look: float
    sector_width: float = 0.0
    carrier: float = math.inf
    bandwidth: float = 0.0  # two-sided; zero where there is no carrier to compare it with
    sample_rate: float | None = None

    @cached_property
    def directions(self) -> Floats:
        return np.linspace(-1, 1, 2 * max(500, math.ceil(16 * np.ptp(self.positions))) + 1)

    @cached_property
    def offsets(self) -> Floats:
        return np.linspace(-self.bandwidth / 2, self.bandwidth / 2, 201)

    def pattern(self, weights: Weights, directions: Floats, frequency: float = 0.0) -> Complexes:
        wavelengths = self.positions * (1 + frequency / self.carrier)
        gains = response(weights, [frequency])[:, 0]
        blocks = np.array_split(directions, 1 + len(directions) // 2048)
        return np.concatenate([phasors(np.outer(block, wavelengths)) @ gains for block in blocks])

    def over_band(self, weights: Weights) -> Floats:
        """In dB: the gain in the look direction, or a difference beam's slope over that at the carrier."""
        wavelengths = np.outer(self.positions, 1 + self.offsets / self.carrier)
        terms = response(weights, self.offsets) * phasors(wavelengths * self.look)
        if self.kind != "difference":
            return decibels(terms.sum(axis=0))
        slope = decibels((terms * wavelengths).sum(axis=0))
        return np.asarray(slope - slope[len(slope) // 2])

    def figures(self, weights: Weights) -> list[Figure]:
        u, gains = self.directions, np.abs(self.pattern(weights, self.directions))
        start, end = self._main_lobe(gains, 0.0)
        peaks = local_maxima(gains)
        tops = np.maximum(gains[peaks], np.abs(self.pattern(weights, vertices(u, gains, peaks))))
        main = (peaks >= start) & (peaks <= end)
        top = float(tops[main].max(initial=gains[start : end + 1].max()))
        sidelobe = float(decibels(tops[~main].max(initial=0.0)) - decibels(top))
        figures = (
            [Figure("peak_sidelobe", "Peak sidelobe", sidelobe, "dB", "lower")] if not main.all() else []
        )
        toward = float(decibels(self.pattern(weights, np.array([self.look])))[0])
        if self.kind == "difference":
            figures.append(Figure("null_depth", "Null depth", float(decibels(top)) - toward, "dB", "higher"))
        else:
            low, high = self._edges(gains, start, end, top * (0.5 if self.kind == "sector" else 0.5**0.5))
            label = "Beamwidth, 6 dB" if self.kind == "sector" else "Beamwidth, 3 dB"
            figures.append(Figure("beamwidth", label, _degrees(high) - _degrees(low), "°", "lower"))
        if self.kind == "sector":
            crests = peaks[main]
            flat = gains[crests[0] : crests[-1] + 1] if len(crests) else gains[start : end + 1]
            figures.append(
                Figure(
                    "sector_ripple", "Ripple over the sector", float(np.ptp(decibels(flat))), "dB", "lower"
                )
            )
            pointing = round(abs(_degrees((low + high) / 2) - _degrees(self.look)), 6)
        else:
            pointing = self._pointing_error(weights, 0.0)
        figures.append(Figure("pointing_error", "Pointing error", pointing, "°", "lower"))
        if self.kind == "sum":
            gain = toward - float(decibels(np.linalg.norm(response(weights, [0.0]))))
            figures.append(Figure("array_gain", "Array gain", gain, "dB", "higher"))
        return figures + (self._band_figures(weights) if self.bandwidth else [])

    def _band_figures(self, weights: Weights) -> list[Figure]:
        level = self.over_band(weights)
        level = level - level[len(level) // 2]
        if self.kind == "difference":
            figures = [
                Figure(
                    "slope_variation", "Slope variation over the band", float(np.ptp(level)), "dB", "lower"
                )
            ]
        else:
            figures = [
                Figure("gain_rise", "Gain rise over the band", float(level.max()), "dB", "lower"),
                Figure("gain_loss", "Gain loss over the band", float(np.abs(level.min())), "dB", "lower"),
            ]
        if self.kind != "sector":
            squint = max(self._pointing_error(weights, f) for f in self.offsets[::25])
            figures.append(Figure("squint", "Pointing error over the band", squint, "°", "lower"))
        return figures

    def plots(self, weights: Weights) -> list[Plot]:
        u, half = self.directions, self.bandwidth / 2
        shown = {"carrier": 0.0, "lower band edge": -half, "upper band edge": half} if half else {"": 0.0}
        angles = np.degrees(np.arcsin(u))
        curves = tuple(
            Curve(label, angles, decibels(self.pattern(weights, u, f))) for label, f in shown.items()
        )
        lobes = curves[0].y[local_maxima(curves[0].y)]
        y_range = (max(min(float(np.median(lobes)) - 25, -50.0), -160.0), float(lobes.max()) + 3)
        plots = [Plot("pattern", "Beam pattern", "Angle (°)", "Gain (dB)", curves, y_range=y_range)]
        if half:
            name = "Slope" if self.kind == "difference" else "Gain"
            level, title = self.over_band(weights)[np.newaxis], f"{name} in the look direction"
            plots.append(
                frequency_plot("band_gain", title, f"{name} (dB)", self.offsets, level, self.sample_rate)
            )
        return plots

    def grating_lobe(self, weights: Weights) -> float | None:
        """The angle of a second lobe within 3 dB of the beam, at the top of the band."""
        top = self.bandwidth / 2
        gains = np.abs(self.pattern(weights, self.directions, top))
        start, end = self._main_lobe(gains, top)
        beam = gains[start : end + 1].max()
        gains[start : end + 1] = 0
        return _degrees(self.directions[gains.argmax()]) if gains.max() > _GRATING * beam else None

    def _main_lobe(self, gains: Floats, frequency: float) -> tuple[int, int]:
        """The indices of the nulls on either side of the beam, or of both halves of a difference beam."""
        u = self.directions
        # Far enough out to be past a difference beam's null or a sector's ripple, and still on the beam.
        reach = self.sector_width / 2 + (0.0 if self.kind == "sector" else 0.4 / np.ptp(self.positions))
        reach += abs(self.look * frequency / self.carrier)
        dips = local_maxima(-gains)
        below, above = dips[u[dips] < self.look - reach], dips[u[dips] > self.look + reach]
        return int(below.max(initial=0)), int(above.min(initial=len(u) - 1))

    def _edges(self, gains: Floats, start: int, end: int, level: float) -> tuple[float, float]:
        u = self.directions
        above = start + np.flatnonzero(gains[start : end + 1] >= min(level, gains[start : end + 1].max()))
        first, last = int(above[0]), int(above[-1])
        rising, falling = [max(first - 1, 0), first], [min(last + 1, len(u) - 1), last]
        return float(np.interp(level, gains[rising], u[rising])), float(
            np.interp(level, gains[falling], u[falling])
        )

    def _pointing_error(self, weights: Weights, frequency: float) -> float:
        """From the look direction to the nearest peak, or to a difference beam's nearest null."""
        sign = -1 if self.kind == "difference" else 1
        centre, reach = self.look, 0.4 / np.ptp(self.positions) + abs(self.look * frequency / self.carrier)
        for _ in range(3):
            u = centre + np.linspace(-reach, reach, 65)
            power = sign * np.abs(self.pattern(weights, u, frequency)) ** 2
            centre, reach = float(vertices(u, power, np.array([power.argmax()]))[0]), reach / 16
        return round(abs(_degrees(centre) - _degrees(self.look)), 6)


def _degrees(u: float) -> float:
    return math.degrees(math.asin(min(max(u, -1.0), 1.0)))
