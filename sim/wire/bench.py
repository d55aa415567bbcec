"""Writes the Verilog bench around a core, and the binary files from which it plays episodes.

The bench runs without Python. It reads each episode's settings, beats and loads from three files, drives the
core, and logs what comes out. `tapwright.sim.checks.judge` checks that log afterwards.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from tapwright.gen.files.manifest import Manifest
from tapwright.sim.wire.beats import Bytes, Record, pack
from tapwright.sim.wire.bus import ACCESS_FIELDS, closing, with_delays
from tapwright.sim.wire.episode import Due, Episode
from tapwright.sim.wire.interface import Interface, patience, queue_clocks
from tapwright.sim.wire.transfers import joined, packed

_NEVER = (1 << 32) - 1
_AS_GIVEN = ("resets", "offer_in_reset", "stall_bits", "fill", "wait_for_valid", "hasty", "blind")
_SETTINGS = ("beats", "loads", "due", "limit", "linger", "seed", *_AS_GIVEN)
_TIMING = {"gap": 16, "earliest": 32, "latest": 32, "settled": 1}


def render(template: str, **values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parents[1] / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return templates.get_template(template).render(values)


@dataclass(frozen=True)
class Bench:
    """The bench for one core: its Verilog, and the layout of the records that it reads and logs."""

    manifest: Manifest
    interface: Interface
    core: str  # the module under test
    parameters: tuple[tuple[str, str], ...] = ()  # its own, each with a value in Verilog

    @property
    def top(self) -> str:
        return f"{self.core}_bench"

    @cached_property
    def records(self) -> dict[str, Record]:
        loads = ACCESS_FIELDS | _TIMING if self.interface.has_bus else _TIMING
        return {
            "episode": Record(tuple((name, 32) for name in _SETTINGS)),
            "beat": Record.of(self.interface.having("beat"), gap=32),
            "load": Record.of(self.interface.having("load"), **loads),
            "output": Record.of(self.interface.having("result")),
            "status": Record.of(self.interface.having("status")),
        }

    @property
    def quiet(self) -> int:
        """The number of clocks within which any output that the core still holds must have come out."""
        hardware, datapath = self.manifest.hardware, self.manifest.datapath
        backlog = datapath.span if datapath.runtime_geometry else 0
        # A burst that corrects nothing may be summed after bin 0 has left, which no latency shows.
        later = (filter for stage in datapath.stages[1:] for filter in stage.filters)
        backlog += sum(2 * filter.coefficients.taps for filter in later if filter.core.traits.windowed)
        return 16 + 2 * (hardware.latency + hardware.clocks + backlog) + queue_clocks(datapath)

    @property
    def pace(self) -> Fraction:
        """The clocks a beat that the bench keeps to by itself, where the module cannot ask it to wait."""
        told = "s_axis_tready" in self.interface or self.interface.free_running
        return Fraction(1) if told else self.manifest.hardware.pace

    def verilog(self) -> str:
        return render(
            "bench.v.j2",
            bench=self,
            interface=self.interface,
            records=self.records,
            controls=self._controls,
            patience=patience(self.manifest),
        )

    def layout(self) -> dict[str, Any]:
        """All that `ClockedBench` must know, to do in Python what the Verilog bench does."""
        interface = self.interface
        return {
            "quiet": self.quiet,
            "patience": patience(self.manifest),
            "pace": self.pace.as_integer_ratio(),
            "records": {name: record.fields for name, record in self.records.items()},
            "pins": [
                [pin.name, pin.port.name, pin.port.direction, pin.bits, pin.inverted, pin.slices]
                for pin in interface.pins
            ],
            "tied": interface.spare_inputs,
            "controls": self._controls,
            "errors": [port.name for port in interface.having("error")],
            "strobes": [port.name for port in interface.having("status_valid")],
        }

    @property
    def _controls(self) -> list[str]:
        """The outputs that must never be unknown."""
        found = self.interface.having("answer", "error", "status_valid", "response")
        return [port.name for port in found if port.bits == 1]

    def files(self, episodes: Sequence[Episode], due: Sequence[Due], seed: int) -> dict[str, bytes]:
        """The bench's input files."""
        rng = np.random.default_rng([seed, len(episodes)])
        parts: dict[str, list[Bytes]] = {"episode": [], "beat": [], "load": []}
        for episode, outcome in zip(episodes, due, strict=True):
            loads, count = self._loads(episode, outcome, rng), episode.beat_count + episode.flush
            # A core that never stops giving outputs must not keep the run going.
            plenty = (
                2 * outcome.outputs + count + 16 + episode.flush * self.manifest.datapath.core.interpolate
            )
            settings = {name: getattr(episode, name) for name in _AS_GIVEN} | {
                "beats": count,
                "loads": len(loads),
                "due": outcome.outputs if episode.drained else 0,
                "limit": plenty if episode.limit is None else episode.limit,
                "linger": _NEVER if episode.linger is None else episode.linger,
                "seed": rng.integers(_NEVER),
            }
            if self.interface.free_running:
                settings["linger"] = 0  # such a module never falls quiet
            beats = packed(self.manifest.datapath, episode.beats)
            if episode.gaps is not None:
                beats["gap"] = episode.gaps
            if episode.junk_padding:
                beats["s_axis_tdata"] = self._with_junk_padding(beats["s_axis_tdata"], rng)
            parts["episode"].append(self.records["episode"].join(1, settings))
            parts["beat"].append(self.records["beat"].join(episode.beat_count, beats))
            parts["beat"].append(self.records["beat"].join(episode.flush, {}))
            parts["load"].append(loads)
        # $fread fills a register from its top byte down.
        return {
            f"{name}s.bin": b"".join(rows[:, ::-1].tobytes() for rows in part) for name, part in parts.items()
        }

    def logged(self, kind: str, digits: str) -> Bytes:
        """Decode the hex digits that the bench logged: one row of bytes for each record of this `kind`."""
        rows = np.frombuffer(bytes.fromhex(digits), np.uint8)
        return rows.reshape(-1, self.records[kind].size or 1)[:, ::-1]

    def _loads(self, episode: Episode, due: Due, rng: np.random.Generator) -> Bytes:
        """The records of the taps, or of the accesses to the registers."""
        datapath = self.manifest.datapath
        if not self.interface.has_bus:
            return self.records["load"].join(episode.load_count, packed(datapath, episode.loads))
        unseen = [port.name for port in self.interface.absent]
        drained = episode.drained and not self.interface.free_running
        last = closing(datapath, episode.beat_count, due if drained else None, unseen, rng)
        parts = [episode.accesses] if np.any(episode.accesses.get("cut", 0)) else [episode.accesses, last]
        accesses = with_delays(joined([part for part in parts if part]), rng)
        return self.records["load"].join(len(accesses["address"]), accesses)

    def _with_junk_padding(self, rows: Bytes, rng: np.random.Generator) -> Bytes:
        format = self.manifest.datapath.input
        padding = pack(np.array([[-1 << format.bits]], object), format.padded_bits)
        mask = np.tile(padding, rows.shape[1] // padding.size)
        return rows ^ (rng.integers(256, size=rows.shape, dtype=np.uint8) & mask)
