"""Coefficient files of every format: tells them apart by content, and calls the reader or the writer."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tapwright.gen.errors import InputError, located, nearest, shown
from tapwright.gen.files import format_names
from tapwright.gen.files.coefficients import json_taps, tap_arrays
from tapwright.gen.files.coefficients.meaning import interpreted
from tapwright.gen.files.coefficients.plain import lists, printed
from tapwright.gen.files.coefficients.source import packages
from tapwright.gen.files.coefficients.source.languages.c import read_c
from tapwright.gen.files.coefficients.source.languages.detection import SUFFIXES, language_of
from tapwright.gen.files.coefficients.source.languages.matlab import read_matlab
from tapwright.gen.files.coefficients.source.languages.python import read_python
from tapwright.gen.files.coefficients.source.languages.verilog import read_verilog
from tapwright.gen.files.coefficients.source.languages.vhdl import read_vhdl
from tapwright.gen.files.coefficients.tap_file import Reading, Taps
from tapwright.gen.files.coefficients.vendors import coe, intel, matlab, radios, readmem
from tapwright.gen.files.parsing.arrays import NPY_MAGIC
from tapwright.gen.files.parsing.matfile import is_mat
from tapwright.gen.files.parsing.number_table import check_length
from tapwright.gen.files.parsing.text import decode, plain_punctuation, read_bytes

# Formats that hold only integer words, and formats with no room to say how their words are grouped.
WORD_FORMATS = ("coe_memory", "intel_mif", "xilinx_mif", "intel_hex", "readmemh", "readmemb")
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
_SIGNATURES = {
    "json": re.compile(r'\A\s*+(?:\[\s*+)?\{\s*+"|\A[\s\[]*+(?<=\[)\s*+"'),
    "octave": printed.OCTAVE_SIGNATURE,
    "profile": radios.PROFILE_SIGNATURE,
    "intel_mif": intel.MIF_SIGNATURE,
    "coe": coe.SIGNATURE,
    "intel_hex": intel.HEX_SIGNATURE,
    "ftr": radios.FTR_SIGNATURE,
    "pfilt": radios.PFILT_SIGNATURE,
    "gnuradio": radios.GNURADIO_SIGNATURE,
}
_SOURCE_READERS = {
    "c": read_c,
    "vhdl": read_vhdl,
    "verilog": read_verilog,
    "systemverilog": read_verilog,
    "matlab": read_matlab,
    "python": read_python,
}
_BINARY_READERS = {"npy": tap_arrays.read_npy, "npz": tap_arrays.read_npz, "mat": tap_arrays.read_mat}
# What the lines are that a reader neither takes nor names. In any other format they are comments.
_OTHER_LINES = {
    **dict.fromkeys(_SOURCE_READERS, "comments or other code"),
    **dict.fromkeys(("intel_mif", "intel_hex", "coe", "fcf"), "comments or the format's own"),
    **dict.fromkeys(("profile", "octave"), "settings or other lists"),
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
    "coe_memory": coe.read_coe,
    "octave": printed.read_octave,
    "profile": radios.read_profile,
    "pfilt": radios.read_pfilt,
    "ftr": radios.read_ftr,
    "gnuradio": radios.read_gnuradio,
    "csv": lists.read_list,
    "json": json_taps.read_json,
    **_SOURCE_READERS,
}
_WRITERS: dict[str, Callable[[Taps], str | bytes]] = {
    "coe": coe.write_coe,
    "coe_memory": coe.write_memory_coe,
    "intel_mif": intel.write_mif,
    "intel_hex": intel.write_hex,
    "xilinx_mif": readmem.write_xilinx_mif,
    "readmemb": partial(readmem.write_readmem, radix=2),
    "readmemh": partial(readmem.write_readmem, radix=16),
    "fir_ii": lists.write_fir_ii,
    "csv": lists.write_csv,
    "json": json_taps.write_json,
    "npy": tap_arrays.write_npy,
    "mat": tap_arrays.write_mat,
}
_SOURCE_WRITERS = {
    "c": packages.write_c,
    "vhdl": packages.write_vhdl,
    "systemverilog": packages.write_systemverilog,
}


def read_taps(path: Path, reading: Reading | None = None, format: str | None = None) -> tuple[Taps, str]:
    """The file's taps, and its format. `reading` gathers what was taken, passed over and assumed."""
    reading = reading or Reading()
    reading.suffix = path.suffix.lower()
    with located(file=path):
        return parse_taps(read_bytes(path), reading, format)


def parse_taps(data: bytes, reading: Reading, format: str | None = None) -> tuple[Taps, str]:
    if format is not None and format not in format_names.READ:
        raise InputError(
            f"{shown(format)} is not a format that is read. {nearest(format, format_names.READ)}"
        )
    magic = {"npy": data.startswith(NPY_MAGIC), "npz": data.startswith(b"PK\3\4"), "mat": is_mat(data)}
    format = format or next((name for name, fits in magic.items() if fits), None)
    if format in _BINARY_READERS:
        if reading.lines:
            raise InputError(f"this is not text, so {reading.option('lines', reading.lines)} means nothing.")
        numbers = _BINARY_READERS[format](data, reading)
    else:
        numbers, format = _read_text(plain_punctuation(decode(data)), reading, format)
    return interpreted(numbers, reading, signed=format in ("json", "npy")), format


def _read_text(text: str, reading: Reading, format: str | None) -> tuple[Taps, str]:
    text = _chosen_lines(re.sub(r"(?m)^```.*", "", text), reading)
    check_length(text)
    reading.read_stamp(text)
    format = format or _format_of(text, reading)
    if format is None:
        numbers = lists.read_list(text, reading, words=True)
        binary = "xilinx_mif" if reading.suffix == ".mif" else "readmemb"
        format = {None: "csv", 2: binary}.get(reading.word_radix, "readmemh")
    else:
        numbers = _TEXT_READERS[format](text, reading)
    if format != "json":
        several = reading.account.part and format not in _OTHER_LINES
        rest = "comments or other lists" if several else _OTHER_LINES.get(format, "a comment")
        reading.account.pass_over_rest(text, rest)
    return numbers, format


def _format_of(text: str, reading: Reading) -> str | None:
    """Source code may quote a vendor's keywords, and MATLAB's description heads all that it exports."""
    language = language_of(text, reading)
    marked = next((name for name, signature in _SIGNATURES.items() if signature.search(text)), None)
    if marked and (marked == "json" or language not in ("c", SUFFIXES.get(reading.suffix, "c"))):
        return marked
    return language or ("fcf" if matlab.FCF_SIGNATURE.search(text) else None)


def _chosen_lines(text: str, reading: Reading) -> str:
    """Blank the lines that the user leaves out, so that the others keep their numbers."""
    if reading.lines is None:
        return text
    lines = text.removesuffix("\n").split("\n")
    span = re.fullmatch(r"([0-9]{1,9})(?:(-)([0-9]{1,9})?)?", str(reading.lines).replace(" ", ""))
    first = int(span[1]) if span else 0
    last = int(span[3] or (len(lines) if span[2] else first)) if span else 0
    if not 1 <= first <= last <= len(lines):
        raise InputError(
            f"{reading.option('lines', str(reading.lines)[:40])} is not a range of its {len(lines)} lines. "
            "Write FIRST-LAST, or FIRST- for all the rest."
        )
    reading.account.pass_over([*range(1, first), *range(last + 1, len(lines) + 1)], "left out, as asked")
    return "\n" * (first - 1) + "\n".join(lines[first - 1 : last]) + "\n"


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
