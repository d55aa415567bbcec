"""`word_gain` and ``[output] gain``, held to tones through the integer model and through the Verilog."""

import re
import tomllib

import numpy as np
import pytest
from scipy import signal

import tapwright
from tapwright.gen.designers import KINDS
from tapwright.gen.model import run_stream

from support.front_door import cli, write_spec

ROUNDED = {"method": "round"}
LOWPASS = {"kind": "windowed", "taps": 63, "cutoff": 0.125, "window": "blackman"}
MIRRORED = {
    "kind": "complex_wls",
    "taps": 121,
    "segments": [
        {"from": -0.5, "to": -0.15, "gain": "-80 dB"},
        {"from": -0.1, "to": 0.1, "gain": 1},
        {"from": 0.15, "to": 0.5, "gain": "-80 dB"},
    ],
}
SHIFTED = {
    "kind": "taps",
    "values": signal.firwin(41, 0.1, fs=1, window="blackman") * np.exp(0.5j * np.pi * np.arange(41)) * 3,
}
WORDS = {"kind": "taps", "values": np.round(signal.firwin(31, 0.2, fs=1, window="blackman") * 3000)}
ANALYTIC = {"kind": "hilbert", "taps": 31, "bands": [{"from": 0.07, "to": 0.43}], "analytic": True}
BANDPASS = {
    "kind": "equiripple",
    "taps": 71,
    "bands": [
        {"from": 0, "to": 0.1, "gain": 0},
        {"from": 0.16, "to": 0.24, "gain": 0.3},
        {"from": 0.3, "to": 0.5, "gain": 0},
    ],
}
DROOP = [{"from": 0, "to": 0.3, "gain": [1, 1.2], "ripple": 0.1}, {"from": 0.4, "to": 0.5, "gain": 0}]
RRC = {"kind": "root_raised_cosine", "samples_per_symbol": 4, "rolloff": 0.35, "span": 16}

# The spec's tables, and a frequency in its band.
STREAMS = {
    "low-pass": ({"filter": LOWPASS}, 0.013),
    "interpolator": ({"filter": LOWPASS, "core": {"interpolate": 4}}, 0.113),
    "by three": ({"filter": LOWPASS, "core": {"interpolate": 3, "decimate": 2}}, 0.053),
    "decimator": ({"filter": LOWPASS, "core": {"decimate": 4}, "input": {"complex": True}}, -0.013),
    "resampler": (
        {"filter": {"kind": "resampler", "up": 4, "down": 1, "taps": 16, "oversampling": 2}},
        0.053,
    ),
    "band-pass": ({"filter": BANDPASS, "input": {"bits": 12, "fraction_bits": 4}}, 0.203),
    "words": ({"filter": WORDS}, 0.013),
    "analytic": ({"filter": ANALYTIC}, 0.213),
    "complex taps": ({"filter": SHIFTED, "input": {"complex": True}}, 0.253),
    "complex taps, real input": ({"filter": SHIFTED}, 0.253),
    "real part": ({"filter": SHIFTED, "input": {"complex": True}, "output": {"complex": False}}, 0.253),
    "real part of real input": ({"filter": SHIFTED, "output": {"complex": False}}, 0.253),
    "mirrored": ({"filter": MIRRORED}, 0.033),
    "notch": ({"filter": {"kind": "notch", "taps": 401, "notches": [{"frequency": 0.05}]}}, 0.403),
    "delay": ({"filter": {"kind": "fractional_delay", "taps": 12, "delay": 0.3, "oversampling": 2}}, 0.103),
    "IF": (
        {
            "filter": {"kind": "matched", "length": 64, "if_frequency": 0.23, "window": "hann"},
            "core": {"kind": "stream"},
        },
        0.23,
    ),
    "droop": ({"filter": {"kind": "equiripple", "taps": 61, "bands": DROOP}}, 0.0033),
    "pulse shaping": ({"filter": RRC, "core": {"interpolate": 4}}, 0.013),
    "reloadable": ({"filter": LOWPASS, "coefficients": {"reloadable": True}}, 0.013),
}


