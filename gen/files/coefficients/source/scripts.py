"""What the readers of MATLAB and Python share: variables that are set in turn, and arithmetic on arrays."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.candidates import Candidate, check_array_count, choose, names_taps
from tapwright.gen.files.coefficients.source.expressions import unknown
from tapwright.gen.files.coefficients.source.lexemes import Lexeme
from tapwright.gen.files.coefficients.tap_file import Reading, Taps
from tapwright.gen.files.parsing.numerals import check_count

# A variable that one of these sets is a filter, though not one that can be read.
_DESIGNS = re.compile(
    r"fir(?:[12]|pm\w*|ls|win2?|des|gr|halfband|nyquist|rcos|c\w+|lpnorm)|c?remez|cfirpm|rcos\w+|gauss(?:design|fir)"
    r"|design\w*|intfilt|butter|cheby[12]|ellip|iir\w+|load(?:txt|mat)?|(?:csv|dlm)read|readmatrix|genfromtxt"
)
# And one that these set is not.
_ANALYSES = re.compile(
    r"freqz|i?fft|l?filter|filtfilt|upfirdn|grpdelay|group_delay|plot|stem|figure|subplots?|fvtool|len|length|numel"
    r"|size|f?open|sprintf|linspace"
)
_FILTERS = re.compile(r"fi[lr]|pass|half|rrc|hilb|^(?:[lhb]p|[bh])f?(?:\d|_|$)|^(?:ans|_)$", re.IGNORECASE)


@dataclass
class _Variable:
    name: str
    value: Any  # or the error that working it out gave
    lines: range
    likely: bool  # whether it may be the taps, if the user names none


class Script:
    """The variables of a script, from its first line to its last."""

    def __init__(self) -> None:
        self._variables: list[_Variable] = []
        self._latest: dict[str, _Variable] = {}
        self._doubtful: set[str] = set()  # set in a branch or a loop that has ended

    def __contains__(self, name: str) -> bool:
        return name in self._latest

    def value(self, name: Lexeme) -> Any:
        if name.text not in self._latest or name.text in self._doubtful:
            raise unknown(name)
        value = self._latest[name.text].value
        if isinstance(value, InputError):
            raise value.with_traceback(None)
        return value

    def assign(
        self,
        name: Lexeme,
        evaluate: Callable[[], Any],
        mentions: Collection[str],
        has_list: bool,
        conditional: bool,
    ) -> None:
        """Set a variable. Its expression `mentions` these names, and `has_list` if it lists numbers."""
        replaced = self._latest.get(name.text) if name.text in mentions else None
        try:
            if replaced and conditional:
                raise name.fault(
                    "is changed in a branch or a loop, and code is never run. Write the numbers out."
                )
            value = evaluate()
        except InputError as error:
            error.key = error.key or f"line {name.line}"
            value = error.with_traceback(None)
        called = [mention.rpartition(".")[2] for mention in mentions if mention not in self._latest]
        sources = [self._latest[mention] for mention in mentions if mention in self._latest]
        derived = any(source.likely for source in sources)
        named = names_taps(name.text) and name.text not in ("H", "W", "w")
        failed = isinstance(value, InputError)
        likely = has_list or named or (derived and not failed) or any(map(_DESIGNS.fullmatch, called))
        likely = likely and not (
            failed and any(map(_ANALYSES.fullmatch, called)) and not (has_list and named)
        )
        likely = (likely or bool(replaced and replaced.likely)) and (failed or _is_list(value))
        for source in sources if likely and named else ():
            source.likely &= names_taps(source.name) or source.name in ("a", "den")
        first = min([name.line, *(source.lines[0] for source in sources if source is replaced)])
        variable = _Variable(name.text, value, range(first, max(first, name.last_line) + 1), likely)
        if replaced:
            replaced.name = ""
        self._variables.append(variable)
        self._latest[name.text] = variable
        (self._doubtful.add if conditional else self._doubtful.discard)(name.text)

    def taps(self, text: str, reading: Reading, to_taps: Callable[[Any, Reading], Taps]) -> Taps:
        def read(value: Any, reading: Reading) -> Taps:
            if isinstance(value, InputError):
                raise value
            return to_taps(value, reading)

        variables = [variable for variable in self._variables if variable.name]
        chosen = [variable for variable in variables if variable.likely or variable.name == reading.variable]
        # A lone number named a is a denominator only where the script uses it as one.
        if chosen and re.search(r"\(\s*b\s*,\s*a\b", text):
            chosen += [variable for variable in variables if variable.name == "a" and not variable.likely][
                -1:
            ]
        check_array_count(len(chosen))
        found = [Candidate.of(each.name, reading, partial(read, each.value), each.lines) for each in chosen]
        taps = choose(found, reading)
        # A script's only list may well be of frequencies, if the script goes on to use it.
        name = reading.account.part.partition(" ")[0].partition("@")[0]
        uses = len(re.findall(rf"(?<![\w.]){re.escape(name)}\b", text))
        filters = re.search(rf"(?:filter|freqz|conv\w*|fvtool)\(\s*{re.escape(name)}\b", text)
        if (
            reading.variable is None
            and uses > 1
            and not (names_taps(name) or _FILTERS.search(name) or filters)
        ):
            raise InputError(
                f"its only list is {name}, which may not be taps. "
                f"If it is, set {reading.option('variable', name)}."
            )
        return taps


@contextmanager
def arithmetic(at: Lexeme) -> Iterator[None]:
    """Turn whatever NumPy makes of a file's numbers, short of a result, into an error on their line."""
    try:
        with np.errstate(all="raise", under="ignore"), warnings.catch_warnings(action="error"):
            yield
    except InputError:
        raise
    except (ArithmeticError, TypeError, ValueError, LookupError, Warning):
        raise at.fault("cannot be worked out for these values. Write the numbers out.") from None


def checked_size(*shapes: tuple[int, ...]) -> int:
    """The size of a result, which is refused before it is made if it is past the limit."""
    size = math.prod(np.broadcast_shapes(*shapes))
    check_count(size)
    return size


def _is_list(value: Any) -> bool:
    return (
        len(value) > 1 or any(map(_is_list, value)) if isinstance(value, list | tuple) else np.size(value) > 1
    )
