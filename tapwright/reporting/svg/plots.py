"""Draws a chart as SVG that is complete without scripts, and carries the data for ``plots.js``."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from tapwright.gen.fixed.whole import round_up
from tapwright.reporting.svg.axes import HEIGHT, Axes, Scale, svg, text, ticks, widened
from tapwright.reporting.svg.charts import Chart, Pen, Trace

Floats = NDArray[np.float64]

_LEFT, _RIGHT = 70, 22  # margins
_CARRIED_POINTS = 60_000  # in one chart, for zooming
_MOST_MARKERS = 160  # on one curve's stems


def draw_chart(chart: Chart, width: int, interactive: bool) -> Markup:
    legend, top = _legend(chart, width - _RIGHT)
    points = [(np.asarray(trace.curve.x, float), np.asarray(trace.curve.y, float)) for trace in chart.traces]
    all_x, all_y = (_finite([pair[axis] for pair in points]) for axis in (0, 1))
    discrete = any(trace.style != "line" or trace.marked for trace in chart.traces)
    if any(trace.style == "stem" for trace in chart.traces):
        all_y = np.append(all_y, 0)
    x_range = widened(float(all_x.min()), float(all_x.max()), 0.03 * discrete)
    y_range = widened(*chart.y_range) if chart.y_range else widened(all_y.min(), all_y.max(), 0.06)
    left = max(_LEFT, 28 + 8 * max(len(label) for _, label in ticks(*y_range, 8)))
    axes = Axes(
        Scale(*x_range, left, width - _RIGHT),
        Scale(float(y_range[0]), float(y_range[1]), HEIGHT - 44, top),
        chart.x_label,
        chart.y_label,
        whole_x=bool(np.all(all_x == np.round(all_x))) and (discrete or x_range[1] - x_range[0] > 1.5),
    )
    drawn = [_draw_trace(trace, *pair, axes) for trace, pair in zip(chart.traces, points, strict=True)]
    data = None
    if interactive:
        share = min(8192, _CARRIED_POINTS // max(len(points), 1))
        carried = [
            _carried(trace, *thinned(*pair, share)) for trace, pair in zip(chart.traces, points, strict=True)
        ]
        data = axes.to_json() | {"traces": carried}
    return svg(width, HEIGHT, chart.title, [axes.grid(), axes.clipped(drawn), *legend], data)


def thinned(x: Floats, y: Floats, most: int) -> tuple[Floats, Floats]:
    """About `most` of the points: the least and the greatest of each run, so no peak or null is lost."""
    if len(x) <= most:
        return x, y
    run = math.ceil(2 * len(x) / most)
    runs = np.pad(y, (0, round_up(len(y), run) - len(y)), "edge").reshape(-1, run)
    starts = np.arange(len(runs)) * run
    gaps = np.isnan(runs)
    kept = [np.where(gaps, np.inf, runs).argmin(1), np.where(gaps, -np.inf, runs).argmax(1), gaps.argmax(1)]
    if not gaps.any():
        kept.pop()
    indices = np.unique(
        np.minimum(np.concatenate([[0, len(x)], *(starts + each for each in kept)]), len(x) - 1)
    )
    return x[indices], y[indices]


def _finite(parts: list[Floats]) -> Floats:
    joined = np.concatenate([np.empty(0), *parts])
    return joined[np.isfinite(joined)] if np.isfinite(joined).any() else np.zeros(1)


def _draw_trace(trace: Trace, x: Floats, y: Floats, axes: Axes) -> Markup:
    x, y = thinned(x, y, 3 * round(axes.x.end - axes.x.start))
    # Far outside the frame only the direction matters, and renderers dislike huge coordinates.
    across, down = axes.x.pixels(x), np.clip(axes.y.pixels(y), -9999, 9999)
    places = [
        f"{left:.1f} {top:.1f}" if math.isfinite(left + top) else ""
        for left, top in zip(across, down, strict=True)
    ]
    line = dots = ""
    if trace.style == "line":
        line = "".join(
            ("L" if before else "M") + place
            for before, place in zip(["", *places], places, strict=False)
            if place
        )
    elif trace.style == "stem":
        line = "".join(f"M{place}V{np.clip(axes.y.pixels(0), -9999, 9999):.1f}" for place in places if place)
    if trace.marked or (trace.style == "stem" and len(places) <= _MOST_MARKERS):
        dots = "".join(f"M{place}h0" for place in places if place)
    return Markup(
        '<g class="trace" {}><path d="{}"/>'
        '<path d="{}" stroke-width="{:.1f}" stroke-linecap="round" stroke-dasharray="none"/></g>'
    ).format(_stroke(trace.pen), line, dots, _dot_size(trace.pen, len(places)))


def _dot_size(pen: Pen, count: int) -> float:
    size = 6.5 if count <= 40 else 4.2 if count <= 400 else 2.2
    return size * (1.5 if pen.opacity < 1 else 1)


def _stroke(pen: Pen) -> Markup:
    return Markup(
        'stroke="{0.colour}" stroke-width="{0.width}" opacity="{0.opacity}" stroke-dasharray="{0.dash}"'
    ).format(pen)


def _legend(chart: Chart, right: int) -> tuple[list[Markup], int]:
    """The entries, wrapped into lines, and the height that they take."""
    parts, left, line = [], float(_LEFT), 12
    dotted = {entry for trace in chart.traces if trace.style == "points" for entry in trace.entries}
    for label, pen in chart.legend.items():
        sample = "m14 0h0" if label in dotted else "h20"
        pen = replace(pen, width=_dot_size(pen, 1), dash="none") if label in dotted else pen
        width = 28 + 7.2 * len(label)
        if left > _LEFT and left + width > right:
            left, line = _LEFT, line + 17
        parts.append(
            Markup('<g class="entry"><path d="M{:.0f} {}{}" stroke-linecap="round" {}/>{}</g>').format(
                left, line - 4, sample, _stroke(pen), text(left + 25, line, label, "start")
            )
        )
        left += width + 14
    return parts, line + 9


def _carried(trace: Trace, x: Floats, y: Floats) -> dict[str, Any]:
    kept = np.isfinite(x)
    x, y = x[kept], y[kept]
    even = len(x) > 2 and np.allclose(x, np.linspace(x[0], x[-1], len(x)), rtol=0, atol=1e-6 * np.ptp(x))
    return {
        "label": trace.curve.label,
        "entries": trace.entries,
        "style": trace.style,
        "marked": trace.marked,
        "x": {"from": x[0], "to": x[-1]} if even else _short(x, 8),
        "y": _short(y, 6),
    }


def _short(values: Floats, digits: int) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values.tolist()]
