"""Probes for a chain. Each gets to its stage through the earlier ones, and out through the later.

Where a probe has to cross the turn, the burst is left out, so that the bins pass unturned.
"""

from __future__ import annotations

import cmath
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tapwright.gen.fixed.burst import turn_fixed, unit_phasor
from tapwright.gen.fixed.datapath import Burst, Coefficients, Core, FixedFilter
from tapwright.gen.fixed.formats import Words, from_components, narrow
from tapwright.gen.model import Pulse
from tapwright.sim.stimulus.pacing import Pacer
from tapwright.sim.stimulus.probes import Path, Probe, Prober, paths
from tapwright.sim.stimulus.signals import Signals
from tapwright.sim.wire.episode import Episode

_BURST_TRIES = 16


def chain_episodes(
    signals: Signals, pacer: Pacer, repeats: int, exposure: dict[str, tuple[int, int]]
) -> Iterator[Episode]:
    """`exposure` is filled with how many of each stage's products the episodes expose."""
    writer = _Writer(signals, exposure)
    yield from writer.filter_probes()
    if burst := signals.datapath.burst:
        yield from writer.burst_probes(burst)
        if burst.correct:
            yield from writer.turn_probes(burst)
        yield writer.bursts()
        yield from (pacer.stalled(writer.bursts()) for _ in range(repeats - 1))
    if signals.datapath.mti:
        yield from writer.mti_probes(signals.datapath.mti)


