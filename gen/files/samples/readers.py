"""Opens a file of samples, of any length, for reading in blocks."""

from __future__ import annotations

import io
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from tapwright.gen.errors import InputError, nearest, shown
from tapwright.gen.files import format_names
from tapwright.gen.files.parsing.arrays import HDF5_MAGIC, NPY_MAGIC, open_npy
from tapwright.gen.files.parsing.matfile import HEADER_BYTES, is_mat
from tapwright.gen.files.parsing.text import open_bytes
from tapwright.gen.files.samples.capture_layout import analyser_layout, word_table_layout
from tapwright.gen.files.samples.captures import open_capture
from tapwright.gen.files.samples.containers import open_container
from tapwright.gen.files.samples.reading import Reading, listed
from tapwright.gen.files.samples.recording import Recording, interleaved_array
from tapwright.gen.files.samples.tables import open_table
from tapwright.gen.files.samples.views import with_axes, with_coding, with_columns
from tapwright.gen.files.samples.wav import is_wav, open_wav

# What other tools call the same thing.
_SUFFIXES = {
    **{name: name for name in format_names.READ_SAMPLES},
    **dict.fromkeys(("h5", "hdf", "he5"), "hdf5"),
    **dict.fromkeys(("sigmf-meta", "sigmf-data"), "sigmf"),
    **dict.fromkeys(("txt", "tsv"), "csv"),
    **dict.fromkeys(("fc32", "cfile"), "cf32"),
    **dict.fromkeys(("sc16", "ci16"), "cs16"),
    **dict.fromkeys(("sc8", "ci8"), "cs8"),
}
_CONTAINERS = ("mat", "hdf5", "npz")


def sample_format(
    path: Path, stated: str | None, known: tuple[str, ...] = format_names.SAMPLES
) -> str | None:
    """The format that the user states, or else that the file's name does, if it is among the `known`."""
    if stated is None:
        named = _SUFFIXES.get(path.suffix.lower()[1:], "sigmf" if ".sigmf." in path.name.lower() else None)
        return named if named in known else None
    if stated not in known:
        raise InputError(f"{shown(stated)} is not a format of samples. {nearest(stated, known)}")
    return stated


def raw_type(format: str) -> tuple[np.dtype[Any], bool]:
    """The type of one component, and whether the samples are I/Q."""
    kind, bits = format.lstrip("c")[0], int(format.lstrip("c")[1:])
    return np.dtype(f"<{kind.replace('s', 'i')}{bits // 8}"), format.startswith("c")


def open_recording(path: Path, stack: ExitStack, reading: Reading | None = None) -> Recording:
    """The samples in `path`, as `reading` says to take them. `stack` keeps the files open."""
    reading = reading or Reading()
    named = sample_format(path, reading.input_format, format_names.READ_SAMPLES)
    if named == "sigmf":
        # The sigmf package is slow to load.
        from tapwright.gen.files.samples.sigmf_files import open_sigmf

        return arranged(open_sigmf(path, stack), reading)
    file = stack.enter_context(open_bytes(path))
    head = file.read(HEADER_BYTES)
    if not head:
        raise InputError("the file is empty.")
    format = reading.input_format or _by_content(head, named)
    if format == "csv":
        return _open_text(file, path, stack, reading)
    return arranged(_open_binary(file, format, path, stack, reading), reading)


def arranged(recording: Recording, reading: Reading) -> Recording:
    """An array of numbers with the user's axes, columns and coding."""
    reading.refuse("the samples are not text.", "radix")
    reading.refuse("it is for a logic analyser's capture, or a table of words with --radix.", "valid")
    return with_coding(with_columns(with_axes(recording, reading), reading), reading)


def _open_text(file: IO[bytes], path: Path, stack: ExitStack, reading: Reading) -> Recording:
    layout = analyser_layout(file)
    if layout is None and (reading.radix not in (None, 10) or reading.valid is not None):
        names = [name for given in (reading.column, reading.valid) if given for name in listed(given)]
        layout = word_table_layout(file, names)
        reading = replace(reading, radix=reading.radix or 10)
    if layout:
        return with_axes(open_capture(layout, path, stack, reading), reading)
    return arranged(open_table(file, path, stack, reading), replace(reading, column=None, radix=None))


def _open_binary(file: IO[bytes], format: str, path: Path, stack: ExitStack, reading: Reading) -> Recording:
    if format == "npy":
        array = open_npy(file, booleans=True)
        return Recording(array, format, (path,), whole_floats_are_words=array.stored.kind == "c")
    if format == "wav":
        return open_wav(file, path, stack)
    if format in _CONTAINERS:
        return open_container(file, format, path, stack, reading)
    dtype, paired = raw_type(format)
    array, warnings = interleaved_array(file, 0, file.seek(0, io.SEEK_END), dtype, 1, paired)
    zero = 128 if dtype.kind == "u" else 0
    return Recording(array, format, (path,), paired=paired, zero=zero, warnings=warnings)


def _by_content(head: bytes, named: str | None) -> str:
    if head.startswith(NPY_MAGIC):
        return "npy"
    if is_wav(head):
        return "wav"
    if head.startswith(HDF5_MAGIC):
        return "hdf5"
    if head.startswith(b"PK\3\4") and b".npy" in head:
        return "npz"
    if is_mat(head) and (named not in format_names.RAW_SAMPLES or head.startswith(b"MATLAB")):
        return "mat"
    if named is None and not head.translate(None, bytes(range(32, 127)) + b"\t\r\n"):
        return "csv"
    if named is None:
        raise InputError(
            "the name does not say what the samples are, and the file has no header. "
            f"Say which with --input-format: {', '.join(format_names.RAW_SAMPLES)} or csv."
        )
    return named
