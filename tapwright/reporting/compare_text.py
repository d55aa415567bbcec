"""The words and the table that the terminal, the notebook and the page all give for a comparison."""

from __future__ import annotations

import math
import textwrap

from tapwright.gen.figures import counted
from tapwright.gen.loss.on_recording import CAUSES, SOURCES, StageLoss
from tapwright.reporting.compare_facts import CompareFacts
from tapwright.reporting.summary import COLUMNS, table
from tapwright.reporting.wording import clipping, q_notation, quantity

_CAUSE_LABELS = ("input rounding and clipping", "coefficients", "output rounding and overflow")


def compare_summary(compared: CompareFacts) -> str:
    """Any fault first, then the SQNR, and then a column for each stage."""
    whole, path = compared.whole, compared.manifest.datapath
    fit = f"in {compared.input_bits_used} of the input's {path.input.bits} bits"
    fit = "of one-bit PDM" if path.input.is_pdm else f"{fit}, {compared.clipped_inputs:,} clipped"
    head = [
        *[f"FAIL  {mismatch(compared)}"] * bool(compared.mismatches),
        *clipping(compared.clipped_inputs, compared.overflows, compared.fitting_scale),
        f"{compared.name}: SQNR {sqnr(whole.sqnr)}, from {engine(compared)} against the float design",
        f"{compared.input}: {counted(compared.input_samples, 'sample')} {fit}",
        *(compared.pulses.summary if compared.pulses else ()),
    ]
    tail = [*compared.notes, *([f"The plots are in {compared.page}"] if compared.page else [])]
    headings, rows = stage_table(compared)
    return "\n".join([*_wrapped(head), "", *_folded([headings, *rows]), *_wrapped(tail)]).rstrip()


def engine(compared: CompareFacts) -> str:
    return SOURCES[compared.engine]


def mismatch(compared: CompareFacts) -> str:
    return (
        f"The Verilog differs from the integer model in {counted(compared.mismatches or 0, 'word')}. "
        "Run `tapwright verify` on it."
    )


def sqnr(level: float) -> str:
    return "undefined" if math.isnan(level) else "exact" if level == math.inf else quantity(level, "dB")


def place(stage: StageLoss) -> str:
    """Where the worst error lies. The channel goes unsaid where it is the first."""
    at = (stage.worst_error_at or {}).items()
    return ", ".join(f"{axis} {index:,}" for axis, index in at if index or axis != "channel") or "–"


def causes(stage: StageLoss) -> list[tuple[str, float, float]]:
    """For each cause: its label, its share of the three errors' powers, and the SQNR with it alone."""
    levels = [getattr(stage, f"sqnr_{cause}") for cause in CAUSES]
    if not math.isfinite(min(levels)):
        return []
    powers = [10 ** ((min(levels) - level) / 10) for level in levels]
    return list(zip(_CAUSE_LABELS, (power / sum(powers) for power in powers), levels, strict=True))


def stage_table(compared: CompareFacts) -> tuple[list[str], list[list[str]]]:
    """The headings, and a row for each figure. Each stage's column holds all that is lost up to there."""
    stages = compared.manifest.datapath.stages
    columns = [
        {
            "SQNR": sqnr(loss.sqnr),
            **{f"  {cause} alone": sqnr(getattr(loss, f"sqnr_{cause}")) for cause in CAUSES},
            "Signal level": quantity(loss.level, "dBFS"),
            "Error, rms": quantity(loss.rms_error, "LSB"),
            "Worst error": quantity(loss.worst_error, "LSB"),
            "  at": place(loss),
            "Overflows": f"{loss.overflows:,} of {loss.outputs:,}",
            "Bits used": f"{loss.bits_used} of {loss.bits}",
            "Format": q_notation(stage.output),
        }
        for stage, loss in zip(stages, compared.stages, strict=True)
    ]
    headings = [f"after {stage.label}" for stage in stages] if len(stages) > 1 else ["output"]
    return ["", *headings], [[label, *(column[label] for column in columns)] for label in columns[0]]


def _folded(rows: list[list[str]]) -> list[str]:
    """The table, with the stages that do not fit a terminal in further tables below it."""
    count = len(rows[0])
    while count > 2 and max(map(len, table([row[:count] for row in rows]))) > COLUMNS:
        count -= 1
    rest = _folded([[row[0], *row[count:]] for row in rows]) if count < len(rows[0]) else []
    return [*table([row[:count] for row in rows]), "", *rest]


def _wrapped(lines: list[str]) -> list[str]:
    """A line that holds an option is left whole, so that it can be copied."""
    wrapper = textwrap.TextWrapper(
        COLUMNS, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return [
        part.replace("−", "-") for line in lines for part in ([line] if "--" in line else wrapper.wrap(line))
    ]
