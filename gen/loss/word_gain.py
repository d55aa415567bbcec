"""The gain from input word to output word: the share of full scale that comes out, for each share put in."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from tapwright.gen.design import Design
from tapwright.gen.figures import Figure
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Format, Weights
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.loss.cascade.whole_response import WholeResponse
from tapwright.gen.methods.in_band import gain_for, in_band_signal
from tapwright.gen.methods.response import decibels
from tapwright.gen.spec.resolved import Resolved


def word_gain(resolved: Resolved) -> Figure:
    path = resolved.datapath
    if resolved.cascade:
        gain = WholeResponse(path.stages, resolved.designs, resolved.cascade.bands).gain
    else:
        gain = stages_gain(path.stages, resolved.designs)
    gain *= path.input.full_scale / path.output.full_scale
    return Figure("word_gain", "Word gain, full scale to full scale", float(decibels(gain)), "dB")


def stages_gain(stages: Sequence[Stage], designs: Mapping[str, Design]) -> float:
    """The value that comes out of these stages for an in-band input of amplitude 1."""
    return math.prod(
        filter_gain(
            designs[stage.name], stage.coefficients.values, stage.input, stage.core, stage.output.complex
        )
        if isinstance(stage, FixedFilter)
        else stage.passband_gain
        for stage in stages
    )


def filter_gain(design: Design, weights: Weights, input: Format, core: Core, complex_output: bool) -> float:
    """The same for one filter, with any weights of the design's shape."""
    summed = core.traits.by_element
    used = weights if complex_output or input.complex else weights.real
    return gain_for(in_band_signal(design, summed), used, summed, input.complex) / core.interpolate
