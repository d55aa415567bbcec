"""Transmit pulses: how a spec describes one, and its complex envelope.

The shapes follow Brandwood, *Fourier Transforms in Radar and Signal Processing*, chapter 3. The
non-linear sweep follows Vaisala's RVP10 user guide.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.formats import to_components
from tapwright.gen.methods.radar.codes import chip_samples
from tapwright.gen.spec.quantities import Duration, Frequency, SpecPath, Table

_BARKER = {2: "+-", 3: "++-", 4: "++-+", 5: "+++-+", 7: "+++--+-", 11: "+++---+--+-", 13: "+++++--++-+-+"}
_GAUSSIAN_EDGE = 1e-4  # the amplitude at which a Gaussian pulse is cut
_RINGING = 32  # samples on each side of a recorded pulse, for its interpolation to die away in

# The keys that each shape needs, then those that it may have.
_KEYS = {
    "trapezoidal": ({"width", "rise"}, {"fall"}),
    "rounded": ({"width", "rise"}, set()),
    "lfm": ({"width", "bandwidth"}, {"bits"}),
    "nlfm": ({"width", "bandwidth"}, {"breakpoint", "taper", "bits"}),
    "barker": ({"width"}, {"chips"}),
    "file": ({"path"}, {"code"}),
}

_Share = Annotated[float, Field(ge=0, le=1)]


class PulseShape(Table):
    """The transmitted pulse."""

    shape: Literal[
        "rectangular",
        "trapezoidal",
        "triangular",
        "raised_cosine",
        "rounded",
        "gaussian",
        "lfm",
        "nlfm",
        "barker",
        "file",
    ] = Field("rectangular", description="The envelope.")
    width: Duration | None = Field(
        None,
        ge=1,
        le=limits.MAX_TAPS,
        description="Between the half-amplitude points; the whole of a code or an `nlfm`.",
    )
    rise: Duration | None = Field(
        None, gt=0, description="`trapezoidal`, `rounded`: the time from nothing to full amplitude."
    )
    fall: Duration | None = Field(None, gt=0, description="`trapezoidal`: the way back. Default: `rise`.")
    bandwidth: Frequency | None = Field(
        None, description="`lfm`, `nlfm`: the sweep. Below zero, it runs downward."
    )
    breakpoint: tuple[_Share, _Share] | None = Field(
        None,
        description="`nlfm`: where the sweep bends, as shares of the time and of the frequency from the "
        "middle to the end. Default: searched for.",
    )
    taper: _Share | None = Field(
        None, description="`nlfm`: the share of the pulse under raised-cosine ends. Default: searched for."
    )
    bits: int = Field(16, ge=4, le=32, description="`lfm`, `nlfm`: word length of the transmit waveform.")
    chips: Literal[2, 3, 4, 5, 7, 11, 13] = Field(13, description="`barker`: the length of the code.")
    path: SpecPath | None = Field(
        None, description="`file`: the complex envelope, in time order, at the sample rate."
    )
    code: bool | None = Field(
        None,
        description="`file`: `true` for a code's chips, which are held between samples, and `false` for a "
        "recording, which is interpolated. Default: told from the samples.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> PulseShape:
        needed, optional = _KEYS.get(self.shape, ({"width"}, set()))
        given = {key for key in self.model_fields_set if getattr(self, key) is not None} - {"shape"}
        if missing := needed - given:
            raise ValueError(f"a pulse of shape {self.shape} needs {' and '.join(sorted(missing))}")
        if extra := given - needed - optional:
            raise ValueError(f"a pulse of shape {self.shape} has no {' or '.join(sorted(extra))}. Remove it")
        width = self.width or 0
        if self.rise and (self.rise + (self.fall or self.rise)) / 2 > width * (1 + 1e-9):
            raise ValueError("the edges overlap. Their mean length may be at most the width")
        if self.bandwidth is not None and not 0 < abs(self.bandwidth) <= 1:
            raise ValueError("bandwidth must be more than 0, and at most the sample rate")
        if self.shape == "barker" and width < self.chips:
            raise ValueError(f"{self.chips} chips need a width of at least {self.chips} samples")
        if self.breakpoint and self.breakpoint[0] in (0, 1):
            raise InputError("its time, the first number, must lie between 0 and 1.", "breakpoint")
        return self

    @property
    def open_keys(self) -> tuple[str, ...]:
        """The keys that are still to be searched for."""
        keys = ("breakpoint", "taper") if self.shape == "nlfm" else ()
        return tuple(key for key in keys if getattr(self, key) is None)

    @property
    def is_rounded(self) -> bool:
        """Whether the envelope is that of the transmit words. An `lfm` is exact unless it states `bits`."""
        return self.shape == "nlfm" or "bits" in self.model_fields_set

    @property
    def sample_count(self) -> int:
        return len(_from_file(self.path)) if self.path else _whole(self.span)

    @property
    def span(self) -> float:
        """The whole pulse's length in samples, edges included."""
        assert self.width is not None
        if self.shape in ("triangular", "raised_cosine"):
            return 2 * self.width
        if self.shape == "gaussian":
            return self.width * math.sqrt(-math.log2(_GAUSSIAN_EDGE))
        return self.width + ((self.rise + (self.fall or self.rise)) / 2 if self.rise else 0)


