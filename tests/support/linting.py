"""Verilator's strictest lint."""

import os
import subprocess

from tapwright.sim.tools.verilator import find_verilator


def assert_lint_clean(verilog, name, folder):
    verilator = find_verilator()
    (folder / f"{name}.v").write_text(verilog)
    environment = os.environ | ({"VERILATOR_ROOT": str(verilator.root)} if verilator.packaged else {})
    command = [verilator.program, "--lint-only", "-Wall", "--language", "1364-2005", f"{name}.v"]
    linted = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert linted.returncode == 0, linted.stderr
