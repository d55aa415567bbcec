"""Splits text at lines such as ``gain: 6``, ``taps = 1, 2, 1`` and ``h[0] = 1`` into settings and lists."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

from tapwright.gen.files.coefficients.candidates import check_array_count, names_taps
from tapwright.gen.files.coefficients.elements import Element
from tapwright.gen.files.coefficients.tap_file import Reading
from tapwright.gen.files.parsing.numerals import Token, join_complex, parse_number

_LABEL = re.compile(r'\s*+(?!Columns? \d)"?([^\W\d][\w .()\[\]/-]{0,60}?)"?\s*+(?::?=|:)(.*)')
_ROW_LABEL = re.compile(r'\s*+"?(b|a|num|den|real|imag)"?\s*+[,;\t]\s*+([-+]?\.?\d.*)', re.IGNORECASE)
_ELEMENT = re.compile(
    r"\s*+([^\W\d][^\W\d]{0,30}+|)[ #]*+([\[(]?) *+(\d{1,9}) *+[\])]?\s*+(?:=|:\s)\s*+([^\s=,;]++)"
    r"(?:\s*+=\s*+\1[\[(] *+(\d{1,9}) *+[\])])?[\s,;]*+"
)
_SETTING = re.compile(
    r"gain|mode|bank|dest|rate|freq|band(?!pass|stop)|ripple|atten|weight|cutoff|type|window|version|date|time|bits|width|scal"
    r"|format|order|length|count|number|decim|interp|delay|shift|radix|symmetr"
    r"|^sum$|^(?:f(?:[scp]|pass|stop)?\d?|n_?(?:taps)?|num_?(?:taps|coef\w*))$",
    re.IGNORECASE,
)
_COUNT = re.compile(r"(?:n|num|number of|no\.? of|filter)?[ _]?(?:taps|coef\w*|length)", re.IGNORECASE)
_PROMPT = re.compile(r"\s*+(?:>>|octave:\d+>|In \[\d+\]:|\d+[x×]\d+ [\w ]*(?:vector|matrix|array)\s*$)")
_STARTS_A_NUMBER = re.compile(r"\s*+[\"(]?[-+]?\.?\d")
_HEX_WORD = re.compile(r"\s*+[0-9a-fA-F]{2,}+(?:[,;]|\s*+$|\s++[0-9a-fA-F]{2,}+\b)")
_NO_ELEMENT = "is not an index and its tap, as the other lines are."
_OPENS = re.compile(r"\s*+(?:[\w.]*+\()?[\[{(]\s*+(?:$|[-+.\d\[(]|np\.)")


@dataclass
class Section:
    """A label, if there is one, and the lines under it."""

    name: str = ""
    lines: dict[int, str] = field(default_factory=dict)
    elements: list[Element[Token]] = field(default_factory=list)
    runs_on: bool = False  # whether its numbers start on the label's line, which makes them one list

    @property
    def text(self) -> str:
        """The lines, each in its place."""
        return "\n".join(self.lines.get(line, "") for line in range(1, max(self.lines, default=0) + 1))


def sections(lines: list[tuple[int, str]], reading: Reading) -> tuple[list[Section], list[tuple[str, Token]]]:
    """The file's lists, and the settings that state a number of taps. A title stays with its list."""
    families = _families(lines)
    listed = {element.line for family in families for element in family.elements}
    first_listed = min(listed, default=math.inf)
    found, counts = [Section()], []
    numbered = False  # whether the last section has numbers yet
    for place, (line, content) in enumerate(lines):
        if line in listed:
            continue
        content = re.sub(r"^Out ?\[\d+\]:", "", content)
        label = _LABEL.fullmatch(content) or _ROW_LABEL.fullmatch(content)
        below = lines[place + 1] if place + 1 < len(lines) else (0, "")
        adjoins = below[0] == line + 1 and bool(_STARTS_A_NUMBER.match(below[1]))
        kind = (
            _kind(label[1], label[2], below[1] if adjoins else "", numbered or line > first_listed)
            if label
            else ""
        )
        beside = label and not listed.isdisjoint((line - 1, line + 1)) and _STARTS_A_NUMBER.match(label[2])
        if (
            label
            and beside
            and not (_SETTING.search(label[1]) or _COUNT.fullmatch(label[1]) or label[1] == "a")
        ):
            raise Token(content.strip(), line).fault(_NO_ELEMENT)
        if _PROMPT.match(content):
            reading.account.pass_over([line], "a prompt")
        elif label and kind == "setting":
            reading.account.pass_over([line], "a setting")
            _heed(label[1].lower(), label[2].strip(" \t,;").lower(), line, reading)
            if (_COUNT.fullmatch(label[1]) or label[1] == "N") and re.fullmatch(
                r"\s*\d{1,9}[\s,;]*", label[2]
            ):
                counts.append((label[1], Token(label[2].strip(" \t,;"), line)))
            if numbered:
                found.append(Section())
                numbered = False
        elif label and kind == "list":
            titles = {} if numbered else found.pop().lines
            has_values = bool(label[2].strip(' \t,;"'))
            found.append(
                Section(label[1], titles | ({line: label[2]} if has_values else {}), runs_on=has_values)
            )
            reading.account.pass_over([line], "a label")
            numbered = has_values
        else:
            found[-1].lines[line] = content
            numbered = numbered or any(
                start.match(content) for start in (_STARTS_A_NUMBER, _OPENS, _HEX_WORD)
            )
        check_array_count(len(found))
    if len(found) > 1 and not numbered:
        trailer = found.pop()
        found[-1].lines |= trailer.lines
    if families and len(found) == 1 and not numbered:
        for line, content in found.pop().lines.items():
            if line > first_listed or (line == first_listed - 1 and re.search(r"\d", content)):
                raise Token(content.strip(), line).fault(_NO_ELEMENT)
            reading.account.pass_over([line], "a title")
    return found + families, counts


