"""The regression on a hand-written FIR: that it passes a right one, and what it says of wrong ones."""

import json
import math
import pickle
import re
import shlex
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.signal import freqz

from tapwright.gen.errors import InputError
from tapwright.gen.model import pieces
from tapwright.sim.checks.verification import Verification
from tapwright.sim.regression import Options, prepare, run_job, verify, verify_core

from support import own_rtl
from support.own_rtl import edited, with_statement

QUICK = Options(simulator="icarus", samples=200)
SIMULATORS = ["verilator", "icarus"]


@pytest.fixture(scope="module")
def passed():
    return verify_core(own_rtl.manifest(output_bits=24), own_rtl.verilog(24), Options(samples=100_000))


def test_right_rtl_passes_every_check(passed):
    assert passed.passed
    assert [check.passed for check in passed.checks] == [True] * 6
    assert passed.check("bit_exact").count > 100_000
    assert (passed.latency, passed.rate) == (1, 1.0)


def test_what_was_not_checked_is_said(passed):
    assert [hole.key for hole in passed.holes] == ["overflow"]
    assert any("no overflow" in note for note in passed.notes)
    assert "Tied to 0: bypass." in passed.notes
    assert len(ElementTree.fromstring(passed.junit()).findall(".//skipped")) == 1


def test_measured_loss_is_that_of_theory(passed):
    taps, errors = np.array(own_rtl.TAPS), np.linspace(-0.4, 0.3, len(own_rtl.TAPS))
    signal = 65536**2 / 12 * np.sum((taps + errors) ** 2) / 4**17
    figures = {figure.key: figure.value for figure in passed.figures}
    assert figures["sqnr_output"] == pytest.approx(10 * math.log10(signal * 12), abs=0.1)
    expected = 10 * math.log10(np.sum((taps + errors) ** 2) / np.sum(errors**2))
    assert figures["sqnr_coefficients"] == pytest.approx(expected, abs=0.1)
    assert figures["sqnr"] < min(figures["sqnr_output"], figures["sqnr_coefficients"])
    assert figures["rounding_bias"] == pytest.approx(0, abs=0.005)
    assert figures["worst_error"] <= figures["error_bound"] == pytest.approx(np.abs(errors).sum() / 4 + 0.5)


def test_measured_spectrum_follows_the_response(passed):
    curve = passed.plots[0].curves[0]
    gain = np.abs(freqz(np.array(own_rtl.TAPS) / 2**17, worN=curve.x, fs=1)[1])
    expected = 20 * np.log10(gain * 2**15 / 2**23 / math.sqrt(3))
    assert np.abs(curve.y - expected)[gain > 0.2].max() < 1


def test_a_result_survives_json(passed):
    document = json.loads(json.dumps(passed.to_json(), allow_nan=False))
    assert Verification.from_json(document).to_json() == document


def test_a_result_that_compared_nothing_is_no_pass(passed):
    assert not replace(passed, checks=()).passed
    assert not replace(passed, checks=tuple(replace(check, count=0) for check in passed.checks)).passed


@pytest.mark.icarus
@pytest.mark.parametrize(("tap", "error"), [(0, 1), (3, -1), (6, 1)])
def test_one_lsb_in_a_tap_fails_though_it_is_a_thousandth_of_the_outputs(tap, error):
    taps = list(own_rtl.TAPS)
    taps[tap] += error
    run = verify_core(own_rtl.manifest(8, 26), own_rtl.verilog(8, 26, taps), QUICK)
    assert "each tap" in {failure.scenario for failure in run.failures} or len(run.failures) >= 3
    assert not run.passed


