"""Reads a spec's stages. A *step* is a stage before its words are sized."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from tapwright.gen import limits
from tapwright.gen.assemble.fixing import filter_from, size_output
from tapwright.gen.assemble.lone_filter import resolve_filter
from tapwright.gen.assemble.mixing import mixer_from
from tapwright.gen.assemble.wordlength import Progress, UnmetLimits
from tapwright.gen.design import Design
from tapwright.gen.designers import cic, designer, halfband, mixer
from tapwright.gen.errors import InputError, located
from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format, OutputFormat
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.spec.quantities import Samples, Table
from tapwright.gen.spec.resolved import Resolved
from tapwright.gen.spec.tables import (
    CoefficientsTable,
    CoreTable,
    InterfaceTable,
    OutputTable,
    Spec,
    StageTable,
)
from tapwright.gen.spec.validation import validate

# Without `bands` of their own, these kinds are fitted to the mask of the whole.
FITTED_KINDS = ("equiripple", "halfband", "cic_compensator")


class FittedKeys(Table):
    taps: Samples | None = Field(None, ge=2, le=limits.MAX_SOLVED_TAPS)


@dataclass(frozen=True, eq=False, kw_only=True)
class Step:
    table: str  # where the spec asks for it
    name: str
    up: int = 1
    down: int = 1
    output_bits: int | None = None

    @property
    def mixes_rails(self) -> bool:
        """Whether its I needs its input's Q, and a real input gives it a Q."""
        return False

    def stage(self, input: Format, core: Core, output: OutputTable) -> Stage:
        raise NotImplementedError


