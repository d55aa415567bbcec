"""The FPGA families: how each is synthesized and placed, and what each primitive occupies."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Device:
    """The part on which nextpnr measures the clock rate."""

    name: str
    tool: str
    options: tuple[str, ...]
    pins: int
    dsp_caveat: str | None = None


@dataclass(frozen=True)
class Family:
    """``lut``, ``ff``, ``dsp`` and ``bram`` give the sites that one cell of each type takes."""

    command: str
    lut: Mapping[str, int]
    ff: Mapping[str, int]
    dsp: Mapping[str, int]
    bram: Mapping[str, int]
    uncounted: frozenset[str]
    device: Device | None
    bram_caveat: str | None = None


def _each(sites: int, names: str) -> dict[str, int]:
    return dict.fromkeys(names.split(), sites)


_XC7 = Family(
    command="synth_xilinx -family xc7 -flatten -noiopad",
    lut={
        **_each(1, "INV LUT1 LUT2 LUT3 LUT4 LUT5 LUT6 LUT6_2 CFGLUT5"),
        **_each(1, "SRL16E SRLC16E SRLC32E RAM32X1S RAM64X1S ROM32X1 ROM64X1"),
        **_each(2, "RAM32X1D RAM64X1D RAM128X1S ROM128X1"),
        **_each(4, "RAM32M RAM64M RAM128X1D RAM256X1S ROM256X1"),
    },
    ff=_each(1, "FDRE FDSE FDCE FDPE FDRE_1 FDSE_1 FDCE_1 FDPE_1 LDCE LDPE"),
    dsp={"DSP48E1": 1},
    bram={"RAMB18E1": 1, "RAMB36E1": 2},
    uncounted=frozenset({"BUFG", "CARRY4", "MUXF7", "MUXF8", "GND", "VCC"}),
    device=None,
)

_ECP5 = Family(
    command="synth_ecp5",
    # A 16 × 4 RAM takes three slices: two hold the bits, and one is its write port.
    lut={"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
    ff={"TRELLIS_FF": 1},
    dsp={"MULT18X18D": 1},
    bram={"DP16KD": 1, "PDPW16KD": 1},
    uncounted=frozenset({"PFUMX", "L6MUX21"}),
    device=Device(
        "LFE5U-85F-8", "nextpnr-ecp5", ("--85k", "--speed", "8", "--package", "CABGA381"), pins=205
    ),
)

_ICE40 = Family(
    # Yosys 0.71 builds a wrong netlist where it packs an adder of two products into an SB_MAC16.
    # Keeping the product registers stops it from packing the adder.
    command="setattr -set keep 1 w:*product*; synth_ice40 -dsp",
    lut={"SB_LUT4": 1},
    ff={
        f"SB_DFF{edge}{enable}{reset}": 1
        for edge in ("", "N")
        for enable in ("", "E")
        for reset in ("", "R", "S", "SR", "SS")
    },
    dsp={"SB_MAC16": 1},
    bram=_each(1, "SB_RAM40_4K SB_RAM40_4KNR SB_RAM40_4KNW SB_RAM40_4KNRNW"),
    uncounted=frozenset({"SB_CARRY"}),
    device=Device(
        "iCE40UP5K",
        "nextpnr-ice40",
        ("--up5k", "--package", "sg48"),
        pins=39,
        dsp_caveat="nextpnr does not time paths through an SB_MAC16, so the part may be slower than this.",
    ),
    bram_caveat="Yosys 0.71 can lose initial bits of iCE40 block RAM, taps included. Verify the netlist.",
)

FAMILIES = {"xc7": _XC7, "ecp5": _ECP5, "ice40": _ICE40}
