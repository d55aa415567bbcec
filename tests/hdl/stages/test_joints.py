"""Stages in a row, as Verilog: what lies between them, and when their outputs come."""

import os
import re
import subprocess
from math import ceil

import numpy as np
import pytest

from tapwright.gen.fixed.shell import Shell
from tapwright.hdl.generate import Elaborated, emit
from tapwright.sim.regression import Options, verify_core
from tapwright.sim.tools.verilator import find_verilator

from support.mixes import in_random_shell
from support.rows import by_scipy, random_row, row_of

VALID = Shell(flow="valid")
DOWN, UP = [(1, 5, 12), (1, 2, 7), (1, 2, 9)], [(2, 1, 8), (2, 1, 7), (3, 1, 12)]
BENCH = """
module bench;
  reg clk = 0, rst = 1;
  reg [16:0] beats [0:{clocks}];
  integer clock = 0;
  wire signed [23:0] word;
  wire valid, overrun;
  wire [16:0] beat = beats[clock];
  row core (.clk(clk), .rst(rst), .s_axis_tvalid(beat[16]), .s_axis_tdata(beat[15:0]), {marks}
            .m_axis_tvalid(valid), .m_axis_tdata(word), .overrun(overrun));
  initial $readmemh("beats.hex", beats);
  always #1 clk = !clk;
  always @(posedge clk) begin
    if (valid && !rst) $display("output %0d %0d", clock, word);
    if (overrun && !rst) $display("overrun");
    rst <= 0;
    clock <= clock + 1;
    if (clock == {clocks}) $finish;
  end
endmodule
"""


def played(datapath, gaps, folder):
    """Send a beat after each gap, at the declared pace. Gives the latency, and each side's clocks."""
    verilog, manifest = emit(datapath)
    hardware, channels = manifest.hardware, datapath.core.channels
    sent = 1 + np.cumsum(gaps) + np.array([int(beat * hardware.pace) for beat in range(len(gaps))])
    samples = np.random.default_rng(1).integers(-(2**15), 2**15, len(gaps))
    beats = np.zeros(sent[-1] + 2 * hardware.latency + ceil(40 * channels * hardware.pace), np.int64)
    beats[sent] = 1 << 16 | samples & 0xFFFF
    np.savetxt(folder / "beats.hex", beats, "%x")
    bench = BENCH.format(clocks=len(beats) - 1, marks=".s_axis_tlast(1'b0)," * (channels > 1))
    (folder / "bench.v").write_text(verilog + bench)
    subprocess.run(["iverilog", "-o", "bench", "bench.v"], cwd=folder, check=True)
    printed = subprocess.run(["vvp", "bench"], cwd=folder, check=True, capture_output=True, text=True).stdout
    assert "overrun" not in printed
    clocks, words = np.array(re.findall(r"output (\d+) (\S+)", printed), int).T
    due = np.stack([by_scipy(datapath, samples[channel::channels]) for channel in range(channels)], axis=1)
    assert words.tolist() == due.ravel().tolist()
    return hardware.latency, sent, clocks


@pytest.mark.parametrize(
    ("rates", "keys", "queues"),
    [
        (DOWN, {"shell": VALID}, []),
        (DOWN, {}, ["fir2"]),
        (DOWN, {"shell": VALID, "channels": 3}, ["fir0", "fir1"]),
    ],
)
def test_only_a_joint_where_beats_wait_has_a_fifo(rates, keys, queues):
    assert re.findall(r"reg .* (\w+)_(?:queue|buffer)_head\b", emit(row_of(rates, **keys))[0]) == queues


@pytest.mark.parametrize("rates", [DOWN, UP])
def test_clocks_to_spare_do_not_lengthen_the_tables(rates):
    verilog, manifest = emit(row_of(rates, clocks_per_sample=2083))
    assert manifest.hardware.pace == 2083
    assert len(verilog) < 2 * len(emit(row_of(rates, clocks_per_sample=24))[0])


