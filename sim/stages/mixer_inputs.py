"""Hard inputs for a mixer stage: full scale at every phase, rounding ties, and changes of its step."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.mixer import FULL_TURN, Mixer
from tapwright.gen.fixed.whole import ceil_div
from tapwright.sim.stages.mixer_sweep import sweep_of
from tapwright.sim.stimulus.hard_inputs import HardInputs
from tapwright.sim.stimulus.pacing import LONGEST_GAP
from tapwright.sim.stimulus.route import Route
from tapwright.sim.stimulus.signals import Signals
from tapwright.sim.wire.episode import Episode
from tapwright.sim.wire.transfers import Transfers

_TIE_SAMPLES = 256
_EDGE_STEPS = (1, 0, FULL_TURN - 1, FULL_TURN // 2, FULL_TURN // 4, FULL_TURN // 8, FULL_TURN // 2 - 1)


class MixerInputs(HardInputs[Mixer]):
    @property
    def loudest_frequency(self) -> float:
        """The one that it brings to 0 Hz, where the filters of a down-converter pass it."""
        return -self.stage.frequency_shift

    def episodes(self, route: Route) -> Iterator[Episode]:
        mixer, signals, sweep = self.stage, route.signals, sweep_of(self.stage)
        name = f"full scale at every phase of the {mixer.label}"
        yield Episode(name, self._stepped(_loud(route, sweep.samples), sweep.mixer_step))
        if not route.index:
            for rail in range(mixer.output.components):
                beats = signals.carried(partial(self._extremes, signals, rail), sweep.samples // 4 + 64)
                yield Episode("the largest products", self._stepped(beats, sweep.mixer_step))
            if mixer.shift > 0 and not mixer.input.is_pdm:
                beats = signals.carried(partial(self._ties, signals), _TIE_SAMPLES * route.repeats)
                yield Episode("ties of the mixer's rounding", self._stepped(beats, sweep.mixer_step))
        if mixer.tunable:
            yield from self._retuning(route)

    def _stepped(self, beats: Transfers, steps: int | Words) -> Transfers:
        count = len(beats["s_axis_tdata"])
        return beats | {"mixer_step": np.broadcast_to(steps, count)} if self.stage.tunable else beats

    def _retuning(self, route: Route) -> Iterator[Episode]:
        rng, pacer = route.signals.rng, route.pacer
        for _ in range(route.repeats):
            steps = rng.permutation([*_EDGE_STEPS, *rng.integers(FULL_TURN, size=5)])
            if route.index:
                yield from self._retuning_when_drained(route, steps)
            else:
                # A step of one bit shows that no bit is left out of the test for 0.
                steps = rng.permutation([*steps, *1 << np.arange(32), *rng.integers(FULL_TURN, size=20)])
                beats = _loud(route, 3 * len(steps) * self.stage.core.samples_per_clock)
                held = np.repeat(steps, rng.choice([1, 1, 2, 7], len(steps)))
                episode = Episode(
                    "changes of mixer_step", self._stepped(beats, np.resize(held, len(beats["s_axis_tdata"])))
                )
                yield from (episode, pacer.stalled(episode))
            episode = Episode(
                "reset with another mixer_step", self._stepped(_loud(route, 8), int(rng.integers(FULL_TURN)))
            )
            yield from (replace(episode, linger=0), pacer.stalled(episode), replace(episode, linger=1))

    def _retuning_when_drained(self, route: Route, steps: Words) -> Iterator[Episode]:
        """A later mixer gives a new step to whichever sample comes next. After a gap, that one is known."""
        hardware, turns = route.pacer.manifest.hardware, route.signals.core.interleaved
        draining = 16 + 2 * (hardware.latency + hardware.clocks * turns + hardware.input_wait)
        if draining <= LONGEST_GAP:
            beats = _loud(route, 4 * len(steps))
            count = len(beats["s_axis_tdata"])
            held = steps[np.arange(count) // turns * len(steps) // (count // turns)]
            gaps = draining * (np.diff(held, prepend=held[0]) != 0)
            yield Episode("changes of mixer_step", self._stepped(beats, held), gaps=gaps)

    def _factors(self, count: int, rail: int) -> Words:
        """What the input's I and Q are multiplied by for one rail of the output, in a sweep."""
        mixer = self.stage
        points = mixer.words_at(mixer.phases(count - 1, sweep_of(mixer).mixer_step))
        return np.asarray(points[:, ::-1] if rail else points * [1, -1])[:, : mixer.input.components]

    def _extremes(self, signals: Signals, rail: int, count: int) -> Words:
        """The corner of the input's range that takes this rail furthest up, or down, at each phase."""
        word, upward = self.stage.input, signals.rng.integers(2, size=(*signals.shape(count)[:2], 1))
        high = (self._factors(count, rail)[:, np.newaxis] > 0) == upward
        return np.array([word.lowest, word.highest])[high.astype(int)]

    def _ties(self, signals: Signals, count: int) -> Words:
        """Noise, whose I is moved so that the dropped bits of one rail are a half, or one bit from it."""
        mixer, samples = self.stage, signals.noise(count)
        word, half = mixer.input, 1 << mixer.shift - 1
        pick = random.Random(int(signals.rng.integers(1 << 62)))
        rails = [self._factors(count, rail).tolist() for rail in range(mixer.output.components)]
        for time, sample in enumerate(samples[:, pick.randrange(samples.shape[1])]):
            own, *other = pick.choice(rails)[time]
            dropped = half + pick.choice([0, 1 << pick.randrange(mixer.shift), 1, half >> 1, 0])
            wanted, common = dropped - sum(other) * int(sample[-1]), math.gcd(own, 2 * half)
            if wanted % common == 0:
                spacing = 2 * half // common
                first = wanted // common * pow(own // common, -1, spacing)
                lowest, highest = ceil_div(word.lowest - first, spacing), (word.highest - first) // spacing
                if lowest <= highest:
                    sample[0] = first + spacing * pick.randint(lowest, highest)
        return samples


def _loud(route: Route, count: int) -> Transfers:
    """Corners of the input's range, enough to bring `count` samples through the mixer to the output.

    Each is held for so long that the stages before the mixer pass it.
    """
    signals = route.signals
    head = replace(signals, datapath=signals.datapath.head(route.index + 1))
    samples = signals.whole(head.datapath.newest_sample(count) + signals.memory + 1)
    corners = signals.rng.integers(2, size=signals.shape(ceil_div(samples, head.memory)))
    words = np.array([signals.stage.input.lowest, signals.stage.input.highest])[corners]
    return signals.carried(lambda count: np.repeat(words, head.memory, axis=0)[:count], samples)
