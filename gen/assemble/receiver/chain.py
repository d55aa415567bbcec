"""Puts a radar receiver's stages in a row, and gives each its output word."""

from __future__ import annotations

from dataclasses import replace

from tapwright.gen.assemble.fixing import filter_from, fix_filter, size_output
from tapwright.gen.assemble.receiver.burst_choice import burst_stage
from tapwright.gen.assemble.receiver.inner_words import longest_bin, quiet_fraction_bits, with_inner_output
from tapwright.gen.assemble.receiver.receiver_keys import MtiTable, burst_table, without
from tapwright.gen.design import Design
from tapwright.gen.designers import mti
from tapwright.gen.errors import InputError, located
from tapwright.gen.fixed.burst import turn_range
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Format, plain
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.methods.radar.slow_time import SlowTimeKeys
from tapwright.gen.spec.tables import CoefficientsTable, Method, OutputTable, Spec
from tapwright.gen.spec.validation import validate


def receiver_stages(spec: Spec, first: FixedFilter, method: Method) -> tuple[list[Stage], dict[str, Design]]:
    """Return all the stages from `first`, the quantized ``[filter]``, on; and the later ones' designs."""
    core = first.core
    # Rounding ruins a canceller, so the later stages are searched for whatever the first's method.
    later = CoefficientsTable(method="auto" if method == "auto" else "optimize")
    check_bin_beats(core)
    keys = burst_table(spec)
    if spec.output.complex is False and spec.mti is None:
        raise InputError(
            "the burst stage gives I and Q, since it is there for their phase. Remove this key.",
            "output.complex",
        )
    corrects = keys is not None and (keys.correct or keys.amplitude)
    if corrects or spec.mti is not None:
        first = with_inner_output(first)
    else:
        with located(table="output"):
            first = filter_from(first.coefficients, first.input, core, spec.output)
    stages: list[Stage] = [first]
    designs = {}
    if keys:
        with located(table="burst"):
            designs["burst"], burst = burst_stage(spec, keys, first, later)
        if corrects:
            table = spec.output if spec.mti is None else OutputTable(fraction_bits=quiet_fraction_bits(first))
            extremes = turn_range(burst, longest_bin(first))
            with located(table="output"):
                turned = size_output(extremes, first.output.fraction_bits + burst.unit_bits, True, table)
            burst = replace(burst, output=turned)
        stages.append(burst)
    if spec.mti is not None:
        with located(table="mti"):
            designs["mti"], stage = _mti_stage(spec, first, stages[-1].output, later)
        with located(table="output"):
            sized = filter_from(stage.coefficients, stage.input, stage.core, spec.output)
        stages.append(replace(sized, name="mti"))
    return stages, designs


def check_bin_beats(core: Core) -> None:
    if core.output_lanes > 1:
        raise InputError(
            f"a chain takes one bin a beat. Space the bins at least {core.samples_per_clock} samples apart, "
            "or lower samples_per_clock.",
            "core.bin_spacing",
        )


def _mti_stage(
    spec: Spec, first: FixedFilter, bins: Format, later: CoefficientsTable
) -> tuple[Design, FixedFilter]:
    table = spec.mti or {}
    if table.get("kind", "mti") == "mti":
        keys = validate(MtiTable, table, spec.context)
        designed = mti.design(keys, spec.context)
    else:
        own = [key for key in table if key in (*SlowTimeKeys.model_fields, "bits")]
        keys = validate(MtiTable, {key: table[key] for key in own}, spec.context)
        designed = mti.from_filter(without(table, *own), keys.slow_time(), spec.context)
    coefficients = later.changed(bits=keys.bits) if "bits" in table else later
    return designed, fix_filter(
        designed, plain(bins), first.core_for_bins("mti"), coefficients, OutputTable()
    )
