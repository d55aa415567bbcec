"""The kinds decimator and interpolator. Each mask is judged by NumPy, on the words in the manifest."""

import tomllib

import numpy as np
import pytest

import tapwright

from support.by_manifest import equivalent, misses, random_mask, stages_of
from support.designing import band

MASK = [band(0, 0.02, 1, ripple=0.1), band(0.04, 0.5, 0, attenuation=70)]
QUICK_SEEDS = (5, 9, 19, 30, 49)


def spec(factor=16, bands=MASK, kind="decimator", tables=None, **keys):
    return {"name": "chosen", "filter": {"kind": kind, "factor": factor, "bands": bands, **keys}} | (
        tables or {}
    )


def kinds(result):
    return [stage["kind"] for stage in stages_of(result)]


@pytest.mark.parametrize(
    "seed",
    [pytest.param(seed, marks=[pytest.mark.regress] * (seed not in QUICK_SEEDS)) for seed in range(100)],
)
def test_a_random_mask_is_met(seed):
    asked = random_mask(seed)
    result = tapwright.design(asked)
    core = result.manifest.datapath.core
    assert core.decimate * core.interpolate == asked["filter"]["factor"]
    assert max(misses(result, asked["filter"]["bands"])) <= 0
    assert not result.missed
    assert "cic" not in asked["filter"] or "cic" not in kinds(result)


@pytest.mark.parametrize(
    ("factor", "bands"),
    [
        (2, [band(0, 0.2, 0, attenuation=60), band(0.3, 0.5, 1, ripple=0.1)]),
        (
            20,
            [
                band(0, 0.048, 0, attenuation=60),
                band(0.056, 0.069, 1, ripple=0.1),
                band(0.077, 0.5, 0, attenuation=60),
            ],
        ),
        (13, [band(0, 0.03, 1, ripple=0.1), band(0.046, 0.5, 0, attenuation=60)]),
        (101, [band(0, 0.001, 1, ripple=0.1), band(0.008, 0.5, 0, attenuation=60)]),
        pytest.param(
            16, [band(0, 0.02, 1, ripple=0.1), band(0.04, 0.5, 0, attenuation=160)], marks=pytest.mark.regress
        ),
        pytest.param(
            16384,
            [band(0, 2e-5, 1, ripple=0.1), band(4e-5, 0.5, 0, attenuation=90)],
            marks=pytest.mark.regress,
        ),
    ],
    ids=["high-pass", "a higher Nyquist zone", "a prime", "a prime and a narrow band", "deep", "the largest"],
)
def test_an_unusual_mask_is_met(factor, bands):
    assert max(misses(tapwright.design(spec(factor, bands)), bands)) <= 0


def test_a_cic_alone_is_chosen_where_it_is_flat_enough():
    bands = [band(0, 0.001, 1, ripple=0.5), band(0.0615, 0.0635, 0, attenuation=60)]
    result = tapwright.design(spec(bands=bands))
    assert kinds(result) == ["cic"]
    assert max(misses(result, bands)) <= 0


def test_the_cic_key_is_obeyed_and_the_default_is_no_dearer_than_either():
    results = {cic: tapwright.design(spec(cic=cic)) for cic in (True, False, None)}
    assert "cic" in kinds(results[True])
    assert "cic" not in kinds(results[False])
    multipliers = {cic: result.manifest.hardware.multipliers for cic, result in results.items()}
    assert multipliers[None] == multipliers[True] < multipliers[False]


def test_the_report_lists_the_candidates_with_the_chosen_one_first():
    result = tapwright.design(spec())
    [listing] = [each for each in result.assessment.listings if each.title.startswith("Candidates")]
    rows = [dict(zip(listing.columns, row, strict=True)) for row in listing.rows]
    assert [row["Status"] for row in rows].count("chosen") == 1 < len(rows)
    assert rows[0]["Status"] == "chosen"
    assert rows[0]["Cost"] == min(row["Cost"] for row in rows)
    assert rows[0]["Multipliers"] == result.manifest.hardware.multipliers


