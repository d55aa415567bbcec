"""Every command and call on a cascade: against NumPy, SciPy and the manifest's own numbers."""

import csv
import json
import tomllib
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

import tapwright
from tapwright.gen.files.samples import input_words
from tapwright.gen.model import run_stream
from tapwright.schema.json_schema import json_schema

from support.by_manifest import equivalent, in_floats, stages_of, taps_of
from support.front_door import cli, write_spec

SAMPLES = Path(__file__).resolve().parents[4] / "shared" / "samples"

CIC = {"kind": "cic", "order": 3, "decimate": 4}
SMOOTH = {"kind": "windowed", "taps": 11, "cutoff": 0.2}
ROUNDED = {"coefficients": {"method": "round"}}
TAPLESS = {
    "cic": {"filter": {"kind": "cic", "order": 3}, "core": {"decimate": 4}},
    "mixer": {"filter": {"kind": "mixer", "frequency": 0.1}, "input": {"complex": True}},
    "gain": {"filter": {"kind": "cic", "order": 3}, "core": {"decimate": 5}, "output": {"gain": 1}},
}
TUNER = ROUNDED | {
    "name": "tuner",
    "sample_rate": 2e6,
    "stage": [
        {"kind": "mixer", "frequency": -3e5},
        CIC,
        {"kind": "windowed", "taps": 15, "cutoff": 1e5, "decimate": 2},
    ],
    "input": {"complex": True},
    "output": {"bits": 16, "gain": 1},
}
ROWS = TAPLESS | {
    "tuner": TUNER,
    "rational": ROUNDED | {"stage": [SMOOTH | {"interpolate": 3, "decimate": 2}, CIC]},
    "raiser": ROUNDED
    | {"stage": [SMOOTH | {"interpolate": 2}, {"kind": "cic", "order": 2, "interpolate": 3}]},
    "pdm": ROUNDED | {"stage": [CIC, SMOOTH], "input": {"bits": 1}},
}


def decimator(rate, factor, passed, stopped, **keys):
    bands = [
        {"from": 0, "to": passed, "gain": 1, "ripple": 0.01},
        {"from": stopped, "to": rate / 2, "gain": 0, "attenuation": 80},
    ]
    return {
        "name": "channel",
        "sample_rate": rate,
        "filter": {"kind": "decimator", "factor": factor, "bands": bands, **keys},
        "input": {"complex": True},
        "output": {"bits": 18, "gain": 1},
    }


def noise(result, count=1501):
    word, rng = result.manifest.datapath.input, np.random.default_rng(1)
    if word.is_pdm:
        return rng.choice([-1, 1], count)
    return rng.uniform(-0.4, 0.4, count) + (1j * rng.uniform(-0.4, 0.4, count) if word.complex else 0)


def values(result, words):
    return words * 2.0**-result.manifest.datapath.output.fraction_bits


def decibels(wanted, error):
    return 10 * np.log10(np.vdot(wanted, wanted).real / max(np.vdot(error, error).real, 1e-30))


@pytest.fixture(scope="module")
def tuner(tmp_path_factory):
    return tapwright.build(TUNER, tmp_path_factory.mktemp("tuner"))


@pytest.mark.parametrize("engine", ["fixed", pytest.param("rtl", marks=pytest.mark.regress)])
@pytest.mark.parametrize("row", ROWS)
def test_filter_and_compare_in_blocks_against_scipy(row, engine, tmp_path, monkeypatch):
    monkeypatch.setattr(input_words, "_BLOCK_NUMBERS", 502)
    built = tapwright.build(ROWS[row], tmp_path, name="row")
    samples = noise(built)
    output, floats = (values(built, tapwright.filter(built, samples, each)) for each in (engine, "float"))
    expected = in_floats(stages_of(built), samples)
    assert decibels(expected, output - expected) > 70
    assert decibels(expected, floats - expected) > 70
    compared = tapwright.compare(built, samples, engine, out=tmp_path)
    assert not compared.mismatches and not compared.overflows
    assert [stage.outputs for stage in compared.stages] == [
        len(in_floats(stages_of(built)[: count + 1], samples)) for count in range(len(built.stages))
    ]
    assert ("of one-bit PDM" in str(compared)) == (row == "pdm")


