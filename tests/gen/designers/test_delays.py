"""fractional_delay, equalizer and resampler."""

import numpy as np
import pytest
from numpy import sinc
from scipy import linalg, signal

from tapwright.gen.errors import InputError
from tapwright.gen.fixed.symmetry import Symmetry

from support.designing import db, designed, figures_of, freqz, gains

SLOPE = {"amplitude": [1, 1.04]}


@pytest.mark.parametrize(
    ("taps", "q", "error_db"), [(100, 1, -23.92), (10, 1.1, -24.72), (5, 1.25, -22.45), (20, 1.15, -50.57)]
)
def test_the_error_halfway_between_samples(taps, q, error_db):
    made = designed("fractional_delay", taps=taps, oversampling=q, delay=taps % 2 / 2)
    assert figures_of(made)["fit_error"] == pytest.approx(error_db, abs=0.005)
    assert not any("regularised" in note for note in made.notes)


def test_the_four_tap_reference():
    made = designed("fractional_delay", taps=4, oversampling=2, delay=0.25)
    np.testing.assert_allclose(made.weights, [[-0.0582706, 0.2837377, 0.8444158, -0.0794092]], atol=1e-7)


@pytest.mark.parametrize(
    ("spectrum", "r"),
    [
        ("rectangular", sinc),
        ("triangular", lambda u: sinc(u / 2) ** 2),
        ("raised_cosine", lambda u: sinc(u) + (sinc(u - 1) + sinc(u + 1)) / 2),
        ({"shape": "trapezoidal", "flat": 0.6}, lambda u: sinc(0.2 * u) * sinc(0.8 * u)),
        ({"shape": "gaussian", "sigma": 0.15}, lambda u: np.exp(-2 * (np.pi * 0.15 * 1.3 * u) ** 2)),
    ],
)
def test_each_spectrum_equals_its_closed_form(spectrum, r):
    made = designed("fractional_delay", taps=9, oversampling=1.3, delay=0.3, spectrum=spectrum)
    a = r((np.arange(9) - 4.3) / 1.3)
    expected = np.linalg.solve(linalg.toeplitz(r(np.arange(9) / 1.3)), a)
    np.testing.assert_allclose(made.weights[0], expected, atol=1e-9)
    assert figures_of(made)["fit_error"] == pytest.approx(10 * np.log10(1 - a @ expected), abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "formula"),
    [
        ({"method": "sinc"}, lambda x, y: sinc(x)),
        ({"method": "rectangular"}, lambda x, y: 4 / 3 * sinc(4 * x / 3)),
        ({"method": "trapezoidal"}, lambda x, y: sinc(x) * sinc(y)),
        ({"method": "rounded", "alpha": 0.3}, lambda x, y: sinc(x) * sinc(0.3 * y) * sinc(0.7 * y)),
        ({"method": "raised_cosine"}, lambda x, y: sinc(x) * sinc(y) / (1 - y**2)),
    ],
)
def test_the_closed_forms(keys, formula):
    x = np.arange(12) - 5.5 - 0.2
    made = designed("fractional_delay", taps=12, oversampling=1.5, delay=0.2, **keys)
    np.testing.assert_allclose(made.weights[0], formula(x, x / 3), atol=1e-14)


def test_the_raised_cosine_is_finite_at_its_pole():
    taps = designed("fractional_delay", taps=6, oversampling=3, method="raised_cosine").weights[0]
    assert taps[1] == pytest.approx(sinc(1.5) / 2)


def test_a_bank_has_the_fewest_taps_that_meet_the_error():
    keys = {"delay": [-0.5, -0.2, 0, 0.3], "oversampling": 1.25}
    made = designed("fractional_delay", error="-60 dB", **keys)
    count, grid = made.weights.shape[1], np.linspace(-0.4, 0.4, 4001)

    def worst(weights):
        ideal = np.exp(-2j * np.pi * np.outer(np.add(keys["delay"], (weights.shape[1] - 1) / 2), grid))
        return 10 * np.log10(
            np.mean(np.abs([freqz(row, grid) for row in weights] - ideal) ** 2, axis=1).max()
        )

    assert worst(made.weights) <= -60 and made.limits == (("fit_error", -60),)
    assert all(worst(designed("fractional_delay", taps=count - k, **keys).weights) > -60 for k in (1, 2))


def test_a_whole_sample_delay_is_one_tap():
    assert designed("fractional_delay", taps=4, delay=0.5).weights.tolist() == [[0, 0, 1, 0]]


