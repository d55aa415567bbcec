"""An episode: all that the bench does to a core from one reset to the next.

The regression is a list of episodes, played in order in one simulation. Each starts with a reset, and then
offers its input beats and any new taps, while the *sink*, the bench's output side, stalls as it is told. Most
run until every output has come. Some are cut short, so that the next reset finds the core busy.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from tapwright.sim.wire.transfers import Transfers


@dataclass(frozen=True)
class Due:
    """What the bench must know of an episode's outcome before it plays it."""

    outputs: int  # beats
    flags: frozenset[str] = frozenset()  # those of the STATUS register that end up set
    latest: Mapping[str, int] = field(default_factory=dict)  # the first word of each status port, in the end


@dataclass(frozen=True, eq=False)
class Episode:
    """The input of one episode, and its timing. By default it runs at full rate until the core is empty."""

    name: str
    beats: Transfers
    # Beside the reload ports: `gap`, idle clocks before each tap; `earliest`, the input beats that the tap
    # waits for; and `latest`, the input beat that waits for the tap.
    loads: Transfers = field(default_factory=dict)
    gaps: NDArray[np.int64] | None = None  # idle clocks before each input beat
    stall_bits: int = 0  # the sink stalls and runs by turns, each for up to 2**stall_bits clocks
    fill: int = 0  # and each stall lasts until no input has gone in for so many clocks
    wait_for_valid: bool = False  # the sink raises ready only after it has seen valid
    linger: int | None = None  # the next reset comes so many clocks after the last input
    limit: int | None = None  # the sink takes only so many beats, so the next reset finds the core full
    resets: int = 1
    offer_in_reset: bool = False
    junk_padding: bool = False
    measures_loss: bool = False
    # For a core with registers: the accesses that stand in for `loads` and for the control inputs.
    accesses: Transfers = field(default_factory=dict)
    hasty: bool = False  # with no ready port, junk is also offered on clocks that the rate does not allow
    flush: int = 0  # beats of zeros after the input, whose outputs are not judged
    blind: bool = False  # unknowns are no fault, since the module may not have filled yet

    def with_locked_loads(self) -> Episode:
        """Make each load end just before a known input beat, so that the outputs are known in advance."""
        if not self.loads:
            return self
        earliest = np.where(self.loads["s_axis_reload_tlast"], self.loads["latest"], self.loads["earliest"])
        return replace(self, loads=self.loads | {"earliest": earliest})

    @property
    def beat_count(self) -> int:
        return len(self.beats["s_axis_tdata"])

    @property
    def load_count(self) -> int:
        return len(self.loads.get("s_axis_reload_tdata", ()))

    @property
    def drained(self) -> bool:
        """Whether every output must come before the next reset."""
        return self.linger is None and self.limit is None

    @property
    def steady(self) -> bool:
        """Whether the core must keep up its declared rate."""
        stalled = (
            self.gaps is not None or self.stall_bits > 0 or self.wait_for_valid or self.limit is not None
        )
        configured = "cfg_enable" in self.beats and np.any(
            self.beats["cfg_enable"] & self.beats["s_axis_tuser"]
        )
        return not (stalled or self.loads or configured or np.any(self.accesses.get("latest", 0)))
