"""The burst's amplitude correction and its frequency, in the integer model, against the formulas."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from tapwright.gen.errors import InputError
from tapwright.gen.files.manifest import Hardware, Manifest
from tapwright.gen.files.manifest.reader import manifest_from
from tapwright.gen.fixed.burst import SCALED_ERROR_BOUND, SCALED_ERROR_RMS, correction, polar
from tapwright.gen.fixed.formats import from_components
from tapwright.gen.fixed.levelling import FixedGain
from tapwright.gen.loss.assess import assess
from tapwright.gen.model import Pulse, run_pulses
from tapwright.gen.scene.measure import measure_scene, plan_scene

from support.radar_specs import AGILE, burst_stage, receiver
from support.transmitter import gains, sampled

CARRIER = 60 / 72
ROUNDED = {"method": "round"}


def levelled(levels_db, *, train=False, **keys):
    """The size of one steady echo's bin, for a transmitter at these levels. -inf leaves out the burst."""
    burst = {"amplitude": True, **keys}
    path = receiver(coefficients=ROUNDED, core={"bins": 1}, burst=burst, mti=None).datapath
    levels = 10 ** (np.array(levels_db, float) / 20)
    envelopes = np.zeros((len(levels), 252), complex)
    envelopes[:, :108], envelopes[:, 144:] = (
        0.3 * levels[:, None],
        0.2 * np.where(levels, levels, 1)[:, None],
    )
    pulses = sampled(
        envelopes * np.exp(2j * np.pi * np.random.default_rng(1).random((len(levels), 1))), CARRIER
    )
    if train:
        pulses = [Pulse(np.concatenate([pulse.samples for pulse in pulses]), train=len(pulses))]
    bins = from_components(np.concatenate([output.words for output in run_pulses(path, pulses)]))[:, 0]
    return bins * 2.0**-path.output.fraction_bits / 0.2


@pytest.mark.parametrize(
    "levels",
    [np.random.default_rng(2).uniform(-1, 1, 400), np.sin(np.arange(400) / 3), np.arange(400) % 2 * 2 - 1],
    ids=["random", "ripple", "alternating"],
)
def test_2_db_of_variation_comes_down_to_under_a_fiftieth(levels):
    left = 20 * np.log10(np.abs(levelled(levels, train=True)))
    assert np.sqrt(np.mean(np.diff(left) ** 2)) < 0.02 < 0.2 < np.sqrt(np.mean(np.diff(levels) ** 2))


@pytest.mark.parametrize("train", [False, True])
@pytest.mark.parametrize("keys", [{}, {"mean_pulses": 10}, {"mean_pulses": 500}, {"correct": False}])
def test_the_gain_is_the_mean_over_the_burst_within_5_db(keys, train):
    levels = np.array([-np.inf, 2, 1, -2.5, 9, 9, -np.inf, -np.inf, 0, -12, -4, *[3] * 30])
    lengths = 10 ** (levels / 20)
    due = gains(lengths, keys.get("mean_pulses", 70)) * np.where(lengths, lengths, 1)
    found = levelled(levels, train=train, **keys)
    np.testing.assert_allclose(np.abs(found), due, rtol=2e-4)
    assert (np.ptp(np.angle(found[lengths > 0])) < 1e-3) == keys.get("correct", True)


@pytest.mark.parametrize(("bits", "threshold", "unit_bits"), [(24, 13264, 22), (10, 1, 8), (60, 3, 40)])
def test_the_scaled_phasor_is_as_accurate_as_the_word_lengths_assume(bits, threshold, unit_bits):
    burst, rng = (
        burst_stage(bits, threshold, unit_bits, amplitude=True, mean_pulses=16),
        np.random.default_rng(3),
    )
    errors = []
    for size in np.geomspace(3 * threshold + 3, 2.0 ** (bits - 3), 12):
        sent = size * 10 ** (rng.normal(0, 3, 60).clip(-9, 9) / 20) * np.exp(2j * np.pi * rng.random(60))
        phasors, running = [(round(b.real), round(b.imag)) for b in sent], FixedGain(burst.levelling)
        exact = np.array([complex(*phasor) for phasor in phasors])
        due = exact.conj() / np.abs(exact) * gains(np.abs(exact), 16) * 2.0**unit_bits
        for phasor, factor in zip(phasors, due, strict=True):
            real, imag, _ = correction(burst, phasor, running.step(polar(burst, phasor)[3], weak=False))
            errors.append(abs(complex(real, imag) - factor))
    assert max(errors) < SCALED_ERROR_BOUND
    assert np.sqrt(np.mean(np.square(errors))) < 1.1 * SCALED_ERROR_RMS


