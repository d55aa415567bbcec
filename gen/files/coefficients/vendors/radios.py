"""Radios' filter files: Analog Devices' ``.ftr``, profiles and PFILT files, and GNU Radio's designs."""

from __future__ import annotations

import re
from functools import partial

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.candidates import Candidate, check_array_count, choose
from tapwright.gen.files.coefficients.tap_file import Reading, Taps, refuse_iir
from tapwright.gen.files.parsing.columns import chosen_column
from tapwright.gen.files.parsing.delimited import Dialect, content_lines
from tapwright.gen.files.parsing.numerals import Number, Token, line_at, tokens, without_comments

FTR_SIGNATURE = re.compile(r"^[ \t]*+[TR]X[ \t]++\d[ \t]++GAIN\b", re.IGNORECASE | re.MULTILINE)
GNURADIO_SIGNATURE = re.compile(r'^"?(?:restype|filttype)"? *+[,;\t]', re.IGNORECASE | re.MULTILINE)
PROFILE_SIGNATURE = re.compile(r"^[ \t]*+<(?:profile|filter)\b", re.IGNORECASE | re.MULTILINE)
PFILT_SIGNATURE = re.compile(r"^mode:[ \t]*+(?:disabled|real_n|matrix|complex_)\w*+[ \t]++\w", re.MULTILINE)

_FTR_SETTING = re.compile(
    r"\s*+(?:[TR]X\s++\d\s++GAIN\s++\S++\s++(?:INT|DEC)\s++\d++|R[TR]X(?:\s++[\d.e+]++)++|BW[TR]X\s++[\d.e+]++)[\s,;]*+",
    re.IGNORECASE,
)
_PFILT_SETTING = re.compile(r"\s*+([a-z_]++):(.*)")
_TAG = re.compile(r"<(/?)(\w*+)([^<>]*+)>")
_FTR_COLUMNS = ("tx", "rx")


def read_ftr(text: str, reading: Reading) -> Taps:
    rows = _rows_below(_FTR_SETTING, text, reading)
    if len(rows[0]) > 2:
        raise InputError("a row holds one tap, or the TX tap and the RX tap.", f"line {rows[0][0].line}")
    column = chosen_column(1 if reading.column is None else reading.column, _FTR_COLUMNS, 2)
    side = _FTR_COLUMNS[column].upper()
    if len(rows[0]) == 2 and reading.column is None:
        reading.notes.append(
            f"The first column, TX, was read; {reading.option('column', 'rx')} takes the second."
        )
    reading.account.others += [f"the {_FTR_COLUMNS[1 - column].upper()} column"] * (len(rows[0]) == 2)
    if setting := re.search(rf"(?im)^[ \t]*+{side} +\d +GAIN +(-?\d+) +(INT|DEC) +(\d+)", text):
        reading.notes.append(
            f"The file's {side} gain of {setting[1]} dB and {setting[2]} {setting[3]} are not applied."
        )
    # The driver uses a single column for both directions.
    return Taps.of([[row[min(column, len(row) - 1)].number() for row in rows]], 16)


