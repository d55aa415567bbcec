"""The package as a user installs it."""

import ast
import os
import re
import shutil
import stat
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pytest

import tapwright

from support.front_door import write_spec

PACKAGES = {"tapwright": "tapwright", "gen": "tapwright/gen", "hdl": "tapwright/hdl", "sim": "tapwright/sim"}


def checkout(repository, source, links):
    """A copy, so that nothing left from an earlier build can slip in. Without `links`, as git on Windows."""
    for folder in PACKAGES:
        ignored = shutil.ignore_patterns("__pycache__", ".*")
        shutil.copytree(repository / folder, source / folder, symlinks=True, ignore=ignored)
    for folder in ("gen", "hdl", "sim"):
        link = source / "tapwright" / folder
        link.unlink()
        if links:
            link.symlink_to(f"../{folder}")
        else:
            link.write_text(f"../{folder}")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(repository / name, source)
    return source


def built(source, kind):
    command = [sys.executable, "-m", "build", f"--{kind}", "--no-isolation", "-o", kind]
    subprocess.run(command, cwd=source, check=True)
    return next((source / kind).iterdir())


def files_of(source):
    """The path of every module and template in the checkout, and its path once installed."""
    return {
        file.relative_to(source).as_posix(): f"{package}/{file.relative_to(source / folder).as_posix()}"
        for folder, package in PACKAGES.items()
        for parent, _, names in os.walk(source / folder)
        for file in (Path(parent, name) for name in names)
        if file.relative_to(source).as_posix() not in PACKAGES.values()
    }


def assert_complete(wheel, source):
    with zipfile.ZipFile(wheel) as archive:
        members = [member for member in archive.infolist() if ".dist-info/" not in member.filename]
        assert all(stat.S_ISREG(member.external_attr >> 16) for member in members)
        held = sorted((member.filename, archive.read(member)) for member in members)
    wanted = sorted((there, (source / here).read_bytes()) for here, there in files_of(source).items())
    assert [name for name, _ in held] == [name for name, _ in wanted]
    assert held == wanted


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    source = checkout(repository, tmp_path_factory.mktemp("source"), links=True)
    return source, built(source, "wheel")


def test_the_wheel_holds_every_module_and_template(wheel):
    assert_complete(wheel[1], wheel[0])


def test_so_does_one_from_a_checkout_without_links(repository, tmp_path):
    assert_complete(built(checkout(repository, tmp_path, links=False), "wheel"), tmp_path)


@pytest.mark.parametrize("links", [True, False])
def test_so_do_the_sdist_and_the_wheel_built_from_it(repository, tmp_path, links):
    source = checkout(repository, tmp_path / "source", links)
    with tarfile.open(built(source, "sdist")) as archive:
        members = [member for member in archive if not member.isdir()]
        assert all(member.isreg() for member in members)
        paths = [member.name.split("/", 1)[1] for member in members]
        assert sorted(path for path in paths if path.split("/")[0] in PACKAGES) == sorted(files_of(source))
        archive.extractall(tmp_path / "unpacked", filter="data")
    assert_complete(built(next((tmp_path / "unpacked").iterdir()), "wheel"), source)


def test_the_required_packages_are_those_that_the_source_imports(repository):
    def plain(name):
        return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")

    imported = set()
    for path in (path for path in files_of(repository) if path.endswith(".py")):
        for node in ast.walk(ast.parse((repository / path).read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    owners = metadata.packages_distributions()
    needed = {plain(owners[name][0]) for name in imported - sys.stdlib_module_names - {"tapwright"}}
    project = tomllib.loads((repository / "pyproject.toml").read_text())["project"]
    assert set(map(plain, project["dependencies"] + project["optional-dependencies"]["farm"])) == needed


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
