"""What a report says of the words themselves: their formats, their ranges, and whether a sum can overflow."""

from __future__ import annotations

import math

from fxpmath import Fxp

from tapwright.gen.figures import Figure, Listing
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Format, narrowed_bits
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.loss.cascade.worst_output import worst_sums
from tapwright.gen.model.kinds import model_of
from tapwright.gen.spec.resolved import DesignedFilter, Resolved


def format_listing(resolved: Resolved) -> Listing:
    """Every word on the way from input to output."""
    path = resolved.datapath
    inside = [word for stage in path.stages for word in model_of(stage).words()]
    words = [("Input", path.input), *inside, ("Output", path.output)]
    columns = ("Word", "Format", "Bits", "Fraction bits", "Lowest", "Highest", "Step")
    return Listing("Number formats", columns, tuple((name, *_describe(word)) for name, word in words))


def range_figures(designed: DesignedFilter) -> list[Figure]:
    """The worst-case sum, and how the output's range compares with it."""
    fixed = designed.filter
    low, high = fixed.sum_range
    scale = 2.0 ** -(fixed.input.fraction_bits + fixed.coefficients.fraction_bits)
    return [
        Figure("worst_sum", "Largest sum of any input", max(-low, high) * scale, "", "lower"),
        Figure("sum_bits", "Width of the exact sum", fixed.sum_bits, "bits", "lower"),
        Figure("headroom", "Output headroom over that sum", _headroom_db(fixed, (low, high)), "dB", "higher"),
    ]


def cascade_headroom(datapath: Datapath) -> Figure:
    """How the output's range compares with the most that any input can bring about."""
    headroom = _headroom_db(datapath.stages[-1], worst_sums(datapath.stages))
    return Figure("headroom", "Output headroom over the worst input", headroom, "dB", "higher")


def can_overflow(fixed: FixedFilter) -> bool:
    return narrowed_bits(fixed.sum_range, fixed.shift, fixed.output.rounding) > fixed.output.bits


def _headroom_db(stage: Stage, sums: tuple[int, int]) -> float:
    output = stage.output
    ratios = [
        end / extreme for end, extreme in zip((output.lowest, output.highest), sums, strict=True) if extreme
    ]
    headroom = 20 * math.log10(min(ratios, default=math.inf) * 2.0**stage.shift)
    # Rounding may bring a sum that lies just outside the range back into it.
    return headroom if narrowed_bits(sums, stage.shift, output.rounding) > output.bits else max(headroom, 0.0)


def _describe(word: Format) -> tuple[str | float, ...]:
    described = Fxp(None, signed=True, n_word=word.bits, n_frac=word.fraction_bits, dtype_notation="Q")
    name = described.dtype + (", complex" if word.complex else "")
    lowest, step = float(described.lower), float(described.precision)
    return (name, word.bits, word.fraction_bits, lowest, f"{-lowest:.6g} − 1 step", step)
