"""A bundle is replaced whole or not at all, and nothing of the user's is lost."""

import errno
import hashlib
import itertools
import os
import signal
import subprocess
import sys

import pytest

from tapwright.bundle.atomic import LEDGER, add_to_bundle, replacing, write_bundle
from tapwright.gen.errors import InputError

OLD = {"a.v": b"old", "manifest.json": b"1", "gone/stale.coe": b"stale", "same.txt": b"same"}
NEW = {"a.v": b"new", "manifest.json": b"2", "added/a.coe": b"added", "same.txt": b"same"}


def contents(folder, ledger=False):
    paths = (path for path in folder.rglob("*") if path.is_file() and (ledger or path.name != LEDGER))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


@pytest.fixture
def folder(tmp_path):
    write_bundle(tmp_path / "out", OLD)
    return tmp_path / "out"


def test_its_own_stale_files_go_and_the_users_stay(folder):
    add_to_bundle(folder, {"report.json": b"passed"})
    (folder / "notes.txt").write_bytes(b"mine")
    untouched = (folder / "same.txt").stat().st_ino
    assert write_bundle(folder, NEW) == ()
    assert contents(folder) == NEW | {"notes.txt": b"mine"}
    assert not (folder / "gone").exists()
    assert (folder / "same.txt").stat().st_ino == untouched


def test_edited_files_are_kept(folder):
    (folder / "gone/stale.coe").write_bytes(b"tuned")
    for edit in (b"first", b"second"):
        (folder / "a.v").write_bytes(edit)
        assert "a.v.edited" in write_bundle(folder, NEW)[0]
    assert contents(folder) == NEW | {
        "a.v.edited-1": b"first",
        "a.v.edited-2": b"second",
        "gone/stale.coe": b"tuned",
    }


def test_a_file_of_the_users_in_the_way_stops_everything(folder):
    (folder / "Makefile").write_bytes(b"mine")
    before = contents(folder, ledger=True)
    with pytest.raises(InputError, match="Makefile: Tapwright did not write this"):
        write_bundle(folder, NEW | {"Makefile": b"ours"})
    assert contents(folder, ledger=True) == before


def test_the_users_spec_in_the_folder_is_never_touched(folder):
    (folder / "a.toml").write_bytes(b"mine")
    write_bundle(folder, NEW | {"a.toml": b"a copy"}, keep=[folder / "a.toml"])
    write_bundle(folder, NEW | {"a.toml": b"mine"})
    write_bundle(folder, OLD)
    assert contents(folder) == OLD | {"a.toml": b"mine"}


def test_building_from_the_bundles_own_spec_does_not_block_the_next_build(folder):
    write_bundle(folder, OLD | {"a.toml": b"first"})
    write_bundle(folder, OLD | {"a.toml": b"first"}, keep=[folder / "a.toml"])
    assert write_bundle(folder, NEW | {"a.toml": b"second"}) == ()
    assert contents(folder) == NEW | {"a.toml": b"second"}


def test_a_ledger_has_no_say_outside_its_folder(folder, tmp_path):
    (tmp_path / "precious").write_bytes(b"x")
    (folder / "link").symlink_to(tmp_path)
    with (folder / LEDGER).open("a") as ledger:
        for name in ("../precious", tmp_path / "precious", "link/precious"):
            ledger.write(f"{hashlib.sha256(b'x').hexdigest()}  {name}\n")
    write_bundle(folder, NEW)
    assert (tmp_path / "precious").exists()


def failing_at(step, action, real=os.replace):
    calls = itertools.count()

    def replace(*paths):
        if next(calls) == step:
            action()
        real(*paths)

    return replace


def disk_full():
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("step", range(8))
def test_a_failure_at_any_step_leaves_the_earlier_bundle(folder, monkeypatch, step):
    (folder / "a.v").write_bytes(b"edited")
    before = contents(folder, ledger=True), sorted(folder.rglob("*"))
    monkeypatch.setattr(os, "replace", failing_at(step, disk_full))
    with pytest.raises(InputError, match="No space"):
        write_bundle(folder, NEW)
    assert (contents(folder, ledger=True), sorted(folder.rglob("*"))) == before


def test_ctrl_c_waits_for_the_swap(folder, monkeypatch):
    monkeypatch.setattr(os, "replace", failing_at(4, lambda: signal.raise_signal(signal.SIGINT)))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_bundle(folder, NEW)
    signal.signal(signal.SIGINT, handler)
    assert contents(folder) == NEW


@pytest.mark.parametrize("step", range(8))
def test_after_a_hard_kill_no_mixture_passes_for_a_bundle_and_the_next_build_mends_it(folder, step):
    script = f"""
import itertools, os
from tapwright.bundle.atomic import write_bundle
calls, real = itertools.count(), os.replace
os.replace = lambda *paths: os._exit(9) if next(calls) == {step} else real(*paths)
write_bundle({str(folder)!r}, {NEW!r})
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    visible = {name: data for name, data in contents(folder).items() if not name.startswith(".")}
    assert "manifest.json" not in visible or visible in (OLD, NEW)
    assert write_bundle(folder, NEW) == ()
    assert contents(folder) == NEW


def test_one_file_is_replaced_whole_or_not_at_all(tmp_path):
    (tmp_path / "y").write_bytes(b"earlier")
    for target in (tmp_path / "y", tmp_path / "new/y"):
        with pytest.raises(KeyboardInterrupt), replacing(target) as file:
            file.write(b"half")
            raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [tmp_path / "y"]
    assert (tmp_path / "y").read_bytes() == b"earlier"
