"""Every call, keyword and attribute of Tapwright 0.1.0's Python API. ``scheduler`` is in uses_commands.py."""

import json
import os
import tomllib
from pathlib import Path
from unittest import mock

import numpy as np
from amaranth import Module, Signal, signed
from amaranth.lib import wiring
from amaranth.sim import Simulator
from pytest import raises
from scipy import signal

import tapwright
import tapwright.gen.retune

TAPS = signal.firwin(5, 0.4)
NARROW = {"coefficients": {"bits": 8}, "input": {"bits": 8}}
SAMPLES = np.random.default_rng(1).integers(-128, 128, 100)


class Steps:
    """A `progress` function."""

    def __init__(self):
        self.told = []

    def __call__(self, step, done=None, total=None):
        assert isinstance(step, str)
        self.told.append((step, done, total))


def designing():
    before, steps = set(Path().iterdir()), Steps()
    text = Path("lowpass.toml").read_text()
    result = tapwright.design(Path("lowpass.toml"), progress=steps)
    for spec in ("lowpass.toml", text, tomllib.loads(text)):
        assert np.array_equal(tapwright.design(spec).words, result.words)
    assert steps.told and set(Path().iterdir()) == before

    assert isinstance(result, tapwright.Result)
    assert (result.passed, result.verified, result.status) == (False, False, "unverified")
    assert (result.name, result.folder, result.verification, result.scene) == ("lowpass", None, None, None)
    assert result.words.shape == result.taps.shape == result.float_taps.shape == (1, 7)
    assert np.array_equal(result.taps * 2 ** result.to_json()["coefficients"]["fraction_bits"], result.words)
    assert 0 < np.abs(result.taps - result.float_taps).max() < 0.05
    figure = result.figures["stopband_attenuation"]
    assert figure.unit == "dB" and min(figure.ideal, figure.rounded, figure.fixed) > 20
    assert set(result.figures) >= {
        *("passband_ripple", "noise_gain", "weighted_error", "response_error", "sqnr", "sqnr_coefficients"),
        *("sqnr_output", "snr_loss", "snr_loss_output", "rounding_bias", "peak_gain", "worst_sum"),
        *("sum_bits", "headroom"),
    }
    assert not result.missed and not result.warnings
    assert result.manifest.hardware.latency > 0 and 0 < result.manifest.hardware.multipliers <= 4
    assert "lowpass" in str(result) and "<svg" in result._repr_html_()

    assert np.abs(tapwright.design("lowpass.toml", coefficients={"bits": 12}).words).max() > 1000
    strict = tapwright.design("lowpass.toml", require={"sqnr": "200 dB"})
    assert (len(strict.missed), strict.passed, strict.status) == (1, False, "failed")
    clipping = tapwright.design("lowpass.toml", output={"bits": 4, "fraction_bits": 8})
    assert clipping.warnings and all(isinstance(warning, str) for warning in clipping.warnings)
    assert tapwright.design(tapwright.new("taps")).words.size


def running():
    steps = Steps()
    result = tapwright.run(TAPS, "smooth", name="smooth", samples=50, jobs=1, progress=steps, **NARROW)
    assert (result.passed, result.verified, result.status) == (True, True, "passed")
    assert result.verification is not None and result.folder.samefile("smooth")
    written = json.loads(Path("smooth/report.json").read_text(encoding="utf-8"))
    assert json.loads(json.dumps(result.to_json())) == written
    assert steps.told
    assert tapwright.report("smooth").passed and tapwright.report(bundle=result).passed

    steps = Steps()
    built = tapwright.build(spec="tiny.toml", out="tiny", progress=steps)
    assert (built.status, built.verified) == ("unverified", False) and steps.told

    steps = Steps()
    Path("mine.v").write_text(Path("tiny/tiny.v").read_text().replace("module tiny", "module mine"))
    options = {"seed": 4, "seeds": 2, "samples": 50, "simulator": "verilator", "waves": True, "timeout": 600}
    checked = tapwright.verify(built, rtl=["mine.v"], top="mine", jobs=2, progress=steps, **options)
    assert checked.passed and checked.to_json()["verification"]["seeds"] == [4, 5]
    assert len(list(Path("tiny/waves").glob("*.fst"))) == 2
    assert any(done == total == 2 for _, done, total in steps.told)


