"""The emitted file as a reviewer and other tools see it."""

import os
import re
import subprocess
from dataclasses import replace

import pyslang
import pytest
from amaranth import Module, Signal
from amaranth.sim import Simulator

from tapwright.gen.fixed.core import Core
from tapwright.gen.model.shell_ports import ports
from tapwright.hdl.generate import component, emit
from tapwright.hdl.shell.attributes import port_attributes
from tapwright.hdl.synth.programs import find_tool
from tapwright.sim.tools.verilator import find_verilator

from support.mixes import datapath_of, random_mix, random_receiver
from support.radar_specs import AGILE, receiver
from support.shelled import NAMES, shelled
from support.small_cores import small_core


@pytest.fixture(scope="module")
def designs():
    datapaths = [random_mix(seed) for seed in range(30)] + [random_receiver(seed) for seed in range(4)]
    datapaths += [receiver(AGILE).datapath]
    datapaths += [shelled(name).manifest.datapath for name in NAMES]
    return {f"core{n}": emit(replace(datapath, name=f"core{n}"))[0] for n, datapath in enumerate(datapaths)}


@pytest.fixture(scope="module")
def folder(designs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("verilog")
    for name, verilog in designs.items():
        (folder / f"{name}.v").write_text(verilog)
    return folder


def test_verilators_lint_passes_without_any_waiver(designs, folder):
    verilator = find_verilator()
    environment = os.environ | ({"VERILATOR_ROOT": str(verilator.root)} if verilator.packaged else {})
    for name, verilog in designs.items():
        assert "lint_off" not in verilog
        command = [verilator.program, "--lint-only", "-Wall", "--language", "1364-2005", f"{name}.v"]
        linted = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert linted.returncode == 0, linted.stderr


def test_slang_reads_all_of_them_in_one_design(designs):
    compilation = pyslang.ast.Compilation()
    for verilog in designs.values():
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromText(verilog))
    assert [str(found.code) for found in compilation.getAllDiagnostics() if found.isError()] == []
    assert len(compilation.getRoot().topInstances) == len(designs)


def test_yosys_finds_no_logic_from_output_ready_to_input_ready(designs, folder):
    cone = "w:m_axis_tready %co*:-$dff"
    script = [
        f"read_verilog {' '.join(f'{name}.v' for name in list(designs)[-14:])}",
        "proc",
        "check -assert",
    ]
    script += [
        f"select -assert-none {cone} w:s_axis_tready %i",
        f"select -assert-any {cone} w:*buffer_fetch %i",
    ]
    (folder / "check.ys").write_text("\n".join(script))
    assert "End of script" in find_tool("yosys").run(["-s", "check.ys"], folder)


def test_the_file_is_plain_ascii_and_has_no_numbered_wires(designs):
    for verilog in designs.values():
        assert verilog.isascii()
        assert not re.search(r"\\|\$(?!signed|unsigned)|\b_\d+_\b", verilog)


@pytest.mark.parametrize("seed", range(12))
def test_the_header_and_the_module_have_the_manifests_ports(seed):
    verilog, manifest = emit(random_mix(seed))
    declared = re.findall(r"^  (input|output) (?:wire|reg ) (?:\[(\d+):0\] )?(\w+)", verilog, re.MULTILINE)
    listed = re.findall(r"^// (input|output) +(\w+) +(\d+)", verilog, re.MULTILINE)
    expected = [(port.direction, port.name, port.bits) for port in ports(manifest.datapath)]
    assert [(way, name, int(top or 0) + 1) for way, top, name in declared] == expected
    assert [(way, name, int(bits)) for way, name, bits in listed] == expected
    assert f"// Latency     {manifest.hardware.latency} clocks" in verilog


def test_the_file_sets_its_own_directives_and_leaves_implicit_nets_as_it_found_them(designs):
    directives = re.findall("^`.*|^(?:end)?module", designs["core0"], re.MULTILINE)
    assert directives == [
        "`timescale 1ns / 1ps",
        "`default_nettype none",
        "module",
        "endmodule",
        "`default_nettype wire",
    ]


def test_each_stage_of_a_receiver_has_its_blocks_under_headings():
    verilog = small_core("chain")[0]
    _, *parts = re.split(r"^  // ---- (.*?) -*$", verilog, flags=re.MULTILINE)
    blocks = dict(zip(parts[::2], parts[1::2], strict=True))
    for register, title in {
        "bins_multiplier0_product": "bins / filter unit / sum of products",
        "burst_multiplier0_product": "burst / sum of products",
        "turn_product0": "burst stage / turn",
        "mti_pulses_stored": "mti / filter unit / mti framing",
    }.items():
        (found,) = (heading for heading, text in blocks.items() if f" {register} <= " in text)
        assert found.endswith(title)


