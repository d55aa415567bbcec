"""The quantizer's entry point: chooses the taps' format, and then rounds or searches.

Unless the spec says otherwise, the binary point goes where the largest tap just fits the word. The weights
are scaled to that format, so that one unit is one LSB, and rounded. With ``method = "optimize"``, `search`
then looks for better integers. Taps that were given as integers are used as they are, if they fit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tapwright.gen import limits
from tapwright.gen.design import Design
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.formats import Format, Weights, from_components, signed_bits, to_components
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.quantize.search import optimize
from tapwright.gen.spec.tables import CoefficientsTable

_SYMMETRY_TOLERANCE = 1e-12


@dataclass(frozen=True)
class _Scaling:
    format: Format
    exponent: int  # a word is about ``weight · 2**exponent``


@dataclass(frozen=True, eq=False)
class Quantized:
    """The quantizer's result: the integer taps, and how near the optimum they are known to be."""

    coefficients: Coefficients
    # The share of the error that other words might still save: 0 for a proven optimum, None if not known.
    gap: float | None = None


def quantize(design: Design, table: CoefficientsTable) -> Quantized:
    """Find the integer taps that `table` asks for. The caller adds ``coefficients.`` to an error's key."""
    _check_weights(design.weights)
    if table.floating_gain and table.method == "round":
        raise InputError(
            'only the search can choose a gain. Remove this key, or method = "round".', "floating_gain"
        )
    symmetry = symmetry_of(design)
    if table.keep_symmetry and table.reloadable and symmetry is Symmetry.NONE:
        raise InputError("the taps have no symmetry to keep. Remove this key.", "keep_symmetry")
    weights = (design.weights + symmetry.mirror(design.weights)) / 2
    scaling = (_word_scaling if design.integer_words else _weight_scaling)(design, weights, table)
    word = scaling.format
    exact = np.ldexp(to_components(weights, word.complex), scaling.exponent)
    words, gain, gap = np.rint(exact).astype(np.int64), 1.0, None
    _check_survivors(weights, words, word)
    if table.method == "optimize" and not np.array_equal(words, exact):
        found = optimize(design, from_components(exact), symmetry, word, table.effort, table.floating_gain)
        words, gain, gap = found.words, found.gain, found.gap
        if not words.any():
            raise InputError(
                f"no {word.bits}-bit taps but zeros keep this filter's exact nulls. Use more bits.", "bits"
            )
    coefficients = Coefficients(
        bits=word.bits,
        fraction_bits=word.fraction_bits,
        words=words,
        ideal=design.weights * (gain * 2.0 ** (scaling.exponent - word.fraction_bits)),
        gain=gain,
        reloadable=table.reloadable,
        kept_symmetry=symmetry if table.reloadable and table.keep_symmetry else Symmetry.NONE,
    )
    return Quantized(coefficients, gap)


def symmetry_of(design: Design) -> Symmetry:
    """The symmetry that the design states, or else any that its weights happen to have."""
    if design.symmetry is not Symmetry.NONE:
        return design.symmetry
    return Symmetry.of(design.weights, 0.0 if design.integer_words else _SYMMETRY_TOLERANCE)


def needed_word_bits(design: Design) -> int:
    """The narrowest word that holds a design's integer words as they are."""
    parts = to_components(design.weights, True)
    return max(2, signed_bits(int(parts.min()), int(parts.max())))


def most_fraction_bits(weights: Weights, bits: int) -> int:
    """The most fraction bits with which no weight overflows once it is rounded."""
    parts = to_components(weights, True)
    fraction_bits = bits + 1 - math.frexp(float(np.abs(parts).max()))[1]
    while _overflows(parts, Format(bits, fraction_bits)).any():
        fraction_bits -= 1
    return fraction_bits


