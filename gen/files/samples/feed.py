"""A recording as one datapath takes it: what must fit, and the pulses or blocks that go in."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.samples.input_words import InputWords
from tapwright.gen.files.samples.pdm_words import PdmWords
from tapwright.gen.files.samples.recording import Recording, Segment
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.model.band_centre import band_centre
from tapwright.gen.model.pieces import Pulse
from tapwright.gen.model.running import stream_pieces
from tapwright.gen.model.shell_ports import find_port

# Told how many samples are done, and their total.
Counter = Callable[[int, int | None], None]

_TRAIN_SAMPLES = 1 << 16  # short pulses go in many at a time, since each piece has a fixed cost


class Feed:
    """All is checked on making one, before any block is read. It can then be read any number of times."""

    def __init__(
        self,
        datapath: Datapath,
        recording: Recording,
        burst: Recording | None = None,
        scale: float | None = None,
        pulse_length: int | None = None,
        set: int = 0,
    ) -> None:
        self.datapath, self.set = datapath, set
        stage, core = datapath.first, datapath.core
        if not 0 <= set < stage.selectable_sets:
            raise InputError(
                f"there is no set {set}: the core selects from 0 to {stage.selectable_sets - 1}.", "--set"
            )
        columns = stage.input_columns if core.traits.by_element else core.channels
        reader = PdmWords if datapath.input.is_pdm else InputWords
        self.words = reader(recording, datapath.input, columns, core.pulsed, scale)
        self.pulse_length = self._pulse_length(pulse_length)
        self.reference = self._reference(burst, scale)
        self.sample_rate = self._checked_rate(recording)
        self.bins = self._bins() if core.pulsed else 0
        self._centre = band_centre(datapath, set)

    @property
    def output_rate(self) -> float | None:
        """Outputs a second; of a pulsed core, from one bin to the next."""
        core = self.datapath.core
        return self.sample_rate and self.sample_rate * core.interpolate / core.step

    @property
    def output_centre(self) -> float | None:
        """Where the centre of the filter's band lies in the output, in Hz."""
        if self._centre is None or self.output_rate is None:
            return None
        return self._centre.shown * self.output_rate

    def centre_notes(self) -> list[str]:
        if self._centre is None or self.output_centre is None:
            return []
        mirrored = ", mirrored" * (self._centre.real and self._centre.given < 0)
        what = "The band's centre"
        if self.datapath.moves_frequency and self.sample_rate:
            what = f"The input's {round(self._centre.taken * self.sample_rate, 1) + 0.0:+.9g} Hz"
        return [f"{what} lies at {self.output_centre:+.9g} Hz in the output{mirrored}."]

    @property
    def output_segments(self) -> tuple[Segment, ...]:
        """The recording's segments, each from the first output that its samples can reach."""
        segments, words = self.words.recording.segments, self.words
        found: dict[int, Segment] = {}
        for segment in segments[:1] if self.datapath.core.pulsed else segments:
            taken = segment.start // (words.columns if words.interleaved else 1)
            start = 0 if self.datapath.core.pulsed else self.datapath.output_count(taken)
            if not start or start < self.output_count:
                found[start] = Segment(start, self._output_frequency(segment.frequency), segment.datetime)
        return tuple(found.values()) or (Segment(),)

    def _output_frequency(self, tuned: float | None) -> float | None:
        """The frequency that 0 Hz of the output stands for. It moves as far as the band is aliased."""
        centre = self._centre
        same_rate = self.datapath.core.step == self.datapath.core.interpolate == 1
        if centre is None or (same_rate and not self.datapath.moves_frequency):
            return tuned
        # Without a rate the move is unknown, and an interpolator's own axis needs no label.
        if (
            not self.sample_rate
            or not self.output_rate
            or (tuned is None and self.datapath.core.interpolate > 1)
        ):
            return None
        moved = round(centre.taken * self.sample_rate - centre.given * self.output_rate, 3)
        return (tuned or 0.0) + moved if moved else tuned

    @property
    def output_count(self) -> int:
        """How many outputs each channel will give."""
        if not self.datapath.core.pulsed:
            return self.datapath.output_count(self.words.length)
        return max(0, self.words.length // self.pulse_length - self.datapath.priming) * self.bins

    def pieces(self, progress: Counter | None = None, unrounded: bool = False) -> Iterator[Pulse]:
        """Trains of pulses, or a stream's blocks: as input words, or `unrounded` as in the file."""
        if self.datapath.core.pulsed:
            length, reference = self.pulse_length, self.reference
            count = max(1, _TRAIN_SAMPLES // (length * self.words.columns))
            bursts = reference.trains(length, count, unrounded) if reference else itertools.repeat(None)
            paired = zip(self.words.trains(length, count, unrounded), bursts, strict=False)
            pieces: Iterator[Pulse] = (
                Pulse(samples, burst, self.set, train=len(samples) // length) for samples, burst in paired
            )
        else:
            pieces = stream_pieces(self.datapath, self.words.blocks(unrounded), self.set)
        done = 0
        for piece in pieces:
            yield piece
            done += len(piece.samples)
            if progress:
                progress(done, self.words.length)

    def warnings(self) -> list[str]:
        """What to look at in the input. Clipping is known only after a whole pass."""
        found = [*self.words.warnings, *self.words.late_warnings()]
        if self.reference:
            found += [
                f"Burst: {warning}" for warning in (*self.reference.warnings, *self.reference.late_warnings())
            ]
        return found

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
        self.words.notes += [f"Burst: {note}" for note in recording.notes]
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
