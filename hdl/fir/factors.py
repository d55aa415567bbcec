"""Where a multiplier's factor comes from: constants, loadable registers, or loadable RAM."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import gcd

from amaranth import Cat, Const, Mux, Signal, Value, signed
from amaranth.lib.memory import Memory

from tapwright.hdl.blocks.lookup import address_bits, choose, look_up, within
from tapwright.hdl.fir.pipeline import READ, WRITE, Pipeline, loads_into_ram
from tapwright.hdl.fir.reload import BankHistory, Banks, Loader, count_swaps
from tapwright.hdl.fir.sequencer import Sequencer
from tapwright.hdl.timetable.multipliers import Multiplier
from tapwright.hdl.timetable.timetable import Timetable


@dataclass(frozen=True)
class Switching:
    """The control that chooses taps."""

    sequencer: Sequencer
    swap: Value  # rank 0: a chance to change taps
    select: Value  # rank 0
    lag: Value  # rank 1
    stagger: Value  # rank 1: an MTI's set


class Factors:
    """Gives each multiplier's factor at `rank`."""

    def __init__(self, pipeline: Pipeline, timetable: Timetable, switching: Switching, rank: int) -> None:
        self._pipeline, self._timetable, self._switching, self._rank = pipeline, timetable, switching, rank
        # At rank 0: the length of the taps that a pulse starting now gets, and where their frame starts.
        self.length: Value = Const(timetable.stage.coefficients.taps)
        self.first_tick: Value = Const(0)
        self._history: BankHistory | None = None
        self._banks_by_lead: dict[object, Value] = {}

    def factor(self, multiplier: Multiplier, name: str) -> Value:
        raise NotImplementedError

    def _bank(self, multiplier: Multiplier, name: str) -> Value:
        """At rank `READ`."""
        assert self._history is not None
        timetable, pipeline = self._timetable, self._pipeline
        backs = {
            tick: 0 if timetable.stage.core.pulsed else timetable.reload_delay - lead
            for tick, lead in multiplier.leads.items()
        }
        key = frozenset(backs.items()) if len(set(backs.values())) > 1 else min(backs.values())
        if key not in self._banks_by_lead:
            back = pipeline.at(WRITE, backs, f"{name}_bank_back")
            bank = self._history.bank(back + self._switching.lag if timetable.most_lag else back)
            self._banks_by_lead[key] = pipeline.register(bank, f"{name}_bank")
        return self._banks_by_lead[key]


class Constants(Factors):
    """The designed taps, in ROM where a multiplier has more than one."""

    def __init__(self, pipeline: Pipeline, timetable: Timetable, switching: Switching, rank: int) -> None:
        super().__init__(pipeline, timetable, switching, rank)
        if (sets := timetable.stage.selectable_sets) > 1:
            self._history = BankHistory(pipeline, timetable, switching.sequencer, sets, switching.swap)
            pipeline.m.d.comb += [
                self._history.asked.eq(switching.select),
                self._history.earlier.eq(switching.select),
            ]

    def factor(self, multiplier: Multiplier, name: str) -> Value:
        factor = self.encoded(multiplier, name, lambda value: value)
        if not isinstance(factor, Const):
            return factor
        # Yosys strips the low zeros of a plain constant, and then cannot fit the adder that follows into
        # the DSP slice. A one-word ROM turns into the same constant, but only after that step.
        rom = Memory(shape=signed(multiplier.factor_bits), depth=1, init=[factor.value])
        self._pipeline.m.submodules[name] = rom
        return rom.read_port(domain="comb").data

    def encoded(self, multiplier: Multiplier, name: str, code: Callable[[int], int]) -> Value:
        """`code` of the multiplier's factor."""
        pipeline = self._pipeline
        if all(len(set(factor.values)) == 1 for factor in multiplier.factors.values()):
            table = {tick: code(factor.values[0]) for tick, factor in multiplier.factors.items()}
            # The extra register keeps a block ROM's slow output from the multiplier.
            return pipeline.delayed(pipeline.at(self._rank - 1, table, name), 1)
        chosen = (
            self._bank(multiplier, name)
            if self._history
            else pipeline.delayed(self._switching.stagger, READ - WRITE)
        )
        bits = address_bits(multiplier.factors)
        table = {
            index << bits | tick % (1 << bits): code(value)
            for tick, factor in multiplier.factors.items()
            for index, value in enumerate(factor.values)
        }
        entry = look_up(pipeline.m, Cat(pipeline.tick(READ)[:bits], chosen), table, f"{name}_next")
        return pipeline.delayed(pipeline.register(entry, name), self._rank - READ - 1)


