"""The table of the kinds of stage, each with its model."""

from __future__ import annotations

from typing import Any

from tapwright.gen.fixed.burst import Burst
from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.mixer import Mixer
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.model.burst_model import BurstModel
from tapwright.gen.model.cic_model import CicModel
from tapwright.gen.model.filter_model import FilterModel
from tapwright.gen.model.mixer_model import MixerModel
from tapwright.gen.model.stage_model import StageModel

MODELS: dict[type[Stage], type[StageModel[Any]]] = {
    FixedFilter: FilterModel,
    Burst: BurstModel,
    Cic: CicModel,
    Mixer: MixerModel,
}


def model_of(stage: Stage) -> StageModel[Any]:
    return MODELS[type(stage)](stage)
