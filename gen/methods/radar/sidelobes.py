"""The sidelobes, loss and width of a compressed pulse as smooth functions of the taps, with their slopes.

Both searches of a mismatched filter go down these slopes: the one for its weights, and the one for its words.
Taps are those of the baseband filter, at any positive scale. Times are in steps, `STEPS` to a sample.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tapwright.gen.errors import InputError
from tapwright.gen.methods.radar.compression import STEPS, Echo, main_lobe
from tapwright.gen.methods.radar.iq_figures import distance
from tapwright.gen.methods.radar.pulses import (
    PulseShape,
    chip_length,
    envelope,
    occupied_band,
    shifted_envelopes,
)
from tapwright.gen.methods.response import Complexes, Floats, phasors

# What the excesses over the limits cost in dB, and how fast that grows with each.
Charge = Callable[[Floats], tuple[float, Floats]]

_DB = 10 / math.log(10)
_EDGE = 0.25  # a change of the pulse from one arrival to the next that only a sharp edge makes
_STRIDE_CYCLES = 1 / 8  # of the pulse's band, from one arrival that is looked at to the next
_SILENT, _GUARD = (
    0.01,
    1.3,
)  # a pulse's band ends at this share of its power, and the stopband so much further
# What a dB of integrated sidelobes, of loss, and of noise from the stopband count beside a dB of peak
# sidelobe. Without them the last hundredth of a dB would be bought at any price.
_INTEGRATED_WORTH = 0.15
_LOSS_WORTH = 1.0
_STOPBAND_WORTH = 0.03
_LOSS_STIFFNESS = 10.0
_AMPLE_REJECTION = 1e-7  # the share of the noise that may come from the stopband for nothing


@dataclass(frozen=True, eq=False)
class Alignment:
    """An echo, and where its peak comes out of a filter of `count` taps."""

    echo: Echo
    count: int
    centre: int  # the step of the peak
    turn: float  # of the main lobe's phase, in cycles a step
    stride: int  # between the arrivals that show every sidelobe's top
    carrier: float | None  # a real IF, which brings an image
    chip: float | None  # in samples, if the pulse is a code
    if_filter: bool  # before the ADC, which keeps the image of sharp edges out of the pulse's own band

    @staticmethod
    def of(pulse: PulseShape, count: int, carrier: float | None, if_filter: bool) -> Alignment:
        """The peak comes where the middle of the pulse meets the middle of the filter."""
        echo = Echo(shifted_envelopes(pulse, STEPS))
        output = echo.through(envelope(pulse, count)[::-1].conj())
        if not output.any():
            raise InputError("the middle of the pulse is silent. Use a longer filter.", "length")
        lobe = main_lobe(output)
        top = lobe.start + np.flatnonzero(np.abs(output[lobe]) > 0.7 * np.abs(output).max())
        turn = float(np.angle(np.vdot(output[top[:-1]], output[top[1:]]))) / (2 * np.pi)
        stride, band, chip = STEPS, occupied_band(pulse), chip_length(pulse)
        while stride * band > _STRIDE_CYCLES * STEPS and not chip:
            stride //= 2
        return Alignment(echo, count, round(top.mean()), turn, stride, carrier, chip, if_filter)

    @cached_property
    def rows(self) -> NDArray[np.intp]:
        """The arrivals that are looked at. The output jumps at a sharp edge, so both its sides are."""
        arrivals = self.echo.arrivals
        following = np.vstack([arrivals[1:], np.roll(arrivals[0], -1)])
        edges = np.flatnonzero(np.abs(following - arrivals).max(axis=1) > _EDGE)
        return np.unique(np.r_[self.centre + np.arange(0, STEPS, self.stride), edges, edges + 1] % STEPS)

    @cached_property
    def spectra(self) -> Complexes:
        """Those arrivals' spectra; and behind them, at IF, those of their images."""
        sent = self.echo.arrivals[self.rows]
        size = fft.next_fast_len(self.count + sent.shape[1] - 1)
        if self.carrier is None:
            return np.asarray(fft.fft([sent], size))
        spectra = fft.fft([sent, sent.conj() * phasors(-2 * self.carrier * np.arange(sent.shape[1]))], size)
        if self.if_filter:
            own, image = (distance(fft.fftfreq(size), centre) for centre in (0, -2 * self.carrier))
            spectra[1] *= np.clip(1 - 2 * image / (own + image + 1e-9), 0, 1)
        return np.asarray(spectra)

    @cached_property
    def times(self) -> NDArray[np.intp]:
        """Of each output of those arrivals, from the peak."""
        return np.asarray(np.arange(self.spectra.shape[2]) * STEPS + self.rows[:, np.newaxis] - self.centre)

    @cached_property
    def stopband(self) -> NDArray[np.bool_]:
        """The lines of the spectra that lie well outside the pulse's band: any image, DC and interference."""
        power = np.abs(self.spectra[0, 0]) ** 2
        offsets = distance(fft.fftfreq(len(power)), self.turn * STEPS)
        return np.asarray(offsets > _GUARD * offsets[power > _SILENT * power.max()].max())

    def meeting(self, time: float) -> Complexes:
        """The samples that meet the taps at `time` from the peak, turned so that a main lobe is positive."""
        step = math.floor(time)
        if step != time:
            return (step + 1 - time) * self.meeting(step) + (time - step) * self.meeting(step + 1)
        newest, row = divmod(self.centre + step, STEPS)
        padded = np.pad(self.echo.arrivals[row], 1)
        samples = padded.take(newest + 1 - np.arange(self.count), mode="clip")
        return np.asarray(samples * phasors(-self.turn * step))

    @property
    def energy(self) -> float:
        return float(self.echo.energies[self.centre % STEPS])


