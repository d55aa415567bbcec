"""Writes the regression's script: the list of episodes that one seed plays to a core.

Plain signals come first, and then each stage's own hard inputs, such as probes. Stalls and resets follow,
then pulses of awkward lengths, changes of mode, the shell's own, and last the reloads. The seed decides all
that is random.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.whole import ceil_div
from tapwright.gen.model import Pulse
from tapwright.sim.stimulus.cascade.sizes import Sizes
from tapwright.sim.stimulus.fitting import Fitter
from tapwright.sim.stimulus.hard_inputs import HardInputs
from tapwright.sim.stimulus.modes import mode_episodes
from tapwright.sim.stimulus.pacing import Pacer
from tapwright.sim.stimulus.reloads import reload_episodes
from tapwright.sim.stimulus.route import Route
from tapwright.sim.stimulus.shell_episodes import shell_episodes
from tapwright.sim.stimulus.signals import Signals
from tapwright.sim.wire.episode import Episode
from tapwright.sim.wire.interface import Interface
from tapwright.sim.wire.transfers import Transfers, joined

_EPISODE_SAMPLES = 1 << 18  # of the bulk, which bounds the size of the models' arrays
_QUICK_SAMPLES, _FILLING_SAMPLES = 1 << 12, 1 << 21
_SWEPT_CLOCKS = 64
_MOST_SWEEP_CLOCKS, _MOST_CASCADE_SWEEP_CLOCKS = 200_000, 1_000_000
_THOROUGH_SAMPLES = 2_000  # from here on, the short episodes are repeated more often


@dataclass(frozen=True)
class Stimulus:
    """The episodes of one seed. `samples` sets the length of the noise; the rest is sized to the core."""

    manifest: Manifest
    interface: Interface
    sources: Sequence[HardInputs[Any]]  # one for each stage
    seed: int
    samples: int
    own_rtl: bool = False
    allowance: int | None = None  # of a slow core, in clocks
    # For each filter, the products in which a tap 1 LSB off would change an output, and all of them.
    # Known once the episodes are made.
    exposure: dict[str, tuple[int, int]] = field(default_factory=dict)

    def episodes(self) -> Iterator[Episode]:
        return Fitter(self.manifest, self.interface).fitted(self._for_every_port())

    def _for_every_port(self) -> Iterator[Episode]:
        datapath = self.manifest.datapath
        affordable = None if self.allowance is None else self.allowance // datapath.clocks_a_sample
        signals = Signals(datapath, self.sources, np.random.default_rng(self.seed), affordable)
        sizes = Sizes.of(datapath)
        repeats = 3 if self.samples >= _THOROUGH_SAMPLES and not (sizes and sizes.is_slow) else 1
        pacer = Pacer(self.manifest, signals.rng)
        writer = _Writer(signals, pacer, self.interface, repeats, self.samples, sizes)
        yield from writer.plain(self.samples)
        for index, source in enumerate(self.sources):
            yield from source.episodes(Route(signals, pacer, index, repeats, self.exposure, self.samples))
        yield from writer.stalls(junk_padding=not self.own_rtl)
        yield from writer.reset_sweep(min(_MOST_SWEEP_CLOCKS, 8_000 + 2 * self.samples))
        yield from writer.resets()
        if signals.core.pulsed:
            yield from writer.uneven_pulses()
        if signals.core.has_modes:
            yield from mode_episodes(signals, pacer, writer.with_controls, repeats)
        yield from shell_episodes(writer.noise_beats, writer.pacer, self.interface)
        if signals.stage.reloadable and self.interface.can_load:
            yield from reload_episodes(signals, writer.pacer, writer.with_controls, repeats)


@dataclass(frozen=True)
class _Writer:
    signals: Signals
    pacer: Pacer
    interface: Interface
    repeats: int
    samples: int
    sizes: Sizes | None

    @property
    def rng(self) -> np.random.Generator:
        return self.signals.rng

    def span(self, outputs: int) -> int:
        """Count the samples that fill the filter and then give roughly `outputs` output beats."""
        core = self.signals.core
        if self.sizes:
            return self.sizes.span(outputs, self.samples)
        if core.pulsed:
            return self.signals.priming * self.signals.brief_pulse + min(
                outputs * max(core.bin_spacing, core.samples_per_clock),
                (1 + outputs // 16) * self.signals.brief_pulse,
            )
        step = max(core.samples_per_clock, min(core.decimate // core.interpolate, 16))
        return self.signals.memory + max(2, outputs // min(core.interleaved, 4)) * step

    def overfill(self, times: int) -> Transfers:
        """Make enough noise to fill a stalled core: `times` over if that is quick, and otherwise once."""
        signals, core, outputs = self.signals, self.signals.core, self.pacer.capacity
        if core.pulsed:
            length = min(signals.full_pulse, signals.pulse_length(outputs * core.output_lanes))
            samples = ceil_div(outputs * core.output_lanes, core.bins) * length
        else:
            length, samples = 0, ceil_div(outputs, core.interleaved) * signals.datapath.step
        quick = self.sizes.samples_in(_QUICK_SAMPLES) if self.sizes else _QUICK_SAMPLES
        samples = min(max(samples, min(times * samples, quick)), _FILLING_SAMPLES)
        return self.with_controls(signals.carried(signals.noise, signals.priming * length + samples, length))

    def noise_beats(self, beats: int) -> Transfers:
        """At least so many beats of noise, and enough to give some outputs."""
        samples = ceil_div(beats, self.signals.core.interleaved) * self.signals.core.samples_per_clock
        return self.with_controls(self.signals.carried(self.signals.noise, max(samples, self.span(4))))

    def plain(self, samples: int) -> Iterator[Episode]:
        signals, format = self.signals, self.signals.stage.input
        memory = 0 if signals.core.traits.across_pulses else signals.memory
        filling = self.sizes.filling if self.sizes else memory
        yield Episode("impulses", signals.carried(signals.impulses, 3 * filling + self.span(8)))
        full = signals.full_pulse if signals.core.pulsed else 0
        longest = max(_EPISODE_SAMPLES, 8 * full * (signals.priming + 1))
        if self.sizes:  # each episode starts with empty filters, which must not weigh in the loss
            longest = max(self.sizes.samples_in(_EPISODE_SAMPLES), 32 * memory)
        least = (signals.priming + min(signals.datapath.stagger_sets or 1, 2)) * full
        if signals.affordable is None:
            least = max(least, 2 * memory)
        else:
            longest = samples
        for start in range(0, samples, longest):
            count = max(min(longest, samples - start), least)
            yield Episode("noise", signals.carried(signals.noise, count, full), measures_loss=True)
        yield Episode("tones", signals.carried(signals.tones, 2 * self.span(8)))
        yield Episode("full-scale words", signals.carried(signals.rails, 6 * filling + self.span(16)))
        sum_bits = max((filter.sum_bits for filter in signals.stage.filters), default=0)
        # Small enough for float64 to be exact however wide the sum is, and then just a few LSB.
        for dropped in {
            min(format.bits - 1, max(format.bits // 2, sum_bits - 51)),
            max(0, format.bits - 3),
        }:
            yield Episode(
                "faint noise", signals.carried(partial(signals.noise, dropped_bits=dropped), self.span(16))
            )

    def stalls(self, junk_padding: bool) -> Iterator[Episode]:
        def noise(outputs: int) -> Transfers:
            return self.with_controls(
                self.signals.carried(self.signals.noise, self.span(outputs * self.repeats))
            )

        yield Episode("controls", noise(32), junk_padding=junk_padding)
        yield self.pacer.gapped(Episode("input gaps", noise(24)))
        if not self.interface.can_stall:
            return
        yield Episode("short output stalls", noise(32), stall_bits=1)
        yield Episode("long output stalls", noise(32), stall_bits=self.pacer.long_stall_bits)
        yield self.pacer.filling(Episode("stalls that fill the core", self.overfill(1 + self.repeats)))
        yield self.pacer.brimming(Episode("stalls that keep it full", self.overfill(2 + self.repeats)))
        yield self.pacer.stalled(Episode("stalls on both sides", noise(48), junk_padding=junk_padding))
        yield Episode("ready after valid", noise(8), wait_for_valid=True)

    def resets(self) -> Iterator[Episode]:
        """Reset the core in many states. The episode after each shows whatever the reset left behind."""
        for index in range(6 * self.repeats):
            source = self.signals.rails if index % 2 else self.signals.noise
            beats = self.with_controls(self.signals.carried(source, self.span(int(self.rng.integers(4, 20)))))
            episode = Episode(
                "reset in mid-stream", beats, resets=1 + 2 * (index % 5 == 4), offer_in_reset=index % 4 > 1
            )
            if index % 3 == 1:
                yield replace(
                    episode,
                    beats=self.overfill(1) if index < 6 else beats,
                    limit=int(self.rng.integers(1, 4)),
                )
                continue
            episode = self._cut_short(episode)
            linger = int(self.rng.integers(self.pacer.latency + 1)) if index % 3 else 0
            yield replace(self.pacer.stalled(episode) if index % 2 else episode, linger=linger)
        for _ in range(self.repeats + 1):
            beats = self.with_controls(
                self.signals.carried(self.signals.noise, self.span(int(self.rng.integers(4, 12))))
            )
            yield self._cut_short(Episode("last outputs without a flush", beats), drained=True)

    def reset_sweep(self, budget: int) -> Iterator[Episode]:
        """One-clock resets at full rate, on each clock of a frame, for as many as fit in `budget` clocks.

        What follows each shows what the last left behind: input at once, idle clocks, or unmarked samples.
        """
        signals, core, pacer = self.signals, self.signals.core, self.pacer
        lanes, pace = core.samples_per_clock, pacer.clocks_a_beat
        warm = pacer.latency // pace + 1
        length = signals.pulse_length(2 * core.output_lanes) if core.pulsed else 0
        if core.pulsed:
            frame = max(core.bin_spacing // lanes, 2)
            whole = (signals.priming + 1 + warm * lanes // length) * length
            start = (whole + signals.pulse_length(1)) // lanes - 2
        else:
            period = signals.datapath.step if self.sizes else core.decimate
            frame = max(pacer.manifest.hardware.beats, core.interleaved * ceil_div(period, lanes))
            start = warm + frame
        clocks = min(_SWEPT_CLOCKS, frame * pace + (pacer.latency if core.pulsed else 1))
        stops = [(max(1, start + clock // pace), clock % pace) for clock in range(clocks)]
        if core.pulsed:
            # Bin 0 is also caught on its way out with no input behind it.
            stops += [(start + 2, clock) for clock in range(min(_SWEPT_CLOCKS // 4, pacer.latency))]
        followers, spent = 2 + core.pulsed, 0
        order, sure, most = self.rng.permutation(len(stops)), len(stops), _MOST_SWEEP_CLOCKS
        if self.sizes:
            phases, others = self.sizes.reset_clocks(self.rng)
            beat_pace = pacer.manifest.hardware.pace
            stops = [(start + clock // beat_pace, int(clock % beat_pace)) for clock in phases + others]
            order, sure, most = np.arange(len(stops)), len(phases), _MOST_CASCADE_SWEEP_CLOCKS
        # Every stop comes once before any comes twice, and the `sure` ones may pass a small budget.
        for case, stop in enumerate(np.tile(order, followers).tolist()):
            follower, (count, linger) = (stop + case // len(stops)) % followers, stops[stop]
            beats = signals.carried(signals.noise, ceil_div(count, core.interleaved) * lanes, length)
            if follower == 2:
                beats = joined([signals.pulses([Pulse(signals.noise(length))]), beats])
                beats["s_axis_tuser"][0], count = False, count + length // lanes
            beats = self.with_controls({name: values[:count] for name, values in beats.items()})
            gaps = (np.arange(count) == 0) * pacer.long_gap if follower == 1 else None
            yield Episode(
                "reset on every clock of a frame",
                beats,
                gaps=gaps,
                linger=linger,
                offer_in_reset=case % 4 == 0,
            )
            spent += count * pace
            if spent > (budget if case >= sure else most):
                break

    def uneven_pulses(self) -> Iterator[Episode]:
        signals, core = self.signals, self.signals.core
        lanes, first, brief = core.samples_per_clock, signals.pulse_length(1), signals.brief_pulse
        second, full = signals.pulse_length(core.output_lanes + 1), signals.full_pulse
        awkward = [lanes, first - lanes, first, first + lanes, second - lanes, second, lanes, lanes, brief]
        for index in range(self.repeats + 1):
            lengths = [*awkward, *self.rng.integers(1, brief + 1, 4 + signals.priming)]
            if index < 2:
                lengths += [full - lanes, full + lanes + index * min(full + 2, 4096)]
            # Short pulses first, so that later ones reach bins with no history since the reset.
            lengths = (
                [first] * (signals.priming * (index % 2)) + list(self.rng.permutation(lengths)) + [brief]
            )
            pulses = [
                Pulse(signals.noise(signals.whole(max(1, int(length))))) for length in [second, *lengths]
            ]
            beats = signals.pulses([signals.dressed(pulse, self.rng.random()) for pulse in pulses])
            beats["s_axis_tuser"][0] = False  # samples before the first mark
            episode = Episode("short and long pulses", self.with_controls(beats))
            yield self.pacer.stalled(episode) if index % 2 else episode
        if sets := signals.datapath.stagger_sets:
            count = signals.priming + 2 * sets + 1
            beats = signals.carried(signals.noise, count * second, second)
            yield Episode("every stagger phase", beats)
            synced = {**beats, "stagger_sync": np.zeros_like(beats["s_axis_tuser"])}
            synced = joined([synced, synced])
            synced["stagger_sync"][np.flatnonzero(synced["s_axis_tuser"])[[count - 1, count + 1]]] = True
            yield Episode("stagger_sync", synced)

    def with_controls(self, beats: Transfers) -> Transfers:
        """`beats` with the control inputs at random, also where the core must not read them."""
        count, beats = len(beats["s_axis_tdata"]), dict(beats)
        if "set_select" in beats:
            values = self.rng.integers(1 << (self.signals.stage.selectable_sets - 1).bit_length(), size=count)
            hold = (
                1 if self.signals.core.pulsed else self.rng.choice([1, 2, 5, 2 + self.signals.memory], count)
            )
            ends = np.cumsum(np.broadcast_to(hold, count))
            beats["set_select"] = values[np.searchsorted(ends, np.arange(count), side="right")]
            if self.signals.core.has_modes and self.signals.priming:
                # Each change silences the output for some pulses, so here the set stays. `modes` changes it.
                beats["set_select"][beats["s_axis_tuser"]] = values[:1]
        if "stagger_sync" in beats:
            beats["stagger_sync"] = self.rng.random(count) < np.where(beats["s_axis_tuser"], 0.15, 0.5)
        if "channel_error" in self.interface:
            beats["s_axis_tlast"] = beats["s_axis_tlast"] ^ (self.rng.random(count) < 0.1)
        if self.signals.datapath.shell.tlast:
            step = ceil_div(self.signals.core.decimate, self.signals.core.interpolate)
            beats["s_axis_tlast"] = self.rng.random(count) < 1 / (2 + step)
        if "cfg_enable" in beats:
            beats["cfg_enable"] = beats["cfg_enable"] & beats["s_axis_tuser"]
            read = beats["cfg_enable"]
            for name in ("cfg_first_sample", "cfg_bin_spacing", "cfg_bins"):
                beats[name] = np.where(read, beats[name], self.rng.integers(1 << 20, size=count))
            beats["cfg_enable"] = read | (~beats["s_axis_tuser"] & (self.rng.random(count) < 0.5))
        return beats

    def _cut_short(self, episode: Episode, drained: bool = False) -> Episode:
        """The episode, ending at any beat of the last third."""
        core, count = self.signals.core, episode.beat_count
        cut = int(self.rng.integers(min(count, self.signals.brief_pulse if core.pulsed else count) // 3 + 1))
        if drained and core.interpolate > 1:
            cut -= cut % core.interleaved  # the channels' outputs take turns, so they need whole frames
        return replace(episode, beats={name: values[: count - cut] for name, values in episode.beats.items()})
