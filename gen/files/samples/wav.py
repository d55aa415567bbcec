"""WAV files: PCM of 8 to 32 bits, or floats. Radio programs put I and Q in the two channels."""

from __future__ import annotations

import io
import struct
from pathlib import Path
from typing import IO, Any

import numpy as np

from tapwright.gen.errors import InputError
from tapwright.gen.files.parsing.arrays import PCM_24
from tapwright.gen.files.samples.recording import Recording, interleaved_array
from tapwright.gen.fixed.whole import round_up

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES: dict[tuple[int, int], np.dtype[Any]] = {
    (_PCM, 1): np.dtype("u1"),
    (_PCM, 2): np.dtype("<i2"),
    (_PCM, 3): PCM_24,
    (_PCM, 4): np.dtype("<i4"),
    (_FLOAT, 4): np.dtype("<f4"),
    (_FLOAT, 8): np.dtype("<f8"),
}
_UNKNOWN_SIZE = 0xFFFFFFFF  # from a recorder that could not seek back, and in RF64


def open_wav(file: IO[bytes], path: Path) -> Recording:
    end = file.seek(0, io.SEEK_END)
    chunks = _chunks(file)
    if b"data" not in chunks or chunks.get(b"fmt ", (0, 0))[1] < 16:
        raise InputError("not a WAV file, or one that is damaged: it lacks its format or its data.")
    file.seek(chunks[b"fmt "][0])
    fields = file.read(26).ljust(26, b"\0")
    coding, channels, rate, _, frame_bytes = struct.unpack_from("<HHIIH", fields)
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(fields[24:], "little")
    size = frame_bytes // max(channels, 1)
    if (coding, size) not in _TYPES or size * channels != frame_bytes:
        raise InputError("the WAV file is compressed or damaged. Save it as PCM or as floats.")
    start, promised = chunks[b"data"]
    if promised == _UNKNOWN_SIZE and b"ds64" in chunks:
        file.seek(chunks[b"ds64"][0] + 8)
        promised = int.from_bytes(file.read(8), "little")
    length = end - start if promised in (0, _UNKNOWN_SIZE) else min(promised, end - start)
    array, warnings = interleaved_array(file, start, length, _TYPES[coding, size], channels, False)
    if length < promised != _UNKNOWN_SIZE:
        warnings.append(f"The file is cut short: its header promises {promised - length} more bytes.")
    return Recording(
        array,
        "wav",
        (path,),
        zero=128 if size == 1 else 0,
        full_scale_bits=8 * size if coding == _PCM else None,
        sample_rate=float(rate) or None,
        warnings=warnings,
    )


def wav_header(dtype: np.dtype[Any], channels: int, rate: int, frames: int) -> bytes:
    frame_bytes = channels * dtype.itemsize
    size = frames * frame_bytes
    if size > _UNKNOWN_SIZE - 38:
        raise InputError("the output is larger than the 4 GiB that a WAV file can hold. Write SigMF or .npy.")
    coding = _FLOAT if dtype.kind == "f" else _PCM
    # Players need the byte rate; at radio rates it overflows, and nothing that takes those reads it.
    fields = (coding, channels, rate, min(rate * frame_bytes, _UNKNOWN_SIZE), frame_bytes, 8 * dtype.itemsize)
    return struct.pack(
        "<4sI8sIHHIIHH4sI", b"RIFF", 36 + round_up(size, 2), b"WAVEfmt ", 16, *fields, b"data", size
    )


def _chunks(file: IO[bytes]) -> dict[bytes, tuple[int, int]]:
    """The start and size of each chunk, up to the data."""
    chunks: dict[bytes, tuple[int, int]] = {}
    position = 12
    for _ in range(1000):
        file.seek(position)
        header = file.read(8)
        if len(header) < 8 or b"data" in chunks:
            break
        name, size = struct.unpack("<4sI", header)
        chunks[name] = (position + 8, size)
        position += 8 + round_up(size, 2)
    return chunks
