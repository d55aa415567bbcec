"""Episodes for a receiver that changes its pulse while running. Those that load taps are in `reloads`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from tapwright.gen.fixed.core import Geometry
from tapwright.gen.model import Pulse
from tapwright.sim.stimulus.pacing import Pacer
from tapwright.sim.stimulus.signals import Signals
from tapwright.sim.wire.episode import Episode
from tapwright.sim.wire.transfers import Transfers

_Mode = tuple[int, Geometry | None]  # the value on ``set_select``, and on the ``cfg_*`` ports


def mode_episodes(
    signals: Signals, pacer: Pacer, with_controls: Callable[[Transfers], Transfers], repeats: int
) -> Iterator[Episode]:
    for index in range(repeats + 1):
        plain = signals.pulses(list(_pulses(signals)))
        beats = with_controls(plain)
        if "set_select" in beats:
            beats["set_select"] = np.where(beats["s_axis_tuser"], plain["set_select"], beats["set_select"])
        episode = Episode("changes of mode", beats)
        yield pacer.stalled(episode) if index % 2 else episode


def _pulses(signals: Signals) -> Iterator[Pulse]:
    """Each mode starts with short pulses, so that its later ones reach bins that only the mode before had."""
    core, rng, earlier = signals.core, signals.rng, None

    def pulse(mode: _Mode, bins: int) -> Pulse:
        set, where = mode[0] * (mode[0] < signals.stage.selectable_sets), mode[1] or core
        length = where.first_sample + (bins - 1) * where.bin_spacing + signals.stage.window if bins else 1
        dressed = signals.dressed(Pulse(signals.noise(signals.whole(length)), set=set), rng.uniform(0.4, 0.7))
        return replace(dressed, set=mode[0], geometry=mode[1])

    for mode in _modes(signals):
        if rng.random() < 0.3:
            yield pulse(mode, 0)
        yield from (pulse(mode, 1) for _ in range(signals.priming - int(rng.integers(2))))
        yield from (pulse(mode, min(core.bins, 3) + 1) for _ in range(2))
        if earlier and rng.random() < 0.3:  # a mode that gives no bin is a change too
            yield from (pulse(earlier, 0), pulse(mode, 2))
        earlier = mode


def _modes(signals: Signals) -> Iterator[_Mode]:
    """Each differs from the one before in one thing, or else only seems to."""
    core, sets = signals.core, signals.stage.selectable_sets
    yield 0, None
    if sets & (sets - 1):
        yield sets, None
    yield from ((int(set), None) for set in (*signals.rng.permutation(np.arange(1, sets))[:4], 0))
    if not signals.datapath.runtime_geometry:
        return
    lanes, geometry = core.samples_per_clock, Geometry(core.first_sample, core.bin_spacing, core.bins)
    yield 0, geometry
    for key, value in (
        ("bins", min(core.bins, 3) + 1 if core.bins != 4 else 2),
        ("bin_spacing", core.bin_spacing + lanes),
        ("first_sample", core.first_sample + lanes),
        ("bins", max(1, min(core.bins, 3) - 1)),
    ):
        geometry = replace(geometry, **{key: value})
        yield 0, geometry
