"""The exchange on given points against a linear program, which finds the true optimum on the same points."""

import numpy as np
import pytest
from scipy import optimize, signal

from tapwright.gen.methods.multirate.point_fit import Points, fit, fit_halfband


def cosines(frequencies, count):
    return np.cos(2 * np.pi * np.outer(frequencies, np.arange(count) - (count - 1) / 2))


def least_level(points, count):
    rows, wanted = cosines(points.frequencies, count) / points.rooms[:, None], points.wanted / points.rooms
    sides = np.block([[rows, -np.ones((len(rows), 1))], [-rows, -np.ones((len(rows), 1))]])
    return optimize.linprog(np.r_[np.zeros(count), 1], sides, np.r_[wanted, -wanted], bounds=(None, None)).fun


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_optimum_for_rooms_that_vary_with_frequency(seed):
    rng = np.random.default_rng(seed)
    count, edge = int(rng.integers(8, 40)), rng.uniform(0.05, 0.2)
    passing, stopping = np.linspace(0, edge, 150), np.linspace(edge + 0.08, 0.499, 400)
    stop_rooms = 10 ** (-3 + 2 * np.sin(rng.uniform(5, 40) * stopping) ** 2)
    at = np.r_[passing, stopping]
    points = Points(
        at, np.r_[1 + 3 * passing**2, 0 * stopping], np.r_[np.full(150, 0.01), stop_rooms], at < 0
    )
    taps, level = fit(count, points)
    assert np.abs((cosines(at, count) @ taps - points.wanted) / points.rooms).max() == pytest.approx(level)
    assert level == pytest.approx(least_level(points, count), rel=1e-3)


@pytest.mark.parametrize("count", [7, 23, 47])
def test_a_half_band_is_scipys_equiripple_filter_for_mirrored_bands(count):
    at = np.r_[np.linspace(0, 0.2, 2000), np.linspace(0.3, 0.5, 2000)]
    taps, _ = fit_halfband(count, Points(at, 1.0 * (at < 0.25), np.full(4000, 0.01), at < 0))
    assert taps == pytest.approx(signal.remez(count, [0, 0.2, 0.3, 0.5], [1, 0], grid_density=200), abs=2e-6)
    assert np.delete(taps[1::2], count // 4).tolist() == [0] * (count // 2 - 1)
