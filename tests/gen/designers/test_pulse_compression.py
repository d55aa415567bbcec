"""Mismatched filters and non-linear sweeps, measured on their integer taps."""

import re
import tomllib

import numpy as np
import pytest
from scipy import linalg, optimize, signal

import tapwright
from tapwright.gen.methods.descent import toeplitz_inverse

from support.designing import designed, figures_of
from support.pulses import BARKER, interpolated, non_linear_sweep, on_the_grid, words_of

CODE = {"shape": "barker", "width": 13}
CHIRP = {"shape": "lfm", "width": 60, "bandwidth": 0.5}
SWEEP = {"shape": "nlfm", "width": 80, "bandwidth": -0.4, "breakpoint": [0.7, 0.65], "taper": 0.2}
regress = pytest.mark.regress


def mismatched(pulse, coefficients=None, **keys):
    return tapwright.design(
        {"filter": {"kind": "mismatched", "pulse": pulse, **keys}, "coefficients": coefficients or {}}
    )


def sweep_samples(width, bandwidth, breakpoint, taper, **_):
    return non_linear_sweep(np.arange(width) - (width - 1) / 2, width, bandwidth, breakpoint, taper)


def in_a_file(folder, samples, **keys):
    columns = np.c_[np.real(samples), np.imag(samples)]
    np.savetxt(folder / "pulse.csv", columns, "%.6f", ",", header="i,q", comments="")
    return {"shape": "file", "path": str(folder / "pulse.csv"), **keys}


def least_peak_db(code, taps):
    """The lowest that any real taps reach, by linear programming."""
    matrix = linalg.convolution_matrix(code, taps)
    peak = len(matrix) // 2
    sides = np.delete(matrix, peak, axis=0)
    found = optimize.linprog(
        np.eye(taps + 1)[-1],
        np.c_[np.vstack([sides, -sides]), -np.ones(2 * len(sides))],
        np.zeros(2 * len(sides)),
        [np.r_[matrix[peak], 0]],
        [1],
        bounds=(None, None),
    )
    return 20 * np.log10(found.fun)


@pytest.mark.parametrize("chip", [1, *(pytest.param(chip, marks=regress) for chip in (3, 4))])
def test_barker_13_beats_least_squares_and_nears_the_optimum(chip):
    taps = words_of(mismatched(CODE | {"width": 13 * chip}))
    assert len(taps) == 39 * chip and not taps.imag.any()
    measured = on_the_grid(np.repeat(BARKER[13], chip), taps, chip)
    assert measured.sidelobe_db < least_peak_db(BARKER[13], 39) + 0.3 < -38.5
    assert measured.loss_db < 0.25


@regress
def test_coarse_words_are_chosen_for_their_sidelobes():
    rounded, searched = (
        on_the_grid(BARKER[13], words_of(mismatched(CODE, {"bits": 8, "method": method}))).sidelobe_db
        for method in ("round", "auto")
    )
    assert searched < rounded - 1


def test_the_fixed_taps_keep_limits_that_rounding_breaks():
    limits = {"max_loss": 0.5, "max_width": 3.2}
    rounded, searched = (mismatched(SWEEP, {"bits": 4, "method": way}, **limits) for way in ("round", "auto"))
    before, after = (interpolated(sweep_samples(**SWEEP), words_of(each)) for each in (rounded, searched))
    assert before.loss_db > 0.5 and [limit.key for limit in rounded.missed] == ["filter.max_loss"]
    assert after.loss_db <= 0.5 and after.width <= 3.2 and not searched.missed
    assert after.sidelobe_db < before.sidelobe_db - 2


@regress
def test_an_open_word_length_keeps_the_sidelobes():
    taps = words_of(mismatched(CODE, {"bits": "auto"}))
    assert on_the_grid(BARKER[13], taps).sidelobe_db < least_peak_db(BARKER[13], 39) + 1.3
    assert np.abs(taps).max() < 1 << 9


def test_it_beats_every_kaiser_window_within_the_same_limits():
    pulse = sweep_samples(**SWEEP)
    windowed = [interpolated(pulse, pulse.conj() * np.kaiser(80, beta), 16) for beta in np.arange(0, 9, 0.5)]
    best = min(each.sidelobe_db for each in windowed if each.loss_db <= 1.5 and each.width <= 5)
    result = mismatched(SWEEP)
    assert interpolated(pulse, words_of(result)).sidelobe_db < best - 10
    assert {limit.key: limit.limit for limit in result.assessment.requirements} == {
        "filter.max_loss": 1.5,
        "filter.max_width": 2 / 0.4,
    }
    assert np.array_equal(words_of(result), words_of(result)[::-1])  # so the core can fold them


