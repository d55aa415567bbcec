"""Taps in JSON: our own form, a bundle's manifest, a list, or any document with lists in it."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from tapwright.gen import limits
from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.coefficients.candidates import Candidate, check_array_count, choose, names_taps
from tapwright.gen.files.coefficients.table_shapes import nested_taps
from tapwright.gen.files.coefficients.tap_file import Reading, Taps, rectangular, refuse_iir
from tapwright.gen.files.manifest.reader import manifest_from
from tapwright.gen.files.parsing.numerals import Number, Token, parse_number
from tapwright.gen.files.parsing.text import parse_json
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter

_KEYS = ("real", "taps", "coefficients", "h", "b")
_PARTS = (("real", "imag"), ("re", "im"), ("i", "q"))
_COUNTS = ("numCoeff", "numFirCoefs")  # in Analog Devices' profiles, whose lists are padded with zeros


def read_json(text: str, reading: Reading) -> Taps:
    document = parse_json(text, _table)
    if isinstance(document, dict) and "format" in document and "core" in document:
        chosen = _chosen_filter(manifest_from(document).datapath, reading.variable)
        reading.account.part = f"the manifest's stage {chosen.name}"
        fixed = chosen.coefficients
        return Taps.of(fixed.words, fixed.bits, fixed.fraction_bits)
    if not isinstance(document, dict):
        return _taps(document, {}, "", reading)
    usual = next((key for key in _KEYS if isinstance(document.get(key), list)), None)
    if usual and "b" not in document and isinstance(document.get("a"), list) and any(document["a"][1:]):
        refuse_iir("it has a denominator")
    # Imaginary parts go with the taps, whatever those are called.
    key = reading.variable or usual
    if key in document and key != "imag" and (key == "real" or document.get("imag") is not None):
        document["real"], reading.variable = document.pop(key), "real"
    found: list[Candidate] = []
    for path, key, table in _lists(document, "", 0):
        found.append(Candidate.of(path, reading, partial(_taps, table[key], table, key)))
        check_array_count(len(found))
    if not found:
        raise InputError('there is no list of numbers in it. The form is {"real": [[...]], "imag": null}.')
    return choose(found, reading, by_name=usual is not None)


def write_json(taps: Taps) -> str:
    imaginary = taps.parts[..., 1].tolist() if taps.complex else None
    return json.dumps({"real": taps.parts[..., 0].tolist(), "imag": imaginary}) + "\n"


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {shown(key)} stands twice in one object. Keep one.")
    return table


def _lists(table: dict[str, Any], path: str, depth: int) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """The path, the key and the object of each value that may be taps or their denominator."""
    if depth > limits.MAX_FILE_NESTING:
        raise InputError(f"it is nested more than {limits.MAX_FILE_NESTING} deep.")
    for key, value in table.items():
        name = f"{path}.{key}" if path and not key.startswith("[") else path + key
        if isinstance(value, dict):
            yield from _lists(value, name, depth + 1)
        elif isinstance(value, list) and any(isinstance(item, dict) and not _parts(item) for item in value):
            yield from _lists({f"[{index}]": item for index, item in enumerate(value)}, name, depth + 1)
        elif isinstance(value, list):
            words = all(isinstance(item, str) and parse_number(item) is None for item in value)
            if not words or names_taps(key) or key in ("real", "imag"):
                yield name, key, table
        elif value is not None and (key in ("real", "imag") or (key == "a" and "b" in table)):
            yield name, key, table


def _parts(item: dict[str, Any]) -> list[Any]:
    folded = {key.lower(): value for key, value in item.items()}
    return next(([folded[key] for key in keys] for keys in _PARTS if set(keys) == set(folded)), [])


def _taps(value: Any, table: dict[str, Any], key: str, reading: Reading) -> Taps:
    if not isinstance(value, list) and key != "a":
        raise InputError(f"{shown(value)} is not a list of taps.")
    listed = value if isinstance(value, list) else [value]
    rows = listed if listed and all(isinstance(row, list) for row in listed) else [listed]
    sets = rectangular([[_number(tap) for tap in row] for row in rows])
    for count in (table[name] for name in _COUNTS if type(table.get(name)) is int):
        if 0 < count < sets.shape[1] and not sets[:, count:].any():
            reading.account.others.append(f"the zeros after the {count} taps that it counts")
            sets = sets[:, :count]
    bits, point = (
        table[name] if type(table.get(name)) is int else None for name in ("bits", "fraction_bits")
    )
    return Taps.of(sets if key in ("real", "imag") else nested_taps(sets, reading).parts, bits, point)


def _number(tap: Any) -> Number:
    if isinstance(tap, dict) and (parts := _parts(tap)) and not any(isinstance(part, dict) for part in parts):
        return _number(parts[0]) + 1j * _number(parts[1])
    try:
        text = tap if isinstance(tap, str) else "[…]" if isinstance(tap, list | dict) else repr(tap)
        return Token(text, 0).number()
    except InputError as error:
        raise InputError(error.problem) from None


def _chosen_filter(path: Datapath, name: str | None) -> FixedFilter:
    named = {filter.name: filter for filter in path.filter_stages}
    if not (path.is_row and named):
        return path.filter
    if name not in named:
        problem = "a cascade has no one set of taps" if name is None else f"no filter stage is named {name!r}"
        raise InputError(
            f"{problem}. Choose from {', '.join(named)} with --variable, or a spec's `variable`."
        )
    return named[name]
