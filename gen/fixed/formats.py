"""Fixed-point formats, and the one lossy step of every datapath: round, then saturate or wrap.

A *word* is a two's complement integer, and its `Format` says where the binary point lies. Products and sums
keep every bit, and `narrow` then brings an exact sum into the output's format.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.whole import round_up

Rounding = Literal["half_even", "half_up", "half_away", "floor", "toward_zero"]
Overflow = Literal["saturate", "wrap"]

# Whole numbers: int64, or Python integers (dtype object) where 64 bits are too few. NumPy has no
# complex integers, so the last axis of a signal holds its components: one, or I then Q.
Words = NDArray[Any]

# Sets × taps, float64 or complex128. Each set is an impulse response: index 0 meets the newest sample.
Weights = NDArray[Any]


@dataclass(frozen=True)
class Format:
    """A two's complement word, or an I/Q pair of them, worth ``word / 2**fraction_bits``.

    One bit is the exception. It is a PDM stream, whose words are −1 and +1, and 0 and 1 on a port.

    >>> word = Format(bits=12, fraction_bits=11)
    >>> word.lowest, word.highest, word.padded_bits
    (-2048, 2047, 16)
    """

    bits: int
    fraction_bits: int
    complex: bool = False

    @property
    def components(self) -> int:
        return 2 if self.complex else 1

    @property
    def is_pdm(self) -> bool:
        return self.bits == 1

    @property
    def held_bits(self) -> int:
        """The width of a word as two's complement. PDM takes two bits, which also hold a history of 0."""
        return self.bits + self.is_pdm

    @property
    def lowest(self) -> int:
        return -(1 << (self.bits - 1))

    @property
    def highest(self) -> int:
        return 1 if self.is_pdm else (1 << (self.bits - 1)) - 1

    @property
    def full_scale(self) -> float:
        """The size of the lowest word's value."""
        return 2.0 ** (self.bits - 1 - self.fraction_bits)

    @property
    def padded_bits(self) -> int:
        """The width of one component in ``tdata``: whole bytes."""
        return round_up(self.bits, 8)


@dataclass(frozen=True)
class OutputFormat(Format):
    """A format, and how a wider word is brought into it."""

    rounding: Rounding = "half_even"
    overflow: Overflow = "saturate"

    @property
    def is_pdm(self) -> bool:
        """Only an input can be."""
        return False


def plain(word: Format) -> Format:
    """Return the format without its rounding and overflow rules, as the next stage's input takes it."""
    return Format(word.bits, word.fraction_bits, word.complex)


def signed_bits(*values: int) -> int:
    """The narrowest two's complement width that holds all of `values`.

    >>> signed_bits(-128, 127), signed_bits(128)
    (8, 9)
    """
    return 1 + max((int(value) if value >= 0 else ~int(value)).bit_length() for value in values)


def word_type(bits: int) -> type:
    """The fastest NumPy dtype that holds signed words of this width."""
    return np.int64 if bits <= 64 else object


def shift_right(sums: Words, shift: int, rounding: Rounding) -> Words:
    """Compute ``round(sums / 2**shift)`` exactly. A negative shift is a shift to the left.

    >>> halves = np.array([-3, -1, 1, 3])  # −1.5, −0.5, 0.5 and 1.5, with one fraction bit
    >>> shift_right(halves, 1, "half_even").tolist()
    [-2, 0, 0, 2]
    >>> shift_right(halves, 1, "half_up").tolist()
    [-1, 0, 1, 2]
    """
    if shift == 0 or sums.size == 0:
        return sums
    if sums.dtype != object and max(signed_bits(sums.min(), sums.max()) - min(shift, 0), shift) > 62:
        sums = sums.astype(object)
    if shift < 0:
        return sums << -shift
    half = 1 << (shift - 1)
    bias: Any
    match rounding:
        case "floor":
            bias = 0
        case "half_up":
            bias = half
        case "half_even":
            bias = ((sums >> shift) & 1) + (half - 1)
        case "half_away":
            bias = half - (sums < 0).astype(sums.dtype)
        case "toward_zero":
            bias = (sums < 0).astype(sums.dtype) * (2 * half - 1)
    rounded: Words = (sums + bias) >> shift
    return rounded


def narrow(sums: Words, shift: int, output: OutputFormat) -> tuple[Words, NDArray[np.bool_]]:
    """Drop `shift` bits from exact `sums`, and fit them into `output`. Also say which overflowed.

    >>> words, overflowed = narrow(np.array([13, 40]), 2, OutputFormat(4, 0))  # 3.25 and 10, into −8 to 7
    >>> words.tolist(), overflowed.tolist()
    ([3, 7], [False, True])
    """
    words = shift_right(sums, shift, output.rounding)
    if output.bits > 62:
        words = words.astype(object)
    overflowed = (words < output.lowest) | (words > output.highest)
    if overflowed.any():
        if output.overflow == "saturate":
            words = np.minimum(np.maximum(words, output.lowest), output.highest)
        else:
            words = ((words & ((1 << output.bits) - 1)) ^ -output.lowest) + output.lowest
    return words.astype(word_type(output.bits), copy=False), overflowed


def to_components(values: NDArray[Any], is_complex: bool) -> NDArray[Any]:
    """Add a last axis of components: I and Q for complex numbers, or else the one real value.

    >>> to_components(np.array([1 + 2j, 3 - 4j]), is_complex=True).tolist()
    [[1.0, 2.0], [3.0, -4.0]]
    """
    return np.stack([values.real, values.imag], axis=-1) if is_complex else values[..., np.newaxis]


def from_components(components: NDArray[Any]) -> NDArray[Any]:
    """Undo `to_components`: return real or complex floats, without the last axis."""
    floats = components.astype(np.float64)
    return floats[..., 0] + 1j * floats[..., 1] if floats.shape[-1] == 2 else floats[..., 0]


def narrowed_bits(extremes: tuple[int, int], shift: int, rounding: Rounding) -> int:
    """The width that holds every word within `extremes` once it is shifted and rounded."""
    return signed_bits(*shift_right(np.array(extremes, object), shift, rounding))
