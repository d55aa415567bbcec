"""The words of a mixer's oscillator: points on the unit circle, with `unit_bits` fraction bits.

They are worked out in whole numbers, so they are the same on every machine. A manifest holds only their
width, so stored bundles count on every bit of them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tapwright.gen.fixed.formats import Words

PHASE_BITS = 32
GUARD_BITS = 3  # that the tables of an octant have beyond `unit_bits`
# The furthest that a word lies from the true point, in its own last bits, at any phase and any width.
TABLE_ERROR, ACCUMULATOR_ERROR = 0.7072, 1.8

_FINE = 96  # fraction bits of the working
_TWO_PI = 0x6487ED5110B4611A62633145C


@lru_cache(maxsize=16)
def circle(points: int, unit_bits: int) -> Words:
    """``exp(j2πk/points)`` for each k, as I and Q.

    >>> circle(3, 4).tolist()
    [[16, 0], [-8, 14], [-8, -14]]
    """
    return _rounded(_arc(points, points), unit_bits)


@dataclass(frozen=True, eq=False)
class Part:
    """One table of an octant. Its address is some `fields` of the angle, each (lowest bit, width)."""

    fields: tuple[tuple[int, int], ...]  # from the address's low end up
    words: Words  # entries × I and Q

    def address(self, angle: Words) -> Words:
        address = np.zeros_like(angle)
        for low, width in reversed(self.fields):
            address = address << width | angle >> low & (1 << width) - 1
        return address


def angle_bits(unit_bits: int) -> int:
    """How many bits of the phase are used, beside the three that tell the octant."""
    return unit_bits - 1


@lru_cache(maxsize=8)
def octant_parts(unit_bits: int) -> tuple[Part, ...]:
    """Small tables whose sum is the point at an angle under 45°, as in Sunderland's sine table.

    The first has the point for the angle's top bits. Each later one steps along the tangent for some lower
    bits. The smaller the step, the fewer top bits it needs to tell the tangent's direction.
    """
    bits, guarded = angle_bits(unit_bits), unit_bits + GUARD_BITS
    table_bits = min(bits, bits // 2 + 2)
    left = bits - table_bits
    rounding = 1 << (GUARD_BITS - 1)
    parts = [Part(((left, table_bits),), _rounded(_centres(table_bits), guarded) + rounding)]
    while left:
        top, width = left, min(left, table_bits - left)
        left -= width
        offsets = np.arange(1 - (1 << width), 1 << width, 2).astype(object) * (_TWO_PI << left) >> bits + 4
        tangents = _centres(top)[:, ::-1] * [-1, 1]
        steps = (tangents[:, None] * offsets[:, None] >> _FINE).reshape(-1, 2)
        parts.append(Part(((left, width), (bits - top, top)), _rounded(steps, guarded)))
    return tuple(parts)


def angle_of(phases: Words, unit_bits: int) -> tuple[Words, Words]:
    """Each phase's octant, and its angle from the nearest axis."""
    bits = angle_bits(unit_bits)
    octant, kept = phases >> (PHASE_BITS - 3), phases >> (PHASE_BITS - 3 - bits)
    return octant, np.where(octant & 1, ~kept, kept) & (1 << bits) - 1


def at_phases(phases: Words, unit_bits: int) -> Words:
    """The oscillator's I and Q for each phase of the accumulator."""
    octant, angle = angle_of(phases, unit_bits)
    point = sum(part.words[part.address(angle)] for part in octant_parts(unit_bits)) >> GUARD_BITS
    swapped = (octant + 1) & 2
    signs = 1 - (np.stack([octant + 2, octant], axis=-1) >> 1 & 2)
    return np.asarray(np.where(swapped[..., None], np.flip(point, -1), point) * signs)


def _centres(bits: int) -> Words:
    """The middle of each of the ``2**bits`` arcs of the first octant. So the second one is its mirror."""
    return _arc(16 << bits, 2 << bits)[1::2]


def _arc(points: int, count: int) -> Words:
    """The first `count` of so many points around the circle."""
    term, series = 1 << _FINE, [0, 0, 0, 0]
    for power in range(64):
        series[power % 4] += term
        term = (term * _TWO_PI >> _FINE) // (points * (power + 1))
    cos, sin = series[0] - series[2], series[1] - series[3]
    arc = [(1 << _FINE, 0)]
    for _ in range(count - 1):
        i, q = arc[-1]
        arc.append((i * cos - q * sin >> _FINE, i * sin + q * cos >> _FINE))
    return np.array(arc, object)


def _rounded(fine: Words, fraction_bits: int) -> Words:
    return np.asarray((fine >> (_FINE - fraction_bits - 1)) + 1 >> 1, np.int64)
