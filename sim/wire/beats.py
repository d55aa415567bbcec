"""Converts signals to the beats and bytes on a core's ports, and back.

A *beat* is one AXI4-Stream transfer. It holds one or more *lanes*, which are successive samples. Each lane
holds its columns, such as channels, side by side, unless those take *turns*, a beat each.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.formats import Words, word_type
from tapwright.gen.fixed.whole import ceil_div, round_up
from tapwright.gen.model.port import Port

Bytes = NDArray[np.uint8]  # one row a beat, the lowest byte first


def to_beats(signal: NDArray[Any], lanes: int, turns: int = 1) -> NDArray[Any]:
    """Arrange time × columns × components as one row a beat. With `turns`, each column has its own beats.

    >>> signal = np.array([[10, 20], [11, 21]]).reshape(2, 2, 1)  # two samples of two channels
    >>> to_beats(signal, lanes=2).tolist()
    [[10, 20, 11, 21]]
    >>> to_beats(signal, lanes=2, turns=2).tolist()
    [[10, 11], [20, 21]]
    """
    time, columns, components = signal.shape
    frames = signal.reshape(time // lanes, lanes, turns, columns // turns * components)
    return frames.swapaxes(1, 2).reshape(time // lanes * turns, lanes * frames.shape[3])


def from_beats(beats: NDArray[Any], lanes: int, components: int, turns: int = 1) -> NDArray[Any]:
    """The inverse of `to_beats`."""
    count, words = beats.shape
    frames = beats.reshape(count // turns, turns, lanes, words // lanes).swapaxes(1, 2)
    return frames.reshape(count // turns * lanes, turns * words // lanes // components, components)


def padded(signal: Words, multiple: int, word: int = 0) -> Words:
    """Append `word` to `signal` until its length is a multiple of `multiple`."""
    missing = round_up(len(signal), multiple) - len(signal)
    return (
        np.concatenate([signal, np.full((missing, *signal.shape[1:]), word, signal.dtype)])
        if missing
        else signal
    )


def pack(words: Words, bits: int) -> Bytes:
    """Turn rows of words into rows of bytes, lowest first, with each word sign-extended to whole bytes.

    >>> pack(np.array([[0x123, -2]]), bits=12).tobytes().hex(" ")
    '23 01 fe ff'
    """
    size = ceil_div(bits, 8)
    count, across = len(words), int(np.prod(words.shape[1:]))
    if size in (1, 2, 4, 8) and words.dtype != object:
        return np.ascontiguousarray(words, f"<i{size}").view(np.uint8).reshape(count, across * size)
    if size <= 8 and words.dtype != object:
        limbs = np.ascontiguousarray(words, "<i8")
    else:
        wide = words.astype(object)
        limbs = np.stack(
            [((wide >> low) & (1 << 64) - 1).astype("<u8") for low in range(0, bits, 64)], axis=-1
        )
    whole = limbs.view(np.uint8).reshape(count, across, round_up(size, 8))
    return whole[..., :size].reshape(count, across * size)


def unpack(rows: Bytes, bits: int) -> Words:
    """The inverse of `pack`. The padding is read as part of the word, so that wrong padding shows."""
    size = ceil_div(bits, 8)
    count, across, limb_count = len(rows), rows.shape[1] // size, ceil_div(size, 8)
    # At the top of a wider word, so that shifting down extends the sign.
    raised = np.zeros((count, across, limb_count * 8), np.uint8)
    raised[..., -size:] = rows.reshape(count, across, size)
    words: Words = raised.view("<i8")[..., -1].astype(word_type(bits), copy=False)
    for limb in reversed(range(limb_count - 1)):
        words = (words << 64) | raised.view("<u8")[..., limb].astype(object)
    return words >> (limb_count * 64 - size * 8)


@dataclass(frozen=True)
class Record:
    """The layout of a row in the bench's files: named fields, each starting on a byte, the first lowest."""

    fields: tuple[tuple[str, int], ...]  # name and bits

    @staticmethod
    def of(ports: Iterable[Port], **more: int) -> Record:
        return Record((*((port.name, port.bits) for port in ports), *more.items()))

    @cached_property
    def spans(self) -> dict[str, slice]:
        ends = np.cumsum([ceil_div(bits, 8) for _, bits in self.fields]).tolist()
        return {
            name: slice(end - ceil_div(bits, 8), end)
            for (name, bits), end in zip(self.fields, ends, strict=True)
        }

    @property
    def size(self) -> int:
        return sum(ceil_div(bits, 8) for _, bits in self.fields)

    def join(self, count: int, values: Mapping[str, Any]) -> Bytes:
        """Rows from fields, each given as bytes or as whole numbers. A field that is not given is zero."""
        rows = np.zeros((count, self.size), np.uint8)
        for name, bits in self.fields:
            if name in values:
                value = np.asarray(values[name])
                rows[:, self.spans[name]] = value if value.ndim == 2 else pack(value.reshape(-1, 1), bits)
        return rows

    def numbers(self, rows: Bytes, name: str) -> NDArray[np.int64]:
        """A field of up to 32 bits, unsigned."""
        field = rows[:, self.spans[name]]
        bits = 8 * field.shape[1]
        return np.asarray(unpack(field, bits)[:, 0] % (1 << bits))