FAULTS = {
    "ties round down": ("(64'sd1 <<< 16))", "(64'sd1 <<< 16) - 1)", "bit_exact", "expected"),
    "one limit is missed": (
        "rounded > 32767 ?",
        "rounded > 32768 ?",
        "bit_exact",
        "expected 32767, got -32768",
    ),
    "a sum is too narrow": ("wire signed [63:0] sum", "wire signed [32:0] sum", "bit_exact", "expected"),
    "a sample outlasts reset": ("x4 <= 0;", "if (x4 === 16'bx) x4 <= 0;", "bit_exact", "output sample 0"),
    "a register is never reset": ("x4 <= 0;", "", "protocol", "unknown"),
    "a stall overwrites": ("m_axis_tready || !m_axis_tvalid", "1", "protocol", "changed while"),
    "valid does not wait": (
        "if (m_axis_tready) m_axis_tvalid <= 0",
        "m_axis_tvalid <= 0",
        "protocol",
        "fell before",
    ),
    "valid waits for ready": ("m_axis_tready || !m_axis_tvalid", "m_axis_tready", "protocol", "time-out"),
    "never ready": ("m_axis_tready || !m_axis_tvalid", "0", "protocol", "time-out: the core has hung"),
    "no output": ("m_axis_tvalid <= 1", "m_axis_tvalid <= 0", "bit_exact", "missing output"),
    "endless output": ("if (m_axis_tready) m_axis_tvalid <= 0;", "", "bit_exact", "extra output"),
    "idle beats are taken": ("s_axis_tvalid && s_axis_tready", "s_axis_tready", "bit_exact", "extra output"),
}


@pytest.mark.icarus
@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_caught_and_named(fault):
    old, new, check, words = FAULTS[fault]
    run = verify_core(own_rtl.manifest(), edited(old, new), QUICK)
    assert not run.passed
    assert any(failure.check == check and words in failure.message for failure in run.failures), run.failures
    assert ElementTree.fromstring(run.junit()).find(f".//testcase[@name='{check}']/failure") is not None


@pytest.mark.icarus
def test_a_mismatch_gives_the_command_that_repeats_it(tmp_path):
    folder = own_rtl.bundle(tmp_path / "it's here", edited("9013", "9014"))
    failure = verify(folder, replace(QUICK, seed=7)).failures[0]
    assert re.match(r"Seed 7, .*output sample \d+: expected -?\d+, got -?\d+, at clock \d+", str(failure))
    words = shlex.split(failure.command)
    again = subprocess.run([sys.executable, "-m", *words], capture_output=True, text=True)
    assert again.returncode == 1
    assert failure.message.split(", at")[0] in " ".join(again.stdout.split())


@pytest.mark.icarus
def test_latency_must_be_as_declared_unless_the_rtl_is_ones_own(tmp_path):
    folder = own_rtl.bundle(tmp_path, described=own_rtl.manifest(latency=2))
    assert [failure.check for failure in verify(folder, QUICK).failures] == ["latency"]
    own = verify(folder, replace(QUICK, rtl=(folder / "own.v",)))
    assert own.passed and own.latency == 1 and own.check("latency").passed is None


