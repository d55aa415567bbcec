"""What the readers of C, Verilog and VHDL share: constants, arrays, and tables filled one tap at a time."""

from __future__ import annotations

import itertools
import re
from abc import abstractmethod
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.candidates import Candidate, check_array_count, choose, names_taps
from tapwright.gen.files.coefficients.elements import Element, in_order
from tapwright.gen.files.coefficients.source.expressions import Evaluator, unknown
from tapwright.gen.files.coefficients.source.lexemes import Code, Lexeme, check_depth, lines_of
from tapwright.gen.files.coefficients.source.words import Type, Word, typed_taps
from tapwright.gen.files.coefficients.tap_file import Reading, Taps
from tapwright.gen.files.coefficients.vendors.matlab import read_description, stated_length
from tapwright.gen.files.parsing.numerals import check_count

_NUMBERED = re.compile(r"(.*\D)(\d{1,6})")
_CONTROL = re.compile("state|next|count|cnt|sel|addr|idx|index|mask", re.IGNORECASE)


@dataclass
class Table:
    """The assignments to one array's elements, or to one signal in the branches of a ``case``."""

    name: str
    type: Type
    elements: list[Element[Any]] = field(default_factory=list)  # each value is a number or an error
    default: Any = None
    numbered: bool = False  # whether the indexes are the ends of names, as in coeff1


class Cases:
    """The ``case`` statements that are open, and the branch that each has reached."""

    def __init__(self) -> None:
        self._open: list[tuple[int, int, list[Any] | None]] = []
        self._numbers = itertools.count()

    def __bool__(self) -> bool:
        return bool(self._open)

    def enter(self, at: Lexeme) -> None:
        check_depth(len(self._open), at.line)
        self._open.append((next(self._numbers), -1, []))

    def branch(self, labels: list[Any] | None) -> None:
        """Start the innermost case's next branch. The default one has no `labels`."""
        self._open[-1] = (self._open[-1][0], next(self._numbers), labels)

    def leave(self) -> None:
        del self._open[-1:]

    @property
    def labels(self) -> list[Any] | None:
        return self._open[-1][2]

    @property
    def branch_scope(self) -> Hashable:
        return tuple((case, branch) for case, branch, _ in self._open)

    @property
    def case_scope(self) -> Hashable:
        return self._open[-1][0]


