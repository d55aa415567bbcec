"""Receivers for real transmitters as emitted Verilog: jitter, drift, and a pulse that changes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tapwright.gen.fixed.formats import from_components
from tapwright.gen.model import Geometry, Pulse, run_pulses
from tapwright.gen.scene.measure import echoes, plan_scene
from tapwright.hdl.generate import emit
from tapwright.sim import engine
from tapwright.sim.regression import Options, verify_core

from support.lockstep import in_icarus, verilog_ports
from support.mixes import in_random_shell, random_agile_receiver, with_stage
from support.radar_specs import AGILE, receiver
from support.transmitter import gains, iq


def test_under_jitter_and_drift_the_verilog_does_as_well_as_a_float_receiver():
    resolved = receiver(output={"bits": 24}, burst={"amplitude": True, "measure_frequency": True})
    scene = {"amplitude_jitter": "0.1 dB", "frequency_offset": "150 kHz", "targets": []}
    sent, (verilog, manifest) = echoes(plan_scene(resolved, scene)), emit(resolved.datapath)
    outputs = list(engine.run_pulses(manifest, verilog, sent.pulses))
    given = from_components(np.stack([output.words for output in outputs[2:]]))[..., 0]

    samples = sent.words[..., 0, 0] / 2**15
    windows = np.lib.stride_tricks.sliding_window_view(samples, 108, axis=1)
    burst, bins = (
        iq(windows[:, 0], np.blackman(108), 60 / 72),
        iq(windows[:, 144::72], np.hanning(108), 60 / 72),
    )
    turned = bins * (burst.conj() / np.abs(burst))[:, None]
    weights = resolved.datapath.stages[-1].coefficients.ideal

    def residue_db(bins):
        left = [weights[pulse % 4] @ bins[pulse - np.arange(3)] for pulse in range(2, len(bins))]
        return 10 * np.log10(np.mean(np.abs(left) ** 2))

    found = 10 * np.log10(np.mean(np.abs(given * 2.0**-manifest.datapath.output.fraction_bits) ** 2))
    assert found == pytest.approx(residue_db(turned * gains(np.abs(burst))[:, None]), abs=0.1)
    assert found < residue_db(turned) - 20
    step = manifest.to_json()["burst"]["frequency"]["hz_per_lsb"]
    assert np.abs([output.burst_frequency[0] * step - 150e3 for output in outputs]).max() < 0.001 * 886e3


@cache
def agile():
    verilog, manifest = emit(receiver(AGILE).datapath)
    return manifest, verilog


def test_no_output_mixes_two_modes():
    """Each run of like pulses must give just what it gives alone, after a reset."""
    rng, (manifest, verilog) = np.random.default_rng(1), agile()
    short, other = (rng.integers(-500, 500, (2, taps, 2)) for taps in (4, 12))
    modes = [
        {},
        {"set": 1},
        {"set": 1, "geometry": Geometry(3, 5, 3)},
        {"set": 1, "geometry": Geometry(3, 5, 2)},
        {"set": 1, "geometry": Geometry(3, 4, 2)},
        {"set": 1, "geometry": Geometry(3, 4, 2), "loaded": short},
        {"geometry": Geometry(10, 1, 9), "loaded": short},
        {"loaded": other},
        {},
    ]
    runs = [
        [
            Pulse(rng.integers(-2000, 2000, (length, 1, 1)), stagger_sync=index == 0, **mode)
            for index, length in enumerate([26, 26, 60, 60, 60])
        ]
        for mode in modes
    ]
    together = list(engine.run_pulses(manifest, verilog, [pulse for run in runs for pulse in run]))
    alone = [output for run in runs for output in run_pulses(manifest.datapath, run)]
    assert [len(output.words) > 0 for output in together] == [False, False, True, True, True] * len(modes)
    for found, due in zip(together, alone, strict=True):
        assert np.array_equal(found.words, due.words)
        assert np.array_equal(found.burst_phasor, due.burst_phasor)


def test_a_bin_that_ends_before_its_burst_has_a_missing_one():
    samples, short = np.random.default_rng(2).integers(-2000, 2000, (30, 1, 1)), np.ones((2, 4, 2), np.int64)
    # Set 0's burst ends with sample 13, and set 1's with sample 6.
    sent = [(0, 10), (0, 9), (1, 9), (1, 3), (1, 2), (0, 0)]
    pulses = [Pulse(samples, set=set, loaded=short, geometry=Geometry(first, 4, 1)) for set, first in sent]
    outputs = list(engine.run_pulses(*agile(), pulses))
    assert [not output.burst_phasor.any() for output in outputs] == [False, True, False, False, True, True]
    assert [output.burst_weak for output in outputs] == [False, True, False, False, True, True]


@pytest.mark.icarus
@pytest.mark.parametrize(("least", "stalls"), [({}, False), ({"least_bin_spacing": 12}, True)])
def test_a_short_pulse_with_close_bins_runs_at_the_full_rate(least, stalls, tmp_path):
    """Two taps and a bin every two samples are the same work for the filter as twelve and twelve."""
    verilog, _ = emit(receiver(AGILE, core={"bins": 200, **least}).datapath)
    ports = verilog_ports(verilog)
    idle = {name: 0 for _, name, _ in ports} | {"m_axis_tready": 1}
    load = [{"s_axis_reload_tvalid": 1, "s_axis_reload_tdata": 9, "s_axis_reload_tlast": n} for n in (0, 1)]
    beat = {"s_axis_tvalid": 1, "s_axis_tdata": 500, "cfg_enable": 1, "cfg_first_sample": 14}
    beats = [beat | {"cfg_bin_spacing": 2, "s_axis_tuser": int(n % 414 == 0)} for n in range(4 * 414)]
    lines = in_icarus(verilog, "agile", ports, [idle | v for v in ({"rst": 1}, *load, *beats)], tmp_path)
    assert any(line[0] != "1" for line in lines[3:]) == stalls  # s_axis_tready is the first output


def test_without_the_keys_a_change_of_set_leaves_the_history_as_released():
    path = receiver({**AGILE, "burst": {"length": 12}}, core={"runtime_geometry": False}).datapath
    pulses = [Pulse(np.ones((60, 1, 1), np.int64), set=index // 3) for index in range(6)]
    assert [len(output.words) for output in run_pulses(path, pulses)] == [0, 0, 3, 3, 3, 3]
    assert "cfg_enable" not in {port["name"] for port in emit(path)[1].to_json()["ports"]}


def test_the_regression_covers_it_all():
    run = verify_core(*agile(), Options(samples=200))
    assert run.passed, run.failures
    assert run.holes == ()
    covered = {cover.key for cover in run.coverage if cover.hit}
    assert covered >= {"mode_changes", "highest_gains", "lowest_gains", "weak_first_bursts", "bursts_below"}


@pytest.mark.regress
@pytest.mark.parametrize("sums", ["early", "late"])
@pytest.mark.parametrize("place", [(0, 4, 0), (1, 10, 1)])
def test_one_lsb_in_a_tap_of_the_frequency_meter_shows(sums, place):
    manifest, _ = agile()
    burst = manifest.datapath.stages[1]
    right = getattr(burst.frequency, sums)
    words = right.coefficients.words.copy()
    words[place] += 1
    wrong = replace(
        burst.frequency, **{sums: replace(right, coefficients=replace(right.coefficients, words=words))}
    )
    verilog, built = emit(with_stage(manifest.datapath, replace(burst, frequency=wrong)))
    run = verify_core(replace(built, datapath=manifest.datapath), verilog, Options(samples=200))
    assert "burst_frequency" in run.failures[0].message


@pytest.mark.regress
@pytest.mark.parametrize("seed", range(40))
def test_random_receivers(seed):
    datapath = random_agile_receiver(seed)
    verilog, manifest = emit(in_random_shell(datapath, seed, tlast=False) if seed % 3 == 2 else datapath)
    run = verify_core(
        manifest, verilog, Options(simulator="icarus" if seed % 4 == 0 else "verilator", samples=200)
    )
    assert run.passed, run.failures
