"""The table of the kinds of stage, each with its source of hard inputs and its checks."""

from __future__ import annotations

from typing import Any, NamedTuple

from tapwright.gen.fixed.burst import Burst
from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.mixer import Mixer
from tapwright.gen.fixed.stage import Stage
from tapwright.sim.checks.stage_checks import StageChecks
from tapwright.sim.stages.burst_checks import BurstChecks
from tapwright.sim.stages.burst_inputs import BurstInputs
from tapwright.sim.stages.cic_checks import CicChecks
from tapwright.sim.stages.cic_inputs import CicInputs
from tapwright.sim.stages.filter_checks import FilterChecks
from tapwright.sim.stages.filter_inputs import FilterInputs
from tapwright.sim.stages.mixer_checks import MixerChecks
from tapwright.sim.stages.mixer_inputs import MixerInputs
from tapwright.sim.stimulus.hard_inputs import HardInputs


class Exam(NamedTuple):
    inputs: type[HardInputs[Any]]
    checks: type[StageChecks[Any]] = StageChecks


EXAMS: dict[type[Stage], Exam] = {
    FixedFilter: Exam(FilterInputs, FilterChecks),
    Mixer: Exam(MixerInputs, MixerChecks),
    Burst: Exam(BurstInputs, BurstChecks),
    Cic: Exam(CicInputs, CicChecks),
}


def hard_inputs(datapath: Datapath) -> list[HardInputs[Any]]:
    return [EXAMS[type(stage)].inputs(stage) for stage in datapath.stages]


def stage_checks(datapath: Datapath) -> list[StageChecks[Any]]:
    return [EXAMS[type(stage)].checks(stage) for stage in datapath.stages]
