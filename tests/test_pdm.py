"""One-bit PDM input, from the spec to the Verilog."""

import json
import subprocess
from itertools import product

import numpy as np
import pytest
from amaranth.sim import Simulator
from scipy.io import savemat

import tapwright
from tapwright.gen.files.manifest import read_manifest
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import OutputFormat
from tapwright.hdl.generate import component, emit
from tapwright.sim.checks.pdm_ties import pdm_can_tie
from tapwright.sim.regression import Options, verify_core
from tapwright.sim.smoke_bench import smoke_bench
from tapwright.sim.stimulus.pdm_steering import steer_bits
from tapwright.sim.wire.transfers import packed, packet_transfers

from support.cics import PDM, alone
from support.lockstep import in_icarus, verilog_ports
from support.mixes import datapath_of, in_random_shell, random_mix

TAPS = [3, 11, 29, 45, 29, 11, 3]
SPEC = {
    "name": "mic",
    "filter": {"kind": "taps", "values": TAPS},
    "input": {"bits": 1},
    "coefficients": {"bits": 8},
}
BITS = np.random.default_rng(0).integers(2, size=301)


def modulated(signal):
    """The bits of a second-order sigma-delta modulator."""
    first = second = 0.0
    for value in signal:
        level = 1 if second >= 0 else -1
        first += value - level
        second += first - level
        yield int(level > 0)


def by_numpy(bits):
    return np.convolve(2 * bits - 1, TAPS)[: len(bits)]


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    tapwright.build(SPEC, folder := tmp_path_factory.mktemp("pdm") / "mic")
    return folder


@pytest.mark.icarus
def test_a_tone_comes_out_of_the_verilog_at_its_level_and_clean(tmp_path):
    datapath, cycles, outputs = alone(4, Core(decimate=64), input=PDM, dropped=2), 3, 128
    bits = modulated(0.5 * np.sin(2 * np.pi * cycles / outputs / 64 * np.arange(64 * (outputs + 8))))
    verilog, _ = emit(datapath)
    # The padding is set, and must be ignored.
    vectors = [{"rst": 0, "s_axis_tvalid": 1, "m_axis_tready": 1, "s_axis_tdata": 0xAA | bit} for bit in bits]
    rows = in_icarus(verilog, "mix", verilog_ports(verilog), vectors, tmp_path)
    words = [int(row[1:25], 2) - (int(row[1]) << 24) for row in rows if row[25] == "1"]
    levels = np.abs(np.fft.rfft(words[-outputs:])) * 2 / outputs / 2**22
    assert levels[cycles] == pytest.approx(0.5 * np.sinc(cycles / outputs) ** 4, rel=1e-3)
    assert 10 * np.log10(levels[cycles] ** 2 / (np.delete(levels, cycles) ** 2).sum()) > 68


def test_the_bundle_has_a_byte_for_the_bit_and_no_multiplier(bundle):
    manifest = json.loads((bundle / "manifest.json").read_text())
    [port] = [port for port in manifest["ports"] if port["name"] == "s_axis_tdata"]
    assert port["bits"] == 8 and "PDM" in port["meaning"]
    assert manifest["core"]["multipliers"] == manifest["core"]["multiplier_bound"] == 0
    assert " * " not in (bundle / "mic.v").read_text()


def test_with_a_gain_the_output_has_24_bits():
    output = tapwright.design(SPEC | {"output": {"gain": 1}}).manifest.datapath.output
    assert (output.bits, output.fraction_bits) == (24, 23)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"input": {"bits": 1, "fraction_bits": 1}}, r"input\.fraction_bits: .* Remove it"),
        ({"core": {"kind": "range_bins", "bins": 4}}, r"input\.bits: .* range_bins .* Use 2 bits or more"),
    ],
)
def test_what_a_spec_cannot_ask_of_pdm(changes, message):
    with pytest.raises(tapwright.InputError, match=message):
        tapwright.design(SPEC | changes)


@pytest.mark.parametrize("samples", [BITS, BITS > 0, 2 * BITS - 1, 2.0 * BITS - 1, BITS.astype(np.uint8)])
def test_each_way_to_write_the_bits_gives_the_same(bundle, samples, tmp_path):
    assert np.array_equal(tapwright.filter(bundle, samples, "fixed"), by_numpy(BITS))
    np.save(tmp_path / "bits.npy", samples)
    np.savetxt(tmp_path / "bits.csv", samples, "%g")
    savemat(tmp_path / "bits.mat", {"bits": samples})
    for suffix in ("npy", "csv", "mat"):
        assert np.array_equal(tapwright.filter(bundle, tmp_path / f"bits.{suffix}", "fixed"), by_numpy(BITS))


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([0, 1, 170], {}, "a sample is 170, .* numpy.unpackbits"),
        ([1.0, 0.5], {}, "a sample is 0.5"),
        ([0, 1, -1], {}, "both 0 and −1"),
        (np.repeat([0, -1], 1 << 18), {}, "both 0 and −1"),
        ([0, 1], {"scale": 2}, "--scale: .* cannot be scaled"),
        ([1 + 1j], {}, "the samples are I/Q"),
    ],
)
def test_any_other_recording_is_refused(bundle, samples, options, message):
    with pytest.raises(tapwright.InputError, match=message):
        tapwright.filter(bundle, samples, "fixed", **options)


