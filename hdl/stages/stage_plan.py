"""What `hdl` needs to know of a kind of stage: what it will cost, and the component that does its work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.pace import period
from tapwright.gen.fixed.stage import Stage
from tapwright.hdl.blocks.beat_layouts import input_layout, output_layout
from tapwright.hdl.blocks.outlet import Flow
from tapwright.hdl.timetable.timetable import Timetable

_Stage = TypeVar("_Stage", bound=Stage)


@dataclass(frozen=True, eq=False)
class StagePlan(Generic[_Stage]):
    """A kind of stage must give `latency` and `component`. The defaults suit one with no multiplier."""

    stage: _Stage
    datapath: Datapath
    earlier: Sequence[StagePlan[Any]]  # the plans of the stages before this one
    flow: Flow  # makes the outlet that the stage writes its results into
    most_multipliers: int | None = None  # for its fixed taps

    @property
    def latency(self) -> int:
        """Clock edges from the one that takes the first output's last input, to the one that can take it."""
        raise NotImplementedError

    def component(self, backlog: int) -> StageComponent:
        """The hardware. It must hold `backlog` more outputs than usual before it stops taking input."""
        raise NotImplementedError

    @property
    def timetables(self) -> tuple[Timetable, ...]:
        """One for each of the stage's filters. Their multipliers and RAM count toward the core's."""
        return ()

    @property
    def own_multipliers(self) -> int:
        """Those that are in no timetable."""
        return 0

    @property
    def own_structure(self) -> tuple[str, ...]:
        """Short phrases for the datasheet, on whatever is in no timetable."""
        return ()

    @property
    def pace(self) -> tuple[int, int]:
        """The input rate that the stage sustains, and never exceeds: so many beats in so many clocks."""
        return 1, self.stage.core.clocks_per_sample

    @property
    def input_wait(self) -> int:
        """The most clocks for which the stage may keep a beat waiting, where beats come evenly at `pace`."""
        return 0

    @property
    def output_spacing(self) -> int:
        """The fewest clocks from one output beat to the next. A decimator's channels come in a burst."""
        core = self.stage.core
        taken, given = period(core)
        return max(1, core.clocks_per_sample * (taken if core.interleaved == 1 else 1) // given)

    @property
    def sorts(self) -> bool:
        """Whether its outputs are made out of order, so that it ends in a FIFO whatever its `flow`."""
        return False

    @property
    def backlog(self) -> int:
        """How many inputs may have to wait in the stage before, while this one is not ready for them."""
        return 0

    @property
    def ports(self) -> dict[str, wiring.Member]:
        """The component's members that are the core's too, under the same names."""
        return {}

    @property
    def prefix(self) -> str | None:
        """What the stage's names in the Verilog start with."""
        return self.stage.name if len(self.datapath.stages) > 1 else None


class StageComponent(wiring.Component):
    """The ports that every stage has. The plan's `ports`, and any `members`, come after them.

    Ports
    -----
    input : In(stream of data, first, last, overflow, tag)
        ``ready`` is low during a reset, and while the stage's outlet has no room.
    output : Out(stream of data, first, last, overflow, tag)
        An output has the ``tag`` of its newest input, and has ``overflow`` set if that input has or if
        the stage itself clipped it. The tag carries a pulse's set of the stagger to the stage that uses it,
        and above that, in a receiver with modes, whether the pulse is the first of a new one.
    mode : mode_layout, only in a receiver with modes
        An output of the first stage, and an input of any that takes ``samples``.
    samples : In(stream of data, first, last), only in a stage that adds it
        The core's own input. A beat passes only when every stage that takes it is ready.
    """

    def __init__(self, plan: StagePlan[Any], **members: wiring.Member) -> None:
        sets = plan.datapath.stagger_sets
        self.tag_bits = (sets - 1).bit_length() + plan.datapath.core.has_modes if sets else 0
        super().__init__(
            {
                "input": In(stream.Signature(input_layout(plan.stage, overflow=1, tag=self.tag_bits))),
                "output": Out(stream.Signature(output_layout(plan.stage, tag=self.tag_bits))),
                **plan.ports,
                **members,
            }
        )
