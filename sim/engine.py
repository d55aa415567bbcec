"""The Verilog as a function: samples or pulses in, words out, at the speed of compiled C++.

`run_stream` and `run_pulses` give what their namesakes in `tapwright.gen.model` give, but for the sums.
"""

from __future__ import annotations

import struct
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tapwright.gen import limits
from tapwright.gen.errors import InputError, TapwrightError
from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.whole import round_up
from tapwright.gen.model import Output, Pulse
from tapwright.gen.model.modes import ModeWatch
from tapwright.gen.model.port import Role
from tapwright.sim.tools.processes import last_lines, supervised
from tapwright.sim.tools.sources import Sources
from tapwright.sim.tools.verilator import NATIVE, find_verilator
from tapwright.sim.wire.beats import Bytes, Record, from_beats, padded, unpack
from tapwright.sim.wire.bus import columns, control_accesses, load_accesses
from tapwright.sim.wire.interface import Interface, patience
from tapwright.sim.wire.matching import matched
from tapwright.sim.wire.transfers import (
    Transfers,
    all_sets_transfers,
    packed,
    packet_transfers,
    pulse_transfers,
    rest_between,
    unpacked,
)

VERILATOR_OPTIONS = ("--no-timing", "-O3", "--x-assign", "fast", "--x-initial", "fast")
OPTIMIZATION = "-O2"
_BLOCK_SAMPLES = 1 << 16  # small enough to stay in the processor's cache
_BLOCK_OUTPUTS = 1 << 20  # since an interpolator's must fit in memory


def idle_clocks(datapath: Datapath, samples: int) -> int:
    """The clocks that so many samples take, in a core that has more of them than it can use. Otherwise 0."""
    idles = datapath.core.clocks_per_sample > limits.AMPLE_CLOCKS
    return int(samples * datapath.clocks_a_sample) * idles


