"""Builds a row of steps at any lengths and word lengths: fits the mask, meets the gain, and sizes the words."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from tapwright.gen.assemble.cascade.joints import ample_stages, sized_stages
from tapwright.gen.assemble.cascade.row_cores import row_cores
from tapwright.gen.assemble.cascade.steps import DesignedStep, FilterStep, FittedStep, MixerStep, Step
from tapwright.gen.assemble.core_keys import choose_input, choose_shell
from tapwright.gen.assemble.output_gain import near_power_of_two, with_gain_settled
from tapwright.gen.assemble.wordlength import Progress
from tapwright.gen.design import Design
from tapwright.gen.errors import InputError, located
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.loss.whole_response import WholeResponse, journey_of
from tapwright.gen.methods.multirate.estimates import Mask
from tapwright.gen.methods.multirate.joint_fit import JointFit, Slot
from tapwright.gen.methods.response import magnitude_plot
from tapwright.gen.quantize.quantizer import quantize
from tapwright.gen.spec.resolved import Cascade, Resolved
from tapwright.gen.spec.tables import CoefficientsTable, OutputTable, Spec

_FINE = CoefficientsTable(bits=44, method="round")
_GAIN_STAGE = "gain"

Lengths = tuple[int, ...]  # of the fitted steps, from the highest rate to the lowest


class RowBuilder:
    """`cascade` has the mask, if there is one. Every design and quantization is run once."""

    def __init__(self, spec: Spec, steps: Sequence[Step], cascade: Cascade, tell: Progress) -> None:
        self._steps, self._cascade, self._tell = list(steps), cascade, tell
        cores, _ = row_cores(spec, [(step.up, step.down) for step in steps])
        self._shell = choose_shell(spec, cores[0])
        first = steps[0].design if isinstance(steps[0], FilterStep) else Design(np.ones((1, 1)))
        self._input = choose_input(spec, first, cores[0])
        self.spec, self._warnings = with_gain_settled(_with_last_width(spec, steps[-1]), self._input)
        _check_controls(spec, steps)
        self._quantized = cache(self._quantize)
        self._fitted_at = cache(self._fit)
        journey = journey_of(ample_stages(steps, cores, self._input, spec.output))
        self.fitted = sorted(
            (step for step in steps if isinstance(step, FittedStep)),
            key=lambda step: journey.strides[steps.index(step)],
        )
        self._journey = journey

    @cached_property
    def mask(self) -> Mask:
        return Mask(self._cascade.bands)

    @cached_property
    def joint_fit(self) -> JointFit:
        journey, steps = self._journey, self._steps
        if self.fitted and (journey.chain.is_complex or self.mask.bands[0].low < 0):
            raise InputError(
                "only real taps are fitted to the mask, with any mixer at one end of the row. Give this stage bands of its own.",
                f"{self.fitted[0].table}.bands",
            )
        given = [
            link for step, link in zip(steps, journey.chain.links, strict=True) if step not in self.fitted
        ]
        slots = [
            Slot(
                journey.strides[steps.index(step)],
                max(step.up, step.down),
                step.is_halfband,
                step.taps,
                step.up == 1,
            )
            for step in self.fitted
        ]
        return JointFit(self.mask, given, slots)

    def tables(self) -> dict[str, CoefficientsTable]:
        """What the spec says of each filter's words, by the step's name."""
        own = {
            step.name: step.alone.spec.coefficients for step in self._steps if isinstance(step, DesignedStep)
        }
        return own | {step.name: step.words for step in self.fitted}

    def build(
        self, lengths: Lengths, tables: Mapping[str, CoefficientsTable], output: OutputTable
    ) -> Resolved:
        """The datapath at exactly these lengths. Only a stage with limits of its own may have ``"auto"`` bits."""
        steps, gain = self._fitted_at(lengths)
        steps, output, notes = self._with_gain(steps, gain, tables, output)
        cores, core_notes = row_cores(self.spec, [(step.up, step.down) for step in steps])
        stages = sized_stages(steps, cores, self._input, output)
        spec, alone = self.spec, [step for step in steps if isinstance(step, DesignedStep)]
        return Resolved(
            spec,
            Datapath(spec.name, tuple(stages), spec.context.sample_rate, self._shell, spec.clock),
            {step.name: step.design for step in steps if isinstance(step, FilterStep)},
            (*core_notes, *notes, *(f"{step.table}: {note}" for step in alone for note in step.alone.notes)),
            warnings=tuple(self._warnings),
            cascade=replace(self._cascade, tables={step.name: step.table for step in steps}),
        )

    def _fit(self, lengths: Lengths) -> tuple[list[Step], float]:
        """The steps with the fitted ones' float taps, and the gain of the whole."""
        designed: dict[Step, Step] = {}
        for step, fitted in zip(self.fitted, self.joint_fit.at(lengths) if lengths else (), strict=True):
            if fitted.level == math.inf:
                raise InputError(
                    "no half-band filter at this rate suits the mask. Use the kind equiripple."
                    if step.is_halfband
                    else "an even length gives nothing at half this stage's rate, which is in a passband. Add a tap.",
                    f"{step.table}.{'kind' if step.is_halfband else 'taps'}",
                )
            design = Design(
                fitted.taps[np.newaxis] * step.up,
                Symmetry.EVEN,
                (replace(fitted.goal, desired=fitted.goal.desired * step.up),),
                plots=lambda weights, step=step: [magnitude_plot(weights / step.up, step.tap_rate)],  # type: ignore[misc]
            )
            designed[step] = replace(step, design=design, coefficients=quantize(design, _FINE).coefficients)
        steps = [designed.get(step, step) for step in self._steps]
        cores, _ = row_cores(self.spec, [(step.up, step.down) for step in steps])
        designs = {step.name: step.design for step in steps if isinstance(step, FilterStep)}
        stages = ample_stages(steps, cores, self._input, self.spec.output)
        return steps, WholeResponse(stages, designs, self._cascade.bands).gain

    def _with_gain(
        self, steps: list[Step], gain: float, tables: Mapping[str, CoefficientsTable], output: OutputTable
    ) -> tuple[list[Step], OutputTable, list[str]]:
        """One filter's taps carry what ``[output] gain`` needs. Without a filter, one of a single tap is added."""
        factor, notes = 1.0, []
        filters = [step for step in steps if isinstance(step, FilterStep)]
        if output.gain:
            if not gain > 0:
                raise InputError(
                    "the stages pass no signal, so no gain can be set. Remove this key.", "output.gain"
                )
            factor, input = near_power_of_two(output.gain / gain), self._input
            if isinstance(output.bits, int) and output.fraction_bits is not None:
                factor *= Format(output.bits, output.fraction_bits).full_scale / input.full_scale
            elif isinstance(output.bits, int):
                moved = round(math.log2(factor)) if not filters and math.frexp(factor)[0] == 0.5 else 0
                fraction_bits = output.bits - input.bits + input.fraction_bits + moved
                factor, output = (
                    factor / 2.0**moved,
                    output.model_copy(update={"fraction_bits": fraction_bits}),
                )
        if factor != 1 and not filters:
            design = Design(np.array([[factor]]))
            words = self.spec.coefficients.changed(
                method="round",
                bits=max(18, *[bits] if isinstance(bits := self.spec.coefficients.bits, int) else [18]),
            )
            scaling = FilterStep(
                table="output.gain",
                name=_GAIN_STAGE,
                design=design,
                coefficients=quantize(design, words).coefficients,
            )
            rises = math.prod(step.up for step in steps) > 1
            steps = (
                [scaling, *steps] if rises else [*steps[:-1], replace(steps[-1], output_bits=None), scaling]
            )
            return steps, output, [f"A stage of one tap multiplies by {factor:.6g}, for output.gain."]
        # Words that were given, and a half-band's middle tap, are best left as they are.
        carrier = max(reversed(filters), key=_suits_gain, default=None)
        return (
            [
                self._quantized(
                    step,
                    tables[step.name].model_dump_json(exclude_unset=True),
                    factor if step is carrier else 1.0,
                )
                if step in filters
                else step
                for step in steps
            ],
            output,
            notes,
        )

    def _quantize(self, step: FilterStep, words: str, factor: float) -> Step:
        table = CoefficientsTable.model_validate_json(words)
        if self.spec.output.gain:
            table = table.changed(floating_gain=False)
        if isinstance(step, DesignedStep):
            same = factor == 1 and table == step.alone.spec.coefficients
            return step if same else step.scaled(factor, table, self._tell)
        with located(table="coefficients"):
            return replace(step, coefficients=quantize(step.design, table, factor).coefficients)


