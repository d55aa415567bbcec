"""The most that a stage of a stream can give, against the matrix that impulses through SciPy make."""

import numpy as np
import pytest
from scipy.signal import upfirdn

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import plain
from tapwright.gen.model.sensitivity import reach

from support.mixers import mixer
from support.rows import narrowed, row_of


def matrix(stages, samples):
    """Outputs × inputs, in words."""
    signal = np.eye(samples)
    for stage in stages:
        if stage.kind == "mixer":
            taps, signal = [2.0**stage.unit_bits], signal * (1j ** np.arange(len(signal)))[:, None]
        else:
            taps = stage.coefficients.words[0, :, 0]
        signal = upfirdn(taps, signal, stage.core.interpolate, stage.core.decimate, axis=0) / 2.0**stage.shift
    return signal


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize(
    "rates", [[(1, 3, 11), (1, 2, 9)], [(2, 1, 9), (3, 1, 13)], [(2, 3, 11), (5, 2, 21)]]
)
def test_the_reach_is_the_largest_sum_of_sizes_in_any_phase(rates, mixed):
    stages = (mixer(1 / 4),) * mixed
    stages += row_of(rates, **({"input": plain(stages[0].output)} if mixed else {})).stages
    rows, word = matrix(stages, 200), stages[0].input
    rows = np.concatenate([rows.real, rows.imag])
    ends = rows * word.lowest, rows * word.highest
    found = reach(Datapath("row", stages), len(stages) - 1)
    assert found.greatest == pytest.approx(np.maximum(*ends).sum(axis=1).max(), rel=1e-2 if mixed else 1e-4)
    assert found.least == pytest.approx(np.minimum(*ends).sum(axis=1).min(), rel=1e-2 if mixed else 1e-4)


def test_nothing_is_claimed_behind_a_joint_that_can_overflow():
    first, second = row_of([(1, 3, 11), (1, 2, 9)]).stages
    first = narrowed(first, 21, lost_bits=1)
    second = row_of([(1, 2, 9)], plain(first.output)).first
    assert reach(Datapath("row", (first, second)), 1) is None
