"""Writes sample files as instruments and other programs do, and reads any as a core would."""

import struct
from contextlib import ExitStack

import h5py
import numpy as np

from tapwright.gen.files.samples.input_words import InputWords
from tapwright.gen.files.samples.reading import Reading
from tapwright.gen.files.samples.source import Source
from tapwright.gen.fixed.formats import Format


def read(samples, iq=False, channels=1, pulsed=False, word=64, **options):
    """The input words as a list, I/Q as complex numbers, and the reader with its notes and warnings."""
    with ExitStack() as stack:
        recording = Source(samples, None, Reading(**options)).open(stack).recording
        words = InputWords(recording, Format(word, word - 1, iq), channels, pulsed)
        parts = np.concatenate(list(words.blocks()))
    values = parts @ [1, 1j] if iq else parts[..., 0]
    return (values if channels > 1 else values[:, 0]).tolist(), words


def spelt(word, bits, style):
    """A word as an analyser shows it."""
    code = word % (1 << bits)
    if style in ("SIGNED", "UNSIGNED"):
        return str(word if style == "SIGNED" else code)
    letter, digit_bits = {"HEX": ("x", 4), "OCTAL": ("o", 3), "BINARY": ("b", 1)}[style]
    return format(code, f"0{-(-bits // digit_bits)}{letter}")


def ila_rows(words, bits, style, radix_row=True):
    rows = [
        ["Sample in Buffer", "Sample in Window", "TRIGGER", "top/run", f"top/adc[{bits - 1}:0]", "n[3:0]"]
    ]
    rows += [["Radix - UNSIGNED", "UNSIGNED", "UNSIGNED", "HEX", style, "HEX"]] * radix_row
    for at, word in enumerate(words):
        rows.append([str(at), str(at), str(int(at == 1)), "1", spelt(word, bits, style), f"{at % 16:x}"])
    return rows


def signaltap_rows(words, bits, style):
    bus, members = f"rx:u0|adc[{bits - 1}..0]", [f"rx:u0|adc[{bit}]" for bit in reversed(range(bits))]
    name = {"SIGNED": "signed decimal", "UNSIGNED": "unsigned decimal"}.get(style, style.lower())
    rows = [["Groups:"], [f"{bus} =", *members, f" {name}"], [], ["Data:"]]
    rows += [["time unit: ns", "run", bus, *members, ""], ["0", "X", "XXXX", *"X" * bits, ""]]
    for at, word in enumerate(words, 1):
        rows.append([str(20 * at), "1", spelt(word, bits, style).upper(), *spelt(word, bits, "BINARY"), ""])
    return rows


def chunk(name, data, size=None):
    return name + struct.pack("<I", len(data) if size is None else size) + data + bytes(len(data) % 2)


def wav(*chunks, signature=b"RIFF", channels=1, bits=16):
    frame = channels * bits // 8
    format = chunk(b"fmt ", struct.pack("<HHIIHH", 1, channels, 8000, 8000 * frame, frame, bits))
    return chunk(signature, b"WAVE" + format + b"".join(chunks))


def save_matlab_73(path, variables):
    """As MATLAB does: a header in the user block, reversed axes, and complex numbers as records."""

    def store(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, member in value.items():
                store(node, key, member)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.uint16([[ord(sign)] for sign in value])), "char"
        else:
            data = np.ascontiguousarray(np.atleast_2d(value).T)
            kind = "double" if data.dtype.kind in "fc" else data.dtype.name
            data = data.view([("real", float), ("imag", float)]) if data.dtype.kind == "c" else data
            node = group.create_dataset(name, data=data, compression="gzip" if data.size > 9 else None)
        node.attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM")


def touchstone_lines(hertz, matrices, form="RI", unit="MHz", version=1, order="21_12", half="Full"):
    """A Touchstone file, as the words of each line."""
    ports, per_unit = matrices.shape[1], {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}[unit]
    lines = [["#", unit, "S", form, "R", "50"]]
    if version == 2:
        lines = [["[Version]", "2.0"], *lines, ["[Number of Ports]", str(ports)]]
        lines += [["[Two-Port Data Order]", order]] * (ports == 2)
        lines += [["[Number of Frequencies]", str(len(hertz))], ["[Reference]"], ["50"] * ports]
        lines += [["[Matrix Format]", half], ["[Network Data]"]]

    def pair(value):
        size = abs(value) if form == "MA" else 20 * np.log10(abs(value))
        parts = (value.real, value.imag) if form == "RI" else (size, np.angle(value, deg=True))
        return [f"{part:.12g}" for part in parts]

    for frequency, matrix in zip(hertz, matrices, strict=True):
        rows = matrix.T if ports == 2 and order == "21_12" else matrix
        rows = [{"Full": row, "Lower": row[: at + 1], "Upper": row[at:]}[half] for at, row in enumerate(rows)]
        rows = [np.concatenate(rows)] if ports == 2 else rows
        block = [
            [word for value in row[start : start + 4] for word in pair(value)]
            for row in rows
            for start in range(0, len(row), 4)
        ]
        lines += [[f"{frequency / per_unit:.12g}", *block[0]], *block[1:]]
    return lines + [["[End]"]] * (version == 2)
