"""Filters from pulse to pulse: their clock, and what they do to clutter and to moving targets.

*Slow time* runs from pulse to pulse within one range bin. With a *stagger* the intervals between pulses
differ, and repeat in a cycle. Each place in that cycle is a *phase*, and has its own set of weights.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.figures import Curve, Figure, Plot
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.methods.radar.clutter import residue, steering
from tapwright.gen.methods.radar.iq_figures import power_db
from tapwright.gen.methods.response import frequency_unit, vertices
from tapwright.gen.spec.quantities import Metres, Seconds, Table, split_quantity

_DOPPLER_UNITS = {"Hz": 1.0, "kHz": 1e3, "m/s": 1.0}
_SEARCH_WORK = 2_000_000  # frequencies × weights, in the search for the deepest dip
_DIP_ROUNDS = 3
_PLOT_POINTS = 2000
NOMINAL_WIDTH = 0.005  # of the mean pulse rate: the clutter that is assumed where none is stated


def _has_unit(value: Any) -> bool:
    return isinstance(value, str) and value.strip()[-1:].isalpha()


def _on_one_clock(value: Any) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if len({_has_unit(interval) for interval in values}) > 1:
        raise ValueError("some have a unit and some do not. Give each its unit")
    return values


def _readable_doppler(value: Any) -> Any:
    split_quantity(value, _DOPPLER_UNITS)
    return value


# Hz, or with a wavelength a speed toward the radar.
Doppler = Annotated[float | str, BeforeValidator(_readable_doppler)]
Intervals = Annotated[
    list[Annotated[Seconds, Field(ge=1e-12, le=1e12)]],
    Field(min_length=1, max_length=limits.MAX_SETS),
    BeforeValidator(_on_one_clock),
]


def doppler_hz(value: Doppler, wavelength: float | None, key: str, *, timed: bool) -> float:
    number, unit = split_quantity(value, _DOPPLER_UNITS)
    if unit and not timed:
        raise InputError(f'{value!r} needs intervals that are times, such as ["1 ms"].', key)
    if unit != "m/s":
        return number
    if wavelength is None:
        raise InputError(f"{value!r} needs a wavelength. Add one, or give this in Hz.", key)
    return 2 * number / wavelength


class SlowTimeKeys(Table):
    """The pulse train, and the clutter in it."""

    intervals: Intervals = Field(
        [1.0],
        description="From each pulse to the next, repeating. With bare numbers, frequencies are in "
        "cycles of that unit.",
    )
    wavelength: Metres | None = Field(None, gt=0, description="Lets Doppler be given and shown in m/s.")
    clutter_width: Doppler | None = Field(
        None, description="The standard deviation of the clutter's Gaussian spectrum, in Hz or m/s."
    )
    clutter_doppler: Doppler = Field(
        0.0, description="The clutter's mean Doppler, in Hz or m/s; above zero toward the radar."
    )

    _timed: bool = PrivateAttr(False)

    @model_validator(mode="wrap")
    @classmethod
    def _note_units(cls, table: Any, handler: Callable[[Any], SlowTimeKeys]) -> SlowTimeKeys:
        keys = handler(table)
        if isinstance(table, dict):
            # Bare intervals are ratios, as in 25:30:27:31, unless they are small enough to be seconds.
            keys._timed = _has_unit(np.ravel(table.get("intervals", 1))[0]) or max(keys.intervals) < 0.1
        return keys

    def slow_time(self) -> SlowTime:
        timed = self._timed
        if self.wavelength and not timed:
            raise InputError('needs intervals that are times, such as ["1 ms"].', "wavelength")
        mean, width = float(np.mean(self.intervals)), None
        if self.clutter_width is not None:
            width = doppler_hz(self.clutter_width, self.wavelength, "clutter_width", timed=timed)
            if not 1e-9 <= width * mean <= 0.5:
                problem = f"must be above 0 and at most half the mean pulse rate, {0.5 / mean:.4g}."
                raise InputError(problem, "clutter_width")
        doppler = doppler_hz(self.clutter_doppler, self.wavelength, "clutter_doppler", timed=timed)
        if abs(doppler) * mean > 1000:
            raise InputError("is over 1000 times the pulse rate. Check its unit.", "clutter_doppler")
        return SlowTime(tuple(self.intervals), timed, self.wavelength, width, doppler)


@dataclass(frozen=True, eq=False)
class SlowTime:
    """A pulse train and its clutter, which give the figures and plots of any weights across pulses."""

    intervals: tuple[float, ...]
    timed: bool = False  # whether the intervals are seconds
    wavelength: float | None = None
    clutter_width: float | None = None
    clutter_doppler: float = 0.0

    @property
    def pulse_rate(self) -> float:
        return len(self.intervals) / sum(self.intervals)

    @property
    def judged_width(self) -> float:
        return self.clutter_width or NOMINAL_WIDTH * self.pulse_rate

    @property
    def speed_unit(self) -> tuple[float, str]:
        """The factor from Doppler to the unit in which it is shown, and that unit's name."""
        if self.wavelength:
            return self.wavelength / 2, "m/s"
        return 1.0, "Hz" if self.timed else "cycles/unit"

    @cached_property
    def blind_doppler(self) -> float:
        """The Doppler from the clutter to the first blind speed: whole cycles in every interval."""
        shortest = min(self.intervals)
        ratios = (Fraction(interval / shortest).limit_denominator(1_000_000) for interval in self.intervals)
        return min(math.lcm(*(ratio.denominator for ratio in ratios)), 10**100) / shortest

    def pulse_times(self, count: int) -> NDArray[np.float64]:
        return np.concatenate([[0.0], np.cumsum(np.resize(self.intervals, count - 1))])

    def ages(self, phase: int, count: int) -> NDArray[np.float64]:
        """How long ago the `count` newest pulses were, when the newest uses set `phase`."""
        steps = np.take(self.intervals, phase - np.arange(1, count), mode="wrap")
        return np.concatenate([[0.0], np.cumsum(steps)])

    def improvement_factors_db(self, weights: Weights) -> NDArray[np.float64]:
        left = [
            residue(taps, self.ages(phase, len(taps)), self.judged_width, self.clutter_doppler)
            for phase, taps in enumerate(weights)
        ]
        return np.asarray(-power_db(left / _noise_gains(weights)))

    def velocity_response(self, weights: Weights, dopplers: NDArray[np.float64]) -> NDArray[np.float64]:
        """Power gain over noise gain, averaged over the stagger's phases."""
        total = np.zeros(len(dopplers))
        for phase, (taps, gain) in enumerate(zip(weights, _noise_gains(weights), strict=True)):
            total += np.abs(steering(dopplers, self.ages(phase, len(taps))) @ taps) ** 2 / gain
        return total / len(weights)

    def figures(self, weights: Weights) -> list[Figure]:
        factors = self.improvement_factors_db(weights).tolist()
        key, label = "improvement_factor", "Improvement factor"
        if self.clutter_width is None:
            key, label = f"nominal_{key}", f"{label} at σT = {NOMINAL_WIDTH}"
        found = [Figure(key, label + ", worst phase" * (len(factors) > 1), min(factors), "dB", "higher")]
        if len(factors) > 1:
            for phase, factor in enumerate(factors):
                found.append(Figure(f"{key}_{phase}", f"{label}, phase {phase}", factor, "dB", "higher"))
        scale, unit = self.speed_unit
        blind = (self.clutter_doppler + self.blind_doppler) * scale
        found.append(Figure("blind_speed", "First blind speed", blind, unit, "higher"))
        if dip := self._deepest_dip(weights):
            doppler, depth_db, searched = dip
            extent = f" up to {searched * scale:.4g} {unit}" if searched < self.blind_doppler else ""
            found.append(Figure("deepest_dip", f"Deepest dip{extent}", depth_db, "dB", "lower"))
            found.append(Figure("deepest_dip_speed", "Speed of that dip", doppler * scale, unit))
        return found

    def _deepest_dip(self, weights: Weights) -> tuple[float, float, float] | None:
        """Find the deepest dip in the velocity response: its Doppler, its depth, and how far was searched."""
        if self.blind_doppler < 1.01 * self.pulse_rate:
            return None
        step = self.pulse_rate / (16 * weights.shape[1])
        searched = min(self.blind_doppler, step * _SEARCH_WORK / weights.size)
        offsets = np.arange(0, searched, step)
        # The clutter notch and its repeat at the blind speed are no dips, whatever ripples they hold.
        offsets = offsets[np.minimum(offsets, self.blind_doppler - offsets) >= self.pulse_rate / 2]
        power = self.velocity_response(weights, self.clutter_doppler + offsets)
        dips = 1 + np.flatnonzero((power[1:-1] <= power[:-2]) & (power[1:-1] < power[2:]))
        if len(dips) == 0:
            return None
        # A deep dip is far narrower than the grid, so each is ranked only once its bottom is found.
        bottoms, reach = self.clutter_doppler + offsets[dips], step
        for _ in range(_DIP_ROUNDS):
            around = np.add.outer(bottoms, [-reach, 0, reach]).ravel()
            bottoms = vertices(around, -self.velocity_response(weights, around), np.arange(1, len(around), 3))
            reach /= 3
        levels = power_db(self.velocity_response(weights, bottoms))
        # Dips come in mirrored pairs; rounding the levels makes the slower one win.
        deepest = np.flatnonzero(levels <= levels.min() + 1e-3)[0]
        return float(bottoms[deepest]), -float(levels.min()), searched

    def plots(self, weights: Weights) -> list[Plot]:
        points = max(64, min(_PLOT_POINTS, _SEARCH_WORK // weights.size))

        def plot(key: str, title: str, offsets: NDArray[np.float64], y_range: tuple[float, float]) -> Plot:
            dopplers = self.clutter_doppler + offsets
            scale, unit = self.speed_unit
            if unit == "Hz":
                scale, unit = frequency_unit(top := float(np.abs(dopplers).max()))
                scale /= top
            curve = Curve("", dopplers * scale, power_db(self.velocity_response(weights, dopplers)))
            x_label = f"{'Speed' if self.wavelength else 'Doppler'} ({unit})"
            return Plot(key, title, x_label, "Gain over noise gain (dB)", (curve,), y_range=y_range)

        factors = self.improvement_factors_db(weights)
        whole = np.linspace(0, min(self.blind_doppler, 60 * self.pulse_rate), points)
        notch = np.linspace(-10, 10, points // 8 * 2) * self.judged_width
        found = [
            plot("velocity_response", "Velocity response", whole, (-50, 10)),
            plot("clutter_notch", "Clutter notch", notch, (-max(float(factors.max()), 0) - 50, 10)),
        ]
        if len(weights) > 1:
            by_phase = (Curve("", np.arange(float(len(weights))), factors),)
            labels = ("Improvement factor by phase", "Stagger phase", "Improvement factor (dB)")
            found.append(Plot("improvement_by_phase", *labels, by_phase, "points"))
        return found


def mean_noise_gain(weights: Weights) -> float:
    """The power that white noise gains, averaged over the sets."""
    return float(np.mean(np.sum(np.abs(weights) ** 2, axis=1)))


def _noise_gains(weights: Weights) -> NDArray[np.float64]:
    return np.asarray(np.maximum(np.sum(np.abs(weights) ** 2, axis=1), 1e-100))
