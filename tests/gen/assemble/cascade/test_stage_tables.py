"""Specs with ``[[stage]]`` tables. What is expected comes from SciPy, on the manifest's words."""

import numpy as np
import pytest

import tapwright

from support.by_manifest import in_floats, misses, stages_of
from support.designing import band

TAPS = {"kind": "taps", "values": [0.1, 0.25, 0.3, 0.25, 0.1]}
LOWPASS = {"kind": "equiripple", "taps": 21, "bands": [band(0, 0.05, 1), band(0.2, 0.5, 0)]}
COMPENSATOR = {
    "kind": "cic_compensator",
    "bands": [band(0, 0.1, 1, ripple=0.1), band(0.4, 0.5, 0, attenuation=60)],
}
MASK = [band(0, 0.01, 1, ripple=0.1), band(0.02, 0.5, 0, attenuation=60)]


def cic(order=3, **keys):
    return {"kind": "cic", "order": order, **keys}


def mixer(frequency, **keys):
    return {"kind": "mixer", "frequency": frequency, **keys}


def row(*stages, **tables):
    return {"name": "row", "stage": list(stages), **tables}


ROWS = {
    "down": row(cic(decimate=5), COMPENSATOR | {"decimate": 2}),
    "up": row(
        COMPENSATOR | {"interpolate": 2}, cic(interpolate=6, delay=2), mixer(0.2), output={"complex": False}
    ),
    "a mixer between": row(
        TAPS | {"decimate": 2}, mixer(-0.1), LOWPASS | {"decimate": 3}, input={"complex": True}
    ),
    "rational": row({"kind": "resampler", "up": 3, "down": 2, "taps": 8}, LOWPASS | {"decimate": 2}),
    "down and up": row(LOWPASS | {"decimate": 3}, LOWPASS | {"interpolate": 3}),
}


@pytest.mark.parametrize("name", ROWS)
def test_each_stage_keeps_the_phase_of_upfirdn(name, tmp_path):
    result = tapwright.build(ROWS[name], tmp_path)
    path, rng = result.manifest.datapath, np.random.default_rng(1)
    words = rng.integers(-30000, 30000, 601) + (
        1j * rng.integers(-30000, 30000, 601) if path.input.complex else 0
    )
    given = tapwright.filter(tmp_path, words, "fixed", scale=1) * 2.0**-path.output.fraction_bits
    expected = in_floats(stages_of(result), words / 32768)
    assert given == pytest.approx(expected, abs=4e-5)
    assert np.abs(expected).max() > 0.05


def test_frequencies_are_at_the_stages_own_rate():
    bands = [{"from": 0, "to": "100 kHz", "gain": 1}, {"from": "400 kHz", "to": "1 MHz", "gain": 0}]
    plain = tapwright.design({"filter": LOWPASS}).words
    for before, change in ((cic(decimate=4), {"decimate": 2}), (cic(decimate=8), {"interpolate": 2})):
        stages = [before, LOWPASS | change | {"bands": bands}]
        assert np.array_equal(tapwright.design(row(*stages, sample_rate="8 MHz")).words, plain)


def test_the_manifest_has_the_stages_with_their_words_and_clocks():
    stages = [
        cic(5, decimate=64, output_bits=20),
        LOWPASS | {"decimate": 2, "bits": 12},
        TAPS | {"output_bits": 18},
    ]
    asked = row(*stages, sample_rate="10 MHz", clock="30 MHz", coefficients={"bits": 15})
    manifest = tapwright.design(asked).manifest.to_json()
    first, second, third = manifest["stages"]
    assert (manifest["format"], "coefficients" in manifest, manifest["core"]["decimate"]) == (2, False, 128)
    assert (first["kind"], first["order"], first["delay"], first["decimate"]) == ("cic", 5, 1, 64)
    assert (first["output"]["bits"], first["output"]["fraction_bits"], manifest["output"]["bits"]) == (
        20,
        19,
        18,
    )
    assert [stage["coefficients"]["bits"] for stage in (second, third)] == [12, 15]
    assert [stage["core"]["clocks_per_sample"] for stage in manifest["stages"]] == [3, 192, 384]