@dataclass(frozen=True)
class _Writer:
    signals: Signals
    exposure: dict[str, tuple[int, int]]

    def filter_probes(self) -> Iterator[Episode]:
        signals, mti = self.signals, self.signals.datapath.mti
        mixed = mti is not None and mti.coefficients.format.complex
        prober = Prober(signals.stage, signals.rng, later=self._alone_at_the_output, mixed=mixed)
        exposing = prober.exposing()
        self.exposure["filter"] = prober.exposure(exposing * self._unturned)
        for name, probes in (
            ("extreme sums", prober.extremes()),
            ("ties", prober.edges()),
            ("each tap", exposing),
        ):
            groups = []
            for set, batch in self._batches(probes):
                pulse = self._pulse([probe.window for probe in batch], set)
                groups.append((0, self._alone(pulse)))
            yield from self._episodes(f"{name} of the filter", groups)

    def burst_probes(self, burst: Burst) -> Iterator[Episode]:
        signals, prober = self.signals, Prober(burst.filter, self.signals.rng)
        exposing = prober.exposing()
        self.exposure["burst"] = prober.exposure(exposing)
        phasors = [*self._at_the_threshold(burst)]
        size = min(burst.filter.output.highest // 4, 64 * burst.threshold)
        phasors += [(i * size, q * size) for i in (-1, 0, 1) for q in (-1, 0, 1)]
        exact = [prober.giving(prober.paths[0], phasor, (0, 1)) for phasor in phasors]
        pulses = [
            signals.with_burst_words(Pulse(signals.noise(signals.pulse_length(1))), probe.window)
            for probe in [*exact, *prober.extremes(), *prober.edges(), *exposing]
        ]
        yield Episode("extremes, ties and each tap of the burst", signals.pulses(pulses))

    def turn_probes(self, burst: Burst) -> Iterator[Episode]:
        """For one burst, the turn is a filter of one complex tap. These are its ties and limits."""
        signals, stage, rng = self.signals, self.signals.stage, self.signals.rng
        if not self._clear_bins:
            return
        rows = paths(burst.filter)[0].rows
        for _ in range(_BURST_TRIES):
            reference = signals.burst_window(0.7)
            phasor = narrow(
                rows @ reference[::-1].astype(object).ravel(), burst.filter.shift, burst.filter.output
            )[0]
            unit = np.array([[unit_phasor(burst, phasor)[:2]]])
            if np.gcd(*unit.ravel()) == 1:  # so every product can be made
                break
        tap = Coefficients(burst.unit_bits + 2, burst.unit_bits, unit, from_components(unit))
        feeder, path, reach = self._feeder(mixed=True)
        prober = Prober(FixedFilter(stage.output, tap, burst.output, Core()), rng, (-reach, reach))
        groups = []
        for _, batch in self._batches(prober.edges()):
            windows = [feeder.giving(path, list(probe.words), (0, 1)).window for probe in batch]
            pulse = signals.with_burst_words(self._pulse(windows, path.set), reference)
            groups.append((0, self._alone(pulse)))
        yield from self._episodes("ties of the turn", groups)

    def bursts(self) -> Episode:
        """Any phase and any size, from none to clipped, on bins of every size."""
        signals, length = self.signals, self.signals.pulse_length(3)
        sizes = [
            0,
            1,
            4,
            *2.0 ** -signals.rng.uniform(0, signals.stage.input.bits, 12),
            *signals.rng.random(8),
        ]
        pulses = [
            signals.with_burst(Pulse((signals.tones, signals.noise)[index % 2](length)), size)
            for index, size in enumerate(signals.rng.permutation(sizes))
        ]
        return Episode("bursts of every phase and size", signals.pulses(pulses))

    def mti_probes(self, mti: FixedFilter) -> Iterator[Episode]:
        stage, rng = self.signals.stage, self.signals.rng
        mixed = mti.coefficients.format.complex
        feeder, path, reach = self._feeder(mixed)
        # The probes are in the filter's words, so the weights take up the bits that the turn appends.
        appended = max(0, mti.input.fraction_bits - stage.output.fraction_bits)
        weights = replace(mti.coefficients, words=mti.coefficients.words.astype(object) << appended)
        prober = Prober(replace(mti, coefficients=weights), rng, (-reach, reach))
        for name, probes in (
            ("extreme sums", prober.extremes()),
            ("ties", prober.edges()),
            ("each tap", prober.exposing()),
        ):
            groups, made = [], []
            for set, batch in self._batches(probes):
                fed = [
                    [
                        feeder.giving(path, bin[0], range(len(path.rows)) if mixed else [probe.rail])
                        for bin in probe.window
                    ]
                    for probe in batch
                ]
                pulses = [
                    self._pulse([feed.window for feed in feeds], path.set) for feeds in zip(*fed, strict=True)
                ]
                groups.append((set, pulses))
                for probe, feeds in zip(batch, fed, strict=True):
                    sums = np.array([path.rows @ feed.words for feed in reversed(feeds)])
                    made.append(
                        replace(
                            probe, words=narrow(sums, stage.shift, stage.output)[0].astype(object).ravel()
                        )
                    )
            yield from self._episodes(f"{name} of the MTI", groups)
        rescaled = mti.input.fraction_bits < stage.output.fraction_bits
        self.exposure["mti"] = prober.exposure(made * (self._unturned and not rescaled))

    def _feeder(self, mixed: bool) -> tuple[Prober, Path, int]:
        """What makes wanted bins, by which sum, and the largest it can: on both rails at once if `mixed`."""
        stage = self.signals.stage
        feeder = Prober(stage, self.signals.rng)
        path = max(feeder.paths, key=lambda path: np.abs(path.rows).sum(axis=1).min())
        reach = int(np.abs(path.rows).sum(axis=1).min() * stage.input.highest * 2.0**-stage.shift)
        return feeder, path, max(1, min(reach // (1 + mixed), stage.output.highest, (1 << 62) - 1))

    def _alone(self, pulse: Pulse) -> list[Pulse]:
        """`pulse` where the MTI weighs it most, among silent ones."""
        silence = Pulse(0 * pulse.samples, set=pulse.set)
        return [
            pulse if age == self._heaviest else silence for age in reversed(range(self.signals.priming + 1))
        ]

    @cached_property
    def _clear_bins(self) -> range:
        """Bins whose windows overlap neither each other nor the burst's."""
        core, burst, first = self.signals.core, self.signals.datapath.burst, 0
        if burst and burst.correct and burst.source == "receive":
            end = burst.filter.core.first_sample + burst.filter.coefficients.taps
            first = max(0, -(-(end - core.first_sample) // core.bin_spacing))
        return range(first, core.bins, -(-self.signals.stage.coefficients.taps // core.bin_spacing))

    @property
    def _unturned(self) -> bool:
        return len(self._clear_bins) > 0

    @cached_property
    def _heaviest(self) -> int:
        """The age in pulses of the largest weight in the MTI's first set."""
        mti = self.signals.datapath.mti
        return int(np.abs(mti.coefficients.words[0]).sum(axis=1).argmax()) if mti else 0

    def _alone_at_the_output(self, bins: Words) -> Words:
        """What comes of the filter's bins, with no burst and silence in the other pulses."""
        datapath = self.signals.datapath
        if datapath.burst and datapath.burst.correct:
            bins = turn_fixed(datapath.burst, datapath.filter.output, np.zeros(2, np.int64), bins)[0]
        if datapath.mti:
            rows = paths(datapath.mti)[0].rows.reshape(datapath.output.components, -1, bins.shape[1])
            bins = narrow(
                bins.astype(object) @ rows[:, self._heaviest].T, datapath.mti.shift, datapath.output
            )[0]
        return bins

    def _batches(self, probes: Sequence[Probe]) -> Iterator[tuple[int, list[Probe]]]:
        """The probes of each set, as many at a time as fit in one pulse."""
        room = max(1, len(self._clear_bins))
        for set in sorted({probe.path.set for probe in probes}):
            alike = [probe for probe in probes if probe.path.set == set]
            yield from ((set, alike[first : first + room]) for first in range(0, len(alike), room))

    def _pulse(self, windows: Sequence[Words], set: int) -> Pulse:
        signals, core = self.signals, self.signals.core
        bins = (self._clear_bins or range(1))[: len(windows)]
        samples = np.zeros(signals.shape(signals.pulse_length(bins[-1] + 1)), np.int64)
        for bin, window in zip(bins, windows, strict=True):
            samples[core.first_sample + bin * core.bin_spacing :][: len(window)] = window
        return Pulse(samples, set=set)

    def _episodes(self, name: str, groups: list[tuple[int, list[Pulse]]]) -> Iterator[Episode]:
        """One episode, in which the last pulse of each group meets the MTI's set that is given with it."""
        mti, pulses = self.signals.datapath.mti, list[Pulse]()
        filler = Pulse(np.zeros(self.signals.shape(self.signals.whole(1)), np.int64))
        for set, group in groups:
            pulses += [filler] * (
                (set - len(pulses) - len(group) + 1) % (mti.coefficients.sets if mti else 1)
            ) + group
        if pulses:
            yield Episode(name, self.signals.pulses(pulses))

    def _at_the_threshold(self, burst: Burst) -> Iterator[tuple[int, int]]:
        """The last weak phasor and the first strong one, in a few directions."""
        for turns in (0, 0.5, *self.signals.rng.random(2)):
            unit = cmath.rect(1, 2 * cmath.pi * turns)

            def phasor(size: int, unit: complex = unit) -> tuple[int, int]:
                return round(size * unit.real), round(size * unit.imag)

            sizes = range(2 * burst.threshold + 4)
            strong = bisect_left(
                sizes, True, key=lambda size: not unit_phasor(burst, np.array(phasor(size)))[2]
            )
            yield from (phasor(strong - 1), phasor(strong))
