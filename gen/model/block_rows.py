"""A stage's arithmetic as rows of a block diagram. These are plain data, which the report draws."""

from __future__ import annotations

from dataclasses import dataclass, replace

from tapwright.gen.figures import counted
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Format, OutputFormat, narrowed_bits
from tapwright.gen.fixed.whole import ceil_div


@dataclass(frozen=True)
class Block:
    title: str
    lines: tuple[str, ...]
    output: Format
    lossy: bool = False


@dataclass(frozen=True)
class Row:
    """A line of up to five blocks. `sink` names the signal that leaves it."""

    title: str
    input: Format
    blocks: tuple[Block, ...]
    sink: str = "samples"
    weights: Block | None = None  # feeds the second block from below
    controls: str = ""  # what enters `weights`
    source: str | None = None  # None: the row lies on the signal's way, and takes the last such row's sink


def filter_row(stage: FixedFilter) -> Row:
    """History, products, sum, rounding and limit, with the taps fed in from below."""
    taps, input, output = stage.coefficients, stage.input, stage.output
    fraction = input.fraction_bits + taps.fraction_bits
    product = Format(
        input.bits + taps.bits + (input.complex and taps.format.complex), fraction, output.complex
    )
    total = Format(stage.sum_bits, fraction, output.complex)
    blocks = (
        _samples_block(stage),
        Block("Multiply", ("exact",), replace(product, bits=min(product.bits, total.bits))),
        Block("Sum", ("exact for", "every input"), total),
        *narrowing_blocks(stage.sum_range, stage.shift, output),
    )
    shape = f"{counted(taps.sets, 'set')} of {taps.taps}" if taps.sets > 1 else counted(taps.taps, "tap")
    weights = Block("Coefficients", (shape, "reloadable" if taps.reloadable else "constant"), taps.format)
    controls = ["s_axis_reload"] * taps.reloadable + ["set_select"] * (stage.selectable_sets > 1)
    controls += ["stagger_sync"] * bool(stage.stagger_sets)
    sink = "bins" if stage.core.pulsed else "samples"
    return Row(stage.title, input, blocks, sink, weights, ", ".join(controls))


def narrowing_blocks(sum_range: tuple[int, int], shift: int, output: OutputFormat) -> tuple[Block, Block]:
    """The rounding and the limit that bring an exact sum into `output`."""
    rounded = Format(narrowed_bits(sum_range, shift, output.rounding), output.fraction_bits, output.complex)
    return _round_block(shift, output, rounded), _limit_block(output, reachable=rounded.bits > output.bits)


def _samples_block(stage: FixedFilter) -> Block:
    core, taps = stage.core, stage.coefficients
    change = [f"up {core.interpolate}"] * (core.interpolate > 1) + [f"down {core.decimate}"] * (
        core.decimate > 1
    )
    history = ceil_div(taps.taps, core.interpolate)
    title, *lines = {
        "stream": ("History", counted(history, "sample"), ", ".join(change)),
        "beamformer": ("History", counted(taps.sets, "element"), counted(history, "sample")),
        "range_bins": ("Windows", counted(core.bins, "bin"), f"{core.bin_spacing} apart" * (core.bins > 1)),
        "mti": ("Pulse history", counted(taps.taps, "pulse"), counted(core.bins, "bin")),
    }[core.kind]
    return Block(title, tuple(line for line in lines if line), stage.input)


def _round_block(shift: int, output: OutputFormat, rounded: Format) -> Block:
    if shift <= 0:
        return Block("Round", ("drops nothing",), rounded)
    return Block(
        "Round", (f"drops {counted(shift, 'bit')}", output.rounding.replace("_", " ")), rounded, True
    )


def _limit_block(output: OutputFormat, reachable: bool) -> Block:
    lines = ("sets overflow",) if reachable else ("never reached",)
    return Block(output.overflow.capitalize(), lines, output, reachable)
