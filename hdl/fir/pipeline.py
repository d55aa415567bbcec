"""The ranks of a datapath's pipeline, and the control that travels down it.

Rank 0 is the clock on which a tick starts; a value at rank `r` belongs to the tick that started `r`
clocks before. The pipeline never stalls, so only its valid bits need a reset.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from amaranth import Const, Module, Signal, Value

from tapwright.hdl.blocks.lookup import look_up
from tapwright.hdl.blocks.narrow import Narrow
from tapwright.hdl.timetable.multipliers import Chain, Multiplier, Read
from tapwright.hdl.timetable.timetable import Timetable

_T = TypeVar("_T")

# Past this many places, a RAM is smaller than a multiplexer and the registers behind it.
_MOST_MULTIPLEXED = 6

WRITE = 1  # the rank at which a beat enters the history
READ = 2  # and at which histories and tap RAMs are addressed


def reads_from_ram(timetable: Timetable, read: Read) -> bool:
    places = set(read.places.values())
    return timetable.most_lag > 0 or (
        len(places) > _MOST_MULTIPLEXED and len({back for back, _ in places}) > 1
    )


def loads_into_ram(timetable: Timetable) -> bool:
    """Whether loaded taps are in RAM. Where each multiplier only ever needs one, it is a register."""
    stage = timetable.stage
    one_each = timetable.frame.ticks == 1 and (stage.coefficients.sets == 1 or stage.core.traits.by_element)
    return stage.coefficients.reloadable and not one_each


def needs_gate(timetable: Timetable, chain: Chain) -> bool:
    """Whether the chain's total has ticks on which it is idle, or more than one place to go."""
    return len(chain.targets) < timetable.frame.ticks or len(set(chain.targets.values())) > 1


def adder_ranks(multiplier: Multiplier) -> int:
    negates = len(multiplier.reads) == 1 and -1 in multiplier.reads[0].signs.values()
    return max(int(negates), (len(multiplier.reads) - 1).bit_length())


@dataclass(frozen=True)
class Ranks:
    """The rank at which each step's result is ready. A step that no multiplier needs takes none."""

    sample: int
    operand: int
    product: int
    chain: int
    gated: int
    tree: int
    track: int
    rail: int
    unpaired: int
    output: int

    @staticmethod
    def of(timetable: Timetable) -> Ranks:
        stage, lanes, chains = timetable.stage, timetable.all_multipliers, timetable.chains
        any_ram = loads_into_ram(timetable) or any(
            reads_from_ram(timetable, read) for multiplier in lanes for read in multiplier.reads
        )
        feeds = Counter(target for chain in chains for target in set(chain.targets.values()))
        sample = READ + 1 + any_ram
        operand = sample + max(map(adder_ranks, lanes))
        chain = operand + 1 + any(len(chain.links) > 1 for chain in chains)
        gated = chain + any(needs_gate(timetable, chain) for chain in chains)
        tree = gated + (max(feeds.values()) - 1).bit_length()
        track = tree + (timetable.frame.ticks > 1)
        rail = track + any(len(rail) > 1 for rail in timetable.form.rails)
        unpaired = rail + (timetable.pairing is not None) + timetable.scatters
        output = unpaired + Narrow.latency_of(stage.sum_range, stage.shift, stage.output)
        return Ranks(sample, operand, operand + 1, chain, gated, tree, track, rail, unpaired, output)


class Pipeline:
    """Makes registers in `m`, and hands out the valid bit, the tick and its tables at any rank."""

    def __init__(self, m: Module, valid: Signal, tick: Signal) -> None:
        self.m = m
        self._valid, self._tick = valid, tick
        self._delays: dict[int, list[Signal]] = {}
        self._tables: dict[tuple[int, frozenset[tuple[int, int]]], Value] = {}

    def register(self, value: Value, name: str, shape: object = None) -> Signal:
        held = Signal(value.shape() if shape is None else shape, name=name, reset_less=True)
        self.m.d.sync += held.eq(value)
        return held

    def delayed(self, signal: Value, clocks: int, *, cleared: bool = False) -> Value:
        """`signal` this many clocks later. Everyone who delays one signal shares its registers."""
        if isinstance(signal, Const) or clocks == 0:
            return signal
        line = self._delays.setdefault(signal.duid, [signal])
        while len(line) <= clocks:
            line.append(Signal(signal.shape(), name=f"{signal.name}_d{len(line)}", reset_less=not cleared))
            self.m.d.sync += line[-1].eq(line[-2])
        return line[clocks]

    def valid(self, rank: int) -> Value:
        return self.delayed(self._valid, rank, cleared=True)

    def tick(self, rank: int) -> Value:
        return self.delayed(self._tick, rank)

    def at(self, rank: int, table: Mapping[int, int], name: str) -> Value:
        """The table's entry for the tick at `rank`, from a register."""
        key = (rank, frozenset(table.items()))
        if key not in self._tables:
            values = set(table.values())
            entry = look_up(
                self.m, self.tick(rank - 1) if len(values) > 1 else Const(0), table, f"{name}_next"
            )
            self._tables[key] = entry if isinstance(entry, Const) else self.register(entry, name)
        return self._tables[key]

    def choice_at(self, rank: int, table: Mapping[int, _T], name: str) -> tuple[Value, list[_T]]:
        """The table's distinct entries, and the number of the one for the tick at `rank`."""
        options = list(dict.fromkeys(table[tick] for tick in sorted(table)))
        numbers = {option: number for number, option in enumerate(options)}
        return self.at(rank, {tick: numbers[entry] for tick, entry in table.items()}, name), options
