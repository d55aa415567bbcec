"""The taps that give a pulse its lowest sidelobes, within a mismatch loss and a main lobe's width.

For a given reach of the main lobe this is a convex problem. The search starts from the pulse under a window,
lowers the sidelobes' energy, and then stresses their peaks more in each round. An augmented Lagrangian holds
the limits. The first rounds leave the main lobe room to grow, and the later ones cut off any shoulder.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.methods.descent import Operator, minimise, toeplitz_inverse
from tapwright.gen.methods.radar.compression import STEPS, Compressed
from tapwright.gen.methods.radar.pulses import PulseShape, envelope
from tapwright.gen.methods.radar.sidelobes import Alignment, Sidelobes
from tapwright.gen.methods.response import Complexes, Floats

# The weights keep this share inside each limit, which leaves the words room.
MARGIN = 0.005

Rounds = Sequence[tuple[int, int]]  # each one's sharpness, and its most steps
THOROUGH = tuple((sharpness, 150) for sharpness in (1, 1, 2, 4, 8, 16, 32, 64, 64, 64))
QUICK = ((1, 60), (1, 30), (2, 30), (4, 20), (8, 20))
_GROWING_ROUNDS = 3
_SPARE_ROUNDS = 6  # to come within the limits
_GROWING_REACH = 0.9  # of a Gaussian main lobe's, with the same width and down to the same level
_SKIRT_ROOM = 1.01
_STIFFNESS = 1000.0
_LEAST_GAIN_DB = 0.01
_RIDGE = 3.0


@dataclass(frozen=True, eq=False)
class Fit:
    """Baseband taps whose peak is 1, what they make of the pulse, and the aim that they were fitted to."""

    taps: Complexes
    aim: Sidelobes

    @cached_property
    def compressed(self) -> Compressed:
        return Compressed(self.aim.alignment.echo.through(self.taps))

    @property
    def loss_db(self) -> float:
        peak = self.aim.alignment.meeting(0) @ self.taps
        return 10 * math.log10(np.vdot(self.taps, self.taps).real * self.aim.alignment.energy / peak.real**2)

    @property
    def is_within(self) -> bool:
        """Whether the taps keep their limits, with at least half of the margin."""
        slack = 1 + MARGIN / 2
        return self.loss_db <= slack * self.aim.loss_db and self.compressed.width <= slack * self.aim.width


@dataclass(frozen=True, eq=False)
class Mismatch:
    """The filters of `count` taps for one pulse. Widths are in samples."""

    pulse: PulseShape
    count: int
    carrier: float | None

    def plainest(self, loss_db: float, width: float) -> Fit:
        """The taps that lose least at this width, whatever their sidelobes. If they miss a limit, all do."""
        aim = Sidelobes(self._alignment, 0, loss_db * (1 - MARGIN), width * STEPS * (1 - MARGIN))
        taps = aim.meetings[0].conj()
        wanted = aim.meetings @ taps / (aim.meetings[0] @ taps)
        if (sides := np.abs(wanted[1:])).max() > math.sqrt(0.5):
            wanted[1:] /= np.maximum(sides / math.sqrt(0.5), 1)
            taps = np.linalg.lstsq(aim.meetings, wanted, rcond=1e-9)[0]
        return self._fit(self._shaped(taps), aim)

    def lowest(self, plainest: Fit, window: Floats | None = None, rounds: Rounds = THOROUGH) -> Fit:
        """The lowest sidelobes found within the limits of `plainest`, and none above those under `window`."""
        fits = [plainest, *([] if window is None else [self._fit(plainest.taps * window, plainest.aim)])]
        fits.append(self._under_kaiser(plainest))
        prices, stiffness = np.zeros(3), _STIFFNESS
        with threadpool_limits(1):  # the last bit of a threaded sum depends on the number of threads
            for index, (sharpness, steps) in enumerate([*rounds, *[rounds[-1]] * _SPARE_ROUNDS]):
                last = fits[-1]
                if index >= len(rounds) and last.is_within:
                    break
                aim = self._aim_after(last, growing=index < _GROWING_ROUNDS)
                cost = partial(aim.cost, sharpness=sharpness, prices=prices, stiffness=stiffness)
                taps = minimise(cost, last.taps, self._inverse(last, sharpness), steps, _LEAST_GAIN_DB)
                fits.append(self._fit(taps, aim))
                prices = np.maximum(prices + stiffness * aim.excesses(taps)[0], 0)
                if index >= _GROWING_ROUNDS and not fits[-1].is_within:
                    stiffness *= 4
        # With the image, and with any shoulder.
        aims = {fit: replace(fit.aim, reach=self._reach(fit)) for fit in fits if fit.is_within}
        best = min(aims, key=lambda fit: max(fit.compressed.sidelobe_db, aims[fit].peak_db(fit.taps)))
        return Fit(best.taps, aims[best])

    def _under_kaiser(self, plainest: Fit) -> Fit:
        """The deepest Kaiser window that the limits allow. A window does a code no good."""

        def under(beta: float) -> Complexes:
            return np.asarray(plainest.taps * np.kaiser(self.count, beta))

        betas = [0.0] if self._alignment.chip else np.arange(0, 14, 0.25).tolist()
        first_miss = bisect_left(
            betas, True, key=lambda beta: plainest.aim.excesses(under(beta))[0].max() > 0
        )
        return self._fit(under(betas[max(first_miss - 1, 0)]), plainest.aim)

    def _aim_after(self, last: Fit, growing: bool) -> Sidelobes:
        reach = self._reach(last)
        if self._alignment.chip:
            return replace(last.aim, reach=reach)
        if growing:
            gaussian = math.sqrt(max(-last.compressed.sidelobe_db, 20) / (40 * math.log10(2)))
            reach = _GROWING_REACH * gaussian * min(last.compressed.width, last.aim.width)
        # The sidelobes start at the arrival that is nearest to the reach, on either side of it.
        return replace(last.aim, reach=reach - self._alignment.stride / 2)

    def _reach(self, fit: Fit) -> float:
        """A code keeps its main lobe of one chip to each side."""
        chip = self._alignment.chip
        return chip * STEPS if chip else _SKIRT_ROOM * fit.compressed.reach

    def _inverse(self, last: Fit, sharpness: int) -> Operator:
        """The inverse of the least-squares fit's matrix, which is near enough to that of the curvature."""
        # The ridge stands for the loss, which counts for less as the sidelobes fall.
        ridge = max(_RIDGE * 10 ** (last.compressed.sidelobe_db / 10) * self.count / sharpness, 1e-9)
        inverse = toeplitz_inverse(np.r_[self._lags[0] * (1 + ridge), self._lags[1:]])
        return lambda slope: self._shaped(inverse(slope))

    def _fit(self, taps: Complexes, aim: Sidelobes) -> Fit:
        return Fit(taps / (self._alignment.meeting(0) @ taps).real, aim)

    def _shaped(self, taps: Complexes) -> Complexes:
        """At baseband the taps are as real and as symmetric as the pulse, which saves multipliers."""
        symmetry, is_real = self._form
        taps = (taps + symmetry.mirror(taps)) / 2
        return np.asarray(taps.real if is_real else taps, np.complex128)

    @cached_property
    def _form(self) -> tuple[Symmetry, bool]:
        matched = envelope(self.pulse, self.count)[::-1].conj()
        if self.carrier is not None:
            return Symmetry.NONE, False
        return Symmetry.of(matched, 1e-9), not matched.imag.any()

    @cached_property
    def _alignment(self) -> Alignment:
        return Alignment.of(self.pulse, self.count, self.carrier)

    @cached_property
    def _lags(self) -> Complexes:
        """The first column of the least-squares fit's Toeplitz matrix."""
        return np.asarray(fft.ifft(np.sum(np.abs(self._alignment.spectra) ** 2, axis=(0, 1)))[: self.count])
