"""equiripple, least_squares, windowed and hilbert."""

import numpy as np
import pytest
from scipy import optimize, signal

from tapwright.gen.errors import InputError
from tapwright.gen.fixed.symmetry import Symmetry

from support.designing import band, db, designed, figures_of, freqz, gains

LOWPASS = [band(0, 0.2, 1), band(0.25, 0.5, 0, weight=10)]
LIMITED = [band(0, 0.2, 1, ripple="0.1 dB"), band(0.25, 0.5, 0, attenuation="80 dB")]


def peak_error(taps, bands):
    return max(b.get("weight", 1) * np.abs(gains(taps, b["from"], b["to"]) - b["gain"]).max() for b in bands)


def meets_limited(taps):
    return np.ptp(db(gains(taps, 0, 0.2))) <= 0.1 and db(gains(taps, 0.25, 0.5)).max() <= -80


@pytest.mark.parametrize("count", [5, 32, 45, 125])
def test_equiripple_equals_scipys_on_a_fine_grid(count):
    made = designed("equiripple", taps=count, bands=LOWPASS)
    theirs = signal.remez(count, [0, 0.2, 0.25, 0.5], [1, 0], weight=[1, 10], fs=1, grid_density=128)
    np.testing.assert_allclose(made.weights[0], theirs, atol=2e-5)
    assert peak_error(made.weights[0], LOWPASS) <= peak_error(theirs, LOWPASS) * 1.00001
    assert made.symmetry is Symmetry.EVEN and made.symmetry.holds(made.weights)


