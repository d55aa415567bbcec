"""A generic core in a flow that ignores ``initial``: it powers up unknown, or with arbitrary bits."""

import random
import re
from dataclasses import replace

import numpy as np
import pytest

from tapwright.gen.fixed.core import Core
from tapwright.hdl.generate import emit
from tapwright.sim.regression import Options, verify_core

from support.cics import random_row
from support.lockstep import in_icarus, verilog_ports
from support.mixes import datapath_of, random_agile_receiver, random_mix, random_receiver
from support.shelled import shelled
from support.small_cores import SPECS, small_core

pytestmark = pytest.mark.icarus

INITIAL = re.compile(r"^  initial begin\n.*?^  end\n", re.MULTILINE | re.DOTALL)


def unknown(verilog):
    stripped = INITIAL.sub("", verilog)
    assert not re.search(r"^ *initial|\breg [^;,]*=", stripped, re.MULTILINE)
    return stripped


def arbitrary(verilog):
    """A simulator takes an unknown condition for false, which can hide a register that matters."""
    pick, lines = random.Random(0), []
    for top, name, last in re.findall(r"\breg  (?:signed )?(?:\[(\d+):0\] )?(\w+)(?: \[0:(\d+)\])?", verilog):
        bits = int(top or 0) + 1
        places = [f"{name}[{address}]" for address in range(int(last) + 1)] if last else [name]
        lines += [f"{place} = {bits}'h{pick.getrandbits(bits):x};\n" for place in places]
    return INITIAL.sub(f"initial begin\n{''.join(lines)}end\n", verilog)


def loaded_first(verilog, datapath):
    """The core in a wrapper that resets it and loads the designed taps, before the bench's first clock."""
    name, stage, ports = datapath.name, datapath.first, verilog_ports(verilog)
    padded, steps = stage.coefficients.format.padded_bits, []
    for number, taps in enumerate(
        stage.coefficients.words.reshape(stage.selectable_sets, stage.load_length, -1)
    ):
        for index, words in enumerate(taps):
            data = sum(int(word) % (1 << padded) << (part * padded) for part, word in enumerate(words))
            steps.append(f"offer(256'h{data:x}, {int(index == len(taps) - 1)}, {number});")
    driven = {"clk": "tick", "rst": "resetting", "s_axis_reload_tvalid": "offering"}
    driven |= {f"s_axis_reload_t{field}": field for field in ("data", "last", "user")}
    wiring = [f"ready ? {port} : {driven.get(port, 0)}" if way == "input" else port for way, port, _ in ports]
    return f"""{verilog.replace(f"module {name} (", "module unloaded (")}
        `timescale 1fs / 1fs
        module {name} ({", ".join(f"{way} [{bits - 1}:0] {port}" for way, port, bits in ports)});
          reg ready = 0, tick = 0, resetting = 1, offering = 0, last = 0;
          reg [255:0] data = 0, user = 0;
          unloaded core ({", ".join(wiring)});
          task clock; begin #1 tick = 1; #1 tick = 0; end endtask
          task offer(input [255:0] word, input ends, input [255:0] set);
            begin
              data = word; last = ends; user = set; offering = 1;
              #1 while (s_axis_reload_tready === 0) clock;
              clock;
            end
          endtask
          initial begin
            clock;
            resetting = 0;
            {" ".join(steps)}
            offering = 0;
            repeat (8) clock;
            ready = 1;
          end
        endmodule
        `timescale 1ns / 1ps
    """


def check(datapath, power_up):
    generic = [
        replace(stage, core=replace(stage.core, target="generic"))
        if stage.core.target != "generic"
        else stage
        for stage in datapath.stages
    ]
    verilog, manifest = emit(replace(datapath, stages=tuple(generic)))
    reloadable = datapath.first.reloadable
    assert ("// Power-up    " in verilog) == reloadable
    verilog = loaded_first(power_up(verilog), datapath) if reloadable else power_up(verilog)
    result = verify_core(manifest, verilog, Options(samples=100, simulator="icarus"))
    assert result.passed, "\n".join(map(str, result.failures))


@pytest.mark.parametrize("power_up", [unknown, pytest.param(arbitrary, marks=pytest.mark.regress)])
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.regress] * (n == "chain")) for n in SPECS]
)
def test_each_kind_of_core(name, power_up):
    check(small_core(name)[1].datapath, power_up)


@pytest.mark.parametrize("power_up", [unknown, pytest.param(arbitrary, marks=pytest.mark.regress)])
@pytest.mark.parametrize(
    "name", ["packets", "queued", "queued_channels", pytest.param("chain", marks=pytest.mark.regress)]
)
def test_each_shell(name, power_up):
    check(shelled(name).manifest.datapath, power_up)


@pytest.mark.parametrize("power_up", [unknown, arbitrary])
@pytest.mark.parametrize("sets", [1, 3, 9])
def test_the_names_of_the_tap_banks_repair_themselves(sets, power_up):
    taps = np.random.default_rng(0).integers(-99, 99, (sets, 5))
    check(datapath_of(taps, Core(clocks_per_sample=3), reloadable=True), power_up)


@pytest.mark.parametrize("core", [Core(), Core(clocks_per_sample=3), Core(interpolate=2, decimate=3)])
def test_a_load_needs_no_second_reset_and_unloaded_taps_do_no_lasting_harm(core, tmp_path):
    verilog, _ = emit(datapath_of([3, -5, 7, 11, 13, 17], core, reloadable=True))
    ports, pick = verilog_ports(verilog), random.Random(0)
    vectors = [
        {"rst": int(clock == 0), "s_axis_tvalid": 1, "s_axis_tdata": pick.getrandbits(16), "m_axis_tready": 1}
        | {"s_axis_reload_tvalid": int(30 <= clock < 36), "s_axis_reload_tlast": int(clock == 35)}
        | {"s_axis_reload_tdata": pick.getrandbits(17)}
        for clock in range(200)
    ]
    kept, stripped = (
        in_icarus(text, "mix", ports, vectors, tmp_path) for text in (verilog, unknown(verilog))
    )
    assert "x" in stripped[29]
    assert stripped[80:] == kept[80:]
    assert len(set(kept[80:])) > 30


@pytest.mark.regress
@pytest.mark.parametrize("power_up", [unknown, arbitrary])
@pytest.mark.parametrize("seed", range(60))
def test_random_mixes(seed, power_up):
    check(random_mix(seed), power_up)


@pytest.mark.regress
@pytest.mark.parametrize("power_up", [unknown, arbitrary])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("make", [random_receiver, random_agile_receiver])
def test_random_receivers(make, seed, power_up):
    check(make(seed), power_up)


@pytest.mark.regress
@pytest.mark.parametrize("power_up", [unknown, arbitrary])
@pytest.mark.parametrize("seed", range(12))
def test_random_cics(seed, power_up):
    check(random_row(seed, 1 + seed // 10), power_up)
