"""The mixer's arithmetic, against NumPy's exponential and exact fractions."""

import json
import zlib
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.errors import InputError
from tapwright.gen.files.manifest import Hardware, Manifest
from tapwright.gen.files.manifest.reader import manifest_from
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format, from_components, plain
from tapwright.gen.fixed.oscillator import at_phases, circle
from tapwright.gen.fixed.shell import Shell
from tapwright.gen.loss.noise import budget
from tapwright.gen.model import Pulse, run_pulses
from tapwright.gen.model.band_centre import band_centre
from tapwright.gen.model.kinds import model_of
from tapwright.gen.model.register_map import registers
from tapwright.gen.model.running import run_blocks
from tapwright.gen.spec.tables import parse_spec

from support.mixers import IQ, REAL, alone, mixer
from support.mixes import datapath_of


def noise(word, count=3000):
    shape = count, 1, word.components
    return np.random.default_rng(1).integers(word.lowest, word.highest, shape, endpoint=True)


def values(words, word):
    return from_components(words)[:, 0] * 2.0**-word.fraction_bits


def figures(stage):
    return {figure.key: figure.value for figure in model_of(stage).figures()}


@pytest.mark.parametrize("word", [REAL, IQ, Format(60, 59, True)])
@pytest.mark.parametrize(
    "frequency", ["0", "1/2", "-1/4", "625/3072", "-10/441", "7/5", "1234567/4294967296"]
)
def test_it_multiplies_by_the_exponential_however_the_input_is_cut(frequency, word):
    frequency, samples = Fraction(frequency), noise(word)
    path = alone(float(frequency), input=word)
    turns = np.array([float(n * frequency % 1) for n in range(len(samples))])
    expected = values(samples, word) * np.exp(2j * np.pi * turns)
    for arithmetic, error in ("fixed", 10 ** (-90 / 20)), ("float", 1e-14):
        blocks = run_blocks(path, np.split(samples, [1, 8, 1700]), arithmetic)
        mixed = values(np.concatenate([block.words for block in blocks]), path.output)
        assert (np.abs(mixed - expected) <= error * np.abs(values(samples, word))).all()
    assert "frequency_error" not in figures(path.first)


@pytest.mark.parametrize(
    ("frequency", "tunable", "fraction", "bits"),
    [
        (50 / 245.76, False, (625, 3072), 18),
        (-0.25, False, (3, 4), 2),
        (1 / 2047, False, (1, 2047), 18),
        (1 / 2049, False, (2096128, 2**32), 18),
        (0.25, True, (2**30, 2**32), 18),
    ],
)
def test_a_simple_fraction_is_exact_unless_it_is_tunable(frequency, tunable, fraction, bits):
    stage = mixer(frequency, tunable=tunable)
    assert ((stage.step, stage.modulus), stage.unit.bits) == (fraction, bits)


def test_an_inexact_frequency_states_its_error():
    assert figures(mixer(0.1, tunable=True))["frequency_error"] == pytest.approx(0.4 / 2**32 * 1e9, rel=1e-6)


def test_a_new_step_moves_the_phase_on_without_a_jump_and_0_is_the_built_one():
    path, steps = alone(0.125, tunable=True), np.array([0, 0, 2**30, 2**32 - 2**29, 0, 5])
    (output,) = run_pulses(path, [Pulse(np.full((6, 1, 1), 4096), mixer_step=steps)])
    eighths = np.array([0, 1, 2, 4, 3, 4])
    assert values(output.words, path.output) == pytest.approx(np.exp(2j * np.pi * eighths / 8) / 2, abs=2e-5)


@pytest.mark.parametrize(
    "unit_bits", [pytest.param(bits, marks=[pytest.mark.regress] * (bits > 18)) for bits in range(5, 24)]
)
def test_no_phase_is_further_from_the_circle_than_the_bound_that_sizes_the_tables(unit_bits):
    """Every word of two octants, at both ends of its arc. So no step has a spur above the bound."""
    arc = 1 << (30 - unit_bits)
    starts = np.arange(0, 1 << 30, arc) + (unit_bits % 4 << 30)
    words = from_components(at_phases(starts, unit_bits))
    for phases in starts, starts + arc:
        assert np.abs(words - np.exp(2j * np.pi * phases / 2**32) * 2**unit_bits).max() < 1.77


