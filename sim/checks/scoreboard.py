"""What a core owes for an episode: the port contract, read beat by beat, in front of the models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.datapath import FixedFilter
from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.sums import output_count
from tapwright.gen.model import Arithmetic, Geometry, Output, Pulse, run_pulses, run_stream
from tapwright.sim.checks.loads import Bank, Loads, read_loads
from tapwright.sim.wire.beats import from_beats, padded, to_beats
from tapwright.sim.wire.episode import Episode
from tapwright.sim.wire.transfers import Transfers


@dataclass(frozen=True, eq=False)
class Expected:
    """The outputs of one episode. Subclasses know the order in which a kind of core gives them."""

    manifest: Manifest
    beats: Transfers
    loads: Loads
    _outputs: dict[Arithmetic, Output] = field(default_factory=dict)

    @property
    def stage(self) -> FixedFilter:
        return self.manifest.datapath.filter

    def output(self, arithmetic: Arithmetic = "fixed") -> Output:
        """All of the episode's output, end to end."""
        if arithmetic not in self._outputs:
            self._outputs[arithmetic] = self._model(arithmetic)
        return self._outputs[arithmetic]

    @property
    def count(self) -> int:
        """Output beats."""
        return len(self.ports["m_axis_tdata"])

    @cached_property
    def ports(self) -> Transfers:
        """The value of each output port, beat by beat."""
        output, core = self.output(), self.stage.core
        layout = core.output_lanes, core.interleaved
        ports: Transfers = {
            "m_axis_tdata": to_beats(output.words, *layout),
            "overflow": to_beats(output.overflow[..., np.newaxis], *layout).max(axis=1),
        }
        marks = self._marks()
        return {name: values[: len(marks["m_axis_tlast"])] for name, values in (ports | marks).items()}

    @property
    def bursts(self) -> Transfers:
        return {}

    @property
    def sets(self) -> NDArray[Any]:
        """The filter's coefficient sets behind the outputs."""
        raise NotImplementedError

    @property
    def errors(self) -> dict[str, int]:
        """Clocks on which each error output is high."""
        turns = self.stage.core.interleaved
        early = np.flatnonzero(self.beats.get("s_axis_tlast", ())) % turns != turns - 1
        return {"channel_error": int(early.sum()), "reload_error": self.loads.dropped}

    @property
    def latency_from(self) -> int:
        """The input beat that completes the first output."""
        return 0

    @property
    def most_clocks(self) -> int:
        """From the first input beat to the last, at the declared rate."""
        hardware = self.manifest.hardware
        rounds = -(-(len(self.beats["s_axis_tdata"]) - 1) // hardware.beats)
        return rounds * hardware.clocks

    def locate(self, beat: int, word: int) -> str:
        """Which sample a word of an output beat is."""
        raise NotImplementedError

    def _model(self, arithmetic: Arithmetic) -> Output:
        raise NotImplementedError

    def _marks(self) -> Transfers:
        raise NotImplementedError

    def _selected(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.where(values < self.stage.selectable_sets, values, 0)

    def _word_name(self, word: int, channel: int) -> str:
        components = self.manifest.datapath.output.components
        part = f", {'IQ'[word % 2]}" if components == 2 else ""
        channel += word // components % self.stage.output_columns
        return (f", channel {channel}" if self.stage.core.channels > 1 else "") + part

    def _lane(self, word: int) -> int:
        return word // (self.manifest.datapath.output.components * self.stage.output_columns)


class ExpectedStream(Expected):
    @cached_property
    def samples(self) -> Words:
        core = self.stage.core
        whole = padded(self.beats["s_axis_tdata"], core.interleaved)
        return from_beats(whole, core.samples_per_clock, self.stage.input.components, core.interleaved)

    @property
    def sets(self) -> NDArray[Any]:
        select = self.beats.get("set_select")
        if select is None:
            return np.zeros((1, 1), np.int64)
        return self._selected(select[np.clip(self._deciding_beats, 0, len(select) - 1)])

    def locate(self, beat: int, word: int) -> str:
        frame, channel = divmod(beat, self.stage.core.interleaved)
        sample = frame * self.stage.core.output_lanes + self._lane(word)
        return f"output sample {sample}{self._word_name(word, channel)}"

    @cached_property
    def _newest_beats(self) -> NDArray[np.int64]:
        """The input beat that holds each output's newest sample: time × channels."""
        core, turns = self.stage.core, self.stage.core.interleaved
        outputs = np.arange(output_count(len(self.samples), core.interpolate, core.decimate))
        frames = outputs * core.decimate // (core.interpolate * core.samples_per_clock)
        return frames[:, np.newaxis] * turns + np.arange(turns)

    @property
    def _deciding_beats(self) -> NDArray[np.int64]:
        return self._newest_beats - self.manifest.hardware.reload_delay

    def _model(self, arithmetic: Arithmetic) -> Output:
        bank = self.loads.banks[0]
        if len(bank) == 1 and not self.loads.starts:
            return run_stream(self.stage, self.samples, arithmetic, 0, bank[0])
        core, choices = self.stage.core, self.loads.versions(self._deciding_beats) * len(bank) + self.sets
        merged: list[NDArray[Any]] = []
        for choice in np.unique(choices).tolist():
            version, set = divmod(choice, len(bank))
            loaded = self.loads.banks[version][set]
            times, columns = np.nonzero(choices == choice)
            # Only the stretch that uses these taps is modelled, from a sample where the phases start again.
            oldest = (times[0] * core.decimate - self.stage.coefficients.taps) // core.interpolate
            periods = max(0, oldest // core.decimate)
            stretch = self.samples[
                periods * core.decimate : times[-1] * core.decimate // core.interpolate + 1
            ]
            output = run_stream(self.stage, stretch, arithmetic, set if loaded is None else 0, loaded)
            parts = [output.words, output.overflow, output.sums]
            merged = merged or [np.zeros((len(choices), *part.shape[1:]), part.dtype) for part in parts]
            for index, part in enumerate(parts):
                merged[index] = merged[index].astype(np.result_type(merged[index], part), copy=False)
                merged[index][times, columns] = part[times - periods * core.interpolate, columns]
        return Output(merged[0], merged[1], merged[2])

    def _marks(self) -> Transfers:
        turns = self.stage.core.interleaved
        newest = self._newest_beats[:: self.stage.core.output_lanes].ravel()
        late = np.flatnonzero(newest >= len(self.beats["s_axis_tdata"]))
        return {"m_axis_tlast": np.arange(late[0] if len(late) else len(newest)) % turns == turns - 1}


class ExpectedPulses(Expected):
    @cached_property
    def starts(self) -> list[int]:
        """The first beat of each pulse."""
        return list(np.flatnonzero(self.beats["s_axis_tuser"]).tolist())

    @cached_property
    def pulses(self) -> list[Pulse]:
        ends = [*self.starts[1:], len(self.beats["s_axis_tuser"])]
        return [self._pulse(start, end) for start, end in zip(self.starts, ends, strict=False)]

    @cached_property
    def per_pulse(self) -> list[Output]:
        return list(run_pulses(self.manifest.datapath, self.pulses))

    @property
    def sets(self) -> NDArray[Any]:
        if self.stage.core.kind == "mti":
            return np.array([output.set for output in self.per_pulse if len(output.words)], np.int64)
        starts = [
            start for start, output in zip(self.starts, self.per_pulse, strict=True) if len(output.words)
        ]
        return self._selected(self.beats.get("set_select", 0 * self.beats["s_axis_tuser"])[starts])

    @cached_property
    def bursts(self) -> Transfers:
        strobed = [output for output in self.per_pulse if output.burst_phasor is not None]
        if not strobed:
            return {}
        return {
            "burst_phasor": np.array([output.burst_phasor for output in strobed]),
            "burst_weak": np.array([output.burst_weak for output in strobed]),
        }

    @property
    def latency_from(self) -> int:
        core = self.stage.core
        start = next(
            start for start, output in zip(self.starts, self.per_pulse, strict=True) if len(output.words)
        )
        if core.kind == "mti":
            return start
        end = core.first_sample + (core.output_lanes - 1) * core.bin_spacing + self.stage.coefficients.taps
        return start + (end - 1) // core.samples_per_clock

    def locate(self, beat: int, word: int) -> str:
        sample = beat * self.stage.core.output_lanes + self._lane(word)
        ends = np.cumsum([0] + [len(output.words) for output in self.per_pulse])
        pulse = int(np.searchsorted(ends, sample, "right")) - 1
        return f"output sample {sample} (pulse {pulse}, bin {sample - ends[pulse]}){self._word_name(word, 0)}"

    def _pulse(self, start: int, end: int) -> Pulse:
        core, burst = self.stage.core, self.manifest.datapath.burst
        lanes = core.samples_per_clock
        marked = {name: values[start] for name, values in self.beats.items()}
        set = int(self._selected(marked.get("set_select", np.array(0))))
        loaded = self.loads.banks[int(self.loads.versions(np.array(start)))][set]
        pulse = Pulse(
            from_beats(self.beats["s_axis_tdata"][start:end], lanes, self.stage.input.components),
            set=set if loaded is None else 0,
            stagger_sync=bool(marked.get("stagger_sync")),
            loaded=loaded,
        )
        if burst and "burst_in" in marked:
            reference = from_beats(self.beats["burst_in"][start:end], lanes, burst.filter.input.components)
            pulse = replace(pulse, burst=reference)
        if marked.get("cfg_enable"):
            first, spacing, bins = (
                int(marked[f"cfg_{name}"]) for name in ("first_sample", "bin_spacing", "bins")
            )
            first += core.first_sample % lanes - first % lanes
            geometry = Geometry(first, spacing - spacing % lanes or core.bin_spacing, bins or core.bins)
            pulse = replace(pulse, geometry=geometry)
        return pulse

    def _model(self, arithmetic: Arithmetic) -> Output:
        datapath = self.manifest.datapath
        outputs = self.per_pulse if arithmetic == "fixed" else run_pulses(datapath, self.pulses, arithmetic)
        return end_to_end(list(outputs), self.stage.output_columns, datapath.output.components)

    def _marks(self) -> Transfers:
        lanes = self.stage.core.output_lanes
        first, last = [np.zeros(0, bool)], [np.zeros(0, bool)]
        for pulse, output in zip(self.pulses, self.per_pulse, strict=True):
            bins = np.arange(0, len(output.words), lanes)
            first.append(bins == 0)
            last.append(bins + lanes >= (pulse.geometry or self.stage.core).bins)
        return {"m_axis_tuser": np.concatenate(first), "m_axis_tlast": np.concatenate(last)}


def end_to_end(outputs: list[Output], columns: int, components: int) -> Output:
    outputs = [output for output in outputs if len(output.words)]
    if not outputs:
        nothing = np.zeros((0, columns, components), np.int64)
        return Output(nothing, np.zeros((0, columns), bool), nothing)
    words, overflow, sums = (
        np.concatenate([getattr(output, name) for output in outputs])
        for name in ("words", "overflow", "sums")
    )
    return Output(words, overflow, sums)


class Scoreboard:
    """Follows a core through its episodes, in order, since loaded taps outlast a reset."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self.bank: Bank = (None,) * manifest.datapath.filter.selectable_sets

    def expected(self, episode: Episode, positions: Sequence[int] | None = None) -> Expected:
        """`positions` holds, for each load beat that was taken, the input beats taken by then.

        Without it, every load beat comes as late as the episode allows.
        """
        if positions is None:
            positions = episode.loads["latest"].tolist() if episode.loads else []
        loads = read_loads(self.manifest.datapath, self.bank, episode.loads, positions)
        self.bank = loads.banks[-1]
        kind = ExpectedPulses if self.manifest.datapath.filter.core.pulsed else ExpectedStream
        return kind(self.manifest, episode.beats, loads)
