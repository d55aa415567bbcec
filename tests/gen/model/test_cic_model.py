"""The CIC's arithmetic, against NumPy's convolution and the figures of Hogenauer (1981)."""

import json
import math
from functools import reduce

import numpy as np
import pytest

from tapwright.gen.errors import InputError
from tapwright.gen.files.manifest import Hardware, Manifest
from tapwright.gen.files.manifest.reader import manifest_from
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format
from tapwright.gen.model.kinds import model_of
from tapwright.gen.model.running import run_blocks
from tapwright.sim.stages.cic_wraps import samples_to_wrap

from support.cics import PDM, alone, by_convolution, cic


@pytest.mark.parametrize(
    ("order", "core", "delay", "bits"),
    [
        (1, Core(), 2, 8),
        (5, Core(decimate=7), 1, 16),
        (10, Core(decimate=40), 2, 48),
        (4, Core(interpolate=5), 2, 12),
        (10, Core(interpolate=9), 1, 60),
    ],
)
def test_the_model_is_the_convolution_however_the_input_is_cut(order, core, delay, bits):
    datapath = alone(order, core, delay, Format(bits, 0))
    samples = np.random.default_rng(0).integers(-(1 << bits - 1), 1 << bits - 1, 900)
    blocks = np.split(samples.reshape(-1, 1, 1), [1, 2, 333])
    words = np.concatenate([output.words for output in run_blocks(datapath, blocks)])
    assert words.ravel().tolist() == by_convolution(datapath.first, samples)


def test_the_droop_and_the_worst_alias_are_the_published_ones():
    taps = cic(4, Core(decimate=256)).words.astype(float)
    turns = np.outer([0, 1 / 8, 7 / 8], np.arange(len(taps))) / 256
    gains = 20 * np.log10(np.abs(np.exp(2j * np.pi * turns) @ taps))
    assert gains[0] - gains[1] == pytest.approx(0.90, abs=0.005)
    assert gains[0] - gains[2] == pytest.approx(68.5, abs=0.05)


@pytest.mark.parametrize(("order", "rate", "delay"), [(4, 25, 1), (5, 64, 1), (3, 7, 2), (10, 4096, 2)])
def test_a_decimators_registers_grow_by_the_log_of_its_gain(order, rate, delay):
    stage = cic(order, Core(decimate=rate), delay, Format(16, 15))
    assert set(stage.section_bits) == {16 + math.ceil(order * math.log2(rate * delay))}


def test_an_interpolators_registers_are_within_hogenauers_widths():
    order, rate, delay = 4, 512, 2
    gains = [2**j for j in range(1, order + 1)]
    gains += [2 ** (order - j) * (rate * delay) ** j // rate for j in range(1, order + 1)]
    widths = cic(order, Core(interpolate=rate), delay, Format(8, 7)).section_bits
    published = [8 + math.ceil(math.log2(gain)) for gain in gains]
    assert all(0 <= bound - width <= 2 for width, bound in zip(widths, published, strict=True))
    assert widths[-1] == published[-1]


def test_the_run_that_wraps_each_integrator():
    stage, sums, first = cic(3, Core(decimate=10), input=Format(8, 7)), np.full(5000, 127), []
    for _ in range(3):
        sums = np.cumsum(sums)
        first.append(int(np.argmax(sums > 1 << 17)) + 1)
    assert samples_to_wrap(stage, 127) == first


def test_bits_that_are_always_zero_do_not_count_as_dropped():
    def dropped(stage):
        return model_of(stage).noise(None).dropped_bits

    # The phases of 1 2 3 4 3 2 1 are (1, 3), (2, 2), (3, 1) and (4).
    assert dropped(cic(2, Core(interpolate=4), dropped=2)) == (2, 1, 2, 0)
    # Sixteen words of ±1 have an even sum.
    assert dropped(cic(2, Core(decimate=4), input=PDM, dropped=2)) == (1,)


def document():
    return json.loads(json.dumps(Manifest(alone(5, Core(decimate=64), dropped=22), Hardware(9, 0)).to_json()))


def test_the_manifest_holds_the_stage():
    [table] = document()["stages"]
    assert (table["kind"], table["decimate"], table["order"], table["delay"]) == ("cic", 64, 5, 1)
    assert (table["core"]["sum_bits"], table["core"]["shift"]) == (42, 22)
    assert manifest_from(document()).datapath.first.sum_gain == 64**5


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(("order", value) for value in (0, 11, 10**12, 2.0, "5", None)),
        *(("delay", value) for value in (0, 3, True)),
        ("core.interpolate", 2),
        ("core.decimate", 1 << 40),
        ("core.kind", "mti"),
        ("output.complex", True),
    ],
)
def test_a_damaged_manifest_is_refused_by_its_key(key, value):
    damaged = document()
    *tables, name = key.split(".")
    reduce(dict.get, tables, damaged["stages"][0])[name] = value
    with pytest.raises(InputError, match=rf"stages\[0\].{key}: .* Build the bundle again"):
        manifest_from(damaged)
