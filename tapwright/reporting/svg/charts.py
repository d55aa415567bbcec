"""Decides how curves look: which colour and stroke each gets, and what the legend says."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from tapwright.gen.figures import Curve, Plot
from tapwright.gen.loss.assessment import Overlay

# Told apart with the common kinds of colour blindness too.
PALETTE = ("#1463b8", "#e07b00", "#13896b", "#b4458f", "#6a51c4", "#8a6d1d", "#3aa6d9", "#55606b")
_NEUTRAL = "#55606b"
_MOST_MARKED = 24


@dataclass(frozen=True)
class Pen:
    colour: str
    width: float = 1.3
    opacity: float = 1.0
    dash: str = "none"


@dataclass(frozen=True, eq=False)
class Trace:
    """One curve of a chart, and how it is drawn."""

    curve: Curve
    pen: Pen
    style: Literal["line", "stem", "points"]
    entries: tuple[str, ...]  # of the legend; hiding any of them hides the trace

    @property
    def marked(self) -> bool:
        """Whether each point has a dot: a line through a few points would hide where they are."""
        few = len(self.curve.x) <= _MOST_MARKED and self.pen is not _LIMIT and self.pen.opacity == 1
        return self.style == "points" or few


@dataclass(frozen=True, eq=False)
class Chart:
    """A plot that is ready to draw: every curve has its pen, and the legend is decided."""

    title: str
    x_label: str
    y_label: str
    traces: tuple[Trace, ...]
    legend: Mapping[str, Pen]
    y_range: tuple[float, float] | None = None


# Float is a broad pale band, so that it still shows where the fixed curve lies exactly on it.
_PENS = {
    "float": Pen(_NEUTRAL, 3.6, 0.35),
    "rounded": Pen(PALETTE[1], 1.1),
    "optimized": Pen(PALETTE[0]),
    "fixed": Pen(PALETTE[0]),
    "verilog": Pen(PALETTE[0]),
}
_LIMIT = Pen("#c62828", 1.3, dash="6 3")


def overlay_chart(overlay: Overlay) -> Chart:
    """Float, rounded and final weights on one pair of axes."""
    final = "optimized" if overlay.rounded else "fixed"
    variants = {"float": overlay.ideal, "rounded": overlay.rounded, final: overlay.fixed}
    drawn = {name: plot for name, plot in variants.items() if plot}
    if len(drawn) == 1:
        return plot_chart(overlay.fixed)
    labels = [curve.label for curve in overlay.fixed.curves]
    # Colour tells a few curves apart, and the stroke their variants. Otherwise colour marks the variant.
    by_label = 1 < len(labels) <= 4
    pens = {name: _PENS[name] for name in drawn}
    colours = dict(zip(labels, PALETTE, strict=False)) if by_label else {}
    if by_label:
        pens = {
            name: replace(pen, colour=_NEUTRAL, dash="2 3" if name == "rounded" else "none")
            for name, pen in pens.items()
        }
    traces = [
        Trace(
            replace(curve, label=f"{curve.label}, {name}" if len(labels) > 1 else name),
            replace(pens[name], colour=colours.get(curve.label, pens[name].colour)),
            plot.style,
            (name, curve.label),
        )
        for name, plot in drawn.items()
        for curve in plot.curves
    ]
    return _chart(overlay.fixed, traces, {label: Pen(colour, 2) for label, colour in colours.items()} | pens)


def plot_chart(plot: Plot) -> Chart:
    """One plot as it stands. Curves named after a variant look as that variant does elsewhere."""
    labels = [curve.label for curve in plot.curves]
    known = {label: _PENS[label.lower()] for label in labels if label.lower() in _PENS}
    spare = [colour for colour in PALETTE if colour not in {pen.colour for pen in known.values()}]
    others = [label for label in labels if label not in known]
    pens = known | {label: Pen(spare[index % len(spare)]) for index, label in enumerate(others)}
    # Broad strokes go underneath.
    curves = sorted(plot.curves, key=lambda curve: -pens[curve.label].width)
    traces = [Trace(curve, pens[curve.label], plot.style, (curve.label,)) for curve in curves]
    return _chart(plot, traces, pens if 1 < len(pens) <= len(PALETTE) else {})


def _chart(plot: Plot, traces: list[Trace], legend: dict[str, Pen]) -> Chart:
    masks = [Trace(mask, _LIMIT, "line", (mask.label,)) for mask in plot.masks]
    names = {mask.label for mask in plot.masks}
    if len(names) > 3:
        masks, names = [replace(mask, entries=("limits",)) for mask in masks], {"limits"}
    legend = legend | {name: _LIMIT for name in sorted(names) if name}
    return Chart(plot.title, plot.x_label, plot.y_label, (*traces, *masks), legend, plot.y_range)