def test_a_short_chirp_hides_no_sidelobe_in_its_main_lobe():
    """A deep window makes this one's output fall all the way, with no minimum to end the main lobe."""
    made = designed("mismatched", pulse={"shape": "lfm", "width": 40, "bandwidth": 0.1})
    output = np.abs(np.convolve(np.exp(1j * np.pi * 0.0025 * (np.arange(40) - 19.5) ** 2), made.weights[0]))
    beyond_two_widths = output[: 39 - round(2 * figures_of(made)["main_lobe_width"])].max() / output.max()
    assert 20 * np.log10(beyond_two_widths) <= figures_of(made)["peak_sidelobe"] + 0.01 < -20


@pytest.mark.parametrize(
    ("keys", "key", "offers"),
    [
        ({"max_width": 1.5, "max_loss": 0.2}, "max_width", 2),
        pytest.param({"taps": 30}, "max_loss", 1, marks=regress),
    ],
)
def test_limits_out_of_reach_are_refused_with_some_that_work(keys, key, offers):
    with pytest.raises(tapwright.InputError, match=f"filter.{key}: no filter of") as refusal:
        mismatched(CHIRP, **keys)
    offered = re.findall(r"at that (\w+) is ([\d.]+)", str(refusal.value))
    assert len(offered) == offers
    for kept, value in offered:
        other = "max_width" if kept == "loss" else "max_loss"
        assert not mismatched(CHIRP, **keys | {other: float(value)}).missed
        with pytest.raises(tapwright.InputError):
            mismatched(CHIRP, **keys | {other: 0.98 * float(value)})


@pytest.mark.parametrize(
    ("kind", "keys", "said"),
    [
        ("mismatched", {}, "pulse: missing"),
        ("mismatched", {"pulse": {"width": 20}}, 'pulse: .*no sidelobes.*kind = "matched"'),
        ("mismatched", {"pulse": CHIRP, "max_loss": 0}, "max_loss: .*too small"),
        ("matched", {"pulse": SWEEP | {"breakpoint": [1, 0.5]}}, "pulse.breakpoint: .*between 0 and 1"),
        ("matched", {"pulse": SWEEP | {"taper": 1.5}}, "pulse.taper: .*too large"),
        ("matched", {"pulse": CHIRP | {"taper": 0.1}}, "pulse: .*has no taper"),
        ("matched", {"pulse": {"width": 20}, "doppler": 0.01}, "doppler: only a chirp or a code"),
        ("cw_bandpass", {"pulse": SWEEP | {"taper": None}, "bandwidth": 0.1}, "pulse: .*searches for taper"),
    ],
)
def test_bad_keys_are_named(kind, keys, said):
    with pytest.raises(tapwright.InputError, match=f"filter.{said}"):
        tapwright.design({"filter": {"kind": kind, **keys}})


def test_the_reference_sweep_under_a_kaiser_window():
    pulse = {"shape": "nlfm", "width": "30 us", "bandwidth": "3.4 MHz"}
    stated = {"breakpoint": [0.747, 0.701], "taper": 0.178}
    found = figures_of(designed("matched", 12e6, pulse=pulse | stated, window="kaiser"))
    assert found["peak_sidelobe"] == pytest.approx(-65.2, abs=0.05)
    assert found["mismatch_loss"] == pytest.approx(2.39, abs=0.005)
    assert found["main_lobe_width"] == pytest.approx(580e-9, abs=1e-9)
    searched = figures_of(designed("matched", 12e6, pulse=pulse, window="kaiser"))
    assert searched["peak_sidelobe"] < -65 and searched["main_lobe_width"] <= 2 / 3.4e6


def test_a_stated_key_is_kept_while_the_other_is_searched_for():
    found = figures_of(designed("matched", pulse=SWEEP | {"taper": None}, window="hann"))
    assert (found["breakpoint_time"], found["breakpoint_frequency"]) == (0.7, 0.65)
    tried = (sweep_samples(**SWEEP | {"taper": taper}) for taper in np.linspace(0.02, 0.2, 10))
    best = min(interpolated(pulse, pulse.conj() * np.hanning(80), 16).sidelobe_db for pulse in tried)
    assert found["peak_sidelobe"] < best + 0.5


