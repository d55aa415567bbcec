"""WAV files: PCM of 8 to 32 bits, or floats. Radio programs put I and Q in the two channels."""

from __future__ import annotations

import itertools
import struct
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from tapwright.gen.errors import InputError
from tapwright.gen.files.parsing.arrays import PCM_24
from tapwright.gen.files.samples.recording import Recording, interleaved_array
from tapwright.gen.files.samples.wav_chunks import SIGNATURES, UNKNOWN_SIZE, Chunks
from tapwright.gen.fixed.whole import ceil_div, round_up

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES: dict[tuple[int, int], np.dtype[Any]] = {
    (_PCM, 1): np.dtype("u1"),
    (_PCM, 2): np.dtype("<i2"),
    (_PCM, 3): PCM_24,
    (_PCM, 4): np.dtype("<i4"),
    (_FLOAT, 4): np.dtype("<f4"),
    (_FLOAT, 8): np.dtype("<f8"),
}
_COPIED_BYTES = 1 << 20


def is_wav(head: bytes) -> bool:
    return head[:4] in SIGNATURES and head[8:12] == b"WAVE"


def open_wav(file: IO[bytes], path: Path, stack: ExitStack) -> Recording:
    chunks = Chunks(file)
    spans = chunks.samples()
    first = list(itertools.islice(spans, 2))
    if not first or len(chunks.format) < 16:
        raise InputError("not a little-endian WAV file, or a damaged one: it lacks its format or its data.")
    coding, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", chunks.format)
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(chunks.format[24:], "little")
    size = frame_bytes // max(channels, 1)
    if (coding, size) not in _TYPES or size * channels != frame_bytes:
        raise InputError("the WAV file is compressed or damaged. Save it as PCM or as floats.")
    (start, length), notes = first[0], []
    if len(first) > 1:
        joined, count = stack.enter_context(tempfile.TemporaryFile()), 0  # noqa: SIM115
        for span in itertools.chain(first, spans):
            if joined.tell() % frame_bytes:
                raise InputError("the data chunk before this ends within a sample.", f"byte {span.start - 8}")
            file.seek(span.start)
            for done in range(0, span.size, _COPIED_BYTES):
                joined.write(file.read(min(_COPIED_BYTES, span.size - done)))
            count += 1
        file, start, length = joined, 0, joined.tell()
        notes.append(f"The file's {count} data chunks were joined as one unbroken signal.")
    array, warnings = interleaved_array(file, start, length, _TYPES[coding, size], channels, False)
    if ceil_div(bits, 8) != size:
        warnings.append(
            f"The header says {bits} bits a sample, and gives each {8 * size}. All {8 * size} were read, "
            "as if the word filled the top of them."
        )
    return Recording(
        array,
        "wav",
        (path,),
        zero=128 if size == 1 else 0,
        full_scale_bits=8 * size if coding == _PCM else None,
        sample_rate=float(rate) or None,
        notes=notes,
        warnings=[*chunks.warnings, *warnings],
    )


def wav_header(dtype: np.dtype[Any], channels: int, rate: int, frames: int) -> bytes:
    frame_bytes = channels * dtype.itemsize
    size = frames * frame_bytes
    if size > UNKNOWN_SIZE - 52:
        raise InputError("the output is larger than the 4 GiB that a WAV file can hold. Write SigMF or .npy.")
    coding = _FLOAT if dtype.kind == "f" else _PCM
    # Players need the byte rate; at radio rates it overflows, and nothing that takes those reads it.
    fields = (coding, channels, rate, min(rate * frame_bytes, UNKNOWN_SIZE), frame_bytes, 8 * dtype.itemsize)
    if coding == _PCM:
        chunks = struct.pack("<4sIHHIIHH", b"fmt ", 16, *fields)
    else:  # any other coding must give the size of its extra fields, and count its frames
        chunks = struct.pack("<4sIHHIIHHH4sII", b"fmt ", 18, *fields, 0, b"fact", 4, frames)
    riff = struct.pack("<4sI4s", b"RIFF", 12 + len(chunks) + round_up(size, 2), b"WAVE")
    return riff + chunks + struct.pack("<4sI", b"data", size)
