"""How a result deep in a stream depends on the core's input, and so the most that it can ever be.

But for their roundings the stages are linear, so a weighted sum of one stage's outputs is also a weighted sum
of its inputs. Carried back through every stage, the weights of one output are the equivalent filter at that
output's phase, with any mixer's turns in it. The input that has their signs gives the greatest result.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import from_components, to_components
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.model.kinds import model_of

_MOST_PHASES = 32  # that are tried; where there are more, neighbours differ little
_MIXER_PHASES = 8


@dataclass(frozen=True, eq=False)
class Pull:
    """A weight for each word of a signal from sample `start` on: time × components."""

    start: int
    weights: NDArray[np.float64]


def pulled_back(stages: Sequence[Stage], pull: Pull, set: int = 0) -> list[Pull]:
    """From the weights of the last stage's outputs: those of each stage's inputs in turn, and then `pull`."""
    from scipy.signal import upfirdn

    pulls = [pull]
    for stage in reversed(stages):
        up, down = stage.core.interpolate, stage.core.decimate
        sets = model_of(stage).taps(lambda filter: (filter.coefficients.values,) * 2)[1]
        taps = sets[min(set, len(sets) - 1)] * 2.0 ** (stage.output.fraction_bits - stage.input.fraction_bits)
        # The transpose of a resampler is the reverse resampler, with its taps reversed.
        start, phase = divmod(pulls[0].start * down - len(taps) + 1, up)
        weights = upfirdn(np.pad(taps[::-1].conj(), (phase, 0)), from_components(pulls[0].weights), down, up)
        weights, start = weights[max(0, -start) :], max(0, start)
        if stage.frequency_shift:
            weights = weights * np.exp(
                -2j * np.pi * stage.frequency_shift * (start + np.arange(len(weights)))
            )
        pulls.insert(0, Pull(start, to_components(weights, True)[:, : stage.input.components]))
    return pulls


@dataclass(frozen=True, eq=False)
class WorstCase:
    """One word of a stage's output, at the phase at which it can be largest. Sizes are in its own LSB."""

    set: int  # of the first stage
    pull: Pull  # on the core's input
    least: float
    greatest: float
    slack: float  # the most by which the earlier stages' roundings can move it


@lru_cache(maxsize=32)
def worst_cases(datapath: Datapath, index: int) -> tuple[WorstCase, ...]:
    """For each lane and rail of the stage at `index`, where no earlier stage overflows."""
    head = datapath.head(index + 1)
    stage, core = head.stages[-1], head.core
    lanes, sets = stage.core.output_lanes, range(head.first.selectable_sets)
    phases = math.lcm(core.interpolate, lanes) // lanes
    phases *= _MIXER_PHASES if any(each.frequency_shift for each in head.stages) else 1
    filled = head.output_count(head.memory) // lanes + 1
    beats = np.unique(np.linspace(filled, filled + phases - 1, _MOST_PHASES).astype(int)).tolist()

    def cases(lane: int, rail: int) -> Iterator[WorstCase]:
        for set, beat in product(sets, beats):
            one = Pull(beat * lanes + lane, np.eye(stage.output.components)[[rail]])
            first, *joints, _ = pulled_back(head.stages, one, set)
            ends = first.weights * head.input.lowest, first.weights * head.input.highest
            slack = sum(float(np.abs(joint.weights).sum()) for joint in joints)
            yield WorstCase(set, first, np.minimum(*ends).sum(), np.maximum(*ends).sum(), slack)

    return tuple(
        max(cases(lane, rail), key=lambda case: case.greatest - case.least)
        for lane, rail in product(range(lanes), range(stage.output.components))
    )


@dataclass(frozen=True)
class Reach:
    """The least and the greatest output of a stage for any input to the core, before it is rounded."""

    least: float
    greatest: float
    slack: float


def reach(datapath: Datapath, index: int) -> Reach | None:
    """None where an earlier stage can overflow, since the stages are then not linear."""
    found = None
    for place, stage in enumerate(datapath.stages[: index + 1]):
        if found and (found.least < stage.input.lowest - 0.5 or found.greatest > stage.input.highest + 0.5):
            return None
        cases = worst_cases(datapath, place)
        found = Reach(
            min(case.least for case in cases),
            max(case.greatest for case in cases),
            max(case.slack for case in cases),
        )
    return found
