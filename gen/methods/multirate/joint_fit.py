"""Designs the stages of a cascade together, so that their product meets one mask.

Each stage is fitted in turn to its `duties`, a few times over, as those depend on the others.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from threadpoolctl import threadpool_limits

from tapwright.gen import limits
from tapwright.gen.design import Goal
from tapwright.gen.methods.bands.band_fit import levels_excess_db
from tapwright.gen.methods.lengths import fewest
from tapwright.gen.methods.multirate.chain import Chain, Link
from tapwright.gen.methods.multirate.duties import Duties, Slot
from tapwright.gen.methods.multirate.estimates import Mask
from tapwright.gen.methods.multirate.point_fit import fit, fit_halfband, under_ceilings
from tapwright.gen.methods.response import Floats, decibels

_ROUNDS = 3
_MOST_REPAIRS = 6


@dataclass(frozen=True, eq=False)
class Fitted:
    taps: Floats
    goal: Goal
    level: float  # up to 1, the stage does its duty


class JointFit:
    """`slots` run from the highest rate to the lowest. `given` are the other stages, whose taps are real."""

    def __init__(self, mask: Mask, given: Sequence[Link], slots: Sequence[Slot], steep: bool = False) -> None:
        self._mask, self._slots = mask, tuple(slots)
        self._duties = Duties(mask, tuple(given), tuple(slots), steep)
        self._shaper = self._duties.shaper
        self._at, self._shortest = cache(self._fitted_at), cache(self._shortest_with)
        self._excess_db = cache(self._excess_db_at)

    def shortest(self, margin_db: float) -> tuple[int, ...] | None:
        """The least lengths found at which every stage does its duty with this much to spare."""
        with threadpool_limits(1):
            return self._shortest(margin_db)

    def excess_db(self, lengths: Sequence[int]) -> float:
        """How far the whole is past the mask's worst limit, in float. At or below zero, all are met."""
        return self._excess_db(tuple(lengths))

    def _excess_db_at(self, lengths: tuple[int, ...]) -> float:
        fitted = (
            Link(each.taps, slot.stride) for each, slot in zip(self.at(lengths), self._slots, strict=True)
        )
        chain, bands = Chain((*self._duties.given, *fitted)), self._mask.bands
        return levels_excess_db(chain.scaled(1 / chain.passband_gain(bands)).levels(bands))

    def _shortest_with(self, margin_db: float) -> tuple[int, ...] | None:
        lengths = [slot.taps or self._guess(index) for index, slot in enumerate(self._slots)]
        links: dict[int, Link] = {}
        for index in self._turns() if any(slot.taps is None for slot in self._slots) else ():
            slot, points = self._slots[index], self._duties.points(index, links, lengths)
            fitted = cache(partial(fit_halfband if slot.halfband else fit, points=points))
            excess_db = partial(_excess_db, fitted, margin_db)
            count = slot.taps or fewest(excess_db, self._lengths(index), lengths[index], 60 / lengths[index])
            if count is None:
                return None
            lengths[index], links[index] = count, Link(fitted(count)[0], slot.stride)
        # The stages settle a little differently from a fresh start, which is all that a spec can repeat.
        for _ in range(_MOST_REPAIRS):
            levels = [fitted.level for fitted in self._at(tuple(lengths))]
            short = [
                index
                for index, slot in enumerate(self._slots)
                if slot.taps is None and decibels(levels[index]) > -margin_db / 2
            ]
            if not short:
                break
            for index in short:
                lengths[index] += 4 if self._slots[index].halfband else 1 + lengths[index] // 200
        return tuple(lengths)

    def at(self, lengths: Sequence[int]) -> list[Fitted]:
        """The stages at these lengths. The whole has the mask's gain, unless all of them are half-bands."""
        # One thread, because the last bit of a threaded sum depends on their number.
        with threadpool_limits(1):
            return self._at(tuple(lengths))

    def _fitted_at(self, lengths: tuple[int, ...]) -> list[Fitted]:
        links: dict[int, Link] = {}
        for index in self._turns():
            slot, points = self._slots[index], self._duties.points(index, links, lengths)
            if slot.halfband:
                taps = fit_halfband(lengths[index], points)[0]
            else:
                taps = under_ceilings(partial(fit, lengths[index]), points)
                taps = _with_a_power_of_two(taps) if slot.frugal and index != self._shaper else taps
            links[index] = Link(taps, slot.stride)
        found = []
        for index, link in sorted(links.items()):
            points = self._duties.points(index, links, lengths, as_it_is=True)
            found.append(Fitted(link.taps, points.goal(link.taps), points.level(link.taps)))
        return found

    def _turns(self) -> list[int]:
        """From the slowest stage up, a few times over. The shaper has the last word."""
        order = list(reversed(range(len(self._slots))))
        if len(order) == 1:
            return order
        return order * _ROUNDS + ([] if self._shaper is None else [self._shaper])

    def _guess(self, index: int) -> int:
        slot, mask, last = self._slots[index], self._mask, index == len(self._slots) - 1
        if slot.halfband:
            guess = mask.halfband_taps(slot.stride, last)
        else:
            guess = math.inf if last else mask.early_taps(slot.stride, slot.factor)
        guess = mask.last_taps(slot.stride) if math.isinf(guess) else guess
        return max(3, math.ceil(min(guess, limits.MAX_SOLVED_TAPS)))

    def _lengths(self, index: int) -> list[range]:
        end = min(3 * self._guess(index) + 120, limits.MAX_SOLVED_TAPS + 1)
        return [range(3, end, 4)] if self._slots[index].halfband else [range(2, end, 2), range(3, end, 2)]


class SteepIfNeeded:
    """A `JointFit` whose transitions are steeper only where the whole would else miss the mask."""

    def __init__(self, mask: Mask, given: Sequence[Link], slots: Sequence[Slot]) -> None:
        self._plain, self._steep = (JointFit(mask, given, slots, steep) for steep in (False, True))

    def shortest(self, margin_db: float) -> tuple[int, ...] | None:
        plain = self._plain.shortest(margin_db)
        if plain and self._plain.excess_db(plain) <= 0:
            return plain
        steep = self._steep.shortest(margin_db)
        better = steep and (not plain or self._steep.excess_db(steep) < self._plain.excess_db(plain))
        return steep if better else plain

    def at(self, lengths: Sequence[int]) -> list[Fitted]:
        excess_db = self._plain.excess_db(lengths)
        return (
            self._steep if excess_db > 0 and self._steep.excess_db(lengths) < excess_db else self._plain
        ).at(lengths)


def _excess_db(fitted: Callable[[int], tuple[Floats, float]], margin_db: float, count: int) -> float:
    return min(float(decibels(fitted(count)[1])), 300) + margin_db


def _with_a_power_of_two(taps: Floats) -> Floats:
    """Scaled so that one tap needs no multiplier, and the largest sum is as near under 1 as that allows."""
    sizes = np.abs(taps[taps != 0]) / np.abs(taps).sum()
    sizes = sizes[sizes > sizes.max() / 64]
    size = sizes[np.argmin(np.frexp(sizes)[0])]
    scaled = taps / np.abs(taps).sum() * (0.5 / np.frexp(size)[0])
    power = 2.0 ** (np.frexp(size)[1] - 1)
    chosen = np.isclose(np.abs(scaled), power, rtol=1e-12, atol=0)
    return np.asarray(np.where(chosen, np.sign(scaled) * power, scaled))
