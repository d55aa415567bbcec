"""What every coefficient reader returns and every writer takes, and the steps that they share."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.parsing.account import Account
from tapwright.gen.files.parsing.delimited import as_array
from tapwright.gen.files.parsing.numerals import Number, Token, check_count
from tapwright.gen.fixed.formats import signed_bits, to_components
from tapwright.gen.fixed.whole import ceil_div

RADIX_NAMES = {2: "binary", 8: "octal", 10: "decimal", 16: "hex"}

_DIGITS = {2: "[01]", 8: "[0-7]", 16: "[0-9a-fA-F]"}
_PREFIXES = {2: "0[bB]", 8: "0[oO]", 16: "0[xX]"}
_STAMP = re.compile(r"Tapwright taps:((?: \w+=-?\d{1,6})+)")


@dataclass(frozen=True, eq=False)
class Taps:
    """Coefficients as a file holds them. Index 0 of a set meets the newest sample."""

    parts: NDArray[Any]  # sets × taps × components: int64 if all are whole numbers, else float64
    bits: int | None = None  # the words' format, where it is known
    fraction_bits: int | None = None

    @staticmethod
    def of(
        values: Sequence[Sequence[Number]] | NDArray[Any],
        bits: int | None = None,
        fraction_bits: int | None = None,
    ) -> Taps:
        """Make taps of sets × numbers, which may be complex or have a last axis of components."""
        sets = values if isinstance(values, np.ndarray) else rectangular(values)
        if sets.size == 0:
            raise InputError("there are no taps in the file.")
        check_count(sets.size)
        parts = sets if sets.ndim == 3 else to_components(sets, np.iscomplexobj(sets))
        if not np.isfinite(parts).all():
            raise InputError("a tap is not a finite number.")
        return Taps(_whole_if_possible(parts), bits, fraction_bits)

    @property
    def whole(self) -> bool:
        """Whether the taps are integers."""
        return self.parts.dtype.kind == "i"

    @property
    def complex(self) -> bool:
        return bool(self.parts.shape[2] == 2)

    @property
    def width(self) -> int:
        """The bits in an integer tap: the stated width, or else the least that holds them all."""
        return self.bits or max(2, signed_bits(int(self.parts.min()), int(self.parts.max())))

    @property
    def stamp(self) -> str:
        """A comment that records the taps' shape and format, so that a flat list reads back as it was."""
        facts = {"sets": len(self.parts), "complex": int(self.complex)}
        if self.whole and self.bits:
            facts["bits"] = self.bits
        if self.whole and self.fraction_bits is not None:
            facts["fraction_bits"] = self.fraction_bits
        return "Tapwright taps: " + " ".join(f"{key}={value}" for key, value in facts.items())

    def as_words(self) -> Taps:
        """Integer words, if these are the values of words in a stated format; else the taps as they are."""
        if self.whole or self.fraction_bits is None:
            return self
        with np.errstate(all="ignore"):
            scaled = np.ldexp(self.parts, self.fraction_bits)
            # Printing in decimal may have cost the last digits.
            exact = np.abs(scaled - np.rint(scaled)).max() < 1e-4 and np.abs(scaled).max() < 1 << 53
        if not exact:
            return Taps(self.parts)
        words = np.rint(scaled).astype(np.int64)
        return Taps(words, max(self.bits or 0, Taps(words).width), self.fraction_bits)

    def comment(self, mark: str) -> str:
        lines = [self.stamp, "Index 0 multiplies the newest sample."]
        lines += ["The sets follow one another."] * (len(self.parts) > 1)
        lines += ["Real and imaginary parts alternate."] * self.complex
        return "".join(f"{mark} {line}\n" for line in lines)

    @property
    def count(self) -> str:
        sets, taps, _ = self.parts.shape
        return f"{sets} sets of " * int(sets > 1) + f"{taps} {'complex ' * self.complex}tap{'s' * (taps > 1)}"

    def describe(self) -> str:
        if self.bits is None:
            return self.count
        point = "" if self.fraction_bits is None else f" with {self.fraction_bits} fraction bits"
        return f"{self.count}, {self.bits} bits{point}"


