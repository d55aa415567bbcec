"""Verilog held by value, so that a job or a cache key needs no access to the user's files."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from tapwright.gen.errors import InputError

# Port name to its direction and width.
ModulePorts = dict[str, tuple[str, int]]


@dataclass(frozen=True)
class Sources:
    """Files by name. Those that are not ``.v`` or ``.sv`` are there to be included or read."""

    files: tuple[tuple[str, bytes], ...]
    top: str

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_$]*", self.top):
            raise InputError(f"{self.top!r} is not the name of a Verilog module.", "top")

    @staticmethod
    def read(paths: Iterable[Path], top: str) -> Sources:
        files: dict[str, bytes] = {}
        for path in map(Path, paths):
            try:
                text = path.read_bytes()
            except OSError as error:
                raise InputError(f"cannot read the Verilog: {error.strerror}.", file=path) from None
            if files.setdefault(path.name, text) != text:
                raise InputError("another source has the same file name. Rename one.", file=path)
        sources = Sources(tuple(files.items()), top)
        if not sources.compiled:
            raise InputError("no source is Verilog. Give at least one .v or .sv file.", file=", ".join(files))
        return sources

    @staticmethod
    def of(verilog: str | Path, top: str) -> Sources:
        """From a file, or from the text itself."""
        if isinstance(verilog, str):
            return Sources(((f"{top}.v", verilog.encode()),), top)
        return Sources.read([verilog], top)

    @property
    def compiled(self) -> list[str]:
        return [f"./{name}" for name, _ in self.files if name.endswith((".v", ".sv"))]

    @property
    def holding_top(self) -> str:
        """The name of the file that declares the top module."""
        declared = re.compile(rb"\bmodule\s+\\?" + re.escape(self.top.encode()) + rb"\b")
        return next((name for name, text in self.files if declared.search(text)), self.files[0][0])

    @property
    def sha256(self) -> str:
        return hashlib.sha256(b"".join(text for _, text in self.files)).hexdigest()

    def ingredients(self) -> Iterator[str | bytes]:
        yield self.top
        for file in self.files:
            yield from file

    def under(self, top: str, text: str) -> Sources:
        """These sources, below a new top module."""
        return Sources(((f"{top}.v", text.encode()), *self.files), top)

    def write(self, folder: Path) -> Path:
        folder.mkdir(exist_ok=True)
        for name, text in self.files:
            (folder / name).write_bytes(text.removeprefix(b"\xef\xbb\xbf"))
        return folder

    def refusal(self, simulator: str, printed: str) -> InputError:
        """The error for sources that `simulator` would not compile."""
        lines = [line[:200] for line in printed.replace("./", "").splitlines() if line.strip()]
        lines = [
            line for line in lines if not re.search(r"See the manual|Exiting due to|For error desc", line)
        ]
        place = re.search(r"([^\s:][^:\n]*\.s?vh?):(\d+)", "\n".join(lines))
        return InputError(
            f"{simulator} cannot compile module {self.top}:\n" + "\n".join(lines[:8]),
            f"line {place[2]}" if place else None,
            place[1] if place else self.files[-1][0],
        )
