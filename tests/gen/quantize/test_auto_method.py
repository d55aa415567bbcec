import re
import tomllib

import numpy as np
import pytest
from scipy import signal

import tapwright
from tapwright.gen.designers import KINDS
from tapwright.gen.loss.assess import assess

from support.ordinary_specs import given_up, meets_bands, sqnr_pair
from support.specs_for_quantizer import gains, given, lowpass, resolved, taps_of

OVERDESIGNED = lowpass(64)
# Rounding misses 80 dB by 12, and taps near the float ones by 2.
TIGHT = lowpass(81, {"ripple": 0.1}, {"attenuation": 80}, (0.2, 0.25))


def stopband(coefficients, edge, set=0):
    return gains(coefficients.values[set] / coefficients.gain, edge, 0.5).max()


def test_an_overdesigned_filter_keeps_its_sqnr_and_still_beats_rounding():
    auto, free, plain = (taps_of(OVERDESIGNED, method=method) for method in ("auto", "optimize", "round"))
    assert given_up(auto) <= 6 < 30 < given_up(free)
    assert stopband(auto, 0.3) < 0.8 * stopband(plain, 0.3)
    assert np.array_equal(taps_of(OVERDESIGNED).words, auto.words)


@pytest.mark.parametrize("with_bands", [True, False])
def test_a_users_own_taps_stay_close_to_themselves(with_bands):
    table = given(signal.remez(101, [0, 0.2, 0.25, 0.5], [1, 0]))
    if with_bands:
        table["bands"] = [{"from": 0, "to": 0.2, "gain": 1}, {"from": 0.25, "to": 0.5, "gain": 0}]
    found = taps_of(table, bits=16)
    assert sqnr_pair(found)[1][0] == pytest.approx(83.1, abs=0.1)
    assert given_up(found) <= 6
    assert stopband(found, 0.25) < stopband(taps_of(table, bits=16, method="round"), 0.25)


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"mti", "cic", "mixer"}))
def test_every_kind_keeps_within_6_db_of_rounding_unless_it_says_so(kind, repository, monkeypatch):
    monkeypatch.chdir(repository / "gen" / "designers")
    document = tomllib.loads(tapwright.new(kind))
    tables = {key: document[key] for key in ("sample_rate", "core") if key in document}
    bits = 15 if kind == "halfband" else 14  # its 80 dB need that many
    built = resolved(document["filter"], coefficients={"bits": bits, "effort": "low"}, **tables)
    assessed = assess(built)
    said = any("give up SQNR to meet the limits" in note for note in assessed.notes)
    lost = [given_up(each.coefficients) for each in built.datapath.filters]
    if built.cascade:  # the whole has an SQNR of its own
        lost += [each.rounded - each.fixed for each in assessed.figures if each.key == "sqnr_coefficients"]
    assert (max(lost) > 6) == said


def test_taps_that_keep_their_sqnr_are_those_of_optimize_set_by_set():
    sets = [{"bands": lowpass(0, edges=edges)["bands"]} for edges in ((0.2, 0.21), (0.15, 0.3))]
    table = {"kind": "equiripple", "taps": 41, "sets": sets}
    auto, free = (taps_of(table, bits=14, method=method) for method in ("auto", "optimize"))
    lost = np.subtract(*sqnr_pair(free)[::-1])
    assert lost[0] < 6 < lost[1]
    assert np.array_equal(auto.words[0], free.words[0]) and given_up(auto) <= 6


@pytest.mark.parametrize(
    "tables",
    [
        {"filter": TIGHT},
        {
            "filter": lowpass(81, stopband={"weight": 57}, edges=(0.2, 0.25)),
            "require": {"stopband_attenuation": 80},
        },
    ],
)
def test_sqnr_is_given_up_only_as_far_as_a_limit_needs_and_both_figures_are_told(tables):
    result = tapwright.design(tables, coefficients={"bits": 14})
    taps = result.manifest.datapath.filter.coefficients
    assert not result.missed and stopband(taps, 0.25) <= 1e-4
    free = tapwright.design(tables, coefficients={"bits": 14, "method": "optimize"})
    assert 6 < given_up(taps) < given_up(free.manifest.datapath.filter.coefficients) - 6
    told = re.search(
        r"meet the limits: ([\d.]+) dB, where rounding has ([\d.]+)", " ".join(str(result).split())
    )
    assert [float(figure) for figure in told.groups()] == pytest.approx(np.ravel(sqnr_pair(taps)), abs=0.051)


