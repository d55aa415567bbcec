"""The way to one stage from the core's input, and from it to the output.

The bench sees only the ports. So in a pulsed core a probe for a later stage is made by the first filter, and
a probe for any stage is sent in such a way that the later ones let it through. A stream has `StreamRoute`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.whole import ceil_div
from tapwright.gen.model import Pulse
from tapwright.sim.stimulus.cascade.stream_route import StreamRoute
from tapwright.sim.stimulus.hard_inputs import HardInputs
from tapwright.sim.stimulus.pacing import Pacer
from tapwright.sim.stimulus.probes import Path, Probe, Prober
from tapwright.sim.stimulus.signals import Signals
from tapwright.sim.wire.episode import Episode


@dataclass(frozen=True)
class Route:
    signals: Signals
    pacer: Pacer
    index: int  # of the stage
    repeats: int  # how many times a short episode is worth running
    # To be filled in for each filter: the products in which a tap 1 LSB off would show, and all of them.
    exposure: dict[str, tuple[int, int]]
    samples: int  # of the run's noise

    @property
    def stream(self) -> StreamRoute:
        """The way to the stage in a core that is not pulsed."""
        return StreamRoute(self.signals, self.index, self.samples)

    @property
    def later(self) -> Sequence[HardInputs[Any]]:
        return self.signals.sources[self.index + 1 :]

    def at_the_output(self, bins: Words) -> Words:
        """What the later stages make of this one's bins, in a pulse that is sent `alone`."""
        for source in self.later:
            bins = source.passed(bins)
        return bins

    def alone(self, pulse: Pulse) -> list[Pulse]:
        """`pulse`, among those that the later stages need to put out its bins."""
        pulses = [pulse]
        for source in self.later:
            pulses = [sent for each in pulses for sent in source.surrounded(each)]
        return pulses

    @cached_property
    def clear_bins(self) -> range:
        """The bins that can hold probes: their windows overlap neither each other nor, say, a burst."""
        core, free = self.signals.core, max(source.first_free_sample for source in self.signals.sources)
        first = max(0, ceil_div(free - core.first_sample, core.bin_spacing))
        return range(first, core.bins, ceil_div(self.signals.stage.window, core.bin_spacing))

    def feeder(self, mixed: bool) -> tuple[Prober, Path, int]:
        """What makes wanted bins, by which sum, and the largest it can: on both rails at once if `mixed`."""
        stage = self.signals.datapath.filter
        feeder = Prober(stage, self.signals.rng)
        path = max(feeder.paths, key=lambda path: np.abs(path.rows).sum(axis=1).min())
        reach = int(np.abs(path.rows).sum(axis=1).min() * stage.input.highest * 2.0**-stage.shift)
        return feeder, path, max(1, min(reach // (1 + mixed), stage.output.highest, (1 << 62) - 1))

    def batches(self, probes: Sequence[Probe]) -> Iterator[tuple[int, list[Probe]]]:
        """The probes of each set, as many at a time as fit in one pulse."""
        room = max(1, len(self.clear_bins))
        for set in sorted({probe.path.set for probe in probes}):
            alike = [probe for probe in probes if probe.path.set == set]
            yield from ((set, alike[first : first + room]) for first in range(0, len(alike), room))

    def pulse(self, windows: Sequence[Words], set: int) -> Pulse:
        """A silent pulse with these windows in its clear bins."""
        signals, core = self.signals, self.signals.core
        bins = (self.clear_bins or range(1))[: len(windows)]
        samples = np.zeros(signals.shape(signals.pulse_length(bins[-1] + 1)), np.int64)
        for bin, window in zip(bins, windows, strict=True):
            samples[core.first_sample + bin * core.bin_spacing :][: len(window)] = window
        return Pulse(samples, set=set)

    def episodes(self, name: str, groups: list[tuple[int, list[Pulse]]]) -> Iterator[Episode]:
        """One episode, in which each group's last pulse falls on the stagger's set given with it."""
        sets, pulses = self.signals.datapath.stagger_sets or 1, list[Pulse]()
        filler = Pulse(np.zeros(self.signals.shape(self.signals.whole(1)), np.int64))
        for set, group in groups:
            pulses += [filler] * ((set - len(pulses) - len(group) + 1) % sets) + group
        if pulses:
            yield Episode(name, self.signals.pulses(pulses))
