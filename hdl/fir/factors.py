"""Gives each multiplier its factor on each tick: what all forms share, and the form with fixed taps."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetSignal, Shape, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tapwright.hdl.blocks.lookup import address_bits, choose, look_up
from tapwright.hdl.blocks.ports import wire, words_of, words_signature
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.fir.banks import BankHistory
from tapwright.hdl.fir.loader import reload_signature
from tapwright.hdl.fir.pipeline import TickTable, TimedBlock, tick_shape
from tapwright.hdl.fir.ranks import READ, WRITE, Ranks
from tapwright.hdl.timetable.multipliers import Build, Multiplier
from tapwright.hdl.timetable.timetable import Timetable


def tap_members(timetable: Timetable) -> dict[str, Any]:
    """The ports that a filter has when its taps can be selected or loaded."""
    stage = timetable.stage
    members: dict[str, Any] = {}
    if stage.selectable_sets > 1:
        members["set_select"] = In(range(stage.selectable_sets))
    if stage.coefficients.reloadable:
        members |= {"reload": In(reload_signature(stage)), "reload_error": Out(1)}
    return members


def selected_set(sets: int, ports: Any) -> Value:
    """The set that the ``set_select`` of `ports` names. A number past the last selects set 0."""
    return Mux(ports.set_select < sets, ports.set_select, 0) if sets > 1 else Const(0)


def factors_signature(timetable: Timetable) -> wiring.Signature:
    """A word for each multiplier: its factor or, for a choice, the number of that in `Multiplier.values`."""
    return words_signature(
        Shape.cast(range(len(each.values))) if each.build is Build.CHOICE else signed(each.factor_bits)
        for each in timetable.all_multipliers
    )


def named_multipliers(timetable: Timetable) -> dict[str, Multiplier]:
    return {f"multiplier{number}": each for number, each in enumerate(timetable.all_multipliers)}


class Factors(TimedBlock):
    """Give each multiplier its factor, from the set of taps that the tick's output is to use.

    There are three forms, all with these ports: `ConstantFactors`, `RegisterFactors` and `RamFactors`.

    Ports
    -----
    swap, adopt, busy, input_channel, channel : In, rank 0
    lag : In, rank `WRITE`
        As `Sequencer` gives them.
    tick : In, rank `READ`
    stagger : In, rank 0
        An MTI's set, read with each ``adopt``.
    set_select : In, rank 0, if there are sets to select
        It is read with each ``swap``. A set that does not exist selects set 0.
    reload : In(reload_signature(stage)), if reloadable
    reload_error : Out(1), if reloadable
    length, first_tick : Out, rank 0
        How many taps a pulse that starts now gets, and where the deferred frame for them starts.
    factors : Out(factors_signature(timetable)), rank `Ranks.factor`
    """

    def __init__(self, timetable: Timetable) -> None:
        self._timetable, self._rank = timetable, Ranks.of(timetable).factor
        self._multipliers = {f"{name}_factor": each for name, each in named_multipliers(timetable).items()}
        coefficients = timetable.stage.coefficients
        members = {
            **dict.fromkeys(["swap", "adopt", "busy"], In(1)),
            **dict.fromkeys(["input_channel", "channel"], In(range(timetable.interleaved))),
            "lag": In(range(timetable.most_lag + 1)),
            "tick": In(tick_shape(timetable)),
            "stagger": In(range(coefficients.sets)),
            **tap_members(timetable),
            "length": Out(range(coefficients.taps + 1), init=coefficients.taps),
            "first_tick": Out(tick_shape(timetable)),
            "factors": Out(factors_signature(timetable)),
        }
        super().__init__(members, dict(self._tick_tables()))

    def _tick_tables(self) -> Iterable[tuple[str, TickTable]]:
        return ()

    def _swaps_back(self, multiplier: Multiplier) -> dict[int, int]:
        """By tick, how many swaps ago the set was settled for the output that the multiplier works on."""
        delay, pulsed = self._timetable.reload_delay, self._timetable.stage.core.pulsed
        return {tick: 0 if pulsed else delay - lead for tick, lead in multiplier.leads.items()}

    def _selected_set(self) -> Value:
        return selected_set(self._timetable.stage.selectable_sets, self)

    def _stagger_set(self, registers: Registers) -> Value:
        """The MTI's set, at rank `READ`."""
        with registers.m.If(self.adopt):
            held = registers.register(self.stagger, "stagger_set")
        return registers.delayed(held, READ - WRITE)

    def _add_bank_history(self, registers: Registers, count: int) -> tuple[BankHistory, dict[str, Value]]:
        """Returns the new block, and the banks that the multipliers read from."""
        m, history = registers.m, BankHistory(self._timetable, count)
        m.submodules += history
        wire(m, self, history, "swap", "adopt", "input_channel")
        if self._timetable.frame.deferred:
            own = choose(registers.delayed(self.channel, WRITE), history.frame_banks)
            return history, self._read_banks(registers, lambda _: own)
        return history, self._read_banks(registers, lambda back: choose(back, history.past_banks))

    def _read_banks(self, registers: Registers, asked_for: Callable[[Value], Value]) -> dict[str, Value]:
        """Each multiplier's bank at rank `READ`, from the one that was `asked_for` so many swaps back.

        Only multipliers with a ``_bank_back`` table get a bank. Those that look equally far back share one.
        """
        shared: dict[object, Value] = {}
        banks = {}
        for name in self._multipliers:
            if (table := self._tables.get(f"{name}_bank_back")) is None:
                continue
            key = table if table.constant is None else table.constant
            if key not in shared:
                back = self.entry(f"{name}_bank_back")
                bank = asked_for(back + self.lag if self._timetable.most_lag else back)
                shared[key] = registers.register(bank, f"{name}_bank")
            banks[name] = shared[key]
        return banks


