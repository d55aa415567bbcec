"""A spec with nothing left open: the designs, and the datapath that computes them in fixed point."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from tapwright.gen.design import Design
from tapwright.gen.fixed.datapath import Datapath, FixedFilter
from tapwright.gen.spec.tables import Spec


@dataclass(frozen=True, eq=False)
class Stage:
    name: str  # the spec's table: "filter", "burst" or "mti"
    design: Design
    filter: FixedFilter


@dataclass(frozen=True, eq=False)
class Resolved:
    spec: Spec
    design: Design
    datapath: Datapath
    later_designs: Mapping[str, Design] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what was chosen for the user, and why
    # The share of the filter's error that other taps might still save: 0 for a proven optimum.
    gap: float | None = None

    def noting(self, *notes: str) -> Resolved:
        return replace(self, notes=(*self.notes, *notes))

    @property
    def stages(self) -> tuple[Stage, ...]:
        path = self.datapath
        filters = {"filter": path.filter, "burst": path.burst.filter if path.burst else None, "mti": path.mti}
        designs = {"filter": self.design, **self.later_designs}
        return tuple(
            Stage(name, designs[name], stage) for name, stage in filters.items() if stage and name in designs
        )
