"""Taps as plain decimal numbers: CSV, Intel FIR II text, a pasted MATLAB or Python list, and JSON."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.coefficients.tap_file import Reading, Taps, refuse_iir
from tapwright.gen.files.manifest.reader import manifest_from
from tapwright.gen.files.parsing.columns import chosen_column
from tapwright.gen.files.parsing.delimited import RaggedError, content_lines
from tapwright.gen.files.parsing.number_table import NumberTable, counts_rows, text_table
from tapwright.gen.files.parsing.numerals import Number, Token, line_at, tokens, without_comments
from tapwright.gen.files.parsing.text import parse_json
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter

_BRACKETED = re.compile(
    r"\s*+(?:[\w.]++\s*+=\s*+)?(?:(?:np\.|numpy\.)?array\()?[\[{(](?P<body>.*)[\]})]'?\s*+;?\s*+", re.DOTALL
)
_JSON_NAMES = ("taps", "coefficients", "h", "b")


def read_list(text: str, reading: Reading) -> Taps:
    """Read decimal taps from a table, or from a list in brackets."""
    code = without_comments(text, line=r"#|%|//|\.\.\.[ \t]*+(?m:$)|```")
    if re.search(r"(?im)^[ \t]*+(?:a|den|denominator)[ \t]*+[=:,]", code) and re.search(
        r"(?im)^[ \t]*+(?:b|num|numerator)[ \t]*+[=:,]", code
    ):
        refuse_iir("it has a denominator")
    bracketed = _BRACKETED.fullmatch(code)
    if bracketed and (code[bracketed.start("body") - 1] != "(" or not re.search("[()]", bracketed["body"])):
        return reading.taps(_bracketed_sets(bracketed["body"], line_at(code, bracketed.start("body"))))
    lines = list(content_lines(text))
    commas = [content.rstrip().endswith(",") for _, content in lines]
    continued = (
        len(lines) > 1 and all(commas[:-1]) and not commas[-1] and not re.search("[A-Za-z]{2}", lines[0][1])
    )
    try:
        table = text_table(text)
    except RaggedError as error:
        if not (continued or reading.sets or all(commas)):
            error.problem += f" If the rows are one list, set {reading.option('sets', 1)}."
            raise
        return reading.taps([[piece.number() for line, content in lines for piece in tokens(content, line)]])
    reading.notes += table.notes
    reading.warnings += table.warnings
    return reading.taps(table.values.reshape(1, -1) if continued else table_sets(table, reading))


def read_fir_ii(text: str, reading: Reading) -> Taps:
    """Read Intel FIR II text, in which each line is one set."""
    return reading.taps(
        [[piece.number() for piece in tokens(content, line)] for line, content in content_lines(text)]
    )


def table_sets(table: NumberTable, reading: Reading) -> NDArray[Any]:
    """Arrange a table as sets × taps, or with components too. Sets are headed columns, or else rows."""
    values, header = table.values, table.header
    rows, count = values.shape
    if reading.column is not None:
        return values[:, chosen_column(reading.column, header, count)][np.newaxis]
    if header and {"a", "b"} == {heading.lower() for heading in header}:
        refuse_iir("it has the columns b and a")
    if header and not (reading.complex and count == 2):
        columns = table.signal_columns()
        skipped = [header[index] for index in range(count) if not any(index in pair for pair in columns)]
        if skipped:
            reading.notes.append(f"Not read as taps: the column {', '.join(map(shown, skipped))}.")
        if rows == 1 and all(re.fullmatch(r"[hbcw]\W?\d+\W?", heading, re.IGNORECASE) for heading in header):
            return values
        if len(columns) > 1:
            reading.notes.append(
                f"The {len(columns)} columns were read as sets; {reading.option('column')} takes one."
            )
        if len(columns[0]) == 1:
            return values[:, [pair[0] for pair in columns]].T
        return _paired(np.stack([values[:, pair] for pair in columns]))
    if rows == 1 or count == 1 or reading.sets or reading.stamped:
        return values.reshape(1, -1)
    if count == 2:
        return _two_columns(values, reading)
    remark = f"The {rows} rows were read as sets of {count} taps."
    if rows > count:
        reading.warnings.append(f"{remark} If the taps run down a column, set {reading.option('column')}.")
    else:
        reading.notes.append(remark)
    return values


def write_csv(taps: Taps) -> str:
    """One tap a row. A single real set is a bare column, which anything can load."""
    sets, _, components = taps.parts.shape
    names = [f"set{index}" for index in range(sets)]
    if taps.complex:
        names = [f"{name}_" * (sets > 1) + part for name in names for part in ("real", "imag")]
    rows = np.moveaxis(taps.parts, 0, 1).reshape(-1, sets * components).tolist()
    return "".join(",".join(map(str, row)) + "\n" for row in [names] * (len(names) > 1) + rows)


def write_fir_ii(taps: Taps) -> str:
    banks = taps.parts.reshape(len(taps.parts), -1).tolist()
    return taps.comment("#") + "".join(", ".join(map(str, bank)) + "\n" for bank in banks)


def read_json(text: str, reading: Reading) -> Taps:
    """Read what `write_json` writes, a bundle's manifest, or a bare list."""
    document = parse_json(text)
    if isinstance(document, dict) and "format" in document and "core" in document:
        fixed = _chosen_filter(manifest_from(document).datapath, reading.variable).coefficients
        return reading.taps(fixed.words, fixed.bits, fixed.fraction_bits)
    table = document if isinstance(document, dict) else {"real": document}
    if ("a" in table and table["a"] not in (1, [1])) or "sos" in table:
        refuse_iir("it has a denominator")
    key = reading.variable or next((name for name in ("real", *_JSON_NAMES) if name in table), "real")
    if key not in table:
        raise InputError('missing. The form is {"real": [[...]], "imag": null}.', key)
    sets = _json_sets(table[key], key)
    if table.get("imag") is not None:
        imaginary = _json_sets(table["imag"], "imag")
        if list(map(len, imaginary)) != list(map(len, sets)):
            raise InputError(f"has not the same shape as {key}.", "imag")
        sets = [
            [part for pair in zip(*both, strict=True) for part in pair]
            for both in zip(sets, imaginary, strict=True)
        ]
        reading.complex = True
    bits, fraction_bits = (
        table.get(name) if type(table.get(name)) is int else None for name in ("bits", "fraction_bits")
    )
    return reading.taps(sets, bits, fraction_bits)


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


