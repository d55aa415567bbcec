"""The table of the kinds of stage, each with the plan of its hardware."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat
from typing import Any

from tapwright.gen.files.manifest import Hardware
from tapwright.gen.fixed.burst import Burst
from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.mixer import Mixer
from tapwright.gen.fixed.stage import Stage
from tapwright.hdl.blocks.outlet import Flow
from tapwright.hdl.stages.burst_stage import BurstPlan
from tapwright.hdl.stages.cic_stage import CicPlan
from tapwright.hdl.stages.cost import hardware_of
from tapwright.hdl.stages.filter_stage import FilterPlan
from tapwright.hdl.stages.joints import Joint, plan_joints
from tapwright.hdl.stages.mixer_stage import MixerPlan
from tapwright.hdl.stages.sharing_out import share_out
from tapwright.hdl.stages.stage_plan import StagePlan

PLANS: dict[type[Stage], type[StagePlan[Any]]] = {
    FixedFilter: FilterPlan,
    Mixer: MixerPlan,
    Burst: BurstPlan,
    Cic: CicPlan,
}


@dataclass(frozen=True, eq=False)
class CorePlan:
    """All that is decided about a core's hardware before any of it is built."""

    datapath: Datapath
    stages: tuple[StagePlan[Any], ...]
    hardware: Hardware
    joints: tuple[Joint, ...] = ()  # one after each stage of a cascade


def plan_core(datapath: Datapath, flow: Flow) -> CorePlan:
    outlets = flow.unbuffered if datapath.is_row else flow
    if datapath.core.runtime_geometry:
        outlets = flow.buffered  # a receiver's bins may then come too fast, and must be able to wait

    def planned(budgets: Iterable[int | None]) -> tuple[StagePlan[Any], ...]:
        plans: tuple[StagePlan[Any], ...] = ()
        for stage, most in zip(datapath.stages, budgets, strict=False):
            plans += (PLANS[type(stage)](stage, datapath, plans, outlets, most),)
        return plans

    stages = planned(repeat(None))
    if datapath.most_multipliers is not None:
        stages = planned(share_out(stages, datapath.most_multipliers))
    joints = tuple(plan_joints(stages, flow)) if datapath.is_row else ()
    return CorePlan(datapath, stages, hardware_of(stages, joints), joints)
