"""A row of stream stages as the one filter that it equals: its bands, its gain and its noise."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tapwright.gen.design import Band, Design, Level
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.methods.bands.band_figures import inferred_bands
from tapwright.gen.methods.multirate.chain import Chain, main_band, slowed
from tapwright.gen.methods.multirate.hops import Hop, Journey
from tapwright.gen.model.kinds import model_of
from tapwright.gen.model.stage_model import Weighing

_FLAT = 10 ** (-3 / 20)


def own_taps(filter: FixedFilter) -> tuple[Weights, Weights]:
    """The `Weighing` of the taps in the hardware."""
    return filter.coefficients.ideal, filter.coefficients.values


def journey_of(
    stages: Sequence[Stage], weighing: Weighing | None = None, set: int = 0, ideal: bool = False
) -> Journey:
    """The stages with the taps that `weighing` gives, or else with their own. `set` is the first stage's."""
    hops = []
    for stage in stages:
        pair = model_of(stage).taps(weighing or own_taps)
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
    def which_set(self) -> str:
        """What to add to a label, since only one of the first stage's sets is followed."""
        return ", set 0" * (self.stages[0].selectable_sets > 1)

    @property
    def span(self) -> tuple[float, float]:
        """The frequencies that the one filter has, or else those that the fastest stage can hold."""
        journey = self.journey
        high = 0.5 if journey.is_one_filter else float(max(journey.tap_rates)) / journey.rate / 2
        return -high * journey.chain.is_complex, high

    @cached_property
    def bands(self) -> tuple[Band, ...]:
        """The mask, or else the band that all the filters pass and, for a low-pass, the one above it."""
        if self.mask:
            return self.mask
        journey = self.journey
        own = [
            slowed(bands, journey.strides[index])
            for index in journey.slowest_first
            if journey.shifts[index] == journey.origin
            and (bands := _bands_of(self.designs.get(self.stages[index].name)))
        ]
        if not own:
            return ()
        tops = [main_band(bands) for bands in own]
        low, high = tops[0].low, tops[0].high
        for top in (top for top in tops if top.low < high and top.high > low):
            low, high = max(low, top.low), min(high, top.high)
        if (
            low == 0
            and journey.chain.is_complex
            and not np.iscomplexobj(journey.hops[journey.slowest_first[0]].taps)
        ):
            low = -high
        gains = journey_of(self.stages, ideal=True).chain.sweep(low, high)[1]
        if not gains.min() > _FLAT * gains.max():
            return ()
        stop = min((bands[1].low for bands in own if _is_lowpass(bands)), default=0.0)
        if low or journey.chain.is_complex or not journey.is_one_filter or stop <= high:
            return (Band(low, high, 1.0),)
        return Band(low, high, 1.0), Band(stop, 0.5, 0.0)

    @cached_property
    def _in_band(self) -> tuple[float, float]:
        """A frequency in the passband, and the level that the gain ripples about there, or droops from."""
        chain, band = self.journey.chain, main_band(self.bands) if self.bands else None
        only_cics = all(each.coefficients.taps == 1 for stage in self.stages for each in stage.filters)
        if band and not (only_cics and band.low <= 0 <= band.high):
            [level] = chain.levels([band])
            return (band.low + band.high) / 2, (level.least + level.greatest) / 2
        if only_cics and (band or not chain.is_complex):
            return 0.0, float(chain.gains(np.zeros(1))[0])
        frequencies, gains = chain.sweep(*self.span)
        nearest = np.argmax(gains * (1 - 1e-9 * np.abs(frequencies)))
        return float(frequencies[nearest]), float(gains[nearest])

    @property
    def gain(self) -> float:
        """The peak that comes out for an in-band tone of amplitude 1.

        Half of a real tone is its mirror image, which counts only where the stages pass that too.
        """
        frequency, level = self._in_band
        own, image = self.journey.chain.gains(np.array([frequency, 2 * self.journey.origin - frequency]))
        if self.stages[0].input.complex or not own:
            return level
        return float(level * (1 + (image / own if image > _FLAT * own else 0)) / 2)

    @cached_property
    def chain(self) -> Chain:
        """At the gain that its bands ask for, whatever ``[output] gain`` makes of that."""
        wanted, level = max((band.gain for band in self.bands), default=1.0), self._in_band[1]
        return self.journey.chain.scaled(wanted / level if level and math.isfinite(level) else 1.0)

    @cached_property
    def levels(self) -> list[Level]:
        return self.chain.levels(self.bands) if self.bands else []


def _is_lowpass(bands: Sequence[Band]) -> bool:
    return len(bands) > 1 and not any(band.gain for band in bands[1:])


def _bands_of(design: Design | None) -> tuple[Band, ...]:
    """Those of a filter that passes something."""
    if design is None:
        return ()
    weights = design.weights[:1]
    if design.levels:
        bands = tuple(level.band for level in design.levels(weights))
    else:
        bands = design.bands or (inferred_bands(weights[0]) if weights.size > 1 else ())
    return tuple(replace(band, curve=None) for band in bands) if any(band.gain for band in bands) else ()