@pytest.mark.icarus
@pytest.mark.parametrize("clocks", [2, 23])
def test_a_decimators_latency_is_the_same_after_any_gaps(clocks, tmp_path):
    gaps = np.random.default_rng(1).choice([0, 0, 0, 1, 2, 30], 400)
    latency, sent, given = played(row_of(DOWN, shell=VALID, clocks_per_sample=clocks), gaps, tmp_path)
    assert set(given - sent[::20]) == {latency}


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("rates", "keys", "spacing"),
    [
        (UP, {}, 1),
        (UP, {"clocks_per_sample": 36}, 3),
        (UP, {"clocks_per_sample": 24, "channels": 3}, 2),
        (UP, {"clocks_per_sample": 12 * 17}, 17),
        ([(1, 4, 9), (4, 1, 32)], {"clocks_per_sample": 2}, 2),
        ([(2, 1, 9), (3, 2, 13)], {"clocks_per_sample": 6}, 2),
        ([(2, 1, 40), (2, 1, 32)], {"clocks_per_sample": 8}, 2),
    ],
)
def test_an_interpolators_outputs_are_evenly_spaced(rates, keys, spacing, tmp_path):
    latency, sent, clocks = played(row_of(rates, shell=VALID, **keys), np.zeros(48, int), tmp_path)
    assert clocks[0] - sent[0] == latency
    # The first sample of every channel must have come before any channel's second output can.
    assert set(np.diff(clocks)[keys.get("channels", 1) - 1 :]) == {spacing}


@pytest.mark.icarus
@pytest.mark.parametrize(
    "rates", [DOWN, pytest.param([(2, 3, 7), (1, 2, 5), (5, 2, 11)], marks=pytest.mark.regress)]
)
def test_no_beat_is_lost_in_the_bursts_of_many_channels(rates, tmp_path):
    gaps = np.zeros(23 * 60, int)
    gaps[[5, 300, 701]] = 50
    played(row_of(rates, shell=VALID, channels=23), gaps, tmp_path)


def assert_passes(datapath, seed, simulator):
    core = Elaborated(datapath)
    text = core.vhdl() if simulator == "ghdl" else core.verilog()
    run = verify_core(core.manifest, text, Options(seed, samples=300, simulator=simulator))
    assert run.passed, "\n".join(map(str, run.failures))
    assert [hole.key for hole in run.holes if "." not in hole.key] == []


@pytest.mark.icarus
@pytest.mark.regress
@pytest.mark.parametrize("seed", range(80))
def test_any_row_in_any_shell(seed):
    datapath = in_random_shell(random_row(seed), seed) if seed % 4 else random_row(seed)
    is_quick = max(datapath.beat_paces) * datapath.core.channels <= 12
    assert_passes(datapath, seed, "icarus" if is_quick else "verilator")


@pytest.mark.icarus
@pytest.mark.regress
@pytest.mark.parametrize("flow", ["backpressure", "valid"])
@pytest.mark.parametrize(
    "rates", [[(3, 1, 6), (1, 5, 6), (1, 4, 6)], [(5, 1, 10), (4, 7, 8)], [(1, 4, 6), (6, 1, 12)]]
)
def test_packets_pass_a_ratio_without_a_table(rates, flow):
    datapath = row_of(rates, shell=Shell(flow=flow, tlast=True))
    assert not re.search(r"packet_\w+_rom", emit(datapath)[0])
    assert_passes(datapath, 1, "icarus")


@pytest.mark.parametrize("seed", [3, *(pytest.param(n, marks=pytest.mark.regress) for n in range(4, 40))])
def test_the_verilog_passes_every_lint(seed, tmp_path):
    (tmp_path / "row.v").write_text(emit(in_random_shell(random_row(seed), seed))[0])
    verilator = find_verilator()
    environment = os.environ | ({"VERILATOR_ROOT": str(verilator.root)} if verilator.packaged else {})
    command = [verilator.program, "--lint-only", "-Wall", "--language", "1364-2005", "row.v"]
    linted = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert linted.returncode == 0, linted.stderr


@pytest.mark.ghdl
@pytest.mark.regress
@pytest.mark.parametrize("seed", [2, 6, 22])
def test_in_vhdl(seed):
    assert_passes(in_random_shell(random_row(seed), seed), seed, "ghdl")