def test_sigmf_gives_a_down_converters_rate_and_centre(tuner, tmp_path):
    (0.5 * np.exp(2j * np.pi * 0.155 * np.arange(8000))).astype("<c8").tofile(tmp_path / "in.sigmf-data")
    meta = {
        "global": {"core:datatype": "cf32_le", "core:sample_rate": 2e6, "core:version": "1.0.0"},
        "captures": [{"core:sample_start": 0, "core:frequency": 100e6}],
        "annotations": [],
    }
    (source := tmp_path / "in.sigmf-meta").write_text(json.dumps(meta))
    ran = cli("filter", tuner.folder, "-i", source, "-o", tmp_path / "out.sigmf-meta", "--engine", "fixed")
    assert "The input's +300000 Hz lies at +0 Hz in the output." in ran.out
    written = json.loads((tmp_path / "out.sigmf-meta").read_text())
    output = np.fromfile(tmp_path / "out.sigmf-data", "<i2").reshape(-1, 2) @ [1, 1j]
    offset = np.fft.fftfreq(1000, 1 / written["global"]["core:sample_rate"])[abs(np.fft.fft(output)).argmax()]
    assert written["captures"][0]["core:frequency"] + offset == pytest.approx(100.31e6, abs=1)


def test_a_wav_file_has_the_outputs_rate(tmp_path):
    built = tapwright.build(TAPLESS["gain"], tmp_path, name="fifth", sample_rate=44_101)
    wavfile.write(source := tmp_path / "in.wav", 44_101, np.full(100, -20_000, np.int16))
    ran = cli("filter", built.folder, "-i", source, "-o", tmp_path / "out.wav", "--engine", "fixed")
    rate, output = wavfile.read(tmp_path / "out.wav")
    assert (rate, len(output), output[-1]) == (8820, 20, -20_000)
    assert "it says 8820 for 8820.2." in ran.out


def test_the_model_of_a_stream_takes_every_stage(tuner):
    words = np.random.default_rng(1).integers(-9000, 9000, (801, 1, 2))
    output = values(tuner, run_stream(tuner.manifest.datapath, words).words[:, 0] @ [1, 1j])
    assert output == pytest.approx(in_floats(stages_of(tuner), words[:, 0] @ [1, 1j] / 2**15), abs=2**-15)


def test_overflow_advice_is_about_the_output_and_works(tuner):
    loud = np.repeat([1, -1] * 4, 200) * 0.99 * np.exp(2j * np.pi * 0.15 * np.arange(1600))
    compared = tapwright.compare(tuner, loud, "fixed")
    assert [stage.overflows > 0 for stage in compared.stages] == [False, False, True]
    assert "give the output 17 bits in place of 16" in compared.warnings[-1]
    assert "[output] gain, lower that" in compared.warnings[-1]
    assert not tapwright.compare(tuner, loud, "fixed", scale=compared.fitting_scale).warnings


def test_a_long_rows_comparison_fits_a_terminal(tmp_path):
    built = tapwright.build({"stage": [CIC | {"order": 1, "decimate": 2}] * 6}, tmp_path, name="row")
    text = str(tapwright.compare(built, noise(built), "fixed"))
    assert max(map(len, text.splitlines())) <= 80
    assert all(f"after CIC {index}" in text for index in range(6))