@pytest.mark.parametrize("seed", range(12))
def test_equiripple_reaches_the_linear_programs_optimum(seed):
    rng = np.random.default_rng(seed)
    count, bands_count = 2 * rng.integers(6, 20) + 1, rng.integers(2, 5)
    middles = np.cumsum(rng.uniform(0.5, 1, bands_count))
    middles = middles[:-1] / middles[-1] / 2
    edges = np.concatenate([[0], np.add.outer(middles, [-0.025, 0.025]).ravel(), [0.5]]).reshape(-1, 2)
    bands = [band(*span, (k + seed) % 2, weight=rng.uniform(1, 20)) for k, span in enumerate(edges)]
    grid = np.concatenate([np.linspace(*span, 300) for span in edges])
    weight, gain = (np.repeat([b[key] for b in bands], 300) for key in ("weight", "gain"))
    rows = weight[:, None] * np.cos(2 * np.pi * np.outer(grid, np.arange(count // 2 + 1)))
    ones = np.ones((len(grid), 1))
    best = optimize.linprog(
        [0] * rows.shape[1] + [1],
        np.block([[rows, -ones], [-rows, -ones]]),
        np.concatenate([weight * gain, -weight * gain]),
        bounds=(None, None),
    )
    taps = designed("equiripple", taps=count, bands=bands).weights[0]
    assert peak_error(taps, bands) == pytest.approx(best.fun, rel=3e-3)


def test_longer_is_better_where_scipys_remez_fails():
    bands = [band(0, 0.1, 1), band(0.2, 0.5, 0)]
    errors = [
        peak_error(designed("equiripple", taps=n, bands=bands).weights[0], bands) for n in (121, 141, 161)
    ]
    assert errors[0] > 10 * errors[1] > 100 * errors[2] and errors[2] < 1e-12


def test_a_length_past_float64s_precision_is_padded_and_says_so():
    bands = [band(0, 0.1, 1), band(0.2, 0.5, 0)]
    made = designed("equiripple", taps=1001, bands=bands)
    assert made.weights.shape == (1, 1001) and peak_error(made.weights[0], bands) < 1e-11
    assert "Use fewer taps" in made.warnings[0]


@pytest.mark.parametrize("width", [1e-4, 1e-7, 1e-11])
def test_a_very_narrow_band_gives_a_filter(width):
    bands = [band(0, 0.15, 0), band(0.2, 0.2 + width, 1), band(0.25, 0.5, 0)]
    assert peak_error(designed("equiripple", taps=101, bands=bands).weights[0], bands) < 1e-5


@pytest.mark.parametrize("kind", ["equiripple", "least_squares"])
@pytest.mark.parametrize(
    "bands",
    [[band(0, 0.29, 0), band(0.301, 0.36, 1), band(0.402, 0.5, 0)], [band(0, 0.1, 1), band(0.12, 0.2, 0)]],
)
def test_a_wide_gap_does_not_give_huge_taps(kind, bands):
    made = designed(kind, taps=200, bands=bands)
    assert gains(made.weights[0], 0, 0.5).max() <= 2.1 and peak_error(made.weights[0], bands) < 0.03
    assert "wider bands" in made.warnings[0]


@pytest.mark.parametrize("kind", ["equiripple", "least_squares", "windowed"])
def test_without_taps_the_fewest_are_found(kind):
    made = designed(kind, bands=LIMITED)
    count = made.weights.shape[1]
    assert meets_limited(made.weights[0]) and not made.warnings
    for fewer in range(count - 8, count):
        shorter = designed(kind, taps=fewer, bands=LIMITED)
        assert not meets_limited(shorter.weights[0]) and "miss the limits" in shorter.warnings[0]


def test_limits_become_weights_and_figures_are_true():
    made = designed("equiripple", taps=81, bands=LIMITED)
    allowed = (10 ** (0.1 / 20) - 1) / (10 ** (0.1 / 20) + 1)
    assert made.bands[1].weight / made.bands[0].weight == pytest.approx(allowed / 1e-4)
    words = np.round(made.weights * 2**15) / 2**15
    found = figures_of(made, words)
    assert found["passband_ripple"] == pytest.approx(np.ptp(db(gains(words[0], 0, 0.2, 50_001))), rel=1e-5)
    assert found["stopband_attenuation"] == pytest.approx(
        -db(gains(words[0], 0.25, 0.5, 50_001)).max(), abs=1e-4
    )


def test_the_goal_measures_the_true_peak_error_of_rounded_taps():
    made = designed("equiripple", taps=35, bands=LOWPASS)
    (goal,), rounded = made.goals, np.round(made.weights[0] * 256) / 256
    measured = np.abs(goal.weight * (freqz(rounded, goal.frequencies) - goal.desired)).max()
    assert goal.norm == "peak" and measured == pytest.approx(peak_error(rounded, LOWPASS), rel=2e-3)
    assert measured == pytest.approx(0.1590, rel=5e-3)  # Kodek's B 35/9, rounded


@pytest.mark.parametrize("kind", ["equiripple", "least_squares", "windowed"])
def test_a_half_band_filters_zeros_are_exact(kind):
    taps = designed(kind, taps=47, bands=[band(0, 0.2, 1), band(0.3, 0.5, 0)]).weights[0]
    assert taps[23] == 0.5 and np.count_nonzero(taps[1::2]) == 1 and np.all(taps[::2] != 0)
    assert gains(taps, 0.3, 0.5).max() < 3e-3


def test_least_squares_equals_scipys():
    theirs = signal.firls(41, [0, 0.2, 0.25, 0.5], [1, 1, 0, 0], weight=[1, 10], fs=1)
    np.testing.assert_allclose(
        designed("least_squares", taps=41, bands=LOWPASS).weights[0], theirs, atol=1e-12
    )


def test_an_even_least_squares_filter_equals_a_dense_fit():
    grid = np.concatenate([(np.arange(4000) + 0.5) / 20_000, 0.25 + (np.arange(5000) + 0.5) / 20_000])
    root = np.where(grid < 0.22, 1, np.sqrt(10))
    rows = root[:, None] * np.cos(2 * np.pi * np.outer(grid, np.arange(24) - 11.5))
    expected = np.linalg.lstsq(rows, root * (grid < 0.22))[0]
    np.testing.assert_allclose(
        designed("least_squares", taps=24, bands=LOWPASS).weights[0], expected, atol=1e-6
    )


@pytest.mark.parametrize(
    ("keys", "cutoff", "more"),
    [
        ({"cutoff": 0.1}, 0.1, {}),
        ({"bands": LOWPASS, "window": "blackman"}, 0.225, {"window": "blackman"}),
        ({"bands": [band(0, 0.1, 0), band(0.2, 0.5, 1)]}, 0.15, {"pass_zero": False}),
        (
            {
                "bands": [band(0, 0.1, 0), band(0.1, 0.3, 1), band(0.3, 0.5, 0)],
                "window": {"kind": "kaiser", "beta": 6},
            },
            [0.1, 0.3],
            {"pass_zero": False, "window": ("kaiser", 6)},
        ),
    ],
)
def test_windowed_equals_scipys(keys, cutoff, more):
    made = designed("windowed", taps=61, **keys)
    np.testing.assert_allclose(made.weights[0], signal.firwin(61, cutoff, fs=1, **more), atol=1e-13)
    assert figures_of(made)["stopband_attenuation"] > 15


def test_hilbert_equals_scipys_and_turns_cosine_into_sine():
    made = designed("hilbert", taps=31, bands=[{"from": 0.05, "to": 0.45}])
    taps = made.weights[0]
    theirs = signal.remez(31, [0.05, 0.45], [1], type="hilbert", fs=1, grid_density=128)
    np.testing.assert_allclose(taps, -theirs, atol=1e-5)  # SciPy's turns the other way
    assert made.symmetry is Symmetry.ODD and made.symmetry.holds(taps) and not taps[1::2].any()
    phase = 2 * np.pi * 0.13 * np.arange(200)
    np.testing.assert_allclose(np.convolve(np.cos(phase), taps)[30:200], np.sin(phase[15:185]), atol=4e-3)


@pytest.mark.parametrize(("count", "high"), [(32, 0.5), (41, 0.4)])
@pytest.mark.parametrize("method", ["equiripple", "least_squares"])
def test_a_hilbert_band_need_not_be_symmetric(count, high, method):
    taps = designed("hilbert", taps=count, method=method, bands=[{"from": 0.06, "to": high}]).weights[0]
    grid = np.linspace(0.06, high, 200)
    np.testing.assert_allclose(freqz(taps, grid), -1j * np.exp(-1j * np.pi * grid * (count - 1)), atol=5e-3)


def test_the_analytic_form_keeps_only_positive_frequencies():
    made = designed("hilbert", analytic=True, bands=[{"from": 0.05, "to": 0.45, "ripple": 0.01}])
    taps = made.weights[0]
    assert np.count_nonzero(taps.real) == 1 and made.symmetry.holds(taps) and len(taps) % 4 == 3
    rejection = (db(gains(taps, 0.05, 0.45)) - db(gains(taps, -0.05, -0.45))).min()
    assert figures_of(made)["image_rejection"] == pytest.approx(rejection, abs=0.01) and rejection > 70
    (goal,) = made.goals
    assert np.abs(freqz(taps, goal.frequencies) - goal.desired).max() < 6e-4


@pytest.mark.parametrize(
    ("kind", "keys", "key", "words"),
    [
        (
            "equiripple",
            {"taps": 9, "bands": [band(0, 0.3, 1), band(0.2, 0.5, 0)]},
            "bands[1]",
            "overlaps bands[0]",
        ),
        ("equiripple", {"taps": 9, "bands": [band(0, 0.2, 1), band(0.2, 0.5, 0)]}, "bands", "transition"),
        (
            "equiripple",
            {"taps": 9, "bands": [band(0, 0.4, 1), band(0.6, 1, 0)]},
            "bands[1]",
            "cycles a sample",
        ),
        ("equiripple", {"taps": 9, "bands": [band(0.2, 0.1, 1)]}, "bands[0]", "must be below"),
        ("equiripple", {"taps": 9, "bands": [band(0, 0.2, 0)]}, "bands", "Add a passband"),
        (
            "equiripple",
            {"taps": 9, "bands": [band(0, 0.2, 1, attenuation=3)]},
            "bands[0].attenuation",
            "gain = 0",
        ),
        ("equiripple", {"taps": 10, "bands": [band(0, 0.2, 0), band(0.3, 0.5, 1)]}, "taps", "Use 9 or 11"),
        ("equiripple", {"bands": LOWPASS}, "taps", "missing"),
        ("equiripple", {"taps": 10**9, "bands": LOWPASS}, "taps", "8192"),
        ("equiripple", {"bands": [LIMITED[0], band(0.20001, 0.5, 0, attenuation=80)]}, "bands", "Widen"),
        ("windowed", {"taps": 9}, "bands", "cutoff"),
        ("windowed", {"taps": 9, "cutoff": 0.7}, "cutoff", "between 0 and 0.5"),
        ("hilbert", {"taps": 30, "analytic": True}, "taps", "odd"),
        ("hilbert", {"taps": 31, "bands": [band(0, 0.4, 1)]}, "bands", "DC"),
        ("hilbert", {"taps": 31, "bands": [band(0.1, 0.5, 1)]}, "taps", "Use 30 or 32"),
    ],
)
def test_bad_bands_name_the_key_and_the_fix(kind, keys, key, words):
    with pytest.raises(InputError) as caught:
        designed(kind, **keys)
    assert caught.value.key == key and words in caught.value.problem


@pytest.mark.parametrize("count", [1024, pytest.param(4096, marks=pytest.mark.regress)])
def test_a_long_equiripple_filter_has_equal_ripples(count):
    edge = 0.1 + 5 / count
    taps = designed("equiripple", taps=count, bands=[band(0, 0.1, 1), band(edge, 0.5, 0)]).weights[0]
    spectrum = np.abs(np.fft.rfft(taps, 1 << 20))
    stopband = spectrum[np.fft.rfftfreq(1 << 20) >= edge]
    peaks = stopband[signal.argrelmax(stopband)]
    assert peaks.max() < 1e-4 and peaks.min() > 0.99 * peaks.max()
