"""What a core should put out in an episode.

The input beats are read as ``docs/cores.md`` says that a core reads them: where pulses start, and which
taps and geometry are in force. The models then give the words, and those are laid out again as beats.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.fixed.whole import ceil_div
from tapwright.gen.model import Arithmetic, Geometry, Output, Pulse, run_stream
from tapwright.gen.model.pieces import end_to_end
from tapwright.sim.checks.loads import Bank, Loads, read_loads
from tapwright.sim.checks.stage_run import StageRun, modelled, samples_of
from tapwright.sim.wire.beats import from_beats, padded, to_beats
from tapwright.sim.wire.episode import Due, Episode
from tapwright.sim.wire.transfers import Transfers


@dataclass(frozen=True, eq=False)
class Expected:
    """The outputs of one episode. Subclasses know the order in which a kind of core gives them."""

    manifest: Manifest
    beats: Transfers
    loads: Loads
    _modelled: dict[tuple[int, Arithmetic], list[Output]] = field(default_factory=dict)

    @property
    def datapath(self) -> Datapath:
        return self.manifest.datapath

    @property
    def stage(self) -> Stage:
        """The one that takes the input."""
        return self.datapath.first

    @property
    def pieces(self) -> list[Pulse]:
        """The input as the models take it."""
        raise NotImplementedError

    def output(self, arithmetic: Arithmetic = "fixed") -> Output:
        """All of the episode's output, end to end, with every stage in this arithmetic."""
        if arithmetic == "fixed":
            return end_to_end(self.datapath.stages[-1], self.per_piece)
        outputs = self._alone(0, arithmetic)
        for stage in self.datapath.stages[1:]:
            outputs = modelled(stage, self.pieces, outputs, arithmetic)
        return end_to_end(self.datapath.stages[-1], outputs)

    @property
    def per_piece(self) -> list[Output]:
        return self._alone(len(self.datapath.stages) - 1, "fixed")

    def runs(self) -> Iterator[StageRun[Any]]:
        for index, stage in enumerate(self.datapath.stages):
            inputs = self._alone(index - 1, "fixed") if index else samples_of(self.pieces)
            yield StageRun(stage, self.pieces, inputs, partial(self._alone, index))

    @property
    def count(self) -> int:
        """Output beats."""
        return len(self.ports["m_axis_tdata"])

    @cached_property
    def ports(self) -> Transfers:
        """The value of each output port, beat by beat."""
        output, core = self.output(), self.datapath.core
        layout = core.output_lanes, core.interleaved
        ports: Transfers = {
            "m_axis_tdata": to_beats(output.words, *layout),
            "overflow": to_beats(output.overflow[..., np.newaxis], *layout).max(axis=1),
        }
        marks = self._marks()
        return {name: values[: len(marks["m_axis_tlast"])] for name, values in (ports | marks).items()}

    @cached_property
    def statuses(self) -> Transfers:
        """The value of each status port, strobe by strobe."""
        strobed = [output.status for output in self.per_piece if output.status]
        return (
            {name: np.array([status[name] for status in strobed]) for name in strobed[0]} if strobed else {}
        )

    @property
    def strobes(self) -> int:
        return len(next(iter(self.statuses.values()), ()))

    @property
    def sets(self) -> set[tuple[str, int]]:
        """The sets of taps behind the outputs, each after the name of its stage."""
        raise NotImplementedError

    @property
    def errors(self) -> dict[str, int]:
        """Clocks on which each error output is high."""
        turns = self.stage.core.interleaved
        early = np.flatnonzero(self.beats.get("s_axis_tlast", ())) % turns != turns - 1
        return {"channel_error": int(early.sum()), "reload_error": self.loads.dropped}

    def due(self, episode: Episode) -> Due:
        raised = self.errors | {"overrun": episode.hasty, "overflow": self.ports["overflow"].any()}
        raised |= {name: values.any() for name, values in self.statuses.items()}
        latest = {name: int(values[-1].flat[0]) for name, values in self.statuses.items()}
        return Due(self.count, frozenset(name for name, count in raised.items() if count), latest)

    @property
    def latency_from(self) -> int:
        """The input beat that completes the first output."""
        return 0

    @property
    def most_clocks(self) -> int:
        """From the first input beat to the last, at the declared rate."""
        hardware, core = self.manifest.hardware, self.datapath.core
        # An interpolator's channels take their beats unevenly, so only a frame of them all keeps the rate.
        turns = core.interleaved if core.interpolate > 1 else 1
        rounds = ceil_div(len(self.beats["s_axis_tdata"]) - 1, hardware.beats * turns)
        return rounds * hardware.clocks * turns

    def locate(self, beat: int, word: int) -> str:
        """Which sample a word of an output beat is."""
        raise NotImplementedError

    def _alone(self, index: int, arithmetic: Arithmetic) -> list[Output]:
        """One stage's outputs in this arithmetic, where the stages before it are in integers."""
        if (index, arithmetic) not in self._modelled:
            self._modelled[index, arithmetic] = (
                modelled(
                    self.datapath.stages[index], self.pieces, self._alone(index - 1, "fixed"), arithmetic
                )
                if index
                else self._first_outputs(arithmetic)
            )
        return self._modelled[index, arithmetic]

    def _first_outputs(self, arithmetic: Arithmetic) -> list[Output]:
        return modelled(self.stage, self.pieces, None, arithmetic)

    def _marks(self) -> Transfers:
        raise NotImplementedError

    def _selected(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.where(values < self.stage.selectable_sets, values, 0)

    def _word_name(self, word: int, channel: int) -> str:
        components = self.datapath.output.components
        part = f", {'IQ'[word % 2]}" if components == 2 else ""
        channel += word // components % self.stage.output_columns
        return (f", channel {channel}" if self.stage.core.channels > 1 else "") + part

    def _lane(self, word: int) -> int:
        return word // (self.datapath.output.components * self.stage.output_columns)


class ExpectedStream(Expected):
    @cached_property
    def samples(self) -> Words:
        core = self.stage.core
        whole = padded(self.beats["s_axis_tdata"], core.interleaved)
        return from_beats(whole, core.samples_per_clock, self.stage.input.components, core.interleaved)

    @cached_property
    def pieces(self) -> list[Pulse]:
        return [Pulse(self.samples, loaded=self.loads.banks[0][0], mixer_step=self._mixer_steps)]

    @property
    def _mixer_steps(self) -> int | Words:
        """For each sample of a tunable mixer, the step that came with channel 0 of its newest input."""
        if "mixer_step" not in self.beats:
            return 0
        place = [stage.tunable for stage in self.datapath.stages].index(True)
        return self.beats["mixer_step"][self._newest_beats(self.datapath.head(place + 1))[:, 0]]

    @property
    def sets(self) -> set[tuple[str, int]]:
        return {(self.stage.name, int(set)) for set in np.unique(self._chosen_sets)}

    @property
    def _chosen_sets(self) -> NDArray[Any]:
        select = self.beats.get("set_select")
        if select is None:
            return np.zeros((1, 1), np.int64)
        return self._selected(select[np.clip(self._deciding_beats, 0, len(select) - 1)])

    def locate(self, beat: int, word: int) -> str:
        frame, channel = divmod(beat, self.stage.core.interleaved)
        sample = frame * self.datapath.core.output_lanes + self._lane(word)
        return f"output sample {sample}{self._word_name(word, channel)}"

    def _newest_beats(self, path: Datapath) -> NDArray[np.int64]:
        """The input beat that holds the newest sample of each output of `path`: time × channels."""
        turns, outputs = path.core.interleaved, np.arange(path.output_count(len(self.samples)))
        frames = path.newest_sample(outputs) // path.core.samples_per_clock
        return np.asarray(frames[:, np.newaxis] * turns + np.arange(turns))

    @property
    def _deciding_beats(self) -> NDArray[np.int64]:
        """The input beat with which the taps are chosen, for each output of the first stage."""
        return self._newest_beats(self.datapath.head(1)) - self.manifest.hardware.reload_delay

    def _first_outputs(self, arithmetic: Arithmetic) -> list[Output]:
        bank = self.loads.banks[0]
        if len(bank) == 1 and not self.loads.starts:
            return super()._first_outputs(arithmetic)
        core, choices = (
            self.stage.core,
            self.loads.versions(self._deciding_beats) * len(bank) + self._chosen_sets,
        )
        merged: list[NDArray[Any]] = []
        for choice in np.unique(choices).tolist():
            version, set = divmod(choice, len(bank))
            loaded = self.loads.banks[version][set]
            times, columns = np.nonzero(choices == choice)
            # Only the stretch that uses these taps is modelled, from a sample where the phases start again.
            oldest = (times[0] * core.decimate - self.stage.span) // core.interpolate
            periods = max(0, oldest // core.decimate)
            stretch = self.samples[
                periods * core.decimate : times[-1] * core.decimate // core.interpolate + 1
            ]
            output = run_stream(
                self.datapath.filter, stretch, arithmetic, set if loaded is None else 0, loaded
            )
            parts = [output.words, output.overflow, output.sums]
            merged = merged or [np.zeros((len(choices), *part.shape[1:]), part.dtype) for part in parts]
            for index, part in enumerate(parts):
                merged[index] = merged[index].astype(np.result_type(merged[index], part), copy=False)
                merged[index][times, columns] = part[times - periods * core.interpolate, columns]
        return [Output(merged[0], merged[1], merged[2])]

    def _marks(self) -> Transfers:
        if self.datapath.shell.tlast:
            return {"m_axis_tlast": self._packet_ends()}
        turns = self.stage.core.interleaved
        newest = self._newest_beats(self.datapath)[:: self.datapath.core.output_lanes].ravel()
        late = np.flatnonzero(newest >= len(self.beats["s_axis_tdata"]))
        return {"m_axis_tlast": np.arange(late[0] if len(late) else len(newest)) % turns == turns - 1}

    def _packet_ends(self) -> NDArray[np.bool_]:
        """An output is its packet's last if a packet ends before the next output's beat.

        The last output of all stays in the core while that is not yet known.
        """
        core, count = self.datapath.core, len(self.beats["s_axis_tdata"])
        outputs = np.arange(
            0, self.datapath.output_count(len(self.samples)) + core.output_lanes, core.output_lanes
        )
        newest = self.datapath.newest_sample(outputs) // core.samples_per_clock
        ended = np.concatenate([[0], np.cumsum(self.beats.get("s_axis_tlast", np.zeros(count, bool)))])
        marks = np.diff(ended[np.minimum(newest, count)]) > 0
        return np.asarray(marks[marks | (newest[1:] <= count)])


class ExpectedPulses(Expected):
    @cached_property
    def starts(self) -> list[int]:
        """The first beat of each pulse."""
        return list(np.flatnonzero(self.beats["s_axis_tuser"]).tolist())

    @cached_property
    def pieces(self) -> list[Pulse]:
        ends = [*self.starts[1:], len(self.beats["s_axis_tuser"])]
        pulses = [self._pulse(start, end) for start, end in zip(self.starts, ends, strict=False)]
        banks = [self.loads.banks[version] for version in self.loads.versions(np.array(self.starts))]
        return pulses[:1] + [
            replace(pulse, reloaded=bank[pulse.set] is not before[pulse.set])
            for pulse, (before, bank) in zip(pulses[1:], pairwise(banks), strict=True)
        ]

    @property
    def sets(self) -> set[tuple[str, int]]:
        giving = [index for index, output in enumerate(self.per_piece) if len(output.words)]
        used = set()
        for run in self.runs():
            if run.stage.stagger_sets:
                used |= {(run.stage.name, run.outputs("fixed")[index].set) for index in giving}
        if "set_select" in self.beats:
            chosen = self._selected(self.beats["set_select"][self.starts][giving])
            used |= {(self.stage.name, int(each)) for each in chosen}
        return used

    @property
    def latency_from(self) -> int:
        start = next(
            start for start, output in zip(self.starts, self.per_piece, strict=True) if len(output.words)
        )
        return start + self.stage.first_end_sample // self.stage.core.samples_per_clock

    def locate(self, beat: int, word: int) -> str:
        sample = beat * self.stage.core.output_lanes + self._lane(word)
        ends = np.cumsum([0] + [len(output.words) for output in self.per_piece])
        pulse = int(np.searchsorted(ends, sample, "right")) - 1
        return f"output sample {sample} (pulse {pulse}, bin {sample - ends[pulse]}){self._word_name(word, 0)}"

    def _pulse(self, start: int, end: int) -> Pulse:
        core = self.stage.core
        lanes = core.samples_per_clock
        marked = {name: values[start] for name, values in self.beats.items()}
        set = int(self._selected(marked.get("set_select", np.array(0))))
        loaded = self.loads.banks[int(self.loads.versions(np.array(start)))][set]
        pulse = Pulse(
            from_beats(self.beats["s_axis_tdata"][start:end], lanes, self.stage.input.components),
            set=set,
            stagger_sync=bool(marked.get("stagger_sync")),
            # The other sets may have other lengths, and this pulse does not use them.
            loaded=loaded if loaded is None else np.tile(loaded, (self.stage.selectable_sets, 1, 1)),
        )
        if "burst_in" in marked:
            reference = from_beats(self.beats["burst_in"][start:end], lanes, self.stage.input.components)
            pulse = replace(pulse, burst=reference)
        if marked.get("cfg_enable"):
            first, spacing, bins = (
                int(marked[f"cfg_{name}"]) for name in ("first_sample", "bin_spacing", "bins")
            )
            first += core.first_sample % lanes - first % lanes
            geometry = Geometry(first, spacing - spacing % lanes or core.bin_spacing, bins or core.bins)
            pulse = replace(pulse, geometry=geometry)
        return pulse

    def _marks(self) -> Transfers:
        lanes = self.stage.core.output_lanes
        first, last = [np.zeros(0, bool)], [np.zeros(0, bool)]
        for pulse, output in zip(self.pieces, self.per_piece, strict=True):
            bins = np.arange(0, len(output.words), lanes)
            first.append(bins == 0)
            last.append(bins + lanes >= self.datapath.bins_given(pulse.geometry))
        return {"m_axis_tuser": np.concatenate(first), "m_axis_tlast": np.concatenate(last)}


class Scoreboard:
    """Follows a core through its episodes, in order, since loaded taps outlast a reset."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self.bank: Bank = (None,) * manifest.datapath.first.selectable_sets

    def expected(self, episode: Episode, positions: Sequence[int] | None = None) -> Expected:
        """`positions` holds, for each load beat that was taken, the input beats taken by then.

        Without it, every load beat comes as late as the episode allows.
        """
        if positions is None:
            positions = episode.loads["latest"].tolist() if episode.loads else []
        loads = read_loads(self.manifest.datapath, self.bank, episode.loads, positions)
        self.bank = loads.banks[-1]
        kind = ExpectedPulses if self.manifest.datapath.core.pulsed else ExpectedStream
        return kind(self.manifest, episode.beats, loads)
