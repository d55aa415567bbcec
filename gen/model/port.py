"""One Verilog port, with what a bench needs to know of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from tapwright.gen.fixed.formats import Format

Direction = Literal["input", "output"]
Role = Literal[
    "drive",  # an input that moves things on: the clock, the reset, a valid or a ready
    "answer",  # the core's own valid or ready
    "beat",  # read with an input beat
    "load",  # read with a tap
    "result",  # given with an output beat
    "error",  # high for one clock for each thing that went wrong
    "status_valid",  # high for one clock when the status is new
    "status",  # given once a pulse
    "request",  # an input of the register bus
    "response",  # an output of it
]


@dataclass(frozen=True)
class Port:
    name: str
    role: Role
    meaning: str
    bits: int = 1
    word: Format | None = None  # where the port holds words, each padded to whole bytes
    # A user's own RTL may leave out all the ports that share this text, which says what then goes unchecked.
    optional: str | None = None

    @staticmethod
    def of_words(name: str, role: Role, word: Format, count: int = 1) -> Port:
        words = count * word.components
        meaning = f"{word.bits}-bit words with {word.fraction_bits} fraction bits"
        if word.is_pdm:
            meaning = "PDM in bit 0 of a byte: 1 is +1 and 0 is -1"
        if words > 1 or word.padded_bits > word.bits:
            meaning += f", {words} of {word.padded_bits} bits"
        return Port(name, role, meaning + ", I below Q" * word.complex, words * word.padded_bits, word)

    @property
    def words(self) -> int:
        """How many the port holds, counting I and Q apart. Any other port counts as one."""
        return self.bits // self.word.padded_bits if self.word else 1

    @property
    def direction(self) -> Direction:
        return "input" if self.role in ("drive", "beat", "load", "request") else "output"

    def to_json(self) -> dict[str, Any]:
        return {"name": self.name, "direction": self.direction, "bits": self.bits, "meaning": self.meaning}