def test_the_nlfm_example_holds_with_the_words_that_are_sent(repository, tmp_path):
    spec = tomllib.loads((repository / "examples/nlfm.toml").read_text())
    result = tapwright.design(spec)
    (note,) = result.assessment.advice
    stated = tomllib.loads(f"found = {{ {re.search('has (.*).', note)[1]} }}")["found"]
    spec["filter"]["pulse"] |= stated
    again = tapwright.build(spec, tmp_path)
    assert np.array_equal(words_of(again), words_of(result)) and not result.missed

    sent = np.loadtxt(tmp_path / f"transmit/{again.name}_pulse.csv", delimiter=",", skiprows=1) @ [1, 1j]
    assert np.abs(sent - 32767 * sweep_samples(360, 3.4 / 12, **stated)).max() < 0.75
    measured = interpolated(sent, words_of(result))
    assert measured.sidelobe_db < -65 and measured.loss_db <= 2.4 and measured.width <= 0.6 * 12
    assert result.figures["peak_sidelobe"].fixed == pytest.approx(measured.sidelobe_db, abs=0.5)


def test_the_figures_are_those_of_coarse_transmit_words(tmp_path):
    spec = {"name": "rx", "filter": {"kind": "mismatched", "pulse": SWEEP | {"bits": 5}}}
    result = tapwright.build(spec, tmp_path)
    files = tmp_path / "transmit/rx_pulse"
    sent = np.load(files.with_suffix(".npy"))
    assert np.array_equal(sent, np.rint(15 * sweep_samples(**SWEEP)))
    measured = interpolated(sent, words_of(result))
    assert result.figures["peak_sidelobe"].fixed == pytest.approx(measured.sidelobe_db, abs=0.2)

    assert np.array_equal(np.fromfile(files.with_suffix(".cs16"), "<i2").reshape(-1, 2) @ [1, 1j], sent)
    for suffix in (".hex", ".coe"):
        packed = [
            int(word, 16) for word in re.findall(r"(?m)^(\w{3})[,;]?$", files.with_suffix(suffix).read_text())
        ]
        assert np.array_equal(((np.array(packed)[:, None] >> [0, 5]) + 16) % 32 @ [1, 1j] - 16 - 16j, sent)


@regress
def test_each_set_has_its_own_pulse_and_limits(tmp_path):
    sets = [{"pulse": SWEEP, "max_loss": 0.5}, {"pulse": CODE}]
    spec = {"name": "rx", "filter": {"kind": "mismatched", "sets": sets}, "coefficients": {"bits": 8}}
    result = tapwright.build(spec, tmp_path)
    sweep, code = (np.load(tmp_path / f"transmit/rx_pulse_set_{index}.npy") for index in (0, 1))
    assert np.array_equal(code, 32767 * np.array(BARKER[13]))
    for index, measured in enumerate(
        (interpolated(sweep, words_of(result, 0)), on_the_grid(code, words_of(result, 1)))
    ):
        figure = result.figures[f"peak_sidelobe_set_{index}"]
        assert figure.fixed == pytest.approx(measured.sidelobe_db, abs=0.1) and figure.fixed < figure.rounded
    limits = {limit.key: limit.limit for limit in result.assessment.requirements if limit.passed}
    assert (limits["filter.sets[0].max_loss"], limits["filter.sets[1].max_loss"]) == (0.5, 1.5)


