"""S-parameters from a Touchstone file, of version 1 or 2, as the IBIS Open Forum specifies it."""

from __future__ import annotations

import io
import math
import re
from array import array
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen import limits
from tapwright.gen.errors import InputError, located, shown
from tapwright.gen.files.parsing.text import open_bytes, plain_punctuation, read_text

MOST_BYTES = 64 << 20
MOST_PORTS = 99

_SUFFIX = re.compile(r"\.[syzgh]([0-9]{1,9})p|\.ts|\.snp", re.IGNORECASE)
_SIGNATURE = re.compile(
    rb"^[ \t]*+(?:\[version\]|#[ \t]*+[kmg]?hz[ \t]++[syzgh][ \t]++(?:ri|ma|db)\b)",
    re.IGNORECASE | re.MULTILINE,
)
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?")
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_OPTIONS = {"unit": tuple(_HERTZ), "kind": tuple("syzgh"), "form": ("ma", "db", "ri")}
_DEFAULTS = {"unit": "ghz", "kind": "s", "form": "ma"}
_COUNT = "[1-9][0-9]{0,8}"
# The keywords of version 2, and what may follow each.
_KEYWORDS = {
    "version": r"2(?:\.[01])?",
    "number of ports": _COUNT,
    "two port data order": "12_21|21_12",
    "number of frequencies": _COUNT,
    "number of noise frequencies": _COUNT,
    "matrix format": "full|lower|upper",
    "reference": ".*",
    "mixed mode order": ".*",
    **dict.fromkeys(("begin information", "end information", "network data", "noise data", "end"), ""),
}


@dataclass(frozen=True, eq=False)
class Network:
    hertz: NDArray[np.float64]
    scattering: NDArray[Any]  # frequencies × ports that a wave leaves × ports that it enters
    pairs: list[list[int]]  # the differential ports that the file names, each as its plus and minus port
    notes: tuple[str, ...]


def is_touchstone(path: Path) -> bool:
    with open_bytes(path) as file:
        return bool(_SUFFIX.fullmatch(path.suffix) or _SIGNATURE.search(file.read(1 << 16)))


def read_touchstone(path: Path) -> Network:
    named = _SUFFIX.fullmatch(path.suffix)
    reader = _Reader(int(named[1]) if named and named[1] else None)
    with located(file=path):
        for line, text in enumerate(io.StringIO(plain_punctuation(read_text(path, MOST_BYTES))), 1):
            try:
                reader.take(text.partition("!")[0].strip().lower())
            except InputError as error:
                raise InputError(error.problem, f"line {line}") from None
        return reader.network()


