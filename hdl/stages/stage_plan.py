"""What `hdl` needs to know of a kind of stage: what it costs, and how to build it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from amaranth import Module

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.stage import Stage
from tapwright.hdl.blocks.outlet import Flow
from tapwright.hdl.timetable.timetable import Timetable

_Stage = TypeVar("_Stage", bound=Stage)


@dataclass(frozen=True, eq=False)
class StagePlan(Generic[_Stage]):
    stage: _Stage
    datapath: Datapath
    earlier: Sequence[StagePlan[Any]]
    flow: Flow

    @property
    def latency(self) -> int:
        raise NotImplementedError

    def add(self, m: Module, core: Any, tag_bits: int, backlog: int) -> Any:
        raise NotImplementedError

    @property
    def timetables(self) -> tuple[Timetable, ...]:
        return ()

    @property
    def own_multipliers(self) -> int:
        return 0

    @property
    def own_structure(self) -> tuple[str, ...]:
        return ()

    @property
    def pace(self) -> tuple[int, int]:
        return 1, self.stage.core.clocks_per_sample

    @property
    def backlog(self) -> int:
        return 0

    @property
    def ports(self) -> dict[str, Any]:
        return {}
