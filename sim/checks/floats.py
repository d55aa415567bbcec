"""The two checks against floats, made on each stage with the integer model's input to that stage."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from fxpmath import Fxp
from numpy.typing import NDArray

from tapwright.gen.fixed.burst import turn_error_bound, turn_float
from tapwright.gen.fixed.datapath import Burst, Datapath, FixedFilter
from tapwright.gen.fixed.formats import OutputFormat, Words, signed_bits, to_components
from tapwright.gen.model import Arithmetic, Output, Pulse, run_pulses
from tapwright.sim.checks.scoreboard import Expected, ExpectedPulses, end_to_end

FLOAT_BITS = 53
_FXPMATH_ROUNDING = {
    "half_even": "around",
    "half_up": "nearest_posinf",
    "half_away": "nearest_away",
    "floor": "floor",
    "toward_zero": "trunc",
}


@dataclass(frozen=True, eq=False)
class StageRun:
    """One filter's part in an episode."""

    name: str
    stage: FixedFilter
    inputs: list[Words]
    output: Callable[[Arithmetic], Output]


def filter_stages(datapath: Datapath) -> dict[str, FixedFilter]:
    stages = {
        "filter": datapath.filter,
        "burst": datapath.burst and datapath.burst.filter,
        "mti": datapath.mti,
    }
    return {name: stage for name, stage in stages.items() if stage}


def stage_runs(expected: Expected) -> Iterator[StageRun]:
    datapath = expected.manifest.datapath
    if not isinstance(expected, ExpectedPulses) or not datapath.is_chain:
        yield StageRun("filter", datapath.filter, [expected.beats["s_axis_tdata"]], expected.output)
        return
    inputs = {"filter": expected.pulses}
    if datapath.burst:
        received = datapath.burst.source == "receive"
        inputs["burst"] = [
            Pulse(pulse.samples[:, :1] if received or pulse.burst is None else pulse.burst)
            for pulse, output in zip(expected.pulses, expected.per_pulse, strict=True)
            if output.burst_phasor is not None
        ]
    if datapath.mti:
        turned = run_pulses(replace(datapath, mti=None), expected.pulses)
        inputs["mti"] = [
            Pulse(bins.words, stagger_sync=pulse.stagger_sync)
            for pulse, bins in zip(expected.pulses, turned, strict=True)
        ]
    for name, stage in filter_stages(datapath).items():
        model = cache(partial(_alone, stage, inputs[name]))
        yield StageRun(name, stage, [pulse.samples for pulse in inputs[name]], model)


def against_quantized(run: StageRun) -> tuple[int, str | None]:
    """Hold the integer model against floats narrowed by fxpmath: words compared, and any difference."""
    stage, fixed = run.stage, run.output("fixed").words
    peak_bits = max((signed_bits(part.min(), part.max()) for part in run.inputs if part.size), default=1)
    if not fixed.size or stage.sum_bits - (stage.input.bits - peak_bits) + max(0, -stage.shift) > FLOAT_BITS:
        return 0, None
    narrowed = _narrowed_by_fxpmath(run.output("quantized").words, stage.output)
    wrong = np.argwhere(narrowed != fixed)
    if not len(wrong):
        return fixed.size, None
    at = tuple(wrong[0])
    return fixed.size, f"{run.name} output {at[0]} is {fixed[at]} in integers and {narrowed[at]} in floats"


def error_bound(stage: FixedFilter) -> float:
    """The most, in output LSB, by which any input's output can differ from that of the designed taps."""
    taps, core = stage.coefficients, stage.core
    ideal = to_components(taps.ideal, taps.format.complex) * 2.0**taps.fraction_bits
    # Float64 rounds each product, and each step of the sum.
    sizes = np.full(ideal.shape, -taps.format.lowest) if taps.reloadable else np.abs(ideal)
    errors = np.abs(ideal - taps.words) + sizes * (stage.load_length + 4) * 2.0**-52
    errors = errors.sum(axis=2, keepdims=True) if stage.input.complex else errors
    errors = errors.sum(axis=0, keepdims=True) if core.kind == "beamformer" else errors
    worst = max(errors[:, phase :: core.interpolate].sum(axis=1).max() for phase in range(core.interpolate))
    rounding = 0 if stage.shift <= 0 else 0.5 if stage.output.rounding.startswith("half") else 1
    return float(worst * -stage.input.lowest * 2.0**-stage.shift + rounding)


def distance(words: Words, floats: NDArray[Any], output: OutputFormat) -> NDArray[np.float64]:
    """How far words lie from floats that are given the same overflow."""
    if output.overflow == "saturate":
        difference = words.astype(float) - np.clip(floats, float(output.lowest), float(output.highest))
    else:
        difference = words.astype(float) - floats
        difference -= np.rint(difference * 2.0**-output.bits) * 2.0**output.bits
    return np.asarray(np.abs(difference))


def against_designed(run: StageRun, words: Words) -> tuple[int, str | None]:
    """As `against_quantized`, for `words`, the start of this stage's output, and the bound."""
    errors, bound = (
        distance(words, run.output("float").words[: len(words)], run.stage.output),
        error_bound(run.stage),
    )
    if errors.max(initial=0) <= bound:
        return words.size, None
    at = np.argwhere(~(errors <= bound))[0]
    return (
        words.size,
        f"{run.name} output {at[0]} is {errors[tuple(at)]:.4g} LSB from float, and the bound is {bound:.4g}",
    )


def against_exact_turn(burst: Burst, expected: ExpectedPulses) -> tuple[int, str | None]:
    """As `against_designed`, for the turn by the burst's phase."""
    datapath, count = expected.manifest.datapath, 0
    unturned = run_pulses(Datapath(datapath.name, datapath.filter), expected.pulses)
    turned = run_pulses(replace(datapath, mti=None), expected.pulses)
    for index, (bins, output) in enumerate(zip(unturned, turned, strict=True)):
        if output.burst_phasor is not None:
            given = burst, datapath.filter.output, output.burst_phasor, bins.words
            errors = distance(output.words, turn_float(*given)[0], burst.output).max(axis=2)
            count += output.words.size
            if (errors > turn_error_bound(*given)).any():
                return (
                    count,
                    f"the turn of pulse {index} is {errors.max():.4g} LSB from float, past its bound",
                )
    return count, None


def _alone(stage: FixedFilter, pulses: list[Pulse], arithmetic: Arithmetic) -> Output:
    outputs = list(run_pulses(Datapath("stage", stage), pulses, arithmetic))
    return end_to_end(outputs, stage.output_columns, stage.output.components)


def _narrowed_by_fxpmath(values: NDArray[np.float64], output: OutputFormat) -> Words:
    def narrowed(part: NDArray[np.float64], bits: int, overflow: str) -> Words:
        rounding = _FXPMATH_ROUNDING[output.rounding]
        return np.asarray(
            Fxp(part, signed=True, n_word=bits, n_frac=0, rounding=rounding, overflow=overflow).val
        )

    # fxpmath saturates one word at a time, so all are first rounded into a word that none overflows.
    words = narrowed(values.ravel(), FLOAT_BITS + 1, "wrap")
    if output.bits <= FLOAT_BITS and (outside := (words < output.lowest) | (words > output.highest)).any():
        words[outside] = narrowed(values.ravel()[outside], output.bits, output.overflow)
    return words.reshape(values.shape)
