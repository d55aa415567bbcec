"""How the integer model and the Verilog are held against floats."""

from __future__ import annotations

from typing import Any

import numpy as np
from fxpmath import Fxp
from numpy.typing import NDArray

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import OutputFormat, Words, signed_bits, to_components
from tapwright.gen.fixed.stage import Stage
from tapwright.sim.checks.stage_run import StageRun

FLOAT_BITS = 53
_FXPMATH_ROUNDING = {
    "half_even": "around",
    "half_up": "nearest_posinf",
    "half_away": "nearest_away",
    "floor": "floor",
    "toward_zero": "trunc",
}


def against_quantized(run: StageRun[FixedFilter]) -> tuple[int, str | None]:
    """Hold the integer model against floats narrowed by fxpmath: words compared, and any difference."""
    stage, fixed = run.stage, run.output("fixed").words
    inputs = [each.words for each in run.inputs if each.words.size]
    peak_bits = max((signed_bits(part.min(), part.max()) for part in inputs), default=1)
    if not fixed.size or stage.sum_bits - (stage.input.bits - peak_bits) + max(0, -stage.shift) > FLOAT_BITS:
        return 0, None
    narrowed = _narrowed_by_fxpmath(run.output("quantized").words, stage.output)
    wrong = np.argwhere(narrowed != fixed)
    if not len(wrong):
        return fixed.size, None
    at = tuple(wrong[0])
    return (
        fixed.size,
        f"{run.stage.name} output {at[0]} is {fixed[at]} in integers and {narrowed[at]} in floats",
    )


def rounding_bound(stage: Stage) -> float:
    """The most, in output LSB, that the stage's rounding can move a word."""
    return 0 if stage.shift <= 0 else 0.5 if stage.output.rounding.startswith("half") else 1


def error_bound(stage: FixedFilter) -> float:
    """The most, in output LSB, by which any input's output can differ from that of the designed taps."""
    taps, core = stage.coefficients, stage.core
    ideal = to_components(taps.ideal, taps.format.complex) * 2.0**taps.fraction_bits
    # Float64 rounds each product, and each step of the sum.
    sizes = np.full(ideal.shape, -taps.format.lowest) if taps.reloadable else np.abs(ideal)
    errors = np.abs(ideal - taps.words) + sizes * (stage.load_length + 4) * 2.0**-52
    errors = errors.sum(axis=2, keepdims=True) if stage.input.complex else errors
    errors = errors.sum(axis=0, keepdims=True) if core.traits.by_element else errors
    worst = max(errors[:, phase :: core.interpolate].sum(axis=1).max() for phase in range(core.interpolate))
    return float(worst * -stage.input.lowest * 2.0**-stage.shift + rounding_bound(stage))


def distance(words: Words, floats: NDArray[Any], output: OutputFormat) -> NDArray[np.float64]:
    """How far words lie from floats that are given the same overflow."""
    if output.overflow == "saturate":
        difference = words.astype(float) - np.clip(floats, float(output.lowest), float(output.highest))
    else:
        difference = words.astype(float) - floats
        difference -= np.rint(difference * 2.0**-output.bits) * 2.0**output.bits
    return np.asarray(np.abs(difference))


def against_designed(run: StageRun[Any], words: Words, bound: float) -> tuple[int, str | None]:
    """Hold `words`, the start of the stage's output, to within `bound` LSB of the float model."""
    errors = distance(words, run.output("float").words[: len(words)], run.stage.output)
    if errors.max(initial=0) <= bound:
        return words.size, None
    at = np.argwhere(~(errors <= bound))[0]
    place = f"{run.stage.name} output {at[0]}"
    return words.size, f"{place} is {errors[tuple(at)]:.4g} LSB from float, and the bound is {bound:.4g}"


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
