"""A real Dask scheduler and two workers, as processes on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import distributed

TESTS = Path(__file__).parents[1]
# The checkout comes first, so that tests/tapwright does not hide the package.
ENVIRONMENT = {**os.environ, "PYTHONPATH": os.pathsep.join([str(TESTS.parent), str(TESTS)])}
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


@contextmanager
def cluster(folder, workers=2):
    """Each process works in an empty folder of its own, so no relative path can reach the caller's files."""
    processes = []

    def start(name, *arguments):
        home = folder / name
        home.mkdir()
        with (home / "log").open("w") as log:
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            processes.append(subprocess.Popen(command, cwd=home, env=ENVIRONMENT, stdout=log, stderr=log))
        return processes[-1]

    def address():
        try:
            return json.loads((folder / "scheduler" / "address.json").read_text())["address"]
        except (OSError, ValueError):
            return None

    try:
        scheduler = start("scheduler", "scheduler", "--port", "0", "--scheduler-file", "address.json")
        where = wait_for(address, "the scheduler")
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", "."]
        started = [start(f"worker{number}", "worker", where, *options) for number in range(workers)]
        if workers:
            with distributed.Client(where, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=120)
        yield SimpleNamespace(address=where, scheduler=scheduler, workers=started)
    finally:
        for process in reversed(processes):
            process.kill()
            process.wait()
