"""The ``taps`` kind, and the ``sets`` key of every kind."""

import numpy as np
import pytest
from scipy import signal

from tapwright.gen.errors import InputError
from tapwright.gen.fixed.symmetry import Symmetry

from support.designing import band, db, designed, figures_of, freqz, gains

BANDS = [band(0, 0.2, 1), band(0.25, 0.5, 0)]


@pytest.mark.parametrize(
    ("values", "expected", "whole", "symmetry"),
    [
        ([1, 2, 3, 2, 1], [[1, 2, 3, 2, 1]], True, Symmetry.EVEN),
        ([1, 2, -2, -1], [[1, 2, -2, -1]], True, Symmetry.ODD),
        ([1.0, 0.5], [[1, 0.5]], False, Symmetry.NONE),
        ([0, 1e-9, 0.1234567890123456, 0], [[0, 1e-9, 0.1234567890123456, 0]], False, Symmetry.NONE),
        (["1+2j", "3", "1 − 2i"], [[1 + 2j, 3, 1 - 2j]], True, Symmetry.CONJUGATE),
        ({"real": [1, 0.5], "imag": [0.5, 1]}, [[1 + 0.5j, 0.5 + 1j]], False, Symmetry.REVERSED),
        ([[1, 2], [3, 4]], [[1, 2], [3, 4]], True, Symmetry.NONE),
        (np.array([[1, 1], [2, 2]], np.int16), [[1, 1], [2, 2]], True, Symmetry.EVEN),
        (np.array([0.5j, 0.25], np.complex64), [[0.5j, 0.25]], False, Symmetry.NONE),
    ],
)
def test_values_are_taken_as_given(values, expected, whole, symmetry):
    made = designed("taps", values=values)
    assert made.weights.tolist() == expected and made.integer_words is whole and made.symmetry is symmetry
    assert made.plots(made.weights)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([], "no taps"),
        ([0, 0.0], "every tap is zero"),
        ([1, float("nan")], "tap 1 is nan"),
        ([[1, 2], [1, "inf"]], "tap 1 of set 1"),
        ([1, True], "tap 1"),
        ([1, "two"], "tap 1"),
        ([1, 10**400], "tap 1"),
        ([[1, 2], [3]], "set 1 has 1 taps"),
        ([1] * 16_385, "limit of 16384"),
        ([1e200], "Scale the taps"),
        (3, "a list"),
    ],
)
def test_bad_values_are_refused(values, words):
    with pytest.raises(InputError, match=words) as caught:
        designed("taps", values=values)
    assert caught.value.key == "values"


def test_float_noise_does_not_hide_zeros_or_symmetry():
    taps = signal.firwin(31, 0.25, fs=1)
    taps[0] *= 1 + 1e-15
    made = designed("taps", values=taps)
    assert made.symmetry is Symmetry.EVEN and np.count_nonzero(made.weights) == 17


@pytest.mark.parametrize("shift", [0, 0.2, 0.45])
@pytest.mark.parametrize("scale", [1, 1000.5])
def test_bands_are_read_from_the_response(shift, scale):
    taps = signal.remez(61, [0, 0.1, 0.15, 0.5], [1, 0], weight=[1, 10], fs=1, grid_density=64)
    shifted = taps * np.exp(2j * np.pi * shift * np.arange(61)) if shift else taps
    found = figures_of(designed("taps", values=shifted * scale))
    assert found["stopband_attenuation"] == pytest.approx(-db(gains(taps, 0.15, 0.5)).max(), abs=0.1)
    assert found["passband_ripple"] == pytest.approx(np.ptp(db(gains(taps, 0, 0.1))), rel=0.02)


def test_words_are_judged_in_stated_bands_at_their_own_scale():
    words = np.round(signal.remez(61, [0, 0.2, 0.25, 0.5], [1, 0], fs=1) * 2**15)
    expected = -db(gains(words / 2**15, 0.25, 0.5)).max()
    found = figures_of(designed("taps", values=words, bands=BANDS))
    assert found["stopband_attenuation"] == pytest.approx(expected, abs=0.02)


def test_sets_are_centred_and_keep_their_goals():
    made = designed("equiripple", bands=BANDS, sets=[{"taps": 21}, {"taps": 41}])
    short, long = (designed("equiripple", bands=BANDS, taps=count) for count in (21, 41))
    assert made.symmetry is Symmetry.EVEN
    np.testing.assert_array_equal(made.weights, [np.pad(short.weights[0], 10), long.weights[0]])
    for taps, goal, alone in zip(made.weights, made.goals, (short, long), strict=True):
        error = np.abs(freqz(taps, goal.frequencies) - goal.desired).max()
        assert error == pytest.approx(figures_of(alone)["weighted_error"], rel=1e-3)
    found = figures_of(made)
    assert found["stopband_attenuation"] == figures_of(short)["stopband_attenuation"]
    assert found["stopband_attenuation_set_1"] == figures_of(long)["stopband_attenuation"]
    assert [curve.label for curve in made.plots(made.weights)[0].curves] == ["set 0", "set 1"]


def test_each_set_is_held_to_its_own_limits():
    sets = [{"bands": [band(0, edge, 1), band(edge + 0.1, 0.5, 0, attenuation=50)]} for edge in (0.1, 0.3)]
    made = designed("equiripple", taps=31, sets=sets)
    worst = max(gains(made.weights[0], 0.2, 0.5).max(), gains(made.weights[1], 0.4, 0.5).max())
    assert made.limits == (("band_margin", 0.0),)
    assert figures_of(made)["band_margin"] == pytest.approx(-db(worst) - 50, abs=1e-3)


def test_a_radars_pulse_widths_keep_q_as_i_reversed():
    made = designed("matched", if_frequency=0.21, window="hamming", sets=[{"taps": 20}, {"taps": 40}])
    assert made.core == "range_bins" and made.weights.shape == (2, 40)
    np.testing.assert_array_equal(made.weights.imag, made.weights.real[:, ::-1])


def test_mixed_parity_is_warned_of():
    made = designed("equiripple", bands=BANDS, sets=[{"taps": 20}, {"taps": 41}])
    assert made.symmetry is Symmetry.NONE and "odd and even" in made.warnings[0]


@pytest.mark.parametrize(
    ("kind", "keys", "key"),
    [
        ("equiripple", {"bands": BANDS, "sets": [{"taps": 9}, {"tapz": 9}]}, "sets[1].tapz"),
        ("equiripple", {"bands": BANDS, "taps": -1, "sets": [{}]}, "taps"),
        ("equiripple", {"bands": BANDS, "sets": []}, "sets"),
        ("taps", {"sets": [{"values": [1, 2]}, {"values": [0.5]}]}, "sets[1]"),
        ("array", {"elements": 4, "sets": [{"angle": 0}, {"angle": 9}]}, "sets"),
    ],
)
def test_bad_sets_name_the_set(kind, keys, key):
    with pytest.raises(InputError) as caught:
        designed(kind, **keys)
    assert caught.value.key == key
