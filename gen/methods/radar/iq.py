"""I/Q from IF: a low-pass prototype moved onto the carrier, as in Vaisala's RVP10 receiver.

With ``θ[n] = π/4 + 2π·f·(n − c)``, I is ``Σ l[n]·sin θ[n]·p[n]`` and Q is ``Σ l[n]·cos θ[n]·p[n]``.
The π/4 makes the Q weights the I weights reversed.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from tapwright.gen import limits
from tapwright.gen.design import Design, Goal
from tapwright.gen.errors import InputError
from tapwright.gen.files.parsing.number_table import read_table
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.methods.in_band import tone
from tapwright.gen.methods.radar.iq_figures import (
    DOPPLER_TURN,
    FAR_BANDWIDTHS,
    Receiver,
    bandwidth_3db,
    convolve,
    distance,
)
from tapwright.gen.methods.radar.pulses import PulseShape, envelope
from tapwright.gen.methods.response import frequency_text, grid_size, phasors, response
from tapwright.gen.spec.quantities import Context, Frequency, Samples, Table, split_quantity

# How much more an error counts than it does in the least sensitive place, in amplitude.
_FAR_WEIGHT = 5.0
_PULSE_BAND_WEIGHT = 10.0
_BAND_WEIGHT = 20.0  # the image band, and the highest far sidelobes
_SPUR_WEIGHT = 100.0  # the carrier's image, and DC; more in a sum of squares, where each is one row of many

_HARMLESS_DB = 1.0


class IqKeys(Table):
    """The keys that every I/Q filter has."""

    if_frequency: Frequency | None = Field(
        None,
        gt=0,
        le=1000,
        description="The carrier; it may lie above half the sample rate. Without it, the input is I/Q.",
    )
    length: Samples | None = Field(
        None, ge=1, le=limits.MAX_TAPS, description="A time, a range or samples. Default: from `pulse`."
    )
    taps: int | None = Field(None, ge=1, le=limits.MAX_TAPS, description="The length, as a count.")
    pulse: PulseShape | None = Field(None, description="What is transmitted.")
    doppler: Frequency | None = Field(
        None,
        gt=0,
        le=0.125,
        description="The largest Doppler shift, at which a coded pulse's sidelobes are also given. "
        f"Default: {DOPPLER_TURN} cycles over the pulse.",
    )
    noise_level: float | str | None = Field(
        None, description="The noise power after the filter, in dBm. It gives the minimum detectable signal."
    )

    @field_validator("noise_level", mode="before")
    @classmethod
    def _in_dbm(cls, value: Any) -> float:
        return split_quantity(value, {"dBm": 1.0})[0]

    def receiver(self, context: Context) -> Receiver:
        if self.noise_level is not None and self.pulse is None:
            raise InputError(
                "the minimum detectable signal depends on the pulse. Add `pulse`.", "noise_level"
            )
        samples = envelope(self.pulse) if self.pulse else None
        if self.pulse and self.pulse.path:
            context.notes.extend(read_table(self.pulse.path).notes)
        noise_level = None if self.noise_level is None else float(self.noise_level)
        made = Receiver(
            self.if_frequency, samples, context.sample_rate, noise_level, self.pulse, self.doppler
        )
        if self.doppler and not made.compresses:
            raise InputError("only a chirp or a code has sidelobes to shift. Remove this key.", "doppler")
        return made

    def tap_count(self, from_pulse: int | None) -> int:
        if self.length and self.taps:
            raise InputError("`length` and `taps` say the same thing. Keep one.", "taps")
        count = self.length or self.taps or from_pulse
        if count is None:
            raise InputError("missing. Give `length`, `taps`, or a `pulse` to take it from.", "length")
        if count > limits.MAX_TAPS:
            raise InputError(f"the pulse needs {count} taps, over the limit of {limits.MAX_TAPS}.", "pulse")
        return count


def iq_taps(
    lowpass: NDArray[np.float64], if_frequency: float | None, replica: NDArray[Any] | None = None
) -> NDArray[Any]:
    """The impulse response that gives an amplitude of A for a carrier of amplitude A.

    `replica` is a pulse's envelope in time order, to be matched.
    """
    taps: NDArray[Any] = lowpass / lowpass.sum()
    if replica is not None:
        taps = taps * replica[::-1].conj()
    if if_frequency is not None:
        from_centre = np.arange(len(taps)) - (len(taps) - 1) / 2
        taps = 2 * taps * phasors(if_frequency * from_centre + 1 / 8)
    if not taps.any():
        raise InputError("the window and the pulse do not overlap. Use a longer filter.", "length")
    taps = (taps + Symmetry.of(taps, 1e-9).mirror(taps)) / 2
    for part in (taps.real, taps.imag) if np.iscomplexobj(taps) else (taps,):
        part[np.abs(part) <= 1e-11 * np.abs(taps)] = 0.0
    return np.asarray(taps if taps.imag.any() or if_frequency is not None else taps.real)


def iq_design(taps: NDArray[Any], receiver: Receiver) -> Design:
    """Make the design for one set of I/Q taps, with the goal, figures and plots that suit `receiver`."""
    weights = taps[np.newaxis]
    symmetry = Symmetry.REVERSED if Symmetry.REVERSED.holds(taps) else Symmetry.of(taps)
    return Design(
        weights,
        symmetry,
        goals=(_goal(taps, receiver),),
        in_band=_in_band(taps, receiver)[np.newaxis],
        figures=partial(receiver.figures, designed=weights),
        plots=partial(receiver.plots, designed=weights),
        warnings=_alias_warnings(taps, receiver),
        core="range_bins",
        complex_input=receiver.if_frequency is None,
    )


def _in_band(taps: NDArray[Any], receiver: Receiver) -> NDArray[Any]:
    """The carrier; or a coded pulse on it, as it lies on the taps when its compressed peak comes out."""
    carrier = tone(taps, receiver.if_frequency or 0.0)
    if receiver.pulse is None or not receiver.compresses:
        return carrier
    peak = int(np.argmax(np.abs(convolve(receiver.baseband(taps), receiver.pulse))))
    padded = np.pad(receiver.pulse / np.abs(receiver.pulse).max(), len(taps))
    return np.asarray(carrier * padded[len(taps) + peak - np.arange(len(taps))])


def _goal(taps: NDArray[Any], receiver: Receiver) -> Goal:
    """Make the goal of keeping the float response, with the error pushed to where it does least harm."""
    count, carrier = grid_size(len(taps), 4), receiver.if_frequency or 0.0
    frequencies: NDArray[Any] = np.fft.fftfreq(count)
    if receiver.compresses:
        # Errors become range sidelobes in proportion to the pulse's spectrum.
        assert receiver.pulse is not None
        spectrum = np.abs(response(receiver.pulse, frequencies - carrier))
        weight = np.hypot(1, _PULSE_BAND_WEIGHT * spectrum / spectrum.max())
    else:
        width, offsets = bandwidth_3db(receiver.baseband(taps)), distance(frequencies, carrier)
        far = np.flatnonzero(offsets >= FAR_BANDWIDTHS * width - 1 / count)
        far = far[np.argsort(-offsets[far], kind="stable")]
        # The highest of the far sidelobes set the figure, so an error costs most on top of them.
        skirt = np.maximum.accumulate(np.abs(np.fft.fft(taps, count))[far]) + 1e-300
        weight = np.ones(count)
        weight[far] = _FAR_WEIGHT + (_BAND_WEIGHT - _FAR_WEIGHT) * (skirt / skirt[-1:]) ** 2
        if receiver.if_frequency is not None:
            weight[distance(frequencies, -carrier) <= width / 2 + 1 / count] = _BAND_WEIGHT
    if receiver.if_frequency is not None:
        frequencies = np.append(frequencies, [(0.5 - carrier) % 1 - 0.5, 0])
        weight = np.append(weight, [_SPUR_WEIGHT * (5 if receiver.compresses else 1)] * 2)
    desired = response(taps, frequencies)
    if receiver.compresses:
        return Goal(frequencies, desired, weight, "squared")
    return Goal(frequencies, desired, weight, "peak", shortfall=partial(_lost_rejection, taps, receiver))


def _lost_rejection(designed: NDArray[Any], receiver: Receiver, candidates: Weights) -> NDArray[np.float64]:
    """For each candidate, the most that it loses of any rejection, in dB beyond a harmless loss."""

    def rejections(taps: NDArray[Any]) -> NDArray[np.float64]:
        found = receiver.figures(taps[None], designed[None])
        return np.array([figure.value for figure in found if figure.key.endswith("_rejection")])

    least = rejections(designed) - _HARMLESS_DB
    return np.array([(least - rejections(taps)).max(initial=0.0) for taps in candidates])


def _alias_warnings(taps: NDArray[Any], receiver: Receiver) -> tuple[str, ...]:
    if receiver.if_frequency is None:
        return ()
    width = bandwidth_3db(receiver.baseband(taps))
    if receiver.pulse is not None:
        width = max(width, bandwidth_3db(receiver.pulse))
    doubled = 2 * receiver.if_frequency
    fold = round(doubled)
    if abs(doubled - fold) >= width:
        return ()

    def rate(ratio: float) -> str:
        return frequency_text(ratio, receiver.sample_rate) + "×" * (receiver.sample_rate is None)

    # The band is clear while it lies between two multiples of half the sample rate.
    clear = []
    for zone in (fold, fold - 1, fold - 2):
        lowest = (doubled + width) / (zone + 1) if zone >= 0 else math.inf
        if zone == 0 and doubled > width:
            clear.append(f"above {rate(lowest)}")
        elif zone > 0 and lowest < (doubled - width) / zone:
            clear.append(f"{rate(lowest)} to {rate((doubled - width) / zone)}")
    if not clear and doubled > width:
        clear.append(f"above {rate(doubled + width)}")
    fix = "No sample rate avoids it: raise the IF or narrow the band."
    if clear:
        fix = f"Sample rates that avoid it: {'; '.join(clear)}{'' if receiver.sample_rate else ' this one'}."
    return (f"The band meets its own image, so I/Q will be distorted. {fix}",)
