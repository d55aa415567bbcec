"""Every template and example, through the command line."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import tapwright
from tapwright.gen.designers import KINDS

from support.front_door import cli, write_spec

EXAMPLES = sorted(Path(__file__).resolve().parents[2].glob("examples/*.toml"))
# The release's tests build its own examples, and the cascades' tests have their like.
QUICK = (
    "decimate_100",
    "gsm_channel",
    "down_converter",
    "cic_chain",
    "dac_droop",
    "rrc_transmit",
    "minimum_phase",
    "magnetron_rx",
)
CASES = [pytest.param(path, marks=[pytest.mark.regress] * (path.stem not in QUICK)) for path in EXAMPLES]


@pytest.fixture(params=[*CASES, *KINDS], ids=lambda each: getattr(each, "stem", f"new {each}"))
def spec(request, tmp_path):
    if isinstance(request.param, Path):
        return request.param
    return write_spec(tmp_path, cli("new", request.param).out, "from_template.toml")


def test_it_builds_and_reports(spec, tmp_path):
    ran = cli("build", spec, "-o", tmp_path / "out")
    assert ran.status == 0, ran
    lines = ran.out.splitlines()
    assert len(lines) <= 24
    assert max(len(line) for line in lines if str(tmp_path) not in line) <= 80

    assert cli("report", tmp_path / "out").status == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    drawings = re.findall(r"</figcaption>(<svg.*?</svg>)</figure>", page)
    assert len(drawings) >= (1 if 'kind = "mixer"' in spec.read_text(encoding="utf-8") else 3)
    for drawing in drawings:
        paths = [path.get("d") for path in ElementTree.fromstring(drawing).iterfind(".//*[@class='trace']/*")]
        assert any(paths)
        assert not re.search("nan|inf", "".join(paths))


@pytest.mark.regress
def test_it_runs(spec, tmp_path):
    ran = cli("run", spec, "-o", tmp_path / "out", "--json")
    assert (ran.status, ran.json["passed"]) == (0, True), ran


@pytest.mark.ghdl
@pytest.mark.regress
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.stem)
def test_it_passes_in_vhdl(example, tmp_path):
    # Its whole regression is four million clocks, which is hours in GHDL.
    simulator = None if example.stem == "klystron_lfm" else "ghdl"
    result = tapwright.run(example, tmp_path / "out", interface={"language": "vhdl"}, simulator=simulator)
    assert (result.passed, result.verification.simulator) == (True, "ghdl"), str(result)
