"""One stage of a core, as plain numbers for the Python API."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Self

from numpy.typing import NDArray

from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import from_components
from tapwright.gen.fixed.stage import Stage


@dataclass(frozen=True, eq=False)
class StageFacts:
    """The taps are sets × taps. A CIC has those of the filter that it equals, and a mixer has none."""

    name: str
    kind: str
    decimate: int
    interpolate: int
    words: NDArray[Any] | None = field(default=None, repr=False)
    taps: NDArray[Any] | None = field(default=None, repr=False)
    float_taps: NDArray[Any] | None = field(default=None, repr=False)

    @classmethod
    def of(cls, stage: Stage) -> Self:
        head = stage.name, stage.kind, stage.core.decimate, stage.core.interpolate
        if isinstance(stage, Cic):
            values = stage.words.astype(float)[None] * 2.0**-stage.growth
            return cls(*head, stage.words[None].copy(), values, values.copy())
        if isinstance(stage, FixedFilter):
            fixed = stage.coefficients
            words = from_components(fixed.words) if fixed.format.complex else fixed.words[..., 0].copy()
            return cls(*head, words, fixed.values.copy(), fixed.ideal.copy())
        return cls(*head)
