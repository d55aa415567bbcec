"""The three *variants* of a filter's taps, which every figure is computed for.

``float`` is as designed, ``rounded`` has each tap at its nearest word, and ``fixed`` is the hardware's.
Float against fixed is the loss, and rounded against fixed is what the quantizer's search won.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Weights, from_components, to_components
from tapwright.gen.loss.cascade.whole_response import WholeResponse
from tapwright.gen.model.stage_model import Weighing
from tapwright.gen.spec.resolved import DesignedFilter, Resolved

Variant = Literal["float", "rounded", "fixed"]


def reference_of(designed: DesignedFilter, variant: Variant) -> Weights:
    """The float weights that this variant stands for. Plain rounding never changes the gain."""
    coefficients = designed.filter.coefficients
    return coefficients.ideal if variant == "fixed" else coefficients.ideal / designed.floated_gain


def values_of(designed: DesignedFilter, variant: Variant) -> Weights:
    coefficients = designed.filter.coefficients
    if variant == "fixed":
        return coefficients.values
    ideal, word = reference_of(designed, variant), coefficients.format
    if variant == "float":
        return ideal
    mirrored = (ideal + designed.design.symmetry.mirror(ideal)) / 2
    words = np.rint(np.ldexp(to_components(mirrored, word.complex), word.fraction_bits))
    return np.asarray(from_components(np.clip(words, word.lowest, word.highest)) * 2.0**-word.fraction_bits)


def rounded_filter(designed: DesignedFilter) -> FixedFilter:
    """The same stage with plainly rounded taps."""
    taps = designed.filter.coefficients
    words = np.ldexp(to_components(values_of(designed, "rounded"), taps.format.complex), taps.fraction_bits)
    rounded = replace(taps, words=words.astype(np.int64), ideal=reference_of(designed, "rounded"))
    return replace(designed.filter, coefficients=rounded)


def at_design_scale(designed: DesignedFilter, variant: Variant) -> Weights:
    """The variant's taps at the designer's scale: a floating gain or an added binary point is undone."""
    if variant == "float":
        return designed.design.weights
    scale = float(np.abs(designed.design.weights).max() / np.abs(reference_of(designed, variant)).max())
    return np.asarray(values_of(designed, variant) * scale)


def weighing_of(resolved: Resolved, variant: Variant) -> Weighing:
    def weighing(filter: FixedFilter) -> tuple[Weights, Weights]:
        return reference_of(resolved.designed(filter), variant), values_of(resolved.designed(filter), variant)

    return weighing


@lru_cache(maxsize=3)
def whole_response(resolved: Resolved, variant: Variant) -> WholeResponse:
    """Of a cascade."""
    assert resolved.cascade
    stages, mask = resolved.datapath.stages, resolved.cascade.bands
    return WholeResponse(stages, resolved.designs, mask, weighing_of(resolved, variant))
