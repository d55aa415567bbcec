"""What a filter makes of an echo that may arrive at any time, and the main lobe and sidelobes of that.

An echo does not land on the sample grid. Its output is therefore taken at `STEPS` arrival times a sample.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.methods.response import Complexes, Floats

STEPS = 32

_MOST_WIDTHS = 2.6  # from the peak; a Dolph-Chebyshev lobe has fallen by 150 dB there


@dataclass(frozen=True, eq=False)
class Echo:
    """A pulse as the receiver samples it, at each time of arrival."""

    arrivals: NDArray[Any]  # `STEPS` × samples; each row arrives one step before the row above
    _spectra: dict[int, Complexes] = field(default_factory=dict, repr=False)

    @cached_property
    def energies(self) -> Floats:
        return np.asarray(np.sum(np.abs(self.arrivals) ** 2, axis=1))

    def through(self, taps: NDArray[Any]) -> Complexes:
        """The output of a baseband filter against time, at `STEPS` points a sample."""
        count = len(taps) + self.arrivals.shape[1] - 1
        size = 1 << (count - 1).bit_length()
        if size not in self._spectra:
            self._spectra[size] = np.fft.fft(self.arrivals, size)
        return np.fft.ifft(self._spectra[size] * np.fft.fft(taps, size))[:, :count].T.ravel()


def main_lobe(output: Complexes, chip: float | None = None) -> slice:
    """The points around a compressed pulse's peak, out to the first null or minimum on each side.

    A code's sidelobes need have no minimum before them, so its main lobe ends at most one `chip` out.
    """
    peak = int(np.argmax(np.abs(output)))

    def reach(side: Complexes) -> int:
        level = np.round(np.abs(side) / abs(side[0]), 12)
        steps = np.diff(level, append=[2, 3])
        # The level jumps where the pulse's edge crosses a sample, so one step up proves nothing. It must
        # not fall again at once, or else stand higher than a whole sample before.
        rising = (steps[:-1] > 1e-9) & (steps[1:] > -1e-9)
        rising[STEPS:] |= (level[STEPS:] > level[:-STEPS] + 1e-9) & (level[:-STEPS] < 0.7)
        minimum = rising & (level < 0.7)
        past_null = np.append(False, np.abs(np.angle(side[1:] * side[:-1].conj())) > 3)
        end = int(np.argmax(np.append(minimum | past_null, True)))
        return end if past_null[end : end + 1].any() else max(1, int(np.argmin(level[: end + 1])))

    start, stop = peak - reach(output[peak::-1]) + 1, peak + reach(output[peak:])
    if not chip:
        return slice(start, stop)
    # Chips of whole samples give steps of a sample, and the first sidelobe's begins half a sample sooner.
    middle = start + np.flatnonzero(np.abs(output[start:stop]) >= 0.99 * abs(output[peak])).mean()
    half = (chip - 0.5 * (abs(chip - round(chip)) < 1e-6)) * STEPS
    return slice(
        max(start, min(peak, math.ceil(middle - half))), min(stop, max(peak, int(middle + half)) + 1)
    )


def skirt_reach(power: Floats, floor: float) -> float:
    """The points from the peak at which the main lobe would reach `floor`, if its fall in dB never slowed.

    A sidelobe that has merged with the main lobe makes a shoulder, with no minimum before it. A search for
    low sidelobes would hide them there. A shoulder lies beyond this reach.
    """
    peak, span = int(np.argmax(power)), max(1, round(half_power_width(power) / 6))

    def reach(side: Floats) -> float:
        end = int(np.argmax(np.append(side <= floor * side[0], True)))
        heights = np.log(side[:end] / (floor * side[0]))
        falls = (heights[:-span] - heights[span:]) / span
        falling = np.flatnonzero(falls > 0)
        return float(np.min(falling + heights[falling] / falls[falling], initial=end))

    return max(reach(power[peak::-1]), reach(power[peak:]))


def sidelobe_ratios(power: Floats, lobe: slice) -> tuple[float, float]:
    """The peak and the integrated sidelobe of a compressed pulse, as shares of its main `lobe`."""
    outside = np.concatenate([power[: lobe.start], power[lobe.stop :], [0.0]])
    return float(outside.max() / power.max()), float(outside.sum() / power[lobe].sum())


def half_power_width(power: NDArray[np.float64]) -> float:
    """Steps between the outermost half-power points, interpolated in amplitude."""
    if not power.any():  # a set may round to nothing
        return math.inf
    level = np.sqrt(np.pad(power / power.max(), 1)) - np.sqrt(0.5)
    above = np.flatnonzero(level >= 0)
    first, last = above[0], above[-1]
    before = level[first] / (level[first] - level[first - 1])
    after = level[last] / (level[last] - level[last + 1])
    return float(last - first + before + after)


@dataclass(frozen=True, eq=False)
class Compressed:
    """A compressed pulse, as a search judges it. Widths are in the points of `output`."""

    output: Complexes
    chip: float | None = None  # in samples, if the pulse is a code

    @cached_property
    def power(self) -> Floats:
        return np.abs(self.output) ** 2

    @cached_property
    def width(self) -> float:
        return half_power_width(self.power)

    @cached_property
    def _sidelobe(self) -> float:
        """An output that falls all the way has no sidelobes by the report's rule, and is still no good."""
        furthest = len(self.power) if self.chip else min(_MOST_WIDTHS * self.width, len(self.power) / 4)
        return max(
            sidelobe_ratios(self.power, main_lobe(self.output, self.chip))[0], self._beyond(furthest), 1e-30
        )

    def _beyond(self, reach: float) -> float:
        peak, whole = int(np.argmax(self.power)), int(reach)
        sides = self.power[: max(peak - whole, 0)], self.power[peak + whole + 1 :]
        return float(max(side.max(initial=0) for side in sides) / self.power[peak])

    @cached_property
    def reach(self) -> float:
        return skirt_reach(self.power, self._sidelobe)

    @property
    def sidelobe_db(self) -> float:
        return 10 * math.log10(self._sidelobe)

    @property
    def shoulder_db(self) -> float:
        """The peak sidelobe, where a shoulder counts as one."""
        return 10 * math.log10(max(self._beyond(self.reach), self._sidelobe))
