"""A *step* is a stage of a cascade before its words are sized. Each kind makes its stage for any input."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from tapwright.gen.assemble.cascade.mixing import mixer_from
from tapwright.gen.assemble.fixing import filter_from, size_output
from tapwright.gen.assemble.lone_filter import resolve_filter
from tapwright.gen.assemble.wordlength import Progress, UnmetLimits
from tapwright.gen.design import Design
from tapwright.gen.designers import cic, mixer
from tapwright.gen.errors import InputError, located
from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format, OutputFormat
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.methods.multirate.joint_fit import Fitted
from tapwright.gen.methods.response import magnitude_plot
from tapwright.gen.quantize.quantizer import quantize
from tapwright.gen.spec.resolved import Resolved
from tapwright.gen.spec.tables import (
    CoefficientsTable,
    OutputTable,
    Spec,
)

_FINE = CoefficientsTable(bits=44, method="round")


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
    tell: Progress
    refuse: bool

    @staticmethod
    def of(step: Step, spec: Spec, tell: Progress, refuse: bool) -> DesignedStep:
        with _as_stage(step.table):
            alone = resolve_filter(spec, tell, refuse)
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
            tell=tell,
            refuse=refuse,
        )

    @property
    def words(self) -> CoefficientsTable:
        return self.alone.spec.coefficients

    def quantized(self, words: CoefficientsTable, factor: float) -> Step:
        if factor == 1 and words == self.words:
            return self
        spec = replace(self.alone.spec, coefficients=words, tap_gain=factor if factor != 1 else None)
        return DesignedStep.of(self, spec, self.tell, self.refuse)


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedStep(FilterStep):
    """A filter that is designed with the others, for the mask. Until then it passes everything."""

    words: CoefficientsTable
    taps: int | None
    is_halfband: bool
    tap_rate: float | None

    def designed(self, fitted: Fitted) -> FittedStep:
        if fitted.level == math.inf and self.is_halfband:
            problem = "no half-band filter at this rate suits the mask. Use the kind equiripple."
            raise InputError(problem, f"{self.table}.kind")
        if fitted.level == math.inf:
            problem = "an even length gives nothing at half this rate, which is in a passband. Add a tap."
            raise InputError(problem, f"{self.table}.taps")
        design = Design(
            fitted.taps[np.newaxis] * self.up,
            Symmetry.EVEN,
            (replace(fitted.goal, desired=fitted.goal.desired * self.up),),
            plots=lambda weights: [magnitude_plot(weights / self.up, self.tap_rate)],
        )
        return replace(self, design=design).quantized(_FINE, 1.0)

    def quantized(self, words: CoefficientsTable, factor: float) -> FittedStep:
        """The stages' gains are set together, so none of them floats."""
        with located(table="coefficients"):
            taps = quantize(self.design, words.changed(floating_gain=False), factor)
        return replace(self, coefficients=taps.coefficients)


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
