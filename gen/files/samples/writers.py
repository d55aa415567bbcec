"""Writes a core's output in blocks. A format that would lose bits of a word is refused before any work."""

from __future__ import annotations

import io
import math
import tarfile
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.errors import InputError
from tapwright.gen.files import format_names
from tapwright.gen.files.parsing.arrays import PCM_24, StoredArray, npy_header
from tapwright.gen.files.parsing.matfile import mat_header, mat_part_tag
from tapwright.gen.files.samples.readers import raw_type
from tapwright.gen.files.samples.recording import Segment
from tapwright.gen.files.samples.wav import wav_header
from tapwright.gen.fixed.formats import Format, from_components
from tapwright.gen.fixed.whole import ceil_div

# Rows × `Signal.row` × components. A row is one time, or one pulse.
Blocks = Iterable[NDArray[Any]]
Opener = Callable[[Path], AbstractContextManager[IO[bytes]]]

_DEFAULT_WAV_RATE = 48_000


@dataclass(frozen=True)
class Signal:
    """A description of the output that is to be written: its format, the shape of a row, and its rate."""

    format: Format
    exact: bool  # words, or else floats at the words' scale
    row: tuple[int, ...]  # any bins, then any channels
    channels: int
    pulsed: bool = False
    sample_rate: float | None = None
    segments: tuple[Segment, ...] = (Segment(),)
    centre: float | None = None  # where the filter's band lies in it, in Hz
    notes: list[str] = field(default_factory=list)

    @property
    def bits(self) -> int:
        """The width of integer that a file must hold exactly. Floats count as 53 bits and a sign."""
        return self.format.bits if self.exact else 54


def output_files(path: Path, format: str) -> tuple[Path, ...]:
    if format == "sigmf" and path.suffix.lower() != ".sigmf":
        return path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")
    return (path,)


def write_samples(path: Path, format: str, signal: Signal, blocks: Blocks, opener: Opener) -> None:
    """Write `blocks` in this format. None is asked for until the format is known to fit the signal."""
    if format == "sigmf":
        _write_sigmf(path, signal, blocks, opener)
        return
    with opener(path) as file:
        if format in format_names.RAW_SAMPLES:
            _write_raw(file, format, signal, blocks)
        else:
            {"npy": _write_npy, "wav": _write_wav, "csv": _write_csv, "mat": _write_mat}[format](
                file, signal, blocks
            )


def as_numbers(block: NDArray[Any], signal: Signal) -> NDArray[Any]:
    """Real or complex numbers. I/Q words too wide for any complex type keep their last axis."""
    if not signal.format.complex:
        return block[..., 0]
    if signal.bits <= 54:
        return from_components(block)
    if signal.bits > min(64, np.finfo(np.longdouble).nmant + 2):
        return block
    numbers = np.zeros(block.shape[:-1], np.clongdouble)
    numbers.real, numbers.imag = block[..., 0], block[..., 1]
    return numbers


def empty_block(signal: Signal) -> NDArray[Any]:
    dtype = np.float64 if not signal.exact else np.int64 if signal.bits <= 64 else object
    return np.zeros((0, *signal.row, signal.format.components), dtype)


def _write_npy(file: IO[bytes], signal: Signal, blocks: Blocks) -> None:
    empty = as_numbers(empty_block(signal), signal)
    # An array of Python integers would be a pickle, which NumPy rightly refuses to load.
    dtype = np.dtype(f"<U{len(str(signal.format.lowest))}") if empty.dtype == object else empty.dtype
    if dtype.kind == "U":
        signal.notes.append(
            f"NumPy has no {signal.bits}-bit integers, so the words are decimal strings: use int()."
        )
    if signal.format.complex and dtype.kind != "c":
        signal.notes.append(f"No complex type holds {signal.bits}-bit words, so the last axis is I and Q.")
    file.write(npy_header(dtype, empty.shape))
    rows = 0
    for block in blocks:
        file.write(np.ascontiguousarray(as_numbers(block, signal), dtype).data)
        rows += len(block)
    file.seek(0)
    file.write(npy_header(dtype, (rows, *empty.shape[1:])))


def _write_raw(file: IO[bytes], format: str, signal: Signal, blocks: Blocks) -> None:
    dtype, paired = raw_type(format)
    if paired != signal.format.complex:
        raise InputError(
            f"the output is {'real' if paired else 'I/Q'}, and {format} holds {'I/Q' if paired else 'real'} "
            f"samples. Write {format[1:] if paired else 'c' + format} or .npy."
        )
    if dtype.kind != "f" and signal.bits > 8 * dtype.itemsize:
        what = f"{signal.bits}-bit words" if signal.exact else "the float engine's fractions"
        wider = "c" * paired + ("s32" if signal.bits <= 32 else "f64")
        raise InputError(
            f"{format} cannot hold {what}. Write {wider} or .npy, or set bits in the spec's [output]."
        )
    for block in _encoded(dtype, signal, blocks):
        file.write(block)


def _encoded(dtype: np.dtype[Any], signal: Signal, blocks: Blocks) -> Iterator[memoryview]:
    """Integer types hold the words, and float types their values."""
    point = signal.format.fraction_bits
    if dtype.kind == "f":
        signal.notes.append(f"The output is floats: each is a word divided by 2^{point}.")
        if signal.exact and signal.bits > np.finfo(dtype).nmant + 2:
            signal.notes.append(
                f"{dtype.name} rounds the {signal.bits}-bit words. A .npy file keeps them whole."
            )
    for block in blocks:
        if dtype.kind == "f":
            block = np.ldexp(block.astype(np.float64), -point)
        yield np.ascontiguousarray(block + 128 if dtype.kind == "u" else block, dtype).data


