"""The mirror symmetries that integer taps can keep exactly."""

from __future__ import annotations

from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Symmetry(StrEnum):
    """How a tap ``h[n]`` follows from its mirror image, ``g = h[N-1-n]``.

    >>> Symmetry.of(np.array([1, 5, 1])).value, Symmetry.of(np.array([1, 0, -1])).value
    ('even', 'odd')
    """

    NONE = "none"
    EVEN = "even"  # g
    ODD = "odd"  # -g
    CONJUGATE = "conjugate"  # g*
    ANTI_CONJUGATE = "anti_conjugate"  # -g*
    REVERSED = "reversed"  # j·g*: Q is I reversed
    ANTI_REVERSED = "anti_reversed"  # -j·g*

    def mirror(self, taps: NDArray[Any]) -> NDArray[Any]:
        """The mirror image along the last axis. Taps that have this symmetry equal theirs."""
        if self is Symmetry.NONE:
            return taps
        factor, conjugated = _MIRRORS[self]
        image: NDArray[Any] = factor * (np.conj(taps) if conjugated else taps)[..., ::-1]
        return image

    def holds(self, taps: NDArray[Any], tolerance: float = 0.0) -> bool:
        """Whether every set has this symmetry, to within `tolerance` of the largest tap."""
        return bool(np.abs(taps - self.mirror(taps)).max() <= tolerance * np.abs(taps).max())

    @staticmethod
    def of(taps: NDArray[Any], tolerance: float = 0.0) -> Symmetry:
        """Find the first symmetry that every set has, or `NONE`."""
        return next((symmetry for symmetry in _MIRRORS if symmetry.holds(taps, tolerance)), Symmetry.NONE)


_MIRRORS: dict[Symmetry, tuple[complex, bool]] = {
    Symmetry.EVEN: (1, False),
    Symmetry.ODD: (-1, False),
    Symmetry.CONJUGATE: (1, True),
    Symmetry.ANTI_CONJUGATE: (-1, True),
    Symmetry.REVERSED: (1j, True),
    Symmetry.ANTI_REVERSED: (-1j, True),
}
