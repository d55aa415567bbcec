import re

import numpy as np
import pytest

import tapwright

from support.front_door import cli, write_spec
from support.ordinary_specs import given_up, meets_bands, ordinary_spec
from support.specs_for_quantizer import lowpass


def open_lowpass(attenuation, edges, **keys):
    table = lowpass(None, {"ripple": 0.1}, {"attenuation": attenuation}, edges) | keys
    return {"filter": {key: value for key, value in table.items() if value is not None}}


def coefficients(result):
    return result.manifest.datapath.filter.coefficients


def passes_soundly(spec, taps, **keys):
    """Whether this stated length meets the bands and keeps its SQNR, by SciPy."""
    try:
        found = coefficients(tapwright.design(spec, filter={"taps": taps}, coefficients=keys))
    except tapwright.InputError:  # an even length, for a high-pass
        return False
    return meets_bands(found.values[0], spec["filter"]["bands"]) and given_up(found) <= 6


@pytest.mark.regress
def test_a_length_that_passes_only_in_float_grows_to_the_least_that_passes_in_fixed_point():
    spec = open_lowpass(96, (0.1, 0.15))
    result = tapwright.design(spec)
    assert result.words.shape == (1, 83) and not result.missed
    assert meets_bands(result.taps[0], spec["filter"]["bands"]) and given_up(coefficients(result)) <= 6
    assert not passes_soundly(spec, 81) and not passes_soundly(spec, 82)
    assert (
        "83 taps are the fewest that meet the limits with 18-bit words; 81 do in float."
        in result.assessment.notes
    )


@pytest.mark.parametrize("kind", ["equiripple", "least_squares", "windowed"])
def test_with_rounded_taps_it_is_the_first_length_that_passes_when_all_are_tried(kind):
    spec = open_lowpass(60, (0.1, 0.2), kind=kind)
    keys = {"bits": 12, "method": "round"}
    in_float = tapwright.design(spec, coefficients={"bits": 40, "method": "round"}).words.shape[1]
    first = next(taps for taps in range(in_float, 100) if passes_soundly(spec, taps, **keys))
    assert tapwright.design(spec, coefficients=keys).words.shape[1] == first


def test_a_limit_in_require_lengthens_the_filter_too():
    spec = open_lowpass(50, (0.1, 0.2)) | {"require": {"stopband_attenuation": 70}}
    for bits in (18, "auto"):
        result = tapwright.design(spec, coefficients={"bits": bits})
        count = result.words.shape[1]
        assert not result.missed
        assert all(
            tapwright.design(spec, filter={"taps": count - less}, coefficients={"bits": 30}).missed
            for less in (1, 2)
        )


def test_a_limit_that_no_length_can_mend_fails_at_the_length_that_meets_the_rest():
    spec = open_lowpass(50, (0.1, 0.2))
    result = tapwright.design(spec, output={"bits": 8}, require={"snr_loss": 0.1})
    assert [limit.key for limit in result.missed] == ["require.snr_loss"]
    assert result.words.shape == tapwright.design(spec).words.shape


def test_a_fitted_delay_grows_until_its_fixed_taps_reach_the_error():
    spec = {"filter": {"kind": "fractional_delay", "delay": 0.3, "oversampling": 1.5, "error": "-60 dB"}}
    keys = {"bits": 11, "method": "round"}
    result = tapwright.design(spec, coefficients=keys)
    count, at = result.words.shape[1], np.linspace(-1 / 3, 1 / 3, 2001)
    response = np.exp(-2j * np.pi * np.outer(at, np.arange(count) - (count - 1) / 2 - 0.3)) @ result.taps[0]
    assert np.mean(np.abs(response - 1) ** 2) <= 1e-6
    assert count > tapwright.design(spec, coefficients={"bits": 30}).words.shape[1]
    assert tapwright.design(spec, filter={"taps": count - 1}, coefficients=keys).missed


def test_selectable_sets_grow_together():
    sets = [{"bands": open_lowpass(60, edges)["filter"]["bands"]} for edges in ((0.1, 0.2), (0.2, 0.32))]
    spec = {"filter": {"kind": "equiripple", "sets": sets}}
    result = tapwright.design(spec, coefficients={"bits": 12, "method": "round"})
    assert all(meets_bands(taps, own["bands"]) for taps, own in zip(result.taps, sets, strict=True))
    assert result.words.shape[1] > tapwright.design(spec, coefficients={"bits": 30}).words.shape[1]


