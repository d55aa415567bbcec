"""Symmetric windows, and how a spec names one: ``"hann"`` or ``{ kind = "kaiser", beta = 8 }``."""

from __future__ import annotations

import warnings
from typing import Any, ClassVar, Literal, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tapwright.gen.errors import InputError
from tapwright.gen.spec.choices import Choice
from tapwright.gen.spec.quantities import Decibels

WindowKind = Literal[
    "rectangular",
    "triangular",
    "hann",
    "hamming",
    "blackman",
    "blackman_exact",
    "tukey",
    "kaiser",
    "flat_top",
    "taylor",
    "chebyshev",
]
WINDOWS: tuple[WindowKind, ...] = get_args(WindowKind)

_COSINE_TERMS = {
    "rectangular": (1.0,),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
    "blackman_exact": (7938 / 18608, 9240 / 18608, 1430 / 18608),
}


class Window(Choice):
    """A window's name, or a table of its name and parameters."""

    noun = "window"
    owners: ClassVar[dict[str, tuple[str, ...]]] = {
        "beta": ("kaiser",),
        "alpha": ("tukey",),
        "sidelobe": ("taylor", "chebyshev"),
        "nbar": ("taylor",),
    }

    kind: WindowKind = Field(description="The window's name.")
    beta: float = Field(11.2, ge=0, le=100, description="`kaiser`: larger is wider, with lower sidelobes.")
    alpha: float = Field(0.5, ge=0, le=1, description="`tukey`: the share of the length that tapers.")
    sidelobe: Decibels = Field(
        40.0, ge=14, le=250, description="`taylor`, `chebyshev`: how far the sidelobes lie below the peak."
    )
    nbar: int = Field(6, ge=1, le=100, description="`taylor`: the number of sidelobes at that level.")

    @property
    def label(self) -> str:
        parameters = (
            f"{key} {getattr(self, key):g}" for key, kinds in self.owners.items() if self.kind in kinds
        )
        return ", ".join((self.kind, *parameters))


def window(shape: Window | str, taps: int) -> NDArray[np.float64]:
    """`taps` values, exactly symmetric, with about 1 in the middle. Ends that vanish are exactly zero."""
    shape = Window.model_validate(shape)
    values: NDArray[np.float64] = np.ones(1) if taps == 1 else _values(shape, taps)
    values = (values + values[::-1]) / 2
    if shape.kind not in ("kaiser", "chebyshev"):
        values[np.abs(values) < 1e-15] = 0.0
    if values.sum() <= 0:
        raise InputError(f"a {shape.kind} window of {taps} taps is empty. Use more taps.", "window")
    return values


def _values(shape: Window, taps: int) -> Any:
    position = np.linspace(-1, 1, taps)
    if shape.kind in _COSINE_TERMS:
        terms = _COSINE_TERMS[shape.kind]
        return np.cos(np.pi * np.outer(position, np.arange(len(terms)))) @ np.array(terms)
    if shape.kind == "triangular":
        return 1 - np.abs(position) * (taps - 1) / (taps + taps % 2)  # no tap is spent on a zero end
    if shape.kind == "kaiser":
        return np.kaiser(taps, shape.beta)

    from scipy.signal import windows  # slow to import

    if shape.kind == "tukey":
        return np.asarray(windows.tukey(taps, shape.alpha))
    if shape.kind == "flat_top":
        return np.asarray(windows.flattop(taps))
    if shape.kind == "taylor":
        return np.asarray(windows.taylor(taps, shape.nbar, shape.sidelobe))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy's caution under 45 dB is about spectral analysis
        return np.asarray(windows.chebwin(taps, shape.sidelobe))