def _heed(name: str, value: str, line: int, reading: Reading) -> None:
    """Follow a setting that changes what the numbers mean, or say that it is not followed."""
    radixes = {"2": 2, "bin": 2, "8": 8, "oct": 8, "10": 10, "dec": 10, "16": 16, "hex": 16}
    if "radix" in name or ("format" in name and value[:3] in ("hex", "bin")):
        if value[:3] not in radixes:
            raise Token(value, line).fault("is not a radix. Give 2, 8, 10 or 16.")
        reading.radix = reading.radix or radixes[value[:3]]
    elif re.search("gain|scal|shift", name):
        reading.notes.append(f"The {name} on line {line} is not applied.")
    elif "symmetr" in name and not re.match("no|false|0|asym", value):
        reading.warnings.append(
            f"Line {line} states a symmetry. The taps were read as listed, and not mirrored."
        )


def _kind(name: str, value: str, below: str, after_data: bool) -> str:
    """What a labelled line is: a "list", a "setting", or neither, which leaves it to the table's reader.

    `below` is the next line, if that starts with a number.
    """
    adjoins = bool(below)
    cells = re.findall(r'[^\s,;"]+', join_complex(value))
    numbers = sum(parse_number(cell.strip("[]{}()")) is not None or cell[:2] == "0x" for cell in cells)
    known = bool(_SETTING.search(name))
    of_taps = names_taps(name) or name.lower() in ("a", "den", "ans", "real", "imag")
    whole = bool(cells) and cells[0].isdigit()
    if not cells:
        return "list"
    if of_taps and not (known and whole and numbers == 1):
        if _OPENS.match(value) or numbers > 1 or re.search(r"[^,]\s*,\s*$", value):
            return "list"
        if not whole and (_STARTS_A_NUMBER.match(value) or (len(cells) == 1 and re.search(r"\d", value))):
            return "list"
        if whole and len(cells) == 1:
            return "setting" if _COUNT.fullmatch(name) else "list" if not adjoins else ""
    # Whatever its name, a line of numbers that goes on below is a list.
    if numbers > 1 and (re.search(r"\d,\s*$", value) or len(re.findall(r"[^\s,;]+", below)) >= numbers > 2):
        return "list"
    if numbers == 1 and not known and value.rstrip().endswith(",") and below.rstrip().endswith(","):
        return "list"
    if known:
        return "" if re.search(r"[,;\t]\s*+[^\W\d]", value) and adjoins else "setting"
    if _OPENS.match(value) or numbers > max(1, len(cells) - numbers):
        return "list"
    if after_data or (adjoins and (numbers or re.search(r"[,;\t\d]", value))):
        return ""
    return "setting"


def _families(lines: list[tuple[int, str]]) -> list[Section]:
    """Lines such as ``h[0] = 1`` or ``b0 = 1``, by their name. ``H(1) = 0.5 = H(9)`` gives two taps."""
    families: dict[str, Section] = {}
    for line, content in lines:
        if (found := _ELEMENT.fullmatch(join_complex(content))) and (
            found[2] or not _SETTING.search(found[1])
        ):
            family = families.setdefault(found[1], Section(found[1]))
            value = Token(found[4], line)
            family.elements += [Element(int(place), value, line) for place in (found[3], found[5]) if place]
    least = {
        name: 1 if name == "a" and "b" in families else 2 if names_taps(name) else 3 for name in families
    }
    return [family for name, family in families.items() if len(family.elements) >= least[name]]
