"""Jobs on the local cores and on a real Dask cluster."""

import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dask
import psutil
import pytest

from tapwright.farm.jobs import run_jobs
from tapwright.gen.errors import InputError, ToolError

from support import farm_jobs
from support.cluster import ENVIRONMENT, cluster, wait_for


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture(params=["local", "dask"])
def farm(request):
    if request.param == "local":
        return {"workers": 2}
    return {"scheduler": request.getfixturevalue("shared_cluster").address}


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_results_come_in_order_from_other_processes(farm, capfd):
    calls = []
    jobs = [(2, 0.5), (3, 0), (3, 0), (5, 0)]
    results = run_jobs(farm_jobs.power_and_pid, jobs, progress=lambda *call: calls.append(call), **farm)
    assert [power for power, _ in results] == [2**40, 3**40, 3**40, 5**40]
    pids = {pid for _, pid in results}
    assert len(pids) >= 2 and os.getpid() not in pids
    assert not any(map(is_running, pids))
    assert calls == [(1, 4), (2, 4), (3, 4), (4, 4)]
    assert capfd.readouterr().out == "", "standard output is kept for --json"


def test_no_jobs(farm):
    assert run_jobs(abs, [], **farm) == []


def test_jobs_larger_than_a_pipe(farm):
    jobs = [b"a" * 12_000_000, b"b"]
    assert run_jobs(bytes.upper, jobs, **farm) == [b"A" * 12_000_000, b"B"]


def test_one_worker_is_this_process():
    assert run_jobs(lambda job: (job, os.getpid()), "ab", workers=1) == [
        ("a", os.getpid()),
        ("b", os.getpid()),
    ]


@pytest.mark.parametrize(
    ("how", "kind", "message"),
    [
        ("input", InputError, "rx.toml: input.bits: is too wide."),
        ("bug", ZeroDivisionError, "farm_jobs.py"),
        ("unpicklable", RuntimeError, "NeedsTwo: this and that"),
        ("killed", ToolError, "killed by signal 9"),
    ],
)
def test_an_error_keeps_its_type_and_stops_the_rest(farm, how, kind, message):
    with pytest.raises(kind, match=message):
        run_jobs(farm_jobs.fail, [how, "hang"], **farm)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_or_killed_caller_leaves_nothing(farm, ending, tmp_path):
    markers = [tmp_path / "first", tmp_path / "second"]
    # Like most users' scripts, this one has no `if __name__ == "__main__"`.
    script = tmp_path / "script.py"
    script.write_text(
        "import signal, sys; from support import farm_jobs\n"
        "from tapwright.farm.jobs import run_jobs\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"run_jobs(farm_jobs.hang_with_child, sys.argv[1:], **{farm})\n"
    )
    caller = subprocess.Popen([sys.executable, script, *markers], env=ENVIRONMENT, stderr=subprocess.DEVNULL)
    try:
        wait_for(lambda: all(marker.exists() for marker in markers), "both jobs to start")
        pids = [int(pid) for marker in markers for pid in marker.read_text().split()]
        assert all(map(is_running, pids))
        caller.send_signal(ending)
        assert caller.wait(60) == -ending
    finally:
        caller.kill()
    wait_for(lambda: not any(map(is_running, pids)), "the jobs and their children to end")
    assert not list(tmp_path.glob("*.scratch"))


def test_killing_a_worker_loses_no_job(tmp_path):
    jobs = [(number, tmp_path) for number in range(5)]
    with ThreadPoolExecutor(1) as thread, cluster(tmp_path) as running:
        results = thread.submit(run_jobs, farm_jobs.cube_when_released, jobs, scheduler=running.address)
        victim, survivor = running.workers
        [marker] = wait_for(lambda: list(tmp_path.glob(f"*.{victim.pid}.started")), "a job on the victim")
        victim.kill()
        wait_for(lambda: not is_running(int(marker.read_text())), "the victim's job to end")
        (tmp_path / "go").touch()
        assert results.result(120) == [0, 1, 8, 27, 64]
    assert (tmp_path / marker.name.replace(f".{victim.pid}.", f".{survivor.pid}.")).exists()


def test_an_empty_cluster_is_announced_and_its_loss_is_an_error(tmp_path, caplog):
    with ThreadPoolExecutor(1) as thread, cluster(tmp_path, workers=0) as running:
        with dask.config.set({"distributed.comm.timeouts.connect": "3s"}):
            results = thread.submit(run_jobs, abs, [-1], scheduler=running.address)
            wait_for(lambda: "no workers yet" in caplog.text, "the warning")
            running.scheduler.kill()
            with pytest.raises(ToolError, match="went away"):
                results.result(120)


def test_no_scheduler_at_the_address():
    with socket.socket() as held, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        held.bind(("127.0.0.1", 0))
        with pytest.raises(ToolError, match=r"No Dask scheduler answered at 127\.0\.0\.1"):
            run_jobs(abs, [-1], scheduler=f"127.0.0.1:{held.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", "tcp://", "two words", "127.0.0.1:99999", "127.0.0.1:port"])
def test_bad_address(address):
    with pytest.raises(InputError, match=r"scheduler: .* tcp://HOST:8786"):
        run_jobs(abs, [-1], scheduler=address)


def test_too_few_workers():
    with pytest.raises(InputError, match="workers: 0 is too few"):
        run_jobs(abs, [-1], workers=0)


def test_dask_not_installed(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "tapwright.farm.cluster", raising=False)
    with pytest.raises(ToolError, match=r"pip install 'tapwright\[farm\]'"):
        run_jobs(abs, [-1], scheduler="127.0.0.1:1")
