"""Adds the chains' totals up into exact output words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import cached_property

from amaranth import Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from tapwright.hdl.blocks.delay import Delays
from tapwright.hdl.blocks.ports import words_of, words_signature
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.fir.pipeline import TickTable, TimedBlock
from tapwright.hdl.fir.ranks import Ranks
from tapwright.hdl.fir.weighted import Weighted, tree_ranks
from tapwright.hdl.timetable.multipliers import Chain, Sum
from tapwright.hdl.timetable.sums import Run
from tapwright.hdl.timetable.timetable import Timetable


class Accumulators(TimedBlock):
    """Each step ends in a register, and `Ranks` gives the rank of each::

        totals ─ gate ─ tree ─ accumulate ─ combine tracks ─ rails

    A *gate* passes a chain's total only on the ticks when it belongs to a given sum, a *tree* adds all that a
    sum gets on one tick, and an accumulator adds up the ticks. Where there is neither gate nor tree, it is
    written so that it moves into the multiplier's DSP slice. With `cut_short`, a pulse may leave out the
    oldest taps of a window.

    Ports
    -----
    restart, turn_starts : In(1), rank 0
        As `Sequencer` gives them.
    totals : In, one for each chain, rank `Ranks.total`
    tree_valid : In(1), rank `Ranks.tree`
        A tick is at that rank.
    rails : Out(words_signature(rail_shapes)), rank `Ranks.rail`
        The exact value of each word of an output beat, after a tick that finishes one.
    """

    def __init__(self, timetable: Timetable, cut_short: bool = False) -> None:
        self._cut_short = cut_short
        self._timetable, self._ranks, self._sums = timetable, Ranks.of(timetable), timetable.sums
        self._cleared, self._sum_shape = not timetable.stage.core.pulsed, signed(timetable.sum_bits)
        self._names = {chain: f"chain{index}" for index, chain in enumerate(timetable.chains)}
        self.rail_shapes = list(self._rail_shapes())
        members = {
            **dict.fromkeys(["restart", "turn_starts", "tree_valid"], In(1)),
            "totals": In(words_signature(self._shape(chain.largest) for chain in timetable.chains)),
            "rails": Out(words_signature(self.rail_shapes)),
        }
        super().__init__(members, dict(self._tick_tables()))

    def _tick_tables(self) -> Iterator[tuple[str, TickTable]]:
        ranks, ticks = self._ranks, self._timetable.frame.ticks
        for chain, name in self._names.items():
            if runs := self._sums.serial.get(chain):
                yield f"{name}_starts", TickTable.flagging(ranks.tree, ticks, {run.first for run in runs})
                for track in {run.track for run in runs} - {runs[-1].track}:
                    ends = {run.last for run in runs if run.track == track}
                    yield f"track{track}_ends", TickTable.flagging(ranks.track, ticks, ends)
            for gate, fed in self._gates(chain):
                yield gate, TickTable.flagging(ranks.chain, ticks, fed)
        yield "gave", TickTable.flagging(ranks.tree, ticks, self._after_gives)

    @cached_property
    def _after_gives(self) -> set[int]:
        return {(tick + 1) % self._timetable.frame.ticks for tick in self._timetable.frame.gives}

    def _gates(self, chain: Chain) -> Iterator[tuple[str, set[int]]]:
        """The name of each gate's table, and the ticks on which it is open."""
        if self._sums.needs_gate(chain) and chain in self._sums.serial:
            yield self._gate_name(chain, None), set(chain.targets)
        elif self._sums.needs_gate(chain):
            for target in dict.fromkeys(chain.targets.values()):
                yield (
                    self._gate_name(chain, target),
                    {t for t, each in chain.targets.items() if each == target},
                )

    def _gate_name(self, chain: Chain, target: Sum | None) -> str:
        return self._names[chain] + (f"_to_{_sum_name(target)}" if target else "") + "_open"

    def _rail_shapes(self) -> Iterator[Shape]:
        largest: Counter[int] = Counter()
        for (track, _), chains in self._sums.feeders.items():
            largest[track] += sum(chain.largest for chain in chains)
        for (track, _), *others in self._timetable.rails.values():
            if others:
                yield signed(self._sum_shape.width - self._timetable.form.halved)
            elif track not in largest:
                yield Const(0).shape()
            else:
                yield self._sum_shape if self._timetable.frame.ticks > 1 else self._shape(largest[track])

    def _shape(self, largest: int) -> Shape:
        return signed(self._timetable.bits_for(largest))

    def elaborate(self, platform: object) -> Module:
        m, sums = Module(), self._sums
        registers = Registers(m)
        self._totals = dict(zip(self._names, words_of(self.totals), strict=True))
        tracks: dict[int, Value] = {}
        for chain, runs in sums.serial.items():
            tracks |= self._one_after_another(registers, chain, runs)
        fed = {each: self._tree(registers, each) for each in sums.feeders if each[0] not in tracks}
        if self._timetable.frame.ticks == 1:
            tracks = {track: total.resolved().word for (track, _), total in fed.items()}
        else:
            tracks |= self._accumulate(registers, fed)

        for rail, (name, mix) in zip(words_of(self.rails), self._timetable.rails.items(), strict=True):
            word, *others = (tracks.get(track, Const(0)) for track, _ in mix)
            if others:
                word = word + others[0] if mix[1][1] > 0 else word - others[0]
                word = registers.register(word, f"{name}_sum", self._sum_shape)
            m.d.comb += rail.eq(word.shift_right(1) if self._timetable.form.halved else word)
        return m

    def _gated(self, registers: Registers, chain: Chain, target: Sum | None) -> Weighted:
        total, name = self._totals[chain], self._gate_name(chain, target)
        if self._sums.needs_gate(chain):
            total = registers.register(
                Mux(self.entry(name), total, 0), name.removesuffix("_open"), total.shape()
            )
        else:
            wait = self._ranks.gated - self._ranks.total(self._timetable, chain)
            total = registers.delayed(total, wait, self._names[chain])
        return Weighted(total, chain.largest, negated=self._timetable.negated(*chain.links))

    def _tree(self, registers: Registers, target: Sum, serial: bool = False) -> Weighted:
        def hold(value: Weighted, name: str) -> Weighted:
            return value.registered(registers, f"{_sum_name(target)}_{name}", self._timetable.sum_bits)

        totals = [
            self._gated(registers, each, None if serial else target) for each in self._sums.feeders[target]
        ]
        return tree_ranks(totals, self._ranks.tree - self._ranks.gated, hold)[0]

    def _one_after_another(self, registers: Registers, chain: Chain, runs: list[Run]) -> dict[int, Value]:
        """One accumulator adds up each track in turn. All but the last are then held until the output."""
        m, name = registers.m, self._names[chain]
        total = self._tree(registers, (runs[0].track, 0), serial=True)
        own = Signal(self._sum_shape, name=f"{name}_sum", reset_less=not self._cleared)
        with m.If(self.tree_valid):
            m.d.sync += own.eq(_added(Mux(self.entry(f"{name}_starts"), 0, own), total))
        tracks: dict[int, Value] = {runs[-1].track: own}
        for track in sorted({run.track for run in runs} - set(tracks)):
            tracks[track] = Signal(self._sum_shape, name=f"track{track}_sum", reset_less=not self._cleared)
            with m.If(registers.delayed(self.tree_valid, 1, cleared=True) & self.entry(f"track{track}_ends")):
                m.d.sync += tracks[track].eq(own)
        return tracks

    def _accumulate(self, registers: Registers, fed: dict[Sum, Weighted]) -> dict[int, Value]:
        """Each track has an accumulator for each output under way. They move up one when an output leaves.

        Where channels take turns, the other channels' accumulators wait in a delay line.
        """
        m, sums, rank = registers.m, self._sums, self._ranks.tree
        if sums.wait_their_turn:
            turn_starts = registers.delayed(self.turn_starts, rank)
            waiting = Delays(m, self.tree_valid & turn_starts, sums.channels, True, "waiting")
        tracks = {}
        for track in dict.fromkeys(track for track, _ in fed):
            behind: Value | int = 0
            for target in ((track, sooner) for sooner in reversed(range(sums.depths[track]))):
                own = Signal(self._sum_shape, name=f"{_sum_name(target)}_sum", reset_less=not self._cleared)
                so_far: Value = own
                if sums.wait_their_turn:
                    so_far = Mux(
                        turn_starts, waiting.delayed(own, sums.channels - 1, f"{own.name}_waiting"), own
                    )
                moves, moved = self.entry("gave"), behind
                if self._may_start_midway(target):
                    restart = registers.delayed(self.restart, rank)
                    moves, moved = (
                        moves | restart,
                        behind if isinstance(behind, int) else Mux(restart, 0, behind),
                    )
                carried = Mux(moves, moved, so_far)
                with m.If(self.tree_valid):
                    if sums.only_handed_on(target):
                        m.d.sync += own.eq(fed[target].resolved().word)
                    else:
                        m.d.sync += own.eq(_added(carried, fed[target]) if target in fed else carried)
                behind = so_far
            tracks[track] = own
        return tracks

    def _may_start_midway(self, target: Sum) -> bool:
        """Whether a pulse can enter the frame after the tick on which this accumulator would start anew."""
        timetable = self._timetable
        if timetable.frame.deferred or not timetable.stage.core.traits.windowed:
            return timetable.runtime_length
        return self._cut_short or not self._after_gives <= self._sums.fed_on(target)


def _added(so_far: Value, total: Weighted) -> Value:
    return so_far - total.word if total.negated else so_far + total.word


def _sum_name(target: Sum) -> str:
    track, sooner = target
    return f"track{track}" + f"_ahead{sooner}" * bool(sooner)
