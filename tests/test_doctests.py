"""The examples in the package's docstrings give what they say."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {"tapwright": "tapwright", "gen": "tapwright.gen", "hdl": "tapwright.hdl", "sim": "tapwright.sim"}


def modules_with_examples():
    """Found by their text, so that modules without examples are not imported."""
    names = set()
    for folder, package in PACKAGES.items():
        for path in (ROOT / folder).rglob("*.py"):
            if any(line.lstrip().startswith(">>> ") for line in path.read_text("utf-8").splitlines()):
                parts = path.relative_to(ROOT / folder).with_suffix("").parts
                names.add(".".join((package, *parts)).removesuffix(".__init__"))
    return sorted(names)


def test_the_examples_are_found():
    assert "tapwright.gen.fixed.formats" in modules_with_examples()


@pytest.mark.parametrize("name", modules_with_examples())
def test_examples(name):
    results = doctest.testmod(import_module(name), verbose=False)
    assert results.attempted > 0
    assert results.failed == 0
