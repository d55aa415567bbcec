"""Parses a spec's TOML. It forgives curly quotes and Windows paths, and explains other mistakes by line."""

from __future__ import annotations

import re
import tomllib
from typing import Any

from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.parsing.text import plain_punctuation

_PATH = re.compile(r"""(?<![\w-])((?:\w{1,40}_)?(?:path|file)[ \t]*=[ \t]*)"([^"\n]{1,4096})\"""")
_MEANT_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")
_STRING_OR_COMMENT = re.compile(r"""("[^"\n“”]*"|'[^'\n‘’]*'|#.*)""")
_POSITION = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
# What a line that TOML refuses most likely meant. The first that matches is given.
_HINTS = (
    (r"^\s*(;|//|%)", "A comment starts with #."),
    (r"^\s*[\w.-]+\s*:", "Write key = value."),
    (r"=\s*[-+]?\d+,\d+\s*$", "Write numbers with a decimal point and no commas."),
    (r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\b", "Write true or false."),
    (r"=\s*[-+]?[\d.]+ ?(?![eE][-+]?\d)[^\W\d]", 'A number with a unit goes in quotes, as in "60 MHz".'),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))", "A decimal point needs a digit on each side, as in 0.5."),
    (r"=\s*(?!true|false|inf|nan)[^\W\d]", "Text goes in quotes."),
    (r"\\", "Put text that holds a backslash in single quotes."),
    (r"\{[^}]*$", "A table in { } must fit on one line."),
)


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return _loads(text)
    except InputError:
        plain = _with_plain_punctuation(text)
        if plain == text:
            raise
        return _loads(plain)


def _with_plain_punctuation(text: str) -> str:
    """No Markdown fence; straight quotes and ASCII signs, outside the strings that were well formed."""
    pieces = _STRING_OR_COMMENT.split(re.sub("(?m)^```.*", "", text))
    return "".join(piece if index % 2 else plain_punctuation(piece) for index, piece in enumerate(pieces))


def _literal_path(match: re.Match[str]) -> str:
    # In "taps\new.coe" TOML would read a line feed, which nobody means.
    if "\\" not in _MEANT_ESCAPE.sub("", match[2]):
        return match[0]
    return match[1] + '"' + match[2].replace("\\", "\\\\") + '"'


def _loads(text: str) -> dict[str, Any]:
    if re.search(r"(?<![\w-])(?:[\w-]+\.){100}", text):
        raise InputError("tables are nested too deeply.")
    try:
        return tomllib.loads(_PATH.sub(_literal_path, text))
    except tomllib.TOMLDecodeError as error:
        raise _by_line(str(error), text.rstrip("\n").split("\n")) from None
    except RecursionError:
        raise InputError("lists or tables are nested too deeply.") from None
    except ValueError:
        raise InputError("a number has too many digits.") from None


def _by_line(message: str, lines: list[str]) -> InputError:
    position = _POSITION.fullmatch(message)
    problem = position[1] if position else message
    number = min(int(position[2]), len(lines)) if position and position[2] else len(lines)
    line = lines[number - 1].strip()
    if problem.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        hint = "This key or table is given twice; remove one."
    else:
        code = _STRING_OR_COMMENT.sub(lambda found: "'\\'" if "\\" in found[0] else "''", line[:500])
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, code)), "")
    problem = f"not valid TOML at {shown(line, 70)}: {problem[0].lower()}{problem[1:]}. {hint}"
    return InputError(problem.strip(), f"line {number}")
