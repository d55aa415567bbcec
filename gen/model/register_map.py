"""The registers of ``control = "axi4_lite"``: the one list that the hardware, header and bench follow."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, Literal

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format
from tapwright.gen.model.shell_ports import GEOMETRY_BITS, REGISTER_BITS, core_ports

Access = Literal["read", "write", "read_write", "write_1_to_clear"]

# The outputs that STATUS remembers. Each has the same bit in every core that has it.
_STICKY = {
    "overflow": "an output was clipped or wrapped",
    "overrun": "an input beat came too soon, and was dropped",
    "channel_error": "s_axis_tlast came before the last channel",
    "reload_error": "a load was dropped",
    "burst_weak": "a pulse's burst was missing or weak",
}
# The register that holds each geometry port's next value.
GEOMETRY = {"cfg_first_sample": "FIRST_SAMPLE", "cfg_bin_spacing": "BIN_SPACING", "cfg_bins": "BINS"}


@dataclass(frozen=True)
class Flag:
    name: str
    bit: int
    meaning: str
    sticky: bool = True


@dataclass(frozen=True)
class Register:
    """Its value lies in the lowest `bits`. The others read as 0."""

    name: str
    offset: int  # in bytes
    access: Access
    bits: int
    meaning: str
    reset: int = 0
    flags: tuple[Flag, ...] = ()

    def mask(self, *names: str) -> int:
        """The bits of those among the named flags that this register has."""
        return sum(1 << flag.bit for flag in self.flags if flag.name in names)

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"flags": [asdict(flag) for flag in self.flags]}


@lru_cache(maxsize=8)
def registers(datapath: Datapath) -> dict[str, Register]:
    """By name, in the order of their offsets. A register has the same offset in every core that has it."""
    return {register.name: register for register in _registers(datapath) if datapath.shell.has_registers}


def tap_parts(tap: Format) -> Iterator[tuple[str, int, int]]:
    """The registers that hold one tap, each with its component and its lowest bit, in the order to write."""
    for component, name in reversed(list(enumerate(("TAP", "TAP_Q")[: tap.components]))):
        if tap.bits > REGISTER_BITS:
            yield f"{name}_HIGH", component, REGISTER_BITS
        yield name, component, 0


def _registers(datapath: Datapath) -> Iterator[Register]:
    ports = {port.name: port for port in core_ports(datapath)}
    reported = {*ports, *["overrun"] * (not datapath.shell.stalls)}
    flags = [Flag(name, bit, text) for bit, (name, text) in enumerate(_STICKY.items()) if name in reported]
    if datapath.first.reloadable:
        flags += [
            Flag("loading", 16, "a load has begun, and LAST_TAP has not ended it", sticky=False),
            Flag("busy", 17, "a load waits for the one before it to take effect", sticky=False),
        ]
    what = "Tells this core from others: a checksum of its name and its designed taps"
    yield Register("ID", 0x00, "read", REGISTER_BITS, what, _identifier(datapath))
    what = "What has happened since each flag was last cleared"
    yield Register("STATUS", 0x04, "write_1_to_clear", flags[-1].bit + 1, what, flags=tuple(flags))
    if select := ports.get("set_select"):
        yield Register("SET_SELECT", 0x08, "read_write", select.bits, "The coefficient set to use")
    if datapath.first.reloadable:
        if select:
            yield Register("LOAD_SET", 0x0C, "read_write", select.bits, "The set that a load replaces")
        yield from _tap_registers(datapath.filter.coefficients.format)
    if datapath.runtime_geometry:
        what = "A write applies the next three registers together. 1 uses them, and 0 the built geometry"
        yield Register("GEOMETRY", 0x30, "read_write", 1, what)
        for index, (port, name) in enumerate(GEOMETRY.items()):
            what = ports[port].meaning.capitalize()
            yield Register(name, 0x34 + 4 * index, "read_write", GEOMETRY_BITS, what)
    if step := ports.get("mixer_step"):
        yield Register("MIXER_STEP", 0x40, "read_write", step.bits, step.meaning.capitalize())
    if offset := ports.get("burst_frequency"):
        yield Register(
            "BURST_FREQUENCY", 0x44, "read", REGISTER_BITS, f"For the latest pulse, {offset.meaning}"
        )


def _tap_registers(tap: Format) -> Iterator[Register]:
    low, high = min(tap.bits, REGISTER_BITS), tap.bits - REGISTER_BITS
    part = "'s I part" * tap.complex
    yield Register("TAP", 0x10, "write", low, f"A write adds a tap{part} to the load, index 0 first")
    yield Register("LAST_TAP", 0x14, "write", low, "As TAP, and ends the load, which then takes effect whole")
    if tap.complex:
        yield Register("TAP_Q", 0x18, "write", low, "The next tap's Q part")
    if high > 0:
        yield Register("TAP_HIGH", 0x1C, "write", high, f"The next tap{part}, from bit 32 up")
    if high > 0 and tap.complex:
        yield Register("TAP_Q_HIGH", 0x20, "write", high, "The next tap's Q part, from bit 32 up")


def _identifier(datapath: Datapath) -> int:
    """Stored bundles are checked against this, so it must never change."""
    taps = (str(word) for filter in datapath.filters for word in filter.coefficients.words.ravel().tolist())
    others = (str(number) for stage in datapath.stages for number in stage.identity)
    return zlib.crc32(" ".join([datapath.name, *taps, *others]).encode())
