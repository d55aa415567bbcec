"""Settles what a cascade's spec leaves open: the lengths of the fitted stages, and then the widths."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping

from tapwright.gen import limits
from tapwright.gen.assemble.cascade.row_builder import Lengths, RowBuilder
from tapwright.gen.assemble.trial import meets
from tapwright.gen.assemble.wordlength import Progress, UnmetLimits, fewest_output_bits
from tapwright.gen.errors import InputError
from tapwright.gen.loss.assess import Variant, mask_requirements, requirements
from tapwright.gen.spec.resolved import Resolved
from tapwright.gen.spec.tables import CoefficientsTable

Tables = dict[str, CoefficientsTable]

# What the float design leaves for quantization, from the least.
MARGINS_DB = (0.2, 0.7, 1.5, 3.0, 6.0, 10.0)
# So that a stopband holds whichever level within a usual ripple it is measured from.
_SPARE_DB = 0.05
_USUAL_BITS = 18


def settled(builder: RowBuilder, tell: Progress, refuse: bool = True) -> Resolved:
    """The row with every choice made. Without `refuse`, one that misses its limits is given as it is."""
    stated, output = builder.tables(), builder.spec.output
    tables = stated | {
        step.name: step.words.changed(bits=_enough_bits(builder))
        for step in builder.fitted
        if step.words.bits == "auto" or "bits" not in step.words.model_fields_set
    }
    chosen = [name for name in tables if tables[name] is not stated[name]]
    lengths, tables, built = _lengths(builder, tables, chosen, tell)
    if refuse and any(step.taps is None for step in builder.fitted) and not _meets_mask(built):
        raise _unmet(builder, built, lengths, tables)
    notes = []
    if automatic := [name for name, table in stated.items() if table.bits == "auto"]:
        tables = _fewest_bits(builder, lengths, tables, built, automatic, tell)
        built = builder.build(lengths, tables, output.widest)
        notes.append("Each filter's taps have the fewest bits found to meet every limit.")
    if not meets(built) and (automatic or output.bits == "auto"):
        if refuse:
            key = "coefficients.bits" if automatic else "output.bits"
            lines = [
                "no word length meets the limits:",
                *_missed(built),
                "Widen the stated words, or relax each limit to the value reached.",
            ]
            raise UnmetLimits.at(builder.spec, key, lines)
    elif output.bits == "auto":
        built, note = fewest_output_bits(
            builder.spec, lambda table: builder.build(lengths, tables, table), output.widest
        )
        notes.append(note)
    return built.noting(*notes)


def _enough_bits(builder: RowBuilder) -> int:
    """A DSP slice's, or more where the mask is deep."""
    needed = math.ceil(math.log2(builder.mask.peak / min(builder.mask.rooms))) + 2
    return min(max(_USUAL_BITS, needed), limits.MAX_COEFFICIENT_BITS)


def _lengths(
    builder: RowBuilder, tables: Tables, chosen: list[str], tell: Progress
) -> tuple[Lengths, Tables, Resolved]:
    """The shortest stages that meet the mask in fixed point, or else the nearest to that."""
    output, tried = builder.spec.output.widest, list[tuple[Lengths, Tables, Resolved]]()
    for lengths, words in _attempts(builder, tables, chosen):
        tell("Quantizing")
        tried.append((lengths, words, built := builder.build(lengths, words, output)))
        if _meets_mask(built, spare_db=_SPARE_DB) or not _meets_mask(built, "float"):
            break
    if not tried:
        raise InputError(
            "no taps were found with which these stages meet the mask. Widen its narrowest transition, or "
            "give a stage that changes the rate less the last place.",
            "require.bands",
        )
    return next((each for each in reversed(tried) if _meets_mask(each[2])), tried[-1 if len(chosen) else 0])


def _attempts(builder: RowBuilder, tables: Tables, chosen: list[str]) -> Iterator[tuple[Lengths, Tables]]:
    """Ever longer stages. Where the widths are ours to choose, a few more bits come before many more taps."""
    if not builder.fitted:
        yield (), tables
        return
    seen = set()
    for index, margin_db in enumerate(MARGINS_DB):
        lengths, more = builder.joint_fit.shortest(margin_db), 2 * max(0, index - 2) * bool(chosen)
        if lengths and (lengths, more) not in seen:
            seen.add((lengths, more))
            yield lengths, _widened(tables, chosen, more)


def _widened(tables: Mapping[str, CoefficientsTable], names: list[str], more: int) -> Tables:
    return {
        name: table.resized(min(int(table.bits) + more, limits.MAX_COEFFICIENT_BITS))
        if name in names
        else table
        for name, table in tables.items()
    }


def _fewest_bits(
    builder: RowBuilder, lengths: Lengths, tables: Tables, built: Resolved, names: list[str], tell: Progress
) -> Tables:
    """Widen these stages' taps together until the whole passes, and then narrow each in turn."""

    def passes(tried: Tables) -> bool:
        tell("Trying other word lengths")
        try:
            return meets(builder.build(lengths, tried, builder.spec.output.widest))
        except (InputError, UnmetLimits):  # too few bits to hold the taps at all
            return False

    found = {filter.name: filter.coefficients.bits for filter in built.datapath.filters}
    least = {name: 2 if tables[name].bits != "auto" else found[name] for name in names}
    tables = tables | {name: tables[name].changed(bits=found[name]) for name in names}
    wider = (_widened(tables, names, more) for more in (0, 1, 2, 4, 8, 16, limits.MAX_COEFFICIENT_BITS))
    tables = next(filter(passes, wider), None) or {}
    if not tables:
        return builder.tables() | {
            name: builder.tables()[name].changed(bits=limits.MAX_COEFFICIENT_BITS)
            for name in found
            if name in builder.tables()
        }
    for name in names:
        widths = range(least[name], int(tables[name].bits))
        at = bisect_left(
            widths, True, key=lambda bits: passes(tables | {name: tables[name].changed(bits=bits)})
        )
        tables[name] = tables[name].changed(bits=widths.start + at)
    return tables


def _meets_mask(built: Resolved, variant: Variant = "fixed", spare_db: float = 0.0) -> bool:
    return all(
        held.margin >= spare_db * (held.better == "higher") for held in mask_requirements(built, variant)
    )


def _missed(built: Resolved) -> list[str]:
    return [f"  {held}" for held in requirements(built) if not held.passed]


def _unmet(builder: RowBuilder, built: Resolved, lengths: Lengths, tables: Tables) -> UnmetLimits:
    """Say whether the stages or their words are at fault, and for the words, how wide they must be."""
    assert built.cascade
    names = [step.name for step in builder.fitted]
    for more in range(1, limits.MAX_COEFFICIENT_BITS) if _meets_mask(built, "float") else ():
        wider = {
            name: table.changed(method="round") if name in names else table
            for name, table in _widened(tables, names, more).items()
        }
        if _meets_mask(builder.build(lengths, wider, builder.spec.output.widest)):
            bits = max(int(wider[name].bits) for name in names)
            remedy = f"Use coefficients.bits = {bits}, or relax each limit to the value reached."
            return UnmetLimits.at(
                builder.spec,
                "coefficients.bits",
                ["no lengths meet the mask at this width:", *_missed(built), remedy],
            )
    remedy = "Raise a CIC's order or a stage's stated taps, or relax each limit to the value reached."
    lines = ["no lengths of the fitted stages meet the mask:", *_missed(built), remedy]
    return UnmetLimits.at(builder.spec, f"{built.cascade.bands_table}.bands", lines)