@pytest.mark.parametrize("row", TAPLESS)
def test_a_core_without_taps_sweeps_its_output(row, tmp_path):
    swept = tapwright.sweep(TAPLESS[row], tmp_path, jobs=1)
    rows = list(csv.DictReader((tmp_path / "sweep.csv").open(encoding="utf-8")))
    assert [int(each["Output bits"]) for each in rows] == list(range(8, 25, 2))
    assert float(rows[1]["sqnr (dB)"]) - float(rows[0]["sqnr (dB)"]) == pytest.approx(12.04, abs=0.1)
    assert [plot.x_label for plot in swept.plots] == ["Output bits"]
    assert not any(word in str(swept) for word in ("round", "Tap", "float"))
    with pytest.raises(tapwright.InputError, match=r"no taps\. Sweep --output-bits"):
        tapwright.sweep(TAPLESS[row], coefficient_bits=[8], jobs=1)


def test_a_sweep_gives_what_a_build_and_compare_give(tmp_path):
    spec = TUNER | {"coefficients": {}}
    built = tapwright.build(spec, tmp_path, coefficients={"bits": 9}, output={"bits": 12})
    samples = noise(built)
    swept = tapwright.sweep(spec, coefficient_bits=[9], output_bits=[12], samples=samples, jobs=1)
    assert swept.points[0]["recording"]["sqnr"] == tapwright.compare(built, samples, "fixed").sqnr
    assert not any("SFDR" in title for title in swept.table.columns)


def test_a_sweep_holds_a_stages_limit_against_that_stages_figure():
    bands = [
        {"from": 0, "to": 0.1, "gain": 1, "ripple": 1},
        {"from": 0.3, "to": 0.5, "gain": 0, "attenuation": 45},
    ]
    spec = {"stage": [CIC, {"kind": "equiripple", "taps": 13, "bands": bands}]}
    swept = tapwright.sweep(spec, coefficient_bits=[5, 12], jobs=1)
    limits = {plot.key: [mask.y[0] for mask in plot.masks] for plot in swept.plots if plot.masks}
    assert limits == {"fir1_stopband_attenuation": [45], "fir1_passband_ripple": [1]}
    assert [point["passed"] for point in swept.points] == [False, True]


def test_a_result_gives_each_stages_taps(tuner):
    assert [(stage.name, stage.kind, stage.decimate) for stage in tuner.stages] == [
        ("mixer0", "mixer", 1),
        ("cic1", "cic", 4),
        ("fir2", "filter", 2),
    ]
    mixer, cic, fir = tuner.stages
    assert mixer.taps is None
    assert cic.words.tolist() == [[1, 3, 6, 10, 12, 12, 10, 6, 3, 1]]
    for stage, stated in zip((cic, fir), stages_of(tuner)[1:], strict=True):
        assert np.array_equal(stage.taps[0], taps_of(stated))
    assert np.array_equal(fir.words[0], np.loadtxt(tuner.folder / "coefficients/tuner_fir2.csv"))
    window = signal.firwin(15, 0.4)
    assert fir.float_taps[0] / fir.float_taps.sum() == pytest.approx(window)


def test_convert_takes_a_stage_of_a_manifest(tuner, tmp_path):
    manifest, written = tuner.folder / "manifest.json", tmp_path / "taps.csv"
    for option in ([], ["--variable", "cic1"]):
        ran = cli("convert", manifest, written, *option)
        assert (
            ran.status == 2 and "manifest.json" in ran.err and "Choose from fir2 with --variable" in ran.err
        )
    assert cli("convert", manifest, written, "--variable", "fir2").status == 0
    assert np.loadtxt(written).tolist() == stages_of(tuner)[2]["coefficients"]["fixed"]["real"][0]


@pytest.mark.parametrize("up", [1, 2])
def test_a_notch_that_leads_a_row_is_retuned(up):
    notch = {"kind": "notch", "taps": 31, "notches": [100], "interpolate": up, "bits": 16}
    row = {
        "sample_rate": 1000,
        "stage": [notch, CIC],
        "coefficients": {"reloadable": True, "method": "round"},
    }
    words = tapwright.retune(tapwright.design(row), 220)[:, 0]
    at_notch, beside = abs(signal.freqz(words, worN=[220, 100], fs=1000 * up)[1])
    assert at_notch < 1e-4 * beside