def tone_words(word, frequency, count, share):
    turning = share * 2 ** (word.bits - 1) * np.exp(2j * np.pi * frequency * np.arange(count))
    return np.rint(np.stack([turning.real, turning.imag], -1)[:, : word.components]).astype(np.int64)


def measured_gain(result, frequency, share=0.2):
    """The peak of the output's envelope over the input's, each as a share of its full scale, in dB."""
    path = result.manifest.datapath
    words = run_stream(path.filter, tone_words(path.input, frequency, 4000, share)[:, None]).words[500:, 0]
    return 20 * np.log10(
        np.linalg.norm(words.astype(float), axis=1).max() / 2 ** (path.output.bits - 1) / share
    )


def designed(tables, **changes):
    merged = {"coefficients": ROUNDED | tables.get("coefficients", {}) | changes.pop("coefficients", {})}
    return tapwright.design(tables, **merged, **changes)


@pytest.mark.parametrize("name", STREAMS)
def test_word_gain_is_what_a_tone_shows_and_a_stated_gain_is_met(name):
    tables, frequency = STREAMS[name]
    for output in ({}, {"bits": 20}):
        result = designed(tables, output=output)
        assert result.figures["word_gain"].fixed == pytest.approx(measured_gain(result, frequency), abs=0.1)
    for gain, level in ((1, 0), ("-3.5 dB", -3.5), (3, 9.54)):
        result = designed(tables, output={"gain": gain})
        assert measured_gain(result, frequency) == pytest.approx(level, abs=0.1)
        assert result.figures["word_gain"].fixed == pytest.approx(level, abs=0.02)
        path = result.manifest.datapath
        assert (path.output.bits, path.output.fraction_bits) == (path.input.bits, path.input.fraction_bits)


@pytest.mark.parametrize("filter", [LOWPASS, WORDS])
@pytest.mark.parametrize(
    ("coefficients", "output"),
    [
        ({}, {"bits": 22}),
        ({}, {"bits": 20, "fraction_bits": 12}),
        ({}, {"fraction_bits": 10}),
        ({}, {"bits": "auto"}),
        ({}, {"bits": "auto", "fraction_bits": 20}),
        ({"bits": 16, "fraction_bits": 15}, {}),
        ({"bits": 18, "fraction_bits": 14}, {"bits": 18, "fraction_bits": 16}),
    ],
)
def test_stated_formats_are_kept_and_the_gain_is_met_with_the_rest(filter, coefficients, output):
    result = designed({"filter": filter}, coefficients=coefficients, output=output | {"gain": 2.5})
    assert measured_gain(result, 0.013) == pytest.approx(7.96, abs=0.05)
    stage = result.manifest.datapath.filter
    for word, stated in ((stage.coefficients, coefficients), (stage.output, output)):
        assert all(value in ("auto", getattr(word, key)) for key, value in stated.items())


def test_a_gain_that_moves_only_the_binary_point_keeps_the_words(repository):
    for spec in ({"filter": LOWPASS, "core": {"interpolate": 4}}, repository / "examples" / "halfband.toml"):
        plain, unity = tapwright.design(spec), tapwright.design(spec, output={"gain": 1})
        assert np.array_equal(plain.words, unity.words) and not unity.warnings
        assert unity.figures["word_gain"].fixed == pytest.approx(0, abs=0.02)


def test_loaded_weights_get_the_same_gain_as_the_designed_ones():
    spec = {"filter": LOWPASS, "coefficients": ROUNDED | {"reloadable": True}, "output": {"gain": 0.7}}
    weights = signal.firwin(63, 0.125, fs=1, window="blackman")
    assert np.abs(tapwright.load_words(spec, weights).ravel() - tapwright.design(spec).words[0]).max() <= 1


def test_the_verilog_has_the_gain_and_saturates_what_does_not_fit(tmp_path):
    tables = {"filter": LOWPASS | {"taps": 31}, "core": {"interpolate": 3}, "output": {"gain": 2}}
    result = tapwright.build(tables, tmp_path, coefficients=ROUNDED)
    steps = np.repeat([8000, 30000, -30000], 100)
    with pytest.warns(UserWarning, match="saturated"):
        levels = tapwright.filter(result, steps).reshape(3, -1)[:, -30:].mean(axis=1)
    assert levels == pytest.approx([16000, 32767, -32768], abs=5)
    assert not result.warnings and any("will saturate" in note for note in result.assessment.notes)


