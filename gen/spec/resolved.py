"""`Resolved`: a spec after every choice has been made, with its float designs and its datapath."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tapwright.gen.design import Band, Design
from tapwright.gen.figures import Listing
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.spec.tables import Spec


@dataclass(frozen=True, eq=False)
class DesignedFilter:
    """One of the datapath's filters, beside the design that it was quantized from."""

    design: Design
    filter: FixedFilter
    in_line: bool  # the signal passes through it; otherwise its stage only measures with it
    floated_gain: float = 1.0  # the part of the taps' gain that the search chose
    in_cascade: bool = False  # so its input does not fill its word, and its worst sum says little


@dataclass(frozen=True, eq=False)
class Cascade:
    """What only a spec of stream stages has."""

    tables: Mapping[str, str]  # where the spec asks for each stage, by the stage's name
    bands: tuple[Band, ...] = ()  # the mask of the whole, in cycles a sample of the one filter that it equals
    bands_table: str = "require"
    listings: tuple[Listing, ...] = ()
    # Where the stages were chosen: the spec that states them.
    document: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Resolved:
    """A spec, the datapath that computes it in fixed point, and the design behind each of its filters."""

    spec: Spec
    datapath: Datapath
    designs: Mapping[str, Design]  # by the names of the datapath's filters
    notes: tuple[str, ...] = ()  # what was chosen for the user, and why
    # The share of the filter's error that other taps might still save: 0 for a proven optimum.
    gap: float | None = None
    warnings: tuple[str, ...] = ()
    given_up_db: float = 0.0  # of the filter's SQNR, against plain rounding
    cascade: Cascade | None = None

    def noting(self, *notes: str) -> Resolved:
        return replace(self, notes=(*self.notes, *notes))

    def warning(self, *warnings: str) -> Resolved:
        return replace(self, warnings=(*self.warnings, *warnings))

    @property
    def design(self) -> Design:
        """The design of the spec's ``[filter]`` table."""
        return self.designs[self.datapath.filter.name]

    @property
    def filters(self) -> tuple[DesignedFilter, ...]:
        return tuple(map(self.designed, self.datapath.filters))

    def designed(self, filter: FixedFilter) -> DesignedFilter:
        floated = filter.coefficients.gain if self.spec.coefficients.floating_gain else 1.0
        in_line = filter in self.datapath.stages
        return DesignedFilter(self.designs[filter.name], filter, in_line, floated, self.cascade is not None)
