"""Scheduled rows as hardware: what each lane reads and multiplies on each tick, and how lanes add up."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import signed_bits
from tapwright.hdl.timetable.frame import Frame
from tapwright.hdl.timetable.products import Factor
from tapwright.hdl.timetable.schedule import Row


@dataclass(frozen=True, eq=False)
class Read:
    """One sample of a lane's operand. Tables are by tick, and an idle tick is missing."""

    places: dict[int, tuple[int, int]]  # beats back in the history, and column
    signs: dict[int, int]  # 0 where this tick's operand has fewer samples


@dataclass(frozen=True, eq=False)
class Lane:
    stage: FixedFilter
    reads: tuple[Read, ...]
    factors: dict[int, Factor]
    leads: dict[int, int]  # input beats that the product's output still waits for
    is_shift: bool

    @cached_property
    def operand_range(self) -> tuple[int, int]:
        low, high = self.stage.input.lowest, self.stage.input.highest
        patterns = {tuple(read.signs[tick] for read in self.reads) for tick in self.factors}
        return (
            min(sum(min(sign * low, sign * high) for sign in signs) for signs in patterns),
            max(sum(max(sign * low, sign * high) for sign in signs) for signs in patterns),
        )

    @cached_property
    def factor_range(self) -> tuple[int, int]:
        coefficients = self.stage.coefficients
        if not coefficients.reloadable:
            values = [value for factor in self.factors.values() for value in factor.values]
            return min(values), max(values)
        parts = max(abs(factor.real) + abs(factor.imag) for factor in self.factors.values())
        return parts * coefficients.format.lowest, -parts * coefficients.format.lowest - 1

    @property
    def operand_bits(self) -> int:
        return signed_bits(*self.operand_range)

    @property
    def factor_bits(self) -> int:
        return signed_bits(*self.factor_range)

    @property
    def largest_product(self) -> int:
        return max(map(abs, self.operand_range)) * max(map(abs, self.factor_range))


@dataclass(frozen=True, eq=False)
class Chain:
    """Lanes that add up through a chain of registers, as DSP slices cascade.

    Lane `k` is `k` registers from the chain's end, so it does its work `k` ticks ahead of lane 0.
    """

    lanes: tuple[Lane, ...]
    # Where the total goes on each tick: a track, and how many outputs of that track are due sooner.
    targets: dict[int, tuple[int, int]]


def chain_rows(stage: FixedFilter, frame: Frame, rows: list[Row], longest: int, stride: int) -> list[Chain]:
    """Join rows that always feed the same sum, where their samples arrive early enough.

    `stride` is the history's beats for each beat of the frame: its channels.
    """
    alike: dict[tuple[tuple[int, tuple[int, int]], ...], list[Row]] = defaultdict(list)
    for row in rows:
        targets = {
            tick: (cell.work.track, frame.gives_before(tick + cell.early) - frame.gives_before(tick))
            for tick, cell in sorted(row.items())
        }
        alike[tuple(targets.items())].append(row)
    chains = []
    for key, members in alike.items():
        linked: list[list[Row]] = []
        for row in sorted(members, key=_slack):
            slack = min(_slack(row), longest - 1)
            home = next((links for links in linked if len(links) <= slack), None) if slack else None
            if home is None:
                linked.append([row])
            else:
                home.append(row)
        for links in linked:
            lanes = tuple(_lane(stage, frame, row, ahead, stride) for ahead, row in enumerate(links))
            chains.append(Chain(lanes, dict(key)))
    return chains


def _slack(row: Row) -> int:
    return min(cell.work.age - cell.early for cell in row.values())


def _lane(stage: FixedFilter, frame: Frame, row: Row, ahead: int, stride: int) -> Lane:
    reads = tuple(Read({}, {}) for _ in range(max(len(cell.work.product.terms) for cell in row.values())))
    factors, leads = {}, {}
    for cell in row.values():
        product, when = cell.work.product, cell.work.due - cell.early - ahead
        tick, newest = when % frame.ticks, frame.beat_at(when)
        factors[tick] = product.factor
        leads[tick] = (frame.beat_at(cell.work.due) - newest) * stride
        for index, read in enumerate(reads):
            read.signs[tick] = 0
            if index < len(product.terms):
                term = product.terms[index]
                read.places[tick] = ((newest - term.beat) * stride, term.column)
                read.signs[tick] = term.sign
    return Lane(stage, reads, factors, leads, all(cell.work.product.is_shift for cell in row.values()))
