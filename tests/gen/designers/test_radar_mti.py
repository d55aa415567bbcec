"""Cancellers and Gaussian clutter, against exact fractions and closed forms."""

import math

import numpy as np
import pytest
from scipy.signal import resample_poly, upfirdn

from tapwright.gen import designers
from tapwright.gen.errors import InputError
from tapwright.gen.methods.radar.clutter import draw_clutter
from tapwright.gen.spec.quantities import Context

STAGGER = [25, 30, 27, 31]
STAGGER_US = ["1000 us", "1200 us", "1080 us", "1240 us"]


def design(kind="mti", sample_rate=None, **keys):
    return designers.design({"kind": kind, **keys}, Context(sample_rate))


def figures(designed):
    return {figure.key: figure.value for figure in designed.figures(designed.weights)}


def ages(intervals, phase, pulses):
    return np.cumsum([0] + [intervals[(phase - back) % len(intervals)] for back in range(1, pulses)])


def covariance(times, width, doppler=0):
    lags = np.subtract.outer(times, times)
    return np.exp(-2 * (np.pi * width * lags) ** 2 + 2j * np.pi * doppler * lags)


@pytest.mark.parametrize(
    ("intervals", "phase", "weights"),
    [
        ([2, 3], 0, [1, -5 / 2, 3 / 2]),
        ([2, 3], 1, [1, -5 / 3, 2 / 3]),
        (STAGGER, 0, [1, -5104 / 1539, 1364 / 405, -899 / 855]),
        (STAGGER_US, 2, [1, -473 / 140, 516 / 155, -825 / 868]),
    ],
)
def test_prinsens_weights(intervals, phase, weights):
    np.testing.assert_allclose(
        design(intervals=intervals, pulses=len(weights)).weights[phase], weights, 1e-13
    )


@pytest.mark.parametrize("pulses", [2, 3, 7, 20])
def test_even_intervals_give_exactly_binomial_weights(pulses):
    weights = design(intervals=["0.7 ms"], pulses=pulses).weights
    assert weights.tolist() == [[(-1) ** n * math.comb(pulses - 1, n) for n in range(pulses)]]


@pytest.mark.parametrize(("pulses", "factor_db"), [(2, 27.05), (3, 51.10), (4, 73.39)])
def test_binomial_improvement_factors(pulses, factor_db):
    found = figures(design(intervals=["1 s"], pulses=pulses, clutter_width="0.01 Hz"))
    assert found["improvement_factor"] == pytest.approx(factor_db, abs=0.005)


def test_the_improvement_factor_holds_past_200_db():
    # For narrow clutter, the residue of an n-th difference is (2πσ)^2n·(2n − 1)!!.
    expected = math.comb(10, 5) / ((2 * np.pi * 5e-4) ** 10 * 945)
    found = figures(design(pulses=6, clutter_width=5e-4))["improvement_factor"]
    assert found == pytest.approx(10 * np.log10(expected), abs=0.01)
    assert found > 200


@pytest.mark.parametrize("doppler", [0, 0.004])
@pytest.mark.parametrize("method", ["maximally_flat", "optimum"])
def test_each_phase_has_the_double_sums_improvement_factor(method, doppler):
    designed = design(intervals=STAGGER, pulses=4, clutter_width=1e-3, method=method, clutter_doppler=doppler)
    found = figures(designed)
    assert np.iscomplexobj(designed.weights) == bool(doppler)
    for phase, weights in enumerate(designed.weights):
        matrix = covariance(-ages(STAGGER, phase, 4), 1e-3, doppler)
        left = (weights @ matrix @ weights.conj()).real / np.sum(np.abs(weights) ** 2)
        assert found[f"improvement_factor_{phase}"] == pytest.approx(-10 * np.log10(left), abs=1e-6)
        assert (left == pytest.approx(np.linalg.eigvalsh(matrix)[0], rel=1e-6)) == (method == "optimum")
        assert bool(designed.goals[phase].exact_zeros) == (method == "maximally_flat" and not doppler)
    assert found["improvement_factor"] == min(found[f"improvement_factor_{phase}"] for phase in range(4))


def test_noise_normalisation():
    plain, scaled = (design(intervals=STAGGER, normalize=way).weights for way in ("first", "noise"))
    np.testing.assert_allclose(scaled, plain / np.linalg.norm(plain, axis=1, keepdims=True))


def test_blind_speed_and_deepest_dip():
    found = figures(design(intervals=STAGGER_US, pulses=2, wavelength="10 cm", clutter_width="0.2 m/s"))
    assert found["blind_speed"] == pytest.approx(0.05 / 40e-6)
    # A single canceller's mean response is 2·sin²(πfT), averaged over the intervals.
    dopplers = np.linspace(500, 12_500, 400_001)
    response = np.mean([2 * np.sin(np.pi * dopplers * 40e-6 * ticks) ** 2 for ticks in STAGGER], axis=0)
    assert found["deepest_dip"] == pytest.approx(-10 * np.log10(response.min()), abs=0.005)
    assert found["deepest_dip_speed"] == pytest.approx(0.05 * dopplers[response.argmin()], abs=0.1)
    assert found["improvement_factor"] == pytest.approx(
        -10 * np.log10(2 * (np.pi * 4 * 1.24e-3) ** 2), abs=0.01
    )


