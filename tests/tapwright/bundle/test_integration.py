"""The bundle's integration files, each in the tool that it is for."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

from tapwright.bundle.integration import integration_files
from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.files.coefficients.dispatch import read_taps
from tapwright.gen.files.coefficients.tap_file import Reading
from tapwright.gen.files.manifest import Hardware, Manifest
from tapwright.gen.fixed.core import Core
from tapwright.gen.spec.tables import load_spec, parse_spec
from tapwright.hdl.generate import Elaborated, emit, emit_vhdl
from tapwright.sim.tools.verilator import find_verilator

from support.mixes import datapath_of, in_random_shell, random_mix, with_stage
from support.rows import random_row
from support.shelled import in_shell


def written(datapath, folder):
    core = Elaborated(datapath)
    for name, data in (integration_files(core.manifest) | core.files()).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def run(*command, cwd, status=0, **options):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, **options)
    assert bool(done.returncode) == bool(status), (done.stdout + done.stderr)[-2000:]
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def chain(repository):
    document = load_spec(repository / "examples/magnetron_rx.toml").document
    return resolve(parse_spec(document | {"name": "no", "coefficients": {"method": "round"}})).datapath


@pytest.fixture
def bundle(chain, tmp_path):
    return written(chain, tmp_path / "bundle")


def fusesoc(bundle, *arguments, **options):
    """Verilator's own scripts and makefiles cannot run from a path that has a space."""
    homes = {f"XDG_{kind}_HOME": str(bundle.parent / kind) for kind in ("CONFIG", "CACHE", "DATA")}
    tools = os.path.dirname(find_verilator().program)
    if " " in tools:
        copy = bundle.parent / "verilator"
        if not copy.exists():
            shutil.copytree(os.path.dirname(tools), copy, symlinks=True)
        tools = copy / "bin"
    path = os.pathsep.join([str(tools), os.environ["PATH"]])
    environment = os.environ | homes | {"PATH": path}
    command = (
        sys.executable,
        "-m",
        "fusesoc.main",
        "--cores-root",
        bundle,
        "run",
        *arguments,
        "tapwright:filters:no",
    )
    return run(*command, cwd=bundle.parent, env=environment, **options)


def test_fusesoc_lints_the_core_and_sets_up_synthesis(bundle):
    fusesoc(bundle, "--target=lint")
    fusesoc(bundle, "--target=synth", "--setup")
    (project,) = bundle.parent.glob("build/*/synth-vivado/*1.0.0.tcl")
    assert re.search(r"read_verilog.*no\.v.*read_xdc.*no\.xdc", project.read_text(), re.DOTALL)


@pytest.mark.icarus
def test_fusesoc_simulates_the_core_and_fails_a_wrong_one(bundle, chain):
    assert "PASS: 16 outputs" in fusesoc(bundle, "--target=sim")
    taps = chain.filter.coefficients
    wrong = replace(chain.filter, coefficients=replace(taps, words=taps.words[:, :, ::-1]))
    (bundle / "no.v").write_text(emit(with_stage(chain, wrong))[0])
    assert "FAIL" in fusesoc(bundle, "--target=sim", status=1)


@pytest.mark.icarus
@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.regress) for seed in range(8, 60))]
)
def test_the_short_bench_passes_on_any_core(tmp_path, seed):
    folder = written(random_mix(seed), tmp_path)
    run("iverilog", "-g2005", "mix.v", "integration/mix_tb.v", cwd=folder)
    assert "PASS" in run("vvp", "a.out", cwd=folder)


@pytest.mark.icarus
@pytest.mark.ghdl
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.regress) for seed in range(6, 60))]
)
def test_the_short_bench_passes_in_any_shell_in_both_languages(tmp_path, seed):
    folder = written(in_random_shell(random_mix(seed), seed, language="vhdl"), tmp_path)
    run("iverilog", "-g2005", "mix.v", "integration/mix_tb.v", cwd=folder)
    assert "PASS" in run("vvp", "a.out", cwd=folder)
    standard = ("--std=93", "--std=08")[seed % 2]
    run("ghdl", "-a", standard, "mix.vhd", "integration/mix_tb.vhd", cwd=folder)
    assert "PASS" in run("ghdl", "--elab-run", standard, "mix_tb", "--assert-level=warning", cwd=folder)