@dataclass(frozen=True, eq=False)
class Sidelobes:
    """What a mismatched filter is to lower, and the limits that it is to keep."""

    alignment: Alignment
    reach: float  # of the main lobe, on each side
    loss_db: float
    width: float

    @cached_property
    def _lobe(self) -> tuple[NDArray[np.bool_], Complexes]:
        inside = np.abs(self.alignment.times) < self.reach
        return inside, phasors(self.alignment.turn * self.alignment.times[inside])

    @cached_property
    def meetings(self) -> Complexes:
        """The samples that meet the taps at the peak, and where the main lobe must be at half power."""
        # A code's output steps down just past its width, and a step at half power would still count.
        half, clear = (self.width / 2 + 1, 1.01) if self.alignment.chip else (self.width / 2, 1)
        meeting = self.alignment.meeting
        return np.array([meeting(0), clear * meeting(-half), clear * meeting(half)])

    def _outside(self, taps: NDArray[Any]) -> tuple[Complexes, float]:
        """The outputs of the echo and of any image, less the main lobe; and the peak."""
        spectra, (inside, phases) = self.alignment.spectra, self._lobe
        outputs = fft.ifft(spectra * fft.fft(taps, spectra.shape[2]), overwrite_x=True)
        # Within its reach the main lobe is free, but what dips through a null there is a sidelobe too.
        outputs[0][inside] = np.minimum((outputs[0][inside] * phases.conj()).real, 0) * phases
        outputs[1:, inside] = 0
        return outputs, self._peak(taps)

    def _peak(self, taps: NDArray[Any]) -> float:
        return max(float((self.meetings[0] @ taps).real), 1e-9 * float(np.linalg.norm(taps)), 1e-30)

    def peak_db(self, taps: NDArray[Any]) -> float:
        """The highest sidelobe, with the image on top of it."""
        outputs, peak = self._outside(taps)
        return 2 * _DB * math.log(np.abs(outputs).sum(axis=0).max() / peak + 1e-15)

    def level(self, taps: NDArray[Any], sharpness: int) -> tuple[float, Complexes]:
        """The sidelobes in dB, and their slope. A greater `sharpness` brings this nearer their peak."""
        outputs, peak = self._outside(taps)
        sizes = np.abs(outputs) + 1e-12 * peak
        # At the worst carrier phase an image adds in amplitude.
        top = (amplitudes := sizes.sum(axis=0)).max()
        powers = (amplitudes / top) ** 2
        stressed = np.maximum(powers, 1e-30 ** (1 / sharpness))
        for _ in range(sharpness.bit_length() - 1):
            stressed *= stressed
        soft, whole = stressed.sum(), powers.sum()
        both = 1 + _INTEGRATED_WORTH
        value = 2 * both * math.log(top / peak) + math.log(soft) / sharpness
        value += _INTEGRATED_WORTH * math.log(whole)
        outputs *= (stressed / soft + _INTEGRATED_WORTH / whole * powers) / amplitudes / sizes
        pulls = np.einsum("ijk,ijk->k", fft.fft(outputs, overwrite_x=True), self.alignment.spectra.conj())
        slope = fft.ifft(pulls)[: len(taps)] - both * self.meetings[0].conj() / peak
        return _DB * value, 2 * _DB * slope

    def leak(self, taps: NDArray[Any]) -> tuple[float, Complexes]:
        """The noise that comes through the stopband, in dB from a matched filter's whole, and its slope."""
        stopband, peak = self.alignment.stopband, self._peak(taps)
        part = fft.ifft(stopband * fft.fft(taps, len(stopband)))[: len(taps)]
        scale = self.alignment.energy / peak**2
        share = scale * np.vdot(taps, part).real
        slope = (scale * part - share * self.meetings[0].conj() / peak) / (share + _AMPLE_REJECTION)
        return _DB * math.log(share + _AMPLE_REJECTION), 2 * _DB * slope

    def stiffness(self, taps: NDArray[Any], sharpness: int) -> Floats:
        """About how fast the cost's slope turns with the response at each line of the spectra."""
        outputs, peak = self._outside(taps)
        power = np.sum(np.abs(self.alignment.spectra) ** 2, axis=(0, 1))
        of_sidelobes = sharpness * power / (np.sum(np.abs(outputs) ** 2) + 1e-14 * peak**2)
        of_leak = _STOPBAND_WORTH * 10 ** (-self.leak(taps)[0] / 10) * self.alignment.stopband
        return np.asarray(of_sidelobes + (of_leak + _LOSS_STIFFNESS) * self.alignment.energy / peak**2)

    def excesses(self, taps: NDArray[Any]) -> tuple[Floats, Complexes]:
        """The shares by which the loss and each half of the width pass their limits, and their slopes."""
        peak, noise = self._peak(taps), np.vdot(taps, taps).real + 1e-60
        of_peak, sides = self.meetings[0].conj() / peak, self.meetings[1:] @ taps / peak
        loss_db = _DB * math.log(noise * self.alignment.energy / peak**2)
        values = np.r_[loss_db / self.loss_db, 2 * np.abs(sides) ** 2] - 1
        of_loss = 2 * _DB / self.loss_db * (taps / noise - of_peak)
        of_sides = sides[:, None] * self.meetings[1:].conj() / peak - np.abs(sides[:, None]) ** 2 * of_peak
        return values, np.vstack([of_loss, 4 * of_sides])

    def cost(self, taps: NDArray[Any], sharpness: int, charge: Charge) -> tuple[float, Complexes]:
        """The `level`, with a little for the loss and the leak, and a `charge` for the excesses."""
        excesses, slopes = self.excesses(taps)
        charged, rates = charge(excesses)
        if charged == math.inf:
            return charged, slopes[0]
        value, slope = self.level(taps, sharpness)
        leak_db, leak_slope = self.leak(taps)
        loss_rate = _LOSS_WORTH * self.loss_db
        value += charged + loss_rate * excesses[0] + _STOPBAND_WORTH * leak_db
        return value, slope + rates @ slopes + loss_rate * slopes[0] + _STOPBAND_WORTH * leak_slope
