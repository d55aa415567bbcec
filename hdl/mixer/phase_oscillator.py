"""The oscillator for any frequency: a phase accumulator, and small tables of one octant."""

from __future__ import annotations

from functools import reduce
from operator import add

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.mixer import Mixer
from tapwright.gen.fixed.oscillator import GUARD_BITS, PHASE_BITS, angle_bits, octant_parts
from tapwright.hdl.blocks.beat_layouts import words_layout
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.mixer.points import TURN_CLOCKS, read_point, turned


class PhaseOscillator(wiring.Component):
    """Give each lane's point on the circle, for one beat after another. It needs no multiplier.

    Each of these takes a clock, where it is needed::

        step ─ its multiples ─ lane's phase ─ mirror ─ tables ─ again ─ sum ─ sum ─ swap ─ negate

    Ports
    -----
    advance : In(1)
        The next clock is for the next beat.
    load : In(1), if tunable
        This clock's beat starts a sample, and brings the ``step`` that follows it. 0 is the built one.
    step : In(32), if tunable
    words : Out(array of I and Q)
        The points for the beat of `latency_of` clocks ago.
    """

    def __init__(self, mixer: Mixer) -> None:
        self._mixer, self._lanes = mixer, mixer.core.samples_per_clock
        tuning = {"load": In(1), "step": In(PHASE_BITS)} if mixer.tunable else {}
        super().__init__({"advance": In(1), **tuning, "words": Out(words_layout(mixer.unit, self._lanes))})

    @staticmethod
    def latency_of(mixer: Mixer) -> int:
        has_lanes = mixer.core.samples_per_clock > 1
        return (
            mixer.tunable * (1 + has_lanes) + has_lanes + 2 + len(octant_parts(mixer.unit_bits)) + TURN_CLOCKS
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers, phase = Registers(m), Signal(PHASE_BITS, name="phase")
        multiples, advance = self._multiples(registers)
        with m.If(advance):
            m.d.sync += phase.eq(phase + multiples[-1])
        phases: list[Value] = [phase]
        if self._lanes > 1:
            sums = [phase, *(phase + ahead for ahead in multiples[:-1])]
            phases = [registers.register(each, f"phase{lane}", PHASE_BITS) for lane, each in enumerate(sums)]
        for lane, own in enumerate(phases):
            words = self._point(registers, own, lane)
            m.d.comb += [self.words[2 * lane + rail].eq(word) for rail, word in enumerate(words)]
        return m

    def _multiples(self, registers: Registers) -> tuple[list[Value], Value]:
        """The step times 1, 2 and so on up to the lanes, and ``advance`` delayed to meet them."""
        mixer, counts = self._mixer, range(1, self._lanes + 1)
        if not mixer.tunable:
            return [Const(count * mixer.step % mixer.modulus, PHASE_BITS) for count in counts], self.advance
        with registers.m.If(self.load):
            step = registers.register(Mux(self.step == 0, mixer.step, self.step), "step_in_force", PHASE_BITS)
        multiples: list[Value] = [step]
        if self._lanes > 1:
            shifted = (
                [step.shift_left(bit) for bit in range(count.bit_length()) if count >> bit & 1]
                for count in counts
            )
            multiples = [
                registers.register(reduce(add, terms), f"step_times{count}", PHASE_BITS)
                for count, terms in enumerate(shifted, 1)
            ]
        return multiples, registers.delayed(self.advance, 1 + (self._lanes > 1), "advance", cleared=True)

    def _point(self, registers: Registers, phase: Value, lane: int) -> list[Value]:
        mixer, bits = self._mixer, angle_bits(self._mixer.unit_bits)
        parts, octant = octant_parts(mixer.unit_bits), phase[-3:]
        angle = registers.register(phase[-3 - bits : -3] ^ octant[0].replicate(bits), f"angle{lane}")
        read = []
        for index, part in enumerate(parts):
            address = Cat(angle[low : low + width] for low, width in part.fields)
            read.append(read_point(registers, address, part.words, f"table{lane}_{index}"))
        point = []
        for rail, terms in zip("iq", zip(*read, strict=True), strict=True):
            # The smallest terms go first, which keeps the early sums narrow.
            total = registers.delayed(terms[-1], 1)
            for clocks, term in enumerate(terms[-2::-1], 1):
                total = registers.register(
                    total + registers.delayed(term, clocks), f"angle{lane}_{rail}{clocks}"
                )
            point.append(total.shift_right(GUARD_BITS))
        late = registers.delayed(octant, 2 + len(parts), f"octant{lane}")
        return turned(registers, point, late, signed(mixer.unit.bits), f"point{lane}")
