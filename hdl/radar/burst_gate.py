"""Ends the burst's sums together with bin 0, wherever run-time geometry puts that."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from tapwright.hdl.blocks.lookup import choose


class BurstGate(wiring.Component):
    """Pass a pulse's beats up to its burst's last, and hold that one back until bin 0's last comes.

    So just the pulses with bins give a phasor. Here the burst ends on beat 2, and bin 0 on beat 4::

        beat             0   1   2   3   4   5
        ends_first_bin   0   0   0   0   1   0
        passes           1   1   0   0   1   0
        passed           0   1   -   -   2   -

    If bin 0 ends first, the sums are told to start and end at once, on zeros. That is a missing burst.

    Parameters
    ----------
    mode : StructLayout
        From `mode_layout`.
    bits : int
        Of a beat's words.
    last_beats : list of int
        Where each set's burst ends. With one, all sets share it.

    Ports
    -----
    take, starts : In(1)
    words : In(bits)
    mode : In(mode)
    passes, passed_starts : Out(1)
    passed : Out(bits)
    end : Out
        With ``passed_starts``: the index in `last_beats`, or one past them for a missing burst.
    """

    def __init__(self, mode: data.StructLayout, bits: int, last_beats: Sequence[int]) -> None:
        self._last_beats = last_beats
        super().__init__(
            {
                **dict.fromkeys(["take", "starts"], In(1)),
                "words": In(bits),
                "mode": In(mode),
                **dict.fromkeys(["passes", "passed_starts"], Out(1)),
                "passed": Out(bits),
                "end": Out(range(len(last_beats) + 1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, closes, lasts = Module(), self.mode.ends_first_bin, self._last_beats
        set = self.mode.set if len(lasts) > 1 else Const(0)
        following = Signal(range(max(lasts) + 1), name="beats_to_end", reset_less=True)
        open, to_go = Signal(name="open"), Signal.like(following, name="to_go")
        early, at_end, held = (
            Signal(name="early"),
            Signal(name="at_end"),
            Signal.like(self.words, name="held", reset_less=True),
        )
        last = choose(set, [Const(beat, to_go.shape()) for beat in lasts])
        m.d.comb += [
            to_go.eq(Mux(self.starts, last, following)),
            early.eq((self.starts | open) & (to_go != 0)),
            at_end.eq((self.starts | open) & ~early),
            self.passes.eq(early | closes),
            self.passed_starts.eq(Mux(closes, early | (last == 0), self.starts)),
            self.passed.eq(Mux(closes & ~at_end, Mux(early, 0, held), self.words)),
            self.end.eq(Mux(closes & early, len(lasts), set)),
        ]
        with m.If(self.take):
            m.d.sync += [open.eq(early), following.eq(to_go - 1)]
            with m.If(at_end):
                m.d.sync += held.eq(self.words)
        return m