@pytest.mark.icarus
def test_a_core_that_takes_every_other_clock_misses_its_rate():
    run = verify_core(own_rtl.manifest(), edited("m_axis_tready || !m_axis_tvalid", "!m_axis_tvalid"), QUICK)
    assert [failure.check for failure in run.failures] == ["rate"]
    assert run.rate == 0.5


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_own_rtl_in_several_files_under_another_name(tmp_path, simulator):
    folder = own_rtl.bundle(tmp_path / "a bundle", "not Verilog")
    files = {
        "the taps.vh": "`define CENTRE 101234\n",
        "my fir.sv": '`include "the taps.vh"\n'
        + edited("101234", "`CENTRE").replace("module own", "module mine"),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    options = Options(
        samples=200, simulator=simulator, rtl=tuple(tmp_path / name for name in files), top="mine"
    )
    assert verify(folder, options).passed


@pytest.mark.icarus
def test_an_integer_model_that_is_wrong_fails_against_floats(monkeypatch):
    narrow = pieces.narrow
    monkeypatch.setattr(pieces, "narrow", lambda sums, shift, output: narrow(sums - 1, shift, output))
    run = verify_core(own_rtl.manifest(), edited("(64'sd1 <<< 16))", "(64'sd1 <<< 16) - 1)"), QUICK)
    assert run.check("bit_exact").passed
    assert run.check("float_quantized").passed is False


@pytest.mark.icarus
def test_verilog_far_from_float_fails_the_bound():
    run = verify_core(own_rtl.manifest(), edited("9013", "9113"), QUICK)
    assert run.check("float_bound").passed is False


@pytest.mark.parametrize("simulator", SIMULATORS)
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("assign s_axis_tready", "asign s_axis_tready", r"own\.v: line 11: \w+ cannot compile"),
        ("module own", "module other", r"own\.v: .*cannot compile module own"),
        (
            "[15:0] s_axis_tdata",
            "[17:0] s_axis_tdata",
            "own.v: .*\ns_axis_tdata is .*18-bit input: make it a 16-bit",
        ),
        ("input rst,", "input reset, input wire [0:0] rst_n,", "rst"),
    ],
)
def test_verilog_that_cannot_be_run_is_bad_input(simulator, old, new, message):
    with pytest.raises(InputError, match=message):
        verify_core(own_rtl.manifest(), edited(old, new), Options(simulator=simulator))


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_verilog_that_ends_the_simulation_does_not_pass(simulator):
    run = verify_core(
        own_rtl.manifest(), with_statement("initial #900 $finish;"), Options(simulator=simulator)
    )
    assert not run.passed
    assert "ended early" in run.failures[0].message


@pytest.mark.icarus
def test_a_loop_that_takes_no_time_ends_in_a_time_out():
    text = with_statement("reg spin = 0; initial begin #900; forever #0 spin = !spin; end")
    run = verify_core(own_rtl.manifest(), text, replace(QUICK, timeout=1))
    assert not run.passed
    assert "time-out" in run.failures[0].message


@pytest.mark.icarus
def test_seeds_are_jobs_that_carry_their_inputs(tmp_path):
    options, steps = replace(QUICK, seed=5, seeds=2), []
    folder = own_rtl.bundle(tmp_path)
    local = verify(folder, options, progress=lambda *step: steps.append(step))
    regression = prepare(folder, options)
    (folder / "own.v").unlink()
    results = [
        pickle.loads(pickle.dumps(run_job(pickle.loads(pickle.dumps(job))))) for job in regression.jobs
    ]
    assert regression.finish(results).to_json() == local.to_json()
    assert local.seeds == (5, 6)
    assert results[0].findings.loss.totals != results[1].findings.loss.totals
    assert any("seed 6" in what for what, _, _ in steps)


@pytest.mark.icarus
def test_both_simulators_see_the_same_run():
    runs = [
        verify_core(own_rtl.manifest(24), own_rtl.verilog(24), Options(samples=500, simulator=name))
        for name in SIMULATORS
    ]
    assert runs[0].passed
    assert len({(run.clocks, run.outputs, run.coverage, run.figures) for run in runs}) == 1


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_waves_are_fst(tmp_path, simulator):
    run = verify(own_rtl.bundle(tmp_path / "a b"), Options(samples=100, simulator=simulator, waves=True))
    assert run.waves == (str(tmp_path / "a b" / "waves" / "own-seed1.fst"),)
    data = (tmp_path / run.waves[0]).read_bytes()
    # The header block: its type, its length, the first and the last time, and e to show the byte order.
    assert data[:9] == b"\0" + (329).to_bytes(8, "big")
    assert int.from_bytes(data[17:25], "big") >= (run.clocks - 1) * 10_000
    assert np.frombuffer(data[25:33], float) == pytest.approx(math.e)


@pytest.mark.parametrize(
    "keys", [{"seed": -1}, {"seeds": 0}, {"samples": 0}, {"samples": 10**12}, {"simulator": "vcs"}]
)
def test_bad_options_are_refused(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        Options(**keys)
