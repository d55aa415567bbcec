"""The model of a CIC stage: the filter that it equals, which shares nothing with its integrators."""

from __future__ import annotations

import math
from dataclasses import replace

from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.formats import Format, Weights
from tapwright.gen.fixed.sums import exact_sums, float_sums
from tapwright.gen.model.block_rows import Block, Row, filter_row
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
        return Noise(gain=power / stage.core.interpolate * kept_share, dropped_bits=self._dropped_bits())

    def _dropped_bits(self) -> tuple[int, ...]:
        """For each phase. Low bits that are zero in every sum lose nothing."""
        stage, dropped = self.stage, []
        for phase in range(stage.core.interpolate):
            step = math.gcd(*stage.words[phase :: stage.core.interpolate])
            if stage.input.is_pdm:  # each word moves the sum by twice its tap
                step = math.gcd(2 * step, stage.sum_gain)
            dropped.append(stage.shift - (step & -step).bit_length() + 1)
        return tuple(dropped)

    def summary(self) -> str:
        stage, output = self.stage, self.stage.output
        way = "interpolate" if stage.core.interpolate > 1 else "decimate"
        return (
            f"order {stage.order}, delay {stage.delay}, {way} {stage.rate}. Exact {stage.sum_bits}-bit sum, "
            f"divided by 2^{stage.shift} ({output.rounding}) into {output.bits} bits ({output.overflow})."
        )

    def words(self) -> list[tuple[str, Format]]:
        return [(f"{self.stage.title} sum", self._word(self.stage.sum_bits))]

    def rows(self) -> list[Row]:
        stage, order = self.stage, f"order {self.stage.order}"
        halfway, total = self._word(stage.section_bits[stage.order - 1]), self._word(stage.sum_bits)
        combs = (order, f"delay {stage.delay}")
        if stage.core.interpolate > 1:
            halfway = replace(halfway, fraction_bits=stage.input.fraction_bits)
            blocks = (
                Block("Combs", combs, halfway),
                Block("Stuff zeros", (f"up {stage.rate}",), halfway),
                Block("Integrators", (order, "exact"), total),
            )
        else:
            blocks = (
                Block("Integrators", (order, "wrap"), halfway),
                Block("Decimate", (f"down {stage.rate}",), halfway),
                Block("Combs", combs, total),
            )
        return [Row(stage.title, stage.input, (*blocks, *filter_row(stage.as_filter).blocks[-2:]))]

    def _word(self, bits: int) -> Format:
        return Format(bits, self.stage.sum_fraction_bits, self.stage.output.complex)
