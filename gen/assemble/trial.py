"""Designs a spec once, so that its datapath can then be built at many word lengths."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from tapwright.gen import designers
from tapwright.gen.assemble.core_keys import choose_core, choose_input
from tapwright.gen.assemble.fixing import filter_from
from tapwright.gen.assemble.receiver import receiver_stages
from tapwright.gen.design import Design
from tapwright.gen.errors import located
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.loss.assess import requirements
from tapwright.gen.quantize.quantizer import Quantized, quantize
from tapwright.gen.spec.resolved import Resolved
from tapwright.gen.spec.tables import CoefficientsTable, OutputTable, Spec


class WordLengthTrial:
    """A spec's float design, core and input format. It remembers each quantization that it has run."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.design, rate_notes = _design(spec)
        self.core, core_notes = choose_core(spec, self.design)
        self.input = choose_input(spec, self.design, self.core)
        self._notes = (*rate_notes, *core_notes)
        self._quantized: dict[tuple[str, bool], Quantized] = {}

    def coefficients(self, **changes: Any) -> CoefficientsTable:
        """The spec's ``[coefficients]``, with these keys changed."""
        if changes.get("method") == "round":
            changes["floating_gain"] = False
        return self.spec.coefficients.model_copy(update=changes)

    def output(self, **changes: Any) -> OutputTable:
        """The spec's ``[output]``, with these keys changed. ``"auto"`` becomes full precision."""
        table = self.spec.output.model_copy(update=changes)
        return table.model_copy(update={"bits": None}) if table.bits == "auto" else table

    def build(self, table: CoefficientsTable, output: OutputTable) -> Resolved:
        """The datapath with exactly these tables."""
        key = (table.model_dump_json(), "bits" in table.model_fields_set)
        if key not in self._quantized:
            with located(table="coefficients"):
                self._quantized[key] = quantize(self.design, table)
        spec, quantized = self.spec, self._quantized[key]
        if spec.later_tables:
            first = filter_from(quantized.coefficients, self.input, self.core, OutputTable())
            stages, designs = receiver_stages(replace(spec, output=output), first)
        else:
            with located(table="output"):
                stages, designs = [filter_from(quantized.coefficients, self.input, self.core, output)], {}
        datapath = Datapath(spec.name, tuple(stages), spec.context.sample_rate)
        return Resolved(
            spec, datapath, {datapath.filter.name: self.design} | designs, self._notes, quantized.gap
        )

    def build_best(self, table: CoefficientsTable, output: OutputTable) -> Resolved:
        """Build the datapath, but fall back to rounded taps if they meet the limits and the search's do not.

        That can happen because the search minimises the design's goal, and does not see ``[require]``.
        """
        built = self.build(table, output)
        if table.method == "round" or any(goal.exact_zeros for goal in self.design.goals) or meets(built):
            return built
        rounded = self.build(table.model_copy(update={"method": "round", "floating_gain": False}), output)
        if not meets(rounded):
            return built
        return rounded.noting(
            "The taps are plainly rounded: those meet every limit, and the search's do not."
        )


def meets(resolved: Resolved) -> bool:
    """Whether the fixed-point datapath meets every limit in its spec."""
    return all(requirement.passed for requirement in requirements(resolved))


def _design(spec: Spec) -> tuple[Design, list[str]]:
    """An interpolator's taps run at its output rate, unless their designer itself sets the rate change."""
    context, factor = spec.context, spec.core.interpolate or 1
    with located(table="filter"):
        if context.sample_rate and factor > 1:
            faster = replace(context, sample_rate=context.sample_rate * factor, notes=[])
            design = designers.design(spec.filter, faster)
            if design.interpolate == 1:
                rate = f"{context.sample_rate * factor:.10g} Hz"
                return design, [f"The taps run at {factor} times sample_rate, {rate}.", *faster.notes]
        return designers.design(spec.filter, context), []
