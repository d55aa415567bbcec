"""The noise that fixed point adds, predicted from the taps and the formats alone."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.figures import Figure
from tapwright.gen.fixed.datapath import Datapath, FixedFilter
from tapwright.gen.fixed.formats import Format, OutputFormat, Rounding, Weights

# The figures that depend on the output's width.
OUTPUT_NOISE_KEYS = frozenset({"sqnr", "sqnr_output", "snr_loss", "snr_loss_output"})


@dataclass(frozen=True)
class Budget:
    """What a unit of white input power becomes at one point of a datapath, in its worst set."""

    gain: float = 1.0
    coefficient_error: float = 0.0  # power, as a share of the signal's
    mismatch: float = 1.0  # loss of SNR, as a factor, for the signal that the float taps match
    rounding_power: float = 0.0  # of all roundings so far; does not grow with the input
    bias: float = 0.0  # of the last rounding, in its words


def decibels(power_ratio: float) -> float:
    return 10 * math.log10(power_ratio) if power_ratio > 0 else -math.inf


def rounding_error(dropped_bits: int, rounding: Rounding) -> tuple[float, float]:
    """The error's mean and mean square, in output words, for sums that are spread evenly about zero."""
    if dropped_bits <= 0:
        return 0.0, 0.0
    step = 2.0**-dropped_bits
    if rounding in ("floor", "toward_zero"):
        return -(1 - step) / 2 if rounding == "floor" else 0.0, (1 - step) * (2 - step) / 6
    return step / 2 if rounding == "half_up" else 0.0, (1 + 2 * step**2) / 12


def budget(datapath: Datapath, values: Mapping[str, tuple[Weights, Weights]]) -> Budget:
    """The budget at the output. `values` holds each stage's float weights and its quantized ones."""
    total = _through(Budget(), datapath.filter, *values["filter"])
    burst = datapath.burst
    if burst and burst.correct:
        dropped = datapath.filter.output.fraction_bits + burst.unit_bits - burst.output.fraction_bits
        unit_error = 4.0**-burst.unit_bits / 6
        total = _then(total, 1.0, unit_error, 1.0, dropped, burst.output)
    return _through(total, datapath.mti, *values["mti"]) if datapath.mti else total


def noise_figures(input: Format, total: Budget) -> list[Figure]:
    """Figures for a white input: uniform over the whole range for SQNR, and 1 LSB rms for SNR loss."""
    floor = total.gain * input.components * 4.0**-input.fraction_bits
    rounding = total.rounding_power / floor if floor else math.inf
    full_scale = 4.0**input.bits / 12
    return [
        Figure(
            "sqnr",
            "Predicted SQNR",
            -decibels(total.coefficient_error + rounding / full_scale),
            "dB",
            "higher",
        ),
        Figure(
            "sqnr_coefficients",
            "SQNR, coefficients alone",
            -decibels(total.coefficient_error),
            "dB",
            "higher",
        ),
        Figure(
            "sqnr_output", "SQNR, output rounding alone", -decibels(rounding / full_scale), "dB", "higher"
        ),
        Figure("snr_loss", "SNR loss", decibels(total.mismatch * (1 + rounding)), "dB", "lower"),
        Figure("snr_loss_output", "SNR loss, output rounding alone", decibels(1 + rounding), "dB", "lower"),
        Figure("rounding_bias", "Rounding bias", total.bias, "LSB"),
    ]


def _through(before: Budget, stage: FixedFilter, ideal: Weights, values: Weights) -> Budget:
    words = np.rint(values * 2.0**stage.coefficients.fraction_bits)
    if stage.core.kind == "beamformer":
        ideal, values = ideal.reshape(1, -1), values.reshape(1, -1)
    live = np.abs(ideal).max(axis=1) > 0
    ideal, values = ideal[live], values[live]
    wanted, passed = _power(ideal), _power(values)
    along = (ideal.conj() * values).sum(axis=1) / wanted
    across = _power(values - along[:, None] * ideal)
    with np.errstate(divide="ignore", invalid="ignore"):
        mismatch = np.where(passed > 0, 1 + across / (np.abs(along) ** 2 * wanted), np.inf)
    return _then(
        before,
        float(wanted.min()) / stage.core.interpolate,
        float((_power(values - ideal) / wanted).max()),
        float(mismatch.max()),
        stage.shift - (0 if stage.coefficients.reloadable else _idle_bits(words)),
        stage.output,
    )


def _then(
    before: Budget, gain: float, error: float, mismatch: float, dropped: int, output: OutputFormat
) -> Budget:
    bias, mean_square = rounding_error(dropped, output.rounding)
    return Budget(
        before.gain * gain,
        before.coefficient_error + error,
        before.mismatch * mismatch,
        before.rounding_power * gain + mean_square * output.components * 4.0**-output.fraction_bits,
        bias,
    )


def _power(weights: Weights) -> NDArray[Any]:
    power: NDArray[Any] = (np.abs(weights) ** 2).sum(axis=1)
    return power


def _idle_bits(words: Weights) -> int:
    """Low bits that are zero in every tap, and so in every sum."""
    merged = int(np.bitwise_or.reduce(np.stack([words.real, words.imag]).astype(np.int64), axis=None))
    return (merged & -merged).bit_length() - 1 if merged else 0
