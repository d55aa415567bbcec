"""From a spec to a datapath: design, quantize, and size every word."""

from __future__ import annotations

from tapwright.gen.assemble.trial import WordLengthTrial
from tapwright.gen.assemble.wordlength import Progress, settle
from tapwright.gen.errors import located
from tapwright.gen.spec.resolved import Resolved
from tapwright.gen.spec.tables import Spec

__all__ = ["Resolved", "resolve"]


def resolve(spec: Spec, progress: Progress | None = None) -> Resolved:
    """Design and quantize all that the spec asks for. `progress` is told each step as it starts.

    Raises `InputError`, or `UnmetLimits` where a width is ``"auto"`` and none meets the limits.
    """
    tell = progress or (lambda step: None)
    with located(file=spec.source):
        tell("Designing")
        return settle(WordLengthTrial(spec), spec.coefficients, spec.output, tell)
