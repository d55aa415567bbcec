import os
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from scipy import signal

from tapwright.gen.design import Design, Goal
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.quantize.quantizer import quantize
from tapwright.gen.spec.tables import CoefficientsTable

from support.specs_for_quantizer import gains, given, lowpass, taps_of

GRID = np.linspace(-0.5, 0.5, 96, endpoint=False)


def basis(length, frequencies=GRID):
    return np.exp(-2j * np.pi * np.outer(np.arange(length), frequencies))


def weighted(weights, norm, **keys):
    """A design that cares thirty times more about the upper frequencies."""
    weight = np.where(np.abs(GRID) > 0.25, 30.0, 1.0)
    goals = tuple(Goal(GRID, taps @ basis(len(taps)), weight, norm, **keys) for taps in weights)
    return Design(weights, Symmetry.of(weights), goals)


def cost(goal, values):
    errors = np.abs(goal.weight * (values @ basis(values.shape[-1], goal.frequencies) - goal.desired))
    return errors.max(axis=-1) if goal.norm == "peak" else np.linalg.norm(errors, axis=-1)


def searched(design, **keys):
    return quantize(design, CoefficientsTable(**{"method": "optimize"} | keys))


def lowpass_error(taps, edges, weight):
    return max(np.abs(gains(taps, 0, edges[0]) - 1).max(), weight * gains(taps, edges[1], 0.5).max())


@pytest.mark.parametrize(
    ("taps", "bits", "weight", "published"),
    [(35, 8, 1, 0.03001), (45, 9, 10, 0.06040), (125, 21, 1, 1.160e-5)],
)
def test_kodeks_filters_match_or_beat_fquantizer(taps, bits, weight, published):
    table = lowpass(taps, stopband={"weight": weight}, edges=(0.2, 0.25))
    found = taps_of(table, bits=bits, fraction_bits=bits - 1, method="optimize")
    assert lowpass_error(found.values[0], (0.2, 0.25), weight) <= 1.005 * published


