"""A module's ports, checked against its manifest and grouped by the transfer that they belong to."""

from __future__ import annotations

from dataclasses import dataclass

from tapwright.gen.errors import InputError
from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.model.ports import Port, ports
from tapwright.sim.tools.sources import ModulePorts

# Ports that hand-written Verilog may leave out, in groups, with what then goes unchecked.
OPTIONAL = {
    ("overflow",): "the overflow flag",
    ("channel_error",): "the report of an early tlast",
    ("reload_error",): "the report of a dropped load",
    ("stagger_sync",): "resynchronising the stagger",
    ("cfg_enable", "cfg_first_sample", "cfg_bin_spacing", "cfg_bins"): "run-time geometry",
    ("burst_valid", "burst_phasor", "burst_weak"): "the burst's phasor",
}
_HANDSHAKES = ("clk", "rst", "_tvalid", "_tready")
STROBES = ("channel_error", "reload_error", "burst_valid")


@dataclass(frozen=True)
class Interface:
    ports: tuple[Port, ...]  # those of the manifest that the module has
    absent: tuple[str, ...] = ()
    spare_inputs: tuple[tuple[str, int], ...] = ()  # the module's own, which are tied to 0

    @staticmethod
    def of(datapath: Datapath, found: ModulePorts | None = None, file: str | None = None) -> Interface:
        """For a module that has the ports `found`; by default, those of the manifest."""
        wanted = ports(datapath)
        if found is None:
            return Interface(wanted)
        optional = {name for group in OPTIONAL if not any(name in found for name in group) for name in group}
        problems = []
        for port in wanted:
            if port.name not in found and port.name not in optional:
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
            tuple(port.name for port in wanted if port.name not in found),
            tuple(
                (name, bits) for name, (way, bits) in found.items() if way == "input" and name not in known
            ),
        )

    def __contains__(self, name: str) -> bool:
        return any(port.name == name for port in self.ports)

    @property
    def beat(self) -> list[Port]:
        """What is read with an input beat."""
        return [port for port in self._payload("input") if "reload" not in port.name]

    @property
    def load(self) -> list[Port]:
        return [port for port in self._payload("input") if "reload" in port.name]

    @property
    def output(self) -> list[Port]:
        return [port for port in self._payload("output") if port.name.startswith(("m_axis", "overflow"))]

    @property
    def burst(self) -> list[Port]:
        return [port for port in self._payload("output") if port.name.startswith("burst")]

    def _payload(self, direction: str) -> list[Port]:
        carried = (port for port in self.ports if not port.name.endswith(_HANDSHAKES + STROBES))
        return [port for port in carried if port.direction == direction]


def patience(manifest: Manifest) -> int:
    """Clocks without a transfer after which a core has hung."""
    hardware, stage = manifest.hardware, manifest.datapath.filter
    slowest = hardware.latency + hardware.clocks + stage.core.clocks_per_sample + stage.load_length
    return 1000 + 4 * slowest + stage.core.bins
