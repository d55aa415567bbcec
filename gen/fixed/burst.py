"""The burst stage, which removes the transmitter's phase from range bins: bit for bit, and in floats.

A magnetron starts each pulse at a random phase. The receiver samples the transmitted pulse, the *burst*,
measures its phasor ``b``, and rotates (*turns*) every bin of that pulse back by the phase of ``b``.

A CORDIC rotates ``b`` onto the real axis. The same rotations take a vector of length 1/gain to the unit
phasor ``b*/|b|``, and one exact complex product applies that to each bin. To correct the amplitude too, that
phasor is first scaled by the gain of `levelling`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import (
    Format,
    OutputFormat,
    Words,
    from_components,
    narrow,
    to_components,
    word_type,
)
from tapwright.gen.fixed.frequency_meter import FrequencyMeter
from tapwright.gen.fixed.levelling import MOST_GAIN, Levelling
from tapwright.gen.fixed.stage import Stage

MIN_UNIT_BITS = 8
# The unit phasor's error, in its own last bits. At most: 1/2 of angle left after the last step, 1/4 from
# truncating x, 0.45 from truncating the unit vector, and 0.71 from rounding it.
UNIT_ERROR_BOUND = 2.0
UNIT_ERROR_RMS = 0.51
# Scaled by a gain, it is also rounded a second time, and has the errors of the lengths and their quotient.
SCALED_ERROR_BOUND = UNIT_ERROR_BOUND * MOST_GAIN + 0.71 + 4.0
SCALED_ERROR_RMS = 0.7


@dataclass(frozen=True, eq=False)
class Burst(Stage):
    """Measures the transmit burst's phasor once a pulse, and turns that pulse's bins back by its phase.

    It measures with `filter`, a one-bin, one-channel ``range_bins`` filter on the core's own input, whose
    window ends no later than bin 0's. With several `windows` it has a set of taps for each of the first
    stage's, and each set is zero outside its own window.
    """

    kind: ClassVar[str] = "burst"
    filter: FixedFilter
    source: Literal["receive", "input"]  # channel 0 of the samples, or the ``burst_in`` port
    correct: bool  # the phase
    threshold: int  # a phasor smaller than this many of its words is weak, and turns nothing
    unit_bits: int  # fraction bits of the unit phasor
    output: OutputFormat
    input: Format
    core: Core
    name: str = "burst"
    amplitude: bool = False  # whether that is corrected
    mean_pulses: int = 70
    frequency: FrequencyMeter | None = None
    windows: tuple[tuple[int, int], ...] = ()  # the first sample and the length for each set, if they differ

    def __post_init__(self) -> None:
        whole = range(self.filter.core.first_sample, self.filter.samples_for(1))
        if any(first not in whole or first + length - 1 not in whole for first, length in self.windows):
            raise ValueError("a window lies outside the burst's filter")

    @property
    def acts(self) -> bool:
        """Whether it changes the bins. Otherwise it only measures, and passes them on as they are."""
        return self.correct or self.amplitude

    @property
    def levelling(self) -> Levelling:
        return Levelling(self.mean_pulses, self.unit_bits + 1)

    @property
    def most_gain(self) -> float:
        return MOST_GAIN if self.amplitude else 1.0

    @property
    def shift(self) -> int:
        return self.input.fraction_bits + self.unit_bits * self.acts - self.output.fraction_bits

    def own_set(self, selected: int) -> int:
        """The set of its filters that goes with one of the first stage's."""
        return selected if self.filter.coefficients.sets > 1 else 0

    def window_of(self, selected: int) -> range:
        """The samples of a pulse that hold the burst."""
        whole = self.filter.core.first_sample, self.filter.span
        first, length = self.windows[self.own_set(selected)] if self.windows else whole
        return range(first, first + length)

    @property
    def filters(self) -> tuple[FixedFilter, ...]:
        return (self.filter,)


@dataclass(frozen=True)
class Cordic:
    """The constants that the model and the hardware share.

    Step ``i`` turns by ``atan 2**-i`` against the sign of y. It keeps ``y·2**i`` in place of y, so y
    loses no bits, and that word never exceeds 2x.
    """

    steps: int
    phasor_guard: int  # zeros appended to the phasor, so that one at the threshold is still accurate
    unit_guard: int  # fraction bits of the unit vector beyond `unit_bits`
    start: int  # the unit vector's first length
    weak_below: int  # the final x under which the burst is weak


def cordic(burst: Burst) -> Cordic:
    return _cordic(burst.unit_bits, max(burst.threshold, 1))


