"""Finds the format and the samples among a WAV file's chunks, and accounts for every byte after them.

Recorders write a data chunk for each buffer, or stop before they have put the true size into the header.
"""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

from tapwright.gen.errors import InputError

SIGNATURES = (b"RIFF", b"RF64", b"BW64")
UNKNOWN_SIZE = 0xFFFFFFFF  # from a recorder that could not seek back, and in RF64
MOST_OTHER_CHUNKS = 10_000  # in a row, with no samples between them

_NAME = re.compile(rb"[A-Za-z0-9_][ -~]{3}")
_METADATA = {b"LIST", b"id3 ", b"ID3 ", b"cue ", b"bext", b"iXML", b"axml", b"auxi", b"smpl", b"JUNK"}
_TAGS = (b"ID3", b"TAG", b"APETAGEX")  # that music players put after the last chunk


class Span(NamedTuple):
    start: int
    size: int


class Chunks:
    """One walk through the file. `format` and `warnings` are whole once `samples` has ended."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.end = file, file.seek(0, io.SEEK_END)
        self.format = b""
        self.warnings: list[str] = []
        self._known = set(_METADATA)
        self._long_size: int | None = None

    def samples(self) -> Iterator[Span]:
        """The stretches of the file that hold samples."""
        found, position = self._next_data(0)
        count = 0
        while found:
            start, promised = position + 8, self._header(position)[1]
            if promised == UNKNOWN_SIZE and self._long_size is not None:
                promised = self._long_size
            elif promised == UNKNOWN_SIZE:
                promised = self.end - start
            if (missing := start + promised - self.end) > 0:
                self.warnings.append(f"The file is cut short: its header promises {missing} more bytes.")
                promised -= missing
            after = self._after(start, promised)
            found, position = self._next_data(after)
            count += 1
            if not found and position < self.end:
                promised += self._leftover(start + promised, after, position, count)
            yield Span(start, promised)

    def _leftover(self, data_end: int, after: int, position: int, count: int) -> int:
        """Explain the bytes from `position` on, which are no chunk. Return how many more are samples."""
        spare = self.end - position
        if self._read(position, 8).startswith(_TAGS):
            return 0
        if count == 1 and self._header(after)[0] not in self._known:
            self.warnings.append(
                f"The header was never finished: it leaves out the last {self.end - data_end} bytes, "
                "which are no chunk. They were read as samples."
            )
            return self.end - data_end
        # A recorder may stop within a chunk that it began, and a copy may be padded with zeros.
        padding = spare < 1 << 16 and not self._read(position, spare).strip(b"\0")
        if spare >= 8 and not padding and self._header(position)[0] not in self._known:
            raise InputError(
                "the WAV file is damaged: no chunk starts here, and samples may follow. "
                "Cut the file off at this byte to read those before it.",
                f"byte {position}",
            )
        self.warnings.append(f"The last {spare} bytes are no whole chunk, and were left out.")
        return 0

    def _next_data(self, position: int) -> tuple[bool, int]:
        """Pass over other chunks. Return whether a data chunk comes next, and where the walk stopped."""
        passed: set[bytes] = set()
        for _ in range(MOST_OTHER_CHUNKS):
            name, size = self._header(position)
            if name == b"data":
                self._known |= passed
                return True, position
            # A second signature is where two files were joined.
            if name in SIGNATURES and self._read(position + 8, 4) == b"WAVE":
                position += 12
                continue
            if not _NAME.fullmatch(name) or position + 8 + size > self.end:
                return False, position
            if name == b"ds64" and size >= 16:
                self._long_size = int.from_bytes(self._read(position + 16, 8), "little")
            if name == b"fmt ":
                fields = self._read(position + 8, min(size, 26))
                if self.format and fields != self.format:
                    raise InputError("the format of the samples changes here.", f"byte {position}")
                self.format = fields
            passed.add(name)
            position = self._after(position + 8, size)
        raise InputError(f"past the limit of {MOST_OTHER_CHUNKS} chunks in a row without samples.")

    def _after(self, start: int, size: int) -> int:
        """Where the next chunk starts. A byte should pad an odd size, but some writers leave it out."""
        end = start + size
        if size % 2 and self._header(end)[0] not in (b"data", b"fmt ", *self._known):
            end += 1
        return end

    def _header(self, position: int) -> tuple[bytes, int]:
        header = self._read(position, 8)
        return struct.unpack("<4sI", header) if len(header) == 8 else (b"", 0)

    def _read(self, position: int, count: int) -> bytes:
        self.file.seek(position)
        return self.file.read(count)
