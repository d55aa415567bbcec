"""Follows the *mode* of a receiver that changes its pulse while running: its set, geometry and taps."""

from __future__ import annotations

import numpy as np

from tapwright.gen.fixed.core import Geometry
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words
from tapwright.gen.model.pieces import Mode, Pulse


class ModeWatch:
    """Is shown each pulse from a reset, as the range-bin filter `stage` takes it."""

    def __init__(self, stage: FixedFilter) -> None:
        self._stage, self._pending = stage, False
        self._latest: tuple[int, Geometry, Words] | None = None

    def mode_of(self, pulse: Pulse, gives_bins: bool) -> Mode:
        """A change that comes with a pulse too short for a bin is told with the next one that gives bins."""
        core = self._stage.core
        geometry = pulse.geometry or Geometry(core.first_sample, core.bin_spacing, core.bins)
        taps = self._stage.coefficients.words if pulse.loaded is None else pulse.loaded
        changed = self._pending
        if core.has_modes and self._latest:
            same = self._latest[:2] == (pulse.set, geometry) and np.array_equal(self._latest[2], taps)
            changed |= pulse.reloaded or not same
        self._latest, self._pending = (pulse.set, geometry, taps), changed and not gives_bins
        return Mode(pulse.set, changed, geometry.first_sample + taps.shape[1])
