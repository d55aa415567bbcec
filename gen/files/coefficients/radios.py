"""Two radio tools' filter files: the AD9361's ``.ftr``, and what GNU Radio's filter designer saves."""

from __future__ import annotations

import re

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.tap_file import Reading, Taps, refuse_iir
from tapwright.gen.files.parsing.columns import chosen_column
from tapwright.gen.files.parsing.delimited import Dialect, content_lines
from tapwright.gen.files.parsing.numerals import Token, tokens

FTR_SIGNATURE = re.compile(r"^[ \t]*+[TR]X[ \t]++\d[ \t]++GAIN\b", re.IGNORECASE | re.MULTILINE)
GNURADIO_SIGNATURE = re.compile(r'^"?(?:restype|filttype)"? *+[,;\t]', re.IGNORECASE | re.MULTILINE)

_FTR_SETTING = re.compile(r"\s*+(?:[TR]X|R[TR]X|BW[TR]X)\b", re.IGNORECASE)
_FTR_COLUMNS = ("tx", "rx")


def read_ftr(text: str, reading: Reading) -> Taps:
    rows = [
        list(tokens(content, line))
        for line, content in content_lines(text)
        if not _FTR_SETTING.match(content)
    ]
    if not rows:
        raise InputError("there are no taps below the settings.")
    for row in rows:
        if len(row) != len(rows[0]) or len(row) > 2:
            raise InputError(
                "each row must hold one tap, or each the TX tap and the RX tap.", f"line {row[0].line}"
            )
    column = chosen_column(1 if reading.column is None else reading.column, _FTR_COLUMNS, 2)
    side = _FTR_COLUMNS[column].upper()
    if len(rows[0]) == 2 and reading.column is None:
        other = reading.option("column", '"rx"' if reading.in_spec else "rx")
        reading.notes.append(f"The first column, TX, was read; {other} takes the second.")
    if setting := re.search(rf"(?im)^[ \t]*+{side} +\d +GAIN +(-?\d+) +(INT|DEC) +(\d+)", text):
        reading.notes.append(
            f"The file's {side} gain of {setting[1]} dB and {setting[2]} {setting[3]} are not applied."
        )
    # The driver uses a single column for both directions.
    return reading.taps([[row[min(column, len(row) - 1)].number() for row in rows]], 16)


def read_gnuradio(text: str, reading: Reading) -> Taps:
    separator = re.search(r'(?im)^"?(?:restype|filttype|taps)"? *+([,;\t])', text)
    dialect = Dialect(separator[1] if separator else ",")
    rows: dict[str, list[Token]] = {}
    for line, content in content_lines(text):
        label, *cells = dialect.cells(content) or [""]
        if dialect.separator != ",":
            cells = [cell if "." in cell else cell.replace(",", ".") for cell in cells]
        rows[label.lower()] = [Token(cell, line) for cell in cells]
    if "a" in rows or any(cell.text.lower() == "iir" for cell in rows.get("restype", ())):
        refuse_iir("its restype is iir")
    if "taps" not in rows:
        raise InputError("there is no row that starts with taps.")
    taps = [cell.number() for cell in rows["taps"]]
    for stated in rows.get("ntaps", [])[:1]:
        if stated.number() != len(taps):
            reading.warnings.append(f"The file says ntaps is {stated.text}, but has {len(taps)}.")
    return reading.taps([taps])
