"""Follows the mode of a receiver that changes its pulse while running: its set, geometry and taps."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.stage import Stage


def mode_layout(first: Stage) -> data.StructLayout:
    """What later stages know of the beat on offer, where `first` makes the bins.

    Members
    -------
    set : range
        That of the beat's pulse.
    changed : 1
        With ``ends_first_bin``: this pulse has another mode than some pulse since the last that gave bins.
    ends_first_bin : 1
        The beat is the last of bin 0's window.
    """
    return data.StructLayout({"set": range(first.selectable_sets), "changed": 1, "ends_first_bin": 1})


class ModeWatch(wiring.Component):
    """Compare each pulse's mode with that of the one before.

    Ports
    -----
    take, starts, ends_first_bin : In(1)
        The beat on offer is taken, starts a pulse, or ends bin 0's window.
    selected : In
    geometry : In(geometry_bits)
        The set and the geometry that a pulse which starts now gets.
    loaded, replaced : In
        On the clock before, a whole load replaced this set.
    mode : Out(mode_layout(first))
    """

    def __init__(self, first: Stage, geometry_bits: int) -> None:
        super().__init__(
            {
                **dict.fromkeys(["take", "starts", "ends_first_bin", "loaded"], In(1)),
                **dict.fromkeys(["selected", "replaced"], In(range(first.selectable_sets))),
                "geometry": In(geometry_bits),
                "mode": Out(mode_layout(first)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        set, geometry = Signal.like(self.selected, name="set"), Signal.like(self.geometry, name="geometry")
        stale, reloaded, pending = (Signal(name=name) for name in ("stale", "reloaded", "pending"))
        differs = reloaded | (Cat(self.selected, self.geometry) != Cat(set, geometry))
        m.d.comb += [
            reloaded.eq(stale | (self.loaded & (self.replaced == set if len(set) else 1))),
            self.mode.set.eq(Mux(self.starts, self.selected, set)),
            self.mode.changed.eq(pending | (self.starts & differs)),
            self.mode.ends_first_bin.eq(self.ends_first_bin),
        ]
        m.d.sync += stale.eq(reloaded)
        with m.If(self.take):
            m.d.sync += pending.eq(self.mode.changed & ~self.ends_first_bin)
            with m.If(self.starts):
                m.d.sync += [set.eq(self.selected), geometry.eq(self.geometry), stale.eq(0)]
        return m
