"""The types of C, Verilog and VHDL, and the taps that an array of such a type holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.source.expressions import round_away
from tapwright.gen.files.coefficients.table_shapes import nested_taps
from tapwright.gen.files.coefficients.tap_file import Reading, Taps
from tapwright.gen.files.parsing.delimited import as_array
from tapwright.gen.files.parsing.numerals import Token, check_count

PART_NAMES = (["re", "im"], ["real", "imag"], ["r", "i"], ["i", "q"])  # of a complex number's two members


class Word(int):
    """A whole number that was written with a width. Arithmetic on it gives a plain `int`."""

    bits: int
    signed: bool
    pattern: bool  # whether it was written as bits, in hex or binary, with no word on its sign
    fraction_bits: int | None = None

    def __new__(cls, value: int, bits: int, signed: bool = False, pattern: bool = False) -> Word:
        word = super().__new__(cls, value)
        word.bits, word.signed, word.pattern = bits, signed, pattern
        return word


@dataclass(frozen=True)
class Type:
    """What a declaration says. Each None is something that it leaves open, or that another file says."""

    spans: tuple[range | None, ...] = ()  # the indexes of each dimension, from left to right
    whole: bool | None = None
    bits: int | None = None
    signed: bool | None = None
    fraction_bits: int | None = None
    complex: bool = False
    record: bool = False


def wrapped(value: int, bits: int, signed: bool = True) -> int:
    """The low `bits` of a number, as an assignment keeps them.

    >>> wrapped(65533, 16), wrapped(-3, 16, signed=False)
    (-3, 65533)
    """
    half = (1 << bits >> 1) * signed
    return (value + half) % (1 << bits) - half


def joined(words: list[Any]) -> Word:
    """Concatenate words, of which the first is the highest."""
    value = bits = 0
    for word in words:
        if not isinstance(word, Word) or bits > 4 * limits.MAX_FILE_WORD_BITS:
            raise ValueError
        value, bits = value << word.bits | wrapped(word, word.bits, signed=False), bits + word.bits
    return Word(value, bits, pattern=True)


def typed_taps(rows: list[Any], type: Type, truncates: bool, reading: Reading) -> Taps:
    """Make taps of nested lists of numbers, as an array of this type would hold them."""
    line = min(reading.account.lines, default=0)
    shape, numbers = _flattened(rows)
    if type.whole:
        to_whole = int if truncates else round_away
        whole = [to_whole(number) if isinstance(number, float) else number for number in numbers]
        if whole != numbers:
            how = "cut toward zero" if truncates else "rounded"
            reading.warnings.append(
                f"The array holds integers, so its fractions were {how}, as the language does."
            )
        numbers = whole
    bits, point = type.bits, type.fraction_bits
    if type.whole is not False and all(isinstance(number, int) for number in numbers):
        points = {number.fraction_bits for number in numbers if isinstance(number, Word)} - {None}
        if len(points | {point} - {None}) > 1:
            raise InputError("the words do not all have the same binary point.")
        point = points.pop() if points else point
        numbers, bits = _stored(numbers, type, line, reading)
    for number in numbers:
        if isinstance(number, int) and not -(1 << 63) <= number < 1 << 63:
            raise InputError(f"a tap is wider than the limit of {limits.MAX_FILE_WORD_BITS} bits.")
    values = as_array(
        [int(number) if isinstance(number, int) else number + 0.0 for number in numbers]
    ).reshape(shape)
    pairs = values.ndim > max(1, len(type.spans)) and shape[-1] == 2 and values.dtype.kind != "c"
    if (pairs or values.shape[2:] == (2,)) and (type.complex or reading.complex) and values.ndim <= 3:
        return Taps.of(values.reshape(-1, *shape[-2:]), bits, point)
    if values.ndim > 2:
        raise InputError(f"the array has the shape {values.shape}. Taps are a vector, or one set a row.")
    if values.ndim == 2 and len(type.spans) == 1 and reading.complex is None and reading.column is None:
        raise InputError(
            f"each element has {shape[1]} numbers. For real and imaginary parts, set "
            f"{reading.option('complex', True)}; for one of them, {reading.option('column')}."
        )
    return Taps.of(nested_taps(values.reshape(-1, shape[-1]), reading).parts, bits, point)


def _flattened(rows: list[Any]) -> tuple[list[int], list[Any]]:
    shape, level = [len(rows)], rows
    while any(isinstance(item, list) for item in level):
        lengths = {len(item) if isinstance(item, list) else -1 for item in level}
        if len(lengths) > 1:
            raise InputError("the rows of the array differ in length. Pad them with zeros to one length.")
        shape.append(lengths.pop())
        check_count(len(level) * shape[-1])
        level = [number for row in level for number in row]
    check_count(len(level))
    if not level:
        raise InputError("the array is empty.")
    return shape, level


def _stored(numbers: list[int], type: Type, line: int, reading: Reading) -> tuple[list[int], int | None]:
    """The words as two's complement, and their width. Unsigned decimals stay as they are."""
    words = [number for number in numbers if isinstance(number, Word)]
    widest = max((word.bits for word in words), default=None)
    bits = type.bits or (None if type.whole else widest)
    if bits and bits > limits.MAX_FILE_WORD_BITS:
        raise InputError(f"the words are {bits} bits wide, and the limit is {limits.MAX_FILE_WORD_BITS}.")
    # C's int has no fixed width, but a hex word with its top bit set is negative in it.
    pattern_bits = reading.bits or bits or (32 if (widest or 0) <= 32 else 64)
    signed = (
        type.signed
        or min(numbers) < 0
        or (type.signed is None and words and all(word.signed for word in words))
    )
    stored = []
    for number in numbers:
        value = int(number)
        if isinstance(number, Word) and number.pattern and value >= 0:
            (value,) = reading.signed([Token(hex(value), line)], [value], pattern_bits)
        elif bits and not -(1 << bits - 1) <= value < 1 << bits:
            raise Token(str(value), line).fault(f"does not fit in the array's {bits} bits.")
        elif bits and signed and not reading.unsigned:
            value = wrapped(value, bits)
            if value != number and not reading.warnings:
                reading.warnings.append(
                    f"{int(number)} is {value} in a signed word of {bits} bits, and was read so."
                )
        stored.append(value)
    if not type.bits and widest and not type.whole and not reading.bits:
        reading.notes.append(
            f"The array's type is not in the file. Its words were read at {bits} bits, as the widest "
            f"is written; {reading.option('bits')} overrides this."
        )
    if not signed and min(stored) < 0:
        reading.notes.append(
            f"Hex and binary words were read as two's complement; "
            f"{reading.option('unsigned', True)} keeps them positive."
        )
    return stored, None if reading.stamped else bits
