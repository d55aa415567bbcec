"""The mixer stage, which moves a stream in frequency: it multiplies by a point that circles the origin."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format, OutputFormat, Words, signed_bits
from tapwright.gen.fixed.oscillator import ACCUMULATOR_ERROR, PHASE_BITS, TABLE_ERROR, at_phases, circle
from tapwright.gen.fixed.stage import Stage

FULL_TURN = 1 << PHASE_BITS
MOST_ENTRIES = 2048  # of an exact table
# The widths that each kind of oscillator can have.
TABLE_UNIT_BITS, ACCUMULATOR_UNIT_BITS = range(5, 32), range(5, 24)


def table_entries(modulus: int) -> int:
    """After so many samples, an exact table comes again but for whole quarter turns."""
    return modulus // math.gcd(modulus, 4)


@dataclass(frozen=True, eq=False)
class Mixer(Stage):
    """Sample n is multiplied by ``exp(j2π·n·step/modulus)``, and the exact product is rounded once.

    A `modulus` of `FULL_TURN` is a phase accumulator. Any other is an exact table, and one that divides 4
    has only the words 0 and ±1, so it needs no multiplier.
    """

    kind: ClassVar[str] = "mixer"
    input: Format
    output: OutputFormat
    core: Core
    step: int
    modulus: int
    unit_bits: int  # fraction bits of the oscillator's words
    frequency: float  # as it was asked for, in cycles a sample
    sfdr_db: float  # likewise
    tunable: bool = False  # the port ``mixer_step`` can replace `step`
    name: str = "mixer"

    def __post_init__(self) -> None:
        """A manifest may hold anything, and these fields size tables."""
        table = not self.tunable and table_entries(self.modulus) <= MOST_ENTRIES
        if not (0 <= self.step < self.modulus and (self.accumulates or table)):
            raise ValueError(f"no mixer has a step of {self.step} in a modulus of {self.modulus}")
        widths = ACCUMULATOR_UNIT_BITS if self.accumulates else TABLE_UNIT_BITS
        if self.unit_bits not in (widths if self.multiplies else (0,)):
            raise ValueError(f"this mixer cannot have {self.unit_bits} unit_bits")
        if (self.core.kind, self.core.decimate, self.core.interpolate) != ("stream", 1, 1):
            raise ValueError("a mixer takes a stream, and keeps its rate")

    @property
    def accumulates(self) -> bool:
        return self.modulus == FULL_TURN

    @property
    def multiplies(self) -> bool:
        return 4 % self.modulus != 0

    @property
    def frequency_shift(self) -> float:
        return (self.step - self.modulus * (2 * self.step > self.modulus)) / self.modulus

    @property
    def unit(self) -> Format:
        return Format(self.unit_bits + 2, self.unit_bits, True)

    @property
    def unit_error(self) -> float:
        """The furthest that the oscillator strays from the true point, whose length is 1."""
        words = ACCUMULATOR_ERROR if self.accumulates else TABLE_ERROR * self.multiplies
        return words * 2.0**-self.unit_bits

    @property
    def sum_fraction_bits(self) -> int:
        return self.input.fraction_bits + self.unit_bits

    @property
    def sum_range(self) -> tuple[int, int]:
        if self.modulus == 1:
            return self.input.lowest, self.input.highest
        longest = math.ceil((1 + self.unit_error) * (1 << self.unit_bits))
        if self.input.complex and self.multiplies:
            longest = math.isqrt(2 * longest**2) + 1
        return self.input.lowest * longest, -self.input.lowest * longest

    @property
    def sum_bits(self) -> int:
        return signed_bits(*self.sum_range)

    @property
    def shift(self) -> int:
        return self.sum_fraction_bits - self.output.fraction_bits

    @property
    def identity(self) -> tuple[int, ...]:
        return self.step, self.modulus, self.unit_bits, int(self.tunable)

    def phases(self, count: int, asked: int | Words = 0, start: int = 0) -> Words:
        """Of `count` samples and the next one. `asked` is ``mixer_step``, which moves the phase on."""
        steps = np.where(self.tunable & (asked != 0), asked, self.step)
        return np.asarray(np.cumsum(np.append(start, np.broadcast_to(steps, count))) % self.modulus)

    def words_at(self, phases: Words) -> Words:
        """The oscillator's I and Q for each phase, which is under `modulus`."""
        if self.accumulates:
            return at_phases(phases, self.unit_bits)
        return np.asarray(circle(self.modulus, self.unit_bits)[phases])
