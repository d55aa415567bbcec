"""Folding for interpolators, whose symmetry lies between two phases and not within one.

Taps ``a b c c b a`` that interpolate by 2 have the phases ``a c b`` and ``b c a``, and neither folds.
But their sum is symmetric and their difference is antisymmetric, so the filter computes those two with
half the products. A butterfly then turns them back into the two outputs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.whole import round_up
from tapwright.hdl.timetable.frame import Frame


@dataclass(frozen=True, eq=False)
class Pairing:
    """The filter that is computed in place of an interpolator, and how to get the outputs back from it.

    `pairs` and `order` number the outputs of a frame, which are either all in one beat or one to a beat.
    """

    stage: FixedFilter  # with the sum in the first phase of each pair, and the difference in the second
    frame: Frame
    pairs: tuple[tuple[int, int], ...]
    # With one output to a beat: the order in which they are computed. A difference follows its sum.
    order: tuple[int, ...]

    @property
    def in_turn(self) -> bool:
        """Whether the outputs come one to a beat."""
        return len(self.frame.gives) > 1


def pair_phases(stage: FixedFilter, frame: Frame) -> Pairing | None:
    """Pair the filter's mirrored phases, or return None if it has none.

    A load port delivers single taps, not their sums and differences, so it rules pairs out.
    """
    coefficients, up = stage.coefficients, stage.core.interpolate
    if len(frame.takes) > 1 or up == 1 or coefficients.reloadable:
        return None
    used = np.flatnonzero(coefficients.words.any(axis=(0, 2)))
    outputs = [output for beat in frame.outputs for output in beat]
    numbers = {output: number for number, output in enumerate(outputs)}
    mirror = {phase: int(used[0] + used[-1] - phase) % up for _, phase in outputs}
    lonely = {phase for newest, phase in outputs if (newest, mirror[phase]) not in numbers}
    phases = {phase for phase, other in mirror.items() if phase < other and not {phase, other} & lonely}
    if not phases:
        return None

    padding = round_up(coefficients.taps, up) - coefficients.taps
    words = np.pad(coefficients.words, ((0, 0), (0, padding), (0, 0)))
    for phase in phases:
        first, second = words[:, phase::up], words[:, mirror[phase] :: up]
        first[...], second[...] = first + second, first - second
    pairs = tuple(
        (numbers[newest, phase], numbers[newest, mirror[phase]])
        for newest, phase in outputs
        if phase in phases
    )
    paired = [number for pair in pairs for number in pair]
    order = (*paired, *sorted(set(range(len(outputs))) - set(paired)))
    if len(frame.gives) > 1:
        frame = replace(frame, outputs=tuple(frame.outputs[number] for number in order))
    return Pairing(replace(stage, coefficients=replace(coefficients, words=words)), frame, pairs, order)