def run_stream(
    manifest: Manifest,
    verilog: str | Path,
    blocks: Iterable[Words],
    *,
    set: int = 0,
    loaded: Words | None = None,
) -> Iterator[Output]:
    """The output of a ``stream`` or ``beamformer`` core, from reset. `verilog` is a file or its text."""
    datapath, core = manifest.datapath, manifest.datapath.core
    if core.pulsed:
        raise InputError(f"a {core.kind} core takes pulses, not a stream.")
    lanes, sent, given = core.samples_per_clock, 0, 0
    with _started(manifest, verilog) as engine:
        if loaded is not None:
            engine.exchange({}, 0, 0, all_sets_transfers(datapath.filter, loaded), reset_after_loads=True)
        for block in _in_whole_beats(
            blocks, lanes, max(1, min(_BLOCK_SAMPLES, _BLOCK_OUTPUTS // core.interpolate))
        ):
            sent += len(block)
            due = datapath.output_count(sent) - given
            coming = datapath.output_count(round_up(sent, lanes)) - given
            beats = coming // core.output_lanes * core.interleaved
            whole = padded(block, lanes, int(datapath.input.is_pdm))  # PDM has no 0
            rows, _ = engine.exchange(packet_transfers(datapath, whole, set), beats, 0)
            given += due
            yield engine.output(rows, due, set)


def run_pulses(manifest: Manifest, verilog: str | Path, pulses: Iterable[Pulse]) -> Iterator[Output]:
    """The output of a pulsed core or chain, from reset: one for each input pulse or train."""
    datapath = manifest.datapath
    core = datapath.core
    if not core.pulsed:
        raise InputError(f"a {core.kind} core takes a stream, not pulses.")
    stage = datapath.filter
    in_force, history, phase, watch = stage.coefficients.words, 0, 0, ModeWatch(stage)
    with _started(manifest, verilog) as engine:
        for pulse in pulses:
            if len(pulse.samples) == 0:
                raise InputError("a pulse needs at least one sample.", "samples")
            taps = stage.coefficients.words if pulse.loaded is None else pulse.loaded
            kept = np.array_equal(taps, in_force) and not pulse.reloaded
            loads = {} if kept else all_sets_transfers(stage, taps)
            in_force = taps
            length = len(pulse.samples) // pulse.train
            most = datapath.bins_given(pulse.geometry)
            due, coming = (
                min(most, stage.bins_in(samples, pulse.geometry, taps.shape[1])) // core.output_lanes
                for samples in (length, round_up(length, core.samples_per_clock))
            )
            status_ports = engine.interface.having("status") if coming else []
            history *= not watch.mode_of(pulse, coming > 0).changed
            history += pulse.train * (coming > 0)
            giving = min(pulse.train, max(0, history - datapath.priming))
            set = pulse.set
            if datapath.stagger_sets:
                set = ((0 if pulse.stagger_sync else phase) + pulse.train - 1) % datapath.stagger_sets
                phase = set + 1
            rows, status = engine.exchange(
                pulse_transfers(datapath, pulse), giving * coming, pulse.train * bool(status_ports), loads
            )
            # The zeros that fill a pulse's last beat may complete bins which its own samples do not.
            rows = rows[np.arange(len(rows)) % max(1, coming) < due]
            values = unpacked(status_ports, status)
            if pulse.train == 1:
                values = {name: value[0] for name, value in values.items()}
            yield replace(engine.output(rows, len(rows) * core.output_lanes, set), status=values)


def _in_whole_beats(blocks: Iterable[Words], lanes: int, most_beats: int) -> Iterator[Words]:
    """The same samples, in blocks of which only the last may end part-way through a beat."""
    left = None
    for block in blocks:
        if left is not None and len(left):
            block = np.concatenate([left, block])
        whole = len(block) - len(block) % lanes
        left = block[whole:]
        for start in range(0, whole or 1, most_beats * lanes):
            yield block[start : min(whole, start + most_beats * lanes)]
    if left is not None and len(left):
        yield left


@dataclass(frozen=True)
class _Engine:
    manifest: Manifest
    interface: Interface
    records: dict[str, Record]
    process: subprocess.Popen[bytes]
    log: Path

    def exchange(
        self,
        beats: Transfers,
        outputs: int,
        statuses: int,
        loads: Transfers | None = None,
        reset_after_loads: bool = False,
    ) -> tuple[Bytes, Bytes]:
        """Send the loads and then the beats, and wait for so many output beats and status strobes."""
        assert self.process.stdin and self.process.stdout
        datapath, loads = self.manifest.datapath, loads or {}
        if self.interface.has_bus:
            first = {name: values[:1] for name, values in beats.items()}  # whose controls hold for all
            controls = control_accesses(datapath, first, from_reset=False) if beats else ()
            loads = columns([*load_accesses(datapath, loads), *controls])
        sent = [
            self.records[name].join(len(next(iter(values.values()), ())), packed(datapath, values))
            for name, values in (("LOAD", loads), ("BEAT", beats))
        ]
        rest = 0 if "s_axis_tready" in self.interface or not beats else rest_between(self.manifest, beats)
        request = reset_after_loads, *map(len, sent), outputs, statuses, rest
        try:
            self.process.stdin.write(struct.pack("6Q", *request))
            for rows in sent:
                self.process.stdin.write(rows.tobytes())
            self.process.stdin.flush()
            taken, *counts = struct.unpack("3Q", self.process.stdout.read(24))
        except (BrokenPipeError, struct.error):
            raise self._fault(
                f"stopped the simulator:\n{last_lines(self.log.read_text(errors='replace'))}"
            ) from None
        if counts[0] > outputs or (taken and counts != [outputs, statuses]):
            what, given, due = (
                ("output beats", counts[0], outputs)
                if counts[0] != outputs
                else ("status strobes", counts[1], statuses)
            )
            raise self._fault(f"gave {given} {what} where {due} were due.")
        if not taken:
            raise self._fault(f"timed out: it took no input for {patience(self.manifest)} clocks.")
        received = []
        for name, count in zip(("OUTPUT", "STATUS"), counts, strict=True):
            size = self.records[name].size
            received.append(
                np.frombuffer(self.process.stdout.read(count * size), np.uint8).reshape(count, size)
            )
        return received[0], received[1]

    def output(self, rows: Bytes, count: int, set: int) -> Output:
        datapath, spans = self.manifest.datapath, self.records["OUTPUT"].spans
        lanes, turns = datapath.core.output_lanes, datapath.core.interleaved
        beats = unpack(rows[:, spans["m_axis_tdata"]], datapath.output.bits)
        words = from_beats(beats, lanes, datapath.output.components, turns)[:count]
        flags = rows[:, spans["overflow"]] != 0 if "overflow" in spans else np.zeros((len(rows), 1), bool)
        flags = np.repeat(flags, lanes * datapath.first.output_columns, axis=1)
        return Output(words, from_beats(flags, lanes, 1, turns)[:count, :, 0], words[:0], set)

    def _fault(self, problem: str) -> TapwrightError:
        return TapwrightError(
            f"{self.manifest.datapath.name}: the Verilog {problem}\nRun `tapwright verify` on it."
        )


@contextmanager
def _started(manifest: Manifest, verilog: str | Path) -> Iterator[_Engine]:
    sources, verilator = Sources.of(verilog, manifest.datapath.name), find_verilator()
    interface = matched(manifest.datapath, verilator.ports(sources), sources)
    groups: dict[str, Role] = {"BEAT": "beat", "LOAD": "load", "OUTPUT": "result", "STATUS": "status"}
    records = {name: Record.of(interface.having(role)) for name, role in groups.items()}
    shell = manifest.datapath.shell
    lines = [f"#define PATIENCE {patience(manifest)}", f"#define RESET {shell.reset_port}"]
    lines.append(f"#define RESET_LEVEL {int(shell.reset == 'active_high')}")
    lines.append(f"#define INPUT_READY {'top.s_axis_tready' if shell.stalls else 'ALWAYS'}")
    lines += ["#define OUTPUT_READY m_axis_tready"] * shell.stalls + [
        "#define REGISTERS"
    ] * shell.has_registers
    if shell.has_registers:
        records["LOAD"] = Record(tuple((field, 32) for field in ("address", "data", "strobes", "mask")))
    lines += [f"#define STATUS_VALID {port.name}" for port in interface.having("status_valid")]
    for name, record in records.items():
        lines.append(f"#define {name}_SIZE {record.size}")
        if copies := [
            f"COPY({port}, {span.start}, {span.stop - span.start})" for port, span in record.spans.items()
        ]:
            lines.append(f"#define {name}_PORTS(COPY) {' '.join(copies)}")
    main = "\n".join([*lines, (NATIVE / "engine.cpp").read_text()])
    program = verilator.build(sources, main, VERILATOR_OPTIONS, optimization=OPTIMIZATION)
    with tempfile.TemporaryDirectory(prefix="tapwright-") as scratch:
        log = Path(scratch) / "log"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with (
            log.open("wb") as printed,
            supervised([program], stderr=printed, cwd=scratch, **pipes) as process,
        ):
            yield _Engine(manifest, interface, records, process, log)
