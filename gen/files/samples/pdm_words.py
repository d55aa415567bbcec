"""A recording as the input of a core that takes one-bit PDM."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.errors import InputError
from tapwright.gen.files.samples.input_words import InputWords
from tapwright.gen.fixed.formats import Words


class PdmWords(InputWords):
    """Takes one number for each bit: 0 and 1, booleans, or −1 and +1. Nothing is scaled or clipped."""

    _low: float | None = None  # how this recording writes −1, once that has been seen

    def blocks(self, unrounded: bool = False) -> Iterator[Words]:
        for words in super().blocks(unrounded):
            self.bits_used = 1
            yield words

    def fitting_scale(self, excess: float = 0.0) -> None:
        """No scale can change a bit."""

    def _check_components(self) -> None:
        if self.format.complex and not self._is_iq:
            raise InputError(
                "the samples are real, and the core takes I/Q. A PDM input has no 0 to put in Q."
            )
        if self._is_iq:
            super()._check_components()

    def _choose_scale(self, stated: float | None) -> float:
        if stated not in (None, 1):
            raise InputError("the core takes one-bit PDM, which cannot be scaled. Remove it.", "--scale")
        self.notes.append("The samples were taken as PDM bits: 1 stands for +1, and 0 or −1 for −1.")
        return 1.0

    def _components(self, values: NDArray[Any]) -> NDArray[Any]:
        if self._kind == "c":
            values = np.stack([values.real, values.imag], axis=-1)
        high = values == 1
        if len(low := values[~high].astype(np.float64)):
            self._low = low[0] if self._low is None else self._low
            if len(odd := low[(low != 0) & (low != -1)]):
                raise InputError(
                    f"a sample is {odd[0]:g}, and the core takes one-bit PDM: all 0 or 1, or all −1 or +1. "
                    "Unpack bytes with numpy.unpackbits, and put PCM through a sigma-delta modulator."
                )
            if (low != self._low).any():
                raise InputError(
                    "the samples hold both 0 and −1, and the core takes one-bit PDM: all 0 or 1, or all "
                    "−1 or +1."
                )
        return np.where(high, 1, -1)
