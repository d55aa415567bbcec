"""Clock-by-clock cocotb drivers, for a team's own tests of a core or of a design that holds one."""

from __future__ import annotations

import random
from collections import deque
from collections.abc import Iterable
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import Lock, RisingEdge

from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.formats import Words
from tapwright.gen.model import Pulse
from tapwright.gen.model.shell_ports import ports
from tapwright.sim.wire.beats import Record, from_beats, unpack
from tapwright.sim.wire.bus import Access, control_accesses, load_accesses
from tapwright.sim.wire.interface import Interface, Pin, patience
from tapwright.sim.wire.transfers import (
    Transfers,
    load_transfers,
    packed,
    packet_transfers,
    pulse_transfers,
    rest_between,
)


class CoreDriver:
    """Drives a module that has the ports of `manifest`. Signals are time × columns × components, in words.

    `stalls` is the share of clocks on which each side holds back. With `clock_ns` None, no clock is made.
    """

    def __init__(
        self, dut: Any, manifest: Manifest, *, stalls: float = 0.0, seed: int = 0, clock_ns: int | None = 10
    ) -> None:
        self.dut, self.manifest, self.stalls = dut, manifest, stalls
        present = (port for port in ports(manifest.datapath) if hasattr(dut, port.name))
        self._interface = Interface(tuple(map(Pin.same_as, present)))
        shell = manifest.datapath.shell
        self._reset, self._in_reset = getattr(dut, shell.reset_port), int(shell.reset == "active_high")
        self._bus = Lock()
        self._random = random.Random(seed)
        self._edge = RisingEdge(dut.clk)
        self._beats: deque[int] = deque()
        self._last_transfer = self._clock = 0
        for port in self._interface.ports:
            if port.direction == "input" and port.name != "clk":
                getattr(dut, port.name).value = self._in_reset * (port.name == "rst")
        if clock_ns:
            Clock(dut.clk, clock_ns, "ns").start(start_high=False)
        cocotb.start_soon(self._collect())

    async def reset(self) -> None:
        """Reset the core, and forget the outputs that were not received."""
        self._reset.value = self._in_reset
        await self._edge
        await self._edge
        self._reset.value = 1 - self._in_reset
        self._beats.clear()

    async def send(self, samples: Words, set: int = 0, mixer_step: int = 0) -> None:
        """Send whole beats of samples to a ``stream`` or ``beamformer`` core; with ``tlast``, one packet."""
        datapath = self.manifest.datapath
        transfers = packet_transfers(datapath, _signal(samples), set)
        if any(stage.tunable for stage in datapath.stages):
            transfers["mixer_step"] = np.full(len(transfers["s_axis_tdata"]), mixer_step)
        await self._send(transfers)

    async def send_pulse(self, pulse: Pulse) -> None:
        """Send a pulse and its controls. Taps go in through `load`."""
        await self._send(pulse_transfers(self.manifest.datapath, pulse))

    async def load(self, words: Words, set: int = 0) -> None:
        """Send one load, taps × components. It may run beside `send`."""
        taps = np.asarray(words)
        transfers = load_transfers(taps[:, np.newaxis] if taps.ndim == 1 else taps, set)
        if self._interface.has_bus:
            await self._access(load_accesses(self.manifest.datapath, transfers))
        else:
            await self._offer("s_axis_reload", transfers)

    async def receive(self, count: int) -> Words:
        """The next `count` output samples or bins of each channel, which must make whole beats."""
        datapath = self.manifest.datapath
        lanes, turns = datapath.core.output_lanes, datapath.core.interleaved
        if count % lanes:
            raise ValueError(f"an output beat holds {lanes} samples, so {count} cannot be received")
        beats, self._last_transfer = count // lanes * turns, self._clock
        while len(self._beats) < beats:
            await self._tick(f"{len(self._beats)} of {beats} output beats came")
        size = len(self.dut.m_axis_tdata) // 8
        data = b"".join(self._beats.popleft().to_bytes(size, "little") for _ in range(beats))
        words = unpack(np.frombuffer(data, np.uint8).reshape(beats, size), datapath.output.padded_bits)
        return from_beats(words, lanes, datapath.output.components, turns)

    async def _send(self, transfers: Transfers) -> None:
        if self._interface.has_bus:
            await self._access(control_accesses(self.manifest.datapath, transfers, from_reset=False))
        rest = 0 if "s_axis_tready" in self._interface else rest_between(self.manifest, transfers)
        await self._offer("s_axis", transfers, rest)

    async def _access(self, accesses: Iterable[Access]) -> None:
        """Make each access to the registers. A read is repeated until it is right."""
        dut = self.dut
        for access in accesses:
            self._last_transfer, done = self._clock, False
            while not done:
                async with self._bus:
                    dut.s_axi_awaddr.value = dut.s_axi_araddr.value = access.address
                    dut.s_axi_wdata.value, dut.s_axi_wstrb.value = access.data, access.strobes
                    await self._handshakes(["awvalid", "wvalid"] if access.strobes else ["arvalid"])
                    await self._handshakes(["bready" if access.strobes else "rready"])
                    done = bool(access.strobes) or int(dut.s_axi_rdata.value) & access.mask == access.data

    async def _handshakes(self, raised: list[str]) -> None:
        """Hold each of these bus inputs high until its partner is too."""
        for name in raised:
            self.dut[f"s_axi_{name}"].value = 1
        while raised:
            await self._tick("a register was not answered, or a load was not taken")
            for name in list(raised):
                if self.dut[f"s_axi_{name[:-5]}{'ready' if 'valid' in name else 'valid'}"].value:
                    self.dut[f"s_axi_{name}"].value = 0
                    raised.remove(name)

    async def _offer(self, stream: str, transfers: Transfers, rest: int = 0) -> None:
        valid, ready = getattr(self.dut, f"{stream}_tvalid"), getattr(self.dut, f"{stream}_tready", None)
        carried = self._interface.having("load" if "reload" in stream else "beat")
        record = Record.of(carried)
        rows = record.join(len(transfers[f"{stream}_tdata"]), packed(self.manifest.datapath, transfers))
        pins = [
            (getattr(self.dut, port.name), record.spans[port.name], (1 << port.bits) - 1) for port in carried
        ]
        self._last_transfer = self._clock
        for row in map(bytes, rows):
            while self._random.random() < self.stalls:
                valid.value = 0
                await self._edge
            for pin, span, mask in pins:
                pin.value = int.from_bytes(row[span], "little") & mask
            valid.value = 1
            await self._edge
            while ready is not None and not ready.value:
                await self._tick(f"{stream}_tready stayed low")
            for _ in range(rest):
                valid.value = 0
                await self._edge
            self._last_transfer = self._clock
        valid.value = 0

    async def _tick(self, waiting: str) -> None:
        if self._clock - self._last_transfer > patience(self.manifest):
            raise TimeoutError(f"the core has hung: {waiting}")
        await self._edge

    async def _collect(self) -> None:
        dut, held, stalls = self.dut, None, "m_axis_tready" in self._interface
        while True:
            await self._edge
            self._clock += 1
            running = self._reset.value == 1 - self._in_reset
            offered = int(dut.m_axis_tdata.value) if running and dut.m_axis_tvalid.value else None
            assert held in (None, offered) or not running, "an output changed before it was taken"
            held = offered if stalls and dut.m_axis_tready.value != 1 else None
            if offered is not None and held is None:
                self._beats.append(offered)
                self._last_transfer = self._clock
            if stalls:
                dut.m_axis_tready.value = self._random.random() >= self.stalls


def _signal(samples: Words) -> Words:
    """One real channel may be given as a plain list."""
    words = np.asarray(samples)
    return words.reshape(-1, 1, 1) if words.ndim == 1 else words
