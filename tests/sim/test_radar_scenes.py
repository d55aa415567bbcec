"""Whole receivers as emitted Verilog, on generated scenes."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tapwright.gen.fixed.formats import from_components
from tapwright.gen.model import Pulse, run_pulses
from tapwright.gen.scene.measure import SceneResult, echoes, measure, measure_scene, plan_scene
from tapwright.hdl.generate import emit
from tapwright.sim import engine

from support.radar_specs import receiver

STAGGER = {"intervals": ["1000 us", "1200 us", "1080 us", "1240 us"], "clutter_width": "4.4 Hz"}
STRONG_CLUTTER = {"clutter": {"level": "-10 dB"}, "noise": 2, "transmit_phase": "random"}


def verilog_of(resolved):
    """The Verilog as a function of pulses. Every word that it gives is also held against the model."""
    text, manifest = emit(resolved.datapath)

    def run(pulses):
        outputs = list(engine.run_pulses(manifest, text, pulses))
        for found, due in zip(outputs, run_pulses(resolved.datapath, pulses), strict=True):
            assert np.array_equal(found.words, due.words)
            assert np.array_equal(found.burst_phasor, due.burst_phasor)
            assert found.burst_weak == due.burst_weak
        return outputs

    return run


@pytest.mark.parametrize("mti", [{}, pytest.param({"pulses": 5, "bits": 14}, marks=pytest.mark.regress)])
def test_a_target_under_full_scale_clutter_is_within_1_db_of_float(mti):
    resolved = receiver(output={"bits": 24}, mti=mti, scene=STRONG_CLUTTER)
    result = measure_scene(resolved, verilog_of(resolved))
    ratio = result["target_to_clutter"]
    assert ratio.verilog == pytest.approx(ratio.ideal, abs=1)
    assert ratio.verilog == pytest.approx(ratio.theory, abs=2)
    assert ratio.verilog > 30
    assert result["clutter_cancellation"].verilog > 60
    assert result["target_snr"].verilog == pytest.approx(result["target_snr"].ideal, abs=0.1)
    assert result["target_snr"].verilog == pytest.approx(result["target_snr"].theory, abs=0.5)
    phase_error = result["doppler_phase_error"]
    assert phase_error.verilog == pytest.approx(phase_error.ideal, abs=0.02)


def test_without_the_correction_the_clutter_does_not_cancel():
    resolved = receiver(output={"bits": 24}, burst={"correct": False}, scene=STRONG_CLUTTER)
    result = measure_scene(resolved, verilog_of(resolved))
    assert result["clutter_cancellation"].verilog == pytest.approx(0, abs=1.5)
    assert result["target_to_clutter"].verilog < -20


def test_the_measured_improvement_factor_is_the_formulas():
    resolved = receiver(
        {"filter": {"kind": "mti", "pulses": 4, **STAGGER}}, input={"bits": 24}, core={"bins": 256}
    )
    run, weights = verilog_of(resolved), resolved.datapath.filter.coefficients.values
    left = []
    for phase, taps in enumerate(weights):
        times = np.cumsum([0, *(40e-6 * [25, 30, 27, 31][(phase - back) % 4] for back in (1, 2, 3))])
        left.append(taps @ np.exp(-2 * (np.pi * 4.4 * np.subtract.outer(times, times)) ** 2) @ taps)
    formula = 10 * np.log10(np.sum(weights**2) / np.sum(left))
    for method in ("exact", "direct", "interpolated"):
        found = measure(plan_scene(resolved, {"clutter": {"method": method}}), run)["improvement_factor"]
        assert found.standard_error < 0.3
        assert found.verilog == pytest.approx(formula, abs=3 * found.standard_error)
        assert found.theory == pytest.approx(formula, abs=0.1)


@pytest.mark.parametrize(
    ("window", "sidelobe", "loss"), [("rectangular", -13.5, 0.0), ("hamming", -41.0, 1.35)]
)
def test_the_lfm_figures_come_out_of_the_verilog(window, sidelobe, loss):
    table = {"kind": "matched", "window": window, "pulse": {"shape": "lfm", "width": 400, "bandwidth": 0.25}}
    core = {"bins": 799, "bin_spacing": 1, "clocks_per_sample": 100}
    resolved = receiver({"filter": table}, core=core, coefficients={"bits": 12, "effort": "low"})
    chirp = np.rint(30000 * np.exp(1j * np.pi * 0.25 / 400 * (np.arange(400) - 199.5) ** 2))
    sent = [np.pad(chirp, 399), np.pad([1.0 + 0j], (399, 798))]
    pulses = [Pulse(np.stack([x.real, x.imag], axis=-1)[:, None].astype(np.int64)) for x in sent]
    compressed, impulse = (
        np.abs(from_components(out.words)[:, 0]) ** 2 for out in verilog_of(resolved)(pulses)
    )
    assert compressed.argmax() == 399
    null = np.argmax(np.diff(compressed[399:]) > 0)
    sidelobes = np.delete(compressed, np.arange(399 - null, 400 + null))
    assert 10 * np.log10(sidelobes.max() / compressed.max()) == pytest.approx(sidelobe, abs=0.1)
    matched_peak = impulse.sum() * np.sum(np.abs(chirp) ** 2)
    assert 10 * np.log10(matched_peak / compressed.max()) == pytest.approx(loss, abs=0.01)


def test_a_weak_burst_is_flagged_and_a_short_or_long_pulse_shifts_no_later_bin():
    resolved = receiver(output={"bits": 24})
    scene = plan_scene(resolved, {"pulses": 20})
    pulses = echoes(scene).pulses
    damaged = list(pulses)
    damaged[4] = echoes(replace(scene, burst_amplitude=0)).pulses[4]
    damaged[6] = Pulse(pulses[6].samples[:700])
    damaged[7] = Pulse(np.tile(pulses[7].samples, (2, 1, 1)))
    clean, found = map(verilog_of(resolved), (pulses, damaged))
    assert [index for index, output in enumerate(found) if output.burst_weak] == [4]
    assert [len(output.words) for output in found[5:9]] == [16, 7, 16, 16]
    for after, due in zip(found[9:], clean[9:], strict=True):
        assert np.array_equal(after.words, due.words)


def test_a_result_survives_json():
    resolved = receiver()
    result = measure_scene(resolved, lambda pulses: run_pulses(resolved.datapath, pulses))
    document = json.loads(json.dumps(result.to_json(), allow_nan=False))
    assert SceneResult.from_json(document).to_json() == document
    assert SceneResult.from_json(document).measured == result.measured
