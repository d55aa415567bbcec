"""Draws a map, such as range against Doppler, as SVG around an embedded PNG."""

from __future__ import annotations

import base64
import struct
import zlib

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from tapwright.gen.figures import Picture
from tapwright.reporting.svg.axes import HEIGHT, Axes, Scale, svg, text, ticks, widened

MOST_CELLS = 384  # along one axis
# Lightness rises all the way, so the map still reads when printed in grey.
_COLOURS = [(10, 14, 40), (36, 52, 122), (28, 116, 156), (56, 176, 140), (190, 220, 90), (255, 250, 200)]


def draw_picture(picture: Picture, width: int, interactive: bool) -> Markup:
    finite = picture.values[np.isfinite(picture.values)]
    least, greatest = widened(float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    values = np.nan_to_num(picture.values, nan=least, neginf=least, posinf=greatest)
    values, y_edges = _even_rows(values, picture.y)
    columns, x_edges = _even_rows(values.T, picture.x)
    values = columns.T[::-1]  # an image's first row is its top
    low, high = widened(*(picture.value_range or (least, greatest)))

    axes = Axes(
        Scale(*x_edges, 70, width - 84), Scale(*y_edges, HEIGHT - 44, 12), picture.x_label, picture.y_label
    )
    x, y = axes.x, axes.y
    shades = np.clip((values - low) / (high - low), 0, 1)
    body = [
        axes.grid(lines=False),
        axes.clipped([_image(shades, x.start, x.end - x.start, y)]),
        _image(np.linspace(1, 0, 256)[:, None], x.end + 12, 12, y),
        text(width - 6, (y.start + y.end) / 2, picture.unit, turned=True),
    ]
    bar = Scale(low, high, y.start, y.end)
    body += [text(x.end + 29, bar.pixels(value) + 4, label, "start") for value, label in ticks(low, high, 7)]
    levels = np.round((values - least) / (greatest - least) * 65535).astype("<u2")
    cells = {
        "columns": values.shape[1],
        "rows": values.shape[0],
        "range": [least, greatest],
        "unit": picture.unit,
        "levels": base64.b64encode(levels.tobytes()).decode(),
    }
    return svg(width, HEIGHT, picture.title, body, axes.to_json() | {"cells": cells} if interactive else None)


def _even_rows(
    values: NDArray[np.float64], places: NDArray[np.float64]
) -> tuple[NDArray[np.float64], tuple[float, float]]:
    """Rows at even, rising places, and their outer edges. Thinning keeps each peak."""
    order = np.argsort(places)
    values, places = values[order], places[order]
    half = float(places[-1] - places[0]) / max(len(places) - 1, 1) / 2 or 0.5
    even = np.linspace(places[0], places[-1], len(places))
    values = values[np.round(np.interp(even, places, np.arange(len(places)))).astype(int)]
    if len(values) > MOST_CELLS:
        values = np.maximum.reduceat(values, np.arange(MOST_CELLS) * len(values) // MOST_CELLS)
    return values, (float(places[0]) - half, float(places[-1]) + half)


def _image(shades: NDArray[np.float64], left: float, width: float, y: Scale) -> Markup:
    return Markup(
        '<image x="{}" y="{}" width="{}" height="{}" preserveAspectRatio="none" '
        'style="image-rendering:pixelated" href="data:image/png;base64,{}"/>'
    ).format(left, y.end, width, y.start - y.end, base64.b64encode(_png(shades)).decode())


def _png(shades: NDArray[np.float64]) -> bytes:
    stops = np.linspace(0, 255, len(_COLOURS))
    palette = np.stack([np.interp(np.arange(256), stops, part) for part in zip(*_COLOURS, strict=True)], 1)
    rows = np.pad(np.round(shades * 255).astype(np.uint8), ((0, 0), (1, 0)))  # each starts with filter 0
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", shades.shape[1], shades.shape[0], 8, 3, 0, 0, 0),
        b"PLTE": palette.astype(np.uint8).tobytes(),
        b"IDAT": zlib.compress(rows.tobytes()),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )
