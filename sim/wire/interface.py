"""A module's ports, checked against its manifest and grouped by the transfer that they belong to."""

from __future__ import annotations

from dataclasses import dataclass

from tapwright.gen.errors import InputError
from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.model.port import Port, Role
from tapwright.gen.model.shell_ports import ports
from tapwright.sim.tools.sources import ModulePorts


@dataclass(frozen=True)
class Interface:
    ports: tuple[Port, ...]  # those of the manifest that the module has
    absent: tuple[Port, ...] = ()
    spare_inputs: tuple[tuple[str, int], ...] = ()  # the module's own, which are tied to 0

    @staticmethod
    def of(datapath: Datapath, found: ModulePorts | None = None, file: str | None = None) -> Interface:
        """For a module that has the ports `found`; by default, those of the manifest."""
        wanted = ports(datapath)
        if found is None:
            return Interface(wanted)
        # Ports that are optional together must all be there once one of them is.
        needed = {None} | {port.optional for port in wanted if port.name in found}
        problems = []
        for port in wanted:
            if port.name not in found and port.optional in needed:
                problems.append(f"{port.name} is missing: add it as a {port.bits}-bit {port.direction}")
            elif port.name in found and found[port.name] != (port.direction, port.bits):
                direction, bits = found[port.name]
                problems.append(
                    f"{port.name} is a {bits}-bit {direction}: make it a {port.bits}-bit {port.direction}"
                )
        if problems:
            raise InputError(
                "the ports are not those in the manifest.\n" + ".\n".join(problems) + ".", file=file
            )
        known = {port.name for port in wanted}
        return Interface(
            tuple(port for port in wanted if port.name in found),
            tuple(port for port in wanted if port.name not in found),
            tuple(
                (name, bits) for name, (way, bits) in found.items() if way == "input" and name not in known
            ),
        )

    def __contains__(self, name: str) -> bool:
        return any(port.name == name for port in self.ports)

    def having(self, *roles: Role) -> list[Port]:
        return [port for port in self.ports if port.role in roles]

    @property
    def unchecked(self) -> dict[str, list[str]]:
        """What cannot be checked on this module, each with the ports that it lacks for that."""
        lacking: dict[str, list[str]] = {}
        for port in self.absent:
            lacking.setdefault(str(port.optional), []).append(port.name)
        return lacking


def patience(manifest: Manifest) -> int:
    """Clocks without a transfer after which a core has hung."""
    hardware, stage = manifest.hardware, manifest.datapath.first
    slowest = hardware.latency + hardware.clocks + stage.core.clocks_per_sample + stage.load_length
    return 1000 + 4 * slowest + stage.core.bins
