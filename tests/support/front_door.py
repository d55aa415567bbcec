"""Shared by the tests of the command line, the API and the report."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from tapwright.cli.program import main

# Small and plainly rounded, so that tests share one quick simulator build.
SMALL = """\
# Five taps whose words are easy to work out.
name = "tiny"

[filter]
kind = "taps"
values = [0.1, -0.3, 0.7, -0.3, 0.1]

[coefficients]
bits = 10
method = "round"

[input]
bits = 12

[output]
bits = 14
"""
SMALL_WORDS = [51, -154, 358, -154, 51]  # the values times 2**9


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return strict_json(self.out)


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def cli(*arguments):
    """The command, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return Ran(status, out.getvalue(), err.getvalue())


def program(*arguments):
    """The command's argument list, for a process of its own."""
    return [sys.executable, "-m", "tapwright", *map(str, arguments)]


def shell(script, folder):
    """Run shell commands with this Python's scripts on the path; the first to fail fails the test."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    # An outer `make test` must not pass its flags to a bundle's own Makefile.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))
    }
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env=environment | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{script}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def write_spec(folder, text=SMALL, name="tiny.toml"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name
