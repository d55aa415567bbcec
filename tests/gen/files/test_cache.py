"""The cache under runs that race, fail and are killed."""

import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from tapwright.gen.errors import ToolError
from tapwright.gen.files import cache, lock
from tapwright.gen.files.cache import built_once, cached

# It builds until its standard input ends.
SLOW_RUN = """
import sys
from tapwright.gen.files.cache import cached

def build(folder):
    (folder / "half").touch()
    print("building", flush=True)
    sys.stdin.read()

cached("kind", ["a"], build)
"""


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("TAPWRIGHT_CACHE", str(tmp_path))


def whole(folder):
    (folder / "product").write_text("whole")


def aged(entry):
    os.utime(entry, (0, 0))
    return entry


def test_parallel_runs_build_an_entry_once_and_see_it_whole():
    builds = []

    def build(folder):
        builds.append(folder)
        time.sleep(0.1)
        whole(folder)

    with ThreadPoolExecutor(6) as pool:
        seen = list(
            pool.map(lambda _: (cached("kind", ["a", b"b"], build) / "product").read_text(), range(6))
        )
    assert (seen, len(builds)) == (["whole"] * 6, 1)
    cached("kind", ["ab", b""], build)
    assert len(builds) == 2


def test_after_a_failed_build_a_waiter_and_a_newcomer_still_take_turns():
    building, company = set(), []

    def build(folder):
        building.add(folder)
        time.sleep(0.05)
        company.append(len(building))
        building.remove(folder)
        raise ValueError

    def run(delay):
        time.sleep(delay)
        with suppress(ValueError):
            cached("kind", ["a"], build)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(run, [0.02 * turn for turn in range(8)]))
    assert company == [1] * 8


def test_without_locks_the_first_to_finish_wins(monkeypatch, tmp_path):
    monkeypatch.setattr(lock, "_acquire", lambda path: None)

    def overtaken(folder):
        cached("kind", ["a"], whole)
        (folder / "product").write_text("late")

    entry = cached("kind", ["a"], overtaken)
    assert ((entry / "product").read_text(), list(entry.parent.iterdir())) == ("whole", [entry])


def test_a_build_that_is_interrupted_leaves_nothing(tmp_path):
    def build(folder):
        (folder / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached("kind", ["a"], build)
    assert list((tmp_path / "kind").iterdir()) == []


def test_the_next_run_clears_up_after_one_that_was_killed(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", SLOW_RUN], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as run:
        assert run.stdout.readline() == b"building\n"
        run.kill()
    entry = cached("kind", ["a"], whole)
    assert sorted((tmp_path / "kind").rglob("*")) == [entry, entry / "product"]


def test_pruning_takes_only_builds_that_lie_unused(monkeypatch, tmp_path):
    tool = aged(built_once(tmp_path / "tools" / "verilator-5.052", whole))
    unused, used = (cached("kind", [name], whole) for name in "ab")
    aged(unused), aged(used)
    cached("kind", ["b"], whole)
    monkeypatch.setattr(cache, "_KEPT_ENTRIES", 0)
    new = cached("kind", ["c"], whole)
    assert (set(new.parent.iterdir()), tool.is_dir()) == ({used, new}, True)


def test_pruning_that_is_cut_short_leaves_no_half_entry(monkeypatch):
    aged(cached("kind", ["a"], whole))

    def cut_short(folder, **options):
        (folder / "product").unlink()
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(cache, "_KEPT_ENTRIES", 0)
        patch.setattr(shutil, "rmtree", cut_short)
        cached("kind", ["b"], whole)
    assert (cached("kind", ["a"], whole) / "product").read_text() == "whole"


def test_a_cache_that_cannot_be_written_names_its_variable(tmp_path):
    (tmp_path / "kind").touch()
    with pytest.raises(ToolError, match="Set TAPWRIGHT_CACHE"):
        cached("kind", ["a"], whole)
