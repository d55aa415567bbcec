"""Hard inputs for the burst stage: its filter's, the threshold, the turn's ties, and all kinds of burst.

Where another stage's probe has to cross the turn, the burst is left out, so that the bins pass unturned.
"""

from __future__ import annotations

import cmath
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tapwright.gen.fixed.burst import Burst, turn_fixed, unit_phasor
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words, from_components, narrow
from tapwright.gen.fixed.frequency_meter import FrequencyMeter
from tapwright.gen.fixed.levelling import MOST_GAIN_DB
from tapwright.gen.model import Pulse
from tapwright.sim.stimulus.hard_inputs import HardInputs
from tapwright.sim.stimulus.probes import Prober, paths
from tapwright.sim.stimulus.route import Route
from tapwright.sim.stimulus.signals import Signals, to_words, uniform
from tapwright.sim.wire.episode import Episode

_BURST_TRIES = 16


class BurstInputs(HardInputs[Burst]):
    def episodes(self, route: Route) -> Iterator[Episode]:
        yield from self._phasor_probes(route)
        if self.stage.correct:
            yield from self._turn_probes(route)
        yield self._every_phase(route.signals)
        yield from (route.pacer.stalled(self._every_phase(route.signals)) for _ in range(route.repeats - 1))
        if self.stage.amplitude:
            yield from self._changing_power(route.signals)
        if self.stage.frequency:
            yield self._every_frequency(route.signals, self.stage.frequency)

    def dressed(self, signals: Signals, pulse: Pulse, size: float) -> Pulse:
        return self._holding(signals, pulse, self._matched(signals.rng, size, pulse.set))

    @property
    def first_free_sample(self) -> int:
        burst = self.stage
        return burst.filter.samples_for(1) if burst.acts and burst.source == "receive" else 0

    def passed(self, bins: Words) -> Words:
        return turn_fixed(self.stage, np.zeros(2, np.int64), bins)[0] if self.stage.acts else bins

    def _phasor_probes(self, route: Route) -> Iterator[Episode]:
        burst, signals = self.stage, route.signals
        prober = Prober(burst.filter, signals.rng)
        exposing = prober.exposing()
        route.exposure[burst.name] = prober.exposure(exposing)
        phasors = [*self._at_the_threshold(signals.rng)]
        size = min(burst.filter.output.highest // 4, 64 * burst.threshold)
        phasors += [(i * size, q * size) for i in (-1, 0, 1) for q in (-1, 0, 1)]
        exact = [prober.giving(prober.paths[0], phasor, (0, 1)) for phasor in phasors]
        pulses = [
            self._holding(
                signals, Pulse(signals.noise(signals.pulse_length(1)), set=probe.path.set), probe.window
            )
            for probe in [*exact, *prober.extremes(), *prober.edges(), *exposing]
        ]
        yield Episode("extremes, ties and each tap of the burst", signals.pulses(pulses))

    def _turn_probes(self, route: Route) -> Iterator[Episode]:
        """For one burst, the turn is a filter of one complex tap. These are its ties and limits."""
        burst, signals, rng = self.stage, route.signals, route.signals.rng
        if not route.clear_bins:
            return
        feeder, path, reach = route.feeder(mixed=True)
        rows = paths(burst.filter)[burst.own_set(path.set)].rows
        for _ in range(_BURST_TRIES):
            reference = self._matched(rng, 0.7, path.set)
            phasor = narrow(
                rows @ reference[::-1].astype(object).ravel(), burst.filter.shift, burst.filter.output
            )[0]
            unit = np.array([[unit_phasor(burst, phasor)[:2]]])
            if np.gcd(*unit.ravel()) == 1:  # so every product can be made
                break
        tap = Coefficients(burst.unit_bits + 2, burst.unit_bits, unit, from_components(unit))
        prober = Prober(FixedFilter(burst.input, tap, burst.output, Core()), rng, (-reach, reach))
        groups = []
        for _, batch in route.batches(prober.edges()):
            windows = [feeder.giving(path, list(probe.words), (0, 1)).window for probe in batch]
            pulse = self._holding(signals, route.pulse(windows, path.set), reference)
            groups.append((0, route.alone(pulse)))
        yield from route.episodes("ties of the turn", groups)

    def _every_phase(self, signals: Signals) -> Episode:
        """Any phase and any size, from none to clipped, on bins of every size."""
        length = signals.pulse_length(3)
        sizes = [
            0,
            1,
            4,
            *2.0 ** -signals.rng.uniform(0, signals.stage.input.bits, 12),
            *signals.rng.random(8),
        ]
        pulses = [
            signals.dressed(Pulse((signals.tones, signals.noise)[index % 2](length)), size)
            for index, size in enumerate(signals.rng.permutation(sizes))
        ]
        return Episode("bursts of every phase and size", signals.pulses(pulses))

    def _changing_power(self, signals: Signals) -> Iterator[Episode]:
        """The mean starts from another level after each reset, and once only after weak bursts."""
        rng, length = signals.rng, signals.pulse_length(2)
        jitter = [rng.uniform(-1, 1, count) for count in (signals.priming + 2, 6, 4)]
        near_the_clamp = [MOST_GAIN_DB * way + side for way in (1, -1) for side in (-0.3, 0.3, 1.1 * way)]
        weak = [-np.inf] * 2
        for first, levels in (
            (0.45, [*weak, 0, *jitter[0], *near_the_clamp, *weak, *jitter[1], -25, 6.9, *jitter[2]]),
            (0.05, [0, *jitter[0], 26, 26, *jitter[2]]),
            (1.0, [0, *jitter[0] - 1, -30, *jitter[2] - 1]),
        ):
            sizes = first * 10 ** (np.array(levels) / 20)
            pulses = [signals.dressed(Pulse(signals.tones(length)), size) for size in sizes]
            yield Episode("bursts of changing power", signals.pulses(pulses))

    def _every_frequency(self, signals: Signals, meter: FrequencyMeter) -> Episode:
        """Offsets out to where the word wraps; then noise, in which a wrong tap moves the angle."""
        rng, sums, pulses = signals.rng, self.stage.filter, []
        for set in rng.permutation(len(meter.lags))[:4].tolist():
            offsets = np.array([0, 0.5, -0.5, *rng.uniform(-0.5, 0.5, 5)]) / meter.lags[set]
            windows = [self._matched(rng, rng.uniform(0.1, 1), set, offset) for offset in offsets]
            windows += [uniform(rng, sums.input, windows[0].shape) for _ in range(12)]
            blank = Pulse(signals.noise(signals.pulse_length(1)), set=set)
            pulses += [self._holding(signals, blank, window) for window in windows]
        return Episode("bursts of every frequency", signals.pulses(pulses))

    def _at_the_threshold(self, rng: np.random.Generator) -> Iterator[tuple[int, int]]:
        """The last weak phasor and the first strong one, in a few directions."""
        for turns in (0, 0.5, *rng.random(2)):
            unit = cmath.rect(1, 2 * cmath.pi * turns)

            def phasor(size: int, unit: complex = unit) -> tuple[int, int]:
                return round(size * unit.real), round(size * unit.imag)

            sizes = range(2 * self.stage.threshold + 4)
            strong = bisect_left(
                sizes, True, key=lambda size: not unit_phasor(self.stage, np.array(phasor(size)))[2]
            )
            yield from (phasor(strong - 1), phasor(strong))

    def _matched(self, rng: np.random.Generator, size: float, set: int, offset: float = 0.0) -> Words:
        """The burst that a set matches, at a random phase, this share of full scale, and this offset."""
        sums = self.stage.filter
        matched = from_components(sums.coefficients.words[self.stage.own_set(set)])[::-1].conj()
        matched = matched * np.exp(2j * np.pi * offset * np.arange(len(matched)))
        burst = matched / np.abs(matched).max() * size * np.exp(2j * np.pi * rng.random())
        return to_words(burst[:, np.newaxis], sums.input)

    def _holding(self, signals: Signals, pulse: Pulse, window: Words) -> Pulse:
        """`pulse` with these words in the burst's window."""
        sums, received = self.stage.filter, self.stage.source == "receive"
        shape = (len(pulse.samples), 1, window.shape[2])
        signal = pulse.samples.copy() if received else uniform(signals.rng, sums.input, shape)
        place = signal[sums.core.first_sample :][: len(window), :1]
        place[:] = window[: len(place)]
        return replace(pulse, samples=signal) if received else replace(pulse, burst=signal)