def test_even_intervals_are_blind_at_the_pulse_rate_and_have_no_dip():
    found = figures(design(intervals="2 ms"))
    assert found["blind_speed"] == pytest.approx(500)
    assert not {"deepest_dip", "improvement_factor"} & set(found)


def test_any_filter_serves_as_slow_time_weights():
    notch = {"kind": "notch", "taps": 15, "notches": [{"frequency": "100 Hz"}]}
    designed = design(
        intervals=["1 ms", "1 ms"], weights=notch, clutter_width="1 Hz", clutter_doppler="100 Hz"
    )
    alone = designers.design(notch, Context(1000.0)).weights
    assert np.array_equal(designed.weights, np.repeat(alone, 2, axis=0))
    assert (designed.core, len(designed.goals)) == ("mti", 2)
    matrix = covariance(-1e-3 * np.arange(15), 1, 100)
    expected = np.sum(alone**2) / (alone[0] @ matrix @ alone[0]).real
    assert figures(designed)["improvement_factor"] == pytest.approx(10 * np.log10(expected))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "optimum"}, "clutter_width: optimum"),
        ({"intervals": ["1 ms", 2]}, "Give each its unit"),
        ({"intervals": [1, 0]}, r"intervals\[1\]"),
        ({"intervals": []}, "intervals"),
        ({"intervals": STAGGER, "clutter_width": "4 Hz"}, "intervals that are times"),
        ({"intervals": ["1 ms"], "clutter_width": "1 m/s"}, "needs a wavelength"),
        ({"intervals": ["1 ms"], "clutter_width": "600 Hz"}, "at most half"),
        ({"clutter_width": "wide"}, "clutter_width"),
        ({"pulses": 12, "method": "optimum", "clutter_width": 1e-4}, "over 240 dB"),
        ({"pulses": 3, "weights": {"kind": "taps", "values": [1, -1]}}, "beside `weights`"),
        ({"weights": {"kind": "taps", "value": [1, -1]}}, r"weights\.value"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        design(**keys)


def test_the_direct_gaussian_filter_is_the_books():
    designed = design("gaussian", 10e3, width="10 Hz", normalize="peak")
    lags = np.arange(-342, 343)
    np.testing.assert_allclose(designed.weights[0], np.exp(-4 * np.pi**2 * 100 * lags**2 / 1e8))
    assert figures(designed)["spectral_width"] == pytest.approx(10, rel=1e-3)


def test_the_interpolated_gaussian_filter_gives_the_same_clutter():
    designed = design("gaussian", 10e3 / 42, width="10 Hz", interpolate=42)
    assert "takes 4.4 multiplications" in designed.notes[0]
    noise = np.random.default_rng(1).standard_normal(400)
    shaping = np.exp(-((2 * np.pi * 0.042 * np.arange(-8, 9)) ** 2))
    slow = np.convolve(noise, shaping / np.linalg.norm(shaping))
    expected = resample_poly(slow, 42, 1, window=("kaiser", 10))
    found = upfirdn(designed.weights[0], noise, designed.interpolate)[2 * 42 - 1 :]
    np.testing.assert_allclose(found[1000:15000], expected[1000:15000], atol=5e-3)
    assert figures(designed)["spectral_width"] == pytest.approx(10, rel=2e-3)


@pytest.mark.parametrize("method", ["exact", "direct", "interpolated"])
def test_clutter_has_the_gaussian_covariance_at_staggered_times(method):
    times = ages(STAGGER, 0, 12).astype(float)
    drawn = draw_clutter(times, 2e-3, 20_000, np.random.default_rng(2), method)
    np.testing.assert_allclose(drawn @ drawn.conj().T / 20_000, covariance(times, 2e-3), atol=0.025)


@pytest.mark.parametrize(
    ("method", "taps", "low_db", "high_db"),
    [
        ("exact", None, -0.2, 0.2),
        ("direct", None, -0.2, 0.2),
        ("interpolated", None, -0.2, 0.2),
        ("interpolated", 4, 20, 60),
    ],
)
def test_only_a_short_interpolator_puts_a_floor_under_a_deep_canceller(method, taps, low_db, high_db):
    drawn = draw_clutter(np.arange(200.0), 0.005, 2000, np.random.default_rng(3), method, taps)
    left = np.mean(np.abs(np.diff(drawn, 4, axis=0)) ** 2)
    assert low_db < 10 * np.log10(left / ((2 * np.pi * 0.005) ** 8 * 105)) < high_db
