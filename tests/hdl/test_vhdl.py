"""The VHDL of whole cores: what GHDL says of it, and its outputs against the Verilog's on every clock."""

import random
import re

import pytest

from tapwright.gen.fixed.core import Core
from tapwright.gen.model.shell_ports import ports
from tapwright.hdl.generate import Elaborated, emit, emit_vhdl

from support.lockstep import analyse, in_ghdl, in_icarus, verilog_ports
from support.mixes import datapath_of, random_agile_receiver, random_mix, random_receiver
from support.shelled import shelled
from support.small_cores import SPECS, small_core

CORES = [
    *(pytest.param(lambda name=name: small_core(name)[1].datapath, id=name) for name in SPECS),
    *(
        pytest.param(
            lambda make=make, seed=seed: make(seed),
            id=f"{make.__name__}{seed}",
            marks=[pytest.mark.regress] * (seed >= quick),
        )
        for make, quick, long in [
            (random_mix, 4, 150),
            (random_receiver, 0, 20),
            (random_agile_receiver, 0, 12),
        ]
        for seed in range(long)
    ),
    *(
        pytest.param(lambda name=name: shelled(name).manifest.datapath, id=f"{name} in a shell")
        for name in ("queued", "wide_geometry")
    ),
]


def traffic(declared, datapath, clocks):
    """Random input, with marks so placed that pulses and loads are often whole."""
    pick = random.Random(0)
    shares = {
        "rst": 0.002,
        "rst_n": 0.998,
        "s_axis_tvalid": 0.9,
        "m_axis_tready": 0.8,
        "s_axis_reload_tvalid": 1,
    }
    shares |= {"s_axis_tlast": 0.01, "s_axis_tuser": 0.03, "stagger_sync": 0.2}
    for clock in range(clocks):
        vector = {
            name: int(pick.random() < shares[name])
            if name in shares
            else pick.getrandbits(min(bits, 3) if name.startswith("cfg_") else bits)
            for way, name, bits in declared
            if way == "input"
        }
        vector["s_axis_reload_tlast"] = int((clock + 1) % datapath.first.load_length == 0)
        if clock < clocks // 2:
            vector |= {"rst": 0, "rst_n": 1, "s_axis_tuser": int(clock % 60 < 2)}
            if datapath.core.has_modes:  # a mode must last for some pulses to give an output
                vector |= {"set_select": 0, "cfg_enable": 0, "s_axis_reload_tvalid": 0}
        yield vector


@pytest.mark.ghdl
@pytest.mark.icarus
@pytest.mark.parametrize("make", CORES)
def test_the_vhdl_is_clean_and_equals_the_verilog(make, tmp_path):
    core = Elaborated(datapath := make())
    verilog, vhdl, name = core.verilog(), core.vhdl(), datapath.name
    assert analyse(vhdl, name, tmp_path) == ""
    declared = verilog_ports(verilog)
    outputs = [(name, bits) for way, name, bits in declared if way == "output"]
    valid = sum(bits for _, bits in outputs[: outputs.index(("m_axis_tvalid", 1))])
    for clocks in 600, 20_000:
        vectors = list(traffic(declared, datapath, clocks))
        expected = in_icarus(verilog, name, declared, vectors, tmp_path)
        if any(row[valid] == "1" for row in expected):
            break
    else:
        pytest.fail("this input gives no output")
    assert in_ghdl(vhdl, name, declared, vectors, tmp_path) == expected


@pytest.mark.parametrize("seed", range(4))
def test_the_entity_has_the_manifests_ports_and_the_verilogs_header(seed):
    datapath = random_mix(seed)
    vhdl, verilog = emit_vhdl(datapath), emit(datapath)[0]
    declared = re.findall(
        r"^    (\w+) +: (in|out) +std_logic(?:_vector\(([1-9]\d*) downto 0\))?[ ;]", vhdl, re.M
    )
    expected = [(port.name, port.direction, port.bits) for port in ports(datapath)]
    assert [(name, f"{way}put", int(top or 0) + 1) for name, way, top in declared] == expected
    assert re.findall("^--(.*)", vhdl, re.M) == re.findall("^//(.*)", verilog, re.M)
    assert re.findall("^use (.*);", vhdl, re.M) == ["ieee.std_logic_1164.all", "ieee.numeric_std.all"]
    assert vhdl.isascii()


@pytest.mark.ghdl
def test_only_vivados_target_has_attributes_on_its_ports(tmp_path):
    generic, xc7 = (emit_vhdl(datapath_of([3, 5], Core(target=target))) for target in ("generic", "xc7"))
    assert "X_INTERFACE" not in generic
    assert 'X_INTERFACE_INFO of s_axis_tdata : signal is "xilinx.com:interface:axis:1.0 s_axis TDATA";' in xc7
    assert analyse(xc7, "mix", tmp_path) == ""