class ConstantFactors(Factors):
    """The designed taps: a constant where a multiplier has only one, and else a ROM by tick and set."""

    def _tick_tables(self) -> Iterator[tuple[str, TickTable]]:
        for name, multiplier in self._multipliers.items():
            codes = _codes(multiplier)
            if all(len(set(by_set)) == 1 for by_set in codes.values()):
                # A rank early, since a register must keep a block ROM's slow output from the multiplier.
                table = TickTable.of(self._rank - 1, {tick: by_set[0] for tick, by_set in codes.items()})
                yield _word_name(name, multiplier), table
            elif self._timetable.stage.selectable_sets > 1:
                yield f"{name}_bank_back", TickTable.of(WRITE, self._swaps_back(multiplier))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers = Registers(m)
        if (sets := self._timetable.stage.selectable_sets) > 1:
            history, chosen = self._add_bank_history(registers, sets)
            selected = self._selected_set()
            m.d.comb += [history.asked_bank.eq(selected), history.earlier_bank.eq(selected)]
        else:
            chosen = dict.fromkeys(self._multipliers, self._stagger_set(registers))

        # Yosys strips the low zeros of a plain constant, and then cannot fit the adder that follows into the
        # DSP slice. It finds out that this bit is zero only after that step.
        late_zero, reset = Signal(name="always_zero"), ResetSignal(allow_reset_less=True)
        m.d.comb += late_zero.eq(Cat(reset, reset).xor())
        for port, (name, multiplier) in zip(words_of(self.factors), self._multipliers.items(), strict=True):
            if (word_name := _word_name(name, multiplier)) in self._tables:
                word = registers.delayed(self.entry(word_name), 1)
            else:
                word = self._look_up(registers, multiplier, chosen[name], word_name)
            if isinstance(word, Const) and multiplier.build is Build.SLICE and word.value % 2 == 0:
                tap, word = Const(word.value, port.shape()), Signal(port.shape(), name=name)
                m.d.comb += word.eq(tap | late_zero)
            m.d.comb += port.eq(word)
        return m

    def _look_up(self, registers: Registers, multiplier: Multiplier, chosen: Value, name: str) -> Value:
        """The word of a multiplier whose taps differ from set to set. `chosen` is the set, at rank `READ`."""
        bits = address_bits(multiplier.factors)
        table = {
            index << bits | tick % (1 << bits): code
            for tick, by_set in _codes(multiplier).items()
            for index, code in enumerate(by_set)
        }
        entry = look_up(registers.m, Cat(self.tick[:bits], chosen), table, f"{name}_next", registered=True)
        return registers.delayed(registers.register(entry, name), self._rank - READ - 1)


def _codes(multiplier: Multiplier) -> dict[int, list[int]]:
    """The multiplier's word of `factors_signature`, by tick and then by set."""
    code = multiplier.values.index if multiplier.build is Build.CHOICE else int
    return {tick: [code(value) for value in factor.values] for tick, factor in multiplier.factors.items()}


def _word_name(name: str, multiplier: Multiplier) -> str:
    return name.replace("factor", "choice") if multiplier.build is Build.CHOICE else name
