"""Counts the real products that a stream's filters need, which is the usual measure of a rate changer."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.fixed.whole import ceil_div


def folded_products(taps: NDArray[Any]) -> int:
    """Of real taps, or of sets × taps: mirrored taps share a product, and zeros and powers of two need none.

    >>> folded_products(np.array([3, 0, 5, 8, 5, 0, 3])), folded_products(np.array([3, 5, 6]))
    (2, 3)
    """
    sets = np.atleast_2d(taps)
    used = np.flatnonzero(sets.any(axis=0))
    sizes = np.abs(sets[:, used[0] : used[-1] + 1]) if len(used) else sets
    costly = (sizes != 0) & (np.frexp(sizes.astype(float))[0] != 0.5)
    repeats = (sizes == sizes[:, ::-1]).all(axis=0) & (np.arange(sizes.shape[1]) >= (sizes.shape[1] + 1) // 2)
    return int(np.count_nonzero(costly.any(axis=0) & ~repeats))


def products_by_stage(datapath: Datapath) -> list[float]:
    """Each stage's products on one rail, for each sample at the higher of the core's two rates."""
    rate, found = Fraction(1), []
    high = max(Fraction(1), Fraction(datapath.core.interpolate, datapath.core.decimate))
    for stage in datapath.stages:
        up, down = stage.core.interpolate, stage.core.decimate
        found.append(float(_for_each_input(stage) * rate / high) if isinstance(stage, FixedFilter) else 0.0)
        rate *= Fraction(up, down)
    return found


def _for_each_input(stage: FixedFilter) -> Fraction:
    taps, core = stage.coefficients, stage.core
    common = np.gcd(core.interpolate, core.decimate)
    parts = [taps.words[:, ::common, part] for part in range(taps.words.shape[2])]
    if taps.reloadable:
        folds = taps.kept_symmetry is not Symmetry.NONE and core.interpolate == 1
        counts = [ceil_div(part.shape[1], 1 + folds) for part in parts]
    elif min(core.interpolate, core.decimate) > common:  # only taps of one branch then meet in one sum
        up = core.interpolate // common
        counts = [sum(folded_products(part[:, branch::up]) for branch in range(up)) for part in parts]
    else:
        counts = [folded_products(part) for part in parts]
    return Fraction((sum(counts) if stage.input.complex else max(counts)) * int(common), core.decimate)
