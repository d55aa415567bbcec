"""Users' files as bytes and as text: the one place that opens them and works out their encoding."""

from __future__ import annotations

import codecs
import difflib
import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from tapwright.gen import limits
from tapwright.gen.errors import InputError, located

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 4096
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
# Line ends of other systems, marks left inside by joining files, and DOS's end-of-file sign.
_LAYOUT = str.maketrans(dict.fromkeys("\r\x85\u2028\u2029", "\n") | dict.fromkeys("\ufeff\x1a", None))
_PUNCTUATION = str.maketrans(
    {chr(wide): chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width ASCII
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000\f\v", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", None)
    | dict.fromkeys("“”„«»", '"')
    | dict.fromkeys("‘’‚", "'")
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Numbers and keywords are ASCII in every code page, so a wrong guess can spoil only a comment. The
# exceptions, µ and °, are the same bytes in all the Western and Central European Windows pages.
_LEGACY = "tapwright_windows_1252"
codecs.register_error(_LEGACY, _as_windows_1252)


def open_bytes(path: Path) -> IO[bytes]:
    """The file, open for reading, or an error that says why not."""
    try:
        if path.is_dir():
            raise InputError("this is a folder. Name a file.", file=path)
        if path.exists() and not path.is_file():
            raise InputError("this is a pipe or a device. Save it as a file first.", file=path)
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(f"no such file.{similar_file(path)}", file=path) from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}.", file=path) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{str(path)!r} is not a file name.") from None


def similar_file(path: Path) -> str:
    """A sentence that suggests a neighbour of a missing file, or nothing."""
    with suppress(OSError, ValueError):
        names = {entry.name.casefold(): entry.name for entry in path.parent.iterdir()}
        for close in difflib.get_close_matches(path.name.casefold(), names, n=1, cutoff=0.8):
            return f" Did you mean {names[close]!r}?"
    return ""


def read_bytes(path: Path, limit: int = limits.MAX_TABLE_FILE_BYTES) -> bytes:
    with open_bytes(path) as file:
        data = file.read() if path.stat().st_size <= limit else None
    if data is None:
        raise InputError(f"larger than the limit of {limit >> 20} MiB for this kind of file.", file=path)
    if not data:
        raise InputError("the file is empty.", file=path)
    return data


def read_text(path: Path, limit: int = limits.MAX_TABLE_FILE_BYTES) -> str:
    with located(file=path):
        return decode(read_bytes(path, limit))


def decode(data: bytes) -> str:
    """Text with ``\\n`` line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    with _whole_characters():
        return _tidy(_decoder(data[:_SNIFFED_BYTES]).decode(data, final=True))


def decode_blocks(file: IO[bytes], block_bytes: int = 1 << 19) -> Iterator[str]:
    """Decode a file that is too large to hold, in pieces that each end with a whole line."""
    data = file.read(max(block_bytes, _SNIFFED_BYTES))
    decoder, rest = _decoder(data[:_SNIFFED_BYTES]), ""
    with _whole_characters():
        while data:
            text = rest + decoder.decode(data)
            # A last "\r" may be the first half of "\r\n".
            end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
            rest = text[end:]
            if len(rest) > limits.MAX_TABLE_FILE_BYTES:
                raise InputError("a line is too long to read. Put one sample on each line.")
            if end:
                yield _tidy(text[:end])
            data = file.read(block_bytes)
        if rest := rest + decoder.decode(b"", final=True):
            yield _tidy(rest)


def plain_punctuation(text: str) -> str:
    """ASCII in place of the minus signs, quotes and spaces that word processors and input methods type."""
    return text if text.isascii() else text.translate(_PUNCTUATION)


def _decoder(head: bytes) -> codecs.IncrementalDecoder:
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and len(head) > 1:
        # Unmarked UTF-16: mostly ASCII, so every other byte is zero.
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 40:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    return codecs.getincrementaldecoder(encoding or "utf-8")("strict" if encoding else _LEGACY)


@contextmanager
def _whole_characters() -> Iterator[None]:
    try:
        yield
    except UnicodeError:
        raise InputError("not text, or UTF-16 text that is damaged. Save it again as UTF-8.") from None


def _tidy(text: str) -> str:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").translate(_LAYOUT)
    if control := _CONTROL.search(text):
        raise InputError(
            f"not a text file: it holds the byte 0x{ord(control[0]):02x}. "
            "Save a spreadsheet as CSV, and a document as plain text."
        )
    return text


def parse_json(text: str, table: Callable[[list[tuple[str, Any]]], Any] = dict) -> Any:
    """Parse JSON. `table` makes each object from its keys and values."""
    try:
        return json.loads(text, object_pairs_hook=table)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"damaged, or not JSON: {error.msg.lower()}.", f"line {error.lineno}") from None
    except (RecursionError, ValueError):
        raise InputError("damaged JSON: it is nested too deeply, or a number has too many digits.") from None
