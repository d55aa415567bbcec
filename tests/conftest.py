"""Which tests run on this machine.

Tapwright fetches Verilator where there is none, so its tests always run, and fail if it cannot. A test that
needs one of three other tools carries its marker. Where the tool is absent, those tests are left out and the
summary says so; with ``--all-tools``, as in CI, they run and fail. No test passes or skips for want of a
tool.
"""

import os
import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tapwright.gen.files.cache import cache_folder

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Marker: the command, which is also the name of its Debian package.
TOOLS = {"icarus": "iverilog", "ghdl": "ghdl", "browser": "chromium"}


def pytest_addoption(parser):
    parser.addoption("--all-tools", action="store_true", help="fail the tests whose tool is not installed")


def absent_tools():
    return {marker: command for marker, command in TOOLS.items() if shutil.which(command) is None}


def needs(item, marker):
    """A test needs a tool if it has the marker, or has the marker's name as a parameter."""
    values = item.callspec.params.values() if hasattr(item, "callspec") else ()
    named = any(isinstance(value, str) and value == marker for value in values)
    return named or item.get_closest_marker(marker) is not None


def pytest_collection_modifyitems(config, items):
    if config.getoption("--all-tools"):
        return
    absent = absent_tools()
    left_out = {item for item in items if any(needs(item, marker) for marker in absent)}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


def pytest_runtest_setup(item):
    for marker, command in TOOLS.items():
        if needs(item, marker) and shutil.which(command) is None:
            pytest.fail(f"{command} is not installed. On Debian: apt-get install {command}", pytrace=False)


def pytest_terminal_summary(terminalreporter, config):
    if not config.getoption("--all-tools"):
        for marker, command in absent_tools().items():
            message = f"NOT RUN: the tests marked {marker}. They need: apt-get install {command}"
            terminalreporter.write_line(message, yellow=True, bold=True)


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).resolve().parents[1]


@pytest.fixture
def own_cache(tmp_path_factory, monkeypatch):
    """A cache with no builds in it. It shares the user's tools, so that nothing is fetched a second time."""
    tools, folder = cache_folder() / "tools", tmp_path_factory.mktemp("own cache ")
    tools.mkdir(parents=True, exist_ok=True)
    (folder / "tools").symlink_to(tools)
    monkeypatch.setenv("TAPWRIGHT_CACHE", str(folder))
    return folder


@pytest.fixture(scope="session")
def plain_python(tmp_path_factory):
    """Python, with cocotb and Verilator under a path that has no space: their own makefiles need that."""
    if " " not in sys.prefix:
        return Path(sys.executable)
    root = tmp_path_factory.mktemp("environment")
    venv.create(root, symlinks=True)
    ours = Path(sysconfig.get_path("platlib"))
    theirs = root / ours.relative_to(sys.prefix)
    for package in (*ours.glob("cocotb*"), *ours.glob("pygpi"), *ours.glob("verilator")):
        shutil.copytree(package, theirs / package.name)
    (theirs / "rest.pth").write_text(str(ours))
    config = root / "bin" / "cocotb-config"
    config.write_text(f'#!/bin/sh\nexec {root}/bin/python -m cocotb_tools.config "$@"\n')
    config.chmod(0o755)
    return root / "bin" / "python"
