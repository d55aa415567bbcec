"""Scripts written for the first release still run, each in a process and a folder of its own."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from . import readers

GRAMMAR = readers.stored_json("grammar")


def run(program, folder):
    shutil.copytree(Path(__file__).parent / "programs", folder, dirs_exist_ok=True)
    done = subprocess.run(
        [sys.executable, f"{program}.py"], cwd=folder, env=readers.activated(), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.endswith("All held.\n")


@pytest.mark.parametrize(
    "program", ["uses_python", "uses_cocotb", pytest.param("uses_four_states", marks=pytest.mark.icarus)]
)
def test_a_program_runs(program, tmp_path):
    run(program, tmp_path)


def test_the_command_line_program_runs_and_uses_every_flag(tmp_path):
    run("uses_commands", tmp_path)
    history = [json.loads(line) for line in (tmp_path / "history.jsonl").read_text().splitlines()]
    for command, flags in GRAMMAR.items():
        used = {word for line in history if command in ("", line[0]) for word in line}
        assert used, command
        assert set(flags) - used == set(), command