@pytest.mark.parametrize(("taps", "q", "delay"), [(64, 4, 0.3), (16, 3, 7.9), (1024, 2, 0.25)])
def test_a_nearly_singular_fit_is_regularised(taps, q, delay):
    made = designed("fractional_delay", taps=taps, oversampling=q, delay=delay)
    grid = np.linspace(0, 0.5 / q, 200)
    error = freqz(made.weights[0], grid) - np.exp(-2j * np.pi * grid * ((taps - 1) / 2 + delay))
    assert np.linalg.norm(made.weights) <= 2 and np.abs(error).max() < (0.1 if delay > 1 else 1e-4)
    assert "regularised" in made.notes[-1] and not np.iscomplexobj(made.weights)


@pytest.mark.parametrize(
    "text", ["f (MHz),power\n0,1\n20,1\n40,0\n", "Hz,dBm\n-4e7,-400\n-2e7,-7\n2e7,-7\n4e7,-400\n"]
)
def test_a_measured_spectrum_equals_its_shape(tmp_path, text):
    (tmp_path / "psd.csv").write_text(text)
    measured = designed("fractional_delay", 100e6, tmp_path, taps=8, delay=0.2, spectrum={"path": "psd.csv"})
    shaped = designed("fractional_delay", taps=8, delay=0.2, spectrum={"shape": "trapezoidal", "flat": 0.5})
    np.testing.assert_allclose(measured.weights, shaped.weights, atol=1e-10)


@pytest.mark.parametrize(
    ("taps", "q", "delay", "error_db"),
    [(7, 1, 0, -17.63), (7, 1.5, 0, -40.84), (47, 1, 0, -25.85), (7, 1.5, 0.5, -37.72)],
)
def test_the_equalizers_references(taps, q, delay, error_db):
    made = designed("equalizer", taps=taps, oversampling=q, channel=SLOPE | {"delay": delay})
    assert figures_of(made)["fit_error"] == pytest.approx(error_db, abs=0.005)
    assert made.symmetry is (Symmetry.NONE if delay else Symmetry.CONJUGATE)
    f = (np.arange(20_000) - 9999.5) / 20_000 / q
    left = freqz(made.weights[0], f) * (1 + 1.04 * q * f) * np.exp(2j * np.pi * f * ((taps - 1) / 2 - delay))
    assert 10 * np.log10(np.mean(np.abs(left - 1) ** 2)) == pytest.approx(error_db, abs=0.005)


def test_sinc_droop_is_undone_by_real_symmetric_taps():
    made = designed("equalizer", taps=15, sinc_droop=True)
    grid = np.linspace(0, 0.4, 100)
    np.testing.assert_allclose(np.abs(freqz(made.weights[0], grid)) * sinc(grid), 1, atol=1e-3)
    assert made.symmetry is Symmetry.EVEN and not np.iscomplexobj(made.weights)


