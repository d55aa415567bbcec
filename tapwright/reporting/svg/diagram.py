"""The block diagram: one row for each stage of a datapath, with the word on every wire."""

from __future__ import annotations

from dataclasses import replace

from markupsafe import Markup

from tapwright.gen.figures import counted
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format
from tapwright.gen.model.block_rows import Block, Row
from tapwright.gen.model.kinds import model_of
from tapwright.reporting.svg.axes import INK, svg, text
from tapwright.reporting.wording import q_notation

_WIDTH, _END, _BOX, _HEIGHT, _ROW = 1120, 78, 112, 56, 186


def draw_diagram(datapath: Datapath) -> Markup:
    rows = _rows(datapath)
    body = [part for index, row in enumerate(rows) for part in _draw_row(row, index * _ROW)]
    return svg(_WIDTH, len(rows) * _ROW, "Block diagram", body)


def _rows(datapath: Datapath) -> list[Row]:
    """Order the rows: first those that only measure, then the signal's path from input to output."""
    rows = [row for stage in datapath.stages for row in model_of(stage).rows()]
    beside, in_line = [row for row in rows if row.source], [row for row in rows if not row.source]
    joints = ["s_axis", *(row.sink for row in in_line[:-1]), "m_axis"]
    rows = beside + [replace(row, source=joints[n], sink=joints[n + 1]) for n, row in enumerate(in_line)]
    return rows if len(rows) > 1 else [replace(rows[0], title="")]


def _draw_row(row: Row, top: int) -> list[Markup]:
    gap = (_WIDTH - 2 * _END - 5 * _BOX) / 6
    middle = top + 26 + _HEIGHT / 2
    parts = [_bold(2, top + 16, row.title, "start"), _name(_END - 6, middle, row.source or "", "end")]
    left, word = float(_END), row.input
    for block in row.blocks:
        parts += [*_wire(left, left + gap, middle, word), *_box(block, left + gap, middle)]
        left, word = left + gap + _BOX, block.output
    parts += [*_wire(left, left + gap, middle, word), _name(left + gap + 6, middle, row.sink, "start")]

    if row.weights is None:
        return parts
    left, below = _END + 2 * gap + _BOX, middle + _HEIGHT + 38
    centre, tip = left + _BOX / 2, middle + _HEIGHT / 2
    label = f"{_width(row.weights.output)}, {q_notation(row.weights.output)}"
    parts += [
        *_box(row.weights, left, below),
        _line(f"M{centre} {tip + 38}V{tip + 1}m-4 7l4 -7l4 7"),
        text(centre + 10, tip + 25, label, "start"),
    ]
    if row.controls:
        parts += [_arrow(left - 40, left, below), _name(left - 46, below, row.controls, "end")]
    return parts


def _width(word: Format) -> str:
    return f"2 × {word.bits}" if word.complex else counted(word.bits, "bit")


def _wire(start: float, end: float, y: float, word: Format) -> list[Markup]:
    centre = (start + end) / 2 - 2
    return [_arrow(start, end, y), _bold(centre, y - 8, _width(word)), text(centre, y + 17, q_notation(word))]


def _box(block: Block, left: float, middle: float) -> list[Markup]:
    fill, stroke = ("#fff4e2", "#c77a12") if block.lossy else ("#eef4fb", "#5b86b8")
    shape = Markup('<rect x="{:.1f}" y="{}" width="{}" height="{}" rx="5" fill="{}" stroke="{}"/>').format(
        left, middle - _HEIGHT / 2, _BOX, _HEIGHT, fill, stroke
    )
    centre, first = left + _BOX / 2, middle + 4.5 - 7.5 * len(block.lines)
    lines = [text(centre, first + 15 * (index + 1), line) for index, line in enumerate(block.lines)]
    return [shape, _bold(centre, first, block.title), *lines]


def _arrow(start: float, end: float, y: float) -> Markup:
    return _line(f"M{start:.1f} {y}H{end - 1:.1f}m-7 -4l7 4l-7 4")


def _line(path: str) -> Markup:
    return Markup('<path d="{}" fill="none" stroke="{}" stroke-width="1.3"/>').format(path, INK)


def _bold(x: float, y: float, words: str, anchor: str = "middle") -> Markup:
    return Markup('<g font-weight="600" fill="#17212b">{}</g>').format(text(x, y, words, anchor))


def _name(x: float, y: float, words: str, anchor: str) -> Markup:
    return Markup('<g font-style="italic">{}</g>').format(text(x, y + 4, words, anchor))