def test_a_long_pulse_ram_has_no_loop_and_is_in_the_vendors_template():
    verilog, _ = emit(datapath_of([1, -2, 1], Core("mti", bins=6000)))
    assert not re.search(r"^ *(for|while|repeat)\b", verilog, re.MULTILINE)
    assert re.search(
        r"always @\(posedge clk\) begin\n"
        r" +if \(\w+\) pulse_ram\[\w+\] <= [^?;]+;\n"
        r" +if \(\w+\) pulse_ram_read_data <= pulse_ram\[\w+\];\n +end",
        verilog,
    )


def test_every_ram_is_read_straight_into_a_register(designs):
    for verilog in designs.values():
        for ram in re.findall(r"(\w+) \[0:\d+\];", verilog):
            reads = re.findall(rf"^.*= .*\b{ram}\[.*", verilog, re.MULTILINE)
            assert reads
            assert all(re.fullmatch(rf" +(if \(.*\) )?\w+ <= {ram}\[[^?]*\];", read) for read in reads), reads


def test_vivado_is_told_of_the_clock_the_reset_and_the_buses():
    verilog = small_core("reloadable")[0]
    declared = re.findall(r"((?:  \(\* .* \*\)\n)*)  (?:in|out)put .* (\w+),?\n", verilog)
    said = {port: re.findall(r'X_INTERFACE_(\w+) = "(.*)"', above) for above, port in declared}
    assert said["clk"] == [
        ("INFO", "xilinx.com:signal:clock:1.0 clk CLK"),
        (
            "PARAMETER",
            "XIL_INTERFACENAME clk, ASSOCIATED_BUSIF s_axis:m_axis:s_axis_reload, ASSOCIATED_RESET rst",
        ),
    ]
    assert said["rst"][1] == ("PARAMETER", "XIL_INTERFACENAME rst, POLARITY ACTIVE_HIGH")
    assert said["m_axis_tready"] == [("INFO", "xilinx.com:interface:axis:1.0 m_axis TREADY")]
    assert said["s_axis_reload_tlast"] == [("INFO", "xilinx.com:interface:axis:1.0 s_axis_reload TLAST")]
    assert said["overflow"] == []


def test_registers_and_an_active_low_reset_have_their_attributes():
    said = port_attributes(["clk", "rst_n", "s_axis_tdata", "s_axi_awaddr", "s_axi_rready", "overrun"])
    assert {port: list(attributes.values()) for port, attributes in said.items()} == {
        "clk": [
            "xilinx.com:signal:clock:1.0 clk CLK",
            "XIL_INTERFACENAME clk, ASSOCIATED_BUSIF s_axis:s_axi, ASSOCIATED_RESET rst_n",
        ],
        "rst_n": ["xilinx.com:signal:reset:1.0 rst_n RST", "XIL_INTERFACENAME rst_n, POLARITY ACTIVE_LOW"],
        "s_axis_tdata": ["xilinx.com:interface:axis:1.0 s_axis TDATA"],
        "s_axi_awaddr": [
            "xilinx.com:interface:aximm:1.0 s_axi AWADDR",
            "XIL_INTERFACENAME s_axi, PROTOCOL AXI4LITE",
        ],
        "s_axi_rready": ["xilinx.com:interface:aximm:1.0 s_axi RREADY"],
    }


def test_emitting_again_gives_the_same_bytes(designs):
    assert emit(replace(random_mix(3), name="core3"))[0] == designs["core3"]


def test_a_module_may_share_its_name_with_a_signal():
    verilog, _ = emit(replace(datapath_of([3, 5]), name="valid"))
    assert not re.search(r"(wire|reg) +valid;", verilog)


def test_a_core_works_inside_an_amaranth_design():
    m = Module()
    m.submodules.fir = fir = component(datapath_of([3, 5, 7], Core(decimate=2)))
    ramp, seen = Signal(8, init=1), []
    m.d.comb += [fir.input.valid.eq(1), fir.input.payload.data[0].eq(ramp), fir.output.ready.eq(1)]
    with m.If(fir.input.ready):
        m.d.sync += ramp.eq(ramp + 1)

    async def bench(context):
        for _ in range(fir.latency + 5):
            if context.get(fir.output.valid):
                seen.append(context.get(fir.output.payload.data[0]))
            await context.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert seen == [3, 3 * 3 + 5 * 2 + 7, 3 * 5 + 5 * 4 + 7 * 3]
