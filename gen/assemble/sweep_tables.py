"""The table and the plots of a word-length sweep's points."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from tapwright.gen.assemble.sweep_points import Point
from tapwright.gen.figures import Curve, Listing, Plot
from tapwright.gen.loss.assessment import Comparison, Requirement
from tapwright.gen.loss.noise import OUTPUT_NOISE_KEYS

RECORDING_SQNR = "recording_sqnr"

_HEADLINES = 3


def has_taps(swept: Sequence[Point]) -> bool:
    """A core of CICs and mixers has none, and so no rounded and optimized variants to tell apart."""
    return any(point.coefficient_bits for point in swept)


def table(
    swept: Sequence[Point], extra: Mapping[str, Sequence[str | float]] | None = None, *, full: bool = False
) -> Listing:
    """One row a point: its headline figures, or with `full` all of them, and then the `extra` columns."""
    chosen = _all_figures(swept) if full else headlines(swept)
    tapped = has_taps(swept)
    columns = [(figure, name) for figure in chosen for name in _variants(figure, tapped)]
    verdicts = {", rounded": "rounded_passed", ", optimized": "passed"} if tapped else {"": "passed"}
    limited = any(point.requirements for point in swept)
    troubled = any(point.problem for point in swept)
    if len({point.taps for point in swept if point.taps}) > 1:
        several = any(
            point.datapath.is_row and point.datapath.filters[1:] for point in swept if point.datapath
        )
        extra = {
            "Taps in all" if several else "Length": [point.taps or "" for point in swept],
            **(extra or {}),
        }
    rows = []
    for index, point in enumerate(swept):
        cells = [
            *[point.coefficient_bits] * tapped,
            point.output_bits,
            *(_value(point, f.key, name) for f, name in columns),
        ]
        row: list[str | float] = ["" if cell is None else cell for cell in cells]
        row += ["yes" if getattr(point, met) else "no" for met in verdicts.values() if limited]
        row += [values[index] for values in (extra or {}).values()]
        rows.append((*row, *[point.problem or ""] * troubled))
    heading = (
        *["Coefficient bits"] * tapped,
        "Output bits",
        *(
            (f.key if full else f.label) + f", {name}" * tapped + f" ({f.unit})" * bool(f.unit)
            for f, name in columns
        ),
        *(f"Limits met{variant}" for variant in verdicts if limited),
        *(extra or {}),
        *["Problem"] * troubled,
    )
    return Listing("Loss against word length", heading, tuple(rows))


def plots(swept: Sequence[Point]) -> list[Plot]:
    """Each headline figure against each width that was swept, with the other width at its greatest."""
    coefficient_widths = {point.coefficient_bits or 0 for point in swept}
    # Full-precision and "auto" outputs follow the coefficients' width, and are then no axis of their own.
    crossed = len(swept) > len(coefficient_widths) or not has_taps(swept)
    drawn = []
    for figure in headlines(swept):
        if len(coefficient_widths) > 1 or not crossed:
            widest = {point.coefficient_bits: point for point in swept}
            drawn.append(_plot(figure, "Coefficient bits", {bits or 0: p for bits, p in widest.items()}))
        if crossed and figure.key in (*OUTPUT_NOISE_KEYS, RECORDING_SQNR):
            along = [point for point in swept if (point.coefficient_bits or 0) == max(coefficient_widths)]
            drawn.append(_plot(figure, "Output bits", {point.output_bits or 0: point for point in along}))
    return [plot for plot in drawn if plot.curves]


def headlines(swept: Sequence[Point]) -> list[Comparison]:
    """Pick the figures to choose a width by: those with limits, the first two that it affects, and SQNR."""
    figures = {figure.key: figure for figure in _all_figures(swept)}
    limited = [_limited_key(held, point) for point in swept for held in point.requirements]
    if any(point.datapath and point.datapath.is_cascade for point in swept):
        # A cascade has many limits. Those that decide the width lead, and those that it cannot affect go.
        missed = Counter(
            _limited_key(held, point) for point in swept for held in point.requirements if not held.passed
        )
        limited = [
            key for key in limited if missed[key] or (key in figures and figures[key].rounded is not None)
        ]
        limited.sort(key=lambda key: -missed[key])

    def moves(figure: Comparison) -> bool:
        values = [_value(point, figure.key, "rounded") for point in swept]
        ideal = figure.ideal or 0.0
        return any(value is not None and abs(value - ideal) > 1e-3 * abs(ideal) for value in values)

    own = [
        key for key, figure in figures.items() if figure.better and figure.ideal is not None and moves(figure)
    ]
    # A figure for each set or band, such as improvement_factor_2, only repeats the worst of them.
    own = [key for key in own if not key.rpartition("_")[2].isdigit()]
    keys = [*limited, *own[: _HEADLINES - 1], "sqnr", RECORDING_SQNR]
    return [figures[key] for key in dict.fromkeys(keys) if key in figures]


def _limited_key(held: Requirement, point: Point) -> str:
    """The key of the figure that a limit applies to. A band's limit maps to the worst over all bands."""
    key = held.key.rpartition(".")[2]
    key = {"ripple": "passband_ripple", "attenuation": "stopband_attenuation"}.get(key, key)
    stage = re.match(r"stage\[(\d+)]", held.key)
    own = [f"{kind}{stage[1]}_{key}" for kind in ("fir", "mixer")] if stage else []
    return next((figure.key for figure in point.figures if figure.key in own), key)


def _all_figures(swept: Sequence[Point]) -> list[Comparison]:
    return list({figure.key: figure for point in reversed(swept) for figure in point.figures}.values())


def _variants(figure: Comparison, tapped: bool) -> list[str]:
    present = {"float": figure.ideal, "rounded": figure.rounded, "optimized": figure.fixed}
    return [name for name, value in present.items() if value is not None] if tapped else ["fixed"]


def _value(point: Point, key: str, variant: str) -> float | None:
    figure = next((figure for figure in point.figures if figure.key == key), None)
    if figure is None:
        return None
    return {"float": figure.ideal, "rounded": figure.rounded}.get(variant, figure.fixed)


def _plot(figure: Comparison, axis: str, along: Mapping[int, Point]) -> Plot:
    curves = []
    for name in _variants(figure, has_taps(list(along.values()))):
        x = np.array(list(along), np.float64)
        y = np.array([_value(point, figure.key, name) for point in along.values()], np.float64)
        if (finite := np.isfinite(y)).any():
            curves.append(Curve(name, x[finite], y[finite]))
    ends = np.array([min(along), max(along)], np.float64)
    stated = {
        held.limit for p in along.values() for held in p.requirements if _limited_key(held, p) == figure.key
    }
    masks = tuple(Curve("limit", ends, np.full(2, limit)) for limit in stated)
    key = figure.key if axis == "Coefficient bits" else f"{figure.key}_by_output"
    y_label = f"{figure.label} ({figure.unit})" if figure.unit else figure.label
    return Plot(key, f"{figure.label} against {axis.lower()}", axis, y_label, tuple(curves), masks=masks)
