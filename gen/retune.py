"""Computes the taps that move the notches of a running ``notch`` core.

The costly part of a notch design, a Cholesky factorisation, does not depend on where the notches lie. It is
done once, so each retuning is a small solve and a careful rounding.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from tapwright.gen.designers import notch
from tapwright.gen.errors import InputError, located
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.methods.bands.notches import NotchFamily
from tapwright.gen.methods.response import Floats
from tapwright.gen.spec.quantities import Context
from tapwright.gen.spec.tables import StageTable
from tapwright.gen.spec.validation import validate

# One notch or several, each as a spec gives it: a frequency, or ``{"frequency": ..., "depth": ...}``.
Notch = float | str | Mapping[str, Any]

_HALF = 8  # the last search tries every choice for twice this many taps
_CHOICES = ((np.arange(1 << _HALF)[:, np.newaxis] >> np.arange(_HALF)) & 1).astype(np.float64)


class Retuner:
    """Gives new taps for one core. Make it once, from its filter's table; `words` is then cheap."""

    def __init__(
        self, table: Mapping[str, Any], context: Context, datapath: Datapath, place: str = "filter"
    ) -> None:
        up = datapath.first.core.interpolate  # an interpolator's frequencies are at its output rate
        context = replace(context, sample_rate=context.sample_rate and context.sample_rate * up)
        self._coefficients = datapath.filter.coefficients
        self._sample_rate = context.sample_rate
        if table.get("kind") != "notch":
            raise InputError(f"only a notch can be retuned, not {table.get('kind')!r}.", f"{place}.kind")
        if not self._coefficients.reloadable:
            raise InputError("the core has no port to load. Set it to true.", "coefficients.reloadable")
        # With several sets, the first stands for them all.
        own = {**table, **table.get("sets", [{}])[0], "taps": self._coefficients.taps}
        others = {"kind", "sets", *StageTable.model_fields}
        with located(table=place):
            keys = validate(notch.Keys, {key: own[key] for key in own.keys() - others}, context)
            self._family = NotchFamily.of(keys.taps, keys.bands(context.sample_rate))
        # A term of the amplitude is a pair of taps, or the middle one.
        self._pairs = np.where(self._family.form.offsets == 0, 1.0, 2.0)

    def words(self, notches: Notch | Sequence[Notch]) -> NDArray[np.int64]:
        """The beats for the reload port, taps × 1, that put the notches here. The taps are symmetric."""
        listed = list(notches) if isinstance(notches, list | tuple | np.ndarray) else [notches]
        stated = validate(notch.Notches, {"notches": listed}, Context(self._sample_rate))
        frequencies, gains = stated.pinned(self._sample_rate)
        form, word = self._family.form, self._coefficients.format
        cosines = form.basis(frequencies)
        scale = self._coefficients.gain * 2.0**word.fraction_bits
        exact = self._family.terms(cosines, gains) * scale / self._pairs
        if exact.min() < word.lowest - 1 or exact.max() > word.highest + 1:
            raise InputError(
                f"these notches need a tap of {np.abs(exact).max() / scale:.4g}, which {word.bits} bits with "
                f"{word.fraction_bits} fraction bits cannot hold. Build the core with fewer fraction_bits.",
                "notches",
            )
        upper = _rounded_to_keep(exact, cosines * self._pairs, word.lowest, word.highest).astype(np.int64)
        return np.concatenate([upper[::-1][: form.taps // 2], upper])[:, np.newaxis]


def _rounded_to_keep(exact: Floats, rows: Floats, lowest: int, highest: int) -> Floats:
    """Round each value up or down, so that ``rows @ values`` stays as it is to a small part of one step.

    Plain rounding leaves an error of about ``√(taps/6)`` steps at a notch. Taps that lie nearly halfway
    can go the other way at almost no cost elsewhere, and some choice of those cancels it.
    """
    words = np.clip(np.rint(exact), lowest, highest)
    flips = np.clip(words + np.where(exact >= words, 1, -1), lowest, highest) - words
    order = np.argsort(-np.abs(exact - words), kind="stable")
    effects = (rows * flips).T[order]
    fine = np.zeros((2 * _HALF, len(rows)))
    fine[: len(effects)] = effects[: 2 * _HALF]
    error = rows @ (words - exact)
    # Coarse steps bring the error to where the sums of the fine ones are densest.
    offset = error + fine.sum(axis=0) / 2
    coarse = effects[2 * _HALF :]
    sizes = (coarse**2).sum(axis=1)
    chosen = np.zeros(len(order))
    while len(helpful := np.flatnonzero(2 * coarse @ offset + sizes < -0.5 * np.sqrt(offset @ offset) - 0.5)):
        chosen[2 * _HALF + helpful[0]] = 1
        offset, error = offset + coarse[helpful[0]], error + coarse[helpful[0]]
        sizes[helpful[0]] = np.inf
    # Meet in the middle: each sum of the first half looks up the sum of the second that best cancels it.
    distances, partners = KDTree(_CHOICES @ fine[_HALF:]).query(-error - _CHOICES @ fine[:_HALF])
    best = int(np.argmin(distances))
    chosen[: 2 * _HALF] = np.concatenate([_CHOICES[best], _CHOICES[partners[best]]])[: len(order)]
    words[order] += flips[order] * chosen
    return np.asarray(words)
