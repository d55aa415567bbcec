"""Chooses the taps among a file's named arrays, whatever the file's format."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from tapwright.gen import limits
from tapwright.gen.errors import InputError, closest, shown
from tapwright.gen.files.coefficients.tap_file import Reading, Taps, refuse_iir
from tapwright.gen.files.parsing.account import name_list
from tapwright.gen.fixed.formats import from_components

_USUAL_NAMES = ("taps", "num", "numerator", "h", "b", "ba", "coefficients", "coeffs", "coeff", "coef")
_TAP_NAME = re.compile(
    r"(?:.*\.)?(?:[bhcw]|num|(?:[bh]_\w*)|\w*(?:coef|taps?(?![a-z])|numerator|kernel|impulse)\w*)"
)
# The words in which the names of two partners differ.
_DENOMINATORS = (("b", "a"), ("num", "den"), ("numerator", "denominator"), ("bcoef", "acoef"))
_IMAGINARY_PARTS = (("real", "imag"), ("re", "im"), ("i", "q"))
_DENOMINATOR = re.compile(r"(?:.*[._])?(?:den|denominator|sos|sosmatrix)(?:@\d+)?")
_IIR = re.compile(r"biquad|(?<![a-z])iir", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Candidate:
    """An array that may be the taps. One that cannot be read stays, so that no other takes its place."""

    name: str
    taps: Taps | InputError
    reading: Reading  # with what was assumed about this array alone

    @staticmethod
    def of(
        name: str, reading: Reading, read: Callable[[Reading], Taps], lines: Iterable[int] = ()
    ) -> Candidate:
        trial = reading.trial()
        trial.account.take(lines)
        try:
            return Candidate(name, read(trial), trial)
        except InputError as error:
            return Candidate(name, error, trial)

    @property
    def numbers(self) -> Taps:
        if isinstance(self.taps, InputError):
            self.taps.key = self.taps.key or self.name
            raise self.taps
        return self.taps

    @property
    def is_list(self) -> bool:
        """Whether it is more than a single number, or the zeros of a delay line."""
        return isinstance(self.taps, InputError) or bool(
            self.taps.parts[..., 0].size > 1 and self.taps.parts.any()
        )

    @property
    def feeds_back(self) -> bool:
        """Whether, as a denominator, it would be more than a gain."""
        return isinstance(self.taps, InputError) or bool(from_components(self.taps.parts).ravel()[1:].any())


def names_taps(name: str) -> bool:
    """Whether people give this name to taps: ``h``, ``firCoeffs``, ``lowpass_taps``."""
    return bool(_TAP_NAME.fullmatch(re.sub(r"\W+", "_", name.rpartition(".")[2][-200:].lower())))


def check_array_count(count: int) -> None:
    if count > limits.MAX_FILE_ARRAYS:
        raise InputError(f"more than {limits.MAX_FILE_ARRAYS} arrays. Put the taps in a file of their own.")


def choose(found: Collection[Candidate], reading: Reading, by_name: bool = False) -> Taps:
    """Take the array that the user names, or the only list. With `by_name`, a name such as `h` decides."""
    check_array_count(len(found))
    arrays = _by_unique_name(found)
    if not arrays:
        raise InputError("there is no array of constant numbers in it.")
    imaginary = _partners(arrays, _IMAGINARY_PARTS) if reading.complex is not False else {}
    denominators = _partners(arrays, _DENOMINATORS)
    if reading.variable is None:
        name = _only_list(arrays, {*imaginary.values(), *denominators.values()}, imaginary, reading, by_name)
    else:
        name = _named(reading.variable, list(arrays))
    used = [arrays[name], *([arrays[imaginary[name]]] if name in imaginary else [])]
    taps = used[0].numbers if len(used) == 1 else _complex(*used)
    for array in used:
        reading.notes += array.reading.notes
        reading.warnings += array.reading.warnings
        reading.account.take(array.reading.account.lines)
        reading.account.skipped |= array.reading.account.skipped
        reading.account.others += array.reading.account.others
    reading.complex, reading.word_radix = used[0].reading.complex, used[0].reading.word_radix
    reading.account.part = " and ".join(array.name for array in used)
    if name in denominators:
        taps = over_denominator(taps, arrays[denominators[name]], reading)
        used.append(arrays[denominators[name]])
    reading.account.others += [other for other, array in arrays.items() if array not in used]
    return taps


def over_denominator(numerator: Taps, denominator: Candidate, reading: Reading) -> Taps:
    """The taps of a transfer function, which is an FIR if its denominator is one number."""
    if reading.variable is not None or reading.column is not None:
        if denominator.feeds_back:
            reading.warnings.append(
                f"If {denominator.name} is their denominator, these taps are not the filter."
            )
        return numerator
    first, *rest = from_components(denominator.numbers.parts).ravel()
    if any(rest) or not first:
        refuse_iir(f"its denominator, {denominator.name}, is not 1")
    if first == 1:
        reading.notes.append(f"The denominator, {denominator.name}, is 1, so the filter is an FIR.")
        return numerator
    reading.warnings.append(
        f"The taps were divided by their denominator, {denominator.name}, which is {first:g}."
    )
    with np.errstate(all="ignore"):
        return Taps.of(from_components(numerator.parts) / first)


def _by_unique_name(found: Collection[Candidate]) -> dict[str, Candidate]:
    """Arrays of one name are told apart by their lines, as in ``h@12``."""
    counts = Counter(array.name for array in found)
    arrays: dict[str, Candidate] = {}
    for array in found:
        name = array.name + f"@{min(array.reading.account.lines, default=0)}" * (counts[array.name] > 1)
        while name in arrays:
            name += "+"
        arrays[name] = replace(array, name=name)
    return arrays


def _partners(arrays: dict[str, Candidate], pairs: tuple[tuple[str, str], ...]) -> dict[str, str]:
    """For each array such as ``h_re``, its partner such as ``h_im``, whose name differs in just that word."""
    spelt = {tuple(_words(name)): name for name in arrays}
    partners = {}
    for words, name in spelt.items():
        for first, second in pairs:
            for place, word in enumerate(words):
                # Banks are lettered too, so only a name that starts with b or a makes a transfer function.
                lettered = first == "b" and place and words[place - 1] != "."
                if (word == first and not lettered) or (len(first) > 3 and word.endswith(first)):
                    other = (*words[:place], word.removesuffix(first) + second, *words[place + 1 :])
                    if other in spelt:
                        partners[name] = spelt[other]
    return partners


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+|[^a-z\d]", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name[-200:]).lower())


def _only_list(
    arrays: dict[str, Candidate],
    partners: set[str],
    imaginary: dict[str, str],
    reading: Reading,
    by_name: bool,
) -> str:
    firsts = [name for name in arrays if name not in partners]
    lists = [name for name in firsts if arrays[name].is_list or arrays[imaginary.get(name, name)].is_list]
    for name in lists:
        # A file of several filters may have an IIR one beside the FIR that is wanted.
        recursive = _DENOMINATOR.fullmatch(name.lower()) or (len(lists) == 1 and _IIR.search(name))
        if recursive and arrays[name].feeds_back:
            refuse_iir(f"it has the array {name}; {reading.option('variable')} takes another")
    lists = lists or firsts
    if by_name:
        lists = [name for name in lists if name.rpartition(".")[2].lower() in _USUAL_NAMES] or lists
    if any(not _same(arrays[name], arrays[lists[0]]) or name in imaginary for name in lists[1:]):
        lists.sort(key=lambda name: not names_taps(name))
        raise InputError(
            f"there are several arrays: {name_list(lists)}. Choose one with {reading.option('variable')}."
        )
    return lists[0]


def _same(one: Candidate, other: Candidate) -> bool:
    if isinstance(one.taps, InputError) or isinstance(other.taps, InputError):
        return one.taps is other.taps
    return np.array_equal(one.taps.parts, other.taps.parts)


def _named(wanted: str, names: list[str]) -> str:
    """The array with this name, or else the only one that has it as a part of its name."""
    if wanted in names:
        return wanted
    part = re.compile(rf"(?:^|\.){re.escape(wanted)}(?:$|[.@\[])", re.IGNORECASE)
    matches = [name for name in names if part.search(name)]
    matches = [name for name in matches if name.casefold() == wanted.casefold()] or matches
    if len(matches) > 1:
        raise InputError(f"{shown(wanted)} could be any of {name_list(matches)}. Give the whole name.")
    if not matches:
        close = closest(wanted, names)
        advice = f"Did you mean {close!r}?" if close else f"Choose from {name_list(names)}."
        raise InputError(f"there is no array {shown(wanted)}. {advice}")
    return matches[0]


def _complex(real: Candidate, imaginary: Candidate) -> Taps:
    first, second = real.numbers, imaginary.numbers
    if first.parts.shape != second.parts.shape or first.complex:
        raise InputError(f"{real.name} and {imaginary.name} differ in length, or are not both real.")
    bits = max(first.bits, second.bits) if first.bits and second.bits else None
    return Taps.of(np.concatenate([first.parts, second.parts], axis=2), bits, first.fraction_bits)
