"""`verify` and `sweep` give the same results on a Dask cluster as on this machine."""

import subprocess
from pathlib import Path

import psutil
import pytest

from support.cluster import cluster, wait_for
from support.front_door import SMALL, cli, program, strict_json

FROM_FILE = SMALL.replace(
    'kind = "taps"\nvalues = [0.1, -0.3, 0.7, -0.3, 0.1]', 'kind = "file"\npath = "taps.csv"'
)
QUICK = ["--simulator", "icarus", "--samples", 300, "--json"]


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """Specs that name a file by a relative path, which no worker's folder holds."""
    folder = tmp_path / "project"
    folder.mkdir()
    monkeypatch.chdir(folder)
    assert "taps.csv" in FROM_FILE
    Path("taps.csv").write_text("0.1\n-0.3\n0.7\n-0.3\n0.1\n")
    Path("tiny.toml").write_text(FROM_FILE)
    Path("other.toml").write_text(FROM_FILE.replace('"tiny"', '"other"').replace("bits = 14", "bits = 9"))


def on_cluster_losing_a_worker(folder, *arguments):
    """The command's JSON, when a worker is killed while it runs one of the command's jobs."""
    with cluster(folder) as running, (folder / "out").open("w") as out:
        command = subprocess.Popen(program(*arguments, "--scheduler", running.address), stdout=out)
        try:
            victim = psutil.Process(running.workers[0].pid)
            wait_for(victim.children, "a job on the first worker")
            victim.kill()
            assert command.wait(600) == 0
        finally:
            command.kill()
    return strict_json((folder / "out").read_text())


@pytest.mark.icarus
def test_seeds(tmp_path):
    assert cli("build", "tiny.toml", "-o", "tiny").status == 0
    command = ["verify", "tiny", "--seeds", 3, *QUICK]
    local = cli(*command, "--jobs", 1)
    assert local.status == 0 and local.json["verification"]["seeds"] == [1, 2, 3]
    assert on_cluster_losing_a_worker(tmp_path, *command) == local.json


@pytest.mark.icarus
@pytest.mark.regress
def test_specs(tmp_path):
    command = ["verify", "tiny.toml", "other.toml", "-o", "built", *QUICK]
    remote = on_cluster_losing_a_worker(tmp_path, *command)
    built_remotely = {path: path.read_bytes() for path in Path("built").glob("*/*.v")}
    assert len(built_remotely) >= 2
    assert cli(*command, "--jobs", 1).json == remote
    assert {path: path.read_bytes() for path in built_remotely} == built_remotely


@pytest.mark.regress
def test_sweep_points(tmp_path):
    Path("samples.csv").write_text("0.3\n-0.7\n0.2\n" * 50)
    command = ["sweep", "tiny.toml", "--coefficient-bits", "6:8", "--input", "samples.csv", "--json"]
    local = cli(*command, "-o", "local", "--jobs", 1)
    assert local.status == 0 and len(local.json["points"]) == 3
    assert all("recording" in point for point in local.json["points"])
    assert on_cluster_losing_a_worker(tmp_path, *command, "-o", "remote")["points"] == local.json["points"]
    assert Path("remote/sweep.csv").read_bytes() == Path("local/sweep.csv").read_bytes()
