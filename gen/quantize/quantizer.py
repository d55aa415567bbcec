"""The quantizer's entry point: rounds a design's weights, or searches for better words.

The search lowers the error in the bands by moving it between them, where signals live too. What that costs
is counted in dB of SQNR below plain rounding's, and ``method = "auto"`` lets it cost `LEEWAY_DB`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.design import Design
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.formats import Format, Weights, from_components, to_components
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.quantize.scaling import most_fraction_bits, scaling_of
from tapwright.gen.quantize.search import Found, optimize
from tapwright.gen.spec.tables import LEEWAY_DB, CoefficientsTable, Method

MOST_LEEWAY_DB = 100.0  # more than any search takes

_WIDER_LEEWAY_DB = 9.0
_SYMMETRY_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Quantized:
    """The quantizer's result: the integer taps, what they cost in SQNR, and how near the optimum they are."""

    coefficients: Coefficients
    given_up_db: float  # of SQNR, against plain rounding, in the set that gives up most
    # The share of the error that other words might still save: 0 for a proven optimum, None if not known.
    gap: float | None = None


class Quantizer:
    """One design's taps at one word length. Each search runs once, when it is first needed.

    With a `gain`, the taps stand for that many times the weights. The caller adds ``coefficients.`` to an
    error's key.
    """

    def __init__(self, design: Design, table: CoefficientsTable, gain: float | None = None) -> None:
        _check_weights(design.weights)
        if table.floating_gain and table.method == "round":
            raise InputError(
                'only the search can choose a gain. Remove this key, or method = "round".', "floating_gain"
            )
        self._design, self._table, self._gain = design, table, gain or 1.0
        self._symmetry = symmetry_of(design)
        if table.keep_symmetry and table.reloadable and self._symmetry is Symmetry.NONE:
            raise InputError("the taps have no symmetry to keep. Remove this key.", "keep_symmetry")
        weights = (design.weights + self._symmetry.mirror(design.weights)) / 2
        self._scaling = scaling_of(design, weights, table, gain)
        self._exact = to_components(weights, self._scaling.format.complex) * self._scaling.factor
        self._rounded = Found(np.rint(self._exact).astype(np.int64), 1.0, None)
        _check_survivors(weights * self._gain, self._rounded.words, self._scaling.format)
        self._searches: dict[float | None, Found] = {}

    @property
    def has_own_bound(self) -> bool:
        """Whether the design itself says how far its weights may move, as an MTI does."""
        return any(goal.max_drift is not None for goal in self._design.goals)

    def taps(self, method: Method) -> Quantized:
        if method == "round":
            return self._quantized(self._rounded)
        if method == "optimize" or self.has_own_bound:
            return self._quantized(self._search(None))
        return self.mended(LEEWAY_DB)

    def within(self, leeway_db: float) -> Quantized:
        """The best taps found that give up no more SQNR than this. That search is the quicker one."""
        return self._quantized(self._search(leeway_db))

    def wider(self) -> Quantized:
        """The taps to try first where a limit needs more than `LEEWAY_DB`: most such misses are narrow."""
        return (self.within if len(self._exact) == 1 else self.mended)(_WIDER_LEEWAY_DB)

    def mended(self, leeway_db: float) -> Quantized:
        """The taps of ``"optimize"`` in every set that keeps within the leeway, and others in the rest."""
        free = self._search(None)
        sound = self._given_up_db(free) <= leeway_db
        if sound.all():
            return self._quantized(free)
        held = self._search(leeway_db)
        if sound.any() and held.gain == free.gain:
            held = replace(held, words=np.where(sound[:, None, None], free.words, held.words), gap=None)
        return self._quantized(held)

    def _search(self, leeway_db: float | None) -> Found:
        if np.array_equal(self._rounded.words, self._exact):
            return self._rounded
        if leeway_db not in self._searches:
            table, word = self._table, self._scaling.format
            exact = from_components(self._exact)
            found = optimize(
                self._design, exact, self._symmetry, word, table.effort, table.floating_gain, leeway_db
            )
            if not found.words.any():
                raise InputError(
                    f"no {word.bits}-bit taps but zeros keep this filter's exact nulls. Use more bits.",
                    "bits",
                )
            self._searches[leeway_db] = found
        return self._searches[leeway_db]

    def _given_up_db(self, found: Found) -> NDArray[np.float64]:
        errors = np.array(
            [((one.words / one.gain - self._exact) ** 2).sum(axis=(1, 2)) for one in (found, self._rounded)]
        )
        if self._design.core == "beamformer":  # its sets add up to one output
            errors[:] = errors.sum(axis=1, keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(errors[0] > 0, 10 * np.log10(errors[0] / errors[1]), 0.0)

    def _quantized(self, found: Found) -> Quantized:
        table, word = self._table, self._scaling.format
        coefficients = Coefficients(
            bits=word.bits,
            fraction_bits=word.fraction_bits,
            words=found.words,
            ideal=self._design.weights * (found.gain * self._scaling.factor * 2.0**-word.fraction_bits),
            gain=found.gain * self._gain,
            reloadable=table.reloadable,
            kept_symmetry=self._symmetry if table.reloadable and table.keep_symmetry else Symmetry.NONE,
        )
        return Quantized(coefficients, float(self._given_up_db(found).max()), found.gap)


def quantize(design: Design, table: CoefficientsTable, gain: float | None = None) -> Quantized:
    """Find the integer taps that `table` asks for, where no limit has a say."""
    return Quantizer(design, table, gain).taps(table.method)


def symmetry_of(design: Design) -> Symmetry:
    """The symmetry that the design states, or else any that its weights happen to have."""
    if design.symmetry is not Symmetry.NONE:
        return design.symmetry
    return Symmetry.of(design.weights, 0.0 if design.integer_words else _SYMMETRY_TOLERANCE)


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