def test_a_limit_that_no_taps_meet_costs_no_sqnr():
    assert given_up(taps_of(TIGHT, bits=12, effort="low")) <= 6


def test_limits_on_both_the_band_and_the_sqnr_are_met_between_the_two_methods():
    tables = {"filter": TIGHT, "require": {"sqnr": 60}}
    missed = [
        len(tapwright.design(tables, coefficients={"bits": 14, "method": method}).missed)
        for method in ("round", "optimize", "auto")
    ]
    assert missed == [1, 1, 0]


def test_a_least_squares_design_is_fitted_to_its_limits_where_rounding_breaks_them():
    table = lowpass(61, {"ripple": 0.2}, {"attenuation": 70}, (0.2, 0.26)) | {"kind": "least_squares"}
    assert not meets_bands(taps_of(table, bits=13, method="round").values[0], table["bands"])
    assert meets_bands(taps_of(table, bits=13).values[0], table["bands"])


def test_a_floating_gain_keeps_the_sqnr_of_rounding_at_the_designed_gain():
    floated, plain = (
        taps_of(lowpass(33), bits=10, floating_gain=True),
        taps_of(lowpass(33), bits=10, method="round"),
    )
    assert floated.gain != 1
    assert sqnr_pair(floated)[0] >= sqnr_pair(plain)[0] - 6


def test_mti_weights_are_those_of_optimize():
    table = {"kind": "mti", "pulses": 5, "intervals": [25, 30, 27, 31]}
    auto = taps_of(table, bits=12)
    assert given_up(auto) > 6
    assert np.array_equal(auto.words, taps_of(table, bits=12, method="optimize").words)


def test_a_binary_point_that_differs_from_that_of_optimize_is_warned_of(repository):
    spec = tomllib.loads((repository / "examples" / "hilbert_iq.toml").read_text()) | {"output": {"bits": 18}}
    assert any("gives 18 with 16" in warning for warning in tapwright.design(spec).warnings)
    assert not any(
        "optimize" in text for text in tapwright.design(spec, output={"fraction_bits": 15}).warnings
    )


def test_a_long_filter_with_few_free_taps_is_searched():
    values = np.zeros(1500)
    values[::150] = signal.firwin(10, 0.3)
    table = given(values) | {
        "bands": [{"from": 0, "to": 0.0005, "gain": 1}, {"from": 0.002, "to": 0.004, "gain": 0}]
    }
    assert np.count_nonzero(taps_of(table, bits=8).words) <= 10


def test_a_differentiator_keeps_its_null_and_its_sqnr():
    segments = [{"from": -0.4, "to": 0.4, "gain": [-2.5133, 2.5133]}]
    found = taps_of({"kind": "complex_wls", "taps": 21, "phase_offset": 90, "segments": segments}, bits=12)
    assert found.words.sum() == 0 and given_up(found) <= 6


@pytest.mark.parametrize("keys", [{"phase": "minimum"}, {"kind": "least_squares"}])
def test_a_sloped_band_meets_its_limits_in_fixed_point(keys):
    bands = [
        {"from": 0.02, "to": 0.2, "gain": [1, 1.3], "ripple": 0.1},
        {"from": 0.3, "to": 0.5, "gain": 0, "attenuation": 60},
    ]
    found = taps_of({"kind": "equiripple", "bands": bands} | keys, bits=12)
    passed = gains(found.values[0], 0.02, 0.2)
    assert np.ptp(20 * np.log10(passed / np.linspace(1, 1.3, len(passed)))) <= 0.1
    assert stopband(found, 0.3) <= 1.3e-3 and given_up(found) <= 6


def test_a_heavy_passband_is_not_paid_for_from_the_stopband():
    table = lowpass(64, passband={"weight": 30})
    auto, plain = (taps_of(table, bits=14, method=method) for method in ("auto", "round"))
    assert stopband(auto, 0.3) <= 1.002 * stopband(plain, 0.3)
    assert np.ptp(gains(auto.values[0], 0, 0.2)) < 0.8 * np.ptp(gains(plain.values[0], 0, 0.2))