def test_a_real_output_has_no_q_after_the_last_stage_that_needs_it():
    asked = row(TAPS, mixer(0.1), TAPS, input={"complex": True}, output={"complex": False})
    assert [stage["output"]["complex"] for stage in stages_of(tapwright.design(asked))] == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize(
    ("core", "kinds"),
    [
        ({"decimate": 8}, ["cic"]),
        ({"decimate": 10}, ["cic", "filter"]),
        ({"interpolate": 10}, ["filter", "cic"]),
    ],
)
def test_a_lone_cic_gets_a_multiplier_only_where_its_gain_needs_one(core, kinds, tmp_path):
    result = tapwright.build({"filter": cic(), "core": core, "output": {"gain": 1}}, tmp_path)
    assert [stage["kind"] for stage in stages_of(result)] == kinds
    assert tapwright.filter(tmp_path, np.full(200, 12345), "fixed", scale=1)[-10:].tolist() == [12345] * 10


@pytest.mark.parametrize(
    "stages",
    [
        [cic(5, decimate=16), {"kind": "cic_compensator", "decimate": 2}],
        [
            {"kind": "equiripple", "decimate": 8},
            {"kind": "halfband", "decimate": 2},
            {"kind": "equiripple", "decimate": 2},
        ],
        [
            {"kind": "equiripple", "interpolate": 2},
            {"kind": "halfband", "interpolate": 2},
            cic(4, interpolate=8),
        ],
    ],
    ids=["a CIC", "filters", "up"],
)
def test_stages_without_bands_are_fitted_to_the_mask(stages):
    result = tapwright.design(row(*stages, require={"bands": MASK}))
    assert max(misses(result, MASK)) <= 0
    assert [held.key for held in result.assessment.requirements] == [
        "require.bands[0].ripple",
        "require.bands[1].attenuation",
    ]