def read_pfilt(text: str, reading: Reading) -> Taps:
    """Read the AD9081's or AD9084's programmable filter, which has a column for each of its real filters."""
    rows = _rows_below(_PFILT_SETTING, text, reading)
    columns: list[list[Number]] = []
    for pieces in zip(*rows, strict=True):
        in_hex = reading.radix == 16 or all(piece.text.lower().startswith("0x") for piece in pieces)
        columns.append(
            [*reading.words(pieces, 16, 16)[0]] if in_hex else [piece.number() for piece in pieces]
        )
    reading.notes.append("The file's mode and gains are not applied.")
    if reading.column is None and len(columns) > 1 and reading.complex is None:
        raise InputError(
            f"its {len(columns)} columns are the filters of the chip's I and Q paths. Take one with "
            f"{reading.option('column')}, all as sets with {reading.option('complex', False)}, "
            f"or pairs as real and imaginary parts with {reading.option('complex', True)}."
        )
    if reading.column is not None:
        taken = chosen_column(reading.column, ("i", "q") if len(columns) == 2 else (), len(columns))
        reading.account.others += [f"column {index + 1}" for index in range(len(columns)) if index != taken]
        columns = [columns[taken]]
    parts = Taps.of(columns).parts
    if reading.complex and len(parts) % 2 == 0:
        parts = parts.reshape(len(parts) // 2, 2, -1).transpose(0, 2, 1)
    return Taps.of(parts, 16)


def read_profile(text: str, reading: Reading) -> Taps:
    """Read an AD9371's or ADRV9009's profile. Each filter is named after the section that holds it."""
    code = without_comments(text, line="#", block=("<!--", "-->"))
    found: list[Candidate] = []
    sections: list[re.Match[str]] = []
    line, position = 1, 0
    for tag in _TAG.finditer(code):
        between = list(tokens(code[position : tag.start()], line))
        line, position = line + code.count("\n", position, tag.end()), tag.end()
        if tag[1]:
            if not sections or sections[-1][2] != tag[2]:
                raise Token(tag[0], line).fault("closes a section that is not open.")
            opening = sections.pop()
            if tag[2] == "filter":
                name = sections[-1][2] if sections else "filter"
                lines = [piece.line for piece in between]
                found.append(
                    Candidate.of(name, reading, partial(_profile_filter, opening[3], between), lines)
                )
                check_array_count(len(found))
                continue
            if "num" in opening[3]:  # an ADC's or a loopback's list of settings
                continue
        elif tag[2] and not tag[3].lstrip().startswith("=") and not tag[3].endswith("/"):
            sections.append(tag)
        if between:
            raise between[0].fault("is not inside <filter> and </filter>.")
    for opening in sections[-1:]:
        raise Token(opening[0], line_at(code, opening.start())).fault(
            "is never closed. Check that the file is whole."
        )
    for stray in tokens(code[position:], line):
        raise stray.fault("is not inside <filter> and </filter>.")
    return choose(found, reading)


def read_gnuradio(text: str, reading: Reading) -> Taps:
    separator = re.search(r'(?im)^"?(?:restype|filttype|taps)"? *+([,;\t])', text)
    dialect = Dialect(separator[1] if separator else ",")
    rows: dict[str, list[Token]] = {}
    for line, content in content_lines(text):
        label, *cells = dialect.cells(content) or [""]
        if dialect.separator != ",":
            cells = [cell if "." in cell else cell.replace(",", ".") for cell in cells]
        if not re.fullmatch(r"[A-Za-z_][\w ]*", label) or label.lower() in rows:
            raise Token(label, line).fault("is not the name of a new row. Put all the taps on one line.")
        reading.account.pass_over([line], "a setting")
        rows[label.lower()] = [Token(cell, line) for cell in cells]
    if "a" in rows or any(cell.text.lower() == "iir" for cell in rows.get("restype", ())):
        refuse_iir("its restype is iir")
    if "taps" not in rows:
        raise InputError("there is no row that starts with taps.")
    taps = [cell.number() for cell in rows["taps"]]
    reading.account.take(cell.line for cell in rows["taps"])
    for stated in rows.get("ntaps", [])[:1]:
        if stated.number() != len(taps):
            reading.warnings.append(f"The file says ntaps is {stated.text}, but has {len(taps)}.")
    return Taps.of([taps])


def _rows_below(setting: re.Pattern[str], text: str, reading: Reading) -> list[list[Token]]:
    """The rows that are not settings, which must all be of one length."""
    rows: list[list[Token]] = []
    for line, content in content_lines(text):
        if setting.fullmatch(content):
            reading.account.pass_over([line], "a setting")
            continue
        rows.append(list(tokens(content, line)))
        reading.account.take([line])
        if not re.match(r"\s*+[-+.\d]", content) and not reading.radix:
            raise Token(content.strip(), line).fault("is neither a setting nor a row of taps.")
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"the rows above have {len(rows[0])} taps each, and this has not.", f"line {line}"
            )
    if not rows or not rows[0]:
        raise InputError("there are no taps below the settings.")
    return rows


def _profile_filter(settings: str, pieces: list[Token], reading: Reading) -> Taps:
    taps = Taps.of([[piece.number() for piece in pieces]], 16)
    stated = re.search(r"\bnum\w*+=(\d{1,9})", settings)
    if stated and int(stated[1]) != len(pieces):
        raise InputError(
            f"the filter says {stated[0]}, but has {len(pieces)} taps.", f"line {pieces[0].line}"
        )
    if gain := re.search(r"\bgain\w*+=([-+]?\d{1,9})", settings):
        reading.notes.append(f"The filter's gain of {gain[1]} dB is not applied.")
    return taps
