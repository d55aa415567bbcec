"""Taps as source code: a C header, and VHDL and SystemVerilog packages."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator
from typing import Any

from tapwright.gen.files.coefficients.tap_file import Taps

_ORDER = "Index 0 multiplies the newest sample."


def write_c(taps: Taps, name: str) -> str:
    sets, length, _ = taps.parts.shape
    macro = name.upper()
    kind = f"int{next(bits for bits in (8, 16, 32, 64) if bits >= taps.width)}_t" if taps.whole else "double"
    lines = [f"/* {taps.stamp}", f" * {_ORDER} */", f"#ifndef {macro}_TAPS_H", f"#define {macro}_TAPS_H", ""]
    lines += ["#include <stdint.h>", ""]
    lines += [
        f"#define {macro}_{key} {value if value >= 0 else f'({value})'}" for key, value in _constants(taps)
    ]
    dimensions = f"[{sets}]" * (sets > 1) + f"[{length}]"
    # C reads -9223372036854775808 as a negated number that is too large.
    for part, rows in _arrays(
        taps, lambda number: "INT64_MIN" if taps.whole and number == -(1 << 63) else repr(number)
    ):
        body = _rows(rows, "{", "}", "    ") if sets > 1 else _wrapped(rows[0], "    ")
        lines += ["", f"static const {kind} {name}_{part}{dimensions} = {{", body, "};"]
    return "\n".join([*lines, "", "#endif", ""])


def write_vhdl(taps: Taps, name: str) -> str:
    macro = name.upper()

    def literal(number: Any) -> str:
        if not taps.whole:
            mantissa, _, exponent = repr(number).partition("e")
            return mantissa + ".0" * ("." not in mantissa) + f"e{exponent}" * bool(exponent)
        # VHDL's integers are only sure to have 31 bits and a sign.
        if taps.width < 32:
            return f"to_signed({number}, {taps.width})"
        return f'"{number & ((1 << taps.width) - 1):0{taps.width}b}"'

    element = f"signed({macro}_BITS - 1 downto 0)" if taps.whole else "real"
    lines = [f"-- {taps.stamp}", f"-- {_ORDER}", "library ieee;", "use ieee.std_logic_1164.all;"]
    lines += ["use ieee.numeric_std.all;", "", f"package {name}_pkg is"]
    lines += [f"  constant {macro}_{key} : integer := {value};" for key, value in _constants(taps)]
    lines += [f"  type {name}_set_t is array (0 to {macro}_LENGTH - 1) of {element};"]
    lines += [f"  type {name}_sets_t is array (0 to {macro}_SETS - 1) of {name}_set_t;"]
    for part, rows in _arrays(taps, literal):
        # By name, since a positional aggregate cannot have just one element.
        named = [[f"{index} => {text}" for index, text in enumerate(row)] for row in rows]
        body = ",\n".join(f"    {index} => (\n{_wrapped(row, '      ')})" for index, row in enumerate(named))
        lines += [f"  constant {macro}_{part.upper()} : {name}_sets_t := (", f"{body});"]
    return "\n".join([*lines, "end package;", ""])


def write_systemverilog(taps: Taps, name: str) -> str:
    macro = name.upper()

    def literal(number: Any) -> str:
        if not taps.whole:
            return repr(number)
        # The most negative word has no positive twin to negate.
        if number == -(1 << taps.width - 1):
            return f"{taps.width}'sh{-number:x}"
        return f"{'-' * (number < 0)}{taps.width}'sd{abs(number)}"

    element = f"logic signed [{macro}_BITS-1:0]" if taps.whole else "real"
    lines = [f"// {taps.stamp}", f"// {_ORDER}", f"package {name}_pkg;"]
    lines += [f"  localparam int {macro}_{key} = {value};" for key, value in _constants(taps)]
    for part, rows in _arrays(taps, literal):
        lines += [f"  localparam {element} {macro}_{part.upper()} [{macro}_SETS][{macro}_LENGTH] = '{{"]
        lines += [_rows(rows, "'{", "}", "    "), "  };"]
    return "\n".join([*lines, "endpackage", ""])


def _constants(taps: Taps) -> list[tuple[str, int]]:
    constants = [("SETS", len(taps.parts)), ("LENGTH", taps.parts.shape[1])]
    if taps.whole:
        constants.append(("BITS", taps.width))
        if taps.fraction_bits is not None:
            constants.append(("FRACTION_BITS", taps.fraction_bits))
    return constants


def _arrays(taps: Taps, literal: Callable[[Any], str]) -> Iterator[tuple[str, list[list[str]]]]:
    for part, name in enumerate(("real", "imag") if taps.complex else ("taps",)):
        yield name, [[literal(number) for number in row] for row in taps.parts[..., part].tolist()]


def _wrapped(items: list[str], indent: str) -> str:
    step = max(1, 96 // (max(map(len, items)) + 2))
    lines = (", ".join(items[start : start + step]) for start in range(0, len(items), step))
    return textwrap.indent(",\n".join(lines), indent)


def _rows(rows: list[list[str]], opening: str, closing: str, indent: str) -> str:
    return ",\n".join(f"{indent}{opening}\n{_wrapped(row, indent + '  ')}\n{indent}{closing}" for row in rows)
