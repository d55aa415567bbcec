"""The parts of the bench that need no simulator, against Python's own integers."""

import numpy as np
import pytest

from tapwright.gen.files.manifest import Hardware, Manifest
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import OutputFormat
from tapwright.sim.checks.scoreboard import Scoreboard
from tapwright.sim.stimulus.probes import Prober
from tapwright.sim.stimulus.steering import steer
from tapwright.sim.wire.beats import from_beats, pack, to_beats, unpack
from tapwright.sim.wire.episode import Episode
from tapwright.sim.wire.transfers import joined, load_transfers, stream_transfers

from support.mixes import datapath_of


@pytest.mark.parametrize("bits", [2, 8, 18, 40, 63, 64, 65, 128, 160])
def test_words_are_sign_extended_to_bytes(bits):
    values = [-1, -(2 ** (bits - 1)), 2 ** (bits - 1) - 1, 0, 1, 2 ** (bits - 1) // 3]
    rows = pack(np.array(values, object if bits > 64 else np.int64).reshape(2, 3), bits)
    assert rows.tobytes() == b"".join(
        value.to_bytes(-(-bits // 8), "little", signed=True) for value in values
    )
    assert unpack(rows, bits).ravel().tolist() == values


def test_channels_take_beats_in_turn_and_lanes_hold_consecutive_samples():
    signal = np.array([[10 * time + channel for channel in range(2)] for time in range(4)])[..., np.newaxis]
    beats = to_beats(signal, lanes=2, turns=2)
    assert beats.tolist() == [[0, 10], [1, 11], [20, 30], [21, 31]]
    assert np.array_equal(from_beats(beats, 2, 1, 2), signal)


@pytest.mark.parametrize(
    ("tap_bits", "input_bits", "count"), [(18, 16, 5), (48, 8, 40), (30, 64, 3), (18, 4, 600)]
)
def test_steering_hits_a_sum_exactly(tap_bits, input_bits, count):
    rng, half = np.random.default_rng(1), 2 ** (input_bits - 1)
    for _ in range(5):
        rows = rng.integers(-(2 ** (tap_bits - 1)), 2 ** (tap_bits - 1), (1, count)).astype(object)
        target = rows[0] @ rng.integers(-half // 2, half // 2, count).astype(object)
        words = steer(rows, [target], np.zeros(count, object), (-half, half - 1), rng)
        assert rows[0] @ words == target
        assert -half <= min(words) and max(words) < half


def test_the_taps_that_count_as_exposed_are_so():
    taps = [70001, -1234567, 33, 999331]
    prober = Prober(
        datapath_of(taps, bits=22, output=OutputFormat(6, 3, rounding="floor")).filter,
        np.random.default_rng(1),
    )
    probes = prober.exposing()
    assert prober.exposure(probes) == (4, 4)
    assert prober.exposure(probes[:1]) < (4, 4)

    def outputs(weights):
        return [
            sum(tap * word for tap, word in zip(weights, probe.words, strict=True)) >> 33 for probe in probes
        ]

    for index in range(4):
        for error in (1, -1):
            assert outputs([tap + error * (n == index) for n, tap in enumerate(taps)]) != outputs(taps)


def test_a_load_takes_effect_after_the_declared_delay_and_outlasts_a_reset():
    datapath = datapath_of([1, 1], Core(), reloadable=True)
    scoreboard = Scoreboard(Manifest(datapath, Hardware(1, 2, reload_delay=1)))
    ones = stream_transfers(datapath.filter, np.ones((7, 1, 1), int))
    loads = joined([load_transfers(np.array(taps)[:, np.newaxis]) for taps in ([5, 5, 5], [10, 20])])
    expected = scoreboard.expected(Episode("", ones, loads), [0, 0, 1, 2, 3])
    assert expected.ports["m_axis_tdata"].ravel().tolist() == [1, 2, 2, 2, 30, 30, 30]
    assert expected.errors["reload_error"] == 1
    assert scoreboard.expected(Episode("", ones)).ports["m_axis_tdata"].ravel().tolist() == [10] + [30] * 6