@pytest.mark.parametrize(
    "asked",
    [
        spec(if_frequency=0.2, tunable=True, tables={"output": {"gain": 0.7}, "require": {"sqnr": 60}}),
        pytest.param(
            spec(
                kind="interpolator",
                cic=False,
                tables={"input": {"complex": True}, "output": {"bits": "auto"}},
            ),
            marks=pytest.mark.regress,
        ),
        pytest.param(spec(cic=False, tables={"coefficients": {"bits": "auto"}}), marks=pytest.mark.regress),
    ],
    ids=["down-converter", "interpolator", "fewest bits"],
)
def test_the_stages_in_the_bundle_build_the_same_core_and_can_be_edited(asked, tmp_path):
    tapwright.build(asked, tmp_path / "chosen")
    stated = tmp_path / "chosen/chosen_stages.toml"
    tapwright.build(stated, tmp_path / "again")
    for name in ("chosen.v", "manifest.json"):
        assert (tmp_path / "again" / name).read_text() == (tmp_path / "chosen" / name).read_text()

    edited = tomllib.loads(stated.read_text())
    longest = max(edited["stage"], key=lambda table: table.get("taps", 0))
    longest["taps"] -= 8
    assert {
        held.key[:13]
        for held in tapwright.design(edited, output={"bits": 20}, coefficients={"bits": 18}).missed
    } == {"require.bands"}
    del longest["taps"]
    assert max(misses(tapwright.design(edited), MASK)) <= 0


@pytest.mark.regress
def test_a_slope_in_the_passband_is_followed():
    bands = [band(0, 0.02, 1, ripple=0.1) | {"gain": [1, 1.5]}, MASK[1]]
    result = tapwright.design(spec(bands=bands, tables={"core": {"clocks_per_sample": 4}}))

    at = np.linspace(0, 0.02, 200)
    taps = equivalent(stages_of(result))
    gains = np.abs(np.exp(-2j * np.pi * np.outer(at, np.arange(len(taps)))) @ taps)
    assert np.abs(20 * np.log10(gains / (1 + 25 * at))).max() <= 0.05


def test_a_fast_converter_gets_stages_that_suit_its_beats():
    asked = spec(48, [band(0, 0.007, 1, ripple=0.1), band(0.0138, 0.5, 0, attenuation=60)])
    stages = stages_of(tapwright.design(asked, sample_rate=1, clock=0.25))
    assert stages[0]["core"]["samples_per_clock"] == 4
    assert stages[0]["decimate"] in (2, 4, 8, 12, 16, 24)


def test_too_few_bits_are_refused_with_a_width_that_works():
    with pytest.raises(tapwright.TapwrightError, match=r"coefficients.bits: no lengths meet") as refusal:
        tapwright.design(spec(), coefficients={"bits": 7})
    bits = int(str(refusal.value).split("Use ")[1].split()[0])
    assert max(misses(tapwright.design(spec(), coefficients={"bits": bits}), MASK)) <= 0


@pytest.mark.parametrize(
    ("asked", "warning"),
    [
        (spec(32), "The mask stops nothing at 0.01125"),
        (spec(bands=[MASK[0], band(0.04, 0.2, 0, attenuation=70)]), "The mask stops nothing at 0.2025"),
        (spec(if_frequency=0.01), "mirror image, which lies only 0.02"),
    ],
)
def test_a_mask_that_lets_something_into_the_band_is_warned_of(asked, warning):
    assert warning in " ".join(tapwright.design(asked).warnings)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (
            spec(4099, [band(0, 1e-5, 1, ripple=1), band(1e-4, 0.5, 0, attenuation=60)]),
            "filter.factor: .*prime factor 4099",
        ),
        (spec(20000), "filter.factor: .*limit is 16384"),
        (
            spec(8, [band(0, 0.05, 1, ripple=1), band(0.050001, 0.5, 0, attenuation=60)]),
            "filter.bands: no stages .* Widen",
        ),
        (
            spec(7, [band(0, 0.06, 1, ripple=1), band(0.08, 0.5, 0, attenuation=60)], cic=True),
            "filter.cic: no CIC",
        ),
        (spec(bands=[MASK[0], band(0.04, 0.5, 0)]), "filter.bands: .*Give one an attenuation"),
        (spec(bands=[band(0, 0.02, 1), MASK[1]]), "filter.bands: no passband has a limit"),
        (spec(tunable=True), "filter.tunable: .*if_frequency"),
        (spec(tables={"core": {"decimate": 4}}), "core.decimate: the stages decimate by 16"),
        (spec(tables={"require": {"bands": MASK}}), "require.bands: filter.bands is already"),
        (spec(15, tables={"core": {"samples_per_clock": 2}}), "at 2 samples a clock"),
    ],
)
def test_what_cannot_be_built_is_refused(asked, message):
    with pytest.raises(tapwright.InputError, match=message):
        tapwright.design(asked)
