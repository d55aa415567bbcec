"""Which of a manifest's ports a module has, and how each is wired to the module's own."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.model.port import Port, Role
from tapwright.gen.model.shell_ports import ports


@dataclass(frozen=True)
class Pin:
    """One port of the module, and the part of one of ours that it stands for."""

    name: str
    port: Port
    bits: int
    words: range = range(1)  # of `port`, from the pin's lowest bits up
    inverted: bool = False

    @staticmethod
    def same_as(port: Port) -> Pin:
        return Pin(port.name, port, port.bits, range(port.words))

    @property
    def is_whole(self) -> bool:
        return self.bits == self.port.bits and not self.inverted

    @property
    def slices(self) -> list[tuple[int, int, int, int]]:
        """For each word: its lowest bit and its width in our port, and then in the pin."""
        ours, own = self.port.bits // self.port.words, self.bits // len(self.words)
        if ours == own:
            return [(self.words[0] * ours, self.bits, 0, self.bits)]
        return [(word * ours, ours, index * own, own) for index, word in enumerate(self.words)]


@dataclass(frozen=True)
class Interface:
    pins: tuple[Pin, ...]
    absent: tuple[Port, ...] = ()  # those of the manifest that the module lacks
    spare_inputs: tuple[tuple[str, int, int], ...] = ()  # the module's own, with their bits and their values

    @staticmethod
    def of(datapath: Datapath) -> Interface:
        """For a module that has just the ports of the manifest."""
        return Interface(tuple(map(Pin.same_as, ports(datapath))))

    @cached_property
    def ports(self) -> tuple[Port, ...]:
        """Those of the manifest that the module has."""
        return tuple(dict.fromkeys(pin.port for pin in self.pins))

    def __contains__(self, name: str) -> bool:
        return any(pin.port.name == name for pin in self.pins)

    def having(self, *roles: Role) -> list[Port]:
        return [port for port in self.ports if port.role in roles]

    @property
    def has_reset(self) -> bool:
        return "rst" in self or "rst_n" in self

    @property
    def has_bus(self) -> bool:
        return bool(self.having("request"))

    @property
    def can_load(self) -> bool:
        return self.has_bus or bool(self.having("load"))

    @property
    def free_running(self) -> bool:
        """Whether the module takes a sample, or gives one, on every clock."""
        return "s_axis_tvalid" not in self or "m_axis_tvalid" not in self

    @property
    def can_stall(self) -> bool:
        return "m_axis_tready" in self and not self.free_running

    @property
    def unchecked(self) -> dict[str, list[str]]:
        """What cannot be checked on this module, each with the ports that it lacks for that."""
        lacking: dict[str, list[str]] = {}
        for port in (port for port in self.absent if port.optional):
            lacking.setdefault(str(port.optional), []).append(port.name)
        return lacking


def queue_clocks(datapath: Datapath) -> int:
    """How long a cascade may work on what waits in its joints, with no transfer at its ports."""
    return math.ceil(max(datapath.beat_paces)) * datapath.core.interleaved if datapath.is_cascade else 0


def patience(manifest: Manifest) -> int:
    """Clocks without a transfer after which a core has hung."""
    hardware, stage = manifest.hardware, manifest.datapath.first
    slowest = hardware.latency + hardware.clocks + stage.core.clocks_per_sample + stage.load_length
    return 1000 + 4 * (slowest + queue_clocks(manifest.datapath)) + stage.core.bins


def longest_latency(manifest: Manifest) -> int:
    """The most clocks that are allowed for, in a module whose latency has to be found."""
    datapath = manifest.datapath
    return 64 + 2 * datapath.span * datapath.core.interleaved + manifest.hardware.latency
