"""Resolves a spec that has ``[[stage]]`` tables, or a ``[filter]`` that is not one set of taps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tapwright.gen.assemble.cascade.chosen_stages import choose_stages, stated_document
from tapwright.gen.assemble.cascade.row_builder import RowBuilder
from tapwright.gen.assemble.cascade.settling import settled
from tapwright.gen.assemble.cascade.steps import read_steps
from tapwright.gen.assemble.wordlength import Progress
from tapwright.gen.design import Band
from tapwright.gen.designers import CASCADE_KINDS
from tapwright.gen.errors import InputError, located
from tapwright.gen.methods.bands.band_fit import require_transitions
from tapwright.gen.methods.bands.band_keys import BandList, stated_bands
from tapwright.gen.methods.multirate.hops import Hop, Journey
from tapwright.gen.spec.quantities import Table
from tapwright.gen.spec.resolved import Cascade, Resolved
from tapwright.gen.spec.tables import Spec, StageTable
from tapwright.gen.spec.validation import validate


class MaskKeys(Table):
    bands: BandList


def is_cascade(spec: Spec) -> bool:
    return bool(spec.stages) or spec.filter.get("kind") in CASCADE_KINDS


def resolve_cascade(spec: Spec, tell: Progress, refuse: bool = True) -> Resolved:
    """Without `refuse`, a cascade that no open choice can bring within its limits is given as it is."""
    if spec.filter.get("kind") in ("decimator", "interpolator"):
        return _chosen(spec, tell, refuse)
    tables = [(f"stage[{index}]", table) for index, table in enumerate(spec.stages)] or [
        ("filter", _as_stage(spec))
    ]
    steps = read_steps(spec, tables, "bands" in spec.require, tell)
    rate = Journey(tuple(Hop(None, step.up, step.down) for step in steps)).rate  # type: ignore[arg-type]
    return settled(RowBuilder(spec, steps, Cascade({}, _required_bands(spec, rate)), tell), tell, refuse)


def _chosen(spec: Spec, tell: Progress, refuse: bool) -> Resolved:
    if "bands" in spec.require:
        raise InputError("filter.bands is already the mask of the whole. Remove this key.", "require.bands")
    tell("Choosing the stages")
    choice = choose_stages(spec)
    steps = read_steps(spec, [("filter", table) for table in choice.tables], True, tell)
    cascade = Cascade({}, choice.bands, "filter", (choice.candidates,))
    built = settled(RowBuilder(spec, steps, cascade, tell), tell, refuse)
    assert built.cascade
    stated = replace(built.cascade, document=stated_document(spec, choice, built.datapath))
    return replace(built, cascade=stated).noting(*choice.notes).warning(*choice.warnings)


def _as_stage(spec: Spec) -> Mapping[str, Any]:
    """A lone CIC or mixer, which has its rate in ``[core]`` and its width in ``[output]``."""
    for key in spec.filter.keys() & StageTable.model_fields.keys():
        home = "[output], as `bits`" if key.endswith("bits") else "[core]"
        raise InputError(f"unknown key here. It belongs in {home}.", f"filter.{key}")
    return spec.filter | spec.core.model_dump(include={"decimate", "interpolate"}, exclude_none=True)


def _required_bands(spec: Spec, rate: int) -> tuple[Band, ...]:
    """``[require] bands``, where the filter that the stages equal runs at `rate` times the input's."""
    if "bands" not in spec.require:
        return ()
    context = replace(spec.context, sample_rate=spec.context.sample_rate and spec.context.sample_rate * rate)
    with located(table="require"):
        keys = validate(MaskKeys, {"bands": spec.require["bands"]}, context)
        bands = stated_bands(
            keys.bands, context.sample_rate, two_sided=any(band.low < 0 for band in keys.bands)
        )
        require_transitions(bands)
    return bands
