"""Measures fixed point against float on a recording, at the output of every stage, a block at a time.

The recording goes through the stages four times side by side. Each run differs from the last in one thing:

    float taps, the recording as it is     the signal
    float taps, the input words            adds the input's error: its rounding and clipping
    integer taps, in floats                adds the coefficients' error
    integers throughout, or the Verilog    adds the output's error: each stage's rounding and overflow

So the three errors add up to the whole one, sample by sample.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.errors import InputError
from tapwright.gen.files.samples import feed as feeding
from tapwright.gen.files.samples.input_words import LARGEST_VALUE
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Words, signed_bits, word_type
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.loss.assessment import number_json
from tapwright.gen.model.kinds import model_of
from tapwright.gen.model.pieces import Arithmetic, Output, Pulse
from tapwright.gen.model.running import RunningStage

# Time × columns × components, in the words of one stage's output: "signal", "error", and each of CAUSES.
Parts = dict[str, NDArray[np.float64]]
CAUSES = ("input", "coefficients", "output")
# What each engine is called in a sentence.
SOURCES = {"rtl": "the Verilog", "fixed": "the integer model", "float": "the float design"}

_RUNS: tuple[Arithmetic, ...] = ("float", "float", "quantized", "fixed")
_FLOAT_BITS = 53
_OF_A_STAGE = ("name", "bits", "fraction_bits", "outputs")


@dataclass(frozen=True)
class StageLoss:
    """What is lost from the recording up to the output of one stage. Errors are in that output's LSB.

    An SQNR is in dB: infinite without error, and NaN with neither signal nor error.
    """

    name: str
    bits: int
    fraction_bits: int
    outputs: int  # of each channel
    level: float  # the signal's power, in dB from that of a full-scale word
    sqnr: float
    sqnr_input: float
    sqnr_coefficients: float
    sqnr_output: float
    rms_error: float  # of one component
    worst_error: float
    worst_error_at: dict[str, int] | None
    overflows: int  # outputs at which this stage itself overflowed, in any channel
    bits_used: int  # the narrowest word that holds all that came out

    def to_json(self) -> dict[str, Any]:
        def strict(value: float) -> float | str | None:
            return None if math.isnan(value) else number_json(value)

        return {
            key: strict(value) if isinstance(value, float) else value for key, value in asdict(self).items()
        }


@dataclass(frozen=True)
class Measured:
    stages: tuple[StageLoss, ...]
    mismatches: int | None  # words of the Verilog that are not the integer model's; None if it did not run
    weak_bursts: int

    @property
    def overflows(self) -> int:
        return sum(stage.overflows for stage in self.stages)

    def to_json(self) -> dict[str, Any]:
        """The last stage's figures are those of the whole."""
        stages = [stage.to_json() for stage in self.stages]
        whole = {key: value for key, value in stages[-1].items() if key not in _OF_A_STAGE}
        return whole | {"overflows": self.overflows, "stages": stages}

    @property
    def warnings(self) -> list[str]:
        found = [f"{self.weak_bursts} pulses had a weak or missing burst."] * bool(self.weak_bursts)
        if self.stages[-1].level == -math.inf:
            found.append("The float design's output is all zeros, so there is no signal to measure against.")
        return found


def check_gives_output(feed: feeding.Feed) -> None:
    if not feed.output_count:
        pulses, needed = feed.words.length // feed.pulse_length, feed.datapath.priming + 1
        raise InputError(
            f"nothing comes out: the first output needs {needed} pulses, and the recording has {pulses}.",
            file=feed.words.file,
        )


def measure_recording(
    feed: feeding.Feed,
    verilog: Iterator[Words] | None = None,
    watch: Callable[[Parts], None] | None = None,
    progress: feeding.Counter | None = None,
) -> Measured:
    """`verilog` is the Verilog's output, in blocks of any length. `watch` sees the last stage's parts."""
    datapath = feed.datapath
    tallies = [_Tally(datapath.head(count + 1), feed.bins) for count in range(len(datapath.stages))]
    simulated = verilog and Queue(verilog)
    mismatches = weak_bursts = 0
    for by_stage in _outputs(feed, progress):
        weak_bursts += max(runs[-1].weak_bursts for runs in by_stage)
        parts: Parts = {}
        exact_so_far = True
        for runs, tally in zip(by_stage, tallies, strict=True):
            signal, from_words, quantized, words = (run.words for run in runs)
            if len(words) == 0:
                continue
            output = tally.output_error(runs[-1], quantized, exact_so_far, parts.get("output"))
            if simulated and tally is tallies[-1]:
                actual = simulated.take(len(words))
                if wrong := int(np.count_nonzero(actual != words)):
                    mismatches += wrong
                    output = output + (actual.astype(object) - words.astype(object)).astype(np.float64)
                    words = actual
            parts = {"input": from_words - signal, "coefficients": quantized - from_words, "output": output}
            parts |= {"signal": signal, "error": parts["input"] + parts["coefficients"] + output}
            tally.add(parts, words, runs[-1].overflow)
            exact_so_far &= not tally.powers["output"]
            if watch and tally is tallies[-1]:
                watch(parts)
    return Measured(tuple(tally.loss() for tally in tallies), mismatches if simulated else None, weak_bursts)


