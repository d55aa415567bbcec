"""Jobs for the farm's tests. They are here so that other processes can import them."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from tapwright.gen.errors import InputError


def power_and_pid(job):
    base, seconds = job
    print("a job may print")
    time.sleep(seconds)
    return base**40, os.getpid()


class NeedsTwo(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def fail(how):
    if how == "input":
        raise InputError("is too wide.", "input.bits", "rx.toml")
    if how == "bug":
        return 1 // 0
    if how == "unpicklable":
        raise NeedsTwo("this", "that")
    if how == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(600)
    return None


def hang_with_child(marker):
    """Stands for a simulation: starts a child that it never stops, and has a scratch file to remove."""
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    scratch = Path(f"{marker}.scratch")
    try:
        scratch.touch()
        _publish(marker, f"{os.getpid()} {child.pid}")
        child.wait()
    finally:
        scratch.unlink()


def cube_when_released(job):
    number, folder = job
    _publish(folder / f"{number}.{os.getppid()}.started", str(os.getpid()))
    while not (folder / "go").exists():
        time.sleep(0.02)
    return number**3


def _publish(path, text):
    Path(f"{path}.part").write_text(text)
    os.replace(f"{path}.part", path)