@dataclass(frozen=True, eq=False, kw_only=True)
class CicStep(Step):
    keys: cic.Keys

    def stage(self, input: Format, core: Core, output: OutputTable) -> Stage:
        unsized = Cic(input, OutputFormat(2, 0), core, self.keys.order, self.keys.delay, self.name)
        is_complex = input.complex and output.complex is not False
        return replace(
            unsized, output=size_output(unsized.sum_range, unsized.sum_fraction_bits, is_complex, output)
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class MixerStep(Step):
    keys: mixer.Keys

    @property
    def mixes_rails(self) -> bool:
        return True

    def stage(self, input: Format, core: Core, output: OutputTable) -> Stage:
        keys = self.keys
        with located(table=self.table):
            return mixer_from(keys.frequency, keys.sfdr, keys.tunable, input, core, output, self.name)


@dataclass(frozen=True, eq=False, kw_only=True)
class FilterStep(Step):
    design: Design
    coefficients: Coefficients

    @property
    def mixes_rails(self) -> bool:
        return self.coefficients.format.complex

    def stage(self, input: Format, core: Core, output: OutputTable) -> Stage:
        return replace(filter_from(self.coefficients, input, core, output), name=self.name)


@dataclass(frozen=True, eq=False, kw_only=True)
class DesignedStep(FilterStep):
    """A filter that is designed from its own keys, just as if it stood alone."""

    alone: Resolved

    def scaled(self, tap_gain: float, table: CoefficientsTable, tell: Progress) -> DesignedStep:
        return _designed(self, replace(self.alone.spec, tap_gain=tap_gain, coefficients=table), tell)


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedStep(FilterStep):
    """A filter that is designed with the others, for the mask. Until then it passes everything."""

    taps: int | None
    is_halfband: bool
    words: CoefficientsTable
    tap_rate: float | None


def read_steps(
    spec: Spec, tables: Sequence[tuple[str, Mapping[str, Any]]], masked: bool, tell: Progress
) -> list[Step]:
    """`tables` are the stages' keys, each after its place in the spec. Filters with keys of their own are designed."""
    shared = []
    for place, table in tables:
        with located(table=place):
            designer(table.get("kind"))
            shared.append(
                validate(
                    StageTable,
                    {key: table[key] for key in StageTable.model_fields if key in table},
                    spec.context,
                )
            )
    steps, rate = list[Step](), spec.context.sample_rate
    for index, ((place, table), common) in enumerate(zip(tables, shared, strict=True)):
        kind, own = (
            table["kind"],
            {key: value for key, value in table.items() if key not in StageTable.model_fields},
        )
        del own["kind"]
        name = (kind if kind in ("cic", "mixer") else "fir") + str(index) * (
            place != "filter" or len(tables) > 1
        )
        step = Step(
            table=place,
            name=name,
            up=common.interpolate or 1,
            down=common.decimate or 1,
            output_bits=common.output_bits,
        )
        words = spec.coefficients if common.bits is None else spec.coefficients.changed(bits=common.bits)
        if common.bits not in (None, "auto"):
            words = spec.coefficients.resized(int(common.bits or 0))
        context = replace(spec.context, sample_rate=rate)
        tap_context = replace(context, sample_rate=rate and rate * step.up)
        with located(table=place):
            _check(kind, step, common, own, index)
            if kind == "cic":
                step = CicStep(**vars(step), keys=validate(cic.Keys, own, context))
            elif kind == "mixer":
                step = MixerStep(**vars(step), keys=validate(mixer.Keys, own, context))
            elif masked and kind in FITTED_KINDS and "bands" not in own and "sets" not in own:
                step = _unfitted(
                    step, kind, validate(FittedKeys, own, tap_context).taps, words, tap_context.sample_rate
                )
        if type(step) is Step:
            if kind == "cic_compensator" and "cic" not in own:
                own |= _neighbouring_cic(tables, shared, index, spec)
            alone = replace(
                spec,
                context=replace(
                    context,
                    coefficient_bits=words.bits
                    if "bits" in words.model_fields_set and words.bits != "auto"
                    else None,
                ),
                filter={"kind": kind, **own},
                stages=(),
                coefficients=words,
                output=OutputTable(),
                core=CoreTable(kind="stream", decimate=common.decimate, interpolate=common.interpolate),
                interface=InterfaceTable(),
                require={},
                clock=None,
            )
            step = _designed(step, alone, tell)
        steps.append(step)
        rate = rate and rate * step.up / step.down
    return steps


def _check(kind: str, step: Step, common: StageTable, own: Mapping[str, Any], index: int) -> None:
    if kind in ("decimator", "interpolator"):
        raise InputError(
            f"a {kind} chooses its own stages. Build it as a [filter], and copy them from its bundle's "
            "NAME_stages.toml.",
            "kind",
        )
    if kind in ("mti", "array"):
        raise InputError(f"the kind {kind} does not filter one stream. Make it a spec of its own.", "kind")
    if kind in ("cic", "mixer") and common.bits is not None:
        raise InputError(f"a {kind} has no taps. For its output's width, use output_bits.", "bits")
    if kind == "mixer" and step.up * step.down > 1:
        key = "decimate" if step.down > 1 else "interpolate"
        raise InputError("a mixer keeps the rate. Change it in a filter stage.", key)
    if kind == "cic" and (step.up > 1) == (step.down > 1):
        where = " in [core]" * (step.table == "filter")
        raise InputError(f"a CIC changes the rate one way. Give it either decimate or interpolate{where}.")
    if index and "sets" in own:
        raise InputError("only the first stage can have selectable sets. Remove this key.", "sets")


def _unfitted(
    step: Step, kind: str, taps: int | None, words: CoefficientsTable, tap_rate: float | None
) -> FittedStep:
    if kind == "halfband":
        halfband.check_length(taps)
    weights = np.array([[float(step.up)]])
    unity = Coefficients(16, 0, np.array([[[step.up]]]), weights)
    return FittedStep(
        **vars(step),
        design=Design(weights),
        coefficients=unity,
        taps=taps,
        is_halfband=kind == "halfband",
        words=words,
        tap_rate=tap_rate,
    )


def _neighbouring_cic(
    tables: Sequence[tuple[str, Mapping[str, Any]]], shared: Sequence[StageTable], index: int, spec: Spec
) -> dict[str, Any]:
    """The compensator's `cic` key, from a CIC whose low rate is the one that these taps run at."""
    for other, way, own_way in (
        (index - 1, "decimate", "interpolate"),
        (index + 1, "interpolate", "decimate"),
    ):
        if 0 <= other < len(tables) and tables[other][1]["kind"] == "cic":
            place, table = tables[other]
            rate = getattr(shared[other], way) or 1
            if rate > 1 and (getattr(shared[index], own_way) or 1) == 1:
                with located(table=place):
                    keys = validate(
                        cic.Keys,
                        {key: table[key] for key in cic.Keys.model_fields if key in table},
                        spec.context,
                    )
                return {"cic": {**keys.model_dump(), "rate": rate}}
    return {}


def _designed(step: Step, spec: Spec, tell: Progress) -> DesignedStep:
    with _as_stage(step.table):
        alone = resolve_filter(spec, tell)
    stage = alone.datapath.filter
    return DesignedStep(
        table=step.table,
        name=step.name,
        up=stage.core.interpolate,
        down=stage.core.decimate,
        output_bits=step.output_bits,
        design=alone.design,
        coefficients=stage.coefficients,
        alone=alone,
    )


@contextmanager
def _as_stage(place: str) -> Iterator[None]:
    """Errors name the stage's own table, in place of those that a lone filter has."""

    def renamed(text: str) -> str:
        text = re.sub(
            r"\b(?:filter(?=\.\w)|core(?=\.(?:decimate|interpolate))|coefficients(?=\.bits))", place, text
        )
        return text.replace("in [filter]", f"in {place}")

    try:
        yield
    except InputError as error:
        if error.file is None:
            key = error.key or place
            error.key = place if key == "filter" else renamed(key)
            error.problem = renamed(error.problem)
        raise
    except UnmetLimits as error:
        raise UnmetLimits(renamed(str(error))) from None