def _outputs(feed: feeding.Feed, progress: feeding.Counter | None) -> Iterator[list[tuple[Output, ...]]]:
    """The outputs for each piece: by stage, and then by run."""
    datapath = feed.datapath
    rows = [
        [RunningStage(stage, arithmetic, first=stage is datapath.first) for stage in datapath.stages]
        for arithmetic in _RUNS
    ]
    for words, unrounded in zip(feed.pieces(progress), feed.pieces(unrounded=True), strict=True):
        if feed.words.peak >= LARGEST_VALUE:
            problem = "the values are far too large to be samples. Check the format, or lower --scale."
            raise InputError(problem, file=feed.words.file)
        runs = [list(_through(row, words if run else unrounded)) for run, row in enumerate(rows)]
        yield list(zip(*runs, strict=True))


def _through(row: list[RunningStage], piece: Pulse) -> Iterator[Output]:
    """No stage is told of the overflows before it, so each flags its own alone."""
    output = Output.of_samples(piece.samples)
    for stage in row:
        output = stage.step(replace(Output.of_samples(output.words), mode=output.mode), piece)
        yield output


class _Tally:
    """The running totals at the output of the last stage of `head`."""

    def __init__(self, head: Datapath, bins: int) -> None:
        self.head, self.stage, self.bins = head, head.stages[-1], bins
        self.powers: Counter[str] = Counter()
        self.outputs = self.numbers = self.overflows = self.bits_used = 0
        self.worst, self.worst_at = 0.0, (0, 0)
        self.noise = model_of(self.stage).noise(lambda filter: (filter.coefficients.values,) * 2)

    def output_error(
        self, fixed: Output, quantized: NDArray[Any], exact_so_far: bool, before: NDArray[Any] | None
    ) -> NDArray[np.float64]:
        """Floats cannot hold wide sums, and would show their own rounding as the stage's."""
        stage = self.stage
        if self.noise is None and before is not None:
            return before
        if not (exact_so_far and self.noise and not self.noise.error and _sum_bits(stage) > _FLOAT_BITS):
            return np.asarray(fixed.words.astype(np.float64) - quantized)
        dropped, appended = max(stage.shift, 0), max(-stage.shift, 0)
        wide = word_type(_sum_bits(stage) + appended + 2)
        difference = (fixed.words.astype(wide) << dropped) - (fixed.sums.astype(wide) << appended)
        return np.ldexp(difference.astype(np.float64), -dropped)

    def add(self, parts: Parts, words: Words, overflow: NDArray[np.bool_]) -> None:
        self.powers.update({name: np.vdot(part, part) for name, part in parts.items()})
        sizes = np.abs(parts["error"])
        time, column, _ = place = np.unravel_index(sizes.argmax(), sizes.shape)
        if sizes[place] > self.worst:
            self.worst, self.worst_at = float(sizes[place]), (self.outputs + int(time), int(column))
        self.outputs, self.numbers = self.outputs + len(words), self.numbers + words.size
        self.overflows += int(np.count_nonzero(overflow.any(axis=1)))
        self.bits_used = max(self.bits_used, signed_bits(words.min(), words.max()))

    def loss(self) -> StageLoss:
        word, powers = self.stage.output, self.powers
        full_scale = float(word.lowest) ** 2 * self.numbers / word.components
        time, channel = self.worst_at
        place = {"sample": time}
        if self.bins:
            place = {"pulse": self.head.priming + time // self.bins, "bin": time % self.bins}
        return StageLoss(
            name=self.stage.name,
            bits=word.bits,
            fraction_bits=word.fraction_bits,
            outputs=self.outputs,
            level=_ratio_db(powers["signal"], full_scale),
            sqnr=_ratio_db(powers["signal"], powers["error"]),
            sqnr_input=_ratio_db(powers["signal"], powers["input"]),
            sqnr_coefficients=_ratio_db(powers["signal"], powers["coefficients"]),
            sqnr_output=_ratio_db(powers["signal"], powers["output"]),
            rms_error=math.sqrt(powers["error"] / self.numbers),
            worst_error=self.worst,
            worst_error_at=place | {"channel": channel} if self.worst else None,
            overflows=self.overflows,
            bits_used=self.bits_used,
        )


class Queue:
    """Gives the words of `blocks` again, in lengths of the taker's choosing."""

    def __init__(self, blocks: Iterator[Words]) -> None:
        self._blocks, self._held = blocks, list[Words]()

    def take(self, count: int) -> Words:
        missing = count - sum(map(len, self._held))
        while missing > 0:
            self._held.append(next(self._blocks))
            missing -= len(self._held[-1])
        joined = np.concatenate(self._held)
        self._held = [joined[count:]]
        return joined[:count]


def _sum_bits(stage: Stage) -> int:
    """The width of the stage's result before it is rounded, overflow included."""
    return max([stage.output.bits + max(stage.shift, 0), *(filter.sum_bits for filter in stage.filters)])


def _ratio_db(power: float, other: float) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(10 * (np.log10(np.float64(power)) - np.log10(np.float64(other))))