def _write_wav(file: IO[bytes], signal: Signal, blocks: Blocks) -> None:
    channels = signal.channels * signal.format.components
    rate = round(signal.sample_rate or 0)
    if not 0 < rate < 1 << 32:
        rate = _DEFAULT_WAV_RATE
        signal.notes.append(
            f"The output has no sample rate that a WAV header can state, so it says {rate} Hz."
        )
    elif signal.sample_rate and abs(rate - signal.sample_rate) > 1e-9 * rate:
        signal.notes.append(
            f"A WAV header holds whole hertz, so it says {rate} for {signal.sample_rate:.10g}."
        )
    size = max(2, ceil_div(signal.bits, 8))
    dtype = {2: np.dtype("<i2"), 3: PCM_24, 4: np.dtype("<i4")}.get(size, np.dtype("<f8"))
    start = file.write(wav_header(dtype, channels, rate, 0))
    if dtype.kind == "f":
        for encoded in _encoded(dtype, signal, blocks):
            file.write(encoded)
    else:
        signal.notes.append(f"The {signal.bits}-bit words fill the top of the WAV file's {8 * size} bits.")
        for block in blocks:
            aligned = np.ascontiguousarray(block << (32 - signal.bits), "<i4")
            file.write(aligned.view(np.uint8).reshape(-1, 4)[:, 4 - size :].tobytes())
    length = file.tell() - start
    file.write(bytes(length % 2))
    file.seek(0)
    file.write(wav_header(dtype, channels, rate, length // (dtype.itemsize * channels)))


def _write_csv(file: IO[bytes], signal: Signal, blocks: Blocks) -> None:
    names = [f"ch{channel}" for channel in range(signal.channels)] if signal.channels > 1 else ["value"]
    if signal.format.complex:
        names = [f"{name}_" * (signal.channels > 1) + part for name in names for part in "iq"]
    if len(names) > 1 or signal.pulsed:
        file.write(",".join(["pulse", "bin"] * signal.pulsed + names).encode() + b"\n")
    pulses, line = 0, ",".join(["%s"] * (len(names) + 2 * signal.pulsed)) + "\n"
    for block in blocks:
        table = block.reshape(-1, len(names))
        if signal.pulsed:
            places = np.indices(block.shape[:2]).reshape(2, -1).T + np.array([pulses, 0])
            table, pulses = np.hstack([places.astype(object), table.astype(object)]), pulses + len(block)
        file.write((line * len(table) % tuple(table.ravel().tolist())).encode())


def _write_mat(file: IO[bytes], signal: Signal, blocks: Blocks) -> None:
    """Write through a scratch file: MATLAB stores column after column, so the length must be known first."""
    if signal.bits > 64:
        raise InputError(f"MATLAB has no {signal.bits}-bit integers. Write .csv or .npy.")
    dtype, parts = np.dtype("<f8" if signal.bits <= 54 else "<i8"), signal.format.components
    with tempfile.TemporaryFile() as scratch:
        rows = 0
        for block in blocks:
            scratch.write(np.ascontiguousarray(block, dtype).data)
            rows += len(block)
        shape = (rows, *(signal.row or (1,)))
        spooled, columns = StoredArray(scratch, 0, dtype, (*shape, parts)), math.prod(shape[1:])
        file.write(mat_header("written by Tapwright", "y", dtype, shape, parts))
        step = max(1, (1 << 18) // columns)
        for part in range(parts):
            origin = file.tell() + file.write(mat_part_tag(dtype, shape))
            for start in range(0, rows, step):
                for column, run in enumerate(
                    spooled.rows(start, start + step)[..., part].T.reshape(columns, -1)
                ):
                    file.seek(origin + (column * rows + start) * dtype.itemsize)
                    file.write(run.tobytes())


def _write_sigmf(path: Path, signal: Signal, blocks: Blocks, opener: Opener) -> None:
    from tapwright.gen.files.samples.sigmf_files import sigmf_metadata

    if path.suffix.lower() in (".gz", ".xz", ".zip"):
        raise InputError("compressed archives are not written. End the name with .sigmf or .sigmf-meta.")
    # Readers take an integer as a share of its type's range, so a word in 32 bits would come out far too low.
    dtype = np.dtype("<i2" if signal.bits <= 16 else "<f4" if signal.bits <= 25 else "<f8")
    if dtype.kind == "i" and signal.format.fraction_bits != 15:
        signal.notes.append(
            f"The output is words with {signal.format.fraction_bits} fraction bits. Most SigMF readers "
            f"divide 16-bit integers by 2^15: multiply theirs by 2^{15 - signal.format.fraction_bits}."
        )
    words = f"{signal.format.bits}-bit words with {signal.format.fraction_bits} fraction bits"
    described = "Filtered by Tapwright: " + "the values of " * (dtype.kind == "f") + words
    described += f", {signal.row[0]} bins a pulse" if signal.pulsed else ""
    described += "" if signal.centre is None else f", the band's centre at {signal.centre:+.9g} Hz"
    meta, notes = sigmf_metadata(
        dtype, signal.format.complex, signal.channels, signal.sample_rate, signal.segments, described
    )
    signal.notes.extend(notes)
    first, *data = output_files(path, "sigmf")
    with opener(first) as file, opener(data[0]) if data else tempfile.TemporaryFile() as samples:
        for block in _encoded(dtype, signal, blocks):
            samples.write(block)
        if data:
            file.write(meta)
            return
        with tarfile.open(fileobj=file, mode="w", format=tarfile.PAX_FORMAT) as archive:
            for suffix, content in ((".sigmf-meta", io.BytesIO(meta)), (".sigmf-data", samples)):
                member = tarfile.TarInfo(f"{path.stem}/{path.stem}{suffix}")
                member.size = content.seek(0, io.SEEK_END)
                content.seek(0)
                archive.addfile(member, content)
