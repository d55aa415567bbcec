"""What the scene generator makes, read straight from its samples; and theory against the model."""

import numpy as np
import pytest

from tapwright.gen.errors import InputError
from tapwright.gen.fixed.formats import from_components
from tapwright.gen.model import run_pulses
from tapwright.gen.scene.measure import echoes, measure_scene, plan_scene

from support.radar_specs import MAGNETRON, receiver

ROUNDED = {"method": "round"}
EMPTY = {"clutter": False, "targets": [], "noise": 0, "pulses": 24}
BASEBAND = {
    "sample_rate": "10 MHz",
    "filter": {"kind": "matched", "pulse": {"shape": "barker", "width": 26}},
    "coefficients": ROUNDED,
    "core": {"bins": 100, "bin_spacing": 2},
    "mti": {"intervals": ["1 ms", "1.3 ms"], "wavelength": "10 cm", "clutter_width": "0.5 m/s"},
}


def samples(resolved, **keys):
    return from_components(echoes(plan_scene(resolved, {**EMPTY, **keys})).words)[..., 0]


def on_the_model(resolved):
    return measure_scene(resolved, lambda pulses: run_pulses(resolved.datapath, pulses))


def test_a_target_has_its_delay_level_and_doppler():
    found = samples(receiver(BASEBAND), targets=[{"range": "1.5 km", "velocity": "7 m/s", "level": "-20 dB"}])
    assert np.flatnonzero(found[0]).tolist() == list(range(100, 126))
    times = np.cumsum([0, *np.resize([1e-3, 1.3e-3], 23)])
    np.testing.assert_allclose(found[:, 100], 3276.7 * np.exp(2j * np.pi * 140 * times), atol=0.71)


def test_noise_offset_and_clutter_level():
    resolved = receiver(BASEBAND)
    quiet = samples(resolved, noise=5, offset=-30)
    assert quiet.mean() == pytest.approx(-30 - 30j, abs=0.3)
    assert quiet.real.std() == pytest.approx(5, rel=0.05)
    clutter = samples(resolved, clutter={"level": "-20 dB", "width": "200 Hz"}, pulses=100)
    assert np.sqrt(np.mean(np.abs(clutter) ** 2)) == pytest.approx(3276.7, rel=0.05)


def test_the_converter_clips_and_the_result_says_so():
    resolved = receiver(BASEBAND, scene={"clutter": {"level": 0}})
    sent = echoes(plan_scene(resolved))
    assert (sent.words.min(), sent.words.max()) == (-32768, 32767)
    assert sent.clipped == pytest.approx(0.157 * sent.words.size, rel=0.15)  # erfc(1)
    assert f"{sent.clipped} input words clipped" in on_the_model(resolved).warnings[0]


def test_an_output_that_rounds_to_nothing_is_not_perfect_cancellation():
    result = on_the_model(receiver(BASEBAND, output={"bits": 4}))
    assert result["clutter_cancellation"].verilog < 20
    assert "coarser than the scene's noise" in result.warnings[0]


def test_the_burst_carries_the_transmit_phase():
    resolved = receiver(coefficients=ROUNDED)
    sent = echoes(plan_scene(resolved, {**EMPTY, "pulses": 200}))
    carrier = np.exp(-2j * np.pi * 60 / 72 * np.arange(42, 66))
    np.testing.assert_allclose(
        sent.words[:, 42:66, 0, 0] @ carrier / 12, 32767 * 10 ** (-3 / 20) * sent.transmit_phasors, rtol=1e-3
    )
    assert abs(sent.transmit_phasors.mean()) < 0.2


def test_a_seed_gives_the_same_samples():
    first, again, other = (samples(receiver(BASEBAND), noise=2, clutter={}, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("base", "changes"),
    [
        (BASEBAND, {"core": {"channels": 2, "samples_per_clock": 2}}),
        (BASEBAND, {"mti": {"clutter_doppler": "-5 m/s"}, "burst": {"source": "input", "reference": "cw"}}),
        (BASEBAND, {"scene": {"noise": 200}}),
        (MAGNETRON, {"filter": {"window": "hamming"}, "core": {"bins": 48}}),
        (MAGNETRON, {"burst": {"window": "rectangular", "length": 50}, "core": {"bins": 48}}),
        (MAGNETRON, {"burst": {"source": "input"}, "scene": {"burst_level": -48, "noise": 8}}),
    ],
    ids=["width", "moving clutter", "noise", "image", "burst image", "burst noise"],
)
def test_theory_predicts_each_limit(base, changes):
    result = on_the_model(receiver(base, coefficients=ROUNDED, **changes))
    for key, tolerance in {"clutter_cancellation": 1.0, "target_to_clutter": 1.2}.items():
        assert result[key].ideal == pytest.approx(result[key].theory, abs=tolerance)


def test_the_pictures_show_the_target_only_after_the_mti():
    target = {"bin": 30, "velocity": "-15 m/s", "level": "-50 dB"}
    before, after = on_the_model(receiver(BASEBAND, scene={"targets": [target]})).pictures

    def brightest(picture):
        row, column = np.unravel_index(picture.values.argmax(), picture.values.shape)
        return picture.y[row], picture.x[column]

    assert brightest(before)[1] == pytest.approx(0, abs=1)
    assert brightest(after) == (pytest.approx(0.9, abs=0.01), pytest.approx(-15, abs=0.3))


def test_only_chains_and_cancellers_have_a_default_scene():
    assert plan_scene(receiver(BASEBAND)).clutter
    assert plan_scene(receiver({"filter": {"kind": "mti"}})).clutter
    assert plan_scene(receiver(BASEBAND, mti=None)) is None
    with pytest.raises(InputError, match="scene: a scene is made of pulses"):
        plan_scene(receiver({"filter": {"kind": "taps", "values": [1, 2]}, "scene": {}}))
