"""YoWASP's first use, from an empty cache. One nextpnr stands for all the tools, as it compiles soonest."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from tapwright.gen.errors import ToolError
from tapwright.hdl.synth import yowasp
from tapwright.hdl.synth.programs import find_tool

from support.waiting import waited_for

RUN = (
    "import pathlib, sys; from tapwright.hdl.synth.programs import find_tool\n"
    "assert 'Version' in find_tool('nextpnr-ice40').run(['--version'], pathlib.Path(sys.argv[1]))"
)
# Every Python process notes when it opens a file of machine code to write it, and then waits to be let on.
SPY = """
import os, sys, time

def spy(event, arguments):
    if event == "open" and ".wasm/" in str(arguments[0]) and "w" in str(arguments[1]):
        with open(os.path.dirname(__file__) + "/writes", "a") as log:
            log.write("write\\n")
        while not os.path.exists(os.path.dirname(__file__) + "/go"):
            time.sleep(0.05)

sys.addaudithook(spy)
"""


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("YOWASP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("NEXTPNR_ICE40", raising=False)


def start(tmp_path, name):
    (tmp_path / "sitecustomize.py").write_text(SPY)
    (tmp_path / name).mkdir()
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    return subprocess.Popen([sys.executable, "-c", RUN, tmp_path / name], env=environment, process_group=0)


@pytest.mark.regress
def test_staggered_first_runs_write_the_machine_code_once(tmp_path):
    """A second write is what kills the processes that have the file mapped."""
    runs = [start(tmp_path, "first"), start(tmp_path, "at once")]
    waited_for((tmp_path / "writes").exists)
    runs.append(start(tmp_path, "just before the write"))
    time.sleep(1)
    (tmp_path / "go").touch()
    runs.append(start(tmp_path, "during the write"))
    assert [run.wait() for run in runs] == [0, 0, 0, 0]
    assert (tmp_path / "writes").read_text() == "write\n"


@pytest.mark.regress
def test_a_first_run_that_is_killed_leaves_nothing_in_the_way(tmp_path):
    with start(tmp_path, "killed") as run:
        try:
            waited_for((tmp_path / "writes").exists)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
    assert "Version" in find_tool("nextpnr-ice40").run(["--version"], tmp_path)
    assert len(list((tmp_path / "cache/tapwright").iterdir())) == 1


def test_machine_code_is_not_shared_with_what_would_write_over_it(monkeypatch):
    tool, installed = find_tool("nextpnr-ice40"), yowasp.metadata.version
    folders = {yowasp.code_folder(tool.name, tool.command)}
    monkeypatch.setattr(
        yowasp.metadata, "version", lambda name: "1" if name == "wasmtime" else installed(name)
    )
    folders.add(yowasp.code_folder(tool.name, tool.command))
    monkeypatch.setattr(yowasp, "_processor", lambda: "another")
    folders.add(yowasp.code_folder(tool.name, tool.command))
    assert len(folders) == 3


def test_a_cache_that_cannot_be_written_names_its_variable(tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(ToolError, match="Set YOWASP_CACHE_DIR"):
        find_tool("nextpnr-ice40").run(["--version"], tmp_path)
