"""The model of a stream core over a signal too long to hold: a block at a time, with the same result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from tapwright.gen.fixed.datapath import FixedFilter
from tapwright.gen.fixed.formats import Words
from tapwright.gen.model.running import Arithmetic, Output, run_stream


def run_blocks(
    stage: FixedFilter, blocks: Iterable[Words], arithmetic: Arithmetic = "fixed", set: int = 0
) -> Iterator[Output]:
    """Outputs that, laid end to end, are `run_stream` of the blocks laid end to end."""
    up, down = stage.core.interpolate, stage.core.decimate
    reach = -(-stage.coefficients.taps // up) + 1
    step = max(1, (1 << 19) // up)  # an interpolator's output must fit in memory too
    kept: Words | None = None
    for block in blocks:
        for start in range(0, len(block), step):
            piece = block[start : start + step]
            samples = piece if kept is None else np.concatenate([kept, piece])
            output = run_stream(stage, samples, arithmetic, set)
            given = -(-(len(samples) - len(piece)) * up // down)
            yield Output(output.words[given:], output.overflow[given:], output.sums[given:], output.set)
            # The history starts on a multiple of `down`, so that the decimator keeps its phase.
            kept = samples[max(0, len(samples) - reach) // down * down :]