def _suits_gain(step: FilterStep) -> tuple[bool, bool, int]:
    words = step.coefficients.words
    has_shifts = bool((np.bitwise_count(words) == 1).any())
    return not step.design.integer_words, not has_shifts, words.shape[1]


def _with_last_width(spec: Spec, last: Step) -> Spec:
    """The last stage's ``output_bits`` are the core's."""
    if last.output_bits is None:
        return spec
    if spec.output.bits not in (None, last.output_bits):
        raise InputError(
            "the last stage's output is the core's, which output.bits states. Remove one of them.",
            f"{last.table}.output_bits",
        )
    return replace(spec, output=spec.output.model_copy(update={"bits": last.output_bits}))


def _check_controls(spec: Spec, steps: Sequence[Step]) -> None:
    if spec.coefficients.reloadable and [isinstance(step, FilterStep) for step in steps] != [True] + [
        False
    ] * (len(steps) - 1):
        raise InputError(
            "a cascade takes loads only where its first stage is its one filter. Remove this key, or make the "
            "filter that you reload a core of its own.",
            "coefficients.reloadable",
        )
    for second in [step for step in steps if isinstance(step, MixerStep) and step.keys.tunable][1:]:
        raise InputError(
            "a core has one mixer_step port, which an earlier mixer takes. Remove this key.",
            f"{second.table}.tunable",
        )
