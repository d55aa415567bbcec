"""What the radar designs' goals make the quantizer keep."""

import numpy as np
import pytest

from support.radar_specs import receiver

STAGGER = {
    "kind": "mti",
    "intervals": ["1000 us", "1200 us", "1080 us", "1240 us"],
    "clutter_width": "4.4 Hz",
}


def quantized(table, bits, method="optimize"):
    resolved = receiver({"filter": table}, coefficients={"bits": bits, "method": method})
    return resolved.datapath.filter.coefficients, resolved.design


def figures(table, bits):
    """In float, rounded and optimized."""
    (rounded, design), (optimized, _) = (quantized(table, bits, method) for method in ("round", "optimize"))
    every = (design.weights, rounded.values, optimized.values)
    return [{figure.key: figure.value for figure in design.figures(weights)} for weights in every]


def test_an_iq_filter_keeps_q_as_i_reversed_and_holds_down_its_leaks():
    table = {"kind": "matched", "taps": 120, "if_frequency": 0.2396, "window": "kaiser"}
    words = quantized(table, 9)[0].words[0]
    assert np.array_equal(words[:, 1], words[::-1, 0])
    _, rounded, optimized = figures(table, 9)
    for key, gain_db in {
        "image_rejection": 10,
        "image_band_rejection": 3,
        "far_sidelobe_rejection": 0.5,
    }.items():
        assert optimized[key] > rounded[key] + gain_db
    assert optimized["dc_rejection"] > 100


def test_taps_stay_rounded_where_the_float_design_limits_every_rejection():
    table = {"kind": "matched", "taps": 41, "if_frequency": 0.2396, "window": "hamming"}
    assert np.array_equal(quantized(table, 18)[0].words, quantized(table, 18, "round")[0].words)


def test_coarse_taps_keep_a_chirps_sidelobes():
    table = {
        "kind": "matched",
        "window": "hamming",
        "pulse": {"shape": "lfm", "width": 400, "bandwidth": 0.25},
    }
    ideal, rounded, optimized = figures(table, 4)
    assert rounded["peak_sidelobe"] > ideal["peak_sidelobe"] + 6
    assert optimized["peak_sidelobe"] < ideal["peak_sidelobe"] + 2
    assert optimized["integrated_sidelobe"] < ideal["integrated_sidelobe"] + 0.5


def test_rounding_ruins_a_staggered_canceller():
    ideal, rounded, _ = figures({**STAGGER, "pulses": 5}, 12)
    assert ideal["improvement_factor"] == pytest.approx(118, abs=0.5)
    assert rounded["improvement_factor"] == pytest.approx(67, abs=0.5)


@pytest.mark.parametrize(
    ("keys", "bits"),
    [
        ({"pulses": 5}, 12),
        ({"pulses": 5}, 18),
        ({"pulses": 4, "normalize": "noise"}, 11),
        ({"pulses": 4, "method": "optimum"}, 10),
        ({"pulses": 4, "clutter_doppler": "30 Hz"}, 12),
    ],
)
def test_every_phase_keeps_its_improvement_factor(keys, bits):
    table = {**STAGGER, **keys}
    ideal, _, optimized = figures(table, bits)
    for phase in range(4):
        key = f"improvement_factor_{phase}"
        assert optimized[key] == pytest.approx(ideal[key], abs=0.5)
    taps, _ = quantized(table, bits)
    assert np.all(
        np.linalg.norm(taps.values - taps.ideal, axis=1) <= 0.02 * np.linalg.norm(taps.ideal, axis=1)
    )
    if not {"method", "clutter_doppler"} & set(keys):
        assert not taps.words.sum(axis=1).any()


def test_binomial_weights_stay_binomial():
    assert quantized({"kind": "mti", "pulses": 4}, 12)[0].values.tolist() == [[1, -3, 3, -1]]


def test_without_a_clutter_width_the_low_moments_stay_small():
    table = {"kind": "mti", "pulses": 5, "intervals": [25, 30, 27, 31]}
    ages = np.array([0, 31, 58, 88, 113]) / 28.25
    rounded, optimized = (quantized(table, 12, method)[0].values[0] for method in ("round", "optimize"))
    assert optimized.sum() == 0
    step = 2.0**-8
    assert abs(optimized @ ages) < step / 10 < abs(rounded @ ages)
