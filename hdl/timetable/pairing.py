"""Folding for interpolators, whose symmetry lies between two phases and not within one.

Two mirrored phases on the same samples have a symmetric sum and an antisymmetric difference. Those
fold, and a butterfly turns them back into the two outputs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.hdl.timetable.frame import Frame


@dataclass(frozen=True, eq=False)
class Pairing:
    """`pairs` numbers the outputs of a frame, which are either all in one beat or one to a beat."""

    stage: FixedFilter  # with the sum in the first phase of each pair, and the difference in the second
    frame: Frame
    pairs: tuple[tuple[int, int], ...]
    # With one output to a beat: the order in which they are computed. A difference follows its sum.
    order: tuple[int, ...]

    @property
    def in_turn(self) -> bool:
        return len(self.frame.gives) > 1


def pair_phases(stage: FixedFilter, frame: Frame) -> Pairing | None:
    """None where there is nothing to pair. A load port delivers single taps, so it rules pairs out."""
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

    words = np.pad(coefficients.words, ((0, 0), (0, -coefficients.taps % up), (0, 0)))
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
