from itertools import product

import numpy as np
import pytest

from tapwright.gen.quantize import lattice


def problem(seed, size=4):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(size + 2, size)) + np.eye(size + 2, size) * 2
    return matrix, matrix @ random.uniform(-1, 1, size) + random.normal(size=size + 2) / 10


@pytest.mark.parametrize("seed", range(10))
def test_a_radius_lists_every_point_of_the_ellipsoid(seed):
    matrix, wanted = problem(seed)
    box = np.array(list(product(range(-7, 8), repeat=4)))
    inside = box[((box @ matrix.T - wanted) ** 2).sum(axis=1) <= 12]
    assert 0 < np.abs(inside).max() < 7

    fit = lattice.fit(matrix, wanted, np.eye(4))
    near = lattice.nearest(fit.triangle, fit.target, 10_000, 12 - fit.floor)
    assert sorted(map(tuple, near.points @ fit.basis.T)) == sorted(map(tuple, inside))
    assert near.complete_to == pytest.approx(12 - fit.floor)


@pytest.mark.parametrize("seed", range(10))
def test_a_narrow_beam_owns_up_to_what_it_dropped(seed):
    fit = lattice.fit(*problem(seed, 8), np.eye(8))
    narrow, wide = (lattice.nearest(fit.triangle, fit.target, width) for width in (3, 20_000))
    sure = wide.points[wide.distances < narrow.complete_to - 1e-9]
    assert set(map(tuple, sure)) <= set(map(tuple, narrow.points))
    assert narrow.complete_to <= wide.distances[3] + 1e-9


def test_reduction_finds_the_short_vectors_of_a_skewed_basis():
    skewed = np.array([[1.0, 1000, 37_003], [0, 1, 37], [0, 0, 1]])
    change = lattice.reduction(skewed)
    assert abs(round(np.linalg.det(change))) == 1
    assert np.abs(skewed @ change).sum() == 3


def test_integer_solutions_span_the_whole_kernel():
    rows = np.array([[6, 10, 15, 0], [1, 1, 1, 1]])
    solution, kernel = lattice.solve_integers(rows, np.array([1, -4]))
    assert (rows @ solution).tolist() == [1, -4]
    assert not (rows @ kernel).any()
    box = np.array(list(product(range(-9, 10), repeat=4)))
    mixes = np.linalg.lstsq(kernel, box[~(box @ rows.T).any(axis=1)].T)[0]
    assert np.allclose(mixes, np.rint(mixes))
