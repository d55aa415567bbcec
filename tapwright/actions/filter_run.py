"""One pass of a recording through a bundle's core: what must fit, and the blocks that come out."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen import limits, model
from tapwright.gen.errors import InputError, nearest, shown
from tapwright.gen.files.manifest import read_manifest
from tapwright.gen.files.samples.input_words import InputWords
from tapwright.gen.files.samples.recording import Recording
from tapwright.gen.files.samples.writers import Signal
from tapwright.gen.fixed.formats import Words
from tapwright.gen.model.running import run_blocks
from tapwright.gen.model.shell_ports import find_port

ENGINES = ("rtl", "fixed", "float")


class FilterRun:
    """All is checked on making one, before any block is read."""

    def __init__(
        self,
        bundle: Path,
        recording: Recording,
        reference: Recording | None,
        engine: str,
        scale: float | None,
        pulse_length: int | None,
        set: int,
    ) -> None:
        if engine not in ENGINES:
            raise InputError(f"{shown(engine)} is not an engine. {nearest(str(engine), ENGINES)}", "--engine")
        self.manifest, self.engine, self.set = read_manifest(bundle), engine, set
        self.datapath = datapath = self.manifest.datapath
        self.verilog = (bundle if bundle.is_dir() else bundle.parent) / f"{datapath.name}.v"
        stage, core = datapath.first, datapath.core
        if not 0 <= set < stage.selectable_sets:
            raise InputError(
                f"there is no set {set}: the core selects from 0 to {stage.selectable_sets - 1}.", "--set"
            )
        if engine == "rtl" and not self.verilog.is_file():
            raise InputError(
                "no such file. Build the bundle again, or use --engine fixed.", file=self.verilog
            )
        channels = 1 if core.traits.by_element else core.channels
        columns = stage.input_columns if core.traits.by_element else channels
        self.words = InputWords(recording, datapath.input, columns, core.pulsed, scale)
        self.outputs = self.overflowed = self.weak_bursts = 0
        self.pulse_length = self._pulse_length(pulse_length)
        self.reference = self._reference(reference, scale)
        rate = self._checked_rate(recording)
        row: tuple[int, ...] = (
            (channels,) if channels > 1 and (core.pulsed or not self.words.interleaved) else ()
        )
        if core.pulsed:
            row, rate = (self._bins(), *row), rate and rate / core.bin_spacing
        else:
            rate = rate and rate * core.interpolate / core.decimate
        self.signal = Signal(
            datapath.output, engine != "float", row, channels, core.pulsed, rate, recording.frequency
        )

    def blocks(
        self, progress: Callable[[int, int | None], None] | None
    ) -> Generator[NDArray[Any], None, None]:
        shape = (-1, *self.signal.row, self.signal.format.components)
        for output in self._outputs(progress or (lambda done, total: None)):
            self.outputs += len(output.words)
            self.overflowed += (
                int(np.count_nonzero(output.overflow.any(axis=1))) if output.overflow.any() else 0
            )
            self.weak_bursts += output.burst_weak
            if len(output.words):
                yield output.words.reshape(shape)

    def warnings(self) -> list[str]:
        """What is known only at the end."""
        found = self.words.late_warnings()
        if self.reference:
            found += [
                f"Burst: {warning}" for warning in (*self.reference.warnings, *self.reference.late_warnings())
            ]
        if self.overflowed:
            fate = "saturated" if self.datapath.output.overflow == "saturate" else "wrapped"
            found.append(f"{self.overflowed} of {self.outputs} outputs overflowed and were {fate}.")
        if self.weak_bursts:
            found.append(f"{self.weak_bursts} pulses had a weak or missing burst.")
        if not self.outputs:
            found.append("Nothing came out: there are too few pulses to fill the MTI's history.")
        return found

    def _outputs(self, progress: Callable[[int, int | None], None]) -> Iterator[model.Output]:
        def counted(pieces: Iterable[Words]) -> Iterator[Words]:
            done = 0
            for piece in pieces:
                yield piece
                done += len(piece)
                progress(done, self.words.length)

        arithmetic: model.Arithmetic = "float" if self.engine == "float" else "fixed"
        if self.engine == "rtl":
            from tapwright.sim import engine
        if not self.datapath.core.pulsed:
            blocks = counted(self.words.blocks())
            if self.engine == "rtl":
                return engine.run_stream(self.manifest, self.verilog, blocks, set=self.set)
            return run_blocks(self.datapath, blocks, arithmetic, self.set)
        bursts = self.reference.pulses(self.pulse_length) if self.reference else itertools.repeat(None)
        paired = zip(counted(self.words.pulses(self.pulse_length)), bursts, strict=False)
        pulses = (model.Pulse(samples, burst, self.set) for samples, burst in paired)
        if self.engine == "rtl":
            return engine.run_pulses(self.manifest, self.verilog, pulses)
        return model.run_pulses(self.datapath, pulses, arithmetic)

    def _pulse_length(self, stated: int | None) -> int:
        core, words = self.datapath.core, self.words
        if not core.pulsed:
            if stated is not None:
                raise InputError(f"a {core.kind} core takes no pulses.", "--pulse-length")
            return 0
        if stated is not None and words.pulse_length not in (None, stated):
            raise InputError(
                f"the array's rows are pulses of {words.pulse_length} samples.", "--pulse-length"
            )
        natural = words.pulse_length or (core.bins if core.traits.across_pulses else words.length)
        length = natural if stated is None else stated
        if not 1 <= length <= min(words.length, limits.MAX_PULSE_SAMPLES // words.columns):
            raise InputError(
                f"a pulse of {length} samples cannot be taken from {words.length}, or is past the limit of "
                f"{limits.MAX_PULSE_SAMPLES // words.columns}.",
                "--pulse-length",
            )
        if stated is None and words.pulse_length is None:
            words.notes.append(
                f"The samples were taken as pulses of {length}; --pulse-length N changes this."
            )
        if spare := words.length % length:
            words.warnings.append(f"The last {spare} samples are not a whole pulse, and were left out.")
        if core.traits.across_pulses and length > core.bins:
            words.warnings.append(
                f"The core has {core.bins} bins, so it drops the rest of each pulse's {length}."
            )
        return length

    def _bins(self) -> int:
        stage, core = self.datapath.first, self.datapath.core
        bins, needed = stage.bins_in(self.pulse_length), stage.samples_for(core.bins)
        shortfall = (
            f"of {self.pulse_length} samples give {bins} of the {core.bins} bins; all of them need {needed}."
        )
        if bins == 0:
            raise InputError(f"pulses {shortfall} Give one row a pulse.")
        if bins < core.bins:
            self.words.warnings.append(f"Pulses {shortfall}")
        return bins

    def _reference(self, recording: Recording | None, scale: float | None) -> InputWords | None:
        port = find_port(self.datapath, "burst_in")
        if port is None or port.word is None:
            if recording is not None:
                raise InputError("the core has no burst_in port.", "--burst")
            return None
        if recording is None:
            self.words.warnings.append(
                "The core has a burst_in port, which was held at 0. Feed it with --burst FILE."
            )
            return None
        words = InputWords(recording, port.word, 1, True, scale)
        if words.length != self.words.length or words.pulse_length not in (None, self.pulse_length):
            raise InputError(
                "the burst needs one sample beside each input sample, in the same shape.", "--burst"
            )
        return words

    def _checked_rate(self, recording: Recording) -> float | None:
        built, given = self.datapath.sample_rate, recording.sample_rate
        if given is None or not 0 < given < math.inf:
            return built
        if built and not math.isclose(built, given, rel_tol=1e-6):
            self.words.warnings.append(
                f"The file's sample rate is {given:.10g} Hz, and the spec's is {built:.10g} Hz. "
                f"Every frequency of the filter lies {given / built:.4g} times as high as designed."
            )
        return given
