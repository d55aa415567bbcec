"""The common faults, each with its words and its fix."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from operator import mul
from typing import get_args

import numpy as np

from tapwright.gen.figures import counted
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Overflow, Rounding, Words, word_type
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.fixed.whole import ceil_div
from tapwright.sim.checks.diagnosis.altered_models import ROUNDINGS, Fault, altered, restaged, retapped
from tapwright.sim.checks.scoreboard import Expected

NEAR = (1, -1, 2, -2, 3, -3, 4, -4)  # the slips in time that are tried
_FIRST_PHASE = "make the first output after reset from the first input sample, as scipy.signal.upfirdn does"


def mistakes_of(expected: Expected) -> Iterator[Fault]:
    """The faults in the taps and the wiring that this core could have."""
    path = expected.datapath
    input, output = path.input, path.output

    def inputs(change: Callable[[Words], Words]) -> Callable[[Expected], Expected]:
        return lambda e: altered(e, beats=e.beats | {"s_axis_tdata": change(e.beats["s_axis_tdata"])})

    def unsigned(bits: int) -> Callable[[Expected], Expected]:
        return inputs(lambda words: words.astype(word_type(bits + 1)) % (1 << bits))

    for index, stage in enumerate(path.stages):
        if isinstance(stage, FixedFilter):
            yield Fault(
                f"has its {taps_name(stage)}s in reverse order",
                f"reverse them, so that tap 0 meets the newest {'pulse' if stage.stagger_sets else 'sample'}",
                retapped(index, lambda taps: taps[:, ::-1]),
            )
    negated = "negates its output", "correct the sign of the taps or of the sum"
    for stage in path.filter_stages[-1:]:
        yield Fault(*negated, retapped(path.stages.index(stage), np.negative))
    yield Fault(*negated, undo=lambda words: np.where(words == output.lowest, words, -words))
    if output.complex:
        yield Fault("swaps I and Q at its output", "put I in the lower word", undo=_swapped)
    if input.complex:
        yield Fault("swaps I and Q at its input", "take I from the lower word", inputs(_swapped))
    if path.filter_stages and path.filter.coefficients.format.complex:
        conjugated = retapped(path.stages.index(path.filter), lambda taps: taps * [1, -1])
        yield Fault("has conjugated taps", "negate their imaginary parts", conjugated)
    for bits in sorted({input.bits, input.padded_bits}):
        yield Fault("takes its input as unsigned", "declare the samples signed", unsigned(bits))
    if path.first in path.filter_stages:
        # In Verilog, one unsigned operand makes the other unsigned too.
        unsigned_taps = retapped(0, lambda taps: taps % (1 << path.filter.coefficients.bits))
        yield Fault(
            "multiplies as unsigned",
            "make both operands of each product signed",
            lambda e: unsigned_taps(unsigned(input.bits)(e)),
        )
    if path.is_row:
        yield from _joint_faults(path)
    if output.padded_bits > output.bits:
        yield Fault(
            f"does not extend the sign of its {output.bits}-bit output",
            "fill the padding with the sign bit",
            undo=lambda words: ((words - output.lowest) & (1 << output.bits) - 1) + output.lowest,
        )


def _joint_faults(path: Datapath) -> Iterator[Fault]:
    """Another rounding between the stages: at one joint, or at all of them."""
    joints = {index: stage for index, stage in enumerate(path.stages[:-1]) if stage.shift > 0}

    def rounded(chosen: Sequence[int], rounding: Rounding, expected: Expected) -> Expected:
        for index in chosen:
            expected = restaged(expected, index, output=replace(joints[index].output, rounding=rounding))
        return expected

    for chosen in [*([index] for index in joints), *[list(joints)] * (len(joints) > 1)]:
        first = joints[chosen[0]]
        where = f"after {first.label}" if len(chosen) == 1 else "between its stages"
        for rounding in ("floor", "half_up"):
            fix = f'round there as "{first.output.rounding}" does'
            yield Fault(f"{ROUNDINGS[rounding][0]} {where}", fix, partial(rounded, chosen, rounding))


def late_by(beats: int) -> list[Fault]:
    """The fault of data that trail their valid by whole beats, or lead it."""
    cause = f"gives each output {counted(abs(beats), 'beat')} {'late' if beats > 0 else 'early'}"
    fix = f"delay {'valid' if beats > 0 else 'the data'} by as much, or check which samples the sum takes"
    return [Fault(cause, fix)] if beats else []


def slips_of(expected: Expected) -> Iterator[Fault]:
    """The faults in time that are not whole beats: each sum ends `ahead` samples after it should."""
    path = expected.datapath
    core, last = path.first.core, path.stages[-1]
    for ahead in NEAR if core.traits.windowed else ():
        if (first := core.first_sample + ahead) >= 0:
            yield Fault(
                f"starts each window {counted(abs(ahead), 'sample')} {'late' if ahead > 0 else 'early'}",
                f"move the windows, or set core.first_sample = {first}",
                partial(restaged, index=0, core=replace(core, first_sample=first)),
            )
    if core.pulsed:
        return
    if path.is_row or not isinstance(last, FixedFilter):
        yield from _other_phases(path)
        return
    up, down = last.core.interpolate, last.core.decimate
    slips = {unit * near for unit in (1, up, down) for near in NEAR}
    phases = {*range(min(down, 32)), down // 2, down - 2, down - 1}
    for ahead in sorted((slips | phases | {1 - down}) - {0}, key=abs):
        when = "early" if ahead > 0 else "late"
        if ahead % down == 0:
            if core.output_lanes == core.interleaved == 1 and ahead // down in NEAR:
                continue
            cause = f"gives each output {counted(abs(ahead) // down, 'sample')} {when}"
        elif up == 1 and ahead > 0:
            cause = f"decimates in another phase (output m ends at input sample {down}m + {ahead})"
        else:
            unit = "input sample" if up == 1 else "interpolated sample"
            cause = f"gives each output {counted(abs(ahead), unit)} {when}"
        # Zeros in front of the taps can only delay, so a lead is a delay less some whole outputs.
        skipped = max(0, ceil_div(ahead, down))
        delayed = partial(np.pad, pad_width=((0, 0), (skipped * down - ahead, 0), (0, 0)))
        yield Fault(cause, _FIRST_PHASE, retapped(len(path.stages) - 1, delayed), skipped)


def _other_phases(path: Datapath) -> Iterator[Fault]:
    """Decimators that keep the last sample of each run and not the first: one of them, or all."""
    core, steps = path.core, [1, *accumulate((stage.core.decimate for stage in path.stages), mul)]
    if core.interpolate > 1 or core.samples_per_clock > 1:
        return

    def delayed(samples: int, expected: Expected) -> Expected:
        zeros = np.zeros((samples * core.interleaved, expected.beats["s_axis_tdata"].shape[1]), np.int64)
        return altered(
            expected, beats={"s_axis_tdata": np.concatenate([zeros, expected.beats["s_axis_tdata"]])}
        )

    for ahead in sorted({core.decimate - 1, *(after - before for before, after in pairwise(steps))} - {0}):
        cause = f"decimates in another phase (output m ends at input sample {core.decimate}m + {ahead})"
        yield Fault(cause, _FIRST_PHASE, partial(delayed, core.decimate - ahead), skipped=1)


def narrowing_faults(
    stage: Stage, shift: int, overflow: Overflow, roundings: Sequence[str]
) -> Iterator[Fault]:
    """How a narrowing differs from the stage's. The words fit each of `roundings`."""
    output = stage.output
    if moved := shift - stage.shift:
        places, point = counted(abs(moved), "place"), output.fraction_bits - moved
        # Under a stated gain, a new binary point would only scale the taps.
        free = all(filter.coefficients.gain == 1 for filter in stage.filters)
        yield Fault(
            f"takes its output bits {places} too {'high' if moved > 0 else 'low'}",
            f"shift the sum {'right' if stage.shift >= 0 else 'left'} by {abs(stage.shift)}, not "
            + (f"{abs(shift)}" if (shift >= 0) == (stage.shift >= 0) else "the other way")
            + f", or set output.bits = {output.bits} and output.fraction_bits = {point}" * free,
        )
    if output.rounding not in roundings:
        named = [name for name in roundings if name in get_args(Rounding)]
        keys = " or ".join(f'"{name}"' for name in named)
        nearest = len(roundings) > 1 and all(name.startswith("half") for name in roundings)
        yield Fault(
            "rounds to the nearest word"
            if nearest
            else " or ".join(ROUNDINGS[n][0] for n in named or roundings),
            f'round as "{output.rounding}" does' + f", or set output.rounding = {keys}" * bool(named),
        )
    if overflow != output.overflow:
        yield Fault(
            f"{overflow}s on overflow", f'{output.overflow} the output, or set output.overflow = "{overflow}"'
        )


def taps_name(stage: FixedFilter) -> str:
    return "tap" if stage.is_main else f"{stage.label} tap"


def _swapped(beats: Words) -> Words:
    return beats[:, np.arange(beats.shape[1]) ^ 1]