RECEIVER = {
    "filter": {"kind": "matched", "length": 32, "if_frequency": 0.25, "window": "hann"},
    "coefficients": ROUNDED,
    "core": {"bins": 2, "bin_spacing": 32, "first_sample": 32},
    "burst": {},
    "mti": {"pulses": 3},
}


@pytest.mark.parametrize("output", [{"bits": 20}, {"gain": 1}, {"gain": "-10 dB", "bits": 18}])
@pytest.mark.parametrize(
    "without",
    [pytest.param("burst", marks=pytest.mark.regress), pytest.param("mti", marks=pytest.mark.regress), None],
)
def test_a_receivers_gain_is_that_of_a_target_at_the_best_doppler(without, output, tmp_path):
    result = tapwright.build(
        {key: RECEIVER[key] for key in RECEIVER if key != without}, tmp_path, output=output
    )
    carrier = 0.25 * 32768 * np.cos(0.5 * np.pi * np.arange(96) + 0.4)
    pulses = np.tile(carrier, (6, 1))
    pulses[1::2, 32:] *= -1
    bins = tapwright.filter(result, np.rint(pulses).astype(int).ravel(), "fixed", pulse_length=96)
    level = 20 * np.log10(np.abs(bins).max() / 2 ** (result.manifest.datapath.output.bits - 1) / 0.25)
    assert result.figures["word_gain"].fixed == pytest.approx(level, abs=0.02)
    if "gain" in output:
        assert level == pytest.approx(0 if output["gain"] == 1 else -10, abs=0.02)


@pytest.mark.parametrize("carrier", [None, 0.25])
def test_a_matched_filters_gain_is_that_of_its_compressed_pulse(carrier):
    table = {
        "kind": "matched",
        "pulse": {"shape": "lfm", "width": 200, "bandwidth": 0.1},
        "window": "hamming",
    }
    table |= {"if_frequency": carrier} if carrier else {}
    stage = designed(
        {"filter": table, "core": {"kind": "stream"}}, output={"gain": 1}
    ).manifest.datapath.filter
    times = np.arange(200) - 99.5
    pulse = np.pad(16384 * np.exp(2j * np.pi * (0.05 * times**2 / 200 + (carrier or 0) * times)), 200)
    words = np.rint(np.stack([pulse.real, pulse.imag], -1)[:, None, : stage.input.components]).astype(int)
    assert np.linalg.norm(run_stream(stage, words).words, axis=-1).max() == pytest.approx(16384, rel=0.005)


