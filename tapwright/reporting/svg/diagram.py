"""The block diagram: one row for each stage of a datapath, with the word on every wire."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from markupsafe import Markup

from tapwright.gen.fixed.datapath import Burst, Datapath, FixedFilter
from tapwright.gen.fixed.formats import Format, OutputFormat, shift_right, signed_bits
from tapwright.reporting.svg.axes import INK, svg, text
from tapwright.reporting.wording import counted, q_notation

_WIDTH, _END, _BOX, _HEIGHT, _ROW = 1120, 78, 112, 56, 186


@dataclass(frozen=True)
class _Block:
    title: str
    lines: tuple[str, ...]
    output: Format
    lossy: bool = False


@dataclass(frozen=True)
class _Row:
    """A line of blocks from `source` to `sink`. `weights` feeds the second from below."""

    title: str
    source: str
    input: Format
    blocks: tuple[_Block, ...]
    sink: str
    weights: _Block
    controls: str = ""  # what enters `weights`


def draw_diagram(datapath: Datapath) -> Markup:
    rows = _rows(datapath)
    body = [part for index, row in enumerate(rows) for part in _draw_row(row, index * _ROW)]
    return svg(_WIDTH, len(rows) * _ROW, "Block diagram", body)


def _rows(datapath: Datapath) -> list[_Row]:
    burst = datapath.burst
    rows = [_filter_row(datapath.filter, "Filter", "s_axis", "bins")]
    if burst:
        source = "burst_in" if burst.source == "input" else "s_axis"
        phasor = _filter_row(burst.filter, "Burst phasor", source, "phasor b")
        rows = [phasor, *rows]
        if burst.correct:
            rows.append(_turn_row(burst, datapath.filter.output))
    if datapath.mti:
        rows.append(_filter_row(datapath.mti, "MTI", rows[-1].sink, ""))
    rows[-1] = replace(rows[-1], sink="m_axis")
    return rows if datapath.is_chain else [replace(rows[0], title="")]


def _filter_row(stage: FixedFilter, title: str, source: str, sink: str) -> _Row:
    taps, input, output = stage.coefficients, stage.input, stage.output
    fraction = input.fraction_bits + taps.fraction_bits
    product = Format(
        input.bits + taps.bits + (input.complex and taps.format.complex), fraction, output.complex
    )
    total = Format(stage.sum_bits, fraction, output.complex)
    extremes = shift_right(np.array(stage.sum_range, dtype=object), stage.shift, output.rounding)
    rounded = Format(signed_bits(*extremes), output.fraction_bits, output.complex)
    blocks = (
        _samples_block(stage),
        _Block("Multiply", ("exact",), replace(product, bits=min(product.bits, total.bits))),
        _Block("Sum", ("exact for", "every input"), total),
        _round_block(stage.shift, output, rounded),
        _limit_block(output, reachable=rounded.bits > output.bits),
    )
    shape = f"{counted(taps.sets, 'set')} of {taps.taps}" if taps.sets > 1 else counted(taps.taps, "tap")
    weights = _Block("Coefficients", (shape, "reloadable" if taps.reloadable else "constant"), taps.format)
    controls = ["s_axis_reload"] * taps.reloadable + ["set_select"] * (stage.selectable_sets > 1)
    controls += ["stagger_sync"] * (stage.core.kind == "mti")
    return _Row(title, source, input, blocks, sink, weights, ", ".join(controls))


def _samples_block(stage: FixedFilter) -> _Block:
    core, taps = stage.core, stage.coefficients
    change = [f"up {core.interpolate}"] * (core.interpolate > 1) + [f"down {core.decimate}"] * (
        core.decimate > 1
    )
    history = -(-taps.taps // core.interpolate)
    title, *lines = {
        "stream": ("History", counted(history, "sample"), ", ".join(change)),
        "beamformer": ("History", counted(taps.sets, "element"), counted(history, "sample")),
        "range_bins": ("Windows", counted(core.bins, "bin"), f"{core.bin_spacing} apart" * (core.bins > 1)),
        "mti": ("Pulse history", counted(taps.taps, "pulse"), counted(core.bins, "bin")),
    }[core.kind]
    return _Block(title, tuple(line for line in lines if line), stage.input)


def _round_block(shift: int, output: OutputFormat, rounded: Format) -> _Block:
    if shift <= 0:
        return _Block("Round", ("drops nothing",), rounded)
    return _Block(
        "Round", (f"drops {counted(shift, 'bit')}", output.rounding.replace("_", " ")), rounded, True
    )


def _limit_block(output: OutputFormat, reachable: bool) -> _Block:
    lines = ("sets overflow",) if reachable else ("never reached",)
    return _Block(output.overflow.capitalize(), lines, output, reachable)


def _turn_row(burst: Burst, bins: Format) -> _Row:
    unit = Format(burst.unit_bits + 2, burst.unit_bits, True)
    product = Format(bins.bits + burst.unit_bits + 1, bins.fraction_bits + burst.unit_bits, True)
    output = burst.output
    blocks = (
        _Block("Align", ("with its pulse's", "burst"), bins),
        _Block("Turn", ("exact",), product),
        _Block("Round", (output.rounding.replace("_", " "), output.overflow), output, True),
    )
    weights = _Block("b* / |b|", ("1 if the burst", "is weak"), unit, True)
    return _Row("Phase correction", "bins", bins, blocks, "turned bins", weights, "phasor b")


def _draw_row(row: _Row, top: int) -> list[Markup]:
    gap = (_WIDTH - 2 * _END - 5 * _BOX) / 6
    middle = top + 26 + _HEIGHT / 2
    parts = [_bold(2, top + 16, row.title, "start"), _name(_END - 6, middle, row.source, "end")]
    left, word = float(_END), row.input
    for block in row.blocks:
        parts += [*_wire(left, left + gap, middle, word), *_box(block, left + gap, middle)]
        left, word = left + gap + _BOX, block.output
    parts += [*_wire(left, left + gap, middle, word), _name(left + gap + 6, middle, row.sink, "start")]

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


def _box(block: _Block, left: float, middle: float) -> list[Markup]:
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
