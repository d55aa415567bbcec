"""Small inputs with results known by hand, through the emitted Verilog in Verilator."""

import numpy as np
import pytest
from scipy.signal import upfirdn

from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format, OutputFormat
from tapwright.gen.model import Pulse
from tapwright.hdl.generate import emit
from tapwright.sim import engine

from support.mixes import datapath_of


def column(samples):
    return np.array(samples, np.int64).reshape(-1, 1, 1)


def streamed(datapath, samples, **controls):
    verilog, manifest = emit(datapath)
    outputs = engine.run_stream(manifest, verilog, [column(samples)], **controls)
    return [word for output in outputs for word in output.words.ravel().tolist()]


def pulsed(datapath, pulses):
    verilog, manifest = emit(datapath)
    return [output.words.ravel().tolist() for output in engine.run_pulses(manifest, verilog, pulses)]


def test_the_most_negative_input_does_not_overflow():
    assert streamed(datapath_of([-1]), [-32768]) == [32768]
    assert streamed(datapath_of([1, -2, 1]), [-32768, 32767, -32768]) == [-32768, 98303, -131070]


@pytest.mark.parametrize(("rounding", "expected"), [("half_even", 1000), ("floor", 999)])
def test_the_output_slice_is_in_the_right_place(rounding, expected):
    assert streamed(
        datapath_of([32767], bits=16, output=OutputFormat(16, 15, rounding=rounding)), [1000]
    ) == [expected]


def test_half_even_below_zero():
    assert streamed(datapath_of([1], bits=2, output=OutputFormat(16, 14)), [-13, -10, -14]) == [-3, -2, -4]


@pytest.mark.parametrize("taps", [[1, 2, 3, 2, 1], [1, 2, 2, 1], [1, 2, -2, -1]])
def test_folding_pairs_the_right_samples(taps):
    assert streamed(datapath_of(taps), [1, 0, 0, 0, 0, 0]) == [*taps, 0, 0][:6]


def test_reloaded_taps_keep_their_order():
    loaded = np.array([[[1], [2], [3]]])
    assert streamed(datapath_of([7, 7, 7], reloadable=True), [0, 0, 0, 1, 0, 0], loaded=loaded)[3:] == [
        1,
        2,
        3,
    ]


def test_wide_words_keep_every_bit():
    output = OutputFormat(41, 40, rounding="floor")
    datapath = datapath_of([1], bits=2, input=Format(55, 54), output=output)
    assert streamed(datapath, [2**54 - 1, -1, -(2**54)]) == [549755813887, -1, -(2**39)]


@pytest.mark.parametrize(("up", "down"), [(7, 4), (4, 1)])
def test_a_rate_change_equals_scipys(up, down):
    half = np.random.default_rng(0).integers(-9999, 9999, 14)
    taps, samples = [*half, *half[::-1]], np.random.default_rng(1).integers(-32768, 32768, 41)
    expected = upfirdn(taps, samples, up, down)[: -(-41 * up // down)]
    assert streamed(datapath_of(taps, Core(interpolate=up, decimate=down)), samples) == expected.tolist()


def test_a_new_pulse_abandons_only_the_windows_that_lack_samples():
    datapath = datapath_of([100, 10, 1], Core("range_bins", bins=3, bin_spacing=2, first_sample=1))
    pulses = [Pulse(column(range(length))) for length in (9, 3, 7, 8)]
    assert pulsed(datapath, pulses) == [[321, 543, 765], [], [321, 543], [321, 543, 765]]


def test_an_mti_switches_its_weights_with_the_stagger():
    datapath = datapath_of([[1, -3], [1, -5]], Core("mti", bins=2))
    pulses = [Pulse(column([n, 10 * n]), stagger_sync=n == 4) for n in range(1, 6)]
    assert pulsed(datapath, pulses) == [[], [-3, -30], [-3, -30], [-5, -50], [-15, -150]]
