"""Episodes that change a core's taps and geometry while it runs.

Loaded taps outlast a reset, so these episodes come after all the others. A load is timed in input beats:
`Episode.loads` says how.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words, from_components, to_components
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.fixed.whole import ceil_div
from tapwright.gen.model import Geometry, Pulse
from tapwright.gen.model.register_map import registers
from tapwright.gen.model.shell_ports import GEOMETRY_BITS
from tapwright.sim.stimulus.pacing import Pacer
from tapwright.sim.stimulus.placing import affordable_inputs
from tapwright.sim.stimulus.probes import Prober
from tapwright.sim.stimulus.signals import Signals, uniform
from tapwright.sim.wire.bus import Access, columns, load_accesses
from tapwright.sim.wire.episode import Episode
from tapwright.sim.wire.transfers import Transfers, all_sets_transfers, joined, load_transfers


def reload_episodes(
    signals: Signals, pacer: Pacer, with_controls: Callable[[Transfers], Transfers], repeats: int
) -> Iterator[Episode]:
    """Yield the episodes for a reloadable core. `with_controls` adds random control inputs to beats."""
    writer = _Writer(signals, pacer, with_controls)
    if not signals.affords(writer.stride * signals.core.samples_per_clock // signals.core.interleaved):
        return
    if signals.datapath.runtime_geometry:
        yield from (writer.geometry(stalled=index % 2 == 1) for index in range(repeats + 1))
    for index in range(repeats + 1):
        yield from writer.while_running(stalled=index % 2 == 1)
    yield writer.during_a_swap()
    if (
        signals.datapath.shell.has_registers
        and not signals.core.pulsed
        and pacer.manifest.hardware.reload_delay
    ):
        yield from writer.while_busy()
    yield from writer.across_resets()
    if signals.datapath.runtime_length:
        yield from (writer.lengths(stalled=index % 2 == 1) for index in range(repeats + 1))
    if signals.affords(signals.memory):
        yield from writer.probing_loaded_taps()


@dataclass(frozen=True)
class _Writer:
    signals: Signals
    pacer: Pacer
    with_controls: Callable[[Transfers], Transfers]

    @property
    def stage(self) -> FixedFilter:
        return self.signals.datapath.filter

    @property
    def rng(self) -> np.random.Generator:
        return self.signals.rng

    @property
    def settling(self) -> int:
        """The most input beats for which a load may hold up the next."""
        delay = self.pacer.manifest.hardware.reload_delay
        return 0 if self.signals.core.pulsed else delay + self.signals.core.interleaved

    @property
    def run(self) -> int:
        """The pulses that it takes for new taps or a new geometry to show in an output."""
        return 1 + self.signals.priming * self.signals.core.has_modes

    @property
    def stride(self) -> int:
        """Input beats within which new taps take effect and show in an output."""
        signals, core = self.signals, self.signals.core
        if core.pulsed:
            return self.run * signals.brief_pulse // core.samples_per_clock
        return self.settling + core.interleaved * (ceil_div(core.decimate, core.interpolate) + 3)

    def while_running(self, stalled: bool) -> Iterator[Episode]:
        stage, stride, rng = self.stage, self.stride, self.rng
        start = stride * self.signals.priming
        # With an input beat, just before one, and anywhere: for a pulsed core, that beat starts a pulse.
        times = [
            (start + stride, 1),
            (start + 2 * stride, 0),
            (start + 3 * stride + int(rng.integers(stride)), stride),
        ]
        yield self._episode("reload", [(self._good(), *time) for time in times], stalled)
        hurried = [(self._good(), start + 1 + index * int(rng.integers(3)), 1) for index in range(4)]
        yield self._episode("loads back to back", hurried, stalled)
        lanes, length = stage.core.samples_per_clock, stage.load_length
        lengths = {length + 1, 2 * length, length + (1 << length.bit_length())}
        if lanes > 1 or not self.signals.datapath.runtime_length:
            lengths |= {length - 1} | (set() if self.signals.datapath.runtime_length else {1})
        bad = [load_transfers(self._any(count), self._any_set()) for count in sorted(lengths - {0, length})]
        if stage.selectable_sets & (stage.selectable_sets - 1):
            bad.append(self._good(stage.selectable_sets))
        loads = [(self._good(), start, 1), *((load, start, stride) for load in bad)]
        yield self._episode("dropped loads", [*loads, (self._good(), start + 4 * stride, 1)], stalled)

    def during_a_swap(self) -> Episode:
        """Send pairs of loads at full rate, the second ending on each beat near the first's taking effect."""
        pulsed, stride, loads = self.signals.core.pulsed, self.stride, []
        pulses = ceil_div(8, stride)  # that lie between one pair and the next
        first = stride * self.signals.priming + 1
        for offset in range(-1, 5):
            swap = first + (stride - 1 if pulsed else self.settling)
            earliest = max(first, swap + offset)
            latest = max(earliest + 1, first + self.settling)
            second = _timed(self._good(), earliest, latest)
            # The input waits for the other taps early, so that it is flowing again when the last one comes.
            second["latest"][:-1] = first
            loads += [_timed(self._good(), first, first), second]
            first += stride * (pulses + 2)
        return Episode("a load during a swap", self._noise(first), joined(loads))

    def while_busy(self) -> Iterator[Episode]:
        """Through registers: a second load waits for the first, and a third is written meanwhile.

        The second repeats the first, so it does not matter when it takes effect. Then a reset drops both.
        """
        datapath = self.signals.datapath
        status = registers(datapath)["STATUS"]
        waiting = Access.read(status, status.mask("busy", "reload_error"))
        waiting = waiting._replace(mask=status.mask("busy", "reload_error"))
        for is_reset in (True, False):
            first = self._good(set := self._any_set())
            second = self._good(set) if is_reset else first
            third = self._good((set + 1) % self.stage.selectable_sets)
            written = [access for load in (second, third) for access in load_accesses(datapath, load)]
            accesses = [access for access in written if access.strobes][: -1 if is_reset else None]
            accesses[0] = accesses[0]._replace(settled=True)
            if self.stage.load_length > 1 or not is_reset:
                accesses += [waiting, Access.write(status, status.mask("reload_error"))]
            beats = self._noise(2 * self.stride)
            yield Episode(
                "a load while another waits",
                {name: values[: 1 if is_reset else None] for name, values in beats.items()},
                _timed(first, 0, 0),
                linger=0 if is_reset else None,
                accesses=columns(access.between(1, 1) for access in accesses),
            )

    def across_resets(self) -> Iterator[Episode]:
        def after(name: str) -> Episode:
            return Episode(name, self._noise(self.stride * (self.signals.priming + 2)), offer_in_reset=True)

        for waited in (0, self.pacer.manifest.hardware.reload_delay // 2):
            beats = self._noise(self.stride)
            count = len(beats["s_axis_tdata"])
            loads = _timed(self._good(), max(0, count - waited), max(0, count - waited))
            yield Episode("reset just after a load", beats, loads, linger=0)
            yield after("taps kept over a reset")
        hardware = self.pacer.manifest.hardware
        if hardware.reload_delay and not hardware.loses_a_load_at_reset:
            # The first outputs then use the load before the reset, which no sample has met yet.
            yield Episode("reset just after a load", self._noise(1), _timed(self._good(), 1, 1), linger=0)
            yield self._episode("a load on each side of a reset", [(self._good(), 0, 0)])
        if self.stage.load_length > 1:
            cut = int(self.rng.integers(1, self.stage.load_length))
            loads = {name: values[:cut] for name, values in _timed(self._good(), 0, 1).items()}
            yield Episode("reset part-way through a load", self._noise(self.stride), loads, linger=0)
            yield self._episode(
                "a load after a partial one", [(self._good(), self.stride * (self.signals.priming + 1), 1)]
            )

    def geometry(self, stalled: bool) -> Episode:
        beats = self._in_runs([self._configured_pulse(index) for index in range(10)])
        episode = Episode("run-time geometry", self.with_controls(beats))
        return self.pacer.stalled(episode) if stalled else episode

    def lengths(self, stalled: bool) -> Episode:
        stage = self.stage
        allowed = range(stage.load_length, 0, -stage.core.samples_per_clock)
        shortest, lanes = allowed[-1], stage.core.samples_per_clock
        lengths = [
            shortest,
            shortest,
            allowed[min(1, len(allowed) - 1)],
            *self.rng.choice(allowed, 2),
            allowed[0],
        ]
        pulses = [self._configured_pulse(index % 7) for index in range(2 * len(lengths))]
        # The shortest window ends a bin with the very beat that brings the pulse's geometry.
        pulses[2:2] = [
            Pulse(self.signals.noise(4 * lanes), geometry=Geometry(0, lanes, bins)) for bins in (1, 2)
        ]
        beats = self.with_controls(self._in_runs(pulses))
        starts = np.flatnonzero(beats["s_axis_tuser"])[:: self.run]
        loads = [
            _timed(
                load_transfers(self._any(int(length)), self._any_set()),
                starts[2 * index] + 1,
                starts[2 * index + 1],
            )
            for index, length in enumerate(lengths)
        ]
        episode = Episode("run-time length", beats, joined(loads))
        return self.pacer.stalled(episode) if stalled else episode

    def probing_loaded_taps(self) -> Iterator[Episode]:
        """Load the largest taps, and probe them. The sum is sized for any taps, so only those fill it."""
        signals, taps = self.signals, self.stage.coefficients
        lowest = np.full(taps.words.shape, taps.format.lowest)
        mixed = np.where(np.arange(taps.words.shape[2]) == 0, lowest, -1 - lowest)
        choices = [
            lowest,
            *[mixed] * taps.format.complex,
            -1 - lowest,
            uniform(self.rng, taps.format, lowest.shape),
        ]
        for words in map(self._kept, choices):
            loads = _timed(all_sets_transfers(self.stage, words), 0, 0)
            yield Episode(
                "loading every set",
                self._noise(self.stride * self.stage.selectable_sets),
                self._spread(loads),
            )
            stage = replace(self.stage, coefficients=replace(taps, words=words))
            prober = Prober(stage, self.rng)
            all_largest = np.abs(words).min() >= taps.format.highest
            probes = prober.extremes() + ([] if all_largest else prober.edges())
            probes += prober.singles() if words.min() == taps.format.lowest and all_largest else []
            for beats in affordable_inputs(signals, self.stage, probes):
                yield Episode("extremes and ties with loaded taps", beats)
        yield Episode("full-scale words with loaded taps", signals.carried(signals.rails, 6 * signals.memory))

    def _spread(self, loads: Transfers) -> Transfers:
        """Give each of several loads the input beats that it may wait for."""
        earlier = np.cumsum(loads["s_axis_reload_tlast"]) - loads["s_axis_reload_tlast"]
        return loads | {"earliest": earlier * self.settling, "latest": earlier * self.settling}

    def _episode(
        self, name: str, loads: Sequence[tuple[Transfers, int, int]], stalled: bool = False
    ) -> Episode:
        """Make an episode of noise and loads, each given as ``(beats, earliest, slack)``.

        Its last tap is offered after `earliest` input beats, and about `slack` more may go in ahead of it.
        """
        timed, latest = [], -self.settling
        for load, earliest, slack in loads:
            latest = max(earliest + slack, latest + self.settling)
            timed.append(_timed(load, earliest, latest))
        joint = joined(timed)
        beats = self._noise(latest + 2 * self.stride)
        if not stalled:
            return Episode(name, beats, joint)
        joint["gap"] = self.rng.integers(3, size=len(joint["gap"])) // 2
        return self.pacer.stalled(Episode(name, beats, joint))

    def _noise(self, beats: int) -> Transfers:
        core = self.signals.core
        samples = ceil_div(beats, core.interleaved) * core.samples_per_clock
        return self.with_controls(self.signals.carried(self.signals.noise, samples))

    def _configured_pulse(self, index: int) -> Pulse:
        signals, core, rng = self.signals, self.signals.core, self.rng
        lanes, taps = core.samples_per_clock, self.stage.coefficients.taps
        spacings = [
            lanes,
            core.bin_spacing + lanes,
            signals.whole(taps + 3),
            signals.whole(int(rng.integers(1, taps + 1))),
        ]
        spacing, first, bins = spacings[index % 4], int(rng.integers(3 * lanes + 8)), int(rng.integers(1, 7))
        length = first + lanes + taps + spacing * int(rng.integers(bins - 1, bins + 2))
        high_bit = 1 << int(rng.integers(GEOMETRY_BITS // 2, GEOMETRY_BITS))
        geometry = {
            4: None,
            5: Geometry(0, 0, 0),
            6: Geometry(first, spacing, bins + high_bit),
            7: Geometry(first, spacing + high_bit, bins),
            8: Geometry(first + high_bit, spacing, bins),
        }.get(index, Geometry(first, spacing + int(rng.integers(lanes)), bins))
        return Pulse(
            signals.noise(signals.whole(signals.brief_pulse if index in (4, 5) else length)),
            geometry=geometry,
        )

    def _in_runs(self, pulses: Sequence[Pulse]) -> Transfers:
        """Each pulse, and behind it enough others of its shape for a receiver to give an output."""
        signals, sent = self.signals, []
        for pulse in pulses:
            more = (replace(pulse, samples=signals.noise(len(pulse.samples))) for _ in range(self.run - 1))
            sent += [signals.dressed(each, 0.7) for each in (pulse, *more)]
        return signals.pulses(sent)

    def _good(self, set: int | None = None) -> Transfers:
        stage = self.stage
        words = self._kept(self._any(stage.load_length).reshape(-1, *stage.coefficients.words.shape[1:]))
        return load_transfers(words, self._any_set() if set is None else set)

    def _any(self, count: int) -> Words:
        format = self.stage.coefficients.format
        # Some loads are small, so that a narrow output does not only clip.
        dropped = int(self.rng.integers(2)) * min(format.bits // 2, count.bit_length())
        return uniform(self.rng, format, (count, format.components), dropped)

    def _any_set(self) -> int:
        return int(self.rng.integers(self.stage.selectable_sets))

    def _kept(self, words: Words) -> Words:
        """`words`, changed as little as it takes to have the symmetry that the core is folded for."""
        coefficients = self.stage.coefficients
        symmetry, format = coefficients.kept_symmetry, coefficients.format
        if symmetry is Symmetry.NONE:
            return words
        if symmetry not in (Symmetry.EVEN, Symmetry.REVERSED):
            words = np.maximum(words, -format.highest)
        taps = from_components(words)
        mirrored, side = symmetry.mirror(taps), 2 * np.arange(coefficients.taps) - (coefficients.taps - 1)
        kept = np.where(side < 0, taps, np.where(side > 0, mirrored, (taps + mirrored) / 2))
        return np.asarray(np.trunc(to_components(kept, format.complex)), np.int64)


def _timed(load: Transfers, earliest: int, latest: int) -> Transfers:
    """The load with its last tap between these input beats. The other taps go in as soon as they can."""
    last = load["s_axis_reload_tlast"]
    # The set is read only with the last tap.
    user = np.where(last, load["s_axis_reload_tuser"], ~load["s_axis_reload_tuser"])
    times = {
        "earliest": last * earliest,
        "latest": np.full(len(last), latest),
        "gap": np.zeros(len(last), np.int64),
    }
    return load | times | {"s_axis_reload_tuser": user}
