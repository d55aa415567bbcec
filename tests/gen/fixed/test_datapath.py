"""What a list of stages says of itself, against filters run one after another by SciPy."""

import numpy as np
import pytest
from scipy.signal import upfirdn

from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format, OutputFormat, plain
from tapwright.gen.model.running import run_blocks

from support.mixes import datapath_of

# Each stage's taps, interpolation and decimation.
ROWS = [
    [(5, 1, 3), (4, 1, 2)],
    [(6, 2, 1), (7, 3, 1)],
    [(7, 3, 2), (9, 1, 5), (8, 7, 1)],
]


def row_of(shapes, first_output=None):
    stages, word = [], Format(8, 7)
    for taps, up, down in shapes:
        output = None if stages else first_output
        core = Core(interpolate=up, decimate=down)
        stages.append(datapath_of([1] * taps, core, bits=3, input=word, output=output).filter)
        word = plain(stages[-1].output)
    return Datapath("row", tuple(stages))


def by_scipy(shapes, samples):
    for taps, up, down in shapes:
        samples = upfirdn(np.ones(taps), samples, up, down)[: len(range(0, len(samples) * up, down))]
    return samples


@pytest.mark.parametrize("shapes", ROWS)
def test_blocks_of_any_length_give_the_words_of_the_whole(shapes):
    samples = np.random.default_rng(1).integers(-128, 128, 200)
    blocks = np.split(samples.reshape(-1, 1, 1), [1, 2, 9, 10, 111])
    words = np.concatenate([output.words for output in run_blocks(row_of(shapes), blocks)])
    assert words.ravel().tolist() == by_scipy(shapes, samples).tolist()


@pytest.mark.parametrize("shapes", ROWS)
def test_an_output_comes_with_its_newest_sample(shapes):
    datapath = row_of(shapes)
    counts = [len(by_scipy(shapes, np.ones(length))) for length in range(1, 60)]
    assert [datapath.output_count(length) for length in range(1, 60)] == counts
    outputs = np.arange(counts[-1])
    assert np.array_equal(datapath.newest_sample(outputs), np.searchsorted(counts, outputs, "right"))


def test_the_span_is_that_of_the_one_equivalent_filter():
    # H1(z)·H2(z³) for the decimator, and H1(z³)·H2(z) for the interpolator.
    assert row_of(ROWS[0]).span == len(np.convolve(np.ones(5), upfirdn([1], np.ones(4), 3)))
    assert row_of(ROWS[1]).span == len(np.convolve(upfirdn([1], np.ones(6), 3), np.ones(7)))


def test_an_output_carries_the_overflow_flag_of_its_newest_input():
    datapath = row_of([(2, 1, 1), (1, 1, 3)], first_output=OutputFormat(8, 9))
    samples = np.array([100, 0, 100, 100, 0, 0, 0, 0, 100, 100]).reshape(-1, 1, 1)
    flags = [output.overflow for output in run_blocks(datapath, np.split(samples, [2, 7]))]
    assert np.concatenate(flags).ravel().tolist() == [False, True, False, True]
