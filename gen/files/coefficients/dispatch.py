"""Coefficient files of every format: tells them apart by content, and calls the reader or the writer."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tapwright.gen.errors import InputError, located, nearest, shown
from tapwright.gen.files import format_names
from tapwright.gen.files.coefficients import (
    c_arrays,
    coe,
    intel,
    lists,
    matlab,
    packages,
    radios,
    readmem,
    tap_arrays,
)
from tapwright.gen.files.coefficients.tap_file import Reading, Taps
from tapwright.gen.files.parsing.arrays import NPY_MAGIC
from tapwright.gen.files.parsing.matfile import is_mat
from tapwright.gen.files.parsing.number_table import check_length
from tapwright.gen.files.parsing.text import decode, plain_punctuation, read_bytes

# Formats that hold only integer words, and formats with no room to say how their words are grouped.
WORD_FORMATS = ("intel_mif", "xilinx_mif", "intel_hex", "readmemh", "readmemb")
FLAT_FORMATS = ("xilinx_mif", "intel_hex")

_SUFFIXES = {
    ".coe": "coe",
    ".mif": "intel_mif",
    ".hex": "readmemh",
    ".mem": "readmemh",
    ".memh": "readmemh",
    ".memb": "readmemb",
    ".ihex": "intel_hex",
    ".txt": "fir_ii",
    ".csv": "csv",
    ".json": "json",
    ".npy": "npy",
    ".mat": "mat",
    ".h": "c",
    ".vhd": "vhdl",
    ".vhdl": "vhdl",
    ".sv": "systemverilog",
    ".svh": "systemverilog",
}
# In this order: MATLAB's description also heads its .coe files and C headers.
_SIGNATURES = {
    "json": re.compile(r'\A\s*+\{\s*+"'),
    "c": c_arrays.SIGNATURE,
    "intel_mif": intel.MIF_SIGNATURE,
    "coe": coe.SIGNATURE,
    "intel_hex": intel.HEX_SIGNATURE,
    "ftr": radios.FTR_SIGNATURE,
    "gnuradio": radios.GNURADIO_SIGNATURE,
    "fcf": matlab.FCF_SIGNATURE,
}
_TEXT_READERS: dict[str, Callable[[str, Reading], Taps]] = {
    "coe": coe.read_coe,
    "intel_mif": intel.read_mif,
    "intel_hex": intel.read_hex,
    "xilinx_mif": partial(readmem.read_words, radix=2),
    "readmemb": partial(readmem.read_words, radix=2),
    "readmemh": partial(readmem.read_words, radix=16),
    "fir_ii": lists.read_fir_ii,
    "fcf": matlab.read_fcf,
    "c": c_arrays.read_c,
    "ftr": radios.read_ftr,
    "gnuradio": radios.read_gnuradio,
    "csv": lists.read_list,
    "json": lists.read_json,
}
_WRITERS: dict[str, Callable[[Taps], str | bytes]] = {
    "coe": coe.write_coe,
    "intel_mif": intel.write_mif,
    "intel_hex": intel.write_hex,
    "xilinx_mif": readmem.write_xilinx_mif,
    "readmemb": partial(readmem.write_readmem, radix=2),
    "readmemh": partial(readmem.write_readmem, radix=16),
    "fir_ii": lists.write_fir_ii,
    "csv": lists.write_csv,
    "json": lists.write_json,
    "npy": tap_arrays.write_npy,
    "mat": tap_arrays.write_mat,
}
_SOURCE_WRITERS = {
    "c": packages.write_c,
    "vhdl": packages.write_vhdl,
    "systemverilog": packages.write_systemverilog,
}


def read_taps(path: Path, reading: Reading | None = None, format: str | None = None) -> tuple[Taps, str]:
    """The file's taps, and its format. `reading` gathers what was assumed."""
    reading = reading or Reading()
    reading.suffix = path.suffix.lower()
    with located(file=path):
        return parse_taps(read_bytes(path), reading, format)


def parse_taps(data: bytes, reading: Reading, format: str | None = None) -> tuple[Taps, str]:
    if format is not None and format not in format_names.READ:
        raise InputError(
            f"{shown(format)} is not a format that is read. {nearest(format, format_names.READ)}"
        )
    if format == "npy" or (format is None and data.startswith(NPY_MAGIC)):
        return tap_arrays.read_npy(data, reading), "npy"
    if format == "mat" or (format is None and is_mat(data)):
        return tap_arrays.read_mat(data, reading), "mat"
    if data.startswith(b"PK\3\4"):
        raise InputError("a zip file, such as .xlsx or .npz. Save the taps as CSV, or with numpy.save.")
    text = re.sub(r"(?m)^```.*", "", plain_punctuation(decode(data)))
    check_length(text)
    reading.read_stamp(text)
    format = format or next((name for name, signature in _SIGNATURES.items() if signature.search(text)), None)
    if format is None:
        if radix := readmem.word_radix(text, reading):
            binary = "xilinx_mif" if reading.suffix == ".mif" else "readmemb"
            return readmem.read_words(text, reading, radix), binary if radix == 2 else "readmemh"
        format = "csv"
    return _TEXT_READERS[format](text, reading), format


def format_for(path: Path, format: str | None = None) -> str:
    """The format to write: the one asked for, or the one that goes with the file's extension."""
    if format is not None and format not in format_names.WRITTEN:
        raise InputError(
            f"{shown(format)} is not a format that is written. {nearest(format, format_names.WRITTEN)}"
        )
    if format is None and path.suffix.lower() not in _SUFFIXES:
        advice = f"End the name with one of {', '.join(_SUFFIXES)}, or choose with --to."
        raise InputError(f"the extension does not say which format to write. {advice}", file=path)
    return format or _SUFFIXES[path.suffix.lower()]


def write_taps(taps: Taps, format: str, name: str) -> bytes:
    """The file's bytes. `name` starts the identifiers in source code. Word formats need whole numbers."""
    written = _SOURCE_WRITERS[format](taps, name) if format in _SOURCE_WRITERS else _WRITERS[format](taps)
    return written.encode() if isinstance(written, str) else written