def test_loads_that_no_build_can_take_say_why(tuner):
    with pytest.raises(tapwright.InputError, match="first stage is its one filter"):
        tapwright.load_words(tuner, [1, 2, 1])
    with pytest.raises(
        tapwright.InputError, match=r"stage\[0\].kind: only a notch can be retuned, not 'mixer'"
    ):
        tapwright.retune(tuner, 0.1)


@pytest.mark.regress
def test_a_decimators_sweep_in_processes_and_its_stages_file(tmp_path):
    spec = decimator(2e6, 12, 4e4, 1.2e5, if_frequency=3e5)
    built = tapwright.build(spec, tmp_path)
    stated = tmp_path / "channel_stages.toml"
    jsonschema.validate(tomllib.loads(stated.read_text()), json_schema())
    bits = max(stage["coefficients"]["bits"] for stage in stages_of(built) if stage["kind"] == "filter")
    for source in (tmp_path / "channel.toml", write_spec(tmp_path / "copy", stated.read_text())):
        ran = cli(
            "sweep", source, "-o", tmp_path / "swept", "--coefficient-bits", f"8,{bits}", "-j", 2, "--json"
        )
        narrow, own = ran.json["points"]
        assert (narrow["passed"], own["passed"]) == (False, True)
        assert own["multipliers"] == built.manifest.hardware.multipliers
        assert own["taps"] == sum(stage.words.size for stage in built.stages if stage.kind == "filter")


@pytest.mark.regress
def test_synthesis_finds_the_multipliers(tuner):
    assert tapwright.synth(tuner, "xc7", seeds=0)["dsp"] == tuner.manifest.hardware.multipliers


@pytest.mark.regress
@pytest.mark.skipif(not SAMPLES.is_dir(), reason="other projects' files are not part of this one")
@pytest.mark.parametrize(
    ("name", "rate", "factor", "centre"),
    [("modes1_adsb_2Msps.cu8", 2e6, 20, None), ("openofdm_dot11a_24mbps_20Msps.cs16", 20e6, 8, 4.0625e6)],
)
def test_a_real_recording_through_the_verilog_beside_scipy(name, rate, factor, centre, tmp_path):
    """The two filters differ in their transitions, so the outputs are compared in the passband."""
    path, edge = SAMPLES / "iq" / name, 0.3 * rate / factor
    pairs = np.fromfile(path, "u1") - 127.5 if path.suffix == ".cu8" else np.fromfile(path, "<i2") / 256
    recording = pairs.reshape(-1, 2) @ [1, 1j] / 128
    mixing = {"if_frequency": centre} if centre else {}
    built = tapwright.build(decimator(rate, factor, edge, rate / factor - edge, **mixing), tmp_path)
    assert len(built.stages) > 1 and not built.missed
    ours = values(built, tapwright.filter(built, recording, "rtl"))

    # SciPy's filter has no delay, and ours a whole number of half samples.
    mixed = recording * np.exp(-2j * np.pi * (centre or 0) / rate * np.arange(len(recording)))
    whole, half = divmod(len(equivalent(stages_of(built))) - 1, 2)
    theirs = signal.resample_poly(np.r_[np.zeros(whole), mixed], 1, factor, window=("kaiser", 10))[
        : len(ours)
    ]
    frequencies = np.fft.fftfreq(len(ours), factor / rate)
    taper, passband = signal.windows.tukey(len(ours), 0.1), abs(frequencies) <= edge
    wanted = (np.fft.fft(theirs * taper) * np.exp(-1j * np.pi * half * frequencies / rate))[passband]
    error = np.fft.fft(ours * taper)[passband] - wanted
    # A ripple of 0.01 dB from peak to peak is an error of at most −64.8 dB.
    assert decibels(wanted, error) > 64
