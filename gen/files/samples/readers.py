"""Opens a file of samples, of any length, for reading in blocks."""

from __future__ import annotations

import io
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.errors import InputError, nearest, shown
from tapwright.gen.files import format_names
from tapwright.gen.files.parsing.arrays import NPY_MAGIC, StoredArray, open_npy
from tapwright.gen.files.parsing.columns import signal_columns
from tapwright.gen.files.parsing.delimited import Layout, read_rows
from tapwright.gen.files.parsing.matfile import HEADER_BYTES, choose_variable, is_mat, mat_variables
from tapwright.gen.files.parsing.number_table import counts_rows
from tapwright.gen.files.parsing.text import decode_blocks, open_bytes
from tapwright.gen.files.samples.recording import Recording, interleaved_array
from tapwright.gen.files.samples.wav import open_wav

# What other tools call the same thing.
_SUFFIXES = {
    **{name: name for name in format_names.SAMPLES},
    **dict.fromkeys(("sigmf-meta", "sigmf-data"), "sigmf"),
    **dict.fromkeys(("txt", "tsv"), "csv"),
    **dict.fromkeys(("fc32", "cfile"), "cf32"),
    **dict.fromkeys(("sc16", "ci16"), "cs16"),
    **dict.fromkeys(("sc8", "ci8"), "cs8"),
}
_RATE_NAMES = ("fs", "sample_rate", "samplerate", "samp_rate")


def sample_format(path: Path, stated: str | None) -> str | None:
    """The format that the user states, or else that the file's name does."""
    if stated is None:
        return _SUFFIXES.get(path.suffix.lower()[1:], "sigmf" if ".sigmf." in path.name.lower() else None)
    if stated not in format_names.SAMPLES:
        raise InputError(
            f"{shown(stated)} is not a format of samples. {nearest(stated, format_names.SAMPLES)}"
        )
    return stated


def raw_type(format: str) -> tuple[np.dtype[Any], bool]:
    """The type of one component, and whether the samples are I/Q."""
    kind, bits = format.lstrip("c")[0], int(format.lstrip("c")[1:])
    return np.dtype(f"<{kind.replace('s', 'i')}{bits // 8}"), format.startswith("c")


def open_recording(
    path: Path, stack: ExitStack, format: str | None = None, variable: str | None = None
) -> Recording:
    """The samples in `path`. `stack` keeps the files open."""
    named = sample_format(path, format)
    if named == "sigmf":
        # The sigmf package is slow to load.
        from tapwright.gen.files.samples.sigmf_files import open_sigmf

        return open_sigmf(path, stack)
    file = stack.enter_context(open_bytes(path))
    head = file.read(HEADER_BYTES)
    if not head:
        raise InputError("the file is empty.")
    format = format or _by_content(head, named)
    if format == "npy":
        array = open_npy(file, booleans=True)
        return Recording(array, format, (path,), whole_floats_are_words=array.stored.kind == "c")
    if format == "wav":
        return open_wav(file, path)
    if format == "mat":
        return _open_mat(file, path, stack, variable)
    if format == "csv":
        return _open_csv(file, path, stack)
    dtype, paired = raw_type(format)
    array, warnings = interleaved_array(file, 0, file.seek(0, io.SEEK_END), dtype, 1, paired)
    zero = 128 if dtype.kind == "u" else 0
    return Recording(array, format, (path,), paired=paired, zero=zero, warnings=warnings)


def _by_content(head: bytes, named: str | None) -> str:
    if head.startswith(NPY_MAGIC):
        return "npy"
    if head[:4] in (b"RIFF", b"RF64") and head[8:12] == b"WAVE":
        return "wav"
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


def _open_mat(file: IO[bytes], path: Path, stack: ExitStack, variable: str | None) -> Recording:
    arrays = mat_variables(file, stack)
    name = choose_variable({name: array.size for name, array in arrays.items()}, variable, "--variable NAME")
    rates = [array for key, array in arrays.items() if key.lower() in _RATE_NAMES and array.size == 1]
    rate = float(rates[0].rows(0, 1).real.item()) if rates else None
    return Recording(arrays[name].squeezed(), "mat", (path,), sample_rate=rate, whole_floats_are_words=True)


def _open_csv(file: IO[bytes], path: Path, stack: ExitStack) -> Recording:
    """Parse the text into a scratch file, since only its end tells whether all the numbers are whole."""
    scratch = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    dtype = np.dtype(np.int64)
    while True:
        file.seek(0)
        scratch.seek(0)
        layout, blocks = read_rows(decode_blocks(file))
        picker, rows = _Picker(layout), 0
        for block in (picker.signals(block) for block in blocks if len(block)):
            if np.result_type(dtype, block.dtype) != dtype:
                dtype = block.dtype
                break
            scratch.write(block.astype(dtype).tobytes())
            rows += len(block)
        else:
            break
    shape = (rows, len(picker.columns), 2) if picker.paired else (rows, len(picker.columns))
    array = StoredArray(scratch, 0, dtype, shape)
    if not picker.paired and not (rows == 1 and (layout.headings or shape[1] == 2)):
        array = array.squeezed()
    return Recording(
        array,
        "csv",
        (path,),
        paired=picker.paired or None,
        whole_floats_are_words=True,
        notes=layout.notes,
        warnings=layout.warnings,
    )


@dataclass
class _Picker:
    """Takes the columns that hold signals, which it chooses on seeing the first block."""

    layout: Layout
    columns: list[tuple[int, ...]] = field(default_factory=list)

    @property
    def paired(self) -> bool:
        return len(self.columns[0]) == 2

    def signals(self, block: NDArray[Any]) -> NDArray[Any]:
        headings = self.layout.headings
        if not self.columns:
            counting = (
                [counts_rows(column) for column in block.T] if len(block) > 1 else [False] * block.shape[1]
            )
            self.columns = [(column,) for column in range(block.shape[1])]
            if headings:
                self.columns = signal_columns(headings, self.layout.unread, counting)
                read = [headings[column] for pair in self.columns for column in pair]
                if len(read) < len(headings):
                    self.layout.notes.append(f"Of the columns, only {', '.join(map(shown, read))} were read.")
            elif counting[0] and len(counting) > 1 and len(block) > 8:
                self.layout.warnings.append(
                    "Column 1 counts 0, 1, 2 and was read as a signal. If it is not, head it index."
                )
        if self.paired and np.iscomplexobj(block):
            raise InputError("a column of real or imaginary parts holds a complex number.")
        return block[:, [column for pair in self.columns for column in pair]]
