"""The samples that a user names, in a file or an array, with the options that say how to take them."""

from __future__ import annotations

import os
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tapwright.gen.errors import InputError, located
from tapwright.gen.files import format_names
from tapwright.gen.files.samples.feed import Feed
from tapwright.gen.files.samples.readers import arranged, open_recording, sample_format
from tapwright.gen.files.samples.reading import Reading
from tapwright.gen.files.samples.recording import HeldArray, Recording
from tapwright.gen.files.samples.views import axis_names
from tapwright.gen.fixed.datapath import Datapath

Samples = str | os.PathLike[str] | ArrayLike


@dataclass(frozen=True, eq=False)
class Source:
    """It holds no open file, so another process can take it."""

    samples: Samples
    burst: Samples | None = None
    reading: Reading = field(default_factory=Reading)

    @property
    def name(self) -> str:
        return str(_path(self.samples) or "array")

    def open(self, stack: ExitStack) -> Opened:
        """`stack` keeps the files open."""
        recording = _recording(self.samples, stack, self.reading)
        burst = None if self.burst is None else _recording(self.burst, stack, self._burst_reading(self.burst))
        return Opened(self, recording, burst)

    def _burst_reading(self, burst: Samples) -> Reading:
        """A burst that is saved like the samples is read like them, but has no channels."""
        path, other, reading = _path(burst), _path(self.samples), self.reading
        named = path and sample_format(path, None, format_names.READ_SAMPLES)
        format = None if named else reading.input_format
        if (path and path.suffix.lower()) != (other and other.suffix.lower()):
            return Reading(format)
        axes = axis_names(reading.axes) if reading.axes else []
        column = None if "channel" in axes else reading.column
        kept = [axis for axis in axes if axis != "channel"]
        return replace(reading, input_format=format, variable=None, column=column, axes=kept or None)


@dataclass(frozen=True, eq=False)
class Opened:
    source: Source
    recording: Recording
    burst: Recording | None

    @property
    def files(self) -> tuple[Path, ...]:
        return (*self.recording.files, *(self.burst.files if self.burst else ()))

    def feed(self, datapath: Datapath) -> Feed:
        reading = self.source.reading
        return Feed(datapath, self.recording, self.burst, reading.scale, reading.pulse_length, reading.set)


def _path(samples: Samples) -> Path | None:
    return Path(samples) if isinstance(samples, str | os.PathLike) else None


def _recording(samples: Samples, stack: ExitStack, reading: Reading) -> Recording:
    path = _path(samples)
    if path is None:
        return arranged(_held(samples), reading)
    with located(file=path):
        return open_recording(path, stack, reading)


def _held(samples: Samples) -> Recording:
    try:
        values = np.atleast_1d(np.asarray(samples))
        if values.dtype == object and all(isinstance(value, int) for value in values.flat):
            values = values.astype(np.int64)
    except (ValueError, OverflowError):
        raise InputError(
            "the samples are not an array: rows differ in length, or a word is too wide."
        ) from None
    if values.dtype.kind not in "iufcb":
        raise InputError(f"the samples are {values.dtype}, not numbers.")
    return Recording(HeldArray(values), "array", whole_floats_are_words=values.dtype.kind == "c")
