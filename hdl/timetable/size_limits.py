"""Refuses cores past the stated limits, before the work of planning them where it can."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.pace import pace, period
from tapwright.gen.fixed.whole import ceil_div

_MOST_TRIED = 1 << 16  # products; more take too long to plan for the sake of a message


def plain_products(stage: FixedFilter) -> int:
    """The real products of one frame, with none saved."""
    core, coefficients = stage.core, stage.coefficients
    outputs = period(core)[1] * core.output_lanes * stage.input_columns
    components = stage.input.components * coefficients.format.components
    return outputs * ceil_div(coefficients.taps, core.interpolate) * components


def check_size(stage: FixedFilter) -> None:
    core, coefficients, products = stage.core, stage.coefficients, plain_products(stage)
    if products > limits.MAX_PRODUCTS:
        raise InputError(
            f"the core would form more than {limits.MAX_PRODUCTS} different products. "
            "Use fewer taps, channels or samples a clock.",
            "core",
        )
    stored = coefficients.taps * core.channels * stage.input.components * stage.input.bits
    if stored * (core.bins if core.traits.across_pulses else 1) > limits.MAX_HISTORY_BITS:
        raise InputError(
            f"the history would take more than {limits.MAX_HISTORY_BITS >> 20} Mbit of RAM. "
            "Use fewer bins, taps or channels.",
            "core",
        )


def least_multipliers(stage: FixedFilter) -> int:
    """A bound that needs no planning. Folding and three-multiplier products save under a factor of three."""
    coefficients = stage.coefficients
    share = 1.0 if coefficients.reloadable else np.mean(np.bitwise_count(coefficients.words) > 1)
    return int(plain_products(stage) * share / (3 * pace(stage.core)[1]))


def check_multipliers(stage: FixedFilter, least: int, planned: Callable[[FixedFilter], int]) -> None:
    """Refuse too many multipliers, with the clocks at which `planned` counts few enough."""
    if least <= limits.MAX_MULTIPLIERS:
        return
    slower, count = stage, least
    sums = 3 * stage.core.output_lanes * stage.input_columns  # each may leave a multiplier partly idle
    while count > limits.MAX_MULTIPLIERS:
        beats, ticks = pace(slower.core)
        busy = ticks * (count - sums) // limits.MAX_MULTIPLIERS
        clocks = max(max(busy, ticks) // beats, slower.core.clocks_per_sample + 1)
        slower = replace(stage, core=replace(stage.core, clocks_per_sample=clocks))
        if plain_products(stage) > _MOST_TRIED:
            # Sums that do not fill their last multiplier may add a few to the plain count.
            count = ceil_div(plain_products(stage) * 9 // 8, pace(slower.core)[1])
        elif (count := least_multipliers(slower)) <= limits.MAX_MULTIPLIERS:
            count = planned(slower)
    core = slower.core
    faster = core.clocks_per_sample * core.interleaved / core.samples_per_clock
    raise InputError(
        f"this needs at least {least} multipliers, and the limit is {limits.MAX_MULTIPLIERS}. "
        f"Use fewer taps, or share them with clocks_per_sample = {core.clocks_per_sample} or more. That is a "
        f"clock of {faster:g} times the sample rate.",
        "core",
    )
