"""The ``tapwright`` command, for the programs beside this file. Each use is added to ``history.jsonl``."""

import io
import json
import os
import shlex
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import entry_points
from types import SimpleNamespace
from unittest import mock

[PROGRAM] = entry_points(group="console_scripts", name="tapwright")


def _noted(line):
    words = shlex.split(line)
    with open("history.jsonl", "a") as history:
        print(json.dumps(words), file=history)
    return ["tapwright", *words]


def command(line, status=0, *, stdout=None, **variables):
    """Call the installed program's entry point as its script does, which saves a second of imports."""
    out, err = stdout or io.StringIO(), io.StringIO()
    with mock.patch.object(sys, "argv", _noted(line)), mock.patch.dict(os.environ, variables):
        with redirect_stdout(out), redirect_stderr(err):
            try:
                ended = PROGRAM.load()()
            except SystemExit as stop:
                ended = stop.code
    assert (ended or 0) == status, (line, ended, out.getvalue(), err.getvalue())
    return SimpleNamespace(out=out.getvalue(), err=err.getvalue())


def answer(line, status=0):
    return json.loads(command(f"{line} --json", status).out)


def started(line, **variables):
    """The program in a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(_noted(line), env=os.environ | variables, **pipes)


def process(line, status=0, **variables):
    running = started(line, **variables)
    out, err = running.communicate()
    assert running.returncode == status, (line, running.returncode, out, err)
    return SimpleNamespace(out=out, err=err)
