"""The model of a filter stage."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Format, Weights
from tapwright.gen.model.block_rows import Row, filter_row
from tapwright.gen.model.filter_sums import Canceller, range_bins, run_stream
from tapwright.gen.model.modes import ModeWatch
from tapwright.gen.model.passband import passband_centre
from tapwright.gen.model.pieces import Arithmetic, Output, Pulse
from tapwright.gen.model.stage_model import Noise, StageModel, Step, Weighing


class FilterModel(StageModel[FixedFilter]):
    def start(self, arithmetic: Arithmetic) -> Step:
        stage = self.stage
        if stage.core.traits.windowed:
            watch = ModeWatch(stage)

            def step(before: Output, pulse: Pulse) -> Output:
                bins = range_bins(stage, replace(pulse, samples=before.words), arithmetic)
                return replace(bins, mode=watch.mode_of(pulse, len(bins.words) > 0))

            return step
        if stage.core.traits.across_pulses:
            canceller = Canceller(stage, arithmetic)
            return lambda before, pulse: canceller.step(before.words, pulse, before.mode.changed)
        return self.in_blocks(
            lambda samples, block: run_stream(stage, samples, arithmetic, block.set, block.loaded)
        )

    def noise(self, weighing: Weighing) -> Noise:
        stage = self.stage
        # A factor that the two rates share leaves some branches of the taps unused.
        common = math.gcd(stage.core.interpolate, stage.core.decimate)
        ideal, values = (weights[:, ::common] for weights in weighing(stage))
        words = np.rint(values * 2.0**stage.coefficients.fraction_bits)
        if not (stage.input.complex or stage.output.complex):
            ideal, values, words = ideal.real, values.real, words.real
        if stage.core.traits.by_element:
            ideal, values = ideal.reshape(1, -1), values.reshape(1, -1)
        live = np.abs(ideal).max(axis=1) > 0
        ideal, values = ideal[live], values[live]
        wanted, passed = _power(ideal), _power(values)
        along = (ideal.conj() * values).sum(axis=1) / wanted
        across = _power(values - along[:, None] * ideal)
        with np.errstate(divide="ignore", invalid="ignore"):
            mismatch = np.where(passed > 0, 1 + across / (np.abs(along) ** 2 * wanted), np.inf)
        kept_share = min(1, stage.output.components / stage.input.components)
        return Noise(
            gain=common * float(wanted.min()) / stage.core.interpolate * kept_share,
            dropped_bits=self._dropped_bits(words, stage.core.interpolate // common),
            error=float((_power(values - ideal) / wanted).max()),
            mismatch=float(mismatch.max()),
        )

    def taps(self, weighing: Weighing) -> tuple[Weights, Weights]:
        return weighing(self.stage)

    def band_centre(self, set: int) -> float | None:
        stage, taps = self.stage, self.stage.coefficients
        if stage.core.traits.across_pulses:
            return None
        weights = taps.ideal if stage.core.traits.by_element else taps.ideal[set : set + 1]
        if taps.format.complex:
            return passband_centre(weights, one_sided=False)
        # Real taps pass two bands, which are one and the same only in real samples.
        return None if stage.input.complex else passband_centre(weights.real, one_sided=True)

    def _dropped_bits(self, words: Weights, branches: int) -> tuple[int, ...]:
        """For each branch and rail. A plain delay, as in a half-band filter, may round nothing."""
        stage = self.stage
        if stage.reloadable:
            return (stage.shift,)
        rails = (words.real, words.imag) if stage.output.complex and not stage.input.complex else (words,)
        sums = (rail[:, branch::branches] for rail in rails for branch in range(branches))
        return tuple(stage.shift - _idle_bits(taps) if taps.any() else 0 for taps in sums)

    def summary(self) -> str:
        stage = self.stage
        core, taps, output = stage.core, stage.coefficients, stage.output
        keys = ["decimate", "interpolate", "channels", "clocks_per_sample", "samples_per_clock"]
        options = [f"{key} {getattr(core, key)}" for key in keys if getattr(core, key) > 1]
        if core.traits.windowed:
            options += [f"first_sample {core.first_sample}", f"bin_spacing {core.bin_spacing}"]
        options += [f"bins {core.bins}"] * core.pulsed
        sets = f"{taps.sets} sets of " * (taps.sets > 1)
        return (
            f"{', '.join([core.kind, *options])}. "
            f"{sets}{taps.taps} {'complex' if taps.format.complex else 'real'} taps, "
            f"{taps.bits} bits with {taps.fraction_bits} fraction bits. Exact {stage.sum_bits}-bit sum, "
            f"divided by 2^{stage.shift} ({output.rounding}) into {output.bits} bits ({output.overflow})."
        )

    def words(self) -> Iterator[tuple[str, Format]]:
        stage, taps = self.stage, self.stage.coefficients
        total = Format(stage.sum_bits, stage.input.fraction_bits + taps.fraction_bits, stage.output.complex)
        if stage.is_main:
            yield from (("Coefficients", taps.format), ("Sum", total))
        else:
            named = {"input": stage.input, "coefficients": taps.format, "sum": total}
            yield from ((f"{stage.title} {what}", word) for what, word in named.items())

    def rows(self) -> list[Row]:
        return [filter_row(self.stage)]


def _power(weights: Weights) -> NDArray[Any]:
    power: NDArray[Any] = (np.abs(weights) ** 2).sum(axis=1)
    return power


def _idle_bits(words: Weights) -> int:
    """Low bits that are zero in every tap, and so in every sum."""
    merged = int(np.bitwise_or.reduce(np.stack([words.real, words.imag]).astype(np.int64), axis=None))
    return (merged & -merged).bit_length() - 1
