"""The regression on generated cores: each kind's coverage, and faults that noise would miss."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format, OutputFormat
from tapwright.gen.spec.tables import parse_spec
from tapwright.hdl.generate import emit
from tapwright.sim.regression import Options, verify, verify_core

from support.mixes import datapath_of, with_stage
from support.small_cores import SPECS, small_core

QUICK = Options(simulator="icarus", samples=200)


@pytest.mark.icarus
@pytest.mark.parametrize("name", SPECS)
def test_each_kind_passes_with_no_hole(name):
    verilog, manifest = small_core(name)
    run = verify_core(manifest, verilog, QUICK)
    assert run.passed, run.failures
    assert run.holes == ()
    assert run.latency == manifest.hardware.latency


def off_by_one(stage, place):
    words = stage.coefficients.words.copy()
    words[place] += 1
    return replace(stage, coefficients=replace(stage.coefficients, words=words))


@pytest.mark.icarus
@pytest.mark.parametrize(
    "core",
    [
        Core(interpolate=3, decimate=2),
        Core(samples_per_clock=2),
        Core("range_bins", bin_spacing=3, bins=4),
        Core("mti", bins=2),
        Core("beamformer"),
    ],
    ids=["resampler", "lanes", "range_bins", "mti", "beamformer"],
)
def test_one_lsb_in_a_wide_tap_shows_in_a_narrow_output(core):
    """Noise would show it in one output of some millions."""
    taps = np.random.default_rng(1).integers(-(2**27), 2**27, (2, 12 if core.interpolate > 1 else 6))
    datapath = datapath_of(taps, core, bits=29, output=OutputFormat(8, 4))
    verilog, manifest = emit(with_stage(datapath, off_by_one(datapath.filter, (1, 4, 0))))
    run = verify_core(replace(manifest, datapath=datapath), verilog, QUICK)
    assert run.check("bit_exact").passed is False
    assert not {hole.key for hole in run.holes} & {"taps"}


@pytest.mark.icarus
@pytest.mark.parametrize(
    "stage", ["filter", *(pytest.param(name, marks=pytest.mark.regress) for name in ("burst", "mti"))]
)
def test_one_lsb_in_any_stage_shows_at_the_end_of_a_narrow_chain(stage):
    spec = {**SPECS["chain"], "name": "chain", "coefficients": {"method": "round"}, "output": {"bits": 6}}
    datapath = resolve(parse_spec(spec | {"mti": spec["mti"] | {"bits": 18}})).datapath
    [right] = [each for each in datapath.stages if each.name == stage]
    if stage == "burst":
        wrong = replace(right, filter=off_by_one(right.filter, (0, 3, 1)))
    else:
        wrong = off_by_one(right, (-1, 1, -1))
    verilog, manifest = emit(with_stage(datapath, wrong))
    assert (
        verify_core(replace(manifest, datapath=datapath), verilog, QUICK).check("bit_exact").passed is False
    )


@pytest.mark.parametrize("simulator", ["verilator", pytest.param("icarus", marks=pytest.mark.regress)])
def test_words_past_64_bits_on_a_bus_past_8192(simulator):
    core = Core("mti", bins=2, channels=40)
    verilog, manifest = emit(datapath_of([2**40 + 3, -(2**39)], core, bits=42, input=Format(64, 63, True)))
    assert manifest.datapath.output.padded_bits * 80 > 8192
    run = verify_core(manifest, verilog, Options(samples=20, simulator=simulator))
    assert run.passed, run.failures
    assert run.check("float_quantized").count > 0


@pytest.mark.icarus
def test_the_bias_of_floor_is_measured():
    verilog, manifest = emit(datapath_of([1], bits=3, output=OutputFormat(15, 15, rounding="floor")))
    figures = {
        figure.key: figure.value
        for figure in verify_core(manifest, verilog, replace(QUICK, samples=4000)).figures
    }
    assert figures["rounding_bias"] == pytest.approx(-3 / 8, abs=0.02)


@pytest.mark.icarus
@pytest.mark.parametrize(
    "part",
    [
        "overflow",
        "m_axis_tlast",
        "m_axis_tuser",
        pytest.param("burst_weak", marks=pytest.mark.regress),
        pytest.param("burst_valid", marks=pytest.mark.regress),
    ],
)
def test_a_status_output_that_is_stuck_fails(part):
    verilog, manifest = small_core("chain" if part.startswith("burst") else "mti")
    name, wires = manifest.datapath.name, manifest.to_json()["ports"]
    declared = ", ".join(f"{port['direction']} [{port['bits'] - 1}:0] {port['name']}" for port in wires)
    connected = ", ".join(f".{port['name']}({port['name'] * (port['name'] != part)})" for port in wires)
    stuck = f"module stuck ({declared});\n{name} core ({connected});\nassign {part} = 0;\nendmodule\n"
    run = verify_core(manifest, verilog + stuck, replace(QUICK, top="stuck"))
    assert part in run.failures[0].message


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("core", "absent"), [("mti", ("stagger_sync",)), ("reloadable_bins", ("cfg_", "reload_error"))]
)
def test_optional_ports_may_be_absent_and_are_then_holes(core, absent):
    verilog, manifest = small_core(core)
    wires = manifest.to_json()["ports"]
    kept = [port for port in wires if not port["name"].startswith(absent)]
    tied = [port for port in wires if port not in kept and port["direction"] == "input"]
    declared = ", ".join(f"{port['direction']} [{port['bits'] - 1}:0] {port['name']}" for port in kept)
    connected = ", ".join(f".{port['name']}({port['name'] if port in kept else 0})" for port in kept + tied)
    bare = f"module bare ({declared});\n{manifest.datapath.name} core ({connected});\nendmodule\n"
    run = verify_core(manifest, verilog + bare, replace(QUICK, top="bare"))
    assert run.passed, run.failures
    assert len(run.holes) == len(absent)


def test_a_bundle_of_release_0_1_0_still_passes():
    run = verify(Path(__file__).parent / "bundle_0_1_0", Options(samples=1000))
    assert run.passed and not run.holes