class Program(Evaluator):
    """Gathers the arrays of one file. A language's reader calls these methods as it meets each statement."""

    TRUNCATES: ClassVar[bool] = False  # whether a fraction is cut, or else rounded, to make an integer

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.cases = Cases()
        self.types: dict[str, Type] = {}  # of the named types
        self.declared: dict[str, Type] = {}  # of the variables
        self._constants: dict[Hashable, Any] = {}  # by name, or by name and index
        self._arrays: list[Candidate] = []
        self._tables: dict[Hashable, Table] = {}
        self._written: dict[str, int] = {}  # the line of an assignment to an element
        self._computed: dict[str, int] = {}  # and of one whose index is no constant

    @abstractmethod
    def converted(self, value: Any, type: Type, at: Lexeme) -> Any:
        """The value that a variable of this type holds after it is given `value`."""

    def constant(self, name: Lexeme, index: int | None = None) -> Any:
        value = self._constants.get(name.text if index is None else (name.text, index))
        if value is None or isinstance(value, InputError):
            raise unknown(name)
        return value

    def attempt(self, code: Code, near: Lexeme) -> Any:
        """The value, or else the error, which matters only if the taps turn out to need that value."""
        try:
            return self.item(code, near)
        except InputError as error:
            return error.with_traceback(None)

    def define(self, name: Lexeme, code: Code | None, type: Type) -> None:
        """Record a single number. One that is set to two values, or with no `code`, is not a constant."""
        written = value = unknown(name) if code is None else self.attempt(code, name)
        with suppress(InputError):
            value = value if isinstance(value, InputError) else self.converted(value, type, name)
        self._constants[name.text] = (
            value if self._constants.get(name.text, value) == value else unknown(name)
        )
        numbered = _NUMBERED.fullmatch(name.text[-200:])
        if numbered and (names_taps(stem := numbered[1].rstrip("_")) or stem.lower() in ("a", "k")):
            table = self._tables.setdefault((stem, "numbered"), Table(stem, type, numbered=True))
            table.elements.append(Element(int(numbered[2]), written, name.line))

    def assign(self, name: Lexeme, index: Code, code: Code | None, scope: Hashable = None) -> None:
        """Record ``name[index] = code``. Assignments in another `scope` make another table."""
        self._written.setdefault(name.text, name.line)
        place = self.attempt(index, name)
        if code is None or not isinstance(place, int):
            self._computed.setdefault(name.text, name.line)
            return
        value = self._constants[name.text, int(place)] = self.attempt(code, name)
        table = self._tables.setdefault(
            (name.text, scope), Table(name.text, self.declared.get(name.text, Type()))
        )
        table.elements.append(Element(int(place), value, name.line))

    def select(self, name: Lexeme, labels: list[Any] | None, code: Code, scope: Hashable) -> None:
        """Record what one branch of a ``case`` gives a signal. The default branch has no `labels`."""
        if _CONTROL.search(name.text) and not names_taps(name.text):
            return
        table = self._tables.setdefault(
            (name.text, scope), Table(name.text, self.declared.get(name.text, Type()))
        )
        value = self.attempt(code, name)
        if labels is None and not isinstance(value, InputError):
            table.default = value
        self.spend(len(labels or ()))
        for label in labels or ():
            whole = isinstance(label, int)
            problem = label if isinstance(label, InputError) else name.fault("has a label that is no index.")
            table.elements.append(Element(int(label) if whole else 0, value if whole else problem, name.line))

    def add_array(self, name: str, type: Type, code: Code, rows: Callable[[Reading], list[Any]]) -> Candidate:
        """Record an array, whose nested lists of numbers `rows` works out."""

        def read(reading: Reading) -> Taps:
            return typed_taps(rows(reading), type, self.TRUNCATES, reading)

        self._arrays.append(Candidate.of(name, self.reading, read, lines_of(code)))
        check_array_count(len(self._arrays))
        return self._arrays[-1]

    def add_vector(self, name: str, code: Code, parts: list[list[Lexeme]]) -> bool:
        """Record a concatenation as taps, if its parts are words of one width. Return whether they are."""
        values = [self.attempt(part, code[0]) for part in parts]
        widths = [value.bits for value in values if isinstance(value, Word)]
        if len(values) < 3 or 2 * len(widths) <= len(values) or min(widths) < 4:
            return False

        def rows(reading: Reading) -> list[Any]:
            for part, value in zip(parts, values, strict=True):
                if isinstance(value, InputError):
                    raise value
                if not isinstance(value, Word) or value.bits != widths[0]:
                    raise part[0].fault(f"is not {widths[0]} bits wide, as the first word is.")
            if reading.reverse is None and values != values[::-1]:
                raise InputError(
                    "the words make one vector, which does not say where tap 0 is. For the last word, set "
                    f"{reading.option('reverse', True)}; for the first, {reading.option('reverse', False)}."
                )
            return values

        self.add_array(name, Type(bits=widths[0]), code, rows)
        return True

    def refuse_stray(self, code: Code) -> None:
        """Refuse numbers outside any declaration, which may be taps that a slip has cut off."""
        if code and (
            code[0].kind == "number" or (code[0].text in "+-," and code[1:] and code[1].kind == "number")
        ):
            raise code[0].fault(
                f"is outside any array. To read only some lines, set {self.reading.option('lines')}."
            )

    def arranged(
        self,
        entries: list[tuple[range | None, Any, Lexeme]],
        span: range | None,
        default: Any,
        reading: Reading,
    ) -> list[Any]:
        """Order an aggregate's values by rising index. Each has its indexes, or else the next one."""
        if span is not None:
            check_count(abs(span.stop - span.start))
            self.spend(len(span))
        elements: list[Element[Any]] = []
        place, step = (0, 1) if span is None else (span.start, span.step)
        for places, value, at in entries:
            self.spend(abs(places.stop - places.start) if places is not None else 0)
            if places is None and span is not None and place not in span:
                raise at.fault(f"is past the array's {len(span)} elements.")
            for index in [place] if places is None else places:
                elements.append(Element(index, value, at.line))
                place = index + step
        if span is None and (not elements or default is not None):
            raise InputError("the array's length is not in this file. Write every tap out.")
        if span is not None and default is None and len(elements) < len(span):
            raise InputError(f"the array has {len(elements)} of its {len(span)} elements. Give every tap.")
        values = in_order(elements, reading, span, default)
        if step < 0 and entries and entries[0][0] is None and values != values[::-1]:
            reading.warnings.append(
                "The array's indexes run downward, so the last number written is tap 0; "
                f"{reading.option('reverse', True)} takes them as written."
            )
        return values

    def taps(self, text: str) -> Taps:
        """Choose the taps, and hold them against any description that MATLAB wrote above them."""
        reading = self.reading
        word = read_description(text, reading)
        tables = [table for table in self._tables.values() if _holds_constants(table)]
        check_array_count(len(tables))
        for array in self._arrays:
            if line := self._written.get(array.name):
                array.reading.warnings.append(
                    f"Line {line} changes {array.name} later. These are its first values."
                )
        found = [
            Candidate.of(
                table.name, reading, partial(self._table_taps, table), (line for *_, line in table.elements)
            )
            for table in tables
        ]
        taps = choose(self._arrays + found, reading)
        count, stated = taps.parts.shape[1], stated_length(text)
        if stated and stated != count:
            if stated in (2 * count - 1, 2 * count, 2 * count + 1):
                raise InputError(
                    f"the header says {stated} taps, and there are {count}: one half. List them all."
                )
            reading.warnings.append(f"The header says {stated} taps, but the array has {count}.")
        if word and taps.whole and taps.bits and word.bits <= taps.bits:
            return Taps(taps.parts, word.bits, word.fraction_bits)
        return taps

    def _table_taps(self, table: Table, reading: Reading) -> Taps:
        for element in table.elements:
            if isinstance(element.value, InputError):
                raise element.value
        span = table.type.spans[0] if table.type.spans else None
        if line := self._computed.get(table.name):
            if span is None:
                raise InputError(f"{table.name} is computed here, and code is never run.", f"line {line}")
            reading.warnings.append(
                f"Line {line} also sets {table.name}. Only the constant values were read."
            )
        if span is None:
            self._refuse_strays_beside(table, reading)
        values = in_order(table.elements, reading, span, table.default)
        if span is None and not table.numbered and len(values) == max(place for place, *_ in table.elements):
            reading.warnings.append(f"{table.name} has no index 0, so index 1 was read as the first tap.")
        self.spend(len(values))
        return typed_taps(values, replace(table.type, spans=()), self.TRUNCATES, reading)

    def _refuse_strays_beside(self, table: Table, reading: Reading) -> None:
        """With no declared length, a first or last tap under a mistyped name would leave no gap."""
        first, last = (pick(table.elements, key=lambda element: element.place) for pick in (min, max))
        for other in self._tables.values():
            if len(other.elements) > 1 or other.name in self.declared or not other.elements:
                continue
            place, value, line = other.elements[0]
            ends = (end for end, step in ((first, -1), (last, 1)) if place == end.place + step)
            if not isinstance(value, InputError) and any(abs(line - end.line) <= 2 for end in ends):
                raise InputError(
                    f"{other.name} takes index {place}, just beyond those of {table.name}. Correct its name, "
                    f"or leave the line out with {reading.option('lines')}.",
                    f"line {line}",
                )


def _holds_constants(table: Table) -> bool:
    """Whether it may be taps, and is not a delay line or a multiplexer."""
    constants = [element.value for element in table.elements if not isinstance(element.value, InputError)]
    named = names_taps(table.name)
    enough = len({element.place for element in table.elements}) > (1 if named else 2)
    return enough and any(constants) and (named or 2 * len(constants) >= len(table.elements))
