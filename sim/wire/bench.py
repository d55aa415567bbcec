"""Writes the Verilog bench around a core, and the binary files from which it plays episodes.

The bench runs without Python. It reads each episode's settings, beats and loads from three files, drives the
core, and logs what comes out. `tapwright.sim.checks.judge` checks that log afterwards.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from tapwright.gen.files.manifest import Manifest
from tapwright.sim.wire.beats import Bytes, Record, pack
from tapwright.sim.wire.episode import Episode
from tapwright.sim.wire.interface import Interface, patience
from tapwright.sim.wire.transfers import packed

_NEVER = (1 << 32) - 1
_SETTINGS = (
    *("beats", "loads", "due", "limit", "linger"),
    *("seed", "resets", "offer_in_reset", "stall_bits", "fill", "wait_for_valid"),
)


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

    @property
    def top(self) -> str:
        return f"{self.core}_bench"

    @cached_property
    def records(self) -> dict[str, Record]:
        return {
            "episode": Record(tuple((name, 32) for name in _SETTINGS)),
            "beat": Record.of(self.interface.having("beat"), gap=16),
            "load": Record.of(self.interface.having("load"), gap=16, earliest=32, latest=32),
            "output": Record.of(self.interface.having("result")),
            "status": Record.of(self.interface.having("status")),
        }

    @property
    def quiet(self) -> int:
        """The number of clocks within which any output that the core still holds must have come out."""
        hardware, datapath = self.manifest.hardware, self.manifest.datapath
        backlog = datapath.span if datapath.runtime_geometry else 0
        return 16 + 2 * (hardware.latency + hardware.clocks + backlog)

    def verilog(self) -> str:
        return render(
            "bench.v.j2",
            core=self.core,
            top=self.top,
            interface=self.interface,
            records=self.records,
            controls=[port.name for port in self.interface.having("answer", "error", "status_valid")],
            quiet=self.quiet,
            patience=patience(self.manifest),
        )

    def files(self, episodes: Sequence[Episode], due: Sequence[int], seed: int) -> dict[str, bytes]:
        """The bench's input files, for episodes that should each give about `due` output beats."""
        rng = np.random.default_rng([seed, len(episodes)])
        parts: dict[str, list[Bytes]] = {"episode": [], "beat": [], "load": []}
        for episode, outputs in zip(episodes, due, strict=True):
            # A core that never stops giving outputs must not keep the run going.
            plenty = 2 * outputs + episode.beat_count + 16
            settings = {name: getattr(episode, name) for name in _SETTINGS[6:]} | {
                "beats": episode.beat_count,
                "loads": episode.load_count,
                "due": outputs if episode.drained else 0,
                "limit": plenty if episode.limit is None else episode.limit,
                "linger": _NEVER if episode.linger is None else episode.linger,
                "seed": rng.integers(_NEVER),
            }
            beats = packed(self.manifest.datapath, episode.beats)
            if episode.gaps is not None:
                beats["gap"] = episode.gaps
            if episode.junk_padding:
                beats["s_axis_tdata"] = self._with_junk_padding(beats["s_axis_tdata"], rng)
            loads = packed(self.manifest.datapath, episode.loads)
            parts["episode"].append(self.records["episode"].join(1, settings))
            parts["beat"].append(self.records["beat"].join(episode.beat_count, beats))
            parts["load"].append(self.records["load"].join(episode.load_count, loads))
        # $fread fills a register from its top byte down.
        return {
            f"{name}s.bin": b"".join(rows[:, ::-1].tobytes() for rows in part) for name, part in parts.items()
        }

    def logged(self, kind: str, digits: str) -> Bytes:
        """Decode the hex digits that the bench logged: one row of bytes for each record of this `kind`."""
        rows = np.frombuffer(bytes.fromhex(digits), np.uint8)
        return rows.reshape(-1, self.records[kind].size or 1)[:, ::-1]

    def _with_junk_padding(self, rows: Bytes, rng: np.random.Generator) -> Bytes:
        format = self.manifest.datapath.input
        padding = pack(np.array([[-1 << format.bits]], object), format.padded_bits)
        mask = np.tile(padding, rows.shape[1] // padding.size)
        return rows ^ (rng.integers(256, size=rows.shape, dtype=np.uint8) & mask)