def envelope(pulse: PulseShape, count: int | None = None) -> NDArray[Any]:
    """The complex envelope in time order, with a peak of 1: all of it, or the middle `count` samples."""
    if pulse.path:
        samples = _from_file(pulse.path)
    elif pulse.shape == "barker":
        whole = _whole(pulse.span)
        samples = _chips(pulse, (np.arange(whole) + 0.5) * pulse.chips / whole)
    else:
        count = count or _whole(pulse.span)
        samples = at_times(pulse, np.arange(count) - (count - 1) / 2)
        return _rounded(pulse, samples) if pulse.is_rounded else samples
    return samples if count is None else middle(samples, count)


def middle(samples: NDArray[Any], count: int) -> NDArray[Any]:
    """The middle `count` of the samples, with zeros around them if they are fewer."""
    start = count + (len(samples) - count) // 2
    return np.pad(samples, count)[start : start + count]


def transmit_words(pulse: PulseShape) -> NDArray[np.int64]:
    """What a transmitter is to play, as samples × (I, Q). An amplitude of 1 is the largest word."""
    return np.asarray(np.rint(to_components(envelope(pulse), True) * _largest_word(pulse)), np.int64)


def chip_length(pulse: PulseShape) -> float | None:
    """The samples in one chip of a code, and None for any other pulse."""
    if pulse.path:
        return chip_samples(_from_file(pulse.path), pulse.code)
    return pulse.span / pulse.chips if pulse.shape == "barker" else None


def occupied_band(pulse: PulseShape) -> float:
    """A chirp's sweep or a code's chip rate. For a recording, the flat band that has the same rms width."""
    if pulse.bandwidth:
        return abs(pulse.bandwidth)
    if chip := chip_length(pulse):
        return 1 / chip
    samples = envelope(pulse)
    power = np.abs(np.fft.fft(samples, 2 * len(samples))) ** 2
    turns = np.exp(2j * np.pi * np.fft.fftfreq(len(power)))
    offsets = np.angle(turns * (power @ turns).conj()) / (2 * np.pi)
    return min(1.0, math.sqrt(12 * np.average(offsets**2, weights=power)))


def shifted_envelopes(pulse: PulseShape, steps: int) -> NDArray[Any]:
    """The envelope as `steps` × samples. Row ``k`` is sampled ``k/steps`` of a sample later than row 0."""
    if pulse.path:
        return shifted_samples(_from_file(pulse.path), steps, pulse.code)
    count = _whole(pulse.span) + 4
    # Just off the steps, so that no sample lies on an edge.
    times = np.arange(count) - (count - 1) / 2 + np.arange(steps)[:, np.newaxis] / steps + 1e-7
    if pulse.shape == "barker":
        return _chips(pulse, (times / pulse.span + 0.5) * pulse.chips)
    rows = at_times(pulse, times)
    if pulse.is_rounded:
        # What the words add to the formula is known only at the samples.
        exact = at_times(pulse, np.arange(count) - (count - 1) / 2)
        return np.asarray(rows + _interpolated(_rounded(pulse, exact) - exact, steps))
    return rows