CHIPS = np.arange(25)
FRANK = np.exp(2j * np.pi * (CHIPS // 5) * (CHIPS % 5) / 5)
P4 = np.exp(1j * np.pi * CHIPS * (CHIPS - 25) / 25)
ANY_PHASES = np.exp(2j * np.pi * np.random.default_rng(0).random(25))


@pytest.mark.parametrize(
    ("code", "chip", "keys"),
    [(FRANK, 1, {}), (P4, 1, {}), (np.repeat(ANY_PHASES, 2), 2, {}), (ANY_PHASES, 1, {"code": True})],
    ids=["Frank", "P4", "held", "stated"],
)
def test_a_polyphase_code_in_a_file_is_judged_as_a_code(code, chip, keys, tmp_path):
    pulse = in_a_file(tmp_path, code, **keys)
    matched = on_the_grid(code, code[::-1].conj(), chip).sidelobe_db
    assert figures_of(designed("matched", pulse=pulse))["peak_sidelobe"] == pytest.approx(matched, abs=0.01)
    assert on_the_grid(code, designed("mismatched", pulse=pulse).weights[0], chip).sidelobe_db < matched - 5


@pytest.mark.parametrize(("bandwidth", "keys"), [(0.98, {}), (1, {"code": False})])
def test_a_chirp_in_a_file_is_judged_between_its_samples(bandwidth, keys, tmp_path):
    chirp = np.exp(1j * np.pi * bandwidth / 200 * (np.arange(200) - 100) ** 2)
    found = figures_of(designed("matched", pulse=in_a_file(tmp_path, chirp, **keys)))
    assert found["peak_sidelobe"] == pytest.approx(-13.26, abs=0.5)


@regress
def test_a_flawed_recording_off_its_centre_frequency(tmp_path):
    times = np.arange(120) - 60
    clean = signal.windows.tukey(120, 0.1) * np.exp(2j * np.pi * (times**2 / 480 + 0.1 * times))
    recorded = np.pad(clean * (1 + times / 300 + 0.05 * np.sin(times / 2)), (25, 5))
    result = mismatched(in_a_file(tmp_path, recorded))
    measured = interpolated(recorded, words_of(result))
    windowed = interpolated(recorded, recorded[::-1].conj() * np.pad(np.hamming(120), (5, 25)))
    assert measured.sidelobe_db < windowed.sidelobe_db - 15 and measured.loss_db <= 1.5
    # So far down, it matters a little where an interpolator cuts off the sinc's tails.
    assert result.figures["peak_sidelobe"].fixed == pytest.approx(measured.sidelobe_db, abs=0.2)


@regress
def test_a_code_at_if_keeps_its_sidelobes_in_real_samples():
    taps = words_of(mismatched(CODE | {"width": 52}, if_frequency=0.25))
    for phase in np.arange(0, 3, 0.25):
        sent = np.repeat(BARKER[13], 4) * np.cos(np.pi / 2 * np.arange(52) + phase)
        assert on_the_grid(sent, taps, 4).sidelobe_db < -40


@regress
def test_sentinel_1s_recorded_chirp(repository, tmp_path):
    shared = repository.parent / "shared"
    if not shared.is_dir():
        pytest.skip("the recording is not ours to keep, and is absent")
    result = tapwright.run(shared / "specs/sentinel_chirp.toml", tmp_path)
    recorded = np.loadtxt(shared / "samples/radar/sentinel1_chirp.csv", delimiter=",", skiprows=1) @ [1, 1j]
    measured = interpolated(recorded, words_of(result))
    assert result.passed and measured.sidelobe_db <= -42
    assert measured.loss_db <= 1.5 and measured.width / 66.72839509e6 <= 22.5e-9
    assert result.figures["peak_sidelobe"].fixed == pytest.approx(measured.sidelobe_db, abs=0.1)


@regress
@pytest.mark.parametrize("keys", [{"kind": "mismatched"}, {"kind": "matched", "window": "kaiser"}])
def test_a_chain_is_given_the_pulse_that_was_found(keys, tmp_path):
    spec = {
        "sample_rate": "10 MHz",
        "filter": {"pulse": {"shape": "nlfm", "width": 80, "bandwidth": "4 MHz"}, **keys},
        "core": {"bins": 128, "bin_spacing": 2, "first_sample": 80, "clocks_per_sample": 16},
        "burst": {},
        "mti": {"pulses": 3, "intervals": ["1 ms"], "wavelength": "10 cm"},
        "scene": {"targets": [{"range": "2.7 km", "velocity": "18 m/s", "level": "-20 dB"}]},
    }
    result = tapwright.run(spec, tmp_path)
    assert result.passed and result.scene
    sent = np.load(tmp_path / f"transmit/{result.name}_pulse.npy")
    fixed = result.manifest.datapath.filters[1].coefficients.values[0]
    wanted = sent.conj() * np.blackman(80)
    assert np.abs(fixed / fixed[40] - wanted / wanted[40]).max() < 1e-3


def test_the_inverse_of_a_toeplitz_matrix():
    rng = np.random.default_rng(0)
    column, vector = np.fft.ifft(rng.random(64))[:20], rng.normal(size=20) + 1j * rng.normal(size=20)
    assert toeplitz_inverse(column)(vector) == pytest.approx(linalg.solve(linalg.toeplitz(column), vector))
