"""What the designers promise, measured on the output of the emitted Verilog."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.fixed.formats import from_components, to_components
from tapwright.gen.spec.tables import parse_spec
from tapwright.hdl.generate import emit
from tapwright.sim import engine
from tapwright.sim.simulators import run_cocotb

from support.designing import db

SHARES = np.linspace(-0.5, 0.5, 101)  # of the band


@pytest.fixture
def example(repository):
    def built(name, sample_rate=None, **keys):
        document = tomllib.loads((repository / "examples" / f"{name}.toml").read_text())
        document["filter"] |= keys
        document |= {"sample_rate": sample_rate} if sample_rate else {}
        return emit(resolve(parse_spec(document)).datapath)

    return built


def passed_through(core, samples):
    """Values in, values out."""
    verilog, manifest = core
    word, out = manifest.datapath.input, manifest.datapath.output
    words = np.rint(to_components(samples, word.complex) * 2.0**word.fraction_bits).astype(np.int64)
    blocks = list(engine.run_stream(manifest, verilog, [words]))
    assert not any(block.overflow.any() for block in blocks)
    return from_components(np.concatenate([block.words for block in blocks]))[:, 0] / 2.0**out.fraction_bits


def gain_over_frequency(core, carrier_hz, band_hz):
    """A plane wave from 50° on 16 elements half a wavelength apart, one tone after another."""
    seconds = np.arange(128) / core[1].datapath.sample_rate
    arrivals = -(np.arange(16) - 7.5) * 0.5 / carrier_hz * np.sin(np.radians(50))
    waves = [
        0.9
        * np.exp(
            2j * np.pi * ((carrier_hz + f) * (seconds[:, None] - arrivals) - carrier_hz * seconds[:, None])
        )
        for f in band_hz * SHARES
    ]
    beam = passed_through(core, np.concatenate(waves)).reshape(len(SHARES), -1)
    return db(np.abs(beam[:, 32:]).mean(axis=1) / 0.9)


@pytest.mark.regress
def test_the_broadband_arrays_gain_over_frequency(example):
    phase_only = gain_over_frequency(example("broadband_array", 600e6, taps=1), 3e9, 500e6)
    half_step = np.pi / 2 * np.sin(np.radians(50)) * SHARES * 500e6 / 3e9
    np.testing.assert_allclose(
        phase_only, db(np.sinc(16 * half_step / np.pi) / np.sinc(half_step / np.pi)), atol=0.01
    )
    assert phase_only[[10, -11]] == pytest.approx(-2.5, abs=0.05)  # Brandwood: about 2.5 dB at ±200 MHz
    wide = gain_over_frequency(example("broadband_array", 600e6), 3e9, 500e6)
    assert np.abs(wide[10:-10]).max() < 0.3  # where the signal's spectrum is flat


@pytest.mark.regress
def test_the_gain_rises_less_over_a_narrower_band(example):
    narrow = gain_over_frequency(example("broadband_array", 360e6), 3e9, 300e6)
    assert narrow.max() - narrow[50] < 0.2  # Brandwood: under 0.2 dB for this band


@pytest.mark.regress
def test_an_array_several_samples_long_keeps_its_gain(example):
    core = example("broadband_array", carrier="600 MHz", taps=9, oversampling=1.5)
    assert core[1].datapath.filter.coefficients.taps == 9 + 4  # ±2.3 samples across the array
    assert np.abs(gain_over_frequency(core, 600e6, 400e6)[20:-20]).max() < 0.03


def test_the_resampler_gives_the_same_tone_at_the_new_rate(example):
    out = passed_through(example("resampler_7_4"), 0.9 * np.cos(2 * np.pi * 0.3 * np.arange(400))[:, None])
    instants = np.arange(700) * 4 / 7 - 41 / 7
    np.testing.assert_allclose(out[30:], 0.9 * np.cos(2 * np.pi * 0.3 * instants[30:]), atol=1e-3)


def test_the_analytic_hilbert_turns_a_real_tone_into_a_phasor(example):
    out = passed_through(example("hilbert_iq"), 0.9 * np.cos(2 * np.pi * 0.11 * np.arange(300))[:, None])
    np.testing.assert_allclose(out[30:], 0.9 * np.exp(2j * np.pi * 0.11 * np.arange(15, 285)), atol=1e-3)


def test_a_notch_moves_onto_an_interferer_while_samples_flow(example, repository, tmp_path):
    verilog, manifest = example("tunable_notch")
    (tmp_path / "notch.v").write_text(verilog)
    env = {
        "MANIFEST": json.dumps(manifest.to_json()),
        "SPEC": str(repository / "examples" / "tunable_notch.toml"),
    }
    bench = Path(__file__).with_name("moving_notch_bench.py")
    assert run_cocotb([tmp_path / "notch.v"], "tunable_notch", bench, env=env) == 1
