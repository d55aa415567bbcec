"""The sample history, with a read port for each sample that a multiplier's operand takes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from amaranth import Cat, Const, Module, Mux, Value, signed
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from tapwright.hdl.blocks.delay import LONGEST_IN_REGISTERS, Delays
from tapwright.hdl.blocks.lookup import choose
from tapwright.hdl.blocks.registers import Registers
from tapwright.hdl.fir.pipeline import TickTable, TimedBlock
from tapwright.hdl.fir.ranks import READ, WRITE, Ranks, reads_from_ram
from tapwright.hdl.timetable.multipliers import Read
from tapwright.hdl.timetable.timetable import Timetable

_BLOCK_RAM_DEPTH = 1024
_LUT_RAM_DEPTH = 64


@dataclass(frozen=True)
class _Ring:
    """The RAM behind one read port. Fed from the shared delay line, it holds only its own stretch."""

    feed: int  # how many beats old a word is when it enters
    columns: tuple[int, ...]  # the words of a beat that it holds
    depth_bits: int

    @staticmethod
    def of(timetable: Timetable, read: Read) -> _Ring:
        backs = [back for back, _ in read.places.values()]
        whole = max(backs) + timetable.most_lag + 2  # one more word is being written
        own = whole - min(backs)
        no_dearer = whole <= (_BLOCK_RAM_DEPTH if own > _LUT_RAM_DEPTH else 1 << (own - 1).bit_length())
        feed = 0 if no_dearer else min(backs)
        columns = tuple(sorted({column for _, column in read.places.values()}))
        return _Ring(feed, columns, (whole - feed - 1).bit_length())


def _stretches(timetable: Timetable) -> Iterator[tuple[int, int, int]]:
    """The delay lines between the places that are tapped: column, last place before, and last place."""
    tapped: dict[int, set[int]] = defaultdict(set)
    for read in timetable.reads.values():
        if not reads_from_ram(timetable, read):
            for back, column in read.places.values():
                tapped[column].add(back)
        elif (ring := _Ring.of(timetable, read)).feed:
            for column in ring.columns:
                tapped[column].add(ring.feed - 1)
    for column, backs in sorted(tapped.items()):
        ends = sorted(backs)
        yield from ((column, start, end) for start, end in zip([-1, *ends], ends, strict=False))


def history_ram_words(timetable: Timetable) -> int:
    """How many words `History` keeps in RAM, known without building it."""
    rings = [
        _Ring.of(timetable, read) for read in timetable.reads.values() if reads_from_ram(timetable, read)
    ]
    lengths = [end - start for _, start, end in _stretches(timetable) if end - start > LONGEST_IN_REGISTERS]
    return sum(len(ring.columns) << ring.depth_bits for ring in rings) + sum(
        1 << (length - 1).bit_length() for length in lengths
    )


class History(TimedBlock):
    """Store the input's beats, and give on each tick the samples that the multipliers need.

    A read port that takes only a few places is a multiplexer over one shared delay line. One that roams
    further has a RAM of its own, written round and round. A stream's history is zero after a reset.
    A pulse's windows hold only its own samples, so its history need not be.

    Parameters
    ----------
    timetable : Timetable
    beat_words : int
        How many words a beat brings.

    Ports
    -----
    take : In(1), rank 0
    beat : In(signed).array(beat_words), rank `WRITE`
        It is stored if ``take`` was high.
    lag : In, rank `WRITE`
        The tick counts back from this many beats before the newest.
    samples : Out(signed).array, rank `Ranks.sample`
        One for each of `Timetable.reads`. It is zero on a tick for which the read has no place.
    """

    def __init__(self, timetable: Timetable, beat_words: int) -> None:
        self._timetable, self._rank = timetable, Ranks.of(timetable).sample
        self._cleared = not timetable.stage.core.pulsed
        self._shape = signed(timetable.stage.input.held_bits)
        self._reads = {f"sample{index}": read for index, read in enumerate(timetable.reads.values())}
        members = {
            "take": In(1),
            "beat": In(self._shape).array(beat_words),
            "lag": In(range(timetable.most_lag + 1)),
            "samples": Out(self._shape).array(len(self._reads)),
        }
        super().__init__(members, dict(self._tick_tables()))

    def _tick_tables(self) -> Iterator[tuple[str, TickTable]]:
        for name, read in self._reads.items():
            places = {tick: read.places.get(tick) for tick in read.signs}
            if not reads_from_ram(self._timetable, read):
                yield f"{name}_from", TickTable.choosing(READ, places)
                continue
            ring = _Ring.of(self._timetable, read)
            backs = {tick: back - ring.feed for tick, (back, _) in read.places.items()}
            columns = {tick: ring.columns.index(column) for tick, (_, column) in read.places.items()}
            # A rank early, so that a ROM's slow output is not in series with the address.
            yield f"{name}_back", TickTable.of(WRITE, backs)
            yield f"{name}_used", TickTable.of(READ + 1, {tick: tick in read.places for tick in places})
            yield f"{name}_column", TickTable.of(READ + 1, columns)

    def elaborate(self, platform: object) -> Module:
        m, timetable = Module(), self._timetable
        registers = Registers(m)
        write = registers.delayed(self.take, WRITE, cleared=True)
        furthest = max(back for read in self._reads.values() for back, _ in read.places.values())
        delays = Delays(m, write, furthest + timetable.most_lag + 2, self._cleared, "history")

        # By beats back and column. The beat that is being written lies just before place 0.
        places: dict[tuple[int, int], Value] = {(-1, column): word for column, word in enumerate(self.beat)}
        for column, start, end in _stretches(timetable):
            name = "history" if len(self.beat) == 1 else f"history{column}"
            places[end, column] = delays.delayed(places[start, column], end - start, name, start + 1)
        address, steps = delays.address, delays.steps
        newest = registers.register(address + write - self.lag - 1, "newest_address", address.shape())
        known = registers.register(steps + write - self.lag, "beats_since_reset", steps.shape())

        for sample, (name, read) in zip(self.samples, self._reads.items(), strict=True):
            if reads_from_ram(timetable, read):
                ring = _Ring.of(timetable, read)
                written = Cat(places[ring.feed - 1, column] for column in ring.columns)
                ram = delays.ring(written, ring.depth_bits, f"{name}_ram")
                m.d.comb += sample.eq(self._read_ram(registers, ram, newest, known, name))
            else:
                tapped = self._tables[f"{name}_from"].options
                options = [Const(0, self._shape) if place is None else places[place] for place in tapped]
                chosen = registers.register(choose(self.entry(f"{name}_from"), options), name)
                m.d.comb += sample.eq(registers.delayed(chosen, self._rank - READ - 1))
        return m

    def _read_ram(self, registers: Registers, ram: Memory, newest: Value, known: Value, name: str) -> Value:
        """`newest` is the address that the tick counts back from, and `known` how many beats lie up to it."""
        reader, bits = ram.read_port(), self._shape.width
        back = registers.delayed(self.entry(f"{name}_back"), READ - WRITE)
        registers.m.d.comb += reader.addr.eq(newest - back)
        present = self.entry(f"{name}_used")
        if self._cleared:
            present &= registers.register(back < known, f"{name}_written")
        words = [reader.data[low : low + bits] for low in range(0, len(reader.data), bits)]
        word = choose(self.entry(f"{name}_column"), words)
        return registers.register(Mux(present, word, 0), name, self._shape)
