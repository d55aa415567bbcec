"""One stage's part in an episode. Each stage is checked alone, on the integer model's input to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from tapwright.gen.fixed.stage import Stage
from tapwright.gen.model import Arithmetic, Output, Pulse
from tapwright.gen.model.pieces import end_to_end
from tapwright.gen.model.running import RunningStage

_Stage = TypeVar("_Stage", bound=Stage)


@dataclass(frozen=True, eq=False)
class StageRun(Generic[_Stage]):
    """The three sequences have an entry for each pulse. A stream is one piece."""

    stage: _Stage
    pieces: Sequence[Pulse]  # as they entered the core
    inputs: Sequence[Output]
    outputs: Callable[[Arithmetic], Sequence[Output]]

    def output(self, arithmetic: Arithmetic = "fixed") -> Output:
        return end_to_end(self.stage, self.outputs(arithmetic))


def modelled(
    stage: Stage, pieces: Sequence[Pulse], inputs: Sequence[Output] | None, arithmetic: Arithmetic
) -> list[Output]:
    """The stage's outputs from reset. Without `inputs` it is a first stage, and takes the pieces."""
    running = RunningStage(stage, arithmetic, first=inputs is None)
    return list(map(running.step, samples_of(pieces) if inputs is None else inputs, pieces))


def samples_of(pieces: Sequence[Pulse]) -> list[Output]:
    return [Output.of_samples(piece.samples) for piece in pieces]