@pytest.mark.parametrize("sfdr_db", [20, 43, 60, 90, 91.2, 103, 120, 130])
def test_the_spurs_keep_their_limit_at_hard_steps(sfdr_db):
    stage = mixer(0.1, sfdr_db, tunable=True)
    half_an_arc = 1 << (29 - stage.unit_bits)
    for step in 2**29 + half_an_arc, 2**32 // 3, 2**28, 2**32 // 12 + 1:
        assert figures(replace(stage, step=step))["sfdr"] > sfdr_db


def test_the_tables_never_change_since_stored_bundles_count_on_them():
    phases = np.arange(0, 2**32, 858_997)
    words = [*(at_phases(phases, bits) for bits in range(5, 24)), circle(3072, 16), circle(441, 31)]
    assert zlib.crc32(np.concatenate(words).astype("<i8").tobytes()) == 0x345044FB
    assert np.array_equal(
        from_components(circle(3072, 16)), np.rint(65536 * np.exp(2j * np.pi * np.arange(3072) / 3072))
    )


@pytest.mark.parametrize("is_complex", [True, False])
@pytest.mark.parametrize(
    ("frequency", "bits"), [(0.25, 10), (0.25, 15), (1 / 8, 15), (0.2718, 12), (0.271828, 24)]
)
def test_the_predicted_error_is_the_measured_one(frequency, bits, is_complex):
    path, samples = alone(frequency, input=IQ, bits=bits, complex=is_complex), noise(IQ, 20_000)
    fixed, floats = (
        values(next(run_blocks(path, [samples], each)).words, path.output) for each in ("fixed", "float")
    )
    total, power = budget(path, None), np.mean(np.abs(floats) ** 2)
    assert total.gain == pytest.approx(power / np.mean(np.abs(values(samples, IQ)) ** 2), rel=0.03)
    predicted = total.rounding_power + total.coefficient_error * power
    assert predicted == pytest.approx(np.mean(np.abs(fixed - floats) ** 2), rel=0.05, abs=1e-25)


def test_the_band_centre_follows_the_mixer():
    down, lowpass = mixer(-0.2), [1, 4, 6, 4, 1]
    decimator = datapath_of(lowpass, Core(decimate=4), input=plain(down.output)).filter
    centre = band_centre(Datapath("down", (down, decimator)))
    assert (centre.taken, centre.given) == pytest.approx((0.2, 0))
    interpolator = datapath_of(lowpass, Core(interpolate=4), input=IQ).filter
    centre = band_centre(Datapath("up", (interpolator, mixer(0.3, input=plain(interpolator.output)))))
    assert (centre.taken, centre.given) == pytest.approx((0, 0.3))


def test_the_identifier_tells_mixers_apart_and_the_register_takes_the_ports_place():
    shell = Shell(control="axi4_lite")
    paths = [alone(*keys, shell=shell) for keys in [(0.1,), (0.2,), (0.1, 60), (0.1, 90, True)]]
    assert len({registers(path)["ID"].reset for path in paths}) == 4
    document = Manifest(paths[-1], Hardware(1, 2)).to_json()
    assert "mixer_step" not in [port["name"] for port in document["ports"]]
    assert [(each["name"], each["offset"]) for each in document["registers"]][-1] == ("MIXER_STEP", 0x40)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ((0.1, 19), "sfdr: 19 dB is out of range. Use 20 to 180 dB"),
        ((0.1, 131, True), "sfdr: .* Use 20 to 130 dB. A mixer that is not tunable"),
        ((float("nan"),), "frequency: it must be under"),
        ((0.1, 90, False, REAL, Core(decimate=2)), "keeps its rate"),
    ],
)
def test_what_cannot_be_built_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        mixer(*keys)


@pytest.mark.parametrize("key", ["step", "modulus", "unit_bits", "frequency", "sfdr_db", "tunable"])
def test_a_damaged_manifest_is_refused(key):
    document = json.loads(json.dumps(Manifest(alone(0.3), Hardware(1, 2)).to_json()))
    assert manifest_from(document).to_json() == document
    for value in -(10**30), 10**30, "3", None, [1], *[0, 3.5] * (key in ("modulus", "unit_bits")):
        document["stages"][0][key] = value
        with pytest.raises(InputError, match="Build the bundle again"):
            manifest_from(document)


def test_a_module_cannot_have_the_ports_name():
    spec = parse_spec({"name": "mixer_step", "filter": {"kind": "mixer", "frequency": 0.1, "tunable": True}})
    with pytest.raises(InputError, match="name: a stage gives the core a port of this name"):
        resolve(spec)
