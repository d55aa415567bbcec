"""Test signals for one core, and the beats that carry signals and probes into it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count as count_up

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.datapath import Core, Datapath, FixedFilter
from tapwright.gen.fixed.formats import Format, Words, from_components, to_components
from tapwright.gen.model import Pulse
from tapwright.sim.stimulus.probes import Probe, period
from tapwright.sim.wire.transfers import Transfers, joined, pulse_transfers, stream_transfers

LONGEST_PULSE = 1 << 22  # samples; past this, the last bins are left as a hole in the coverage

Source = Callable[[int], Words]  # so many samples: time × columns × components


@dataclass(frozen=True, eq=False)
class Signals:
    datapath: Datapath
    rng: np.random.Generator

    @property
    def stage(self) -> FixedFilter:
        return self.datapath.filter

    @property
    def core(self) -> Core:
        return self.stage.core

    @property
    def canceller(self) -> FixedFilter | None:
        return self.stage if self.core.kind == "mti" else self.datapath.mti

    @property
    def priming(self) -> int:
        """Pulses that give no output after a reset."""
        return self.canceller.coefficients.taps - 1 if self.canceller else 0

    @property
    def memory(self) -> int:
        """Samples that one output depends on, or that lie between two outputs if those are more."""
        return -(-max(self.stage.coefficients.taps, self.core.decimate) // self.core.interpolate)

    def whole(self, samples: int) -> int:
        """`samples`, rounded up to whole beats."""
        return samples + -samples % self.core.samples_per_clock

    def pulse_length(self, bins: int) -> int:
        """Samples in the shortest pulse that gives so many bins."""
        core = self.core
        bins = min(core.bins, bins + -bins % core.output_lanes)
        if core.kind == "mti":
            return bins
        return self.whole(core.first_sample + (bins - 1) * core.bin_spacing + self.stage.coefficients.taps)

    @property
    def full_pulse(self) -> int:
        return min(self.pulse_length(self.core.bins), max(LONGEST_PULSE, self.brief_pulse))

    @property
    def brief_pulse(self) -> int:
        """Long enough that the most windows are open at once."""
        overlap = 4 if self.core.kind == "mti" else -(-self.stage.coefficients.taps // self.core.bin_spacing)
        return self.pulse_length(overlap + 2 * self.core.output_lanes + 1)

    # Sources

    def shape(self, count: int) -> tuple[int, int, int]:
        return count, self.core.interleaved * self.stage.input_columns, self.stage.input.components

    def noise(self, count: int, dropped_bits: int = 0) -> Words:
        """Uniform over the whole input range, or over ``2**-dropped_bits`` of it."""
        return uniform(self.rng, self.stage.input, self.shape(count), dropped_bits)

    def rails(self, count: int) -> Words:
        """The two extreme words: at random, constant, and by turns."""
        high = self.rng.integers(2, size=self.shape(count))
        part = count // 6
        high[:part], high[part : 2 * part] = 0, 1
        high[2 * part : 3 * part] = np.arange(part).reshape(-1, 1, 1) % 2
        return np.array([self.stage.input.lowest, self.stage.input.highest])[high]

    def impulses(self, count: int) -> Words:
        """Far enough apart to show the taps in order, each in the next column, component and lane."""
        samples = np.zeros(self.shape(count), np.int64)
        spacing = 2 if self.core.kind == "mti" else self.whole(self.memory) + 1
        for index, time in enumerate(range(0, count, spacing)):
            place = samples[time].reshape(-1)
            place[index % len(place)] = (
                self.stage.input.lowest if index % 3 == 1 else self.stage.input.highest
            )
        return samples

    def tones(self, count: int) -> Words:
        """At full scale: first where the filter has most gain, then anywhere."""
        taps = from_components(self.stage.coefficients.words[0])
        peak = np.argmax(np.abs(np.fft.fft(taps, 8 * len(taps)))) / (8 * len(taps)) * self.core.interpolate
        frequencies = np.where(np.arange(count) < count // 2, peak, self.rng.random())
        turns = (frequencies * np.arange(count))[:, np.newaxis] + self.rng.random(self.shape(count)[1])
        return to_words(np.exp(2j * np.pi * turns), self.stage.input)

    # Carriers

    def carried(self, source: Source, count: int, pulse_length: int | None = None) -> Transfers:
        """At least `count` samples of `source`; for a pulsed core, in enough pulses to give an output."""
        if not self.core.pulsed:
            return stream_transfers(self.stage, source(self.whole(count)))
        length = pulse_length or self.brief_pulse
        pulses = max(self.priming + 1, -(-count // length))
        parts = np.split(source(pulses * length), pulses)
        return self.pulses([self.with_burst(Pulse(part), 0.7) for part in parts])

    def pulses(self, pulses: Sequence[Pulse]) -> Transfers:
        return joined([pulse_transfers(self.datapath, pulse) for pulse in pulses])

    def with_burst(self, pulse: Pulse, size: float) -> Pulse:
        """`pulse` with a matched burst, at a random phase and this share of full scale."""
        return self.with_burst_words(pulse, self.burst_window(size)) if self.datapath.burst else pulse

    def burst_window(self, size: float) -> Words:
        assert self.datapath.burst
        stage = self.datapath.burst.filter
        matched = from_components(stage.coefficients.words[0])[::-1].conj()
        burst = matched / np.abs(matched).max() * size * np.exp(2j * np.pi * self.rng.random())
        return to_words(burst[:, np.newaxis], stage.input)

    def with_burst_words(self, pulse: Pulse, window: Words) -> Pulse:
        burst = self.datapath.burst
        assert burst
        received, length = burst.source == "receive", len(pulse.samples)
        signal = (
            pulse.samples.copy()
            if received
            else uniform(self.rng, burst.filter.input, (length, 1, window.shape[2]))
        )
        place = signal[burst.filter.core.first_sample :][: len(window), :1]
        place[:] = window[: len(place)]
        return replace(pulse, samples=signal) if received else replace(pulse, burst=signal)

    def probing(self, probes: Sequence[Probe]) -> list[Transfers]:
        """The input of as many episodes as it takes to bring every probe's window into the filter."""
        if self.core.kind == "mti":
            return [self.pulses([Pulse(bins) for bins in self._probing_bins(probes)])]
        by_set: dict[int, list[Probe]] = defaultdict(list)
        for probe in probes:
            by_set[probe.path.set].append(probe)
        if self.core.pulsed:
            return [
                self.pulses([pulse for group in by_set.values() for pulse in self._probing_pulses(group)])
            ]
        return [
            stream_transfers(self.stage, self._probing_stream(group), set) for set, group in by_set.items()
        ]

    def _probing_bins(self, probes: Sequence[Probe]) -> list[Words]:
        """An MTI's input, pulse by pulse, with the probes side by side in their bins."""
        stage = self.stage
        sets, length, room = stage.coefficients.sets, stage.coefficients.taps, stage.core.bins
        pulses: list[Words] = []
        for set in range(sets):
            windows = [probe.window for probe in probes if probe.path.set == set]
            for first in range(0, len(windows), room):
                group = np.stack(windows[first : first + room], axis=1).astype(np.int64)
                group = np.repeat(group, stage.core.channels, axis=2)
                # Pulses of one bin bring the stagger round to this set.
                pulses += [0 * group[0, :1]] * ((set - len(pulses) - length + 1) % sets) + list(group)
        return pulses

    def _probing_pulses(self, probes: Sequence[Probe]) -> list[Pulse]:
        """Pulses for a ``range_bins`` filter, with the probes of one set in windows that do not overlap."""
        core, taps, waiting = self.core, self.stage.coefficients.taps, _by_slot(probes)
        pulses = []
        while any(waiting.values()):
            placed, bin = [], 0
            while bin < core.bins and any(waiting.values()):
                if queue := waiting[bin % core.output_lanes]:
                    placed.append((bin, queue.pop()))
                    bin += -(-taps // core.bin_spacing) + int(self.rng.integers(2)) - 1
                bin += 1
            samples = self.noise(self.pulse_length(placed[-1][0] + 1))
            for bin, probe in placed:
                samples[core.first_sample + bin * core.bin_spacing :][:taps] = probe.window
            pulses.append(Pulse(samples, set=probes[0].path.set))
        return pulses

    def _probing_stream(self, probes: Sequence[Probe]) -> Words:
        waiting, slots, placed, free = _by_slot(probes), period(self.stage), [], 0
        for output in count_up():
            end, queue = output * self.core.decimate // self.core.interpolate + 1, waiting[output % slots]
            if queue and end - queue[-1].path.shape[0] >= free:
                placed.append((end, queue.pop().window))
                free = end
                if len(placed) == len(probes):
                    break
        samples = self.noise(self.whole(free))
        for end, window in placed:
            samples[end - len(window) : end] = window
        return samples


def uniform(rng: np.random.Generator, format: Format, shape: tuple[int, ...], dropped_bits: int = 0) -> Words:
    lowest = format.lowest >> dropped_bits
    return rng.integers(lowest, max(-lowest - 1, min(1, format.highest)), shape, endpoint=True)


def to_words(values: NDArray[np.complex128], format: Format) -> Words:
    """Values of up to 1 in size as the nearest words; only their real part, in a real format."""
    highest = np.nextafter(format.highest + 1.0, 0)
    scaled = to_components(values if format.complex else values.real, format.complex) * highest
    return np.asarray(np.clip(np.rint(scaled), format.lowest, np.floor(highest)), np.int64)


def _by_slot(probes: Sequence[Probe]) -> dict[int, list[Probe]]:
    waiting: dict[int, list[Probe]] = defaultdict(list)
    for probe in probes:
        waiting[probe.path.slot].append(probe)
    return waiting
