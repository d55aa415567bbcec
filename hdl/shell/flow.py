"""The kinds of flow control, for a pipeline that never stalls."""

from __future__ import annotations

from typing import Any

from amaranth import Const, Module, Shape, ShapeLike, Signal, Value
from amaranth.lib import stream
from amaranth.utils import ceil_log2

from tapwright.gen.fixed.shell import FlowKind
from tapwright.hdl.blocks.delay import Delays
from tapwright.hdl.blocks.outlet import Flow, Outlet
from tapwright.hdl.blocks.scratch_ram import ScratchRam


class BackPressure:
    """Flow control by ready and valid. Each stage ends in a small FIFO."""

    latency = 2

    @property
    def buffered(self) -> Flow:
        return self

    @property
    def unbuffered(self) -> Flow:
        return Unbuffered()

    def held_back(self, m: Module, source: Any, clocks: int) -> Any:
        """The beats wait in the FIFO that they come from."""
        return source

    def outlet(self, shape: ShapeLike, in_flight: int, sorting: bool = False) -> Outlet:
        return OutputBuffer(shape, in_flight, sorting)


class ValidOnly:
    """No flow control. Results leave as they are made, so each has the same latency."""

    latency = 0
    buffered: Flow = BackPressure()

    @property
    def unbuffered(self) -> Flow:
        return Unbuffered()

    def held_back(self, m: Module, source: Any, clocks: int) -> Any:
        """No beat can wait, so all of them are delayed."""
        late = stream.Signature(source.payload.shape()).create(path=("late",))
        every_clock = Const(1)
        valid = Delays(m, every_clock, clocks, True, "late_valid").delayed(source.valid, clocks, "late_valid")
        beats = Delays(m, every_clock, clocks, False, "late_beat")
        payload = beats.delayed(Value.cast(source.payload), clocks, "late_beat")
        m.d.comb += [late.valid.eq(valid), Value.cast(late.payload).eq(payload), source.ready.eq(1)]
        return late

    def outlet(self, shape: ShapeLike, in_flight: int, sorting: bool = False) -> Outlet:
        return BareOutlet(shape)


class Unbuffered(ValidOnly):
    """Results leave as they are made, and the output's ``ready`` only says whether more work may start."""

    def outlet(self, shape: ShapeLike, in_flight: int, sorting: bool = False) -> Outlet:
        return OpenOutlet(shape)


FLOWS: dict[FlowKind, Flow] = {"backpressure": BackPressure(), "valid": ValidOnly()}


class BareOutlet(Outlet):
    """Only wires. It always has room, and its output must always be taken."""

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += [self.output.valid.eq(self.write), Value.cast(self.output.payload).eq(self.payload)]
        m.d.comb += self.room.eq(self._has_room())
        return m

    def _has_room(self) -> Value | int:
        return 1


class OpenOutlet(BareOutlet):
    """Only wires. Its room is its output's ``ready``, so what is under way when that falls still comes."""

    def _has_room(self) -> Value | int:
        return self.output.ready


class OutputBuffer(Outlet):
    """A small FIFO that says early enough when to stop.

    A stall signal would have to reach every register of a pipeline within a clock. Instead the
    pipeline runs freely, starts work only while there is ``room``, and what is under way lands here.
    ``room`` is a register, and stays high while the output is always ready.
    """

    def __init__(self, shape: ShapeLike, in_flight: int, sorting: bool = False) -> None:
        self._shape, self._sorting = shape, sorting
        self._depth = self.depth_for(in_flight)
        super().__init__(shape, most_ahead=(self._depth - 1) * sorting)

    @staticmethod
    def depth_for(in_flight: int) -> int:
        """One half takes what is under way; the other feeds the sink while the pipeline fills again."""
        return 2 << int(ceil_log2(in_flight + 2))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.beats = beats = ScratchRam(Shape.cast(self._shape).width, self._depth)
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
