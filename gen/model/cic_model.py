"""The model of a CIC stage: the filter that it equals, which shares nothing with its integrators."""

from __future__ import annotations

from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.fixed.sums import exact_sums, float_sums
from tapwright.gen.model.pieces import Arithmetic, Output
from tapwright.gen.model.stage_model import Noise, StageModel, Step, Weighing


class CicModel(StageModel[Cic]):
    def start(self, arithmetic: Arithmetic) -> Step:
        stage, sums = self.stage, exact_sums if arithmetic == "fixed" else float_sums
        taps, up, down = stage.words[:, None], stage.core.interpolate, stage.core.decimate
        return self.in_blocks(lambda samples, _: Output.of_sums(stage, sums(samples, taps, up, down)))

    def taps(self, weighing: Weighing) -> tuple[Weights, Weights]:
        values = self.stage.words.astype(float)[None] * 2.0**-self.stage.growth
        return values, values

    def noise(self, weighing: Weighing) -> Noise:
        stage = self.stage
        kept_share = stage.output.components / stage.input.components
        power = float((self.taps(weighing)[0] ** 2).sum())
        return Noise(gain=power / stage.core.interpolate * kept_share, dropped_bits=stage.shift)

    def summary(self) -> str:
        stage, output = self.stage, self.stage.output
        way = "interpolate" if stage.core.interpolate > 1 else "decimate"
        return (
            f"order {stage.order}, delay {stage.delay}, {way} {stage.rate}. Exact {stage.sum_bits}-bit sum, "
            f"divided by 2^{stage.shift} ({output.rounding}) into {output.bits} bits ({output.overflow})."
        )
