"""Whatever a recording or a Touchstone file holds, it gives values or an InputError, and soon."""

import faulthandler
import os
import random
from contextlib import suppress

import h5py
import numpy as np
import pytest

from tapwright.gen.errors import InputError
from tapwright.gen.files.parsing.touchstone import read_touchstone

from support import sample_files as files

pytestmark = [pytest.mark.regress, pytest.mark.filterwarnings("error")]
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "2000"))
WORDS = [5, -7, 100, -128, 0, 3]
PIECES = [
    *(sign.encode() for sign in "\n\t ,;:=.-+#!\"'[]|/019afX−٣"),
    *(b"\0", b"\xff" * 4, b"\xff" * 8, bytes(8), b"9" * 5000, b'"' * 999, b" " * 9999, b"1e999", b"nan"),
    *(b"data", b"fmt ", b"RIFF", b"HEX", b"[99999:0]", b"[End]", b"[Reference]", b"# Hz"),
]
OPTIONS = {
    "column": ["adc", "1", "5,5", "adc[3:0]", "adc[99999:0]", ""],
    "valid": ["run", 1],
    "radix": [2, 10, 16],
    "bits": [1, 8, 64],
    "unsigned": [True],
    "axes": ["sample", "channel,sample", "iq,sample"],
    "iq": [True],
}


def text(rows, separator=","):
    return lambda path: path.write_text("\n".join(map(separator.join, rows)))


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("a/x", data=np.arange(12.0).reshape(6, 2), compression="gzip").attrs["fs"] = 2


def two_ports(version):
    lines = files.touchstone_lines([1e6, 2e6], np.ones((2, 2, 2)), "DB", version=version)
    return text([*lines[:3], *[["[Mixed-Mode Order] D1,2 C1,2"]] * (version == 2), *lines[3:]], " ")


DATA = files.chunk(b"data", bytes(range(12)))
ORIGINALS = {
    "ila.csv": text(files.ila_rows(WORDS, 8, "HEX")),
    "legacy.csv": text(files.ila_rows(WORDS, 8, "SIGNED", radix_row=False)),
    "signaltap.csv": text(files.signaltap_rows(WORDS, 8, "BINARY"), ", "),
    "words.txt": text([["adc", "run"], ["10", "1"], ["11", "0"]], " "),
    "a.wav": lambda path: path.write_bytes(files.wav(files.chunk(b"ds64", bytes(28)), DATA, DATA)),
    "a.npz": lambda path: np.savez(path, x=np.arange(6), fs=2),
    "packed.npz": lambda path: np.savez_compressed(path, x=np.arange(6.0).reshape(3, 2)),
    "a.h5": hdf5,
    "a.mat": lambda path: files.save_matlab_73(path, {"s": {"x": np.arange(12) * 1j}, "fs": 2.0}),
    "a.s2p": two_ports(1),
    "a.ts": two_ports(2),
}


@pytest.mark.parametrize("name", ORIGINALS)
def test_damaged_files(tmp_path, name):
    path, draw, read = tmp_path / name, random.Random(1), 0
    ORIGINALS[name](path)
    original = path.read_bytes()
    for _ in range(EXAMPLES):
        data = original
        for _ in range(draw.randint(1, 3)):
            start, piece = draw.randint(0, len(data)), draw.choice([*PIECES, *[draw.randbytes(1)] * 30])
            cut = draw.choice([0, 1, 12, len(data), *[len(piece)] * 8])
            data = data[:start] + piece + data[start + cut :]
        path.write_bytes(data)
        options = {key: draw.choice(values) for key, values in OPTIONS.items() if draw.random() < 0.1}
        options |= {"column": "adc"} if name.endswith((".csv", ".txt")) and draw.random() < 0.7 else {}
        # A loop inside a C library cannot be interrupted, so a hang ends the process.
        faulthandler.dump_traceback_later(60, exit=True)
        try:
            with suppress(InputError):
                if name in ("a.s2p", "a.ts"):
                    assert np.isfinite(read_touchstone(path).scattering).all()
                else:
                    words, reader = files.read(
                        path, **({"iq": name in ("a.h5", "a.mat", "packed.npz")} | options)
                    )
                    assert len(words) == reader.length
                read += 1
        finally:
            faulthandler.cancel_dump_traceback_later()
    assert 0 < read < EXAMPLES
