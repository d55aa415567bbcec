"""CIC stages as Verilog and VHDL: clock by clock against NumPy, and through the whole regression."""

import random
from dataclasses import replace

import numpy as np
import pytest

from tapwright.gen.errors import InputError
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format
from tapwright.gen.fixed.shell import Shell
from tapwright.hdl.generate import Elaborated, emit
from tapwright.sim.regression import Options, verify_core

from support.cics import alone, by_convolution, random_row
from support.linting import assert_lint_clean
from support.lockstep import analyse, in_ghdl, in_icarus, verilog_ports
from support.mixes import in_random_shell

pytestmark = pytest.mark.icarus


def seeds(quick, count):
    return [pytest.param(seed, marks=[pytest.mark.regress] * (seed not in quick)) for seed in range(count)]


def played(datapath, samples, every, folder):
    """The clocks on which outputs come, and their words, for a core with no ready that is fed evenly."""
    verilog, manifest = emit(replace(datapath, shell=Shell(flow="valid")))
    ports = verilog_ports(verilog)
    idle = {name: 0 for _, name, _ in ports}
    vectors = [idle | {"rst": 1}]
    for sample in samples:
        vectors += [idle | {"s_axis_tvalid": 1, "s_axis_tdata": int(sample) % (1 << 16)}] + [idle] * (
            every - 1
        )
    vectors += [idle] * (manifest.hardware.latency + manifest.hardware.input_wait)
    rows = in_icarus(verilog, "mix", ports, vectors, folder)
    assert all(row[-1] == "0" for row in rows), "an overrun"
    bits = datapath.output.padded_bits
    given = {
        clock: int(row[:bits], 2) - (int(row[0]) << bits)
        for clock, row in enumerate(rows)
        if row[bits] == "1"
    }
    return list(given), list(given.values())


def test_a_decimator_is_exact_while_its_integrators_wrap(tmp_path):
    samples = [2047] * 700 + [-2048] * 1500 + [*np.random.default_rng(0).integers(-2048, 2048, 101)]
    datapath = alone(3, Core(decimate=4), delay=2)
    clocks, words = played(datapath, samples, 1, tmp_path)
    assert words == by_convolution(datapath.first, samples)
    assert set(np.diff(clocks)) == {4}


@pytest.mark.parametrize(("every", "gaps"), [(5, {1}), (15, {3}), (12, {2, 3})])
def test_an_interpolator_spaces_its_outputs_evenly(every, gaps, tmp_path):
    samples = np.random.default_rng(0).integers(-2048, 2048, 30)
    datapath = alone(4, Core(interpolate=5, clocks_per_sample=every))
    clocks, words = played(datapath, samples, every, tmp_path)
    assert words == by_convolution(datapath.first, samples)
    assert set(np.diff(clocks)) == gaps


def test_an_interpolators_channels_leave_no_gap_after_the_first_frame(tmp_path):
    samples = np.random.default_rng(0).integers(-2048, 2048, (12, 3))
    datapath = alone(2, Core(interpolate=4, channels=3))
    clocks, words = played(datapath, samples.ravel(), 4, tmp_path)
    assert [words[at::3] for at in range(3)] == [by_convolution(datapath.first, each) for each in samples.T]
    assert set(np.diff(clocks[2:])) == {1}


def test_there_is_no_multiplier_and_a_real_output_has_no_rail_for_q():
    verilog, manifest = emit(alone(3, Core(decimate=8), input=Format(12, 11, True), complex=False))
    assert "integrator2_i_sum" in verilog
    assert "_q_" not in verilog and " * " not in verilog
    assert manifest.hardware.multipliers == 0
    assert manifest.hardware.structure == ("CIC: 3 integrators and 3 combs of 21 bits",)


def test_too_many_lanes_are_refused():
    with pytest.raises(InputError, match=r"core\.samples_per_clock: the CIC would give 8192 samples a beat"):
        emit(alone(3, Core(interpolate=4096, samples_per_clock=2)))


def verified(datapath, simulator="icarus"):
    verilog, manifest = emit(datapath)
    result = verify_core(manifest, verilog, Options(samples=300, simulator=simulator))
    assert result.passed, "\n".join(map(str, result.failures))
    assert result.latency == manifest.hardware.latency
    return {cover.key: cover for cover in result.coverage}


def test_the_regression_wraps_every_integrator_and_leaves_no_hole():
    covers = verified(alone(3, Core(decimate=5), dropped=6, short=1))
    assert [key for key, cover in covers.items() if cover.is_hole] == []
    assert covers["cic.wraps"].hit == 3
    assert all(covers[key].hit for key in ("least", "greatest", "above", "below", "negative_ties"))


@pytest.mark.regress
def test_the_coverage_says_which_integrators_take_too_long_to_wrap():
    wraps = verified(alone(5, Core(decimate=64), dropped=26), "verilator")["cic.wraps"]
    assert (wraps.hit, wraps.goal) == (3, 3)
    assert "Of its 5" in wraps.note


@pytest.mark.regress
@pytest.mark.parametrize("seed", range(60))
def test_random_cics(seed):
    datapath = random_row(seed, pdm=seed % 5 == 4)
    verified(in_random_shell(datapath, seed) if seed % 2 else datapath)


@pytest.mark.regress
@pytest.mark.parametrize("seed", range(16))
def test_random_rows(seed):
    datapath = random_row(seed, 2 + seed % 3 // 2, pdm=seed % 5 == 4)
    verified(in_random_shell(datapath, seed) if seed % 2 else datapath, "verilator")


@pytest.mark.regress
@pytest.mark.parametrize(
    ("order", "core"),
    [
        (10, Core(decimate=512)),
        (6, Core(interpolate=1024)),
        (3, Core(decimate=8, channels=256)),
        (3, Core(interpolate=8, channels=256)),
    ],
)
def test_large_cics(order, core):
    verified(alone(order, core, delay=2, dropped=8), "verilator")


@pytest.mark.ghdl
@pytest.mark.parametrize("seed", seeds((1,), 40))
def test_both_languages_are_clean_and_agree_on_every_clock(seed, tmp_path):
    core, pick = Elaborated(random_row(seed, 1 + seed // 30, pdm=seed % 4 == 3)), random.Random(seed)
    verilog, vhdl = core.verilog(), core.vhdl()
    assert_lint_clean(verilog, "mix", tmp_path)
    assert analyse(vhdl, "mix", tmp_path) == ""
    ports = verilog_ports(verilog)
    vectors = [
        {name: pick.getrandbits(bits) for _, name, bits in ports} | {"rst": int(clock == 300)}
        for clock in range(400)
    ]
    rows = in_icarus(verilog, "mix", ports, vectors, tmp_path)
    assert len(set(rows)) > 2
    assert in_ghdl(vhdl, "mix", ports, vectors, tmp_path) == rows
