"""Which entries of its tables a mixer reads, and how long the regression runs to see them all."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.mixer import Mixer
from tapwright.gen.fixed.oscillator import angle_of, octant_parts

_MOST_CLOCKS, _FEWEST_SAMPLES = 1 << 14, 64
_SPREADING_STEP = 0x9E3779B9  # a turn over the golden ratio, whose phases spread most evenly


@dataclass(frozen=True)
class Sweep:
    """A run from reset that reads every entry that an affordable run can."""

    mixer_step: int
    samples: int
    entries: int  # that it reads


@lru_cache(maxsize=8)
def sweep_of(mixer: Mixer) -> Sweep:
    core, step = mixer.core, _SPREADING_STEP * mixer.tunable
    beats = max(_FEWEST_SAMPLES, _MOST_CLOCKS // (core.clocks_per_sample * core.interleaved))
    read = entries_read(mixer, mixer.phases(beats * core.samples_per_clock - 1, step))
    firsts = np.unique(read, return_index=True)[1]
    return Sweep(step, max(_FEWEST_SAMPLES, int(firsts.max()) // read.shape[1] + 1), len(firsts))


def entries_read(mixer: Mixer, phases: Words) -> Words:
    """Samples × tables: a number for each entry. Each lane has its own, and the octant counts as a table."""
    addresses = [phases]
    if mixer.accumulates:
        octant, angle = angle_of(phases, mixer.unit_bits)
        addresses = [octant, *(part.address(angle) for part in octant_parts(mixer.unit_bits))]
    lanes, tables = mixer.core.samples_per_clock, np.arange(len(addresses))
    lane = np.arange(len(phases))[:, np.newaxis] % lanes
    return np.asarray((np.stack(addresses, axis=1) * lanes + lane) * len(tables) + tables)


def all_entries(mixer: Mixer) -> int:
    lanes = mixer.core.samples_per_clock
    if mixer.accumulates:
        return lanes * (8 + sum(len(part.words) for part in octant_parts(mixer.unit_bits)))
    return int(np.lcm(mixer.modulus, lanes))