def shifted_samples(samples: NDArray[Any], steps: int, code: bool | None = None) -> NDArray[Any]:
    """The same for a pulse that is known only by its samples.

    A recording is interpolated. A code's chips are held: interpolation would invent sidelobes for them.
    """
    if chip_samples(samples, code):
        return np.tile(samples, (steps, 1))
    # An odd length has no line at half the sample rate, which could turn either way.
    return _interpolated(np.pad(samples, (_RINGING, _RINGING + 1 - len(samples) % 2)), steps)


def _interpolated(samples: NDArray[Any], steps: int) -> NDArray[Any]:
    cycles = np.outer(np.arange(steps) / steps, np.fft.fftfreq(len(samples)))
    return np.fft.ifft(np.fft.fft(samples) * np.exp(2j * np.pi * cycles))


def _largest_word(pulse: PulseShape) -> int:
    return (1 << (pulse.bits - 1)) - 1


def _rounded(pulse: PulseShape, samples: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.rint(samples * _largest_word(pulse)) / _largest_word(pulse))


def _chips(pulse: PulseShape, chips_from_start: NDArray[Any]) -> NDArray[np.float64]:
    code = np.array([0.0, *(1.0 if chip == "+" else -1.0 for chip in _BARKER[pulse.chips]), 0.0])
    return np.asarray(code.take(np.floor(chips_from_start).astype(int) + 1, mode="clip"))


def _whole(samples: float) -> int:
    return math.floor(samples + 0.5)


def at_times(pulse: PulseShape, t: NDArray[Any]) -> NDArray[Any]:
    """The envelope's formula at `t` samples from the middle of its span."""
    if pulse.open_keys:
        raise InputError(
            f"only a matched or mismatched filter searches for {' and '.join(pulse.open_keys)}. "
            "State what is sent.",
            "pulse",
        )
    assert pulse.width is not None
    width = pulse.width
    from_start, to_end = pulse.span / 2 + t, pulse.span / 2 - t
    inside = np.minimum(from_start, to_end)
    shaped: NDArray[Any]
    match pulse.shape:
        case "trapezoidal":
            assert pulse.rise is not None
            shaped = np.clip(np.minimum(from_start / pulse.rise, to_end / (pulse.fall or pulse.rise)), 0, 1)
        case "triangular":
            shaped = np.maximum(inside / width, 0)
        case "raised_cosine":
            shaped = np.sin(np.pi / 2 * np.maximum(inside / width, 0)) ** 2
        case "rounded":
            # A rectangle convolved with a raised cosine: each edge is that pulse's integral.
            assert pulse.rise is not None
            edge = np.clip(inside / pulse.rise, 0, 1)
            shaped = edge - np.sin(2 * np.pi * edge) / (2 * np.pi)
        case "gaussian":
            shaped = np.where(inside >= 0, 2.0 ** -((2 * t / width) ** 2), 0.0)
        case "nlfm" if pulse.taper:
            shaped = np.sin(np.pi / 2 * np.clip(2 * inside / (pulse.taper * width), 0, 1)) ** 2
        case _:
            # A sample right on an edge takes half, which keeps the pulse symmetric.
            shaped = np.heaviside(np.round(inside, 9), 0.5)
    if pulse.bandwidth is None:
        return shaped
    swept = t**2
    if pulse.breakpoint:
        # The frequency's slope is y/x up to the bend, and (1 − y)/(1 − x) from there on.
        x, y = pulse.breakpoint
        swept = y / x * swept + ((1 - y) / (1 - x) - y / x) * np.maximum(np.abs(t) - x * width / 2, 0) ** 2
    return np.asarray(shaped * np.exp(1j * np.pi * pulse.bandwidth / width * swept))


def _from_file(path: Path) -> NDArray[Any]:
    from tapwright.gen.files.parsing.number_table import read_table

    samples = read_table(path).signal()
    if len(samples) > limits.MAX_TAPS:
        raise InputError(f"has {len(samples)} samples, over the limit of {limits.MAX_TAPS}.", "pulse.path")
    if not samples.any():
        raise InputError("every sample of the pulse is zero. Check the file.", "pulse.path")
    scaled: NDArray[Any] = samples / np.abs(samples).max()
    return scaled
