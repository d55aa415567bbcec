"""Passes pulses, or the blocks of a stream, through a datapath's stages in turn."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.fixed.whole import round_up
from tapwright.gen.model import filter_sums
from tapwright.gen.model.kinds import model_of
from tapwright.gen.model.pieces import Arithmetic, Output, Pulse

_MOST_OUTPUTS = 1 << 19  # of one block, since an interpolator's must fit in memory too


def run_pulses(
    datapath: Datapath, pulses: Iterable[Pulse], arithmetic: Arithmetic = "fixed"
) -> Iterator[Output]:
    """The output of a pulsed core, from reset: one for each input pulse or train."""
    return (outputs[-1] for outputs in run_stages(datapath, pulses, arithmetic))


def run_stream(
    source: Datapath | FixedFilter,
    samples: Words,
    arithmetic: Arithmetic = "fixed",
    set: int = 0,
    loaded: Words | None = None,
) -> Output:
    """The output of a ``stream`` or ``beamformer`` core from reset: of all its stages, or of one filter."""
    if isinstance(source, Datapath):
        return next(run_pulses(source, [Pulse(samples, set=set, loaded=loaded)], arithmetic))
    return filter_sums.run_stream(source, samples, arithmetic, set, loaded)


def run_blocks(
    datapath: Datapath, blocks: Iterable[Words], arithmetic: Arithmetic = "fixed", set: int = 0
) -> Iterator[Output]:
    """The output of a stream that is too long to hold. How it is cut into blocks makes no difference."""
    return run_pulses(datapath, stream_pieces(datapath, blocks, set), arithmetic)


def stream_pieces(datapath: Datapath, blocks: Iterable[Words], set: int = 0) -> Iterator[Pulse]:
    """The blocks of a stream, cut short enough for the models."""
    core = datapath.core
    step = round_up(max(1, _MOST_OUTPUTS // (core.interpolate * core.interleaved)), core.samples_per_clock)
    return (Pulse(block[at : at + step], set=set) for block in blocks for at in range(0, len(block), step))


def run_stages(
    datapath: Datapath, pieces: Iterable[Pulse], arithmetic: Arithmetic = "fixed"
) -> Iterator[list[Output]]:
    """For each pulse or block, the output of every stage."""
    running = [RunningStage(stage, arithmetic, first=stage is datapath.first) for stage in datapath.stages]
    for piece in pieces:
        outputs = [Output.of_samples(piece.samples)]
        for stage in running:
            outputs.append(stage.step(outputs[-1], piece))
        yield outputs[1:]


class RunningStage:
    """One stage's model from reset on, with the rules that join any stage to the one before it."""

    def __init__(self, stage: Stage, arithmetic: Arithmetic, first: bool) -> None:
        self._core, self._first = stage.core, first
        self._step = model_of(stage).start(arithmetic)
        self._taken = self._given = 0

    def step(self, before: Output, piece: Pulse) -> Output:
        """Only the first stage sees loads, set and geometry. Later ones pass on what they are told."""
        if self._first:
            return self._step(before, piece)
        output = self._step(before, replace(piece, set=0, loaded=None, geometry=None))
        # An output carries the overflow flag of its newest input.
        newest = (self._given + np.arange(len(output.words))) * self._core.decimate // self._core.interpolate
        overflow = output.overflow | self._by_beat(before.overflow)[newest - self._taken]
        if not self._core.pulsed:
            self._taken, self._given = self._taken + len(before.words), self._given + len(output.words)
        return replace(output, overflow=overflow, status={**before.status, **output.status}, mode=before.mode)

    def _by_beat(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The samples of a beat share one flag."""
        if self._core.samples_per_clock == 1 or not flags.any():
            return flags
        beats = (self._taken + np.arange(len(flags))) // self._core.samples_per_clock
        starts = np.flatnonzero(np.diff(beats, prepend=-1))
        return np.asarray(np.logical_or.reduceat(flags, starts)[beats - beats[0]])
