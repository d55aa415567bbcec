"""The samples that a user names, in a file or an array, with the options that say how to take them."""

from __future__ import annotations

import os
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tapwright.gen.errors import InputError, located
from tapwright.gen.files.samples.feed import Feed
from tapwright.gen.files.samples.readers import open_recording, sample_format
from tapwright.gen.files.samples.recording import HeldArray, Recording
from tapwright.gen.fixed.datapath import Datapath

Samples = str | os.PathLike[str] | ArrayLike


@dataclass(frozen=True, eq=False)
class Source:
    """It holds no open file, so another process can take it."""

    samples: Samples
    burst: Samples | None = None
    input_format: str | None = None
    variable: str | None = None
    scale: float | None = None
    pulse_length: int | None = None
    set: int = 0

    @property
    def name(self) -> str:
        return str(_path(self.samples) or "array")

    def open(self, stack: ExitStack) -> Opened:
        """`stack` keeps the files open."""
        recording = _recording(self.samples, stack, self.input_format, self.variable)
        if self.burst is None:
            return Opened(self, recording, None)
        path = _path(self.burst)
        format = None if path and sample_format(path, None) else self.input_format
        return Opened(self, recording, _recording(self.burst, stack, format, None))


@dataclass(frozen=True, eq=False)
class Opened:
    source: Source
    recording: Recording
    burst: Recording | None

    @property
    def files(self) -> tuple[Path, ...]:
        return (*self.recording.files, *(self.burst.files if self.burst else ()))

    def feed(self, datapath: Datapath) -> Feed:
        source = self.source
        return Feed(datapath, self.recording, self.burst, source.scale, source.pulse_length, source.set)


def _path(samples: Samples) -> Path | None:
    return Path(samples) if isinstance(samples, str | os.PathLike) else None


def _recording(samples: Samples, stack: ExitStack, format: str | None, variable: str | None) -> Recording:
    path = _path(samples)
    if path is None:
        return _held(samples)
    with located(file=path):
        return open_recording(path, stack, format, variable)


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
