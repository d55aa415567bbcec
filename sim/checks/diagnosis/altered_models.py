"""The integer model of an episode, as a module with some fault would compute it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Overflow, Words, narrow, signed_bits, word_type
from tapwright.gen.fixed.stage import Stage
from tapwright.sim.checks.scoreboard import Expected
from tapwright.sim.wire.beats import to_beats

# What each rounding does, and for those that a spec cannot name, what it adds before the low bits go.
ROUNDINGS: dict[str, tuple[str, Callable[[Words, int], Any] | None]] = {
    "floor": ("truncates", None),
    "toward_zero": ("rounds toward zero", None),
    "half_up": ("rounds ties up", None),
    "half_even": ("rounds ties to even", None),
    "half_away": ("rounds ties away from zero", None),
    "half_down": ("rounds ties down", lambda sums, half: half - 1),
    "half_inward": ("rounds ties toward zero", lambda sums, half: half - (sums > 0).astype(sums.dtype)),
    "ceiling": ("always rounds up", lambda sums, half: 2 * half - 1),
    "signed_half": (
        "subtracts half an LSB from negative sums before it truncates",
        lambda sums, half: half * (1 - 2 * (sums < 0).astype(sums.dtype)),
    ),
}


def _same(value: Any) -> Any:
    return value


@dataclass(frozen=True, eq=False)
class Fault:
    cause: str  # what the module does
    fix: str
    change: Callable[[Expected], Expected] = _same  # makes the episode that such a module computes
    skipped: int = 0  # outputs of that episode which come before the module's first
    undo: Callable[[Words], Words] = _same  # for a fault that comes after the narrowing


def sums_of(expected: Expected, faults: Iterable[Fault] = ()) -> Words:
    """The last stage's results before it narrows them, as beats, in a module with these faults."""
    skipped = 0
    for fault in faults:
        expected, skipped = fault.change(expected), skipped + fault.skipped
    path = expected.datapath
    if isinstance(stage := path.stages[-1], FixedFilter) or not path.core.pulsed:
        sums = expected.output().sums[skipped:]
    else:
        exact = replace(stage.output, bits=256, fraction_bits=stage.output.fraction_bits + stage.shift)
        sums = restaged(expected, len(path.stages) - 1, output=exact).output().words
    lanes = path.core.output_lanes
    return to_beats(sums[: len(sums) - len(sums) % lanes], lanes, path.core.interleaved)


def narrowed(stage: Stage, sums: Words, shift: int, rounding: Any, overflow: Overflow) -> Words:
    if bias := ROUNDINGS[rounding][1]:
        if shift > 0 and sums.size:
            sums = sums.astype(word_type(max(shift, signed_bits(sums.min(), sums.max())) + 2))
            sums = sums + bias(sums, 1 << (shift - 1))
        rounding = "floor"
    return narrow(sums, shift, replace(stage.output, rounding=rounding, overflow=overflow))[0]


def altered(expected: Expected, **changes: Any) -> Expected:
    return replace(expected, _modelled={}, **changes)  # without the outputs that it has kept


def restaged(expected: Expected, index: int, **changes: Any) -> Expected:
    stages: list[Any] = list(expected.datapath.stages)
    stages[index] = replace(stages[index], **changes)
    datapath = replace(expected.datapath, stages=tuple(stages))
    return altered(expected, manifest=replace(expected.manifest, datapath=datapath))


def retapped(index: int, change: Callable[[Words], Words]) -> Callable[[Expected], Expected]:
    def changed(expected: Expected) -> Expected:
        taps = expected.datapath.stages[index].filters[0].coefficients
        return restaged(expected, index, coefficients=replace(taps, words=change(taps.words)))

    return changed


def agree(due: Words, came: Words) -> bool:
    return np.array_equal(due[: len(came)], came[: len(due)])