@pytest.mark.parametrize(
    ("header", "columns", "keys"),
    [
        ("MHz,re,im", (np.real, np.imag), {}),
        ("Freq (MHz),S21 (dB),Phase (deg)", (db, lambda g: np.angle(g, deg=True)), {}),
        ("MHz,magnitude,rad", (np.abs, np.angle), {}),
        ("MHz,a,b", (db, np.angle), {"columns": "db_radians"}),
    ],
)
def test_a_measured_channel_is_undone(tmp_path, header, columns, keys):
    channel = np.array([*[0] * 20, 0.1j, 1, 0.3 - 0.2j])  # an echo, behind a long cable
    f = np.linspace(-0.5, 0.5, 801)
    rows = np.column_stack([2400 + 100 * f, *(column(freqz(channel, f)) for column in columns)])
    np.savetxt(tmp_path / "s21.csv", rows, delimiter=",", header=header, comments="")
    made = designed(
        "equalizer", 100e6, tmp_path, taps=21, channel={"path": "s21.csv", "center": "2.4 GHz", **keys}
    )
    grid = np.linspace(-0.4, 0.4, 101)
    left = freqz(np.convolve(channel, made.weights[0]), grid) * np.exp(2j * np.pi * grid * 31)
    np.testing.assert_allclose(left, 1, atol=1e-3)
    assert any("21 whole samples" in note for note in made.notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("-0.1,1,0\n0.1,1,0\n", "do not cover"),
        ("MHz,re,im\n-50,1,0\n50,1,0\n", "needs a sample_rate"),
        ("f,a,b\n-0.5,1,0\n0.5,1,0\n", "`columns`"),
        ("-0.5,1,0\n-0.5,1,0\n0.5,1,0\n", "two rows"),
        ("-0.5,0,0\n0.5,0,0\n", "zero"),
    ],
)
def test_bad_measurements(tmp_path, text, words):
    (tmp_path / "s21.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        designed("equalizer", None, tmp_path, taps=9, channel={"path": "s21.csv"})


def test_a_channel_with_a_null_is_warned_of():
    assert "null" in designed("equalizer", taps=15, channel={"amplitude": [0.25, 1]}).warnings[0]


def resampled_tone(made, frequency, skip=400):
    """The tone's complex gain against the ideal resampling, and the rms of all else in the output."""
    up, down, taps = made.interpolate, made.decimate, made.weights[0]
    out = signal.upfirdn(taps, np.exp(2j * np.pi * frequency * np.arange(4000)), up, down)
    instants = (np.arange(len(out)) * down - (len(taps) - 1) / 2) / up
    ratio = (out * np.exp(-2j * np.pi * frequency * instants))[skip:-skip]
    return ratio.mean(), ratio.std()


@pytest.mark.parametrize("method", ["least_squares", "raised_cosine"])
@pytest.mark.parametrize(
    ("up", "down", "taps"), [(7, 4, 24), (2, 1, 25), (4, 7, 90), (1, 3, 150), (147, 160, 60)]
)
def test_a_resampler_keeps_the_band_and_rejects_aliases(up, down, taps, method):
    made = designed("resampler", up=up, down=down, taps=taps, oversampling=1.5, method=method)
    assert (made.interpolate, made.decimate, made.symmetry) == (up, down, Symmetry.EVEN)
    edge, found = min(1, up / down) / 3, figures_of(made)
    for frequency in (0.01, -edge / 2, edge):
        gain, rest = resampled_tone(made, frequency)
        assert abs(gain - 1) < 3e-3 and rest < 3e-3
    if down > up:
        leaks = [np.hypot(*np.abs(resampled_tone(made, f))) for f in np.linspace(up / down / 2, 0.5, 9)]
        assert max(leaks) < 3e-3 and db(max(leaks)) <= 3.1 - found["alias_rejection"]
    else:
        images = max(gains(made.weights[0], (k - edge) / up, (k + edge) / up).max() for k in range(1, up))
        assert found["image_rejection"] == pytest.approx(-db(images / up), abs=0.1)
    (goal,) = made.goals
    error = goal.weight * (freqz(made.weights[0], goal.frequencies) - goal.desired)
    assert 10 * np.log10(2 * np.sum(np.abs(error) ** 2)) == pytest.approx(found["fit_error"], abs=0.01)


def test_a_resamplers_phases_are_fractional_delays():
    phases = np.append(designed("resampler", up=14, down=8, taps=6).weights[0], 0).reshape(6, 7).T
    delays = [(20 - phase) / 7 - 2.5 for phase in range(7)]
    np.testing.assert_allclose(phases, designed("fractional_delay", taps=6, delay=delays).weights, atol=1e-10)
    assert phases[6].tolist() == [0, 0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("kind", "keys", "key"),
    [
        ("fractional_delay", {"delay": 0.2}, "taps"),
        ("fractional_delay", {"taps": 8, "delay": 9}, "delay"),
        ("fractional_delay", {"taps": 8, "oversampling": 0.9}, "oversampling"),
        ("fractional_delay", {"taps": 8, "oversampling": 2, "bandwidth": 0.5}, "bandwidth"),
        ("fractional_delay", {"taps": 8, "spectrum": "square"}, "spectrum"),
        ("fractional_delay", {"delay": 0.25, "oversampling": 1, "error": -80, "method": "sinc"}, "error"),
        ("equalizer", {"taps": 8}, "channel"),
        ("equalizer", {"taps": 8, "channel": {"amplitude": [0]}}, "channel"),
        ("resampler", {"taps": 8, "up": 3, "down": 3}, "up"),
        ("resampler", {"taps": 8, "down": 2, "oversampling": 1}, "oversampling"),
        ("resampler", {"taps": 8, "down": 2, "stopband_edge": 0.4}, "stopband_edge"),
        ("resampler", {"taps": 64, "up": 4000}, "taps"),
    ],
)
def test_bad_keys(kind, keys, key):
    with pytest.raises(InputError) as caught:
        designed(kind, **keys)
    assert caught.value.key == key
