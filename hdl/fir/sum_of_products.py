"""The arithmetic that every filter shares: pre-adders, multipliers, and the sums of their products."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from amaranth import Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.core import Target
from tapwright.gen.fixed.formats import signed_bits
from tapwright.hdl.blocks.delay import Delays
from tapwright.hdl.blocks.lookup import choose
from tapwright.hdl.blocks.ports import words_of, words_signature
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.fir.factors import factors_signature, named_multipliers
from tapwright.hdl.fir.pipeline import TickTable, TimedBlock
from tapwright.hdl.fir.ranks import Ranks, adder_ranks, needs_gate
from tapwright.hdl.timetable.multipliers import Chain, Multiplier
from tapwright.hdl.timetable.timetable import Timetable

# A track, and how many of its outputs are due sooner than the one meant.
_Sum = tuple[int, int]


class _Partial(NamedTuple):
    value: Value
    largest: int  # magnitude


class SumOfProducts(TimedBlock):
    """Multiply samples by factors, and add the products up into exact output words.

    Each step ends in a register, and `Ranks` gives the rank of each::

        samples ─ pre-add ─ multiply ─ chain ─ gate ─ tree ─ accumulate ─ combine tracks ─ rails
        factors ───────────────┘

    A *chain* adds neighbouring products as DSP slices cascade. A *gate* passes a chain's total only on the
    ticks when it belongs to a given sum, a *tree* adds all that a sum gets on one tick, and an accumulator
    adds up the ticks. Each register is as wide as its own worst case, but no wider than the whole sum:
    two's complement overflow on the way cancels, since the end result fits.

    Ports
    -----
    restart, turn_starts : In(1), rank 0
        As `Sequencer` gives them.
    samples : In(signed).array, rank `Ranks.sample`
    factors : In(factors_signature(timetable)), rank `Ranks.operand`
    product_valid, tree_valid : In(1), ranks `Ranks.product` and `Ranks.tree`
        A tick is at that rank.
    rails : Out(words_signature(rail_shapes)), rank `Ranks.rail`
        The exact value of each word of an output beat, after a tick that finishes one.
    """

    def __init__(self, timetable: Timetable) -> None:
        self._timetable, self._ranks, stage = timetable, Ranks.of(timetable), timetable.stage
        self._cleared = not stage.core.pulsed
        self._sum_shape = signed(stage.sum_bits + timetable.form.halved + (timetable.pairing is not None))
        self._names = {multiplier: name for name, multiplier in named_multipliers(timetable).items()}
        self._read_numbers = {key: number for number, key in enumerate(timetable.reads)}
        self.rail_shapes = list(self._rail_shapes())
        members = {
            **dict.fromkeys(["restart", "turn_starts", "product_valid", "tree_valid"], In(1)),
            "samples": In(signed(stage.input.held_bits)).array(len(timetable.reads)),
            "factors": In(factors_signature(timetable)),
            "rails": Out(words_signature(self.rail_shapes)),
        }
        super().__init__(members, dict(self._tick_tables()))

    def _tick_tables(self) -> Iterator[tuple[str, TickTable]]:
        timetable, ranks = self._timetable, self._ranks
        ticks, gives = range(timetable.frame.ticks), set(timetable.frame.gives)
        for multiplier, name in self._names.items():
            for index, read in enumerate(multiplier.reads):
                minus = {tick: sign < 0 for tick, sign in read.signs.items() if sign}
                yield f"{name}_operand_minus{index}", TickTable.of(ranks.sample, minus)
        for index, chain in enumerate(timetable.chains):
            for target in dict.fromkeys(chain.targets.values()):
                feeds = {tick: chain.targets.get(tick) == target for tick in ticks}
                yield f"chain{index}_to_{_sum_name(target)}_open", TickTable.of(ranks.chain, feeds)
        yield "gave", TickTable.of(ranks.tree, {tick: (tick - 1) % len(ticks) in gives for tick in ticks})

    def _rail_tracks(self) -> Iterator[tuple[str, list[tuple[int, int]]]]:
        """Each rail's name, and the one or two tracks that make it, with their signs."""
        stage, form = self._timetable.stage, self._timetable.form
        for output in range(stage.core.output_lanes * stage.output_columns):
            for rail, mix in zip("iq", form.rails, strict=False):
                yield f"output{output}_{rail}", [(output * len(form.tracks) + n, sign) for n, sign in mix]

    def _rail_shapes(self) -> Iterator[Shape]:
        largest: Counter[int] = Counter()
        for chain in self._timetable.chains:
            for track, _ in set(chain.targets.values()):
                largest[track] += sum(multiplier.largest_product for multiplier in chain.links)
        for _, ((track, _), *others) in self._rail_tracks():
            if others:
                yield signed(self._sum_shape.width - self._timetable.form.halved)
            elif track not in largest:
                yield Const(0).shape()
            else:
                yield self._sum_shape if self._timetable.frame.ticks > 1 else self._shape(largest[track])

    def _shape(self, largest: int) -> Shape:
        return signed(min(signed_bits(largest), self._sum_shape.width))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers = Registers(m)
        factors = dict(zip(self._names, words_of(self.factors), strict=True))
        feeds: dict[_Sum, list[_Partial]] = defaultdict(list)
        for index, chain in enumerate(self._timetable.chains):
            total = self._chain(registers, chain, factors)
            for target in dict.fromkeys(chain.targets.values()):
                name = f"chain{index}_to_{_sum_name(target)}"
                feeds[target].append(self._gate(registers, chain, total, name))
        queues: dict[int, dict[int, Value]] = defaultdict(dict)
        for (track, sooner), partials in feeds.items():
            queues[track][sooner] = self._tree(registers, partials, _sum_name((track, sooner)))
        tracks = self._accumulate(registers, queues)

        for rail, (name, mix) in zip(words_of(self.rails), self._rail_tracks(), strict=True):
            word, *others = (tracks.get(track, Const(0)) for track, _ in mix)
            if others:
                word = word + others[0] if mix[1][1] > 0 else word - others[0]
                word = registers.register(word, f"{name}_sum", self._sum_shape)
            m.d.comb += rail.eq(word.shift_right(1) if self._timetable.form.halved else word)
        return m

    def _operand(self, registers: Registers, multiplier: Multiplier) -> Value:
        """The pre-adder, which takes up to four samples."""
        name, shape = f"{self._names[multiplier]}_operand", signed(multiplier.operand_bits)
        reads = range(len(multiplier.reads))
        if adder_ranks(multiplier) == 0:
            number = self._read_numbers[multiplier.reads[0].key]
            operand, name = self.samples[number], f"sample{number}_operand"
        elif len(reads) <= 2:
            operand = registers.register(self._signed_sum(multiplier, reads), name, shape)
        else:
            first, second = (
                registers.register(self._signed_sum(multiplier, indices), f"{name}_{half}", shape)
                for half, indices in (("a", reads[:2]), ("b", reads[2:]))
            )
            operand = registers.register(first + second, name, shape)
        spare = self._ranks.operand - self._ranks.sample - adder_ranks(multiplier)
        return registers.delayed(operand, spare, name)

    def _signed_sum(self, multiplier: Multiplier, indices: range) -> Value:
        """These of the multiplier's reads, each added or subtracted as the tick needs."""
        total: Value | None = None
        for index in indices:
            sample = self.samples[self._read_numbers[multiplier.reads[index].key]]
            subtract = self.entry(f"{self._names[multiplier]}_operand_minus{index}")
            if not isinstance(subtract, Const):
                # Inverted, with a carry in: one adder both adds and subtracts.
                inverted = sample ^ subtract.as_signed()
                total = (inverted if total is None else total + inverted) + subtract
            elif subtract.value:
                total = -sample if total is None else total - sample
            else:
                total = sample if total is None else total + sample
        return total

    def _product(self, registers: Registers, multiplier: Multiplier, factor: Value) -> _Partial:
        operand, largest = self._operand(registers, multiplier), multiplier.largest_product
        if multiplier.is_shift:
            product = choose(factor, [_times_power(operand, power) for power in multiplier.powers])
        elif multiplier.stage.input.is_pdm:
            product = _small_multiple(factor, operand, multiplier.operand_range[1])
        else:
            product = operand * factor
        register = registers.register(product, f"{self._names[multiplier]}_product", self._shape(largest))
        register.attrs.update(product_attributes(self._timetable.stage.core.target))
        return _Partial(register, largest)

    def _chain(self, registers: Registers, chain: Chain, factors: dict[Multiplier, Value]) -> _Partial:
        m, ranks = registers.m, self._ranks
        total: _Partial | None = None
        for multiplier in reversed(chain.links):
            product = self._product(registers, multiplier, factors[multiplier])
            if len(chain.links) == 1:
                return _Partial(
                    registers.delayed(product.value, ranks.chain - ranks.product), product.largest
                )
            largest = product.largest + (total.largest if total else 0)
            name = f"{self._names[multiplier]}_sum"
            partial = Signal(self._shape(largest), name=name, reset_less=not self._cleared)
            # A chain holds sums from one tick to the next, so it moves only on ticks.
            with m.If(self.product_valid):
                m.d.sync += partial.eq(total.value + product.value if total else product.value)
            total = _Partial(partial, largest)
        assert total is not None
        return total

    def _gate(self, registers: Registers, chain: Chain, total: _Partial, name: str) -> _Partial:
        if not needs_gate(self._timetable, chain):
            return total._replace(value=registers.delayed(total.value, self._ranks.gated - self._ranks.chain))
        gated = Mux(self.entry(f"{name}_open"), total.value, 0)
        return total._replace(value=registers.register(gated, name, total.value.shape()))

    def _tree(self, registers: Registers, level: list[_Partial], name: str) -> Value:
        for depth in range(self._ranks.tree - self._ranks.gated):
            pairs = [level[start : start + 2] for start in range(0, len(level), 2)]
            level = []
            for index, pair in enumerate(pairs):
                largest = sum(partial.largest for partial in pair)
                total = pair[0].value + pair[1].value if len(pair) == 2 else pair[0].value
                node = registers.register(total, f"{name}_tree{depth}_{index}", self._shape(largest))
                level.append(_Partial(node, largest))
        return level[0].value

    def _accumulate(self, registers: Registers, queues: dict[int, dict[int, Value]]) -> dict[int, Value]:
        """Each track has an accumulator for each output under way. They move up one when an output leaves.

        Where channels take turns, the other channels' accumulators wait in a delay line.
        """
        m, timetable, rank = registers.m, self._timetable, self._ranks.tree
        if timetable.frame.ticks == 1:
            return {track: queue[0] for track, queue in queues.items()}
        channels = timetable.interleaved
        in_turns = channels > 1 and not timetable.frame.deferred
        if in_turns:
            turn_starts = registers.delayed(self.turn_starts, rank)
            waiting = Delays(m, self.tree_valid & turn_starts, channels, True, "waiting")
        tracks = {}
        for track, queue in queues.items():
            names = [f"{_sum_name((track, sooner))}_sum" for sooner in range(max(queue) + 1)]
            sums = [Signal(self._sum_shape, name=name, reset_less=not self._cleared) for name in names]
            so_far: list[Value] = [
                Mux(turn_starts, waiting.delayed(own, channels - 1, f"{own.name}_waiting"), own)
                if in_turns
                else own
                for own in sums
            ]
            for sooner, (own, behind) in enumerate(zip(sums, [*so_far[1:], 0], strict=True)):
                carried = Mux(self.entry("gave"), behind, so_far[sooner])
                if timetable.stage.core.traits.windowed:
                    carried = Mux(registers.delayed(self.restart, rank), 0, carried)
                with m.If(self.tree_valid):
                    m.d.sync += own.eq(carried + queue[sooner] if sooner in queue else carried)
            tracks[track] = sums[0]
        return tracks


def product_attributes(target: Target) -> dict[str, int]:
    """Yosys's iCE40 flow loses a multiplier where one adder takes two products, unless they are kept."""
    return {"keep": 1} if target == "ice40" else {}


def _sum_name(target: _Sum) -> str:
    track, sooner = target
    return f"track{track}" + f"_ahead{sooner}" * bool(sooner)


def _times_power(operand: Value, power: int) -> Value:
    if power == 0:
        return Const(0)
    return (operand if power > 0 else -operand).shift_left(abs(power).bit_length() - 1)


def _small_multiple(factor: Value, operand: Value, most: int) -> Value:
    """``factor * operand`` as a choice of shifts, where the operand is a sum of up to four PDM words."""

    def times(count: int) -> Value:
        if abs(count) == 3:
            return factor + factor.shift_left(1) if count > 0 else factor - factor.shift_left(2)
        return _times_power(factor, count)

    half = 1 << (len(operand) - 1)
    counts = (max(-most, min(count, most)) for count in (*range(half), *range(-half, 0)))
    return choose(operand, [times(count) for count in counts])
