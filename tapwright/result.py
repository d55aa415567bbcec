"""What the Python API returns: the facts about a core or a sweep, able to show themselves."""

from __future__ import annotations

from tapwright.reporting.core_facts import CoreFacts
from tapwright.reporting.page import notebook_view, sweep_notebook_view
from tapwright.reporting.summary import summary, sweep_summary
from tapwright.reporting.sweep_facts import SweepFacts


class Result(CoreFacts):
    """All that is known of one core. Print it for a summary; a notebook shows its table and plot."""

    def __str__(self) -> str:
        return summary(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return notebook_view(self)


class Sweep(SweepFacts):
    """Loss and cost at each word length. Print it for a table; a notebook also shows its plots."""

    def __str__(self) -> str:
        return sweep_summary(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return sweep_notebook_view(self)
