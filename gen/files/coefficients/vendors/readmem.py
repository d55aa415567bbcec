"""Bare lists of hex or binary words: ``$readmemh``, ``$readmemb`` and Xilinx's ``.mif``."""

from __future__ import annotations

import re

from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.coefficients.tap_file import RADIX_NAMES, Reading, Taps, word_digits
from tapwright.gen.files.coefficients.vendors.intel import filled
from tapwright.gen.files.parsing.numerals import Token, check_count, parse_number, tokens, without_comments

_MEMORY_SUFFIXES = (".hex", ".mem", ".vmem", ".memh", ".mif")
_SIZED = re.compile(r"(\d{1,3})'[sS]?([hHbB])(\w+)")


def word_radix(text: str, reading: Reading) -> int | None:
    """Return the radix if the text is a list of words such as hex ones, or None if it should be decimal."""
    if reading.radix:
        return None if reading.radix == 10 else reading.radix
    if reading.stamped.get("radix") in (2, 16):
        return reading.stamped["radix"]
    pieces = _code(text).replace(",", " ").lower().split()
    words = [piece.replace("_", "") for piece in pieces if not piece.startswith("@")]
    if not words:
        return None
    if sized := _SIZED.fullmatch(words[0]):
        return 16 if sized[2] == "h" else 2
    if all(word.startswith("0b") for word in words) and max(map(len, words)) > 4:
        return 2
    if words[0].startswith("0x") and len(words[0]) > 2:
        return 16
    in_memory_file = reading.suffix in _MEMORY_SUFFIXES or len(words) < len(pieces)
    # One spoilt word must give an error on its line, not a change of format.
    hexadecimal = [word for word in words if re.fullmatch("[0-9a-f]+", word)]
    lettered = [word for word in hexadecimal if parse_number(word) is None]
    if len(hexadecimal) < len(words) and (
        (len(lettered) < 2 and not in_memory_file) or len(hexadecimal) < 0.8 * len(words)
    ):
        return None
    widths = {len(word) for word in hexadecimal}
    padded = any(len(word) > 1 and word[0] == "0" for word in hexadecimal)
    binary = sum(not word.strip("01") for word in hexadecimal)
    if binary == len(hexadecimal) or (binary > 0.8 * len(words) and max(widths) > 8):
        if reading.suffix in (".mif", ".bin", ".memb") or max(widths) > (
            8 if reading.suffix == ".hex" else 7
        ):
            return 2
        if padded and len(widths) == 1 and "," not in text and reading.suffix != ".hex":
            return 2
    if in_memory_file:
        decimal = not lettered and any(re.fullmatch(r"-\d+|-?\d*\.\d\S*", word) for word in words)
        return None if decimal else 16
    if lettered and (lettered != words[:1] or len(widths) == 1 < len(words[0]) or not words[0].isalpha()):
        heading = lettered == words[: len(lettered)] and all(len(word) == 1 for word in lettered)
        return None if heading else 16
    if padded and "," not in text:
        example = next(word for word in hexadecimal if len(word) > 1 and word[0] == "0")
        raise InputError(
            f"words such as {shown(example)} may be hex or decimal. "
            f"Say which with {reading.option('radix', 16)} or {reading.option('radix', 10)}."
        )
    return None


def read_words(text: str, reading: Reading, radix: int) -> Taps:
    pieces: list[Token] = []
    addresses: list[int] = []
    address, declared = 0, None
    listed = list(tokens(_code(text)))
    _check_first(listed, reading)
    _check_prefixes([piece for piece in listed if piece.text.strip("0") and piece.text[0] != "@"], reading)
    for piece in listed:
        if piece.text.startswith("@"):
            if not re.fullmatch("@[0-9a-fA-F_]*[0-9a-fA-F]", piece.text):
                raise piece.fault("is not an address, which is @ and hex digits.")
            address = int(piece.text[1:].replace("_", ""), 16)
            continue
        if sized := _SIZED.fullmatch(piece.text):
            if {"h": 16, "b": 2}[sized[2].lower()] != radix:
                raise piece.fault(f"is not a {RADIX_NAMES[radix]} word, as the others are.")
            piece, declared = Token(sized[3], piece.line), max(declared or 0, int(sized[1]))
        pieces.append(piece)
        addresses.append(address)
        address += 1
    if not pieces:
        raise InputError("there are no words in the file.")
    words, bits = reading.words(pieces, radix, declared)
    check_count(max(addresses) + 1, "words up to the last address")
    return Taps.of([filled(dict(zip(addresses, words, strict=True)), 0, max(addresses) + 1, reading)], bits)


def write_readmem(taps: Taps, radix: int) -> str:
    comment = taps.comment("//").replace("\n", f" radix={radix}\n", 1)
    return comment + "".join(f"{word}\n" for word in word_digits(taps, radix))


def write_xilinx_mif(taps: Taps) -> str:
    return "".join(f"{word}\n" for word in word_digits(taps, 2))


def _check_first(words: list[Token], reading: Reading) -> None:
    """Above words that are padded to one width, a short ``b`` or ``dec`` is more likely a heading."""
    widths = {len(word.text) for word in words[1:]}
    padded = len(widths) == 1 and any(word.text[0] == "0" for word in words[1:])
    if padded and words[0].text.isalpha() and len(words[0].text) < min(widths) and not reading.lines:
        raise words[0].fault(f"may be a heading or a word. Choose the words with {reading.option('lines')}.")


def _check_prefixes(words: list[Token], reading: Reading) -> None:
    """Beside ``0x1f``, a bare ``20`` may be meant as decimal."""
    marked = [bool(re.match(r"0[xX]|\d+'", word.text)) for word in words]
    for word, has_mark in zip(words, marked, strict=True) if any(marked) and not reading.radix else ():
        if not has_mark and re.fullmatch(r"\d\d+", word.text):
            raise word.fault(
                f"has no prefix, as other words have. Add one, or set {reading.option('radix')}."
            )


def _code(text: str) -> str:
    return without_comments(text, line=r"//|#(?![A-Z/0]+[!?]|N/A)|--\s|```", block=("/*", "*/"))
