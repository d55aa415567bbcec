"""The names of the file formats, apart from the code that handles them, so that ``--help`` is quick."""

from typing import Literal, get_args

Readable = Literal[
    "coe",
    "intel_mif",
    "xilinx_mif",
    "intel_hex",
    "readmemh",
    "readmemb",
    "fir_ii",
    "fcf",
    "c",
    "mat",
    "ftr",
    "gnuradio",
    "csv",
    "json",
    "npy",
    "npz",
    "coe_memory",
    "vhdl",
    "verilog",
    "systemverilog",
    "matlab",
    "python",
    "octave",
    "profile",
    "pfilt",
]
READ: tuple[str, ...] = get_args(Readable)
_ONLY_READ = ("fcf", "ftr", "gnuradio", "npz", "verilog", "matlab", "python", "octave", "profile", "pfilt")
WRITTEN = tuple(name for name in READ if name not in _ONLY_READ)

# Headerless and little-endian: complex or real; unsigned, signed or float; then the bits of one component.
RAW_SAMPLES = ("cu8", "cs8", "cs16", "cs32", "cf32", "cf64", "u8", "s8", "s16", "s32", "f32", "f64")
SAMPLES = ("npy", "sigmf", "wav", "csv", "mat", *RAW_SAMPLES)
READ_SAMPLES = (*SAMPLES, "hdf5", "npz")
