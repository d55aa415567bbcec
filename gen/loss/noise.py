"""Predicts the noise that fixed point adds, from the taps and the formats alone.

There are two causes. The error in the taps grows with the signal, while rounding a sum adds a fixed power.
`budget` carries both through the stages, and they give two figures. *SQNR* is the signal over the total
error, for full-range white input. *SNR loss* is how much a signal in 1 LSB rms of input noise loses, through
the rounding noise and through taps that no longer match it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tapwright.gen.figures import Figure
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format, Rounding
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.loss.cascade.whole_response import journey_of
from tapwright.gen.methods.multirate.hops import Journey, white_noise_powers
from tapwright.gen.model.kinds import model_of
from tapwright.gen.model.stage_model import Noise, Weighing

# The figures that depend on the output's width.
OUTPUT_NOISE_KEYS = frozenset({"sqnr", "sqnr_output", "snr_loss", "snr_loss_output"})


@dataclass(frozen=True)
class Budget:
    """The gain and the errors up to one point of a datapath, for white input and the worst set of taps."""

    gain: float = 1.0
    coefficient_error: float = 0.0  # power, as a share of the signal's
    mismatch: float = 1.0  # loss of SNR, as a factor, for the signal that the float taps match
    rounding_power: float = 0.0  # of all roundings so far; does not grow with the input
    bias: float = 0.0  # of the last rounding, in its words


def _power_db(power_ratio: float) -> float:
    return 10 * math.log10(power_ratio) if power_ratio > 0 else -math.inf


def rounding_error(dropped_bits: int, rounding: Rounding) -> tuple[float, float]:
    """Return the mean and the mean square of the rounding error in LSBs, for sums spread evenly about zero.

    >>> rounding_error(1, "floor")  # the error is 0 or −1/2, equally often
    (-0.25, 0.125)
    """
    if dropped_bits <= 0:
        return 0.0, 0.0
    step = 2.0**-dropped_bits
    if rounding in ("floor", "toward_zero"):
        return -(1 - step) / 2 if rounding == "floor" else 0.0, (1 - step) * (2 - step) / 6
    return step / 2 if rounding == "half_up" else 0.0, (1 + 2 * step**2) / 12


def rounding_power(stage: Stage, noise: Noise) -> tuple[float, float]:
    """The bias of the stage's rounding in its own words, and the power of its error as a value."""
    output = stage.output
    errors = [rounding_error(int(bits), output.rounding) for bits in np.ravel(noise.dropped_bits)]
    bias, mean_square = np.mean(errors, axis=0).tolist()
    return bias, mean_square * output.components * 4.0**-output.fraction_bits


def budget(datapath: Datapath, weighing: Weighing) -> Budget:
    """The budget at the output, with the taps that `weighing` gives for each filter."""
    if len(datapath.stages) > 1 and not datapath.core.pulsed:
        budgets = (_stream_budget(datapath, weighing, set) for set in range(datapath.first.selectable_sets))
        return min(budgets, key=lambda total: total.gain or math.inf)
    total = Budget()
    for stage in datapath.stages:
        if noise := model_of(stage).noise(weighing):
            bias, power = rounding_power(stage, noise)
            total = Budget(
                total.gain * noise.gain,
                total.coefficient_error + noise.error,
                total.mismatch * noise.mismatch,
                total.rounding_power * noise.gain + power,
                bias,
            )
    return total


def _stream_budget(datapath: Datapath, weighing: Weighing, set: int) -> Budget:
    """Each stage colours the noise that the next one meets, so their gains do not simply multiply."""
    stages = datapath.stages
    journey, designed = (journey_of(stages, weighing, set, ideal) for ideal in (False, True))
    powers = white_noise_powers(journey, designed)
    if not powers.designed > 0:
        return Budget(0.0)
    error, rounding, bias = powers.error, 0.0, 0.0
    for index, stage in enumerate(stages):
        if noise := model_of(stage).noise(weighing):
            bias, power = rounding_power(stage, noise)
            rounding += power * powers.gains[index + 1]
            if noise.error and not stage.filters:  # an oscillator's, which spreads over all frequencies
                level = white_noise_powers(Journey(journey.hops[: index + 1])).designed
                error += noise.error * level * powers.gains[index + 1]
    along = powers.along / powers.designed
    across = max(0.0, error / powers.designed - abs(along) ** 2)
    mismatch = 1 + across / abs(1 + along) ** 2 if along != -1 else math.inf
    return Budget(powers.designed, error / powers.designed, mismatch, rounding, bias)


def noise_figures(input: Format, total: Budget) -> list[Figure]:
    """Figures for a white input: uniform over the whole range for SQNR, and 1 LSB rms for SNR loss.

    A PDM stream's noise is shaped, and is its modulator's affair, so it has no SNR loss.
    """
    floor = total.gain * input.components * 4.0**-input.fraction_bits
    rounding = total.rounding_power / floor if floor else math.inf
    full_scale = 1.0 if input.is_pdm else 4.0**input.bits / 12
    figures = [
        Figure(
            "sqnr",
            "Predicted SQNR",
            -_power_db(total.coefficient_error + rounding / full_scale),
            "dB",
            "higher",
        ),
        Figure(
            "sqnr_coefficients",
            "SQNR, coefficients alone",
            -_power_db(total.coefficient_error),
            "dB",
            "higher",
        ),
        Figure(
            "sqnr_output", "SQNR, output rounding alone", -_power_db(rounding / full_scale), "dB", "higher"
        ),
        Figure("snr_loss", "SNR loss", _power_db(total.mismatch * (1 + rounding)), "dB", "lower"),
        Figure("snr_loss_output", "SNR loss, output rounding alone", _power_db(1 + rounding), "dB", "lower"),
        Figure("rounding_bias", "Rounding bias", total.bias, "LSB"),
    ]
    return [figure for figure in figures if not (input.is_pdm and figure.key.startswith("snr_loss"))]
