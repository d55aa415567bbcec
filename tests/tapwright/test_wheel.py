"""The package as a user installs it."""

import os
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

import tapwright

from support.front_door import write_spec

PACKAGES = {"tapwright": "tapwright", "gen": "tapwright/gen", "hdl": "tapwright/hdl", "sim": "tapwright/sim"}


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """Built from a copy, so that nothing left from an earlier build can slip in."""
    source = tmp_path_factory.mktemp("source")
    for folder in PACKAGES:
        shutil.copytree(
            repository / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", ".*")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(repository / name, source)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=source, check=True)
    return source, next(source.glob("dist/*.whl"))


def test_the_wheel_holds_every_module_and_template(wheel):
    source, path = wheel
    wanted = {
        f"{package}/{file.relative_to(source / folder).as_posix()}"
        for folder, package in PACKAGES.items()
        for file in (source / folder).rglob("*")
        if file.is_file()
    }
    with zipfile.ZipFile(path) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == wanted


def test_it_runs_outside_the_checkout_in_a_folder_with_a_space(wheel, tmp_path):
    installed, work = tmp_path / "site packages", tmp_path / "my filters"
    with zipfile.ZipFile(wheel[1]) as archive:
        archive.extractall(installed)
    write_spec(work)
    script = (
        "import sys; from tapwright.cli import main\n"
        "assert main(['run', 'tiny.toml', '-o', 'first try', '--samples', '2000']) == 0\n"
        "files = [module.__file__ for name, module in sys.modules.items() if name.startswith('tapwright')]\n"
        "assert all('site packages' in file for file in files), files"
    )
    subprocess.run(
        [sys.executable, "-c", script], cwd=work, env=os.environ | {"PYTHONPATH": installed}, check=True
    )
    assert 'id="verdict">PASS' in (work / "first try/report.html").read_text(encoding="utf-8")


def test_the_package_knows_its_version(repository):
    project = tomllib.loads((repository / "pyproject.toml").read_text())["project"]
    assert tapwright.__version__ == project["version"]