def test_a_driver_takes_words_and_sends_bits(bundle):
    datapath, words = read_manifest(bundle).datapath, np.array([1, -1, 1]).reshape(3, 1, 1)
    assert packed(datapath, packet_transfers(datapath, words))["s_axis_tdata"].ravel().tolist() == [1, 0, 1]
    with pytest.raises(tapwright.InputError, match="2·bits − 1"):
        packet_transfers(datapath, words.clip(0))


def test_the_amaranth_component_takes_bits(bundle):
    core, words = component(read_manifest(bundle).datapath), []

    async def bench(ctx):
        ctx.set(core.input.valid, 1)
        ctx.set(core.output.ready, 1)
        for bit in BITS[:40]:
            ctx.set(core.input.payload.data[0], int(bit))
            if ctx.get(core.output.valid):
                words.append(ctx.get(core.output.payload.data[0]))
            await ctx.tick()

    simulator = Simulator(core)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert len(core.input.payload.data[0]) == 1
    assert words == by_numpy(BITS)[: 40 - core.latency].tolist()


@pytest.mark.icarus
def test_the_smoke_bench_passes(tmp_path):
    verilog, manifest = emit(alone(2, Core(decimate=4, samples_per_clock=2, channels=2), input=PDM))
    (tmp_path / "all.v").write_text(verilog + smoke_bench(manifest))
    subprocess.run(["iverilog", "-g2005", "-o", "bench", "all.v"], cwd=tmp_path, check=True)
    assert "PASS" in subprocess.run(["vvp", "bench"], cwd=tmp_path, capture_output=True, text=True).stdout


@pytest.mark.icarus
def test_a_users_module_may_have_a_one_bit_data_port(bundle, tmp_path):
    signed = " + ".join(f"(known[{n}] ? bits[{n}] ? {tap} : -{tap} : 0)" for n, tap in enumerate(TAPS))
    (tmp_path / "own.v").write_text(f"""
        module own (input clk, input rst, input pdm_in, output [8:0] m_axis_tdata);
          reg [6:0] bits, known;
          always @(posedge clk) begin bits <= {{bits, pdm_in}}; known <= rst ? 0 : {{known, 1'b1}}; end
          assign m_axis_tdata = {signed};
        endmodule""")
    options = {"rtl": tmp_path / "own.v", "top": "own", "simulator": "icarus", "samples": 200}
    with pytest.raises(tapwright.InputError, match="--port s_axis_tdata=pdm_in"):
        tapwright.verify(bundle, **options)
    port = {"s_axis_tdata": "pdm_in", "s_axis_tvalid": None, "m_axis_tvalid": None}
    assert tapwright.verify(bundle, port=port, **options).passed
    with pytest.raises(tapwright.InputError, match="needs a reset"):
        tapwright.verify(bundle, port=port | {"rst": None}, **options)


def rounded(taps, shift):
    return datapath_of(taps, bits=12, input=PDM, output=OutputFormat(16, 11 - shift))


@pytest.mark.parametrize("seed", range(4))
def test_ties_and_steering_agree_with_trying_every_input(seed):
    rng = np.random.default_rng(seed)
    taps = rng.integers(-2000, 2000, 7)
    sums = np.array(list(product([-1, 1], repeat=7))) @ taps
    for shift in range(1, 16):
        assert pdm_can_tie(rounded(taps, shift).filter) == (sums % (1 << shift) == 1 << shift - 1).any()
    for target in rng.integers(-9000, 9000, 10).tolist():
        found = taps @ steer_bits(taps.astype(object)[None], [target], rng)
        assert abs(found - target) == np.abs(sums - target).min()


def verified(datapath):
    verilog, manifest = emit(datapath)
    result = verify_core(manifest, verilog, Options(samples=300, simulator="icarus"))
    assert result.passed, "\n".join(map(str, result.failures))
    return result


@pytest.mark.icarus
def test_the_regression_shows_each_tap_and_each_tie_of_a_filter():
    taps = np.random.default_rng(0).integers(-2000, 2000, 15)
    result = verified(rounded([*taps, *taps[::-1]], 6))
    assert [cover.key for cover in result.coverage if cover.is_hole] == []
    assert all(cover.hit for cover in result.coverage if cover.key.endswith("ties"))


@pytest.mark.icarus
@pytest.mark.regress
@pytest.mark.parametrize("seed", range(40))
def test_random_filters(seed):
    datapath = random_mix(seed, pdm=True)
    verified(in_random_shell(datapath, seed) if seed % 2 else datapath)


@pytest.mark.regress
def test_filter_compare_and_sweep_take_a_recording(tmp_path):
    spec = SPEC | {"core": {"samples_per_clock": 2}}
    tapwright.build(spec, tmp_path / "mic")
    assert np.array_equal(tapwright.filter(tmp_path / "mic", BITS > 0, "rtl"), by_numpy(BITS))
    compared = tapwright.compare(tmp_path / "mic", BITS, out=tmp_path / "compared")
    assert (compared.mismatches, compared.input_bits_used, compared.clipped_inputs) == (0, 1, 0)
    tapwright.sweep(spec, tmp_path / "swept", output_bits=[5, 7], samples=BITS, jobs=1)


def test_an_overflow_gets_no_advice_to_scale_the_bits(tmp_path):
    tapwright.build(SPEC | {"output": {"bits": 6, "fraction_bits": 7}}, tmp_path / "mic")
    with pytest.warns(Warning, match="overflowed and were saturated. Lower the core's gain, or give"):
        tapwright.filter(tmp_path / "mic", BITS, "fixed")
