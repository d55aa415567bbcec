"""The bench in a bundle, run as its users run it, where neither NumPy nor Tapwright can be imported."""

import gzip
import json
import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from release.readers import unpack

from tapwright.gen.files.cache import cache_folder
from tapwright.gen.fixed.core import Core
from tapwright.hdl.generate import Elaborated, emit, emit_vhdl
from tapwright.sim.testbench import testbench_files
from tapwright.sim.tools.conda.pinned import VERILATOR
from tapwright.sim.tools.verilator import find_verilator

from support.front_door import program, write_spec
from support.mixes import datapath_of, in_random_shell, with_stage
from support.rows import random_row
from support.shelled import in_shell, shelled
from support.small_cores import small_core

RUNNERS = {"make": ["make"], "pytest": ["python", "-m", "pytest", "-q", "-p", "no:hypothesispytest"]}


def copied_bundle(folder, name):
    verilog, manifest = small_core(name)
    return with_testbench(folder, manifest, {f"small_{name}.v": verilog.encode()})


def with_testbench(folder, manifest, files):
    folder = folder / "their repository"
    for path, content in (files | testbench_files(manifest)).items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    return folder


def run(python, folder, runner, simulator, **settings):
    absent = folder.parent / "absent"
    absent.mkdir(exist_ok=True)
    for module in ("numpy", "tapwright"):
        (absent / f"{module}.py").write_text("raise ModuleNotFoundError(__name__)")
    path = os.pathsep.join([str(python.parent), settings.pop("PATH", os.environ["PATH"])])
    if simulator == "verilator":
        find_verilator()
    env = {
        "PATH": path,
        "PYTHONPATH": str(absent),
        **({"SIM": simulator} if simulator else {}),
        "TAPWRIGHT_CACHE": str(cache_folder()),
        "TMPDIR": str(folder.parent),
        **settings,
    }
    done = subprocess.run(RUNNERS[runner], cwd=folder, env=env, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


@pytest.mark.icarus
@pytest.mark.parametrize(
    "name", ["resampler", "reloadable", "reloadable_bins", pytest.param("chain", marks=pytest.mark.regress)]
)
def test_stored_vectors_pass(tmp_path, plain_python, name):
    status, printed = run(plain_python, copied_bundle(tmp_path, name), "make", "icarus")
    assert status == 0, printed
    assert "output beats are bit-exact" in printed


@pytest.mark.icarus
@pytest.mark.regress
@pytest.mark.parametrize("seed", [3, 4, 10])
def test_a_cascades_stored_vectors_pass(tmp_path, plain_python, seed):
    core = Elaborated(in_random_shell(random_row(seed), seed))
    status, printed = run(
        plain_python, with_testbench(tmp_path, core.manifest, core.files()), "make", "icarus"
    )
    assert status == 0, printed


@pytest.mark.ghdl
@pytest.mark.icarus
@pytest.mark.parametrize("runner", ["make", pytest.param("pytest", marks=pytest.mark.regress)])
def test_the_vhdl_is_the_default_where_there_is_some(tmp_path, plain_python, runner):
    def built(datapath):
        return replace(in_shell(datapath, language="vhdl", flow="valid", control="axi4_lite"), name="Mixed")

    core = Elaborated(built(datapath_of([5, -3, 9], Core(clocks_per_sample=2))))
    files = {"Mixed.v": core.verilog().encode(), "Mixed.vhd": core.vhdl().encode()}
    folder = with_testbench(tmp_path, core.manifest, files)
    assert run(plain_python, folder, runner, None)[0] == 0
    (folder / "Mixed.vhd").write_text(emit_vhdl(built(datapath_of([5, -3, 10], Core(clocks_per_sample=2)))))
    status, printed = run(plain_python, folder, runner, None)
    assert status != 0
    assert "expected m_axis_tdata = " in printed or "should read" in printed
    assert run(plain_python, folder, runner, "icarus")[0] == 0


@pytest.mark.icarus
@pytest.mark.parametrize("name", ["wide_geometry"])
def test_stored_vectors_pass_in_a_shell(tmp_path, plain_python, name):
    folder = with_testbench(tmp_path, shelled(name).manifest, {"mix.v": shelled(name).verilog().encode()})
    status, printed = run(plain_python, folder, "make", "icarus")
    assert status == 0, printed


@pytest.mark.parametrize(
    ("runner", "simulator"),
    [
        ("make", "icarus"),
        ("pytest", "icarus"),
        # Each of these compiles Verilator's runtime, as a user's first run does.
        pytest.param("make", "verilator", marks=pytest.mark.regress),
        pytest.param("pytest", "verilator", marks=pytest.mark.regress),
    ],
)
def test_a_tap_one_lsb_off_fails(tmp_path, plain_python, own_cache, runner, simulator):
    folder, datapath = copied_bundle(tmp_path, "stream"), small_core("stream")[1].datapath
    words = datapath.filter.coefficients.words.copy()
    words[0, 3] += 1
    stage = replace(datapath.filter, coefficients=replace(datapath.filter.coefficients, words=words))
    (folder / "wrong.v").write_text(emit(with_stage(datapath, stage))[0])
    if (runner, simulator) != ("pytest", "verilator"):
        assert run(plain_python, folder, runner, simulator)[0] == 0
    status, printed = run(plain_python, folder, runner, simulator, RTL="wrong.v")
    assert status != 0
    assert "expected m_axis_tdata = " in printed


@pytest.mark.regress
@pytest.mark.parametrize("runner", ["make", "pytest"])
def test_a_bench_of_the_first_release_runs_with_verilators_folder_on_path(tmp_path, plain_python, runner):
    folder = unpack("stream", tmp_path)
    # As the manual says to do where the cache's path has a space.
    (tmp_path / "verilator").symlink_to(Path(find_verilator().program).parents[1])
    path = os.pathsep.join([str(tmp_path / "verilator/bin"), os.environ["PATH"]])
    status, printed = run(plain_python, folder, runner, "verilator", PATH=path)
    assert status == 0, printed


@pytest.mark.parametrize("runner", RUNNERS)
@pytest.mark.parametrize("place", ["HOME", "XDG_CACHE_HOME", "TMPDIR"])
def test_the_bench_looks_wherever_the_cache_may_be(tmp_path, plain_python, runner, place):
    """The system's Verilator is too old, the wheel is hidden, and the one in the cache only says hello."""
    folder = copied_bundle(tmp_path, "stream")
    caches = {"HOME": ".cache/tapwright", "XDG_CACHE_HOME": "tapwright", "TMPDIR": f"tapwright-{os.getuid()}"}
    ours = tmp_path / caches[place] / VERILATOR.folder.relative_to(cache_folder()) / "bin"
    for tools, version in ((tmp_path / "system", "5.006"), (ours, "5.052")):
        tools.mkdir(parents=True)
        (tools / "verilator").write_text(f"#!/bin/sh\necho Verilator {version}; touch '{tools}/ran'")
        (tools / "verilator").chmod(0o755)
    (folder / "sitecustomize.py").write_text("import sys; sys.modules['verilator'] = None")
    settings = {"TAPWRIGHT_CACHE": "", "HOME": str(folder), "PYTHONPATH": str(folder), place: str(tmp_path)}
    path = os.pathsep.join([str(tmp_path / "system"), os.environ["PATH"]])
    printed = run(plain_python, folder, runner, "verilator", PATH=path, **settings)[1]
    assert (ours / "ran").exists(), printed


@pytest.mark.regress
def test_a_machine_without_a_compiler_verifies_with_waves_and_runs_the_bench(
    tmp_path, plain_python, own_cache
):
    basics = "sh bash uname id ls head tail awk ln mkdir cmp cut tr sed sort dirname cksum rm cat xargs make"
    (tmp_path / "bin").mkdir()
    for name in basics.split():
        (tmp_path / "bin" / name).symlink_to(shutil.which(name))
    path = str(tmp_path / "bin")
    command = program("run", write_spec(tmp_path), "-o", tmp_path / "tiny", "--samples", 500, "--waves")
    subprocess.run(command, env=os.environ | {"PATH": path, "CXX": ""}, check=True)
    assert list(tmp_path.glob("tiny/waves/*.fst"))
    for runner in RUNNERS:
        status, printed = run(plain_python, tmp_path / "tiny", runner, "verilator", PATH=path)
        assert status == 0, printed


def test_a_core_with_very_long_pulses_stores_only_what_fits():
    core = Core("range_bins", bins=4000, bin_spacing=400)
    manifest = emit(datapath_of([3, -5, 7], core))[1]
    vectors = json.loads(gzip.decompress(testbench_files(manifest)["testbench/vectors.json.gz"]))
    assert not vectors["whole"]
    assert len(vectors["files"]["beats.bin"]) // 2 < 5_000_000
    assert any(episode["name"] == "each tap" and episode["output"] for episode in vectors["episodes"])


def test_the_files_are_the_same_every_time():
    manifest = small_core("reloadable_bins")[1]
    assert testbench_files(manifest) == testbench_files(manifest)