class LoadedRegisters(Factors):
    """Three ranks of registers: being loaded, committed, and each multiplier's own.

    A multiplier takes the committed tap once enough inputs have passed for its place in its chain.
    """

    def __init__(
        self, pipeline: Pipeline, timetable: Timetable, switching: Switching, rank: int, loader: Loader
    ) -> None:
        super().__init__(pipeline, timetable, switching, rank)
        m, self._loader = pipeline.m, loader
        self._swaps, unused, settled = count_swaps(m, timetable, switching.swap, loader.commit, "swaps")
        m.d.comb += loader.may_commit.eq(unused | settled)
        # The load follows the samples down the pipeline, so that their order is kept.
        self._words = [
            pipeline.delayed(pipeline.register(word, f"load_word{part}"), rank - 3)
            for part, word in enumerate(loader.words)
        ]
        self._committed: dict[tuple[int, int, int], Signal] = {}
        self._takes: dict[int, Value] = {}
        if timetable.runtime_length:
            taps = timetable.stage.coefficients.taps
            self.length = Signal(range(taps + 1), init=taps, reset_less=True, name="length")
            with m.If(loader.commit):
                m.d.sync += self.length.eq(loader.tap + 1)

    def factor(self, multiplier: Multiplier, name: str) -> Value:
        timetable, pipeline, factor = self._timetable, self._pipeline, multiplier.factors[0]
        wait = 0 if timetable.stage.core.pulsed else timetable.reload_delay - multiplier.leads[0]
        if wait not in self._takes:
            swap, swaps = (
                pipeline.delayed(value, self._rank - 2) for value in (self._switching.swap, self._swaps)
            )
            self._takes[wait] = pipeline.register(
                swap & (swaps >= wait) if wait else swap, f"swap_after_{wait}"
            )
        own = Signal(signed(multiplier.factor_bits), init=factor.values[0], reset_less=True, name=name)
        parts = _weighted(
            factor.real, factor.imag, lambda part: self._tap(factor.element or 0, factor.tap, part)
        )
        with pipeline.m.If(self._takes[wait]):
            pipeline.m.d.sync += own.eq(parts)
        return own

    def _tap(self, element: int, tap: int, part: int) -> Value:
        if (element, tap, part) in self._committed:
            return self._committed[element, tap, part]
        pipeline, loader, coefficients = self._pipeline, self._loader, self._timetable.stage.coefficients
        m = pipeline.m
        name = f"set{element}_" * (coefficients.sets > 1) + f"tap{tap}" + "_imag" * part
        designed = int(coefficients.words[element, tap, part])
        loading = Signal(signed(coefficients.bits), reset_less=True, name=f"{name}_loading")
        committed = Signal(signed(coefficients.bits), init=designed, reset_less=True, name=name)
        write, load_tap, load_set = (
            pipeline.delayed(value, self._rank - 2) for value in (loader.write, loader.tap, loader.set)
        )
        with m.If(write & (Cat(load_tap, load_set) == element << len(load_tap) | tap)):
            m.d.sync += loading.eq(self._words[part])
        if self._timetable.runtime_length and tap:
            with m.If(write & (load_tap == 0)):
                m.d.sync += loading.eq(0)
        with m.If(pipeline.delayed(loader.commit, self._rank - 1)):
            m.d.sync += committed.eq(loading)
        self._committed[element, tap, part] = committed
        return committed