class _Reader:
    """Takes a file line by line, without its comments and in lower case."""

    def __init__(self, named_ports: int | None) -> None:
        self.ports = named_ports
        self.options: dict[str, str] = {}
        self.keywords: dict[str, str] = {}
        self.section = ""  # the last keyword
        self.numbers = array("d")
        self.size = 0  # how many numbers one frequency has, itself included
        self.noise_lines = 0

    def take(self, text: str) -> None:
        if not text or (self.section == "begin information" and not re.match(r"\[end[ _]information", text)):
            return
        if self.section == "end":
            raise InputError(f"{shown(text)} comes after [End]. Remove it, or start it with !.")
        if text.startswith("["):
            self._keyword(text)
        elif text.startswith("#"):
            self._option_line(text)
        elif self.section in ("reference", "mixed mode order"):
            self.keywords[self.section] += f" {text}"
        elif self.keywords and self.section not in ("network data", "noise data"):
            raise InputError(f"{shown(text)} comes before [Network Data].")
        else:
            self._data(text.split())

    def _keyword(self, text: str) -> None:
        name, _, value = text[1:].partition("]")
        name, value = re.sub(r"[-_\s]+", " ", name).strip(), value.strip()
        if name not in _KEYWORDS or not re.fullmatch(_KEYWORDS[name], value):
            raise InputError(f"{shown(text)} is not a keyword of Touchstone 2 with a value that it takes.")
        late = self.size and name not in ("noise data", "end")
        if name in self.keywords or late or (not self.keywords and name != "version"):
            raise InputError(f"[{name}] is out of place: each keyword comes once, from [Version] on.")
        self.keywords[name], self.section = value, name

    def _option_line(self, text: str) -> None:
        options: dict[str, str] = {}
        # The reference resistances do not change what a transmission is.
        for word in re.sub(r"\br(?:\s*+[-+(]?[0-9.][-+0-9.ej)]*+)++(?:\s*+ohms?)?", " ", text[1:]).split():
            option = next((option for option, words in _OPTIONS.items() if word in words), None)
            if option is None or option in options:
                raise InputError(f"{shown(word)} has no place in an option line, such as # GHz S MA R 50.")
            options[option] = word
        options = _DEFAULTS | options
        if options["kind"] != "s":
            raise InputError(f"these are {options['kind'].upper()}-parameters. Export S-parameters.")
        if self.options and options != self.options:
            raise InputError("this option line differs from the first. Keep the one that is true.")
        self.options = options

    def _data(self, words: list[str]) -> None:
        if not self.options:
            raise InputError(
                f"{shown(words[0])} comes before the option line, such as # GHz S MA R 50. "
                "A comment starts with !."
            )
        self.size = self.size or self._size(len(words))
        held = len(self.numbers) % self.size
        values = [self._number(word, held + at) for at, word in enumerate(words)]
        falls = not held and bool(self.numbers) and values[0] <= self.numbers[-self.size]
        # In version 1, only a frequency that falls back shows that noise figures follow.
        starts_noise = falls and not self.keywords and self.ports == 2 and len(values) == 5
        if starts_noise or self.noise_lines or self.section == "noise data":
            if len(values) != 5:
                raise InputError(f"there are {len(values)} numbers among noise figures, which have 5 a line.")
            self.noise_lines += 1
            return
        splits_a_pair = not self.keywords and (held + len(values)) % 2 == 0
        if held + len(values) > self.size or splits_a_pair:
            raise InputError(
                f"a number is missing or spare, here or on the line above: with {self.ports} ports, "
                f"each frequency starts a line and has {self.size - 1} numbers after it."
            )
        if falls or (not held and values[0] < 0):
            raise InputError(f"the frequency {words[0]} is negative, or not above the one before it.")
        if len(self.numbers) >= limits.MAX_MEASURED_POINTS * self.size:
            raise InputError(f"past the limit of {limits.MAX_MEASURED_POINTS} frequencies.")
        self.numbers.extend(values)

    def _number(self, word: str, place: int) -> float:
        if word == "-inf" and self.options["form"] == "db" and place % 2:
            return -math.inf
        if not _NUMBER.fullmatch(word) or not abs(value := float(word)) < 1e100:
            advice = " Write decimal points, and spaces between numbers." * ("," in word)
            raise InputError(f"{shown(word)} is not a finite number.{advice}")
        return value

    def _size(self, first_count: int) -> int:
        if self.keywords:
            self.ports = int(self._needed("number of ports"))
        elif self.ports is None:
            # Four ports would start with nine numbers too, but their next line fails the count.
            self.ports = {3: 1, 9: 2}.get(first_count)
        if self.ports is None or not 1 <= self.ports <= MOST_PORTS:
            raise InputError(f"end the file's name with its number of ports, from .s1p to .s{MOST_PORTS}p.")
        return 1 + 2 * len(self._places()[0])

    def _needed(self, keyword: str) -> str:
        if keyword not in self.keywords:
            raise InputError(f"[{keyword.title()}] is missing, which a file of version 2 must have.")
        return self.keywords[keyword]

    def _places(self) -> tuple[NDArray[Any], ...]:
        """The row and the column of each pair of numbers, in the file's order."""
        assert self.ports
        if (half := self.keywords.get("matrix format", "full")) != "full":
            return (np.tril_indices if half == "lower" else np.triu_indices)(self.ports)
        rows, columns = np.indices((self.ports, self.ports)).reshape(2, -1)
        if self.ports == 2 and (not self.keywords or self._needed("two port data order") == "21_12"):
            return columns, rows
        return rows, columns

    def network(self) -> Network:
        if not self.numbers or not self.ports:
            raise InputError("there are no S-parameters in the file.")
        count, spare = divmod(len(self.numbers), self.size)
        if spare:
            raise InputError(f"the file is cut short: its last frequency lacks {self.size - spare} numbers.")
        if self.keywords and (stated := int(self._needed("number of frequencies"))) != count:
            raise InputError(f"[Number of Frequencies] says {stated}, and the file has {count}.")
        table = np.array(self.numbers).reshape(count, self.size)
        first, second = table[:, 1::2], table[:, 2::2]
        if self.options["form"] == "ri":
            values = first + 1j * second
        else:
            sizes = 10 ** (np.minimum(first, 1000) / 20) if self.options["form"] == "db" else first
            if sizes.min() < 0:
                raise InputError(
                    "a magnitude is negative. Check that the option line should not say DB or RI."
                )
            values = sizes * np.exp(1j * np.radians(second))
        rows, columns = self._places()
        matrices = np.zeros((count, self.ports, self.ports), complex)
        matrices[:, columns, rows] = values  # the half that a symmetric matrix leaves out
        matrices[:, rows, columns] = values
        pairs: list[list[int]] = []
        if "mixed mode order" in self.keywords:
            modes, pairs = _modes(self.keywords["mixed mode order"].split(), self.ports)
            matrices = modes.T @ matrices @ modes
        notes = [f"{self.noise_lines} lines of noise figures were passed over."] * bool(self.noise_lines)
        return Network(table[:, 0] * _HERTZ[self.options["unit"]], matrices, pairs, tuple(notes))


def _modes(names: list[str], ports: int) -> tuple[NDArray[Any], list[list[int]]]:
    """The matrix that takes the waves at single ports to those of the modes named, and the pairs in it."""
    modes, pairs = np.zeros((ports, ports)), []
    for row, name in zip(modes, names, strict=False):
        valid = re.fullmatch(r"s[1-9][0-9]?|[dc][1-9][0-9]?,[1-9][0-9]?", name)
        ends = [int(port) for port in name[1:].split(",")] if valid else []
        for port, sign in zip(ends, (1, -1 if name[0] == "d" else 1), strict=False):
            row[port - 1 : port] = sign / math.sqrt(len(ends))
        pairs += [ends] * (name[0] == "d")
    if len(names) != ports or not np.allclose(modes @ modes.T, np.eye(ports)):
        raise InputError("[Mixed-Mode Order] must name each port once, or each pair as D1,2 and C1,2.")
    return modes, pairs
