import numpy as np
import pytest
from scipy import linalg

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.errors import InputError
from tapwright.gen.model.loading import load_words
from tapwright.gen.retune import Retuner
from tapwright.gen.spec.tables import parse_spec

from support.designing import db, designed, figures_of, freqz, gains

LOWPASS = {"taps": 60, "passband_edge": 0.4, "stopband_edge": 0.45}


def test_the_reference_filters():
    odd = designed("notch", taps=61, notches=[{"frequency": 0.375}]).weights[0]
    assert odd[[30, 29]] == pytest.approx([0.9666667, 0.0235702], abs=1e-7) and odd[0] == 0
    even = designed("notch", **LOWPASS, notches=[0.125]).weights[0]
    assert even[[29, 0]] == pytest.approx([0.5920637, 0.0105836], abs=1e-7)


def test_several_notches_equal_the_constrained_fit():
    notches = [0.05, {"frequency": 0.2, "depth": "30 dB"}, {"frequency": 0.31, "gain": 0.5}]
    made = designed("notch", **LOWPASS, notches=notches)
    grid = (np.arange(40_000) + 0.5) / 80_000
    grid = grid[(grid < 0.4) | (grid > 0.45)]
    rows, pins = (np.cos(2 * np.pi * np.outer(f, np.arange(30) - 29.5)) for f in (grid, [0.05, 0.2, 0.31]))
    system = np.block([[rows.T @ rows, pins.T], [pins, np.zeros((3, 3))]])
    expected = np.linalg.solve(system, [*(rows.T @ (grid < 0.4)), 0, 10**-1.5, 0.5])[:30] / 2
    np.testing.assert_allclose(made.weights[0, :30], expected, atol=1e-6)
    assert figures_of(made)["notch_depth"] > 250 and figures_of(made)["depth_error"] < 1e-9


def test_the_width_is_measured():
    made = designed("notch", 1e6, taps=101, notches=["200 kHz"])
    expected = np.mean(gains(made.weights[0], 0.15, 0.25, 100_001) < 0.5**0.5) * 1e5
    assert figures_of(made)["notch_width"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "keys", [{"taps": 1001, "passband_edge": 0.2, "stopband_edge": 0.3}, {"taps": 301, "passband_edge": 0.3}]
)
def test_a_wide_gap_leaves_the_taps_small(keys):
    taps = designed("notch", **keys, notches=[0.1]).weights[0]
    assert gains(taps, 0, 0.5).max() < 2 and gains(taps, 0.1, 0.1).max() < 1e-7


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"notches": [0.6]}, "notches[0].frequency"),
        ({"notches": [0.1, 0.1]}, "notches[1].frequency"),
        ({"notches": [0.1, {"frequency": 0.10001, "gain": 1}]}, "notches"),
        ({"notches": [0.1, 0.2, 0.3], "taps": 3}, "notches"),
        ({"notches": [0.1], "stopband_edge": 0.3}, "passband_edge"),
    ],
)
def test_bad_notches(keys, key):
    with pytest.raises(InputError) as caught:
        designed("notch", **{"taps": 61} | keys)
    assert caught.value.key == key


def built(table, **coefficients):
    coefficients = {"bits": 14, "reloadable": True, "method": "round"} | coefficients
    spec = parse_spec({"filter": {"kind": "notch", "notches": [0.125]} | table, "coefficients": coefficients})
    datapath = resolve(spec).datapath
    return Retuner(spec.filter, spec.context, datapath), datapath


@pytest.mark.parametrize("table", [LOWPASS, {"taps": 61}, {"taps": 301}])
@pytest.mark.parametrize("count", [1, 2])
def test_retuned_words_are_the_new_design_with_a_deep_null(table, count):
    retuner, datapath = built(table, keep_symmetry=True)
    scale = 2.0**datapath.filter.coefficients.fraction_bits
    gained = []
    for notches in np.random.default_rng(count).uniform([0.02, 0.21], [0.18, 0.38], (20, 2))[:, :count]:
        words = retuner.words(notches)
        exact = designed("notch", **table, notches=list(notches)).weights[0] * scale
        assert np.abs(words[:, 0] - exact).max() <= 1
        np.testing.assert_array_equal(load_words(datapath, words[:, 0]), words)
        left, rounded = (np.abs(freqz(taps, notches)).max() for taps in (words[:, 0], np.round(exact)))
        assert left < 0.25  # of one step
        gained.append(db(rounded / left))
    assert np.median(gained) > 40


def test_retuning_solves_nothing_new(monkeypatch):
    retuner, _ = built(LOWPASS)
    monkeypatch.delattr(linalg, "cholesky")
    words = retuner.words({"frequency": 0.3, "depth": 20})[:, 0]
    assert abs(freqz(words / 2**13, 0.3)[0]) == pytest.approx(0.1, rel=1e-4)


def test_a_short_filter_can_be_retuned():
    retuner, _ = built({"taps": 5})
    assert abs(freqz(retuner.words(0.2)[:, 0], 0.2)[0]) < 1


def test_retuning_refuses_what_the_core_cannot_take():
    with pytest.raises(InputError, match="reloadable"):
        built(LOWPASS, reloadable=False)
    with pytest.raises(InputError, match="fewer fraction_bits"):
        built({"taps": 61})[0].words({"frequency": 0.2, "gain": 3})
    with pytest.raises(InputError, match="not within"):
        built(LOWPASS)[0].words(0.7)
