"""A row of stream stages as the one filter that it equals: its bands, its gain and its noise."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tapwright.gen.design import Band, Design, Level
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.methods.bands.band_figures import inferred_bands, passbands_of
from tapwright.gen.methods.multirate.chain import Chain, slowed
from tapwright.gen.methods.multirate.hops import Hop, Journey
from tapwright.gen.model.kinds import model_of
from tapwright.gen.model.stage_model import Weighing

_FLAT = 10 ** (-3 / 20)


def journey_of(
    stages: Sequence[Stage], weighing: Weighing | None = None, set: int = 0, ideal: bool = False
) -> Journey:
    """The stages with the taps that `weighing` gives, or else with their own. `set` is the first stage's."""
    hops = []
    for stage in stages:
        pair = model_of(stage).taps(
            weighing or (lambda filter: (filter.coefficients.ideal, filter.coefficients.values))
        )
        taps = pair[not ideal][set if stage is stages[0] else 0]
        turns = stage.frequency_shift % 0.5 != 0
        if not (stage.input.complex or stage.output.complex):
            taps = taps.real
        kept_share = 0.5 if (stage.input.complex or turns) and not stage.output.complex else 1.0
        hops.append(Hop(taps, stage.core.interpolate, stage.core.decimate, stage.frequency_shift, kept_share))
    return Journey(tuple(hops))


@dataclass(frozen=True, eq=False)
class WholeResponse:
    """`mask` is the spec's bands for the whole, if it has any. Frequencies are the chain's."""

    stages: Sequence[Stage]
    designs: Mapping[str, Design]
    mask: tuple[Band, ...] = ()
    weighing: Weighing | None = None

    @cached_property
    def journey(self) -> Journey:
        return journey_of(self.stages, self.weighing)

    @property
    def span(self) -> tuple[float, float]:
        """The frequencies that the fastest stage can hold."""
        high = float(max(self.journey.tap_rates)) / self.journey.rate / 2
        return -high * self.journey.chain.is_complex, high

    @cached_property
    def bands(self) -> tuple[Band, ...]:
        """The mask, or else the band that all the filters pass and, for a low-pass, the one above it."""
        if self.mask:
            return self.mask
        journey, own = self.journey, []
        for index in sorted(range(len(self.stages)), key=lambda index: journey.tap_rates[index]):
            design = self.designs.get(self.stages[index].name)
            if design and journey.shifts[index] == journey.origin and (stated := _bands_of(design)):
                own.append(slowed(stated, journey.strides[index]))
        if not own:
            return ()
        tops = [max(passbands_of(bands), key=lambda band: (band.gain, band.high - band.low)) for bands in own]
        low, high = tops[0].low, tops[0].high
        for top in (top for top in tops if top.low < high and top.high > low):
            low, high = max(low, top.low), min(high, top.high)
        designed = journey_of(self.stages, ideal=True).chain
        gains = designed.sweep(low, high)[1]
        if not gains.min() > _FLAT * gains.max():
            return ()
        passband = Band(low, high, 1.0)
        stops = [
            bands[1].low for bands in own if [bool(band.gain) for band in bands].count(True) == 1 < len(bands)
        ]
        if low or designed.is_complex or not journey.is_one_filter or not stops or min(stops) <= high:
            return (passband,)
        return passband, Band(min(stops), self.span[1], 0.0)

    @cached_property
    def _in_band(self) -> tuple[float, float]:
        """A frequency in the passband, and the level that the gain ripples about there."""
        chain = self.journey.chain
        if not self.bands:
            frequencies, gains = chain.sweep(*self.span)
            nearest = np.argmax(gains * (1 - 1e-9 * np.abs(frequencies)))
            return float(frequencies[nearest]), float(gains[nearest])
        band = max(passbands_of(self.bands), key=lambda band: (band.gain, band.high - band.low))
        [level] = chain.levels([band])
        return (band.low + band.high) / 2, (level.least + level.greatest) / 2

    @property
    def gain(self) -> float:
        """The amplitude that comes out for an in-band input of 1. Half of a real one is its image."""
        if not any(stage.filters for stage in self.stages):
            return math.prod(stage.passband_gain for stage in self.stages)
        frequency, level = self._in_band
        if self.stages[0].input.complex or not level:
            return level
        own, image = self.journey.chain.gains(np.array([frequency, 2 * self.journey.origin - frequency]))
        return float(level * (1 + image / own) / 2) if own else level

    @cached_property
    def chain(self) -> Chain:
        """At the gain that its bands ask for, whatever ``[output] gain`` makes of that."""
        wanted, level = max((band.gain for band in self.bands), default=1.0), self._in_band[1]
        return self.journey.chain.scaled(wanted / level if level and math.isfinite(level) else 1.0)

    @cached_property
    def levels(self) -> list[Level]:
        return self.chain.levels(self.bands) if self.bands else []


def _bands_of(design: Design) -> tuple[Band, ...]:
    """Those of a filter that passes something."""
    weights = design.weights[:1]
    if design.levels:
        bands = tuple(level.band for level in design.levels(weights))
    else:
        bands = design.bands or (inferred_bands(weights[0]) if weights.size > 1 else ())
    return tuple(replace(band, curve=None) for band in bands) if any(band.gain for band in bands) else ()
