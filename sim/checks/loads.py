"""Works out which taps a reloadable core holds, from the beats that its reload port took.

A *load* is one run of beats that ends with ``tlast``. The core drops one that has the wrong length or names a
set that does not exist. A *bank* is what has been loaded over each selectable set.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Words
from tapwright.sim.wire.transfers import Transfers

# For each selectable set, what was loaded over it (sets × taps × components), if anything.
Bank = tuple[Words | None, ...]


@dataclass(frozen=True, eq=False)
class Loads:
    """The banks of one episode, in order. ``banks[k + 1]`` was complete before input beat ``starts[k]``."""

    banks: list[Bank]
    starts: list[int]
    dropped: int

    @property
    def any(self) -> bool:
        """Whether any load was sent or is in force."""
        return bool(self.dropped) or any(loaded is not None for loaded in self.banks[-1])

    def versions(self, beats: NDArray[np.int64]) -> NDArray[np.intp]:
        """For each input beat, the index of the newest bank that was complete before it."""
        return np.searchsorted(np.array(self.starts, np.int64), beats, "right")


def read_loads(datapath: Datapath, bank: Bank, loads: Transfers, positions: Sequence[int]) -> Loads:
    """Apply `loads` to `bank`. ``positions[n]`` input beats had been taken when load beat ``n`` was."""
    stage, banks, starts, dropped, first = datapath.first, [bank], [], 0, 0
    for last in np.flatnonzero(loads["s_axis_reload_tlast"][: len(positions)]).tolist() if loads else ():
        words = loads["s_axis_reload_tdata"][first : last + 1]
        set = int(loads["s_axis_reload_tuser"][last]) if len(bank) > 1 else 0
        first, short_by = last + 1, stage.load_length - len(words)
        may_be_short = (
            datapath.runtime_length and short_by > 0 and short_by % stage.core.samples_per_clock == 0
        )
        if set >= len(bank) or (short_by and not may_be_short):
            dropped += 1
            continue
        taps = words.reshape(datapath.filter.coefficients.sets // len(bank), -1, words.shape[1])
        banks.append((*banks[-1][:set], taps, *banks[-1][set + 1 :]))
        starts.append(positions[last])
    return Loads(banks, starts, dropped)