@pytest.mark.icarus
@pytest.mark.parametrize(
    "seed", [3, *(pytest.param(seed, marks=pytest.mark.regress) for seed in range(4, 40))]
)
def test_the_short_bench_passes_on_any_cascade(tmp_path, seed):
    folder = written(in_random_shell(random_row(seed), seed), tmp_path)
    run("iverilog", "-g2005", "row.v", "integration/row_tb.v", cwd=folder)
    assert "PASS" in run("vvp", "a.out", cwd=folder)


@pytest.mark.ghdl
def test_fusesoc_simulates_the_vhdl_and_fails_a_wrong_one(tmp_path):
    def named(taps):
        return in_shell(replace(datapath_of(taps), name="no"), language="vhdl", reset="active_low")

    bundle = written(named([5, -3, 9]), tmp_path / "bundle")
    assert "PASS: " in fusesoc(bundle, "--target=sim")
    fusesoc(bundle, "--target=synth", "--setup")
    (project,) = tmp_path.glob("build/*/synth-vivado/*1.0.0.tcl")
    assert re.search(r"read_vhdl.*no\.vhd", project.read_text())
    (bundle / "no.vhd").write_text(emit_vhdl(named([5, -3, 10])))
    assert "FAIL" in fusesoc(bundle, "--target=sim", status=1)


def test_the_verilog_template_fits_the_core(bundle):
    from pyslang import ast, syntax

    instance = (bundle / "integration/no.veo").read_text()
    top = f"`timescale 1ns / 1ps\nmodule top(input clk, rst);\n{instance}endmodule\n"
    compilation = ast.Compilation()
    for text in (top, (bundle / "no.v").read_text()):
        compilation.addSyntaxTree(syntax.SyntaxTree.fromText(text))
    assert [
        str(found.code)
        for found in compilation.getAllDiagnostics()
        if found.isError() or "Port" in str(found.code)
    ] == []


@pytest.mark.ghdl
def test_the_vhdl_template_fits_the_component(bundle):
    declarations, statements = (bundle / "integration/no.vho").read_text().split("-- After begin:")
    (bundle / "top.vhd").write_text(
        "library ieee; use ieee.std_logic_1164.all; use work.no_component.all;\n"
        "entity top is port (clk, rst : in std_logic); end;\n"
        f"architecture a of top is\n{declarations}begin{statements}end;\n"
    )
    packages = sorted(bundle.glob("coefficients/*.vhd"))
    assert len(packages) == 3
    run("ghdl", "-a", "--std=93", *packages, "integration/no_component.vhd", "top.vhd", cwd=bundle)


def test_every_stages_coefficient_files_read_back(bundle, chain):
    for suffix, stage in zip(("", "_burst", "_mti"), chain.filters, strict=True):
        fixed = stage.coefficients
        flat = ("_xilinx.mif", ".ihex")
        stamped = (
            ".coe",
            "_memory.coe",
            ".mif",
            ".hex",
            ".mem",
            "_fir_ii.txt",
            ".h",
            ".mat",
            "_pkg.vhd",
            "_pkg.sv",
        )
        for ending in (*stamped, *flat, ".csv", ".json", ".npy"):
            assert f"NAME{ending} " in (bundle / "coefficients/README.txt").read_text()
            told = Reading(sets=fixed.sets, complex=fixed.format.complex) if ending in flat else None
            taps, _ = read_taps(bundle / f"coefficients/no{suffix}{ending}", told)
            assert taps.parts.tolist() == fixed.words.tolist()
            if ending in stamped:
                assert (taps.bits, taps.fraction_bits) == (fixed.bits, fixed.fraction_bits)


@pytest.mark.parametrize(
    ("core", "clocks", "rate", "period"),
    [
        (Core(), 1, 240e6, "4.166"),
        (Core(samples_per_clock=4), 1, 1e9, "4.000"),
        (Core(channels=2, clocks_per_sample=5), 5, 10e6, "10.000"),
        (Core(interpolate=4), 4, 50e6, "5.000"),
        (Core(), 1, None, "10.000"),
    ],
)
def test_the_clock_keeps_up_with_the_samples(core, clocks, rate, period):
    datapath = replace(datapath_of([1, 2, 3, 4], core), sample_rate=rate)
    files = integration_files(Manifest(datapath, Hardware(3, 1, clocks=clocks)))
    assert files["integration/mix.xdc"].endswith(
        f"create_clock -name clk -period {period} [get_ports clk]\n".encode()
    )
