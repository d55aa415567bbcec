"""Finding simulators, reusing their builds, and that no process is left behind."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tapwright.gen.errors import ToolError
from tapwright.sim.regression import Options, verify
from tapwright.sim.simulators import find_simulator
from tapwright.sim.tools import verilator
from tapwright.sim.tools.compiler import Compiler, find_compiler
from tapwright.sim.tools.conda.fetch import fetched
from tapwright.sim.tools.conda.pinned import VERILATOR

from support import own_rtl
from support.waiting import waited_for


def test_a_missing_tool_names_the_command_that_installs_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CXX", "g++-99")
    with pytest.raises(ToolError, match="install iverilog"):
        find_simulator("icarus")
    with pytest.raises(ToolError, match=r"CXX names g\+\+-99.*install g\+\+"):
        find_compiler()


def system_verilator(monkeypatch, folder, version):
    program = folder / "verilator"
    program.write_text(
        f'#!/bin/sh\n[ "$1" = --version ] && echo "Verilator {version} 2025-01-01" || echo /opt/v\n'
    )
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize(("version", "used"), [("5.006", False), ("5.036", True), ("6.002", True)])
def test_the_systems_verilator_is_used_if_it_is_new_enough(monkeypatch, tmp_path, version, used):
    system_verilator(monkeypatch, tmp_path, version)
    found = verilator.find_verilator()
    assert (found.version == version, found.root == Path("/opt/v")) == (used, used)


def test_the_wheel_comes_after_the_systems_verilator_and_before_a_download(monkeypatch, tmp_path):
    for path in ("verilator/__init__.py", "verilator/bin/verilator_bin", "verilator-5.48.dist-info/METADATA"):
        (tmp_path / "site" / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "site" / path).write_text("Version: 5.48\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    for version, chosen in (("5.006", "5.48"), ("5.040", "5.040")):
        (tmp_path / version).mkdir()
        system_verilator(monkeypatch, tmp_path / version, version)
        assert verilator.find_verilator().version == chosen


@pytest.mark.regress
def test_waves_need_no_zlib_or_lz4_on_the_system(monkeypatch, tmp_path):
    fetched(VERILATOR, "The test needs the zlib that comes with Verilator")
    monkeypatch.setattr(Compiler, "has_header", lambda self, name: False)
    assert verify(own_rtl.bundle(tmp_path), Options(samples=100, waves=True)).passed
    [waves] = tmp_path.glob("waves/*.fst")
    assert b"Verilat" in waves.read_bytes()[:330]  # an FST file's header names its writer


def test_builds_are_keyed_on_content_and_share_the_runtime(monkeypatch, tmp_path):
    options, compiled, run = Options(samples=100), [], Compiler.run
    assert verify(own_rtl.bundle(tmp_path / "here"), options).passed
    monkeypatch.setattr(
        Compiler, "run", lambda self, words, folder: (compiled.append(words), run(self, words, folder))
    )
    assert verify(own_rtl.bundle(tmp_path / "there"), Options(samples=300, seed=2)).passed
    assert compiled == []
    # The same size, at the same path; the comment keeps an earlier run of this test out of it.
    own_rtl.bundle(tmp_path / "there", own_rtl.edited("9013", "9014") + f"// {time.time_ns()}\n")
    assert not verify(tmp_path / "there", options).passed
    assert compiled
    assert not any(str(word).endswith("verilated.cpp") for words in compiled for word in words)


def living(column, value):
    table = subprocess.run(
        ["ps", "-A", "-o", "pid=,ppid=,stat="], capture_output=True, text=True, check=True
    ).stdout
    rows = [line.split() for line in table.splitlines()]
    return [int(row[0]) for row in rows if int(row[column]) == value and not row[2].startswith("Z")]


@pytest.mark.icarus
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_simulator_outlives_the_run(tmp_path, ending):
    spinning = own_rtl.with_statement("reg spin = 0; initial begin #900; forever #0 spin = !spin; end")
    folder = own_rtl.bundle(tmp_path / "bundle", spinning)
    script = (
        "import signal, sys; from tapwright.sim.regression import *; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        "verify(sys.argv[1], Options(simulator='icarus'))"
    )
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", script, folder], env=env, stderr=subprocess.DEVNULL) as run:
        waited_for(lambda: list(tmp_path.glob("tapwright-*/progress")))
        children = living(1, run.pid)
        run.send_signal(ending)
    assert children
    waited_for(lambda: not any(living(0, child) for child in children))
