"""The two kinds of filter that are made for cascades, alone. SciPy and the CIC's formula judge the words."""

import numpy as np
import pytest
from scipy import signal

import tapwright

from support.designing import band, db, gains

CIC = {"order": 4, "rate": 16}


def designed(kind, bands, **keys):
    return tapwright.design({"filter": {"kind": kind, "bands": bands, **keys}})


def with_cic(taps, low, high, order, rate, delay=1):
    at = np.linspace(low, high, 4000)
    droop = np.abs(np.sinc(delay * at) / np.sinc(at / rate)) ** order
    return db(np.abs(signal.freqz(taps, worN=at, fs=1)[1]) * droop)


@pytest.mark.parametrize(
    ("bands", "stop"),
    [
        ([band(0, 0.2, 1), band(0.3, 0.5, 0, attenuation=80)], (0.3, 0.5)),
        ([band(0, 0.1, 1, ripple=0.1), band(0.32, 0.5, 0, attenuation=80)], (0.32, 0.5)),
        ([band(0, 0.2, 0, attenuation=80), band(0.3, 0.5, 1)], (0, 0.2)),
    ],
    ids=["mirrored", "not mirrored", "high-pass"],
)
def test_every_second_word_of_a_half_band_is_zero(bands, stop):
    result = designed("halfband", bands)
    taps = result.taps[0]
    middle = len(taps) // 2
    assert (len(taps) % 4, taps[middle]) == (3, 0.5)
    assert not taps[middle + 2 :: 2].any()
    assert np.array_equal(taps, taps[::-1])
    assert db(gains(taps, *stop)).max() <= -80
    assert designed("halfband", bands, taps=len(taps) - 4).missed


@pytest.mark.parametrize("cic", [CIC, {"order": 3, "rate": 5, "delay": 2}])
def test_a_compensator_meets_its_bands_together_with_the_cic(cic):
    bands = [band(0, 0.15, 1, ripple=0.05), band(0.3, 0.5, 0, attenuation=75)]
    result = designed("cic_compensator", bands, cic=cic)
    taps = result.taps[0]
    assert np.ptp(with_cic(taps, 0, 0.15, **cic)) <= 0.05 < np.ptp(db(gains(taps, 0, 0.15)))
    assert np.abs(with_cic(taps, 0, 0.15, **cic)).max() <= 0.03
    assert with_cic(taps, 0.3, 0.5, **cic).max() <= -75
    assert designed("cic_compensator", bands, cic=cic, taps=len(taps) - 1).missed


def test_a_compensator_needs_no_stopband():
    taps = designed("cic_compensator", [band(0, 0.2, 1)], cic=CIC, taps=5).taps[0]
    assert np.ptp(with_cic(taps, 0, 0.2, **CIC)) < 0.02


@pytest.mark.parametrize(("kind", "keys"), [("halfband", {}), ("cic_compensator", {"cic": CIC})])
def test_far_too_many_taps_are_left_zero_and_do_not_swell_the_transition(kind, keys):
    result = designed(kind, [band(0, 0.1, 1), band(0.4, 0.5, 0)], taps=199, **keys)
    assert not result.taps[0, :70].any()
    assert gains(result.taps[0], 0, 0.5).max() < 2.7
    assert any("Use fewer taps" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("kind", "bands", "keys", "message"),
    [
        (
            "halfband",
            [band(0, 0.1, 1), band(0.2, 0.5, 0)],
            {"taps": 11},
            r"filter.bands: .*half its gain at 0.25",
        ),
        ("halfband", [band(0, 0.2, 1), band(0.3, 0.5, 0)], {"taps": 12}, r"filter.taps: .*Use 11"),
        ("cic_compensator", [band(0, 0.2, 1)], {"taps": 5}, r"filter.cic: missing"),
        ("cic_compensator", [band(0, 0.2, 1)], {"cic": CIC}, r"filter.taps: missing"),
        (
            "cic_compensator",
            [band(0, 0.5, 1, ripple=1)],
            {"cic": CIC | {"delay": 2}},
            r"bands\[0\]: .*60 dB down",
        ),
    ],
)
def test_what_cannot_be_designed_is_refused(kind, bands, keys, message):
    with pytest.raises(tapwright.InputError, match=message):
        designed(kind, bands, **keys)
