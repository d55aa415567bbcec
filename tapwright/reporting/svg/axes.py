"""The frame that plots and pictures share: scales, ticks, labels and the SVG around them."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

WIDTH, WIDE, HEIGHT = 560, 1160, 330  # a wide drawing spans the report's two columns
FONT = "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif"
INK, GRID, FRAME = "#44505c", "#e6eaee", "#aab3bd"


@dataclass(frozen=True)
class Scale:
    """Maps `low` and `high` of the data to the pixels `start` and `end`."""

    low: float
    high: float
    start: float
    end: float

    def pixels(self, values: Any) -> Any:
        return self.start + (values - self.low) * ((self.end - self.start) / (self.high - self.low))


def ticks(low: float, high: float, most: int, whole: bool = False) -> list[tuple[float, str]]:
    """Round values within a range, with their labels. ``plots.js`` follows the same rule when zoomed."""
    rough = (high - low) / most
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= rough * (1 - 1e-9))
    step = max(step, 1) if whole else step
    places = -math.floor(math.log10(step) + 1e-9)
    largest = max(abs(low), abs(high))

    def label(value: float) -> str:
        if value == 0:
            return "0"
        if 1e-3 <= largest < 1e6:
            return f"{value:.{max(places, 0)}f}"
        mantissa, exponent = f"{value:.{max(math.floor(math.log10(largest)) + places, 0)}e}".split("e")
        return f"{float(mantissa):.12g}e{int(exponent)}"

    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [(count * step, label(count * step).replace("-", "−")) for count in counts]


def widened(low: float, high: float, margin: float = 0.0) -> tuple[float, float]:
    """The range with a margin on each side, and never empty."""
    if high - low <= 1e-12 * max(abs(low), abs(high), 1e-200):
        half = abs(low) * 0.05 or 1.0
        return low - half, high + half
    return low - margin * (high - low), high + margin * (high - low)


def text(x: float, y: float, words: str, anchor: str = "middle", turned: bool = False) -> Markup:
    turn = Markup(' transform="rotate(-90 {:.1f} {:.1f})"').format(x, y) if turned else ""
    return Markup('<text x="{:.1f}" y="{:.1f}" text-anchor="{}"{}>{}</text>').format(
        x, y, anchor, turn, words
    )


def svg(width: float, height: float, title: str, body: list[Markup], data: object = None) -> Markup:
    """A drawing that needs no style sheet, so that it also stands alone or in a notebook."""
    carried = ""
    if data is not None:
        # Without "<" and "&", the JSON is the same text to an HTML and to an XML parser.
        packed = json.dumps(data, separators=(",", ":"), allow_nan=False)
        safe = packed.replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026")
        carried = Markup("<metadata>{}</metadata>").format(Markup(safe))
    return Markup(
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {0:.0f} {1:.0f}" width="{0:.0f}" '
        'height="{1:.0f}" role="img" aria-label="{2}" font-family="{3}" font-size="12.5" fill="{4}">'
        '<rect width="100%" height="100%" fill="#fff"/>{5}{6}</svg>'
    ).format(width, height, title, FONT, INK, carried, Markup("").join(body))


@dataclass(frozen=True)
class Axes:
    x: Scale
    y: Scale
    x_label: str
    y_label: str
    whole_x: bool = False  # the axis counts things, so ticks fall on whole numbers

    @property
    def _x_ticks(self) -> int:
        return round((self.x.end - self.x.start) / 58)

    def grid(self, lines: bool = True) -> Markup:
        x, y = self.x, self.y
        labels, path = [], ""
        for value, label in ticks(x.low, x.high, self._x_ticks, self.whole_x):
            labels.append(text(x.pixels(value), y.start + 17, label))
            path += f"M{x.pixels(value):.1f} {y.start + 4}V{y.end if lines else y.start}"
        for value, label in ticks(y.low, y.high, 8):
            labels.append(text(x.start - 7, y.pixels(value) + 4, label, "end"))
            path += f"M{x.start - 4} {y.pixels(value):.1f}H{x.end if lines else x.start}"
        return Markup('<g class="grid"><path d="{}" stroke="{}"/>{}</g>').format(
            path, GRID if lines else FRAME, Markup("").join(labels)
        )

    def clipped(self, content: list[Markup]) -> Markup:
        """`content` inside the frame. A nested ``svg`` clips without needing a page-wide id."""
        box = (self.x.start, self.y.end, self.x.end - self.x.start, self.y.start - self.y.end)
        return Markup(
            '<svg class="data" x="{0}" y="{1}" width="{2}" height="{3}" viewBox="{0} {1} {2} {3}" '
            'fill="none" stroke-linejoin="round">{4}</svg>'
            '<rect x="{0}" y="{1}" width="{2}" height="{3}" fill="none" stroke="{5}"/>{6}{7}'
        ).format(
            *box,
            Markup("").join(content),
            FRAME,
            text((self.x.start + self.x.end) / 2, self.y.start + 36, self.x_label),
            text(13, (self.y.start + self.y.end) / 2, self.y_label, turned=True),
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "x": [self.x.low, self.x.high, self.x.start, self.x.end],
            "y": [self.y.low, self.y.high, self.y.start, self.y.end],
            "xLabel": self.x_label,
            "yLabel": self.y_label,
            "xTicks": self._x_ticks,
            "wholeX": self.whole_x,
        }
