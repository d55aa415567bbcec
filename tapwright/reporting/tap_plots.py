"""The taps and their errors, as plots."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.figures import Curve, Plot
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.formats import to_components
from tapwright.gen.loss.assessment import Overlay

_MOST_STEMS = 160


def tap_plots(taps: Coefficients, stage: str = "") -> tuple[Overlay, Overlay]:
    """The taps beside the float ones, and how far each lies from its float value. Sets lie end to end."""
    words = taps.words.astype(np.float64)
    exact = np.ldexp(to_components(taps.ideal, taps.format.complex), taps.fraction_bits)
    x_label = "Tap" if taps.sets == 1 else f"Tap ({taps.sets} sets of {taps.taps}, end to end)"
    few = taps.sets * taps.taps <= _MOST_STEMS

    def curves(values: NDArray[np.float64], labels: tuple[str, ...]) -> tuple[Curve, ...]:
        flat = values.reshape(-1, len(labels))
        return tuple(
            Curve(label, np.arange(len(flat), dtype=float), flat[:, n]) for n, label in enumerate(labels)
        )

    def values(of: NDArray[np.float64]) -> Plot:
        drawn = curves(
            np.ldexp(of, -taps.fraction_bits), ("real", "imaginary") if taps.format.complex else ("",)
        )
        return Plot(
            "taps", f"{stage} taps" if stage else "Taps", x_label, "Value", drawn, "stem" if few else "points"
        )

    def errors(of: NDArray[np.float64]) -> Plot:
        drawn = curves(of - exact, ("real", "imaginary") if taps.format.complex else ("",))
        title = f"{stage} tap errors" if stage else "Tap errors"
        return Plot("tap_errors", f"{title} against float", x_label, "Error (LSB)", drawn, "points")

    # A tie may be broken either way, and is no sign of a search.
    moved = bool(np.abs(words - exact).max() > 0.5 + 1e-6)
    return (
        Overlay("taps", values(exact) if few else None, None, values(words)),
        Overlay("tap_errors", None, errors(np.rint(exact)) if moved else None, errors(words)),
    )
