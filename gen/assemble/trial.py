"""Designs a spec once, so that its datapath can then be built at many word lengths."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

from tapwright.gen import designers
from tapwright.gen.assemble.core_keys import choose_core, choose_input, choose_shell
from tapwright.gen.assemble.fixing import filter_from
from tapwright.gen.assemble.output_gain import Gained, meeting_gain, with_gain_settled
from tapwright.gen.assemble.receiver import receiver_stages
from tapwright.gen.design import Design
from tapwright.gen.errors import located
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.loss.assess import requirements
from tapwright.gen.loss.word_gain import filter_gain, stages_gain
from tapwright.gen.quantize.quantizer import Quantized, Quantizer, quantize
from tapwright.gen.spec.resolved import Resolved
from tapwright.gen.spec.tables import CoefficientsTable, Method, OutputTable, Spec


class WordLengthTrial:
    """A spec's float design, core and input format. It remembers each quantization that it has run.

    `taps` fills in a length that the spec leaves open.
    """

    def __init__(self, spec: Spec, taps: int | None = None) -> None:
        self.design, rate_notes = _design(spec, taps)
        self.core, core_notes = choose_core(spec, self.design)
        self.shell = choose_shell(spec, self.core)
        self.input = choose_input(spec, self.design, self.core)
        self.spec, self._warnings = with_gain_settled(spec, self.input)
        self._notes = (*rate_notes, *core_notes)
        self._quantizers: dict[tuple[Any, ...], Quantizer] = {}

    def coefficients(self, **changes: Any) -> CoefficientsTable:
        """The spec's ``[coefficients]``, with these keys changed."""
        return self.spec.coefficients.changed(**changes)

    def output(self, **changes: Any) -> OutputTable:
        """The spec's ``[output]``, with these keys changed. ``"auto"`` becomes full precision."""
        return self.spec.output.model_copy(update=changes).widest

    def quantizer(self, table: CoefficientsTable, output: OutputTable) -> Quantizer:
        gain = self._gained(table, output).tap_gain
        # The two searching methods share their searches.
        stated = table.model_dump_json(exclude={"method"})
        key = (stated, table.method == "round", "bits" in table.model_fields_set, gain)
        if key not in self._quantizers:
            with located(table="coefficients"):
                self._quantizers[key] = Quantizer(self.design, table, gain)
        return self._quantizers[key]

    def build(self, table: CoefficientsTable, output: OutputTable, taps: Quantized | None = None) -> Resolved:
        """The datapath with exactly these tables, and with `taps` if they are already chosen."""
        if taps is None:
            quantizer = self.quantizer(table, output)
            with located(table="coefficients"):
                taps = quantizer.taps(table.method)
        return self._assembled(taps, table.method, self._gained(table, output).output)

    def _assembled(self, taps: Quantized, method: Method, output: OutputTable) -> Resolved:
        spec = self.spec
        if spec.later_tables:
            first = filter_from(taps.coefficients, self.input, self.core, OutputTable())
            stages, designs = receiver_stages(replace(spec, output=output), first, method)
        else:
            with located(table="output"):
                stages, designs = [filter_from(taps.coefficients, self.input, self.core, output)], {}
        datapath = Datapath(spec.name, tuple(stages), spec.context.sample_rate, self.shell, spec.clock)
        designs = {datapath.filter.name: self.design} | designs
        warnings = tuple(self._warnings)
        return Resolved(spec, datapath, designs, self._notes, taps.gap, warnings, taps.given_up_db)

    def _gained(self, table: CoefficientsTable, output: OutputTable) -> Gained:
        if output.gain is None:
            return Gained(self.spec.tap_gain, output)
        return meeting_gain(self.design, self._designed_gain, self.input, table, output)

    @cached_property
    def _designed_gain(self) -> float:
        """The later stages' taps do not depend on the first's, so any will do to find their gain."""
        with located(table="coefficients"):
            taps = quantize(self.design, CoefficientsTable(method="round"))
        any_output = OutputTable(complex=self.spec.output.complex)
        built = self._assembled(taps, self.spec.coefficients.method, any_output)
        first, *later = built.datapath.stages
        own = filter_gain(self.design, self.design.weights, self.input, self.core, first.output.complex)
        return own * stages_gain(later, built.designs)


def meets(resolved: Resolved) -> bool:
    """Whether the fixed-point datapath meets every limit in its spec."""
    return all(requirement.passed for requirement in requirements(resolved))


def _design(spec: Spec, taps: int | None) -> tuple[Design, list[str]]:
    """An interpolator's taps run at its output rate, unless their designer itself sets the rate change."""
    context, factor, table = spec.context, spec.core.interpolate or 1, spec.filter
    if taps is not None:
        context, table = replace(context, notes=[]), {**table, "taps": taps}
    with located(table="filter"):
        if context.sample_rate and factor > 1:
            faster = replace(context, sample_rate=context.sample_rate * factor, notes=[])
            design = designers.design(table, faster)
            if design.interpolate == 1:
                rate = f"{context.sample_rate * factor:.10g} Hz"
                return design, [f"The taps run at {factor} times sample_rate, {rate}.", *faster.notes]
        return designers.design(table, context), []