def test_the_highest_gain_overflows_no_inner_word():
    path = receiver(
        core={"bins": 1}, burst={"source": "input", "amplitude": True}, coefficients=ROUNDED
    ).datapath
    taps, pulses = path.filter.coefficients.values[0, ::-1], []
    for angle in np.linspace(0, 2 * np.pi, 40):
        worst = np.where((taps * np.exp(1j * angle)).real > 0, 32767, -32768)[:, None, None]
        padding = np.zeros((144, 1, 1), np.int64)
        burst = np.concatenate([worst // (4 if pulses else 1), padding])
        pulses.append(Pulse(np.concatenate([padding, worst]), burst))
    turned = list(run_pulses(path.head(2), pulses))
    assert not any(output.overflow.any() for output in turned)
    assert max(output.words.max() for output in turned) > path.stages[1].output.highest / 2


TIMES = np.arange(108) - 53.5
SHAPES = {
    "rectangular": ({"width": 72}, np.abs(TIMES) < 36, 0.886 / 72),
    "triangular": ({"shape": "triangular", "width": 40}, np.maximum(1 - np.abs(TIMES) / 40, 0), 0.638 / 40),
    "gaussian": ({"shape": "gaussian", "width": 30}, 2.0 ** -((TIMES / 15) ** 2), 0.624 / 30),
    "longer than the window": ({"width": 150}, np.ones(108), 0.886 / 150),
    "trapezoidal": (
        {"shape": "trapezoidal", "width": 60, "rise": 4, "fall": 36},
        np.clip(np.minimum((40 + TIMES) / 4, (40 - TIMES) / 36), 0, 1),
        0.8 / 60,
    ),
}


def offsets_read(pulse, envelope, offsets, carrier=CARRIER, **keys):
    """In cycles a sample, for each offset at several phases: offsets × phases."""
    changes = {"filter": {"pulse": pulse, "if_frequency": 72e6 * carrier}, "core": {"bins": 1}, "mti": None}
    path = receiver(coefficients=ROUNDED, burst={"measure_frequency": True, **keys}, **changes).datapath
    turns = offsets[:, None, None] * TIMES + np.arange(5)[:, None] / 10
    envelopes = np.pad((0.7 * envelope * np.exp(2j * np.pi * turns)).reshape(-1, 108), ((0, 0), (0, 144)))
    words = [output.burst_frequency[0] for output in run_pulses(path, sampled(envelopes, carrier))]
    scale = Manifest(path, Hardware(0, 0)).to_json()["burst"]["frequency"]["hz_per_lsb"] / 72e6
    return np.reshape(words, (len(offsets), -1)) * scale


@pytest.mark.parametrize("carrier", [CARRIER, 0.25, 1.13])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_frequency_is_right_to_a_hundredth_of_the_bandwidth(shape, carrier):
    pulse, envelope, bandwidth = SHAPES[shape]
    offsets = np.linspace(-1, 1, 9) * bandwidth
    assert (
        np.abs(offsets_read(pulse, envelope, offsets, carrier) - offsets[:, None]).max() < 0.002 * bandwidth
    )


@pytest.mark.parametrize(
    ("start", "stop", "scale"), [(0, 108, 1), (12, 96, 1), (22, 86, 0.99), (25, 97, 0.98), (29, 79, 0.9)]
)
def test_a_burst_of_another_width_or_place_reads_as_the_manual_says(start, stop, scale):
    envelope = (start <= np.arange(108)) & (np.arange(108) < stop)
    read = offsets_read({"width": 72}, envelope, np.array([0.005]))
    # The phase steps from one centroid to the other, of two Kaiser windows that lie 32 samples apart.
    tapers = [np.pad(np.kaiser(40, 6), (first, 68 - first)) for first in (18, 50)]
    early, late = (np.average(TIMES, weights=taper * envelope) for taper in tapers)
    assert read.mean() / 0.005 == pytest.approx((late - early) / 32, abs=0.003)
    assert read.mean() / 0.005 == pytest.approx(scale, abs=0.006)


def test_a_weak_burst_reads_zero_and_a_steady_reference_reads_true():
    offsets = np.array([0.004])
    assert not offsets_read({"width": 72}, np.full(108, 0.001), offsets).any()
    assert offsets_read({"width": 20}, np.ones(108), offsets, reference="cw") == pytest.approx(
        0.004, rel=0.005
    )


def test_a_burst_too_short_to_tell_from_its_image_is_warned_of():
    changes = {
        "filter": {"pulse": {"width": 6}, "if_frequency": "30.24 MHz"},
        "burst": {"measure_frequency": True},
    }
    assert "of the pulse's bandwidth" in " ".join(assess(receiver(coefficients=ROUNDED, **changes)).warnings)


def on_the_model(**changes):
    resolved = receiver(**{"coefficients": ROUNDED} | changes)
    return measure_scene(resolved, lambda pulses: run_pulses(resolved.datapath, pulses))


def test_the_report_ranks_the_jitter_and_names_the_key():
    narrow = {"amplitude_jitter": "0.1 dB", "clutter": {"width": "0.5 Hz"}, "noise": 1}
    result = on_the_model(scene=narrow)
    assert "each on its own: amplitude jitter 38.8 dB" in result.notes[1]  # 1.15 % rms
    assert "burst.amplitude = true" in result.notes[2]
    corrected = on_the_model(scene=narrow, burst={"amplitude": True})
    assert "each on its own: amplitude jitter after its correction" in corrected.notes[1]
    for row, least in ((result["clutter_cancellation"], 38), (corrected["clutter_cancellation"], 78)):
        assert least < row.verilog == pytest.approx(row.theory, abs=1)
    for each in (result, corrected):
        assert each["target_snr"].verilog == pytest.approx(each["target_snr"].theory, abs=0.5)


def test_an_offset_costs_what_the_filters_response_says():
    filter = {"window": "rectangular", "length": 72}
    scene = {"frequency_offset": "-400 kHz", "pulses": 20, "clutter": False}
    result = on_the_model(filter=filter, scene=scene, burst={"measure_frequency": True})
    loss = result["frequency_offset_loss"]
    assert (loss.verilog, loss.ideal, loss.theory) == pytest.approx(
        [-20 * np.log10(np.sinc(0.4))] * 3, abs=0.1
    )
    assert result["burst_frequency"].verilog == pytest.approx(-400e3, abs=1e3)
    assert f"costs {loss.verilog:.2f} dB" in result.notes[-1]


def test_each_set_has_its_own_window_and_the_same_threshold():
    sets = [{"pulse": {"width": 72}}, {"length": 60, "pulse": {"shape": "gaussian", "width": 16}}]
    burst = {"threshold": "-30 dB", "sets": [{}, {"first_sample": 10, "length": 50}]}
    resolved = receiver(filter={"sets": sets}, burst=burst, coefficients=ROUNDED, mti=None)
    burst_taps = np.abs(resolved.datapath.stages[1].filter.coefficients.values[1, ::-1])
    assert 10 <= np.flatnonzero(burst_taps)[0] < np.flatnonzero(burst_taps)[-1] < 60
    for set, (level, weak) in itertools.product((0, 1), ((-29, False), (-31, True))):
        scene = {"set": set, "burst_level": level, "pulses": 16, "clutter": False, "targets": []}
        warnings = measure_scene(
            replace(resolved, spec=replace(resolved.spec, scene=scene)),
            lambda pulses: run_pulses(resolved.datapath, pulses),
        ).warnings
        assert ("16 bursts were weak" in " ".join(warnings)) == weak


def test_a_manifest_keeps_all_of_it():
    path = receiver(AGILE).datapath
    document = Manifest(path, Hardware(0, 0)).to_json()
    assert manifest_from(document).to_json() == document
    for key, value in (("windows", [[0, 99], [0, 7]]), ("mean_pulses", 0), ("frequency", {"lags": [3]})):
        with pytest.raises(InputError, match="Build the bundle again"):
            manifest_from(document | {"burst": document["burst"] | {key: value}})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"burst": {"mean_pulses": 20}}, "burst.mean_pulses: belongs to amplitude = true"),
        ({"burst": {"amplitude": True, "mean_pulses": 5}}, "burst.mean_pulses: .*10"),
        ({"burst": {"sets": [{}, {}]}}, "burst.sets: has 2 tables, and the filter has 1 set"),
        ({"burst": {"sets": [{"correct": False}]}}, r"burst.sets\[0\].correct"),
        ({"burst": {"sets": [{"length": 300}]}}, r"burst.sets\[0\].length: .* after bin 0's"),
        ({"burst": {"length": 3, "window": "hamming", "measure_frequency": True}}, "needs 4 or more"),
        ({"core": {"runtime_geometry": True}}, "core.runtime_geometry: .*reloadable = true"),
        ({"core": {"least_bin_spacing": 8}}, "core.least_bin_spacing: .*runtime_geometry = true"),
        ({"scene": {"set": 1}}, "scene.set: the filter's last set is 0"),
        ({"scene": {"amplitude_jitter": "-1 dB"}}, "scene.amplitude_jitter"),
        ({"scene": {"frequency_offset": "50 MHz"}}, "scene.frequency_offset"),
    ],
)
def test_bad_keys_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        plan_scene(receiver(coefficients=ROUNDED, **changes))
