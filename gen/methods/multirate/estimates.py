"""Quick estimates of the stages that a mask needs, for choosing which to design in full."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from tapwright.gen import limits
from tapwright.gen.design import Band
from tapwright.gen.methods.bands.band_keys import allowed_errors, gains_differ

_MOST_CIC_DROOP = 0.4


@dataclass(frozen=True, eq=False)
class Mask:
    """The bands that a whole cascade must meet, in cycles a sample at its high rate."""

    bands: tuple[Band, ...]

    @cached_property
    def rooms(self) -> tuple[float, ...]:
        """The error that each band allows. One without a limit has the loosest, over its weight."""
        allowed = allowed_errors(self.bands)
        loosest = max((room for room in allowed if room), default=0.01 * self.peak)
        return tuple(room or loosest / band.weight for band, room in zip(self.bands, allowed, strict=True))

    @cached_property
    def peak(self) -> float:
        return max(band.gain for band in self.bands)

    @cached_property
    def pass_edge(self) -> float:
        return max(band.high for band in self.bands if band.gain)

    @cached_property
    def stop_edge(self) -> float:
        """Where the first stopband above every passband starts."""
        return min((band.low for band in self.bands if band.low >= self.pass_edge), default=0.5)

    def unstopped(self, share: float) -> list[tuple[float, float]]:
        """Each passband, with this share of the transitions beside it."""
        highs, lows = [0.0, *(band.high for band in self.bands)], [*(band.low for band in self.bands), 0.5]
        return [
            (band.low + share * (highs[index] - band.low), band.high + share * (lows[index + 1] - band.high))
            for index, band in enumerate(self.bands)
            if band.gain
        ]

    def depth_db(self, frequency: float) -> float:
        """The most attenuation that is asked for from `frequency` up."""
        stops = (room for band, room in self._roomed if not band.gain and band.high > frequency)
        return -20 * math.log10(min(stops, default=0.1 * self.peak) / self.peak)

    @property
    def _roomed(self) -> list[tuple[Band, float]]:
        return list(zip(self.bands, self.rooms, strict=True))

    def last_taps(self, stride: int) -> float:
        """For the stage at the lowest rate, which makes the transitions: Kaiser's formula."""
        lengths = [
            _kaiser(-10 * math.log10(room * other_room / self.peak**2), (above.low - below.high) * stride)
            for index, (below, room) in enumerate(self._roomed)
            for above, other_room in self._roomed[index + 1 :]
            if gains_differ(below, above) and above.low * stride < 0.5
        ]
        return max(lengths, default=5.0)

    def early_taps(self, stride: int, factor: int) -> float:
        """For a stage that only stops what its own change of rate would fold into the band."""
        edge, stop = self.pass_edge * stride, 1 / factor - (self.pass_edge + self.stop_edge) / 2 * stride
        if stop <= 1.02 * edge:
            return math.inf
        depth_db = self.depth_db(stop / stride)
        chebyshev = (depth_db + 6) / 8.686 / math.asinh(math.tan(math.pi * min(stop, 0.49))) + 1
        # Narrow bands need only a few zeros each.
        zeros = math.ceil((depth_db + 6) / (20 * math.log10(2 * max(stop / (1 / factor - stop), 1))))
        return max(min(chebyshev, zeros * (factor - 1) + 1), _kaiser(depth_db / 2 + 8, stop - edge), 2)

    def halfband_taps(self, stride: int, last: bool) -> float:
        stop = self.stop_edge * stride if last else 0.5 - (self.pass_edge + self.stop_edge) / 2 * stride
        width = 2 * min(stop - 0.25, 0.25 - self.pass_edge * stride)
        ripple_db = -20 * math.log10(min(self.rooms) / self.peak)
        return _kaiser(ripple_db - 3, width) if width > 0 else math.inf

    def cic_order(self, rate: int) -> int | None:
        """The least that keeps aliases out of the passband, if one does without too much droop."""
        edge = self.pass_edge
        if edge * rate >= 0.5:
            return None
        each_db = 20 * math.log10(math.sin(math.pi * (1 / rate - edge)) / math.sin(math.pi * edge))
        order = math.ceil(self.depth_db(1 / rate - edge) / each_db)
        return (
            order if order <= limits.MAX_CIC_ORDER and self.cic_droop(rate, order) > _MOST_CIC_DROOP else None
        )

    def cic_droop(self, rate: int, order: int) -> float:
        """The gain at the passband's edge."""
        angle = math.pi * self.pass_edge
        return float(abs(math.sin(angle * rate) / (rate * math.sin(angle))) ** order)


def _kaiser(mean_db: float, transition: float) -> float:
    return max(mean_db - 13, 5) / (14.6 * transition) + 1