class LoadedRam(Factors):
    """Each multiplier's stretch of the taps, as they were sent, in every bank."""

    def __init__(
        self, pipeline: Pipeline, timetable: Timetable, switching: Switching, rank: int, loader: Loader
    ) -> None:
        super().__init__(pipeline, timetable, switching, rank)
        m, self._loader = pipeline.m, loader
        banks = 2 * timetable.stage.selectable_sets + 1
        self._history = history = BankHistory(pipeline, timetable, switching.sequencer, banks, switching.swap)
        self._banks = Banks(m, timetable, loader, switching.swap, history)
        m.d.comb += history.asked.eq(choose(switching.select, self._banks.current))
        m.d.comb += history.earlier.eq(choose(switching.select, self._banks.outgoing))
        self._words = [pipeline.register(word, f"load_word{part}") for part, word in enumerate(loader.words)]
        self._rams: dict[object, Value] = {}
        if timetable.runtime_length:
            taps = range(timetable.stage.coefficients.taps)
            self._lengths = self._banks.by_length({tap: tap + 1 for tap in taps}, "length")
            self.length = choose(history.asked, self._lengths)
            first_ticks = self._banks.by_length(
                dict(zip(taps, _first_ticks(timetable), strict=True)), "first_tick"
            )
            self.first_tick = choose(history.newest, first_ticks)

    def factor(self, multiplier: Multiplier, name: str) -> Value:
        pipeline = self._pipeline
        weights = {tick: (factor.real, factor.imag) for tick, factor in multiplier.factors.items()}
        index, mixes = pipeline.choice_at(READ + 1, weights, f"{name}_mix")
        value = choose(
            index, [_weighted(*mix, lambda part: self._tap(multiplier, part, name)) for mix in mixes]
        )
        if self._timetable.runtime_length:
            tap = pipeline.at(
                READ, {tick: factor.tap for tick, factor in multiplier.factors.items()}, f"{name}_tap"
            )
            loaded = pipeline.register(
                tap < choose(self._bank(multiplier, name), self._lengths), f"{name}_loaded"
            )
            value = Mux(loaded, value, 0)
        return pipeline.delayed(
            pipeline.register(value, name, signed(multiplier.factor_bits)), self._rank - READ - 2
        )

    def _tap(self, multiplier: Multiplier, part: int, name: str) -> Value:
        """One part of the multiplier's tap, at rank ``READ + 1``."""
        pipeline, loader, stage = self._pipeline, self._loader, self._timetable.stage
        taps = {tick: factor.tap for tick, factor in multiplier.factors.items()}
        elements = {tick: factor.element or 0 for tick, factor in multiplier.factors.items()}
        bank = self._bank(multiplier, name)
        key = (part, bank.duid, frozenset(taps.items()), frozenset(elements.items()))
        if key in self._rams:
            return self._rams[key]
        # A multiplier that takes every n-th tap stores only those.
        lowest = min(taps.values())
        stride = gcd(*(tap - lowest for tap in taps.values())) or 1
        held = range(lowest // stride, max(taps.values()) // stride + 1)
        tap_bits, set_bits = address_bits(held), len(loader.set)
        contents = [0] * (self._banks.count << (tap_bits + set_bits))
        # Selectable sets start in the banks of their numbers, and other sets lie within bank 0.
        for index, words in enumerate(stage.coefficients.words):
            for slot in held:
                contents[index << tap_bits | slot % (1 << tap_bits)] = int(
                    words[slot * stride + lowest % stride, part]
                )
        ram = Memory(shape=signed(stage.coefficients.bits), depth=len(contents), init=contents)
        pipeline.m.submodules[f"{name}_{'imag_' * part}ram"] = ram
        writer, reader = ram.write_port(), ram.read_port()

        write, load_slot, remainder, load_set, staging = (
            pipeline.delayed(value, 1)
            for value in (loader.write, *loader.tap_divided(stride), loader.set, self._banks.staging)
        )
        if stage.core.traits.across_pulses:
            read_set = pipeline.delayed(self._switching.stagger, READ - WRITE)
        else:
            read_set = pipeline.at(READ, elements, f"{name}_element")
        read_slot = pipeline.at(READ, {tick: tap // stride for tick, tap in taps.items()}, f"{name}_slot")
        pipeline.m.d.comb += [
            writer.en.eq(write & (remainder == lowest % stride) & within(load_slot, held[0], held[-1])),
            writer.addr.eq(Cat(load_slot[:tap_bits], load_set, staging)),
            writer.data.eq(self._words[part]),
            reader.addr.eq(Cat(_low_bits(read_slot, tap_bits), _low_bits(read_set, set_bits), bank)),
        ]
        self._rams[key] = reader.data
        return reader.data


def factors_for(
    pipeline: Pipeline, timetable: Timetable, switching: Switching, rank: int, loader: Loader | None
) -> Factors:
    if loader is None:
        return Constants(pipeline, timetable, switching, rank)
    return (LoadedRam if loads_into_ram(timetable) else LoadedRegisters)(
        pipeline, timetable, switching, rank, loader
    )


def _weighted(real: int, imag: int, part: Callable[[int], Value]) -> Value:
    if not (real and imag):
        return part(0 if real else 1)
    return part(0) + part(1) if imag > 0 else part(0) - part(1)


def _low_bits(value: Value, bits: int) -> Value:
    return Cat(value, Const(0, bits))[:bits]


def _first_ticks(timetable: Timetable) -> Sequence[int]:
    """For each tap, the first tick that works on it or on a lower one."""
    first = [timetable.frame.ticks - 1] * timetable.stage.coefficients.taps
    for multiplier in timetable.all_multipliers:
        for tick, factor in multiplier.factors.items():
            first[factor.tap] = min(first[factor.tap], tick)
    return list(accumulate(first, min))