@pytest.mark.parametrize("keys", [{"angle": 20}, {"angle": 20, "beam": "difference"}, {"sector": [-10, 40]}])
def test_a_beams_gain_is_that_of_a_plane_wave(keys):
    result = designed({"filter": {"kind": "array", "elements": 21, **keys}}, output={"gain": 0.5})
    angles = np.linspace(0, 30, 61) if "sector" in keys else np.linspace(-90, 90, 1801)
    waves = 16384 * np.exp(1j * np.pi * np.outer(np.sin(np.radians(angles)), np.arange(21)))
    words = np.rint(np.stack([waves.real, waves.imag], -1)).astype(int)
    levels = np.linalg.norm(run_stream(result.manifest.datapath.filter, words).words, axis=-1)
    assert (np.median if "sector" in keys else np.max)(levels) == pytest.approx(8192, rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_spec_asks_for_unity_gain(kind):
    assert tomllib.loads(tapwright.new(kind))["output"]["gain"] == 1


def test_the_terminal_and_the_report_give_the_gain_and_the_format(tmp_path):
    text = 'filter = {kind = "windowed", taps = 63, cutoff = 0.125}\noutput.bits = 16\ncore.interpolate = 4'
    ran = cli("build", write_spec(tmp_path, text), "-o", tmp_path / "out")
    assert re.search(r"Q1\.15, word gain -12\.0\d dB; \[output\] gain", ran.out)
    assert cli("report", tmp_path / "out").status == 0
    assert re.search(r"Q1\.15, word gain −12\.0\d dB", (tmp_path / "out" / "report.html").read_text())


@pytest.mark.parametrize(
    ("gain", "said"), [(0, "above 0"), (-6, '"-6 dB"'), ("6 db", "'dB'"), ("900 dB", "too large")]
)
def test_a_gain_that_means_nothing_is_refused(gain, said):
    with pytest.raises(tapwright.InputError, match=f"output.gain.*{said}"):
        designed({"filter": LOWPASS}, output={"gain": gain})


def test_a_stated_gain_overrides_a_floating_one_and_says_so():
    result = tapwright.design({"filter": LOWPASS}, coefficients={"floating_gain": True}, output={"gain": 1})
    assert measured_gain(result, 0.013) == pytest.approx(0, abs=0.02)
    assert any("floating_gain does nothing" in warning for warning in result.warnings)


@pytest.mark.parametrize("tables", [RECEIVER, {"filter": LOWPASS}])
def test_snr_that_is_lost_to_a_reloadable_cores_headroom_is_warned_of_with_the_key_that_saves_it(tables):
    keys = {"coefficients": {"reloadable": True}}
    result = designed(tables, **keys, output={"bits": 18})
    (warning,) = [text for text in result.warnings if "headroom" in text]
    loss, least, point = re.search(
        r"to ([\d.]+) dB, from ([\d.]+) dB.*fraction_bits = (\d+)", warning
    ).groups()
    assert float(loss) == pytest.approx(result.figures["snr_loss"].fixed, abs=0.005)
    mended = designed(tables, **keys, output={"bits": 18, "fraction_bits": int(point)})
    assert mended.figures["snr_loss"].fixed == pytest.approx(float(least), abs=0.05)
    assert not any("headroom" in text for text in mended.warnings)


def test_a_mirrored_response_keeps_its_ports_and_names_the_key_that_drops_q():
    both, real = (designed({"filter": MIRRORED}, output=output) for output in ({}, {"complex": False}))
    assert both.manifest.datapath.output.complex and not real.manifest.datapath.output.complex
    assert "[output] complex = false" in " ".join(str(both).split()) and "only noise" not in str(real)
    assert "output_centre_frequency" not in both.figures


@pytest.mark.parametrize("complex_input", [False, True])
def test_a_real_output_is_the_real_part_from_half_the_multipliers(complex_input, tmp_path):
    random = np.random.default_rng(0)
    taps = random.uniform(-0.9, 0.9, 6) + 1j * random.uniform(-0.9, 0.9, 6)
    keys = {"coefficients": {"bits": 10, "method": "round"}, "input": {"complex": complex_input, "bits": 10}}
    result = tapwright.run(taps, tmp_path, **keys, output={"complex": False, "bits": 12}, samples=3000)
    assert result.passed and result.manifest.hardware.multipliers <= 6 * (1 + complex_input)
    samples = random.integers(-512, 512, 20000) + (
        1j * random.integers(-512, 512, 20000) if complex_input else 0
    )
    stage = result.manifest.datapath.filter
    output = tapwright.filter(result, samples, scale=1)
    assert np.array_equal(
        output, np.rint(np.convolve(samples, result.words[0])[:20000].real / 2**stage.shift)
    )
    ideal = np.convolve(samples, taps)[:20000].real * 2.0 ** (stage.output.fraction_bits - 9)
    sqnr = 10 * np.log10(np.sum(ideal**2) / np.sum((output - ideal) ** 2))
    assert result.figures["sqnr"].fixed == pytest.approx(sqnr, abs=0.2)


@pytest.mark.parametrize(
    ("tables", "value"),
    [
        ({"filter": LOWPASS}, True),
        ({"filter": {"kind": "taps", "values": [0.3j, 0.4j]}}, False),
        ({key: RECEIVER[key] for key in RECEIVER if key != "mti"}, False),
    ],
)
def test_an_output_that_cannot_be_so_is_refused(tables, value):
    with pytest.raises(tapwright.InputError, match=r"output\.complex.*Remove this key"):
        designed(tables, output={"complex": value})
