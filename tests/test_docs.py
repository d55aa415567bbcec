"""Runs the commands, code and specs in the manual.

A page's blocks run in order in one folder that holds ``examples/``, and its Python blocks share their names.
A block whose first line is ``# NAME.toml`` or ``# NAME.py`` is also saved under that name.
"""

import re
import shutil
import sys
import types
from pathlib import Path

import pytest

import tapwright

from support.front_door import shell

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SLOW = ("fixed-point", "radar", "synthesis", "recordings", "getting-started", "pulse-compression")
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, code) for language, code in found if language in ("sh", "python", "toml")]


def with_marks(page):
    needs_icarus = any("icarus" in code for _, code in blocks(page))
    return pytest.param(
        page,
        id=page.stem,
        marks=[pytest.mark.icarus] * needs_icarus + [pytest.mark.regress] * (page.stem in SLOW),
    )


@pytest.mark.parametrize("page", [with_marks(page) for page in PAGES if blocks(page)])
def test_the_page_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for language, code in blocks(page):
        if named := re.match(r"# ([\w-]+\.(?:toml|py))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        if language == "sh":
            shell(code, tmp_path)
        elif language == "python":
            exec(compile(code, page.name, "exec"), vars(module))
        else:
            assert not tapwright.design(code).missed


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "code", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_path_in_the_repository_exists(page):
    named = r"(?<![\w/.])(?:gen|hdl|sim|tapwright|tests|benchmarks|examples)/[\w/.]*\w"
    paths = re.findall(named, page.read_text(encoding="utf-8"))
    assert [path for path in paths if "NAME" not in path and not (ROOT / path).exists()] == []
