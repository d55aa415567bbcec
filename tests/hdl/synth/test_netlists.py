"""Synthesized netlists, simulated with Yosys's models of the primitives, against the integer model.

Packing into DSP slices, shift registers and RAM is where a synthesizer most often changes behaviour.
Yosys has no working model of xc7's block RAM or of ECP5's multiplier, so iCE40 covers block RAM.
"""

import pytest

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.spec.tables import load_spec
from tapwright.hdl.generate import emit
from tapwright.hdl.synth.programs import find_tool
from tapwright.hdl.synth.synthesis import synthesize
from tapwright.sim.regression import Options, verify_core

from support.mixes import random_mix
from support.small_cores import SPECS, small_core

pytestmark = pytest.mark.icarus

LIBRARIES = {"xc7": "xilinx", "ice40": "ice40"}


def netlist_of(folder, verilog, manifest, target):
    (folder / "core.v").write_text(verilog)
    return synthesize(folder / "core.v", manifest.datapath.name, target, seeds=0)


def simulate(folder, netlist, manifest, target):
    find_tool("yosys").run(["-p", f"write_file cells.v +/{LIBRARIES[target]}/cells_sim.v"], folder)
    # Default values on ports are not Verilog-2005.
    models = "`define NO_ICE40_DEFAULT_ASSIGNMENTS\n" + (folder / "cells.v").read_text()
    return verify_core(manifest, netlist + models, Options(simulator="icarus", samples=300))


def check(folder, verilog, manifest, target):
    synthesis = netlist_of(folder, verilog, manifest, target)
    if target == "xc7" and synthesis.bram:
        return check(folder, verilog, manifest, "ice40")
    result = simulate(folder, synthesis.netlist, manifest, target)
    assert result.passed and result.outputs, "\n".join(map(str, result.failures))
    return synthesis


@pytest.mark.regress
def test_packed_dsp_slices_equal_the_model_and_a_wrongly_packed_one_does_not(tmp_path):
    verilog, manifest = small_core("stream")
    synthesis = check(tmp_path, verilog, manifest, "xc7")
    assert synthesis.dsp == 4
    # INMODE[3] turns a slice's pre-adder into a subtractor.
    subtracting = synthesis.netlist.replace(".INMODE(5'h04)", ".INMODE(5'h0c)", 1)
    assert subtracting != synthesis.netlist, "no pre-adder was packed"
    assert not simulate(tmp_path, subtracting, manifest, "xc7").passed


@pytest.mark.regress
@pytest.mark.parametrize("target", LIBRARIES)
@pytest.mark.parametrize("name", SPECS)
def test_each_kind_of_core(tmp_path, request, name, target):
    if (name, target) == ("reloadable_bins", "ice40"):
        reason = "Yosys 0.71 loses initial bits of iCE40 block RAM that is not 16 bits wide"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    assert check(tmp_path, *small_core(name), target).target == target


@pytest.mark.regress
@pytest.mark.parametrize("example", ["fir32", "halfband"])
def test_the_cores_whose_figures_are_published(tmp_path, repository, example):
    datapath = resolve(load_spec(repository / "examples" / f"{example}.toml")).datapath
    assert check(tmp_path, *emit(datapath), "xc7").target == "xc7"


@pytest.mark.regress
@pytest.mark.parametrize("seed", range(8))
def test_random_mixes(tmp_path, seed):
    check(tmp_path, *emit(random_mix(seed)), "xc7")
