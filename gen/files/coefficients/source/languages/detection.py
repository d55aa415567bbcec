"""Tells from its content which language a file is in, if any. The extension only breaks a tie."""

from __future__ import annotations

import re

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.tap_file import Reading

SUFFIXES = {
    **dict.fromkeys((".c", ".h", ".cc", ".cpp", ".hpp", ".hh", ".ino", ".inc"), "c"),
    **dict.fromkeys((".v", ".vh", ".sv", ".svh"), "verilog"),
    **dict.fromkeys((".vhd", ".vhdl"), "vhdl"),
    ".m": "matlab",
    ".py": "python",
}

_COMMENTS = re.compile(
    r"/\*(?s:.*?)(?:\*/|\Z)|//.*|(?:^|(?<=[\s;]))(?:--|%|#(?![ \t]*+(?:define\b|[(\d]))).*|^[ \t]*+;.*",
    re.MULTILINE,
)
_NAME = r"[^\W\d][\w.]{0,200}+"
_COMPILED = {
    "vhdl": (
        r"(?i:\b(?:constant|signal|variable)\s++\w++\s*+:[^;]{0,400}?:=)",
        r"(?i:^[ \t]*+(?:library\s++ieee|entity\s++\w++\s++is|with\s++\w++\s++select)\b)",
        r"(?i:\bwhen\s[^;\n]{1,80}=>)|\w ?\(\d++\)\s*+(?:<=|:=)|<=\s*+[xX]?\"\w++\"",
    ),
    "verilog": (
        r"^[ \t]*+(?:`define\s|module\s++\w++\s*+[(#;])",
        r"^[ \t]*+(?:(?:assign|localparam|parameter)\s[^;=]{1,200}=[^;]{1,400}[;,])",
        r"'\{(?!'[^{01])\s*+[-\w'{`$(]|\d'[sS]?[dD]\d|[-={]\s*+\d++'[sS]?[hHbB]\w|\d'[sS][hHbB]\w|\bendcase\b",
        r"\] *+<=[^;\n]{1,80};",
    ),
    "c": (
        r"\][^=;{}\[\n]{0,60}=\s*+(?:new\s[\w\[\] ]{1,40})?\{|[\w>*] ++\*?\w++\s*+=\s*+\{",
        r"[\]>] ?\w*+\s*+\{\s*+[-+.\d{]|^[ \t]*+#[ \t]*+define\s|\]\s*+=\s*+\w++\s*+;",
        r"^[ \t]*+\((?:short|int|float|double|\w{1,12}_t)\) *+[-(.\d]|\d ?\* ?-?\d*+\.\d++\)?,[ \t]*+$",
        rf"^[ \t]*+{_NAME}\[ *+\d++ *+\] *+=[^=;\n]++;",
    ),
}
_SIGNATURES = {name: re.compile("|".join(patterns), re.MULTILINE) for name, patterns in _COMPILED.items()}
_PYTHON = re.compile(
    r"^[ \t]*+(?:import \w|from [\w.]++ import|def \w++\()|=\s*+(?:(?:np|numpy)\.\w++|array)\("
    rf"|^{_NAME}: [\w\[\]., ]++= *+[\[(]",
    re.MULTILINE,
)
_ASSIGNS_A_LIST = re.compile(
    rf"^[ \t]*+(?:{_NAME}[ \t]*+=[^\n=\[]{{0,80}}(?:\[|[(:].{{0,400}};)|\w++\( *+\d++\) *+=.*;)", re.MULTILINE
)
_PRINTED = re.compile(rf"^[ \t]*+{_NAME}[ \t]*+=|array\(|shape=|dtype=\w++", re.MULTILINE)
_ONLY_IN_MATLAB = re.compile(r"[\d.][ \t]++[-+]?\.?\d|[;'^]|\.\.\.|\di\b")


def language_of(text: str, reading: Reading) -> str | None:
    code = _COMMENTS.sub("", text)
    named = SUFFIXES.get(reading.suffix)
    is_script = not _has_loose_numbers(code)
    if named in ("python", "matlab") and is_script and "=" in code:
        return named
    fits = [name for name, signature in _SIGNATURES.items() if signature.search(code)]
    if fits and (named in fits or not _PYTHON.search(code)):
        return named if named in fits else fits[0]
    # Numbers in brackets and no more are a printed list, where a line break starts no row.
    if not is_script or not re.search(r"[^-+.,\d\seij\[\]()]|[\])]\s*+[-+]", _PRINTED.sub("", code)):
        return None
    if _PYTHON.search(code):
        return "python"
    if not _ASSIGNS_A_LIST.search(code):
        return None
    if not _ONLY_IN_MATLAB.search(code) and re.search(r"\]\s*+[*+]|[*+]\s*+\[", code):
        raise InputError(
            "MATLAB and Python read its arithmetic on lists in different ways. "
            f"Say which with {reading.option('format', 'matlab')} or {reading.option('format', 'python')}."
        )
    return "python" if re.search(r"\*\*|<<| for \w++ in ", code) else "matlab"


def _has_loose_numbers(code: str) -> bool:
    """Whether a line outside all brackets starts with a number, as in a list under its settings."""
    depth, continued = 0, False
    for line in code.split("\n"):
        if depth <= 0 and not continued and re.match(r"\s*+[-+]?\.?\d", line):
            return True
        depth += sum(map(line.count, "([{")) - sum(map(line.count, ")]}"))
        continued = "..." in line or line.endswith("\\")
        depth += (line.count('"""') % 2) * (1000 if depth < 500 else -1000)
    return False
