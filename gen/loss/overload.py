"""What of a recording did not fit a core's words, and the scale at which all of it would."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tapwright.gen.files.samples.feed import Counter, Feed
from tapwright.gen.files.samples.input_words import scale_advice
from tapwright.gen.fixed.formats import signed_bits
from tapwright.gen.model.running import run_stages


@dataclass(frozen=True)
class Overload:
    fitting_scale: float | None = None  # None where all fits, or where no float is small enough
    warnings: tuple[str, ...] = ()  # of overflow; the feed itself warns of clipped input


def overload(feed: Feed, overflows: int, progress: Counter | None = None) -> Overload:
    """Call it after a whole pass. A clipped word hides its size, so finding that takes one more pass."""
    clipped = [words for words in (feed.words, feed.reference) if words and words.clipped]
    if not clipped and not overflows:
        return Overload()
    stages = feed.datapath.stages
    peaks = np.zeros(len(stages))
    for outputs in run_stages(feed.datapath, feed.pieces(progress, unrounded=True), "quantized"):
        # The lowest word lies one further from zero than the highest.
        reached = [max(output.words.max(initial=0), -1 - output.words.min(initial=0)) for output in outputs]
        peaks = np.maximum(peaks, reached)
    excesses = (peaks + 1) / [float(stage.output.highest) for stage in stages]
    worst = int(excesses.argmax())
    # Rounding alone may have carried a word over, so after an overflow the scale falls even if floats fit.
    excess = max(float(excesses[worst]), 1.001 * bool(overflows))
    scale = min(words.fitting_scale(excess) or 0.0 for words in (feed.words, *clipped)) or None
    if not overflows:
        return Overload(scale)
    word = stages[worst].output
    needed = max(signed_bits(round(float(peaks[worst]))), word.bits + 1)
    fate = "saturated" if word.overflow == "saturate" else "wrapped"
    whose = "the output" if worst == len(stages) - 1 else f"the {stages[worst].label} stage's output"
    warning = (
        f"{overflows} of {feed.output_count} outputs overflowed and were {fate}. "
        f"{scale_advice(scale, bool(clipped))}, or give {whose} {needed} bits in place of {word.bits}, "
        "with the same fraction bits."
    )
    return Overload(scale, (warning,))
