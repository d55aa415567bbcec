"""Back-pressure for a pipeline that never stalls."""

from __future__ import annotations

from amaranth import Module, Shape, ShapeLike, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2


class OutputBuffer(wiring.Component):
    """A small FIFO that says early enough when to stop.

    A stall signal would have to reach every register of a pipeline within a clock. Instead the
    pipeline runs freely, starts work only while there is ``room``, and what is under way lands here.
    ``room`` is a register, and stays high while the output is always ready.

    `in_flight` is the most clocks from work that starts with ``room`` high to its ``write``. With
    `sorting`, beats may be written in any order, and `in_flight` must also cover how far ahead they go.

    Ports
    -----
    write : In(1)
    payload : In(shape)
    ahead, release : In, with `sorting`
        A beat goes ``ahead`` places past the oldest unreleased one, and ``release`` more can then leave.
    room : Out(1)
    output : Out(stream.Signature(shape))
        A beat can be taken `LATENCY` clock edges after the one that writes it.
    """

    LATENCY = 2

    def __init__(self, shape: ShapeLike, in_flight: int, sorting: bool = False) -> None:
        self._shape, self._sorting = shape, sorting
        self._depth = self.depth_for(in_flight)
        super().__init__(
            {
                "write": In(1),
                "payload": In(shape),
                **{name: In(range(self._depth)) for name in ("ahead", "release") if sorting},
                "room": Out(1, init=1),
                "output": Out(stream.Signature(shape)),
            }
        )

    @staticmethod
    def depth_for(in_flight: int) -> int:
        """One half takes what is under way; the other feeds the sink while the pipeline fills again."""
        return 2 << int(ceil_log2(in_flight + 2))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.beats = beats = Memory(
            shape=Shape.cast(self._shape).width, depth=self._depth, init=[], attrs={"no_rw_check": 1}
        )
        writer, reader = beats.write_port(), beats.read_port()
        head, tail, stored = (Signal(range(self._depth), name=name) for name in ("head", "tail", "stored"))
        fetch = Signal()
        m.d.comb += [
            stored.eq(head - tail),
            fetch.eq((head != tail) & (~self.output.valid | self.output.ready)),
            writer.addr.eq(head + self.ahead if self._sorting else head),
            writer.data.eq(self.payload),
            writer.en.eq(self.write),
            reader.addr.eq(tail),
            reader.en.eq(fetch),
            Value.cast(self.output.payload).eq(reader.data),
        ]
        m.d.sync += self.room.eq(~stored[-1])
        m.d.sync += self.output.valid.eq(fetch | (self.output.valid & ~self.output.ready))
        with m.If(self.write):
            m.d.sync += head.eq(head + (self.release if self._sorting else 1))
        with m.If(fetch):
            m.d.sync += tail.eq(tail + 1)
        return m