def filtering():
    expected = np.convolve(SAMPLES, [3, -5, 7])[:100]
    assert np.array_equal(tapwright.filter("tiny", SAMPLES), expected)
    assert np.array_equal(tapwright.filter(bundle="tiny", samples=SAMPLES / 128, engine="fixed"), expected)
    assert np.allclose(tapwright.filter("tiny", SAMPLES / 2, engine="float", scale=2), expected)
    second = tapwright.filter(tapwright.report("tiny"), SAMPLES, engine="rtl", set=1)
    assert np.array_equal(second, np.convolve(SAMPLES, [1, 2, 1])[:100])


def radar():
    keys = {"pulses": 16, "offset": 2, "clutter": False, "targets": [{"bin": 1, "level": "-6 dB"}]}
    echoes = tapwright.scene("pulsed.toml", **keys)
    pulses, length, *rest = echoes.words.shape
    assert (pulses, rest, len(echoes.pulses)) == (16, [1, 1], 16)

    receiver = tapwright.run("pulsed.toml", "pulsed", scene=keys, samples=50, jobs=1)
    assert receiver.passed and receiver.scene is not None
    assert "target_snr" in json.dumps(receiver.to_json()["scene"])
    samples = echoes.words[:, :, 0, 0]
    bins = tapwright.filter(receiver, samples, engine="fixed")
    assert bins.shape == (16, 3) and (np.abs(bins).argmax(axis=1) == 1).all()
    assert np.array_equal(tapwright.filter(receiver, samples.ravel(), "fixed", pulse_length=length), bins)

    turned = tapwright.build("pulsed.toml", "turned", burst={"source": "input"})
    carrier = np.tile(0.8 * np.cos(2 * np.pi * 60 / 72 * np.arange(length)), (16, 1))
    one, other = (tapwright.filter(turned, samples, "float", burst=sign * carrier) for sign in (1, -1))
    assert one.any() and np.allclose(one, -other)


def sweeping():
    before, steps = set(Path().iterdir()), Steps()
    swept = tapwright.sweep("lowpass.toml", coefficient_bits=range(6, 9), jobs=1, progress=steps)
    assert set(Path().iterdir()) == before and steps.told
    assert swept.table and swept.plots and len(swept.to_json()["points"]) == 3
    assert str(swept) and "<svg" in swept._repr_html_()
    tapwright.sweep(spec="lowpass.toml", out="swept", coefficient_bits=[8], output_bits=[8, 10], jobs=1)
    assert len(Path("swept/sweep.csv").read_text(encoding="utf-8").splitlines()) == 3


def synthesis():
    steps = Steps()
    figures = tapwright.synth("tiny", target="ecp5", seeds=0, progress=steps)
    assert figures["ff"] > 0 and figures["lut"] > 0 and figures["dsp"] >= 0 and figures["bram"] == 0
    assert figures["fmax_mhz"] is None and steps.told


def converting():
    def converted(text, **options):
        Path("taps.txt").write_text(text)
        done = tapwright.convert(source="taps.txt", destination="taps.out", to="json", **options)
        assert (done.destination, done.destination_format) == ("taps.out", "json")
        return json.loads(Path("taps.out").read_text())["real"]

    assert converted("3e6c9\n00012\n", format="readmemh", bits=18) == [[-6455, 18]]
    assert converted("1010\n0011\n", radix=2, unsigned=True) == [[10, 3]]
    assert converted("a,b\n1,5\n2,6\n3,7\n", column="b") == [[5, 6, 7]]
    assert converted("int a[] = {1};\nint b[] = {3, 4, 5, 6};\n", variable="b", sets=2) == [[3, 4], [5, 6]]
    assert converted("5,1\n7,2\n9,4\n", complex=True) == [[5, 7, 9]]
    assert converted("0.25 1.0 0.25", output_bits=8, fraction_bits=4) == [[4, 16, 4]]
    tapwright.convert("taps.txt", "taps.h", name="shape")
    assert "shape_taps" in Path("taps.h").read_text()


