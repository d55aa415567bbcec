"""How a stage hands on its results without knowing how the core controls their flow.

A stage is a pipeline that never stalls. It starts work only while its outlet has room, and writes each
result into the outlet. The shell decides what an outlet is, so no stage knows of back-pressure.
"""

from __future__ import annotations

from typing import Any, Protocol

from amaranth import Module, ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out


class Outlet(wiring.Component):
    """Where a pipeline's results go. One that sorts takes them up to `most_ahead` places out of order.

    Ports
    -----
    room : Out(1)
        Work may start on this clock.
    write : In(1)
    payload : In(shape)
    ahead, release : In, where it sorts
        A beat goes ``ahead`` places past the oldest unreleased one, and ``release`` more can then leave.
    output : Out(stream.Signature(shape))
    """

    def __init__(self, shape: ShapeLike, most_ahead: int = 0) -> None:
        super().__init__(
            {
                "write": In(1),
                "payload": In(shape),
                **{name: In(range(most_ahead + 1)) for name in ("ahead", "release") if most_ahead},
                "room": Out(1, init=1),
                "output": Out(stream.Signature(shape)),
            }
        )


class Flow(Protocol):
    """A kind of flow control, as the stages see it."""

    latency: int  # clock edges from the one that writes a beat to the one that can take it

    @property
    def buffered(self) -> Flow:
        """The kind to use for results that must be able to wait, or that come out of order."""

    @property
    def unbuffered(self) -> Flow:
        """The kind for a stage that leaves its FIFO, if it needs one, to the row that it is in."""

    def held_back(self, m: Module, source: Any, clocks: int) -> Any:
        """The stream `source`, for a taker that is not ready for some beats until so many clocks later."""

    def outlet(self, shape: ShapeLike, in_flight: int, sorting: bool = False) -> Outlet:
        """`in_flight` is the most clocks from work that starts with ``room`` high to its ``write``.

        With `sorting`, beats may be written in any order, and `in_flight` also covers how far ahead they go.
        """
