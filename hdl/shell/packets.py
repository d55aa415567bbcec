"""``tlast = true``: carries the ends of packets past a stream's stages, which know nothing of them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from numpy.typing import NDArray

from tapwright.gen.files.manifest import Hardware
from tapwright.hdl.blocks.lookup import choose, look_up
from tapwright.hdl.shell.layer import Layer, Wires

_RESULTS = ("m_axis_tdata", "overflow")


class Packets(Layer):
    """Marks the last output that each packet gives.

    A *group* is the output beats that one input beat completes. Whether a group is its packet's last is
    known at ``tlast``, or at the beat before the next group's. That one bit goes into a queue, and the
    group's last output waits for it. Decimating by 3, with packets of four and three beats::

        beat        0   1   2   3   4   5   6
        tlast       0   0   0   1   0   0   1
        completes   1   0   0   1   0   0   1
        mark        -   -   0   1   -   -   1
    """

    name = "packet"

    @cached_property
    def _newest(self) -> NDArray[np.int64]:
        """The input beat that completes each output beat, up to the first one of the next period."""
        core = self.datapath.core
        outputs = np.arange(core.interpolate * core.samples_per_clock + 1) * core.output_lanes
        return np.asarray(self.datapath.newest_sample(outputs) // core.samples_per_clock)

    def around(self, inner: Hardware) -> Hardware:
        undecided = int(self._newest[1] - self._newest[0]) - 1
        held = inner.latency + (not self.datapath.shell.stalls)
        return replace(inner, latency=max(held, math.ceil(undecided * inner.pace) + 1))

    def build(self, m: Module, outer: Wires) -> Wires:
        names = ("s_axis_tvalid", "s_axis_tready", "m_axis_tvalid", "m_axis_tready", *_RESULTS)
        inner: Wires = {name: Signal(len(outer[name]), name=name.replace("_axis_t", "_")) for name in names}
        hardware, stalls = self.planned.hardware, self.datapath.shell.stalls
        clocks_a_group = self._newest[-1] * hardware.pace / (len(np.unique(self._newest)) - 1)
        marks = Signal(math.ceil(hardware.latency / clocks_a_group) + 4, name="marks", reset_less=True)
        count = Signal(range(len(marks) + 1), name="marks_queued")
        room = count != len(marks) if stalls else Const(1)
        m.d.comb += [
            inner["s_axis_tvalid"].eq(outer["s_axis_tvalid"] & room),
            outer["s_axis_tready"].eq(inner["s_axis_tready"] & room),
        ]
        push = self._decided(m, outer["s_axis_tvalid"] & outer["s_axis_tready"], outer["s_axis_tlast"])
        with m.If(push):
            m.d.sync += marks.eq(Cat(outer["s_axis_tlast"], marks))

        leaves = outer["m_axis_tvalid"] & outer["m_axis_tready"]
        ends_group = self._cycling(m, np.diff(self._newest) > 0, leaves, "ends_group")
        known = ~ends_group | (count != 0)
        m.d.sync += count.eq(count + push - (leaves & ends_group))
        m.d.comb += outer["m_axis_tlast"].eq(ends_group & choose(count, [Const(0), *marks]))
        m.d.comb += inner["m_axis_tready"].eq(outer["m_axis_tready"] & known)
        given = inner if stalls else _held(m, inner, known)
        m.d.comb += outer["m_axis_tvalid"].eq(given["m_axis_tvalid"] & known)
        m.d.comb += [outer[name].eq(given[name]) for name in _RESULTS]
        return inner

    def _decided(self, m: Module, take: Value, last: Value) -> Value:
        """Whether the beat that is taken settles a group's mark."""
        completing = np.isin(np.arange(1, self._newest[-1] + 1), self._newest)
        if completing.all():
            return take
        next_completes = self._cycling(m, completing, take, "next_completes")
        # The first beat completes an output. After a packet's end, no group is open until the next one does.
        is_open = Signal(name="group_is_open", init=1)
        with m.If(take):
            m.d.sync += is_open.eq(next_completes | (is_open & ~last))
        return take & is_open & (last | next_completes)

    def _cycling(self, m: Module, flags: NDArray[Any], step: Value, name: str) -> Value:
        """Each of `flags` in turn, round and round."""
        periods = (period for period in range(1, len(flags) + 1) if len(flags) % period == 0)
        period = next(
            period for period in periods if np.array_equal(flags[period:], flags[: len(flags) - period])
        )
        if period == 1:
            return Const(int(flags[0]), 1)
        # Flags that are spread evenly are the carries of a count that rises by their number.
        raised = np.concatenate([[0], np.cumsum(flags[:period])])
        rise = int(raised[-1])
        starts = raised * period - np.arange(period + 1) * rise
        if self.datapath.is_row and 2 < rise < period - 2 and np.ptp(starts) < period:
            count = Signal(range(period), name=f"{name}_count", init=int(starts.max()))
            carries = count >= period - rise
            with m.If(step):
                m.d.sync += count.eq(Mux(carries, count - (period - rise), count + rise))
            return carries
        place = Signal(range(period), name=f"{name}_place")
        with m.If(step):
            m.d.sync += place.eq(Mux(place == period - 1, 0, place + 1))
        return look_up(m, place, dict(enumerate(map(int, flags[:period]))), name)


def _held(m: Module, inner: Wires, known: Value) -> Wires:
    """With no buffer to wait in, an output waits in a register. It has left before the next one comes."""
    held = {name: Signal(len(inner[name]), name=f"held_{name}", reset_less=True) for name in _RESULTS}
    valid, arrives = Signal(name="held_valid"), inner["m_axis_tvalid"]
    m.d.sync += valid.eq(arrives | (valid & ~known))
    with m.If(arrives):
        m.d.sync += [register.eq(inner[name]) for name, register in held.items()]
    return held | {"m_axis_tvalid": valid}