@lru_cache
def _cordic(unit_bits: int, threshold: int) -> Cordic:
    if unit_bits < MIN_UNIT_BITS:
        raise ValueError(f"a unit phasor needs {MIN_UNIT_BITS} fraction bits or more, not {unit_bits}")
    steps = unit_bits + 2
    phasor_guard = max(0, unit_bits + 5 - threshold.bit_length())
    unit_guard = steps.bit_length() + 2
    # The squared gain, Π (1 + 4**-i), is grown / 2**scale.
    grown, scale = math.prod(4**step + 1 for step in range(steps)), steps * (steps - 1)
    start = (math.isqrt((4 ** (unit_bits + unit_guard + 1) << scale) // grown) + 1) // 2
    reach = math.isqrt((threshold << phasor_guard) ** 2 * grown >> scale)
    # Less what x can lose, so that a phasor right at the threshold is never weak.
    return Cordic(steps, phasor_guard, unit_guard, start, reach - (reach >> 2 * unit_bits) - 2 * steps)


def unit_phasor(burst: Burst, phasor: Words) -> tuple[Any, Any, Any]:
    """Return I and Q of ``b*/|b|``, with ``unit_bits`` fraction bits, and whether ``b`` was weak.

    A weak burst is one under the threshold. It gives the phasor 1, which turns nothing.
    One phasor gives plain numbers. An array of them, with I and Q on its last axis, gives arrays.
    """
    return polar(burst, phasor)[:3]


def polar(burst: Burst, phasor: Words) -> tuple[Any, Any, Any, Any]:
    """As `unit_phasor`, and then the length of ``b``, in a unit of the CORDIC's own."""
    plan = cordic(burst)
    bits = max(burst.filter.output.bits + plan.phasor_guard, burst.unit_bits + plan.unit_guard) + 4
    parts: Words = np.moveaxis(np.asarray(phasor, word_type(bits)), -1, 0)
    i, q = parts if parts.ndim > 1 else map(int, parts)
    one = i * 0 + 1  # in the words' own type
    side = one - 2 * (i < 0)
    x, y = side * i << plan.phasor_guard, side * q << plan.phasor_guard
    real, imag = side * plan.start, 0
    for step in range(plan.steps):
        turn = 1 - 2 * (y < 0)
        x, y = x + turn * (y >> 2 * step), 2 * (y - turn * x)
        real, imag = real + turn * (imag >> step), imag - turn * (real >> step)
    weak, half = x < plan.weak_below, 1 << (plan.unit_guard - 1)
    real, imag = ((one - weak) * (part + half >> plan.unit_guard) for part in (real, imag))
    return real + (one * weak << burst.unit_bits), imag, weak, x


def correction(burst: Burst, phasor: Words, gain: Any = None) -> tuple[Any, Any, Any]:
    """I and Q of the factor for a pulse's bins, and whether its burst was weak. `gain` is a `FixedGain`'s."""
    real, imag, weak = unit_phasor(burst, phasor)
    if not burst.correct:
        real, imag = 0 * real + (1 << burst.unit_bits), 0 * imag
    if gain is None:
        return real, imag, weak
    return burst.levelling.scaled(real, gain), burst.levelling.scaled(imag, gain), weak


def turn_range(burst: Burst, longest_bin: int | None = None) -> tuple[int, int]:
    """Bound the I and Q of a bin times its `correction`. `longest_bin` limits a bin's magnitude, if known."""
    longest = math.isqrt(2 * burst.input.lowest**2) + 1
    factor = (1 << burst.unit_bits) + math.ceil(UNIT_ERROR_BOUND)
    if burst.amplitude:
        factor = burst.levelling.scaled(factor, burst.levelling.limits[1]) + 2
    reach = min(longest, longest_bin or longest) * factor
    return -reach, reach


def turn_fixed(
    burst: Burst, phasor: Words, bins: Words, gain: Any = None
) -> tuple[Words, NDArray[np.bool_], Any]:
    """The turned bins in ``burst.output``, which of them overflowed, and whether the burst was weak.

    An array of phasors, and of gains, is broadcast against the bins.
    """
    real, imag, weak = correction(burst, phasor, gain)
    wide: Words = bins.astype(word_type(burst.input.bits + burst.unit_bits + 2 + burst.amplitude))
    i, q = wide[..., 0], wide[..., 1]
    products = np.stack([i * real - q * imag, i * imag + q * real], axis=-1)
    words, overflow = narrow(products, burst.shift, burst.output)
    return words, overflow[..., 0] | overflow[..., 1], weak


def turn_float(
    burst: Burst, phasor: NDArray[Any], bins: NDArray[Any], gain: Any = None
) -> tuple[NDArray[np.float64], NDArray[np.bool_], Any]:
    """Turn the bins in floats. The results are those of `turn_fixed`, at its scale but not rounded."""
    reference = from_components(phasor)
    weak = np.abs(reference) < max(burst.threshold, 1)
    reference = np.where(weak | (not burst.correct), 1, reference)
    unit = reference.conj() / np.abs(reference) * (1 if gain is None else gain)
    turned = from_components(bins) * unit * 2.0 ** (burst.output.fraction_bits - burst.input.fraction_bits)
    return to_components(turned, True), np.zeros(bins.shape[:-1], bool), weak


def turn_error_bound(
    burst: Burst,
    phasor: Words,
    bins: Words,
    phasor_error: float = 0.0,
    bin_error: float | NDArray[np.float64] = 0.0,
) -> NDArray[np.float64]:
    """The most that a component of `turn_fixed` can differ from `turn_float`: bins × columns, in words.

    `phasor` and `bins` are what `turn_fixed` was given. The two errors bound the complex distance, in
    words, to what `turn_float` was given. The bound does not hold for a bin that overflowed. Gains must come
    from the same phasors, with the same ones taken for weak.
    """
    length, weak = abs(complex(from_components(phasor))), unit_phasor(burst, phasor)[2]
    threshold = max(burst.threshold, 1)
    own_error = (SCALED_ERROR_BOUND if burst.amplitude else UNIT_ERROR_BOUND) * 2.0**-burst.unit_bits
    if weak and length + phasor_error < threshold:
        unit_error = 0.0
    elif weak or length - phasor_error < threshold:
        unit_error = 2 * burst.most_gain + own_error  # one model may turn, and the other not
    else:
        unit_error = math.asin(phasor_error / length) + own_error
    error = np.abs(from_components(bins)) * (unit_error + 2.0**-48) + bin_error
    rounding = 0.5 if burst.output.rounding.startswith("half") else 1.0
    scale = 2.0 ** (burst.output.fraction_bits - burst.input.fraction_bits)
    return np.asarray(error * scale + rounding * (burst.shift > 0))
