"""What every reader of samples returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.files.parsing.arrays import StoredArray


@dataclass(frozen=True)
class HeldArray:
    """An array in memory, read like one on disk."""

    values: NDArray[Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        return self.values[start:stop]

    def along(self, axis: int, start: int, stop: int) -> NDArray[Any]:
        return self.values[(*[slice(None)] * axis, slice(start, stop))]


@dataclass(frozen=True)
class View:
    """An array that is worked out from another, a few rows at a time."""

    shape: tuple[int, ...]
    rows: Callable[[int, int], NDArray[Any]]


@dataclass(frozen=True)
class Segment:
    """A stretch of a recording that was made without a break or a change of tuning."""

    start: int = 0  # its first sample
    frequency: float | None = None  # that its 0 Hz stands for
    datetime: str | None = None  # of its first sample, as the file spells it


@dataclass(frozen=True)
class Recording:
    """An open file of samples: its numbers, and what the file says about how to take them."""

    array: StoredArray | HeldArray | View  # time, or pulses, first
    format: str
    files: tuple[Path, ...] = ()
    paired: bool | None = None  # whether the last axis is I and Q; None if only the core can tell
    zero: int = 0  # the code of zero, in offset binary
    full_scale_bits: int | None = None  # audio: integers are shares of this range, not words
    whole_floats_are_words: bool = False
    sample_rate: float | None = None
    segments: tuple[Segment, ...] = (Segment(),)
    axes: tuple[str, ...] = ()  # what each axis is, where the user has said
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def interleaved_array(
    file: IO[bytes], offset: int, size: int, dtype: np.dtype[Any], channels: int, paired: bool
) -> tuple[StoredArray, list[str]]:
    """`size` bytes as time, then any channels, then any I and Q; and a warning if some are left over."""
    count, spare = divmod(max(size, 0), dtype.itemsize * channels * (2 if paired else 1))
    shape = (count, *[channels] * (channels > 1), *[2] * paired)
    warning = f"The last {spare} bytes are not a whole sample, and were left out. Check the format."
    return StoredArray(file, offset, dtype, shape), [warning] * bool(spare)