@pytest.mark.parametrize(
    ("norm", "is_complex", "seed"), list(product(["peak", "squared"], [False, True], range(3)))
)
@pytest.mark.regress
def test_the_highest_effort_proves_what_brute_force_finds(norm, is_complex, seed):
    random = np.random.default_rng(seed)
    parts = random.uniform(-0.8, 0.8, 6)
    as_taps = (lambda x: x[..., :3] + 1j * x[..., 3:]) if is_complex else (lambda x: x)
    design = weighted(as_taps(parts)[None], norm)
    found = searched(design, bits=6, fraction_bits=5, effort="max")
    box = as_taps(np.rint(parts * 32) + np.array(list(product(range(-2, 3), repeat=6)))) / 32
    assert cost(design.goals[0], found.coefficients.values[0]) <= cost(design.goals[0], box).min() * 1.0001
    assert found.gap == 0


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_proof_itself_finds_the_optimum_from_a_poor_start(seed, monkeypatch):
    design = weighted(np.random.default_rng(seed).uniform(-0.8, 0.8, (1, 6)), "peak")
    monkeypatch.setattr("tapwright.gen.quantize.search.search_peak", lambda problem, basis, work: basis)
    found = searched(design, bits=6, fraction_bits=5, effort="max")
    box = (np.rint(design.weights * 32) + np.array(list(product(range(-2, 3), repeat=6)))) / 32
    costs = cost(design.goals[0], box)
    assert cost(design.goals[0], found.coefficients.values[0]) <= costs.min() * 1.0001 < costs[len(box) // 2]


def test_a_proof_that_runs_out_of_work_states_a_true_gap(monkeypatch):
    design = weighted(np.random.default_rng(5).uniform(-0.8, 0.8, (1, 12)), "peak")
    optimum = searched(design, bits=8, effort="max")
    monkeypatch.setattr("tapwright.gen.quantize.search.search_peak", lambda problem, basis, work: basis)
    monkeypatch.setattr("tapwright.gen.quantize.proof._MOST_NODES", 200)
    cut_short = searched(design, bits=8, effort="max")
    least, reached = (cost(design.goals[0], found.coefficients.values[0]) for found in (optimum, cut_short))
    assert optimum.gap == 0 < cut_short.gap < 1
    assert reached * (1 - cut_short.gap) <= least


@pytest.mark.parametrize(
    ("symmetry", "length", "norm"), list(product(Symmetry, (10, 11), ("peak", "squared")))
)
def test_every_symmetry_and_every_zero_is_kept(symmetry, length, norm):
    random = np.random.default_rng(length)
    raw = random.normal(size=(2, length)) + 1j * random.normal(size=(2, length))
    raw[:, [2, -3]] = 0
    design = weighted((raw + symmetry.mirror(raw)) / 8, norm)
    found, plain = (
        searched(design, bits=7, effort="low", method=m).coefficients.values for m in ("optimize", "round")
    )
    assert symmetry.holds(found)
    assert not found.real[design.weights.real == 0].any() and not found.imag[design.weights.imag == 0].any()
    for goal, ours, theirs in zip(design.goals, found, plain, strict=True):
        assert cost(goal, ours) <= cost(goal, theirs)


def test_a_half_band_keeps_its_free_centre_tap():
    taps = np.sinc(np.arange(-15, 16) / 2) * signal.windows.kaiser(31, 6) / 2
    found = taps_of(given(taps), bits=10).values[0]
    assert found[15] == 0.5
    assert np.count_nonzero(found[1::2]) == 1


def test_a_moving_average_stays_flat():
    assert len(set(taps_of(given([0.1] * 10), bits=8).values[0])) == 1


@pytest.mark.parametrize(
    ("length", "bits", "norm"), [(9, 3, "peak"), (9, 48, "squared"), (200, 9, "squared"), (200, 9, "peak")]
)
def test_exact_zeros_hold_at_any_size(length, bits, norm):
    rows = np.array([np.ones(length), (-1) ** np.arange(length)]).astype(int)
    taps = np.random.default_rng(1).normal(size=length)
    taps -= np.linalg.pinv(rows) @ rows @ taps
    design = weighted(taps[None], norm, exact_zeros=tuple(map(tuple, rows.tolist())))
    found = searched(design, bits=bits, effort="low").coefficients
    assert not (rows @ found.words[0]).any()
    assert found.format.lowest <= found.words.min() < 0 < found.words.max() <= found.format.highest


@pytest.mark.parametrize("seed", range(4))
def test_a_drift_limit_is_searched_exactly(seed):
    times = np.cumsum(np.random.default_rng(seed).uniform(0.8, 1.2, 4))
    taps = np.linalg.svd(np.vander(times, 3).T)[2][-1]
    frequencies = np.linspace(-0.01, 0.01, 21)
    goal = Goal(frequencies, np.zeros(21, complex), np.ones(21), "squared", times, ((1, 1, 1, 1),), 0.02)
    found = searched(Design(taps[None], goals=(goal,)), bits=10, fraction_bits=9).coefficients.words[0, :, 0]

    free = np.rint(taps[:3] * 512) + np.array(list(product(range(-11, 12), repeat=3)))
    box = np.column_stack([free, -free.sum(axis=1)])
    box = box[np.linalg.norm(box - taps * 512, axis=1) <= 0.02 * 512]
    residues = np.linalg.norm(box @ np.exp(-2j * np.pi * np.outer(times, frequencies)), axis=1)
    assert found.tolist() == box[np.argmin(residues)].tolist()


@pytest.mark.parametrize("turn", [1, np.exp(0.5j)])
def test_bare_taps_keep_their_stopband_and_their_passband(turn):
    taps, turns = signal.remez(61, [0, 0.2, 0.26, 0.5], [1, 0], weight=[1, 50]), turn ** np.arange(61)
    found, plain = (
        taps_of(given(taps * turns), bits=13, method=m).values[0] / turns for m in ("optimize", "round")
    )
    assert gains(found, 0.26, 0.5).max() < 0.7 * gains(plain, 0.26, 0.5).max()
    assert np.abs(gains(found, 0, 0.2) - gains(taps, 0, 0.2)).max() <= np.ptp(gains(taps, 0, 0.2)) / 7


def test_the_gap_between_bands_does_not_run_away():
    found = taps_of(lowpass(101, edges=(0.1, 0.25)), bits=10).values[0]
    assert gains(found, 0, 0.5).max() < 1.15


def test_little_is_moved_where_rounding_loses_little():
    found, plain = (
        taps_of(lowpass(31, edges=(0.1, 0.15)), bits=20, method=method) for method in ("optimize", "round")
    )
    assert np.linalg.norm(found.values - found.ideal) <= 2.1 * np.linalg.norm(plain.values - plain.ideal)


def test_a_floating_gain_fills_the_word():
    table = lowpass(31, edges=(0.08, 0.2))
    floating, fixed = (taps_of(table, bits=8, floating_gain=free, effort="low") for free in (True, False))
    assert fixed.gain == 1 and fixed.words.max() < 80 and floating.words.max() > 100
    assert np.allclose(floating.ideal, floating.gain * fixed.ideal)
    errors = [lowpass_error(found.values[0] / found.gain, (0.08, 0.2), 1) for found in (floating, fixed)]
    assert errors[0] < errors[1]


@pytest.mark.parametrize("taps", [1024, pytest.param(4096, marks=pytest.mark.regress)])
def test_a_long_filter_beats_rounding(taps):
    edges = (0.1, 0.1 + 4 / taps)
    table = lowpass(taps, stopband={"weight": 10}, edges=edges)
    found, plain = (taps_of(table, bits=15, effort="low", method=m).values[0] for m in ("optimize", "round"))
    assert lowpass_error(found, edges, 10) < 0.6 * lowpass_error(plain, edges, 10)


def test_a_set_longer_than_one_block_is_shaped_throughout(monkeypatch):
    monkeypatch.setattr("tapwright.gen.quantize.long._BLOCK", 100)
    taps = np.random.default_rng(0).normal(size=300) / 5
    grid = np.arange(1024) / 2048
    goal = Goal(grid, taps @ basis(300, grid), np.where(grid < 0.1, 100.0, 1.0), "squared")
    found, plain = (
        searched(Design(taps[None], goals=(goal,)), bits=10, method=m) for m in ("optimize", "round")
    )
    assert cost(goal, found.coefficients.values[0]) < 0.3 * cost(goal, plain.coefficients.values[0])


def test_the_words_do_not_depend_on_the_thread_count(repository):
    script = (
        "from support.specs_for_quantizer import *\n"
        "for taps in (61, 401):\n"
        "    print(taps_of(lowpass(taps, edges=(0.2, 0.2 + 4 / taps)), bits=12, effort='low').words.tolist())"
    )
    printed = [
        subprocess.run(
            [sys.executable, "-c", script],
            cwd=repository,
            env=os.environ
            | {"PYTHONPATH": "tests", "OPENBLAS_NUM_THREADS": threads, "OMP_NUM_THREADS": threads},
            capture_output=True,
            check=True,
        ).stdout
        for threads in "12"
    ]
    assert printed[0] == printed[1] != b""
