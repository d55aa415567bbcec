"""Random mixes of options, widths and lengths, each through the whole regression."""

import pytest
from amaranth.back import verilog as amaranth_verilog

from tapwright.hdl.generate import emit, plan
from tapwright.hdl.shell.axi_stream import AxiCore
from tapwright.sim.regression import Options, verify_core

from support.mixes import random_mix, random_receiver


def seeds(quick, long):
    return [*quick, *(pytest.param(seed, marks=pytest.mark.regress) for seed in long)]


def check(manifest, verilog, simulator):
    result = verify_core(manifest, verilog, Options(samples=300, simulator=simulator))
    assert result.passed, "\n".join(map(str, result.failures))
    assert result.latency == manifest.hardware.latency


@pytest.mark.icarus
@pytest.mark.parametrize("seed", seeds(range(8), range(8, 500)))
def test_in_icarus(seed):
    verilog, manifest = emit(random_mix(seed))
    check(manifest, verilog, "icarus")


@pytest.mark.parametrize("seed", seeds(range(1000, 1003), range(1003, 1100)))
def test_in_verilator(seed):
    verilog, manifest = emit(random_mix(seed))
    check(manifest, verilog, "verilator")


@pytest.mark.icarus
@pytest.mark.parametrize("seed", seeds(range(1), range(1, 80)))
def test_receivers(seed):
    verilog, manifest = emit(random_receiver(seed))
    check(manifest, verilog, "icarus")


def test_a_receiver_that_is_offered_input_too_fast_keeps_its_latency():
    verilog, manifest = emit(random_receiver(61))
    assert manifest.datapath.filter.core.clocks_per_sample > 1
    check(manifest, verilog, "verilator")


@pytest.mark.parametrize("seed", seeds([2000], range(2001, 2012)))
@pytest.mark.regress
def test_through_amaranths_own_back_end(seed):
    """As the core is built inside a user's Amaranth design."""
    datapath = random_mix(seed)
    verilog = amaranth_verilog.convert(AxiCore(plan(datapath)), name=datapath.name, emit_src=False)
    check(emit(datapath)[1], verilog, "verilator")
