"""The sample history, with a read port for each sample that a multiplier's operand takes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from amaranth import Cat, Const, Mux, Signal, Value, signed

from tapwright.hdl.blocks.delay import LONGEST_IN_REGISTERS, Delays
from tapwright.hdl.blocks.lookup import choose
from tapwright.hdl.fir.pipeline import READ, WRITE, Pipeline, reads_from_ram
from tapwright.hdl.timetable.multipliers import Read
from tapwright.hdl.timetable.timetable import Timetable

_BLOCK_RAM_DEPTH = 1024
_LUT_RAM_DEPTH = 64


@dataclass(frozen=True)
class _Ring:
    """The RAM behind one read port. Fed from the shared delay line, it holds only its own stretch."""

    feed: int
    columns: tuple[int, ...]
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


def _distinct_reads(timetable: Timetable) -> dict[object, Read]:
    return {_key(read): read for multiplier in timetable.all_multipliers for read in multiplier.reads}


def _key(read: Read) -> object:
    return frozenset((tick, read.places.get(tick)) for tick in read.signs)


def _stretches(timetable: Timetable) -> Iterator[tuple[int, int, int]]:
    """The delay lines between the places that are tapped: column, last place before, and last place."""
    tapped: dict[int, set[int]] = defaultdict(set)
    for read in _distinct_reads(timetable).values():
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
    rings = [
        _Ring.of(timetable, read)
        for read in _distinct_reads(timetable).values()
        if reads_from_ram(timetable, read)
    ]
    lengths = [end - start for _, start, end in _stretches(timetable) if end - start > LONGEST_IN_REGISTERS]
    return sum(len(ring.columns) << ring.depth_bits for ring in rings) + sum(
        1 << (length - 1).bit_length() for length in lengths
    )


class History:
    """Stores `beat` on `write`, and gives each read's sample at `rank`.

    `beat`, `write` and `lag` are at rank `WRITE`; a tick counts back from `lag` beats before the newest.
    A stream's history is zero after a reset. A pulse's windows hold only its own samples, so it need not be.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        timetable: Timetable,
        beat: Sequence[Value],
        write: Value,
        lag: Value,
        rank: int,
    ) -> None:
        self._pipeline, self._timetable, self._rank = pipeline, timetable, rank
        self._cleared = not timetable.stage.core.pulsed
        self._shape = signed(timetable.stage.input.bits)
        reads = _distinct_reads(timetable)
        reach = (
            max(back for read in reads.values() for back, _ in read.places.values()) + timetable.most_lag + 2
        )
        self._delays = delays = Delays(pipeline.m, write, reach, self._cleared, "history")

        self._places: dict[tuple[int, int], Value] = {(-1, column): word for column, word in enumerate(beat)}
        for column, start, end in _stretches(timetable):
            name = "history" if len(beat) == 1 else f"history{column}"
            self._places[end, column] = delays.delayed(
                self._places[start, column], end - start, name, start + 1
            )

        self._newest = pipeline.register(
            delays.address + write - lag - 1, "newest_address", delays.address.shape()
        )
        self._known = pipeline.register(delays.steps + write - lag, "beats_since_reset", delays.steps.shape())
        self._samples = {
            key: self._port(read, f"sample{index}") for index, (key, read) in enumerate(reads.items())
        }

    def sample(self, read: Read) -> Value:
        """Zero on a tick for which the read has no place."""
        return self._samples[_key(read)]

    def _port(self, read: Read, name: str) -> Value:
        pipeline = self._pipeline
        if reads_from_ram(self._timetable, read):
            return self._ram_port(read, name)
        index, places = pipeline.choice_at(
            READ, {tick: read.places.get(tick) for tick in read.signs}, f"{name}_from"
        )
        options = [Const(0, self._shape) if place is None else self._places[place] for place in places]
        return pipeline.delayed(pipeline.register(choose(index, options), name), self._rank - READ - 1)

    def _ram_port(self, read: Read, name: str) -> Value:
        pipeline, ring = self._pipeline, _Ring.of(self._timetable, read)
        written = Cat(self._places[ring.feed - 1, column] for column in ring.columns)
        reader = self._delays.ring(written, ring.depth_bits, f"{name}_ram").read_port()
        # The table is a rank early, so that a ROM's slow output is not in series with the address.
        backs = {tick: back - ring.feed for tick, (back, _) in read.places.items()}
        back = pipeline.delayed(pipeline.at(WRITE, backs, f"{name}_back"), READ - WRITE)
        pipeline.m.d.comb += reader.addr.eq(self._newest - back)

        present = pipeline.at(
            READ + 1, {tick: int(tick in read.places) for tick in read.signs}, f"{name}_used"
        )
        if self._cleared:
            present &= pipeline.register(back < self._known, f"{name}_written")
        columns = {tick: ring.columns.index(column) for tick, (_, column) in read.places.items()}
        words = [reader.data.word_select(index, self._shape.width) for index in range(len(ring.columns))]
        word = choose(pipeline.at(READ + 1, columns, f"{name}_column"), words)
        sample: Signal = pipeline.register(Mux(present, word, 0), name, self._shape)
        return sample