def test_a_reloadable_core_that_passes_keeps_its_length_and_gives_up_sqnr_instead():
    spec = open_lowpass(70, (0.1, 0.2))
    free, loaded = (
        tapwright.design(spec, coefficients={"bits": 14, "reloadable": flag}) for flag in (False, True)
    )
    in_float = tapwright.design(spec, coefficients={"bits": 30}).words.shape[1]
    assert loaded.words.shape[1] == in_float < free.words.shape[1]
    assert not loaded.missed and given_up(coefficients(free)) <= 6 < given_up(coefficients(loaded))


@pytest.mark.parametrize("point", ["", "fraction_bits = 8"])
def test_where_no_length_passes_the_error_names_a_word_length_that_does(point, tmp_path):
    text = """[filter]
kind = "equiripple"
bands = [{from = 0, to = 0.1, gain = 1, ripple = 0.1}, {from = 0.3, to = 0.5, gain = 0, attenuation = 70}]
[coefficients]
"""
    ran = cli("build", write_spec(tmp_path, f"{text}bits = 8\n{point}"), "-o", tmp_path / "out")
    assert ran.status == 1 and not (tmp_path / "out").exists()
    assert re.search(r"tiny.toml: coefficients.bits: .*\n.* dB, missed by [\d.]+ dB", ran.err)
    keys = re.findall(r"coefficients\.(\w+ = \d+)", ran.err)
    assert len(keys) == 1 + bool(point)
    assert not tapwright.design(text + "\n".join(keys)).missed


def test_a_sweep_gives_each_width_the_length_that_a_build_would():
    spec = open_lowpass(60, (0.1, 0.2))
    swept = tapwright.sweep(spec, coefficient_bits=[6, 11, 18], jobs=1)
    points = swept.to_json()["points"]
    assert [point["passed"] for point in points] == [False, True, True]
    built = [tapwright.design(spec, coefficients={"bits": bits}).words.shape[1] for bits in (11, 18)]
    assert [point["taps"] for point in points[1:]] == built and built[0] > built[1]
    assert "Length" in str(swept)


@pytest.mark.parametrize(
    ("seed", "longest"),
    [
        *((seed, 40) for seed in range(2)),
        *(pytest.param(seed, 300, marks=pytest.mark.regress) for seed in range(2, 306)),
    ],
)
def test_an_ordinary_spec_passes_or_is_refused_with_a_word_length_that_does(seed, longest):
    spec = ordinary_spec(seed, longest)
    try:
        result = tapwright.design(spec)
    except tapwright.TapwrightError as refusal:
        spec["coefficients"]["bits"] = int(re.search(r"Use coefficients.bits = (\d+)", str(refusal))[1])
        result = tapwright.design(spec)
    assert not result.missed and meets_bands(result.taps[0], spec["filter"]["bands"])
    assert (given_up(coefficients(result)) > 6) == any(
        "give up SQNR" in note for note in result.assessment.notes
    )
    count = result.words.shape[1]
    # The manual promises the very least only up to 128 taps, where every near miss gets the whole search.
    least = count if count <= 128 else round(0.9 * count)
    assert not passes_soundly(spec, least - 1) and not passes_soundly(spec, least - 2)


@pytest.mark.regress
def test_high_effort_finds_a_lucky_length_that_the_quick_search_passes_over():
    spec = ordinary_spec(35, 300)
    assert passes_soundly(spec, 178) and tapwright.design(spec).words.shape[1] > 178
    result = tapwright.design(spec, coefficients={"effort": "high"})
    assert result.words.shape[1] <= 178 and meets_bands(result.taps[0], spec["filter"]["bands"])


def test_a_reloadable_core_keeps_a_length_that_the_first_release_chose_too_long():
    bands = open_lowpass(60, (0.1, 0.15))["filter"]["bands"]
    bands[1:] = [bands[1] | {"to": 0.3}, bands[1] | {"from": 0.3, "attenuation": 80}]
    spec = {"filter": {"kind": "equiripple", "bands": bands}}
    for bits in (24, "auto"):
        keys = {"bits": bits, "method": "round"}
        lengths = [
            tapwright.design(spec, coefficients=keys | {"reloadable": flag}).words.shape[1]
            for flag in (False, True)
        ]
        assert lengths == [58, 72]


def test_a_missed_limit_names_its_band_by_its_place_in_the_spec():
    table = lowpass(21, {"ripple": 3}, {"attenuation": 90})
    table["bands"] = [band | {"weight": 1} for band in table["bands"][::-1]]
    (missed,) = tapwright.design({"filter": table}, coefficients={"method": "round"}).missed
    assert missed.key == "filter.bands[0].attenuation"
