"""Resolves a spec that has ``[[stage]]`` tables, or a ``[filter]`` that is not one set of taps."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from tapwright.gen.assemble.cascade.chosen_stages import Choice, choose_stages, stated_document
from tapwright.gen.assemble.cascade.row_builder import RowBuilder
from tapwright.gen.assemble.cascade.settling import Settler, UnfitStages
from tapwright.gen.assemble.cascade.step_tables import read_steps
from tapwright.gen.assemble.cascade.steps import Step
from tapwright.gen.assemble.wordlength import Progress
from tapwright.gen.design import Band
from tapwright.gen.designers import CASCADE_KINDS
from tapwright.gen.errors import InputError, located
from tapwright.gen.methods.bands.band_fit import require_transitions
from tapwright.gen.methods.bands.band_keys import BandList, stated_bands
from tapwright.gen.methods.multirate.hops import Hop, Journey
from tapwright.gen.spec.quantities import Table
from tapwright.gen.spec.resolved import Cascade, Resolved
from tapwright.gen.spec.tables import OutputTable, Spec, StageTable
from tapwright.gen.spec.validation import validate


class MaskKeys(Table):
    bands: BandList


def is_cascade(spec: Spec) -> bool:
    return bool(spec.stages) or spec.filter.get("kind") in CASCADE_KINDS


def choice_for(spec: Spec) -> Choice | None:
    """The stages of a decimator or an interpolator, which do not depend on any word length that is swept."""
    return choose_stages(spec) if spec.filter.get("kind") in ("decimator", "interpolator") else None


def resolve_cascade(spec: Spec, choice: Choice | None, tell: Progress) -> Resolved:
    try:
        return CascadeTrial(spec, choice, tell).resolved()
    except UnfitStages as error:
        if choice and choice.fallback:
            with suppress(UnfitStages):
                return resolve_cascade(spec, choice.fallback, tell)
        raise error


class CascadeTrial:
    """A cascade's steps, which can then be built with many outputs.

    Without `refuse`, one that no open choice brings within its limits is given as it is.
    """

    def __init__(self, spec: Spec, choice: Choice | None, tell: Progress, refuse: bool = True) -> None:
        self._choice, self._tell, self._refuse = choice, tell, refuse
        if choice:
            steps = read_steps(spec, [("filter", table) for table in choice.tables], True, tell, refuse)
            cascade = Cascade({}, choice.bands, "filter", (choice.candidates,))
        else:
            tables = [(f"stage[{index}]", table) for index, table in enumerate(spec.stages)]
            steps = read_steps(
                spec, tables or [("filter", _as_stage(spec))], "bands" in spec.require, tell, refuse
            )
            cascade = Cascade({}, _required_bands(spec, steps))
        self._builder = RowBuilder(spec, steps, cascade)
        self.spec = self._builder.spec

    def resolved(self, output: OutputTable | None = None) -> Resolved:
        choice, output = self._choice, output or self.spec.output
        built = Settler(
            self._builder, output, self._tell, self._refuse, choice.lengths if choice else ()
        ).settled()
        if not (choice and built.cascade):
            return built
        stated = replace(built.cascade, document=stated_document(self.spec, choice, built.datapath))
        return replace(built, cascade=stated).noting(*choice.notes).warning(*choice.warnings)


def _as_stage(spec: Spec) -> dict[str, Any]:
    """A lone CIC or mixer, which has its rate in ``[core]`` and its width in ``[output]``."""
    for key in sorted(spec.filter.keys() & StageTable.model_fields.keys()):
        home = "[output], as `bits`" if key.endswith("bits") else "[core]"
        raise InputError(f"unknown key here. It belongs in {home}.", f"filter.{key}")
    return spec.filter | spec.core.model_dump(include={"decimate", "interpolate"}, exclude_none=True)


def _required_bands(spec: Spec, steps: Sequence[Step]) -> tuple[Band, ...]:
    """``[require] bands``, at the rate of the one filter that the steps equal."""
    if "bands" not in spec.require:
        return ()
    faster = Journey(tuple(Hop(np.ones(1), step.up, step.down) for step in steps)).rate
    context = replace(
        spec.context, sample_rate=spec.context.sample_rate and spec.context.sample_rate * faster
    )
    with located(table="require"):
        keys = validate(MaskKeys, {"bands": spec.require["bands"]}, context)
        bands = stated_bands(
            keys.bands, context.sample_rate, two_sided=any(band.low < 0 for band in keys.bands)
        )
        require_transitions(bands)
    return bands
