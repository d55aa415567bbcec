"""The burst stage's blocks as emitted Verilog, word for word against the model."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from tapwright.gen.fixed.burst import correction, polar, turn_fixed, unit_phasor
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format, OutputFormat
from tapwright.gen.fixed.levelling import FixedGain
from tapwright.hdl.backend.printer import to_verilog
from tapwright.hdl.radar.leveller import Leveller
from tapwright.hdl.radar.phase_step import PhaseStep
from tapwright.hdl.radar.phasor import UnitPhasor, polar_layout, unit_layout
from tapwright.hdl.radar.turn import Turn
from tapwright.hdl.shell.flow import BackPressure
from tapwright.sim.simulators import run_cocotb

from support.radar_specs import AGILE, burst_stage, receiver


def check(block, simulator, folder, inputs, paced_by, expected):
    """The outputs, at full rate and under stalls; and at full rate, the declared latency and period."""
    (folder / "block.v").write_text(to_verilog(block, "block"))
    job = folder / "job.json"
    job.write_text(
        json.dumps({"inputs": inputs, "clocks": len(expected) * block.period + block.latency + 60})
    )
    run_cocotb(
        [folder / "block.v"],
        "block",
        Path(__file__).with_name("burst_bench.py"),
        simulator,
        {"JOB": str(job)},
    )
    free, stalled = json.loads(job.read_text())
    for record in (free, stalled):
        assert [word for _, word in record["output"]] == expected
    assert set(np.diff(free[paced_by])) == {block.period}
    assert {out - taken for (out, _), taken in zip(free["output"], free[paced_by], strict=True)} == {
        block.latency
    }


def unit_beat(burst, phasor):
    real, imag, weak = unit_phasor(burst, phasor)
    return unit_layout(burst).const({"unit": [real, imag], "weak": weak, "phasor": list(phasor)}).as_bits()


def phasors(bits, threshold, count):
    low, high = -(1 << (bits - 1)), (1 << (bits - 1)) - 1
    rng = np.random.default_rng(bits)
    spread = np.geomspace(1, high, count) * np.exp(2j * np.pi * rng.random(count))
    edges = [
        *itertools.product([low, -1, 0, high], repeat=2),
        (threshold, 0),
        (0, 1 - threshold),
        (-threshold, 0),
    ]
    return edges + [(int(b.real), int(b.imag)) for b in spread]


@pytest.mark.parametrize(
    ("bits", "threshold", "unit_bits", "clocks_between", "simulator"),
    [
        (24, 13264, 22, None, "verilator"),
        (16, 300, 12, 29, "icarus"),
        (5, 1, 8, 22, "icarus"),
        (5, 1, 8, 1, "icarus"),
        (20, 100_000, 9, None, "icarus"),
        (50, 9, 36, None, "icarus"),
    ],
)
def test_unit_phasor(bits, threshold, unit_bits, clocks_between, simulator, tmp_path):
    burst = burst_stage(bits, threshold, unit_bits)
    block = UnitPhasor(burst, BackPressure(), clocks_between)
    assert block.period <= (clocks_between or block.period)
    sent = phasors(bits, threshold, 200 if block.period == 1 else 15)
    beats = [block.input.payload.shape().const(list(phasor)).as_bits() for phasor in sent]
    check(
        block, simulator, tmp_path, {"input": beats}, "input", [unit_beat(burst, phasor) for phasor in sent]
    )


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("bits", "unit_bits", "mean_pulses", "clocks_between", "period"),
    [(16, 18, 70, 99, 21), (12, 8, 10, 13, 11), (12, 20, 500, 17, 15), (50, 9, 16, 1, 1)],
)
def test_leveller(bits, unit_bits, mean_pulses, clocks_between, period, tmp_path):
    burst = burst_stage(bits, 40, unit_bits, amplitude=True, mean_pulses=mean_pulses)
    block, rng = Leveller(burst, BackPressure(), clocks_between), np.random.default_rng(6)
    assert block.period == period
    steady = 900 * 10 ** rng.uniform(-0.3, 0.3, 14) * np.exp(2j * np.pi * rng.random(14))
    gains, beats, expected = FixedGain(burst.levelling), [], []
    for phasor in [(3, 1), *((int(b.real), int(b.imag)) for b in steady), *phasors(bits, 40, 4)]:
        (real, imag, weak, length), restart = polar(burst, phasor), bool(rng.random() < 0.15)
        given = {"weak": weak, "phasor": list(phasor)}
        sent = {"unit": [real, imag], "restart": restart, "length": length}
        due = {"unit": correction(burst, phasor, gains.step(length, weak, restart))[:2]}
        beats.append(polar_layout(burst).const(given | sent).as_bits())
        expected.append(unit_layout(burst).const(given | due).as_bits())
    check(block, "icarus", tmp_path, {"input": beats}, "input", expected)


@pytest.mark.icarus
@pytest.mark.parametrize(("clocks_between", "period"), [(33, 33), (32, 1)])
def test_phase_step(clocks_between, period, tmp_path):
    meter = receiver(AGILE).datapath.stages[1].frequency
    block, rng = PhaseStep(meter, BackPressure(), clocks_between, 1), np.random.default_rng(7)
    assert block.period == period and len(set(meter.lags)) == 2
    early, late = (rng.permutation(phasors(sums.output.bits, 1, 6)) for sums in (meter.early, meter.late))
    sent = [{"early": one.tolist(), "late": other.tolist()} for one, other in zip(early, late, strict=True)]
    beats = [
        block.input.payload.shape().const(each | {"set": n % 2}).as_bits() for n, each in enumerate(sent)
    ]
    due = [int(meter.fixed(**each, set=n % 2)) % (1 << meter.word.bits) for n, each in enumerate(sent)]
    check(block, "icarus", tmp_path, {"input": beats}, "input", due)


@pytest.mark.parametrize(
    ("bits", "output", "channels", "clocks_between", "multipliers", "simulator"),
    [
        (24, OutputFormat(24, 0, True), 1, 1, 3, "verilator"),
        (24, OutputFormat(24, 0, True), 1, 72, 1, "icarus"),
        (6, OutputFormat(5, -1, True, "half_away", "wrap"), 1, 2, 2, "icarus"),
        (9, OutputFormat(12, 1, True, "floor"), 3, 4, 3, "icarus"),
        (60, OutputFormat(80, 14, True), 2, 5, 2, "icarus"),
    ],
)
def test_turn(bits, output, channels, clocks_between, multipliers, simulator, tmp_path):
    word, core = (
        Format(bits, 0, True),
        Core("range_bins", channels=channels, clocks_per_sample=clocks_between),
    )
    burst = burst_stage(10, 6, 12, output, input=word, core=core)
    block = Turn(burst, BackPressure(), tag_bits=3)
    assert block.multipliers == multipliers
    assert block.period <= clocks_between
    rng = np.random.default_rng(5)
    inputs, expected = {"unit": [], "bins": []}, []
    for phasor in phasors(10, 6, 20):
        shape = (rng.integers(1, 7), channels, 2)
        extremes = rng.choice([word.lowest, word.highest], shape)
        bins = np.where(rng.random(shape) < 0.3, extremes, rng.integers(word.lowest, word.highest, shape))
        turned, overflow, _ = turn_fixed(burst, phasor, bins)
        inputs["unit"].append(unit_beat(burst, phasor))
        for index, (before, after) in enumerate(zip(bins, turned, strict=True)):
            marks = {"first": index == 0, "last": index == len(bins) - 1, "tag": int(rng.integers(8))}
            earlier = bool(rng.random() < 0.2)
            sent = {"data": before.ravel().tolist(), "overflow": earlier, **marks}
            due = {
                "data": after.ravel().tolist(),
                "overflow": earlier or bool(overflow[index].any()),
                **marks,
            }
            inputs["bins"].append(block.bins.payload.shape().const(sent).as_bits())
            expected.append(block.output.payload.shape().const(due).as_bits())
    check(block, simulator, tmp_path, inputs, "bins", expected)