@dataclass
class Reading:
    """The state of reading one file: the user's options, and the notes and warnings for the user."""

    bits: int | None = None
    radix: int | None = None
    unsigned: bool = False
    column: int | str | None = None
    variable: str | None = None
    sets: int | None = None
    complex: bool | None = None
    lines: str | None = None
    reverse: bool | None = None
    floats: bool = False

    in_spec: bool = False  # advice names spec keys, not command-line options
    likely_bits: int | None = None  # the spec's coefficient width
    suffix: str = ""  # breaks ties that the content leaves
    word_radix: int | None = None  # of the words that were read, if they were not decimal
    stamped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    account: Account = field(default_factory=Account)

    def option(self, name: str, value: object = None) -> str:
        """How the user would set one of the fields above."""
        value = {"lines": "FIRST-LAST", "variable": "NAME"}.get(name, "N") if value is None else value
        if self.in_spec:
            key = {"bits": "word_bits", "sets": "split"}.get(name, name)
            text = str(value).lower() if isinstance(value, bool) else str(value)
            quoted = isinstance(value, str) and value != "N"
            return f"`{key} = {json.dumps(value) if quoted else text}` in [filter]"
        return f"--{'no-' * (value is False)}{name}" if isinstance(value, bool) else f"--{name} {value}"

    def trial(self) -> Reading:
        """The same options, with notes of their own, for one of several arrays that may not be chosen."""
        return replace(self, notes=[], warnings=[], account=Account())

    def read_stamp(self, text: str) -> None:
        if found := _STAMP.search(text):
            self.stamped = {key: int(value) for key, value in re.findall(r"(\w+)=(\S+)", found[1])}

    def words(
        self, pieces: Sequence[Token], radix: int, declared: int | None = None
    ) -> tuple[list[int], int]:
        """The values of binary, octal or hex words, and their width."""
        pattern = re.compile(f"(?:{_PREFIXES[radix]})?({_DIGITS[radix]}(?:_|{_DIGITS[radix]})*)")
        digits = []
        for piece in pieces:
            match = pattern.fullmatch(piece.text)
            if match is None:
                raise piece.fault(_not_a_word(piece.text, radix))
            digits.append(match[1].replace("_", ""))
        self.account.take(piece.line for piece in pieces)
        self.word_radix = radix
        patterns = [int(word, radix) for word in digits]
        bits = self.bits or declared or self.stamped.get("bits")
        if bits is None:
            bits = self._assumed_width(patterns, max(map(len, digits), default=1), radix)
        return self.signed(pieces, patterns, bits), bits

    def signed(self, pieces: Sequence[Token], patterns: Sequence[int], bits: int) -> list[int]:
        """Bit patterns as two's complement. Above `bits` may lie zeros, or copies of the sign."""
        if not 1 <= bits <= limits.MAX_FILE_WORD_BITS:
            raise InputError(
                f"the words are {bits} bits wide, and the limit is {limits.MAX_FILE_WORD_BITS}. "
                "If each word packs several taps, write them one to a word."
            )
        values = []
        for piece, pattern in zip(pieces, patterns, strict=True):
            top = pattern >> (bits - 1)
            if (top > 1 and (self.unsigned or top & (top + 1))) or (self.unsigned and pattern >> 63):
                raise piece.fault(f"does not fit in {bits} bits. Give the width with {self.option('bits')}.")
            low = pattern & ((1 << bits) - 1)
            values.append(low - (1 << bits) if top and not self.unsigned else low)
        return values

    def _assumed_width(self, patterns: list[int], digits: int, radix: int) -> int:
        bits, used = digits * (radix.bit_length() - 1), max(patterns, default=0).bit_length()
        name = RADIX_NAMES[radix]
        # Small negative taps of a narrower word lie just below a power of two, with a gap beneath them.
        eighths = {pattern * 8 >> used for pattern in patterns}
        narrower = 8 <= used < bits and 7 in eighths and not self.unsigned
        if narrower and used == self.likely_bits:
            self.warnings.append(
                f"The file states no width. Its {name} words were read as two's complement at the spec's "
                f"{used} bits; if they are all positive, set {self.option('bits', bits)}."
            )
            return used
        if self.floats:
            return bits
        # A hex digit hides up to three bits of doubt, and a spec's result goes into hardware.
        (self.warnings if self.in_spec and radix != 2 else self.notes).append(
            f"The file states no width. Its {name} words were read as "
            f"{'unsigned' if self.unsigned else 'signed'} {bits}-bit numbers, from the widest "
            f"word's {digits} digits; {self.option('bits')} overrides this."
        )
        if narrower and 4 not in eighths:
            self.warnings.append(
                f"No word is negative at {bits} bits, but some would be small negative numbers at {used}. "
                f"If these are {used}-bit words, set {self.option('bits', used)}."
            )
        return bits


def word_digits(taps: Taps, radix: int) -> list[str]:
    """Every word in binary, or in hex with its sign extended to whole digits."""
    digit_bits = radix.bit_length() - 1
    digits = ceil_div(taps.width, digit_bits)
    mask = (1 << digits * digit_bits) - 1
    return [
        format(word & mask, f"0{digits}{'b' if radix == 2 else 'x'}") for word in taps.parts.ravel().tolist()
    ]


def refuse_iir(evidence: str) -> NoReturn:
    raise InputError(
        f"this is an IIR filter ({evidence}). Tapwright builds FIR filters only; design it as an FIR."
    )


def rectangular(sets: Sequence[Sequence[Number]]) -> NDArray[Any]:
    lengths = sorted({len(taps) for taps in sets})
    if len(lengths) > 1:
        raise InputError(
            f"the sets have from {lengths[0]} to {lengths[-1]} taps. Pad them with zeros to one length."
        )
    return as_array([number for taps in sets for number in taps]).reshape(len(sets), max(lengths, default=0))


def _whole_if_possible(parts: NDArray[Any]) -> NDArray[Any]:
    if parts.dtype.kind == "f" and (np.abs(parts).max() > 1 << 53 or (parts != np.rint(parts)).any()):
        return parts.astype(np.float64)
    if parts.dtype.kind == "u" and int(parts.max()) >> 63:
        raise InputError(f"a tap is wider than the limit of {limits.MAX_FILE_WORD_BITS} bits with its sign.")
    return parts.astype(np.int64)


def _not_a_word(text: str, radix: int) -> str:
    problem = f"is not {'an' if radix == 8 else 'a'} {RADIX_NAMES[radix]} word."
    if "." in text:
        return f"{problem} Fractions need radix 10."
    if text.startswith("-"):
        return f"{problem} Write a negative word in two's complement, without a minus sign."
    return (
        f"{problem} An unknown bit cannot be a tap."
        if re.fullmatch("[0-9a-fxz_]+", text.lower()) and re.search("[xz]", text.lower())
        else problem
    )
