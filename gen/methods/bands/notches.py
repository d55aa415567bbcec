"""Least-squares taps whose gain is pinned at a few frequencies (Ibrahim's tunable notch)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tapwright.gen.design import Band
from tapwright.gen.errors import InputError
from tapwright.gen.methods.linear_phase import LinearPhase
from tapwright.gen.methods.normal_equations import Factorisation, factorise
from tapwright.gen.methods.response import Floats

_GAP_WEIGHT = 0.01
_GAP_PEAK = 1.5


def _gaps(bands: Sequence[Band]) -> list[Band]:
    """The transition, if there is one, as a band of low weight."""
    gap = Band(bands[0].high, bands[1].low if len(bands) > 1 else 0.5, 0.0, _GAP_WEIGHT)
    return [gap] if gap.high > gap.low else []


@dataclass(frozen=True, eq=False)
class NotchFamily:
    """The part of a notch design that depends on the length and the bands, but not on the notches.

    The best fit may narrow a notch a little at the price of a huge gain in a wide transition. Then the
    notch is made with `cautious`, in which the transition counts too.
    """

    form: LinearPhase
    unconstrained: Floats
    exact: Factorisation
    cautious: Factorisation
    gap_cosines: Floats

    @staticmethod
    def of(taps: int, bands: Sequence[Band]) -> NotchFamily:
        form, gaps = LinearPhase(taps), _gaps(bands)
        gram, wanted = form.normal_equations(bands)
        exact = factorise(gram)
        cautious = factorise(gram + form.normal_equations(gaps)[0]) if gaps else exact
        probes = [np.linspace(gap.low, gap.high, 65) for gap in gaps]
        return NotchFamily(form, exact.solve(wanted), exact, cautious, form.basis(probes))

    def terms(self, cosines: Floats, gains: Floats) -> Floats:
        """The amplitude's terms, given ``form.basis`` at the notches and the gain wanted at each."""
        level = max(1.0, float(np.abs(gains).max()))
        terms = self._pinned(self.cautious if self.exact.ridge else self.exact, cosines, gains)
        if not np.abs(self.gap_cosines @ terms).max(initial=0) < _GAP_PEAK * level:
            terms = self._pinned(self.cautious, cosines, gains)
        if not (np.abs(cosines @ terms - gains).max() < 1e-7 and 1e-6 < np.abs(terms).max() < 4 * level):
            raise InputError(
                f"{self.form.taps} taps cannot hold these notches: they are too many, or too close for their "
                "gains. Use more taps, or move them apart.",
                "notches",
            )
        return terms

    def _pinned(self, gram: Factorisation, cosines: Floats, gains: Floats) -> Floats:
        # An even length has a null at half the sample rate already, and its cosines there are all zero.
        free = np.abs(cosines).max(axis=1) > 1e-9
        directions = gram.solve(cosines[free].T)
        missing = (gains - cosines @ self.unconstrained)[free]
        try:
            amounts = np.linalg.solve(cosines[free] @ directions, missing)
        except np.linalg.LinAlgError:
            amounts = np.full(len(missing), np.nan)
        return np.asarray(self.unconstrained + directions @ amounts)
