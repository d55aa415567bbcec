"""What a run can afford on a core that takes very many clocks to show its filter.

Idle clocks cost a simulator nearly as much as busy ones. So a slow core's run is measured out in clocks:
noise that fills every tap always runs, and the other episodes share a fixed allowance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tapwright.gen import limits
from tapwright.gen.fixed.datapath import Datapath
from tapwright.sim.stimulus.signals import Signals

# Each is about half a minute of that simulator's time, for a small core.
ALLOWED_CLOCKS = {"verilator": 100_000_000, "icarus": 2_000_000, "ghdl": 300_000}
_UNASKED = 10  # times that: the longest that is played unless the user asks for it
_SLOW_BEAT, _SLOW_FILLING = 1 << 10, 1 << 22  # clocks
_VAST_HISTORY = 1 << 17  # samples of all channels
_LONG_PULSES = 1 << 24  # products in the fewest pulses that fill the filter
_SMALL_CORE = 16  # products a clock
_FIRST_OUTPUTS = 3  # that the noise gives once the filter is full
_ALLOWANCE_FOR_NOISE = 8  # clocks of other episodes for each clock of noise past the least


@dataclass(frozen=True)
class SlowCore:
    datapath: Datapath

    @staticmethod
    def of(datapath: Datapath) -> SlowCore | None:
        slow = SlowCore(datapath)
        core = datapath.core
        idles = core.clocks_per_sample >= _SLOW_BEAT
        is_vast = not datapath.is_cascade and datapath.memory * core.interleaved > _VAST_HISTORY
        is_long = slow.noise_clocks(0) * slow.pulsed_products > _LONG_PULSES
        return slow if idles or is_vast or is_long or slow.noise_clocks(0) > _SLOW_FILLING else None

    @property
    def pulsed_products(self) -> float:
        """About those of one clock, in a radar chain. Each probe of its stages takes a whole pulse."""
        core = self.datapath.core
        if not core.traits.windowed or len(self.datapath.stages) == 1:
            return 0.0
        each_bin = self.datapath.filter.real_products
        return float(each_bin * core.channels / (core.bin_spacing * self.datapath.clocks_a_sample))

    @property
    def least_samples(self) -> int:
        """The shortest noise in which every tap meets a sample."""
        path = self.datapath
        if not path.core.pulsed:
            return path.memory + _FIRST_OUTPUTS * path.step
        pulses = path.priming + min(path.stagger_sets or 1, 2)
        return pulses * Signals(path, (), np.random.default_rng(0)).brief_pulse

    def noise_clocks(self, samples: int) -> int:
        """How long the noise takes where so many `samples` are asked for."""
        return math.ceil(max(samples, self.least_samples) * self.datapath.clocks_a_sample)

    def outlasts(self, simulator: str) -> bool:
        """Whether even the least noise takes so long that it has to be asked for."""
        return self.noise_clocks(0) > _UNASKED * ALLOWED_CLOCKS[simulator]

    @property
    def has_stored_bench(self) -> bool:
        """Whether a few outputs come in good time, though they may not use every tap."""
        path = self.datapath
        samples = self.least_samples if path.core.pulsed else _FIRST_OUTPUTS * path.step
        return samples * path.clocks_a_sample <= limits.MAX_VERIFY_CLOCKS // 4

    def default_samples(self, simulator: str, enough: int) -> int:
        """The least, and up to `enough` more for the measured loss."""
        spare = Fraction(ALLOWED_CLOCKS[simulator], _ALLOWANCE_FOR_NOISE) // self.datapath.clocks_a_sample
        return self.least_samples + min(enough, spare)

    def allowance(self, simulator: str, samples: int) -> int:
        """The clocks for all episodes but the noise. Asking for more noise raises it."""
        asked = _ALLOWANCE_FOR_NOISE * (self.noise_clocks(samples) - self.noise_clocks(0))
        allowed = int(ALLOWED_CLOCKS[simulator] / max(1, self.pulsed_products / _SMALL_CORE))
        return min(max(allowed, asked), limits.MAX_VERIFY_CLOCKS)


def too_slow_for_ghdl(datapath: Datapath) -> bool:
    """Whether the VHDL of a bundle is left out, unless GHDL is asked for."""
    slow = SlowCore.of(datapath)
    return slow is not None and slow.noise_clocks(0) > 2 * ALLOWED_CLOCKS["ghdl"]
