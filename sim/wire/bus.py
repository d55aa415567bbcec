"""Loads and control inputs as the accesses to a core's registers that stand in for them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.model.register_map import GEOMETRY, Register, registers, tap_parts
from tapwright.gen.model.shell_ports import ADDRESS_BITS, REGISTER_BITS, STEERING
from tapwright.sim.wire.episode import Due
from tapwright.sim.wire.transfers import Transfers

EVERY_BIT, EVERY_BYTE = (1 << REGISTER_BITS) - 1, 0b1111
_DELAYS = ("address_delay", "data_delay", "answer_delay")
ACCESS_FIELDS = {
    "address": ADDRESS_BITS,
    "data": REGISTER_BITS,
    "strobes": 4,
    "mask": REGISTER_BITS,
    "polled": 1,
    "abandoned": 1,
    "cut": 1,
    **dict.fromkeys(_DELAYS, 8),
}


class Access(NamedTuple):
    """A write, or with no `strobes` a read, in which the bits of `mask` must be `data`."""

    address: int
    data: int
    strobes: int = EVERY_BYTE
    mask: int = EVERY_BIT
    polled: bool = False  # it is repeated until it is right
    abandoned: bool = False  # its response is never taken, so the next reset finds it waiting
    cut: bool = False  # an abandoned one that counts as done once offered, for a reset at once
    earliest: int = 0  # as for a tap of `Episode.loads`
    latest: int = 0
    settled: bool = False  # it waits until the core has fallen quiet

    @staticmethod
    def write(register: Register, value: int) -> Access:
        return Access(register.offset, value & EVERY_BIT)

    @staticmethod
    def read(register: Register, value: int) -> Access:
        return Access(register.offset, value, strobes=0)

    def between(self, earliest: int, latest: int) -> Access:
        return self._replace(earliest=earliest, latest=latest)


def columns(accesses: Iterable[Access]) -> Transfers:
    table = np.array(list(accesses), np.int64).reshape(-1, len(Access._fields))
    return dict(zip(Access._fields, table.T, strict=True))


def load_accesses(datapath: Datapath, loads: Transfers) -> Iterator[Access]:
    """Each load ends with a wait until the core has taken it."""
    listed, count = registers(datapath), len(loads.get("s_axis_reload_tdata", ()))
    timing = {
        name: loads.get(name, np.zeros(count, int)).tolist() for name in ("earliest", "latest", "settled")
    }
    for index in range(count):
        words, last = loads["s_axis_reload_tdata"][index].tolist(), loads["s_axis_reload_tlast"][index]
        earliest, latest, settled = (values[index] for values in timing.values())
        if last and "LOAD_SET" in listed:
            yield Access.write(listed["LOAD_SET"], int(loads["s_axis_reload_tuser"][index])).between(
                0, latest
            )
        for name, component, low in tap_parts(datapath.filter.coefficients.format):
            ends = last and name == "TAP"
            write = Access.write(listed["LAST_TAP" if ends else name], words[component] >> low)
            yield write.between(earliest * (name == "TAP"), latest)._replace(settled=ends and settled)
        if last:
            idle = Access.read(listed["STATUS"], 0).between(earliest, latest)
            yield idle._replace(mask=listed["STATUS"].mask("busy", "loading"), polled=True)


def control_accesses(datapath: Datapath, beats: Transfers, from_reset: bool = True) -> Iterator[Access]:
    """The writes that give the core each control's value by the beat that reads it, in that order.

    A pulse's come during the pulse before. Its counts of geometry come sooner still, since they must
    have no effect until they are applied.
    """
    listed, pulsed = registers(datapath), datapath.core.pulsed
    held = dict.fromkeys(listed, 0) if from_reset else {}
    steering = [port for port in STEERING if port in beats]
    changes = np.any([np.diff(beats[port], prepend=-1) for port in steering], axis=0)
    reading = np.flatnonzero(beats["s_axis_tuser"] if pulsed else changes)
    earlier = -1

    def changed(name: str, port: str, beat: int) -> bool:
        before, held[name] = held.get(name), int(beats[port][beat])
        return before != held[name]

    for beat in reading.tolist():
        if "cfg_enable" in beats:
            used = GEOMETRY if beats["cfg_enable"][beat] else {}
            counts = [name for port, name in used.items() if changed(name, port, beat)]
            for name in counts:
                yield Access.write(listed[name], held[name]).between(0, max(0, earlier))
            if changed("GEOMETRY", "cfg_enable", beat) or counts:
                yield Access.write(listed["GEOMETRY"], held["GEOMETRY"]).between(earlier + 1, beat)
        for name in (port.upper() for port in steering if changed(port.upper(), port, beat)):
            write = Access.write(listed[name], held[name])
            yield write.between(earlier + 1 if pulsed else beat, beat)
        earlier = beat


def closing(
    datapath: Datapath,
    beats: int,
    due: Due | None,
    unseen: Collection[str],
    rng: np.random.Generator,
) -> Transfers:
    """The accesses that end an episode: read its flags and readings, and clear some flags.

    The next reset clears the rest. An episode that is cut short has nothing `due`. It leaves a response
    waiting, for the reset to clear.
    """
    status = registers(datapath)["STATUS"]
    if due is None:
        last = Access(status.offset, 0, strobes=EVERY_BYTE * (beats % 2), mask=0, abandoned=True)
        return columns([last.between(0, beats)])
    flags, left = due.flags, status.mask(*due.flags)
    read = Access.read(status, left)._replace(mask=EVERY_BIT & ~status.mask(*unseen))
    accesses = [read._replace(data=left & read.mask, settled=True)]
    accesses += [
        Access.read(register, due.latest.get(name.lower(), 0) & EVERY_BIT)
        for name, register in registers(datapath).items()
        if register.access == "read" and name != "ID" and name.lower() not in unseen
    ]
    if left:
        # No flag is cleared by a 0, by a byte that is not written, or by an access to another address.
        accesses += [Access.write(status, ~left), Access(status.offset, EVERY_BIT, 0b1110)]
        accesses += [
            Access(0, EVERY_BIT),
            Access(~status.offset & 0xFC, 0, strobes=0),
            read._replace(data=left & read.mask),
        ]
    for bit in (1 << flag.bit for flag in status.flags if flag.name in flags and rng.random() < 0.5):
        left &= ~bit
        accesses += [Access.write(status, bit), read._replace(data=left & read.mask)]
    return columns(access.between(beats, beats) for access in accesses)


def with_delays(accesses: Transfers, rng: np.random.Generator) -> Transfers:
    """Hold back some addresses, some data and some readies, for a few clocks each."""
    count = len(accesses["address"])
    return accesses | {name: rng.integers(1, 5, count) * (rng.random(count) < 0.25) for name in _DELAYS}