@pytest.mark.regress
def test_rational_stages_are_fitted_too(tmp_path):
    """From 44.1 kHz to 48 kHz. Each tone's strongest image is found in the model's output."""
    stages = [{"kind": "equiripple", "interpolate": up, "decimate": down} for up, down in ((8, 7), (20, 21))]
    mask = [band(0, 18000, 1, ripple=0.1), band(26000, 3528000, 0, attenuation=60)]
    result = tapwright.design(row(*stages, sample_rate=44100, require={"bands": mask}))
    for frequency in range(310, 18000, 2930):
        given = in_floats(stages_of(result), np.cos(2 * np.pi * frequency / 44100 * np.arange(2 * 4410)))
        lines = np.abs(np.fft.rfft(given[-4800:])) / 2400
        assert 20 * np.log10(lines[frequency // 10]) == pytest.approx(0, abs=0.05)
        assert 20 * np.log10(np.delete(lines, frequency // 10).max()) <= -60


def test_the_mask_sees_an_alias_that_no_stage_sees():
    stages = [
        cic(1, decimate=16),
        COMPENSATOR | {"bands": [band(0, 0.16, 1, ripple=0.09), band(0.32, 0.5, 0, attenuation=61)]},
    ]
    result = tapwright.design(row(*stages, require={"bands": MASK}))
    [missed] = result.missed
    assert missed.key == "require.bands[1].attenuation"
    assert -missed.margin == pytest.approx(misses(result, MASK)[1], abs=0.01)


def test_a_stages_own_limit_is_named_by_its_place():
    result = tapwright.design(row(cic(decimate=4), COMPENSATOR | {"taps": 4}))
    assert {held.key for held in result.missed} == {
        "stage[1].bands[0].ripple",
        "stage[1].bands[1].attenuation",
    }


def test_automatic_widths_are_the_fewest_that_meet_a_limit_on_the_whole():
    asked = row(
        cic(decimate=4), COMPENSATOR, coefficients={"bits": "auto"}, require={"sqnr_coefficients": 90}
    )
    result = tapwright.design(asked)
    assert not result.missed
    taps = result.manifest.datapath.filter.coefficients
    narrower = row(
        cic(decimate=4), COMPENSATOR | {"taps": taps.taps, "bits": taps.bits - 1}, require=asked["require"]
    )
    assert tapwright.design(narrower).missed


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (row(), "stage: has 0 items"),
        (row(*[TAPS] * 17), "stage: .*limit is 16"),
        (row(TAPS, filter=TAPS), r"filter: \[\[stage\]\] tables stand in place"),
        ({"stage": TAPS}, r"stage: .*Write \[\[stage\]\]"),
        (row({}), r"stage\[0\].kind: missing"),
        (row(TAPS, cic(decimat=2)), r"stage\[1\].decimat: .*Did you mean 'decimate'"),
        (row(cic()), r"stage\[0\]: .*either decimate or interpolate"),
        (row(cic(decimate=2, bits=8)), r"stage\[0\].bits: .*output_bits"),
        (row(mixer(0.1, decimate=2)), r"stage\[0\]: a mixer keeps the rate"),
        (row(TAPS, mixer(0.1, sfdr=5)), r"stage\[1\].sfdr: "),
        (row(mixer(0.1, tunable=True), mixer(0.2, tunable=True)), r"stage\[1\].tunable: "),
        (row(TAPS, COMPENSATOR), r"stage\[1\].cic: missing"),
        (row(COMPENSATOR, cic(decimate=4)), r"stage\[0\].cic: missing"),
        (row({"kind": "mti", "pulses": 3}), r"stage\[0\].kind: .*spec of its own"),
        (row({"kind": "decimator"}), r"stage\[0\].kind: .*NAME_stages.toml"),
        (row(TAPS, {"kind": "equiripple"}), r"stage\[1\].bands: missing"),
        (row(TAPS, LOWPASS | {"bands": [band(0, 0.7, 1)]}), r"stage\[1\].bands\[0\]: .*not within"),
        (row(TAPS, TAPS | {"sets": [{}]}), r"stage\[1\].sets: only the first"),
        (row(TAPS | {"output_bits": 10}, output={"bits": 12}), r"stage\[0\].output_bits: "),
        (row(TAPS, TAPS, coefficients={"reloadable": True}), "coefficients.reloadable: "),
        (
            row({"kind": "taps", "values": [[1, 2], [2, 1]]}, TAPS, require={"bands": MASK}),
            "require.bands: .*sets",
        ),
        (row(TAPS, TAPS, output={"complex": True}), "output.complex: "),
        (row(TAPS, core={"kind": "range_bins"}), "core.kind: "),
        (row(TAPS, mti={}), "mti: "),
        (row(cic(decimate=4096), cic(decimate=8)), "stage: .*32768 in all"),
        (row(cic(decimate=4093), cic(interpolate=4091)), "stage: .*one filter of over"),
        (
            row(TAPS | {"interpolate": 4}, TAPS | {"decimate": 4}, sample_rate=1, clock=2),
            "clock: .*Raise it to 4 Hz",
        ),
        (
            row(TAPS | {"decimate": 2}, TAPS | {"interpolate": 2}, require={"bands": MASK}),
            "require.bands: .*no one filter",
        ),
        ({"filter": cic(decimate=4)}, r"filter.decimate: .*belongs in \[core\]"),
        (
            {"filter": cic(10, delay=2), "core": {"decimate": 4096}, "input": {"bits": 64}},
            "output.bits: full precision is 194",
        ),
    ],
)
def test_a_fault_is_named_by_its_place(asked, message):
    with pytest.raises(tapwright.InputError, match=message):
        tapwright.design(asked)


def test_a_cic_of_too_low_an_order_is_said_to_be_the_cause():
    with pytest.raises(tapwright.TapwrightError, match=r"(?s)require.bands: .*Raise a CIC's order"):
        tapwright.design(
            row(cic(1, decimate=16), {"kind": "cic_compensator", "decimate": 2}, require={"bands": MASK})
        )
