"""Finds the cheapest stages for a change of rate: estimates every factoring, and designs the best few.

Stages are listed from the high rate to the low, whichever way the signal goes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

from tapwright.gen import limits
from tapwright.gen.assemble.cascade.settling import MARGINS_DB
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.pace import cores_in_a_row, pace, period
from tapwright.gen.loss.cascade.products import folded_products
from tapwright.gen.methods.multirate.chain import Link, cic_link
from tapwright.gen.methods.multirate.duties import Slot
from tapwright.gen.methods.multirate.estimates import Mask
from tapwright.gen.methods.multirate.joint_fit import JointFit

_MOST_FILTERS = 5
_MOST_DESIGNED, _MOST_TRIED = 8, 24
_HOPELESS = 1.35  # an estimate this many times the best cost is not worth a design
_LONG = 400  # taps, from where a design takes seconds, so that fewer are tried
# What counts for as much as one multiplier.
_ADDER_BITS, _STORED_SAMPLES = 1500, 1000

Kind = Literal["cic", "halfband", "equiripple"]


@dataclass(frozen=True)
class Part:
    kind: Kind
    factor: int
    size: int  # a CIC's order, or a filter's taps
    products: int = 0  # for each sample at its low rate


@dataclass(frozen=True)
class Candidate:
    parts: tuple[Part, ...]
    multipliers: int
    products: float  # on one rail, for each sample at the high rate
    adder_bits: int  # of the CIC
    cost: float
    designed: bool = False  # in full, and not only estimated


@dataclass(frozen=True, eq=False)
class Search:
    mask: Mask
    whole: Core
    rails: int
    input_bits: int
    cic: bool | None

    def candidates(self) -> list[Candidate]:
        """Those that were designed and meet the mask, cheapest first. Estimates of other shapes follow."""
        if self.mask.last_taps(1) > 0.9 * limits.MAX_CASCADE_SPAN:
            return []
        estimated = sorted(filter(None, map(self._costed, self._factorings())), key=lambda each: each.cost)
        found: list[Candidate] = []
        # The best of each shape comes first, since estimates of one shape err alike.
        leaders = list({_shape(each): each for each in reversed(estimated)}.values())
        queue = sorted(estimated, key=lambda each: each.cost * (1 if each in leaders else 1.08))
        for guess in queue[:_MOST_TRIED]:
            longest = max(part.size for part in guess.parts)
            reach = 1 + (_HOPELESS - 1) * min(1, (_LONG / longest) ** 2)
            if len(found) < _MOST_DESIGNED and not (found and guess.cost > reach * found[0].cost):
                parts = self._designed(guess.parts)
                if parts and (costed := self._costed(parts)):
                    found = sorted([*found, replace(costed, designed=True)], key=lambda each: each.cost)
        shapes = {_shape(each) for each in found}
        others = [each for each in leaders if _shape(each) not in shapes and len(each.parts) <= 3]
        dearer = (each for each in others if found and each.cost > found[0].cost)
        return found + sorted(dearer, key=lambda each: each.cost)

    @property
    def _factor(self) -> int:
        return self.whole.decimate * self.whole.interpolate

    def _factorings(self) -> Iterator[tuple[Part, ...]]:
        mask, filters = self.mask, self._filter_rows()
        if not self.cic:
            yield from filters[1]
        for rate in _divisors(self._factor) if self.cic is not False else ():
            if order := mask.cic_order(rate):
                cic = Part("cic", rate, order)
                yield from ((cic, *rest) for rest in filters[rate] if 0 < len(rest) <= _MOST_FILTERS - 2)
                if rate == self._factor:
                    # Alone it may be flat enough, and otherwise a filter at the low rate can flatten it.
                    yield from [(cic,)] * (mask.cic_droop(rate, order) > 1 - 2 * mask.rooms[0] / mask.peak)
                    yield cic, _estimate("equiripple", 1, mask.last_taps(rate))

    def _filter_rows(self) -> dict[int, list[tuple[Part, ...]]]:
        """For each stride, every row of filters that makes the change of rate which remains."""
        rows: dict[int, list[tuple[Part, ...]]] = {self._factor: [()]}
        for stride in (each for each in reversed(range(1, self._factor)) if self._factor % each == 0):
            rows[stride] = [
                (part, *rest)
                for factor in _divisors(self._factor // stride)
                for part in self._filters(stride, factor)
                for rest in rows[stride * factor]
                if len(rest) < _MOST_FILTERS
            ]
        return rows

    def _filters(self, stride: int, factor: int) -> Iterator[Part]:
        mask, last = self.mask, stride * factor == self._factor
        lengths: dict[Kind, float] = {
            "equiripple": mask.last_taps(stride) if last else mask.early_taps(stride, factor)
        }
        if factor == 2:
            lengths["halfband"] = mask.halfband_taps(stride, last)
        yield from (
            _estimate(kind, factor, taps) for kind, taps in lengths.items() if taps <= limits.MAX_SOLVED_TAPS
        )

    def _costed(self, parts: tuple[Part, ...]) -> Candidate | None:
        """The hardware that these parts take. None if the core's beats do not suit their factors.

        Multipliers are what a device runs out of. Products stand for the power that they take. A CIC's
        adders and the filters' memory count for a little.
        """
        rises = self.whole.interpolate > 1
        changes = (
            [(part.factor, 1) for part in parts[::-1]] if rises else [(1, part.factor) for part in parts]
        )
        try:
            cores = cores_in_a_row(self.whole, changes)
        except InputError:
            return None
        multipliers, products, adder_bits, stride = 0, 0.0, 0, 1
        for part, core in zip(parts, cores[:: -1 if rises else 1], strict=True):
            stride *= part.factor
            slow_samples = period(core)[0] * core.samples_per_clock / core.decimate
            multipliers += math.ceil(part.products * self.rails * slow_samples / pace(core)[1] - 1e-9)
            products += part.products / stride
            if part.kind == "cic":
                bits = self.input_bits + math.ceil(part.size * math.log2(part.factor))
                lanes = max(core.samples_per_clock, core.output_lanes)
                adder_bits = 2 * part.size * bits * self.rails * lanes
        stored = sum(part.size for part in parts if part.kind != "cic") * self.rails
        cost = multipliers + products * self.rails + adder_bits / _ADDER_BITS + stored / _STORED_SAMPLES
        return Candidate(parts, multipliers, products, adder_bits, cost)

    def _designed(self, parts: tuple[Part, ...]) -> tuple[Part, ...] | None:
        """The parts at the sizes that meet the mask in float. A CIC's order may have to rise."""
        if parts[0].kind != "cic":
            return self._fitted(parts, ())
        for order in range(parts[0].size, min(parts[0].size + 2, limits.MAX_CIC_ORDER) + 1):
            rate = parts[0].factor
            droop = cic_link(order, rate)
            if (rest := self._fitted(parts[1:], (droop,), rate)) is not None:
                return replace(parts[0], size=order), *rest
        return None

    def _fitted(
        self, parts: tuple[Part, ...], given: tuple[Link, ...], stride: int = 1
    ) -> tuple[Part, ...] | None:
        slots, frugal = [], self.whole.interpolate == 1
        for part in parts:
            slots.append(Slot(stride, part.factor, part.kind == "halfband", frugal=frugal))
            stride *= part.factor
        joint = JointFit(self.mask, given, slots)
        lengths = joint.shortest(MARGINS_DB[0])
        if lengths is None or joint.excess_db(lengths) > -MARGINS_DB[0] / 3:
            return None
        taps = [fitted.taps for fitted in joint.at(lengths)]
        return tuple(
            replace(part, size=len(own), products=folded_products(own))
            for part, own in zip(parts, taps, strict=True)
        )


def _estimate(kind: Kind, factor: int, taps: float) -> Part:
    products = math.ceil((taps + 1) / 4 if kind == "halfband" else taps / 2)
    return Part(kind, factor, math.ceil(taps), products)


def _shape(candidate: Candidate) -> tuple[bool, int]:
    return candidate.parts[0].kind == "cic", len(candidate.parts)


@cache
def _divisors(number: int) -> list[int]:
    return [divisor for divisor in range(2, min(number, limits.MAX_RATE_CHANGE) + 1) if number % divisor == 0]
