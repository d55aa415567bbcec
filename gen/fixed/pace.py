"""How fast a core takes its input, and how fast a clock and a sample rate need it to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.whole import round_up


def period(core: Core) -> tuple[int, int]:
    """The fewest input beats that give a whole number of output beats, and that number."""
    taken, given = core.step * core.output_lanes, core.samples_per_clock * core.interpolate
    common = math.gcd(taken, given)
    return taken // common, given // common


def pace(core: Core) -> tuple[int, int]:
    """The sustained rate, as so many input beats in so many clocks. An output beat takes a clock too.

    >>> pace(Core(decimate=3, clocks_per_sample=5)), pace(Core(interpolate=7, decimate=4))
    ((3, 15), (4, 7))
    """
    beats_in, beats_out = period(core)
    return beats_in, max(beats_in * core.clocks_per_sample, beats_out)


def needed_rate(core: Core, sample_rate: float, clock: float) -> Fraction:
    """The input beats a clock that bring `sample_rate` samples a second to every channel.

    >>> needed_rate(Core(channels=3), 30.72e6, 122.88e6), needed_rate(Core(), 100e6 / 7, 100e6)
    (Fraction(3, 4), Fraction(1, 7))
    """
    ratio = Fraction(str(sample_rate)) / Fraction(str(clock))
    # A rate that was found by division is off in its last bit, which must not cost a clock.
    simple = ratio.limit_denominator(1 << 20)
    if abs(simple - ratio) < ratio / 2**51:
        ratio = simple
    return ratio * core.interleaved / core.samples_per_clock


def cores_in_a_row(whole: Core, changes: Sequence[tuple[int, int]]) -> list[Core]:
    """A core for each stage of a stream, with all the clocks that its own rate leaves it.

    `changes` has each stage's ``interpolate`` and ``decimate``. The first stage sets the pace, so it is
    slowed where a later one would have to give more than a beat a clock.

    >>> [core.clocks_per_sample for core in cores_in_a_row(Core(), [(1, 8), (1, 2), (1, 2)])]
    [1, 8, 16]
    >>> [core.clocks_per_sample for core in cores_in_a_row(Core(), [(2, 1), (2, 1), (8, 1)])]
    [32, 16, 8]
    """
    cores, beats = list[Core](), [Fraction(1)]  # into each stage and out of the last, for each beat put in
    for up, down in changes:
        lanes = cores[-1].output_lanes if cores else whole.samples_per_clock
        cores.append(replace(whole, interpolate=up, decimate=down, samples_per_clock=lanes))
        check_beats(cores[-1])
        taken, given = period(cores[-1])
        beats.append(beats[-1] * given / taken)
    if (busiest := max(beats)) > 1 / Fraction(*pace(cores[0])):
        cores[0] = replace(cores[0], clocks_per_sample=math.ceil(busiest))
    clocks_a_beat = 1 / Fraction(*pace(cores[0]))
    for index, core in enumerate(cores[1:], 1):
        most = min(limits.MAX_CLOCKS_PER_SAMPLE, limits.MAX_SCHEDULE_CLOCKS // period(core)[0])
        cores[index] = replace(core, clocks_per_sample=min(int(clocks_a_beat / beats[index]), most))
    return cores


def check_beats(core: Core) -> None:
    """Refuse a core whose samples or outputs do not fill whole beats."""
    lanes, spacing = core.samples_per_clock, core.bin_spacing
    if lanes > 1 and (core.traits.across_pulses or core.traits.by_element):
        raise InputError(f"a {core.kind} core takes one sample a clock. Remove it.", "core.samples_per_clock")
    if core.traits.by_element and core.channels > 1:
        raise InputError("a beamformer's beat already holds its elements. Remove it.", "core.channels")
    if not core.traits.windowed:
        rate = Fraction(lanes * core.interpolate, core.decimate)
        if lanes > 1 and rate.numerator > 1 and rate.denominator > 1:
            raise InputError(
                f"{lanes} samples a beat at a rate of {core.interpolate}/{core.decimate} give {rate} outputs "
                "a beat. That must be a whole number, or one over a whole number: change the rate, or use "
                "samples_per_clock = 1.",
                "core.samples_per_clock",
            )
    elif spacing % lanes and lanes % spacing:
        below = spacing - spacing % lanes or 1 << (spacing.bit_length() - 1)
        raise InputError(
            f"{spacing} samples is neither a multiple nor a divisor of samples_per_clock = {lanes}. "
            f"Use {below} or {round_up(spacing, lanes)}.",
            "core.bin_spacing",
        )
    elif core.bins % core.output_lanes:
        raise InputError(
            f"{core.bins} bins do not fill beats of {core.output_lanes}. "
            f"Use {round_up(core.bins, core.output_lanes)}.",
            "core.bins",
        )
