"""The sum-of-products datapath that every core shares.

Each register is as wide as its own worst case, but no wider than the whole sum: two's complement
overflow on the way cancels, since the end result fits.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from amaranth import Const, Mux, Shape, Signal, Value, signed

from tapwright.gen.fixed.core import Target
from tapwright.gen.fixed.formats import signed_bits
from tapwright.hdl.blocks.delay import Delays
from tapwright.hdl.blocks.lookup import choose
from tapwright.hdl.fir.factors import Constants, Factors
from tapwright.hdl.fir.history import History
from tapwright.hdl.fir.pipeline import Pipeline, Ranks, adder_ranks, needs_gate
from tapwright.hdl.fir.sequencer import Sequencer
from tapwright.hdl.timetable.multipliers import Chain, Multiplier, Read
from tapwright.hdl.timetable.timetable import Timetable


@dataclass(frozen=True)
class _Partial:
    value: Value
    largest: int  # magnitude


class Sums:
    """``rails`` holds each output word's exact sum at `ranks.rail`, after a tick that finishes it."""

    def __init__(
        self,
        pipeline: Pipeline,
        timetable: Timetable,
        ranks: Ranks,
        sequencer: Sequencer,
        history: History,
        factors: Factors,
    ) -> None:
        self._pipeline, self._timetable, self._ranks = pipeline, timetable, ranks
        self._sequencer, self._history, self._factors = sequencer, history, factors
        self._cleared = not timetable.stage.core.pulsed
        self._sum_shape = signed(
            timetable.stage.sum_bits + timetable.form.halved + (timetable.pairing is not None)
        )
        self._numbers = {multiplier: number for number, multiplier in enumerate(timetable.all_multipliers)}

        feeds: dict[tuple[int, int], list[_Partial]] = defaultdict(list)
        for index, chain in enumerate(timetable.chains):
            total = self._chain(chain)
            for target in dict.fromkeys(chain.targets.values()):
                feeds[target].append(self._gate(chain, total, target, f"chain{index}"))
        queues: dict[int, dict[int, Value]] = defaultdict(dict)
        for (track, sooner), partials in feeds.items():
            queues[track][sooner] = self._tree(partials, f"track{track}" + f"_ahead{sooner}" * bool(sooner))
        self.rails = self._rails(self._accumulate(queues))

    def _shape(self, largest: int) -> Shape:
        return signed(min(signed_bits(largest), self._sum_shape.width))

    def _operand(self, multiplier: Multiplier, name: str) -> Value:
        pipeline, rank = self._pipeline, self._ranks.sample
        shape = signed(multiplier.operand_bits)
        if adder_ranks(multiplier) == 0:
            operand = self._history.sample(multiplier.reads[0])
        elif len(multiplier.reads) <= 2:
            operand = pipeline.register(self._signed_sum(multiplier.reads, rank, name), name, shape)
        else:
            halves = [
                pipeline.register(self._signed_sum(reads, rank, f"{name}_{half}"), f"{name}_{half}", shape)
                for half, reads in (("a", multiplier.reads[:2]), ("b", multiplier.reads[2:]))
            ]
            operand = pipeline.register(halves[0] + halves[1], name, shape)
        return pipeline.delayed(operand, self._ranks.operand - rank - adder_ranks(multiplier))

    def _signed_sum(self, reads: tuple[Read, ...], rank: int, name: str) -> Value:
        total: Value | None = None
        for index, read in enumerate(reads):
            sample = self._history.sample(read)
            minus = {tick: int(sign < 0) for tick, sign in read.signs.items() if sign}
            subtract = self._pipeline.at(rank, minus, f"{name}_minus{index}")
            if not isinstance(subtract, Const):
                # Inverted, with a carry in: one adder both adds and subtracts.
                inverted = sample ^ subtract.as_signed()
                total = (inverted if total is None else total + inverted) + subtract
            elif subtract.value:
                total = -sample if total is None else total - sample
            else:
                total = sample if total is None else total + sample
        return total

    def _product(self, multiplier: Multiplier) -> _Partial:
        name = f"multiplier{self._numbers[multiplier]}"
        operand = self._operand(multiplier, f"{name}_operand")
        if multiplier.is_shift:
            assert isinstance(self._factors, Constants)
            powers = sorted({value for factor in multiplier.factors.values() for value in factor.values})
            shifted = [_times_power(operand, power) for power in powers]
            product = choose(self._factors.encoded(multiplier, f"{name}_power", powers.index), shifted)
        else:
            product = operand * self._factors.factor(multiplier, f"{name}_factor")
        largest = multiplier.largest_product
        register = self._pipeline.register(product, f"{name}_product", self._shape(largest))
        register.attrs.update(product_attributes(self._timetable.stage.core.target))
        return _Partial(register, largest)

    def _chain(self, chain: Chain) -> _Partial:
        pipeline, ranks = self._pipeline, self._ranks
        if len(chain.links) == 1:
            product = self._product(chain.links[0])
            return _Partial(pipeline.delayed(product.value, ranks.chain - ranks.product), product.largest)
        total: _Partial | None = None
        for multiplier in reversed(chain.links):
            product = self._product(multiplier)
            largest = product.largest + (total.largest if total else 0)
            partial = Signal(
                self._shape(largest),
                name=f"multiplier{self._numbers[multiplier]}_sum",
                reset_less=not self._cleared,
            )
            with pipeline.m.If(pipeline.valid(ranks.product)):
                pipeline.m.d.sync += partial.eq(total.value + product.value if total else product.value)
            total = _Partial(partial, largest)
        assert total is not None
        return total

    def _gate(self, chain: Chain, total: _Partial, target: tuple[int, int], name: str) -> _Partial:
        pipeline, ranks = self._pipeline, self._ranks
        if not needs_gate(self._timetable, chain):
            return _Partial(pipeline.delayed(total.value, ranks.gated - ranks.chain), total.largest)
        name = f"{name}_to_track{target[0]}" + f"_ahead{target[1]}" * bool(target[1])
        feeding = {
            tick: int(chain.targets.get(tick) == target) for tick in range(self._timetable.frame.ticks)
        }
        gated = Mux(pipeline.at(ranks.chain, feeding, f"{name}_open"), total.value, 0)
        return _Partial(pipeline.register(gated, name, total.value.shape()), total.largest)

    def _tree(self, level: list[_Partial], name: str) -> Value:
        for depth in range(self._ranks.tree - self._ranks.gated):
            pairs = [level[start : start + 2] for start in range(0, len(level), 2)]
            level = []
            for index, pair in enumerate(pairs):
                largest = sum(partial.largest for partial in pair)
                total = pair[0].value + pair[1].value if len(pair) == 2 else pair[0].value
                node = self._pipeline.register(total, f"{name}_tree{depth}_{index}", self._shape(largest))
                level.append(_Partial(node, largest))
        return level[0].value

    def _accumulate(self, queues: dict[int, dict[int, Value]]) -> dict[int, Value]:
        """Each track has an accumulator for each output under way. They move up one when an output leaves."""
        timetable, pipeline, rank = self._timetable, self._pipeline, self._ranks.tree
        frame, m = timetable.frame, pipeline.m
        if frame.ticks == 1:
            return {track: queue[0] for track, queue in queues.items()}
        valid = pipeline.valid(rank)
        gives = set(frame.gives)
        gave = pipeline.at(
            rank, {tick: int((tick - 1) % frame.ticks in gives) for tick in range(frame.ticks)}, "gave"
        )
        restart = (
            pipeline.delayed(self._sequencer.restart, rank) if timetable.stage.core.traits.windowed else None
        )
        in_turns = timetable.interleaved > 1 and not frame.deferred
        if in_turns:
            turn_starts = pipeline.delayed(self._sequencer.turn_starts, rank)
            waiting = Delays(m, valid & turn_starts, timetable.interleaved, True, "waiting")
        tracks = {}
        for track, queue in queues.items():
            names = [
                f"track{track}" + f"_ahead{sooner}" * bool(sooner) + "_sum"
                for sooner in range(max(queue) + 1)
            ]
            sums = [Signal(self._sum_shape, name=name, reset_less=not self._cleared) for name in names]
            so_far: list[Value] = list(sums)
            if in_turns:
                so_far = [
                    Mux(
                        turn_starts,
                        waiting.delayed(own, timetable.interleaved - 1, f"{own.name}_waiting"),
                        own,
                    )
                    for own in sums
                ]
            for sooner, own in enumerate(sums):
                carried = Mux(gave, so_far[sooner + 1] if sooner + 1 < len(sums) else 0, so_far[sooner])
                if restart is not None:
                    carried = Mux(restart, 0, carried)
                with m.If(valid):
                    m.d.sync += own.eq(carried + queue[sooner] if sooner in queue else carried)
            tracks[track] = sums[0]
        return tracks

    def _rails(self, tracks: dict[int, Value]) -> list[Value]:
        stage, form = self._timetable.stage, self._timetable.form
        rails = []
        for output in range(stage.core.output_lanes * stage.output_columns):
            for component, mix in enumerate(form.rails):
                parts = [
                    (tracks.get(output * len(form.tracks) + track, Const(0)), sign) for track, sign in mix
                ]
                total = parts[0][0]
                if len(parts) == 2:
                    total = total + parts[1][0] if parts[1][1] > 0 else total - parts[1][0]
                    total = self._pipeline.register(
                        total, f"output{output}_{'iq'[component]}_sum", self._sum_shape
                    )
                rails.append(total.shift_right(1) if form.halved else total)
        return rails


def product_attributes(target: Target) -> dict[str, int]:
    """Yosys's iCE40 flow loses a multiplier where one adder takes two products, unless they are kept."""
    return {"keep": 1} if target == "ice40" else {}


def _times_power(operand: Value, power: int) -> Value:
    if power == 0:
        return Const(0)
    return (operand if power > 0 else -operand).shift_left(abs(power).bit_length() - 1)
