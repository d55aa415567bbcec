"""Turns the sums and differences of paired phases back into outputs.

For two mirrored phases with outputs ``a`` and ``b``, the multipliers compute ``a + b`` and ``a - b``.
Half their sum is ``a`` and half their difference is ``b``, both exactly.
"""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Module, Mux, Shape, Signal, signed
from amaranth.lib.wiring import In, Out

from tapwright.hdl.blocks.ports import words_of, words_signature
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.fir.pipeline import TickTable, TimedBlock
from tapwright.hdl.fir.ranks import Ranks
from tapwright.hdl.timetable.pairing import Pairing
from tapwright.hdl.timetable.timetable import Timetable


class LaneButterfly(TimedBlock):
    """The butterfly for outputs that lie side by side in one beat.

    Ports
    -----
    rails : In(words_signature(rail_shapes)), rank `Ranks.rail`
    outputs : Out(signed).array, rank `Ranks.unpaired`
    """

    def __init__(self, timetable: Timetable, pairing: Pairing, rail_shapes: Sequence[Shape]) -> None:
        self._pairing = pairing
        outputs = Out(signed(timetable.stage.sum_bits)).array(len(rail_shapes))
        super().__init__({"rails": In(words_signature(rail_shapes)), "outputs": outputs}, {})

    def elaborate(self, platform: object) -> Module:
        m, rails = Module(), words_of(self.rails)
        width, words = len(rails) // len(self._pairing.order), list(rails)
        for first, second in self._pairing.pairs:
            for component in range(width):
                both, apart = rails[first * width + component], rails[second * width + component]
                words[first * width + component] = (both + apart).shift_right(1)
                words[second * width + component] = (both - apart).shift_right(1)
        for index, (output, word) in enumerate(zip(self.outputs, words, strict=True)):
            m.d.comb += output.eq(Registers(m).register(word, f"unpaired{index}"))
        return m


class SerialButterfly(TimedBlock):
    """The butterfly for outputs that come one to a beat. They leave out of order, and the outlet sorts them.

    A difference makes two outputs. The first comes one clock later, in the gap that its sum left. The
    second, like any unpaired output, comes two clocks later. Here ``a`` and ``c`` are a pair::

        clock     0       1       2   3   4
        rails     a + c   a - c   b
        outputs                   a   c   b

    Ports
    -----
    rails : In(words_signature(rail_shapes)), rank `Ranks.rail`
    done : In(1), rank `Ranks.rail`
        ``rails`` holds finished words.
    last_channel : In(1), rank `Ranks.output`
    outputs : Out(signed).array, rank `Ranks.unpaired`
    write, ahead, released : Out, rank `Ranks.output`
        For the outlet: an output is ready, how many beats lie before it, and how many can then leave.
    """

    def __init__(self, timetable: Timetable, pairing: Pairing, rail_shapes: Sequence[Shape]) -> None:
        self._timetable, self._ranks = timetable, Ranks.of(timetable)
        rank, gives, channels = self._ranks.rail, pairing.frame.gives, timetable.interleaved
        numbers = list(zip(gives, pairing.order, strict=True))
        partners = {second: first for first, second in pairing.pairs}
        sums = set(partners.values())
        first_places = {tick: partners[number] * channels for tick, number in numbers if number in partners}
        tables = {
            "is_pair_sum": TickTable.of(rank, {tick: number in sums for tick, number in numbers}),
            "ends_pair": TickTable.of(rank, {tick: number in partners for tick, number in numbers}),
            "is_last_phase": TickTable.of(rank + 2, {tick: tick == gives[-1] for tick in gives}),
            "place": TickTable.of(rank + 1, {tick: number * channels for tick, number in numbers}),
            "first_place": TickTable.of(rank, first_places),
        }
        members = {
            "rails": In(words_signature(rail_shapes)),
            **dict.fromkeys(["done", "last_channel"], In(1)),
            "outputs": Out(signed(timetable.stage.sum_bits)).array(len(rail_shapes)),
            "write": Out(1),
            **dict.fromkeys(["ahead", "released"], Out(range(len(gives) * channels + 1))),
        }
        super().__init__(members, tables)

    def elaborate(self, platform: object) -> Module:
        m, ends_pair = Module(), self.entry("ends_pair")
        registers = Registers(m)
        first_now, second_next = Signal(name="first_of_pair"), Signal(name="second_of_pair")
        write, wrote_second = Signal(name="unpaired_valid"), Signal(name="unpaired_second")
        m.d.comb += first_now.eq(self.done & ends_pair)
        m.d.sync += [
            second_next.eq(self.done & ~self.entry("is_pair_sum")),
            wrote_second.eq(second_next),
            write.eq(first_now | second_next),
        ]
        for index, (rail, output) in enumerate(zip(words_of(self.rails), self.outputs, strict=True)):
            with m.If(self.done):
                both = registers.register(rail, f"pair_sum{index}")
            first, second = (both + rail).shift_right(1), (both - rail).shift_right(1)
            later = registers.register(Mux(ends_pair, second, rail), f"pair_second{index}")
            m.d.comb += output.eq(registers.register(Mux(second_next, later, first), f"unpaired{index}"))

        place = Mux(second_next, self.entry("place"), self.entry("first_place"))
        completes = Signal(name="last_phase_written")
        # A channel's first output can leave at once. Its others lie behind those of the later channels.
        channels, narrowing = self._timetable.interleaved, self._ranks.output - self._ranks.unpaired
        waiting = (len(self._timetable.frame.gives) - 1) * channels
        release = Mux(self.last_channel, 1 + waiting, 1) if channels > 1 else 1 + waiting
        m.d.comb += [
            completes.eq(wrote_second & self.entry("is_last_phase")),
            self.write.eq(registers.delayed(write, narrowing, cleared=True)),
            self.ahead.eq(registers.delayed(registers.register(place, "unpaired_place"), narrowing)),
            self.released.eq(Mux(registers.delayed(completes, narrowing), release, 0)),
        ]
        return m
