"""The core of a row of stream stages as its ports show it, and each stage's own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from tapwright.gen import limits
from tapwright.gen.assemble.cascade.steps import Step
from tapwright.gen.assemble.core_keys import choose_core
from tapwright.gen.design import Design
from tapwright.gen.errors import InputError
from tapwright.gen.figures import hertz
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.pace import cores_in_a_row, needed_rate, pace
from tapwright.gen.spec.tables import Spec


def whole_core(spec: Spec, up: int, down: int) -> tuple[Core, list[str]]:
    """The core that the ports show, and a note for each value that was chosen."""
    if spec.core.kind not in (None, "stream"):
        raise InputError("these stages filter a stream. Remove this key.", "core.kind")
    for name in spec.later_tables:
        raise InputError("this table follows range bins, and these stages filter a stream. Remove it.", name)
    for key, total in (("interpolate", up), ("decimate", down)):
        if getattr(spec.core, key) not in (None, total):
            raise InputError(f"the stages {key} by {total} in all. Remove this key.", f"core.{key}")
        if total > limits.MAX_CASCADE_RATE_CHANGE:
            raise InputError(
                f"the stages {key} by {total} in all, and the limit is {limits.MAX_CASCADE_RATE_CHANGE}. "
                "Make two cores of them.",
                "stage",
            )
    stream = replace(spec, core=spec.core.model_copy(update={"kind": "stream"}))
    return choose_core(stream, Design(np.ones((1, 1)), interpolate=up, decimate=down))


def row_cores(spec: Spec, steps: Sequence[Step]) -> tuple[list[Core], list[str]]:
    """Each step's core, and the notes of `whole_core`."""
    changes = [(step.up, step.down) for step in steps]
    whole, notes = whole_core(spec, *(math.prod(way) for way in zip(*changes, strict=True)))
    cores, rate = cores_in_a_row(whole, changes), spec.context.sample_rate
    if (
        spec.clock
        and rate
        and (short := needed_rate(whole, rate, spec.clock) / Fraction(*pace(cores[0]))) > 1
    ):
        raise InputError(
            f"{hertz(spec.clock)} is too slow for the rate between the stages. Raise it to "
            f"{hertz(float(math.ceil(spec.clock * short)))}, or decimate before you interpolate.",
            "clock",
        )
    return cores, notes
