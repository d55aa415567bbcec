"""The model of the burst stage."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.burst import Burst, polar, turn_fixed, turn_float
from tapwright.gen.fixed.formats import Format, Words, from_components, word_type
from tapwright.gen.fixed.levelling import FixedGain, FloatGain
from tapwright.gen.fixed.whole import round_up
from tapwright.gen.model.block_rows import Block, Row, filter_row
from tapwright.gen.model.filter_sums import range_bins
from tapwright.gen.model.pieces import Arithmetic, Mode, Output, Pulse, in_a_row
from tapwright.gen.model.port import Port
from tapwright.gen.model.stage_model import Noise, StageModel, Step, Weighing


class BurstModel(StageModel[Burst]):
    def start(self, arithmetic: Arithmetic) -> Step:
        burst, exact = self.stage, arithmetic == "fixed"
        turn, level = (turn_fixed, FixedGain) if exact else (turn_float, FloatGain)
        gains = level(burst.levelling)

        def step(bins: Output, pulse: Pulse) -> Output:
            if len(bins.words) == 0:
                return bins
            reference = self.burst_of(pulse, bins.mode)
            phasors = range_bins(burst.filter, reference, arithmetic).words[:, 0]
            gain: Any = None
            if burst.amplitude:
                restarts = [bins.mode.changed, *[False] * (pulse.train - 1)]
                each = map(gains.step, *self._lengths(phasors, exact), restarts)
                gain = np.array(list(each), word_type(2 * burst.unit_bits + 5) if exact else float)
            if pulse.train == 1:  # where Python's integers are far quicker than arrays
                words, overflow, weak = turn(burst, phasors[0], bins.words, gain if gain is None else gain[0])
            else:
                gain = gain if gain is None else gain[:, None, None]
                words, overflow, weak = turn(burst, phasors[:, None, None], pulse.apart(bins.words), gain)
                words, overflow = in_a_row(words), in_a_row(overflow)
            status = {"burst_phasor": phasors, "burst_weak": np.ravel(weak)}
            if burst.frequency:
                status["burst_frequency"] = (
                    self._frequencies(reference, arithmetic) * ~np.ravel(weak)[:, None]
                )
            if pulse.train == 1:
                status = {name: values[0] for name, values in status.items()}
            measured = replace(bins, status=status)
            return replace(measured, words=words, overflow=overflow) if burst.acts else measured

        return step

    def burst_of(self, pulse: Pulse, mode: Mode) -> Pulse:
        """What the stage's filters take. A burst is missing if its last beat comes after that of bin 0."""
        burst, samples = self.stage, pulse.apart(self.reference(pulse))
        end, lanes = burst.window_of(mode.set).stop, burst.filter.core.samples_per_clock
        whole = np.zeros((pulse.train, burst.filter.samples_for(1), *samples.shape[2:]), samples.dtype)
        if end <= round_up(mode.first_bin_end or end, lanes):
            whole[:, : min(end, samples.shape[1])] = samples[:, :end]
        return Pulse(in_a_row(whole), set=burst.own_set(mode.set), train=pulse.train)

    def _lengths(self, phasors: NDArray[Any], exact: bool) -> tuple[Any, Any]:
        """Each phasor's length, and whether it is weak."""
        if exact:
            *_, weak, lengths = polar(self.stage, phasors[0] if len(phasors) == 1 else phasors)
            return np.array(lengths, object).ravel(), np.ravel(weak)
        lengths = np.abs(from_components(phasors))
        return lengths, lengths < max(self.stage.threshold, 1)

    def _frequencies(self, reference: Pulse, arithmetic: Arithmetic) -> NDArray[Any]:
        """One row of one word for each pulse."""
        meter = self.stage.frequency
        assert meter
        early, late = (range_bins(sums, reference, arithmetic).words for sums in (meter.early, meter.late))
        return (meter.fixed if arithmetic == "fixed" else meter.unrounded)(early, late, reference.set)

    def reference(self, pulse: Pulse) -> Words:
        """The samples that hold the pulse's burst."""
        received = pulse.samples[:, :1]
        if self.stage.source == "receive":
            return received
        return np.zeros_like(received) if pulse.burst is None else pulse.burst

    def noise(self, weighing: Weighing) -> Noise | None:
        burst = self.stage
        roundings = 1 + burst.amplitude
        return Noise(1.0, burst.shift, error=roundings * 4.0**-burst.unit_bits / 6) if burst.acts else None

    def summary(self) -> str:
        burst = self.stage
        windows = map(burst.window_of, range(burst.filter.coefficients.sets))
        uses = {
            "bins are turned by its phase": burst.correct,
            f"bins are scaled to its mean amplitude over {burst.mean_pulses} pulses": burst.amplitude,
            "measured only": not burst.acts,
            "its frequency is measured": burst.frequency,
        }
        where = ", or ".join(f"{len(window)} samples from sample {window.start}" for window in windows)
        return "; ".join([where, *(use for use, applies in uses.items() if applies)])

    def ports(self) -> Iterator[Port]:
        sums, tells = self.stage.filter, "the burst's phasor"
        if self.stage.source == "input":
            yield Port.of_words("burst_in", "beat", sums.input, sums.core.samples_per_clock)
        yield Port(
            "burst_valid",
            "status_valid",
            f"for one clock a pulse: the {'three' if self.stage.frequency else 'two'} outputs below are new",
            optional=tells,
        )
        yield replace(Port.of_words("burst_phasor", "status", sums.output), optional=tells)
        yield Port(
            "burst_weak", "status", "the burst is missing or weak, so its bins are not turned", optional=tells
        )
        if meter := self.stage.frequency:
            port = Port.of_words("burst_frequency", "status", meter.word)
            step = (
                f"{meter.hz_per_lsb:.9g} Hz"
                if meter.hz_per_lsb
                else f"2^-{meter.word.fraction_bits} cycles a sample"
            )
            meaning = f"the burst's offset from the IF, signed, in steps of {step}; 0 for a weak burst"
            yield replace(port, meaning=meaning, optional="the burst's frequency")

    def words(self) -> Iterator[tuple[str, Format]]:
        yield "Burst coefficients", self.stage.filter.coefficients.format
        yield "Burst phasor", self.stage.filter.output
        if self.stage.frequency:
            yield "Burst frequency, cycles a sample", self.stage.frequency.word
        if self.stage.acts:
            yield "Range bins", self.stage.input

    def rows(self) -> Iterator[Row]:
        burst, bins, output = self.stage, self.stage.input, self.stage.output
        source = "burst_in" if burst.source == "input" else "s_axis"
        yield replace(filter_row(burst.filter), title="Burst phasor", source=source, sink="phasor b")
        if meter := burst.frequency:
            blocks: tuple[Block, ...] = (
                Block("Two sums", ("early and late",), meter.early.output, True),
                Block("Phase step", ("by CORDIC",), meter.word, True),
            )
            yield Row("Burst frequency", burst.filter.input, blocks, "burst_frequency", source=source)
        if burst.acts:
            unit = Format(burst.unit_bits + 2, burst.unit_bits, True)
            bits = bins.bits + burst.unit_bits + 1 + burst.amplitude
            product = Format(bits, bins.fraction_bits + burst.unit_bits, True)
            blocks = (
                Block("Align", ("with its pulse's", "burst"), bins),
                Block("Turn", ("exact",), product),
                Block("Round", (output.rounding.replace("_", " "), output.overflow), output, True),
            )
            factor = " · ".join(["b* / |b|"] * burst.correct + ["gain"] * burst.amplitude)
            weights = Block(factor, ("1 if the burst", "is weak"), unit, True)
            yield Row(
                "Burst correction" if burst.amplitude else "Phase correction",
                bins,
                blocks,
                "turned bins",
                weights,
                "phasor b",
            )
