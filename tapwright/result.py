"""What the Python API returns: the facts about a core, a sweep or a comparison, able to show themselves."""

from __future__ import annotations

from tapwright.reporting.compare_facts import CompareFacts
from tapwright.reporting.compare_text import compare_summary
from tapwright.reporting.core_facts import CoreFacts
from tapwright.reporting.page import compare_notebook_view, notebook_view, sweep_notebook_view
from tapwright.reporting.stage_facts import StageFacts
from tapwright.reporting.summary import summary, sweep_summary
from tapwright.reporting.sweep_facts import SweepFacts
from tapwright.reporting.wording import clipping


class Result(CoreFacts):
    """All that is known of one core. Print it for a summary; a notebook shows its table and plot."""

    @property
    def stages(self) -> tuple[StageFacts, ...]:
        """In signal order, each with its `name`, `kind`, rates, `words`, `taps` and `float_taps`."""
        return tuple(map(StageFacts.of, self.manifest.datapath.stages))

    def __str__(self) -> str:
        return summary(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return notebook_view(self)


class Compared(CompareFacts):
    """Fixed against float on one recording. Print it for a table; a notebook also shows its plots."""

    def __str__(self) -> str:
        return compare_summary(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return compare_notebook_view(self)


class Sweep(SweepFacts):
    """Loss and cost at each word length. Print it for a table; a notebook also shows its plots."""

    def __str__(self) -> str:
        read = self.recording
        unfit = clipping(read["clipped_inputs"], 0, read["fitting_scale"]) if read else []
        return "\n".join([*unfit, sweep_summary(self), *(read["notes"] if read else [])])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return sweep_notebook_view(self)
