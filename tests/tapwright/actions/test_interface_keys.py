"""``[interface]`` from the spec to the report, as a user meets it."""

import json
import shutil

import pytest

import tapwright
from tapwright.gen.errors import InputError
from tapwright.gen.files.manifest import read_manifest

from support.front_door import SMALL, cli, write_spec

VHDL = SMALL + '[interface]\nlanguage = "vhdl"\n'


def port_names(result):
    return [port["name"] for port in result.manifest.to_json()["ports"]]


def test_the_defaults_give_the_same_bundle_as_no_table(tmp_path):
    defaults = {"reset": "active_high", "flow": "backpressure", "tlast": False, "control": "ports"}
    plain = tapwright.build(SMALL, tmp_path / "plain")
    stated = tapwright.build(SMALL, tmp_path / "stated", interface=defaults | {"language": "verilog"})
    assert (plain.folder / "tiny.v").read_bytes() == (stated.folder / "tiny.v").read_bytes()
    assert not list(stated.folder.glob("*.vhd"))
    assert json.loads((stated.folder / "manifest.json").read_text())["registers"] == []


def test_each_key_changes_the_ports_and_the_bundle(tmp_path):
    keys = {"reset": "active_low", "flow": "valid", "tlast": True, "control": "axi4_lite"}
    result = tapwright.build(SMALL, tmp_path, interface=keys, coefficients={"reloadable": True})
    streams = [f"{side}_axis_t{name}" for side in "sm" for name in ("data", "valid", "last")]
    names = port_names(result)
    assert names[:10] == ["clk", "rst_n", *streams, "overflow", "overrun"]
    assert [name[:6] for name in names[10:]] == ["s_axi_"] * 17
    assert port_names(tapwright.report(tmp_path)) == names
    assert "tiny_load_taps" in (tmp_path / "integration/tiny_regs.h").read_text()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("<code>0x14</code></td><td><code>LAST_TAP", "Synchronous, active low", "sets overrun"):
        assert words in page


@pytest.mark.parametrize(
    ("core", "other"), [("channels = 2", "core.channels"), ('kind = "range_bins"\nbins = 4', "core.kind")]
)
def test_packets_where_tlast_is_taken_are_refused_with_both_keys(tmp_path, core, other):
    ran = cli(
        "build",
        write_spec(tmp_path, f"{SMALL}[core]\n{core}\n[interface]\ntlast = true\n"),
        "-o",
        tmp_path / "out",
    )
    assert ran.status == 2
    assert "interface.tlast" in ran.err
    assert other in ran.err
    assert not (tmp_path / "out").exists()


def test_a_name_is_refused_only_where_it_is_also_a_port():
    assert tapwright.design(SMALL, name="overrun").name == "overrun"
    with pytest.raises(InputError, match=r"name: interface\.flow"):
        tapwright.design(SMALL, name="overrun", interface={"flow": "valid"})


@pytest.mark.parametrize("edit", [{"flow": "none"}, {"tlast": 1}, "valid"])
def test_a_damaged_interface_in_a_manifest_is_refused(tmp_path, edit):
    path = tapwright.build(SMALL, tmp_path).folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"interface": edit}))
    with pytest.raises(InputError, match="Build the bundle again"):
        read_manifest(tmp_path)


@pytest.mark.ghdl
@pytest.mark.regress
def test_run_simulates_both_files_and_an_edit_to_the_vhdl_is_noticed(tmp_path):
    out = tmp_path / "out"
    ran = cli("run", write_spec(tmp_path, VHDL), "-o", out, "--samples", 200)
    assert ran.out.startswith("PASS  tiny: the VHDL and the Verilog are bit-exact")
    vhdl = (out / "tiny.vhd").read_text()
    assert "358" in vhdl
    (out / "tiny.vhd").write_text(vhdl.replace("358", "359"))
    assert tapwright.report(out).status == "stale"
    ran = cli("verify", out, "--samples", 200)
    assert ran.status == 1
    assert "--simulator ghdl" in ran.out


def test_without_ghdl_it_says_that_the_vhdl_was_not_simulated(tmp_path, monkeypatch):
    which = shutil.which
    monkeypatch.setattr(
        shutil, "which", lambda name, *more, **keys: None if name == "ghdl" else which(name, *more, **keys)
    )
    ran = cli("run", write_spec(tmp_path, VHDL), "-o", tmp_path / "out", "--samples", 200)
    assert ran.status == 0
    assert ran.out.startswith("PASS  tiny: the Verilog is bit-exact")
    assert "The VHDL was not simulated" in ran.out
    assert 'name="vhdl"' in (tmp_path / "out/results.xml").read_text()
    ran = cli("verify", tmp_path / "out", "--simulator", "ghdl")
    assert (ran.status, "apt-get install ghdl" in ran.err) == (3, True)


@pytest.mark.icarus
@pytest.mark.parametrize("flow", ["backpressure", "valid"])
def test_the_regression_shows_that_the_sample_rate_is_sustained(tmp_path, flow):
    keys = {
        "sample_rate": "44.1 kHz",
        "clock": "250 kHz",
        "core": {"channels": 2},
        "interface": {"flow": flow},
    }
    check = tapwright.run(SMALL, tmp_path, simulator="icarus", samples=200, **keys).verification.check(
        "sample_rate"
    )
    assert (check.passed, check.detail) == (True, "the spec needs a beat every 2.834 clocks")