def write_json(taps: Taps) -> str:
    imaginary = taps.parts[..., 1].tolist() if taps.complex else None
    return json.dumps({"real": taps.parts[..., 0].tolist(), "imag": imaginary}) + "\n"


def _paired(parts: NDArray[Any]) -> NDArray[Any]:
    if np.iscomplexobj(parts):
        raise InputError("a column of real or imaginary parts holds a complex number.")
    return parts


def _two_columns(values: NDArray[Any], reading: Reading) -> NDArray[Any]:
    if reading.complex is not None:
        return _paired(values[np.newaxis]) if reading.complex else values.T
    if counts_rows(values[:, 0]) and len(values) > 2:
        reading.notes.append("The first column only counts the rows, so the second was read as the taps.")
        return values[np.newaxis, :, 1]
    raise InputError(
        "two columns without headings are ambiguous. For real and imaginary parts, set "
        f"{reading.option('complex', True)}; for two sets, {reading.option('complex', False)}; for one, "
        f"{reading.option('column')}. If they have decimal commas, save the file with points."
    )


def _bracketed_sets(body: str, line: int) -> list[list[Number]]:
    """Rows end at MATLAB's semicolon or at an inner bracket; a line break only continues one."""
    rows = []
    for content in re.split(r"[;\[\]{}]", body):
        rows.append([piece.number() for piece in tokens(content, line)])
        line += content.count("\n")
    rows = [row for row in rows if row]
    return [[row[0] for row in rows]] if all(len(row) == 1 for row in rows) else rows


def _json_sets(value: Any, key: str) -> list[list[Number]]:
    if not isinstance(value, list):
        raise InputError(f"{shown(value)} is not a list of taps.", key)
    sets = value if value and all(isinstance(taps, list) for taps in value) else [value]
    try:
        return [
            [Token(tap if isinstance(tap, str) else repr(tap), 0).number() for tap in taps] for taps in sets
        ]
    except InputError as error:
        raise InputError(error.problem, key) from None
