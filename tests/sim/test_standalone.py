"""The bench in a bundle, run as its users run it, where neither NumPy nor Tapwright can be imported."""

import gzip
import json
import os
import subprocess
from dataclasses import replace

import pytest

from tapwright.gen.fixed.core import Core
from tapwright.hdl.generate import emit
from tapwright.sim.testbench import testbench_files

from support.mixes import datapath_of, with_stage
from support.small_cores import small_core

RUNNERS = {"make": ["make"], "pytest": ["python", "-m", "pytest", "-q", "-p", "no:hypothesispytest"]}


def copied_bundle(folder, name):
    verilog, manifest = small_core(name)
    folder = folder / "their repository"
    for path, content in {f"small_{name}.v": verilog.encode(), **testbench_files(manifest)}.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    return folder


def run(python, folder, runner, simulator, **settings):
    absent = folder.parent / "absent"
    absent.mkdir(exist_ok=True)
    for module in ("numpy", "tapwright"):
        (absent / f"{module}.py").write_text("raise ModuleNotFoundError(__name__)")
    path = os.pathsep.join([str(python.parent), os.environ["PATH"]])
    env = {
        "PATH": path,
        "PYTHONPATH": str(absent),
        "SIM": simulator,
        "TMPDIR": str(folder.parent),
        **settings,
    }
    done = subprocess.run(RUNNERS[runner], cwd=folder, env=env, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


@pytest.mark.icarus
@pytest.mark.parametrize("name", ["resampler", "reloadable", "reloadable_bins", "chain"])
def test_stored_vectors_pass(tmp_path, plain_python, name):
    status, printed = run(plain_python, copied_bundle(tmp_path, name), "make", "icarus")
    assert status == 0, printed
    assert "output beats are bit-exact" in printed


@pytest.mark.parametrize(
    ("runner", "simulator"),
    [
        ("make", "icarus"),
        ("pytest", "icarus"),
        # Each of these compiles Verilator's runtime, as a user's first run does.
        pytest.param("make", "verilator", marks=pytest.mark.regress),
        ("pytest", "verilator"),
    ],
)
def test_a_tap_one_lsb_off_fails(tmp_path, plain_python, runner, simulator):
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
