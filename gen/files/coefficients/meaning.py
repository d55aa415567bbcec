"""The last step of every reading: from a file's numbers to taps, as the options and the file's stamp say."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.tap_file import Reading, Taps

_FLOAT_BITS = (16, 32, 64)


def interpreted(numbers: Taps, reading: Reading, signed: bool) -> Taps:
    """Decode, pair, split and order the numbers. `signed` says that the format never holds bit patterns."""
    bits = reading.bits or numbers.bits or reading.stamped.get("bits")
    point = reading.stamped.get("fraction_bits") if numbers.fraction_bits is None else numbers.fraction_bits
    if bits is not None and not 1 <= bits <= limits.MAX_FILE_WORD_BITS:
        raise InputError(f"a width of {bits} bits is outside the limits, 1 to {limits.MAX_FILE_WORD_BITS}.")
    if abs(point or 0) > limits.MAX_FRACTION_BITS:
        raise InputError(f"{point} fraction bits are past the limit of ±{limits.MAX_FRACTION_BITS}.")
    parts = _arranged(numbers.parts, reading)
    if reading.floats:
        return Taps.of(_as_floats(parts, bits, reading))
    if len(parts) == 1 and not (signed or reading.stamped) and _looks_halved(parts[0, :, 0].astype(float)):
        reading.warnings.append(
            "The last tap is the largest. If these are half of a symmetric filter, list all."
        )
    if not numbers.whole:
        return Taps(parts) if point is None else Taps(parts, bits, point)
    in_doubt = not (signed or reading.stamped or reading.bits or reading.unsigned)
    if in_doubt and bits in _FLOAT_BITS[1:] and _look_like_floats(parts, bits):
        raise InputError(
            f"the words look like the bit patterns of float{bits} numbers. If they are, set "
            f"{reading.option('floats', True)}; if they are integers, {reading.option('bits', bits)}."
        )
    if parts.min() >= 0 and not reading.unsigned and (in_doubt or reading.bits):
        parts = _with_signs(parts, bits, reading)
    needed = Taps(parts).width
    if bits is not None and needed > bits:
        if reading.bits and not reading.unsigned:
            raise InputError(f"the taps need {needed} bits with their sign, so they do not fit in {bits}.")
        if not reading.unsigned:
            reading.warnings.append(
                f"The file says {bits} bits, but its numbers need {needed} with their sign."
            )
        bits = needed
    return Taps(parts, bits, point)


def _arranged(parts: NDArray[Any], reading: Reading) -> NDArray[Any]:
    paired = bool(reading.stamped.get("complex")) if reading.complex is None else reading.complex
    if paired and parts.shape[2] == 1:
        if parts.shape[1] % 2:
            raise InputError(f"{parts.shape[1]} numbers do not make pairs of real and imaginary parts.")
        parts = parts.reshape(len(parts), -1, 2)
    if count := reading.sets or reading.stamped.get("sets"):
        total = parts.shape[0] * parts.shape[1]
        if count < 0 or total % count:
            raise InputError(f"{total} taps do not make {count} sets of one length.")
        parts = parts.reshape(count, -1, parts.shape[2])
    if reading.reverse:
        reading.notes.append("The taps were reversed: the file's last one multiplies the newest sample.")
    return parts[:, ::-1] if reading.reverse else parts


def _with_signs(words: NDArray[Any], bits: int | None, reading: Reading) -> NDArray[Any]:
    """Decimal words with no minus sign may be two's complement, in which 65533 is −3."""
    top = int(words.max())
    width = bits or top.bit_length()
    # Exactly half of the range is more often a tap of 1.0 that overflowed.
    if width < 2 or not 1 << width - 1 < top < 1 << width:
        return words
    # Small negative taps lie just below a power of two, far above the positive ones, and not all together.
    eighths = words.ravel() >> max(width - 3, 0)
    high = np.flatnonzero(eighths >= 4)
    apart = width >= 8 and not (eighths == 4).any() and 7 in eighths and words.ravel()[eighths < 4].any()
    likely = apart and high[-1] - high[0] >= len(high)
    negative = f"{top} is {top - (1 << width)} in {width}-bit two's complement"
    if reading.bits or (bits and likely):
        (reading.notes if likely else reading.warnings).append(
            f"Words of {1 << width - 1} and above were read as negative: {negative}. "
            f"{reading.option('unsigned', True)} keeps them positive."
        )
        return np.asarray(words << 64 - width >> 64 - width)
    doubt = (
        f"the numbers look like unsigned words: {negative}. If so, set {reading.option('bits', width)}; "
        f"if they are positive, {reading.option('unsigned', True)}."
    )
    if likely and width >= 12:
        raise InputError(doubt)
    if not bits and (likely or (apart and width in (16, 18, 24, 32))):
        reading.warnings.append(doubt[0].upper() + doubt[1:])
    return words


def _looks_halved(taps: NDArray[Any]) -> bool:
    """A folded filter's memory holds its taps only up to the centre, where they reach their peak."""
    return bool(
        len(taps) > 5 and taps.min() < 0 and taps[-1] > max(np.abs(taps[:-1]).max(), 16 * abs(taps[0]))
    )


def _floats(words: NDArray[Any], bits: int) -> NDArray[Any]:
    with np.errstate(invalid="ignore"):
        return words.astype(f"u{bits // 8}").view(f"f{bits // 8}").astype(np.float64)


def _look_like_floats(words: NDArray[Any], bits: int) -> bool:
    """Floats of a filter's usual sizes are integers that all lie near half of full scale."""
    sizes = np.abs(_floats(words, bits))
    sizes = sizes[sizes != 0]
    if len(sizes) < 3 or not (sizes.min() > 1e-25 and 1e-4 < sizes.max() < 64 and np.ptp(sizes)):
        return False
    return bool((sizes > 1e-7 * sizes.max()).mean() > 0.5)


def _as_floats(words: NDArray[Any], bits: int | None, reading: Reading) -> NDArray[Any]:
    if words.dtype.kind != "i" or bits not in _FLOAT_BITS or Taps(words).width > bits + 1:
        raise InputError(
            f"{reading.option('floats', True)} needs words of 16, 32 or 64 bits. "
            f"Give their width with {reading.option('bits')}."
        )
    reading.notes.append(f"The words were read as the bit patterns of float{bits} numbers.")
    return _floats(words, bits)
