"""Finds input for which any tap of a filter inside a cascade, if it were 1 LSB off, would change an output.

Each such fault is put into the integer model, and passed through the later stages with their roundings.
Only those that change a word at the ports are counted.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words, narrow, word_type
from tapwright.sim.stimulus.cascade.stream_route import BATCH_WORDS, StreamRoute
from tapwright.sim.stimulus.cascade.stream_ties import steered
from tapwright.sim.stimulus.probes import Path, paths, period
from tapwright.sim.wire.episode import Episode

_FIRST_STEPS = 16  # outputs past the filling in the first try; each later one has four times as many
_LEAST_STEPS = 256  # that are tried, where they are quick, however little noise is asked for
_STEERED_TRIES = 8


@dataclass(eq=False)
class TapSearch:
    route: StreamRoute
    stage: FixedFilter

    def __post_init__(self) -> None:
        # For each path: a tap too high or too low × rails × words of the window.
        self._hidden = {path: np.array([path.rows != 0] * 2) for path in paths(self.stage)}
        # The products that some input brings to the output. A later stage may drop a rail or a phase.
        self._live = {path: np.zeros(path.rows.shape, bool) for path in self._hidden}
        self._effort = 4 * self.route.effort

    @property
    def exposure(self) -> tuple[int, int]:
        """How many products have shown a tap that is 1 LSB off either way, and how many could."""
        live = sum(int(each.sum()) for each in self._live.values())
        return live - self._count_hidden(self._live), live

    def episodes(self) -> Iterator[Episode]:
        for set in range(self.stage.coefficients.sets):
            own = [path for path in self._hidden if path.set == set]
            for samples, matters in self._tries(set):
                if self._expose(own, samples, matters):
                    yield self.route.episode("each tap", samples, set)
                if self._effort < 0 or not self._count_hidden(own):
                    break

    def _count_hidden(self, among: Iterable[Path]) -> int:
        return sum(int((self._hidden[path].any(axis=0) & self._live[path]).sum()) for path in among)

    def _tries(self, set: int) -> Iterator[tuple[Words, NDArray[np.bool_] | None]]:
        """Ever longer loud noise, with the words of the stage that reach the output; and sums on edges.

        Noise is enough unless the stage's word is much narrower than its taps.
        """
        route, datapath, steps = self.route, self.route.datapath, _FIRST_STEPS
        most = max(
            _FIRST_STEPS, min(_LEAST_STEPS, route.room // datapath.step), route.samples // datapath.step
        )
        while steps <= most:
            samples, pull = route.loud(datapath.memory + steps * datapath.step, set)
            yield samples, np.abs(pull.weights) > 1e-9 * np.abs(pull.weights).max()
            steps *= 4
        for _ in range(_STEERED_TRIES * (set == 0)):
            if (on_edges := steered(route, self.stage)) is not None:
                yield np.concatenate([on_edges, route.noise(route.tail)]), None

    def _expose(self, own: list[Path], samples: Words, matters: NDArray[np.bool_] | None) -> bool:
        """Strike off the faults that these samples show, and say whether there were any."""
        route, stage, shown = self.route, self.stage, False
        taken = route.taken(samples, own[0].set)
        right = route.given(taken, own[0].set)
        due = route.at_the_output(right.words)
        sums: Words = right.sums[:, 0].astype(word_type(stage.sum_bits + 2))
        history = np.concatenate([np.zeros_like(taken, shape=(stage.span, *taken.shape[1:])), taken])[:, 0]
        words = max(len(due), len(sums))
        for path in own:
            outputs = np.arange(path.slot, len(sums), period(stage))
            newest = stage.span + outputs * stage.core.decimate // stage.core.interpolate
            faults, batch = np.argwhere(self._hidden[path]), max(1, BATCH_WORDS // words)
            for first in range(0, len(faults), batch):
                way, rail, place = faults[first : first + batch].T
                age, component = np.divmod(place, stage.input.components)
                errors = history[newest[:, None] - age, component] * (1 - 2 * way)
                if matters is not None:
                    weighed = matters[path.slot :: period(stage), rail][: len(errors)]
                    live = ((errors[: len(weighed)] != 0) & weighed).any(axis=0)
                    self._live[path][rail[live], place[live]] = True
                if self._effort < 0:
                    continue
                self._effort -= words * len(way)
                wrong = np.repeat(right.words, len(way), axis=1)
                moved = narrow(sums[outputs][:, rail] + errors, stage.shift, stage.output)[0]
                wrong[outputs[:, None], np.arange(len(way)), rail] = moved
                changed = (route.at_the_output(wrong) != due).any(axis=(0, 2))
                self._hidden[path][way[changed], rail[changed], place[changed]] = False
                shown |= bool(changed.any())
        return shown