def loading():
    spec = {
        "filter": {"kind": "taps", "values": [0.25, 0.6, 0.25]},
        "coefficients": {"bits": 8, "reloadable": True, "keep_symmetry": True},
    }
    assert tapwright.load_words(spec, [0.5, -0.25, 0.5]).tolist() == [[64], [-32], [64]]
    assert tapwright.load_words(source=tapwright.design(spec), taps=[1, 2, 1]).tolist() == [[1], [2], [1]]
    for refused in ([1, 2, 2, 1], [1, 300, 1], [1, 2, 3], [1j, 2, 1j]):
        with raises(tapwright.InputError):
            tapwright.load_words(spec, refused)

    table = {"kind": "notch", "taps": 31, "notches": [0.1]}
    notch = tapwright.design({"filter": table}, coefficients={"bits": 12, "reloadable": True})
    for notches, nulls in ((0.2, [0.2]), ([0.15, {"frequency": 0.3}], [0.15, 0.3])):
        beats = tapwright.retune(source=notch, notches=notches)
        assert beats.shape == (31, 1) and beats.max() > 1000
        assert np.abs(signal.freqz(beats[:, 0], worN=nulls, fs=1)[1]).max() < 1
    assert callable(tapwright.gen.retune.Retuner)


def inside_amaranth():
    m = Module()
    loadable = {"bits": 6, "reloadable": True}
    m.submodules.fir = fir = tapwright.core([[1, 2, 3], [4, 5, 6]], input={"bits": 12}, coefficients=loadable)
    assert isinstance(fir, wiring.Component) and fir.latency > 0 and fir.multipliers == 3
    adc = Signal(signed(12))
    m.d.comb += [fir.input.payload.data[0].eq(adc), fir.output.ready.eq(1), fir.set_select.eq(1)]

    async def impulse_response(ctx):
        response = []
        ctx.set(fir.input.valid, 1)
        for _ in range(50):
            await ctx.tick()
        ctx.set(adc, 1)
        for _ in range(50):
            out = fir.output.payload
            *_, taken, valid, word, overflow = await ctx.tick().sample(
                fir.input.ready, fir.output.valid, out.data[0], out.overflow
            )
            if taken:
                ctx.set(adc, 0)
            if valid and word:
                response.append((word, overflow))
        return response

    async def bench(ctx):
        assert await impulse_response(ctx) == [(4, 0), (5, 0), (6, 0)]
        ctx.set(fir.reload.valid, 1)
        for tap in (7, 8, 9):
            ctx.set(fir.reload.payload, {"data": [tap], "last": tap == 9, "set": 1})
            await ctx.tick().until(fir.reload.ready)
        ctx.set(fir.reload.valid, 0)
        assert await impulse_response(ctx) == [(7, 0), (8, 0), (9, 0)]
        assert ctx.get(fir.reload_error) == 0

    simulate(m, bench)

    radar = tapwright.core(source=tapwright.report("pulsed"))

    async def one_pulse(ctx):
        marks = []
        ctx.set(radar.output.ready, 1)
        ctx.set(radar.input.valid, 1)
        ctx.set(radar.input.payload.first, 1)
        await ctx.tick().until(radar.input.ready)
        ctx.set(radar.input.payload.first, 0)
        for _ in range(30 + radar.latency):
            out = radar.output.payload
            *_, valid, first, last = await ctx.tick().sample(radar.output.valid, out.first, out.last)
            marks += [(first, last)] * valid
        assert marks == [(1, 0), (0, 0), (0, 1)]

    simulate(radar, one_pulse)

    stereo = tapwright.core([1, 2, 3], core={"channels": 2})

    async def early_last(ctx):
        ctx.set(stereo.input.valid, 1)
        ctx.set(stereo.input.payload.last, 1)
        assert any([(await ctx.tick().sample(stereo.channel_error))[-1] for _ in range(20)])

    simulate(stereo, early_last)


def simulate(design, bench):
    simulator = Simulator(design)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


def errors():
    assert issubclass(tapwright.InputError, tapwright.TapwrightError)
    assert issubclass(tapwright.ToolError, tapwright.TapwrightError)
    with raises(tapwright.InputError, match="bitz"):
        tapwright.design("lowpass.toml", coefficients={"bitz": 3})
    with raises(tapwright.TapwrightError, match="stopband_attenuation"):
        tapwright.design("lowpass.toml", coefficients={"bits": "auto"}, require={"stopband_attenuation": 200})
    with mock.patch.dict(os.environ, YOSYS="./absent"), raises(tapwright.ToolError, match="YOSYS"):
        tapwright.synth("tiny", "xc7")


if __name__ == "__main__":
    for step in (
        designing,
        running,
        filtering,
        radar,
        sweeping,
        synthesis,
        converting,
        loading,
        inside_amaranth,
        errors,
    ):
        step()
    print("All held.")
