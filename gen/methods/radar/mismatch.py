"""The taps that give a pulse its lowest sidelobes, within a mismatch loss and a main lobe's width.

For a given reach of the main lobe this is a convex problem. The search starts from the pulse under a window,
lowers the sidelobes' energy, and then stresses their peaks more in each round. A barrier keeps it inside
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

# Each round's sharpness, its most steps, and whether the main lobe may grow in it.
Rounds = Sequence[tuple[int, int, bool]]
THOROUGH = tuple((sharpness, 150, sharpness <= 4) for sharpness in (1, 1, 2, 4, 4, 8, 16, 32, 64, 64))
QUICK = ((1, 60, True), (1, 30, True), (2, 30, True), (4, 20, False), (8, 20, False))
_GROWING_REACH = 0.9  # of a Gaussian main lobe's, with the same width and down to the same level
_SKIRT_ROOM = 1.01
_BARRIER_DB, _BARRIER_RANGE = 1.0, 0.2
_IMAGE_WORTH_DB = 1.0
_LEAST_GAIN_DB = 0.01


@dataclass(frozen=True, eq=False)
class Fit:
    """Baseband taps whose peak is 1, what they make of the pulse, and the aim that they were fitted to."""

    taps: Complexes
    aim: Sidelobes

    @cached_property
    def compressed(self) -> Compressed:
        return Compressed(self.aim.alignment.echo.through(self.taps), self.aim.alignment.chip)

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
    if_filter: bool = False

    def plainest(self, loss_db: float, width: float) -> Fit:
        """The taps that lose least at this width, whatever their sidelobes. If they miss a limit, all do."""
        aim = Sidelobes(self._alignment, 0, loss_db * (1 - MARGIN), width * STEPS * (1 - MARGIN))
        taps = aim.meetings[0].conj()
        wanted = aim.meetings @ taps / (aim.meetings[0] @ taps)
        if (sides := np.abs(wanted[1:])).max() > math.sqrt(0.5):
            wanted[1:] /= np.maximum(sides / math.sqrt(0.5), 1)
            taps = np.linalg.lstsq(aim.meetings, wanted, rcond=1e-9)[0]
        return self._fit(self._shaped(taps), aim)

    def best(self, loss_db: float, width: float, window: Floats) -> Fit:
        """The `lowest` sidelobes within limits that can be met.

        Sharp chips spread their image over their own band. Where the taps cannot stop that cheaply, it is
        left to the receiver's IF filter.
        """
        found = self.lowest(self.plainest(loss_db, width), window)
        if self.carrier is None or not self._alignment.chip:
            return found
        behind = replace(self, if_filter=True)
        other = behind.lowest(behind.plainest(loss_db, width), window)
        is_cheap = found.compressed.sidelobe_db <= other.compressed.sidelobe_db + _IMAGE_WORTH_DB
        return found if is_cheap else other

    def lowest(self, plainest: Fit, window: Floats | None = None, rounds: Rounds = THOROUGH) -> Fit:
        """The lowest sidelobes found within the limits of `plainest`, and none above those under `window`."""
        fits = [plainest, *([] if window is None else [self._fit(plainest.taps * window, plainest.aim)])]
        fits.append(self._under_kaiser(plainest))
        with threadpool_limits(1):  # the last bit of a threaded sum depends on the number of threads
            for sharpness, steps, growing in rounds:
                start, aim = fits[-1].taps, self._aim_after(fits[-1], growing)
                cost = partial(aim.cost, sharpness=sharpness, charge=partial(_barrier, sharpness))
                inverse = self._inverse(aim.stiffness(start, sharpness))
                fits.append(self._fit(minimise(cost, start, inverse, steps, _LEAST_GAIN_DB), aim))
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

    def _inverse(self, stiffness: Floats) -> Operator:
        """The inverse of a least-squares fit's Toeplitz matrix, which stands in for that of the curvature."""
        inverse = toeplitz_inverse(fft.ifft(stiffness + 1e-10 * stiffness.max())[: self.count])
        return lambda slope: self._shaped(inverse(self._shaped(slope)))

    def _fit(self, taps: Complexes, aim: Sidelobes) -> Fit:
        return Fit(taps / (self._alignment.meeting(0) @ taps).real, aim)

    def _shaped(self, taps: Complexes) -> Complexes:
        """The taps are as real and as symmetric as the pulse, which saves multipliers at baseband."""
        symmetry, is_real = self._form
        taps = (taps + symmetry.mirror(taps)) / 2
        return np.asarray(taps.real if is_real else taps, np.complex128)

    @cached_property
    def _form(self) -> tuple[Symmetry, bool]:
        matched = envelope(self.pulse, self.count)[::-1].conj()
        return Symmetry.of(matched, 1e-9), not matched.imag.any()

    @cached_property
    def _alignment(self) -> Alignment:
        return Alignment.of(self.pulse, self.count, self.carrier, self.if_filter)


def _barrier(sharpness: int, excesses: Floats) -> tuple[float, Floats]:
    """A charge that has no end just past the aim. It costs about its height in sidelobes, so that falls."""
    # Far from a limit it charges nothing, so as not to pull the taps out of shape.
    room, height = np.minimum((MARGIN / 2 - excesses) / _BARRIER_RANGE, 1), _BARRIER_DB / sharpness
    if room.min() <= 0:
        return math.inf, room
    return height * float(np.sum(room - 1 - np.log(room))), height * (1 / room - 1) / _BARRIER_RANGE