def _overflows(parts: NDArray[np.float64], word: Format) -> NDArray[np.bool_]:
    with np.errstate(over="ignore"):
        rounded = np.rint(np.ldexp(parts, word.fraction_bits))
    outside: NDArray[np.bool_] = (rounded < word.lowest) | (rounded > word.highest)
    return outside


def _weight_scaling(design: Design, weights: Weights, table: CoefficientsTable) -> _Scaling:
    bits = int(table.bits)
    most = most_fraction_bits(weights, bits)
    if table.fraction_bits is None and abs(most) > limits.MAX_FRACTION_BITS:
        raise InputError(
            f"the largest tap is {np.abs(weights).max():.3g}, which needs {most} fraction bits; the limit is "
            f"±{limits.MAX_FRACTION_BITS}. Scale the taps nearer to 1.",
            "fraction_bits",
        )
    fraction_bits = most if table.fraction_bits is None else table.fraction_bits
    if fraction_bits > most:
        word = Format(bits, fraction_bits)
        wider = bits + fraction_bits - most
        while most_fraction_bits(weights, wider - 1) >= fraction_bits:
            wider -= 1
        raise InputError(
            f"{_worst_tap(weights, word)}, but {bits} bits with {fraction_bits} fraction bits hold only "
            f"{word.lowest * 2.0**-fraction_bits:.10g} to {word.highest * 2.0**-fraction_bits:.10g}. "
            f"Use fraction_bits = {most}"
            + (f", or bits = {wider}." if wider <= limits.MAX_COEFFICIENT_BITS else "."),
            "fraction_bits",
        )
    return _Scaling(Format(bits, fraction_bits, np.iscomplexobj(weights)), fraction_bits)


def _word_scaling(design: Design, weights: Weights, table: CoefficientsTable) -> _Scaling:
    """Integer words stay as they are if they fit. Only a stated, narrower width scales them down."""
    needed = needed_word_bits(design)
    if "bits" in table.model_fields_set:
        bits = int(table.bits)
    else:
        bits = max(design.word_bits or int(table.bits), needed)
        if bits > limits.MAX_COEFFICIENT_BITS:
            raise InputError(
                f"the taps are {bits}-bit words, and the limit is {limits.MAX_COEFFICIENT_BITS}. "
                "Set bits to have them scaled down.",
                "bits",
            )
    exponent = min(0, most_fraction_bits(weights, bits))
    if table.fraction_bits is not None:
        if exponent:
            raise InputError(
                f"{_worst_tap(weights, Format(bits, 0))}, which does not fit {bits} bits. "
                f"Use bits = {needed}, or remove fraction_bits to have the taps scaled down.",
                "bits",
            )
        fraction_bits = table.fraction_bits
    elif design.word_fraction_bits is not None:
        fraction_bits = design.word_fraction_bits + exponent
    else:
        fraction_bits = bits - 1
    return _Scaling(Format(bits, fraction_bits, np.iscomplexobj(weights)), exponent)


def _worst_tap(weights: Weights, word: Format) -> str:
    parts = to_components(weights, True)
    set, tap, _ = np.unravel_index(np.argmax(np.abs(parts) * _overflows(parts, word)), parts.shape)
    where = f" of set {set}" if len(weights) > 1 else ""
    return f"tap {tap}{where} is {weights[set, tap]:.10g}"


def _check_weights(weights: Weights) -> None:
    if not np.isfinite(weights).all():
        raise InputError("the filter has taps that are not finite numbers. Check the [filter] table.")
    if not weights.any():
        raise InputError("every tap of the filter is zero. Check the [filter] table.")


def _check_survivors(weights: Weights, words: NDArray[np.int64], word: Format) -> None:
    if not words.any():
        raise InputError(
            f"every tap rounds to zero with {word.fraction_bits} fraction bits; the largest is "
            f"{np.abs(weights).max():.6g}. Use fraction_bits = {most_fraction_bits(weights, word.bits)}, "
            "or remove the key.",
            "fraction_bits",
        )
