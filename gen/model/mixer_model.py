"""The model of a mixer stage."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from tapwright.gen.figures import Curve, Figure, Plot
from tapwright.gen.fixed.formats import Format, Words, to_components, word_type
from tapwright.gen.fixed.mixer import Mixer
from tapwright.gen.fixed.oscillator import PHASE_BITS
from tapwright.gen.model.block_rows import Block, Row, narrowing_blocks
from tapwright.gen.model.pieces import Arithmetic, Output, Pulse
from tapwright.gen.model.port import Port
from tapwright.gen.model.spurs import spurs_of
from tapwright.gen.model.stage_model import Noise, StageModel, Step, Weighing

_MOST_POINTS = 1024  # in the plot


class MixerModel(StageModel[Mixer]):
    def start(self, arithmetic: Arithmetic) -> Step:
        mixer, phase = self.stage, 0
        dtype = word_type(mixer.sum_bits) if arithmetic == "fixed" else np.float64

        def mix(before: Output, piece: Pulse) -> Output:
            nonlocal phase
            phases = mixer.phases(len(before.words), piece.mixer_step, phase)
            phases, phase = phases[:-1], int(phases[-1])
            if arithmetic == "float" and mixer.multiplies:
                unit = to_components(np.exp(2j * np.pi * phases / mixer.modulus) * 2.0**mixer.unit_bits, True)
            else:
                unit = mixer.words_at(phases)
            unit = unit[:, None].astype(dtype)
            samples: Words = before.words.astype(dtype)
            sums = samples[..., :1] * unit
            if mixer.input.complex:
                sums += samples[..., 1:] * unit[..., ::-1] * np.array([-1, 1], dtype)
            return Output.of_sums(mixer, sums)

        return mix

    def noise(self, weighing: Weighing) -> Noise:
        mixer = self.stage
        # A real sample times ±1 is still all in the real part.
        whole = mixer.output.complex or (mixer.modulus <= 2 and not mixer.input.complex)
        # The words at whole quarter turns are 0 and ±1, whose products may have nothing to round.
        quarters = 0 if mixer.accumulates else math.gcd(mixer.modulus, 4)
        others = 1 if mixer.accumulates else mixer.modulus // quarters - 1
        dropped = (mixer.shift - mixer.unit_bits,) * bool(quarters) + (mixer.shift,) * min(others, 63)
        return Noise(1.0 if whole else 0.5, dropped, spurs_of(mixer).error)

    def figures(self) -> Iterator[Figure]:
        mixer = self.stage
        yield Figure("sfdr", "Mixer SFDR", spurs_of(mixer).sfdr_db, "dB", "higher")
        error = abs(math.remainder(mixer.frequency_shift - mixer.frequency, 1))
        if error > 4 * math.ulp(mixer.frequency):
            yield Figure("frequency_error", "Mixer frequency error", error * 1e9, "ppb of its rate", "lower")

    def limits(self) -> Iterator[tuple[str, float]]:
        yield "sfdr", self.stage.sfdr_db

    def plots(self, sample_rate: float | None) -> Iterator[Plot]:
        mixer, spurs = self.stage, spurs_of(self.stage)
        if not mixer.multiplies:
            return
        units = ((1e6, "MHz"), (1e3, "kHz"), (0, "Hz"))
        size, unit = next(each for each in units if (sample_rate or 0) >= 2 * each[0])
        rate, unit = (sample_rate / (size or 1), unit) if sample_rate else (1.0, "cycles a sample")
        # The highest of each run of bins, so that no spur is lost from the drawing.
        runs = np.array_split(np.arange(len(spurs.levels_db)), min(_MOST_POINTS, len(spurs.levels_db)))
        peaks = [run[spurs.levels_db[run].argmax()] for run in runs]
        bottom = -20.0 * math.ceil(spurs.sfdr_db / 20 + 2)
        yield Plot(
            "spurs",
            f"{mixer.title}: spurs of the oscillator",
            f"Frequency ({unit})",
            "Level (dBc)",
            (
                Curve("Spurs", spurs.frequencies[peaks] * rate, np.maximum(spurs.levels_db[peaks], bottom)),
                Curve("Carrier", np.full(2, mixer.frequency_shift * rate), np.array([bottom, 0.0])),
            ),
            style="line" if len(peaks) == _MOST_POINTS else "stem",
            masks=(Curve("Limit", np.array([-0.5, 0.5]) * rate, np.full(2, -float(mixer.sfdr_db))),),
            y_range=(bottom, 10.0),
        )

    def ports(self) -> Iterator[Port]:
        if self.stage.tunable:
            meaning = (
                f"the mixer's phase step a sample, round(frequency / its sample rate * 2^{PHASE_BITS}) in "
                f"two's complement, read with the input beat; 0 keeps the built {self.stage.step}"
            )
            yield Port("mixer_step", "beat", meaning, PHASE_BITS, optional="tuning the mixer")

    def summary(self) -> str:
        mixer, output = self.stage, self.stage.output
        return (
            f"{self._fraction} cycles a sample{' or mixer_step' * mixer.tunable}, from {self._source}. "
            f"Exact {mixer.sum_bits}-bit product, divided by 2^{mixer.shift} ({output.rounding}) "
            f"into {output.bits} bits ({output.overflow})."
        )

    def words(self) -> Iterator[tuple[str, Format]]:
        if self.stage.multiplies:
            yield f"{self.stage.title} oscillator", self.stage.unit
        yield f"{self.stage.title} product", self._product

    def rows(self) -> Iterator[Row]:
        mixer = self.stage
        blocks = (
            Block("Align", ("with its phase",), mixer.input),
            Block("Multiply" if mixer.multiplies else "Swap, negate", ("exact",), self._product),
            *narrowing_blocks(mixer.sum_range, mixer.shift, mixer.output),
        )
        lines = (f"{PHASE_BITS}-bit phase",) if mixer.accumulates else (self._fraction, "of the rate")
        oscillator = Block("Oscillator", lines, mixer.unit, mixer.multiplies)
        yield Row(mixer.title, mixer.input, blocks, "samples", oscillator, "mixer_step" * mixer.tunable)

    @property
    def _product(self) -> Format:
        mixer = self.stage
        return Format(mixer.sum_bits, mixer.sum_fraction_bits, mixer.output.complex)

    @property
    def _fraction(self) -> str:
        mixer = self.stage
        modulus = f"2^{PHASE_BITS}" if mixer.accumulates else mixer.modulus
        return f"{round(mixer.frequency_shift * mixer.modulus)}/{modulus}"

    @property
    def _source(self) -> str:
        mixer = self.stage
        if not mixer.multiplies:
            return "swaps and changes of sign"
        source = "a phase accumulator" if mixer.accumulates else "an exact table"
        return f"{source} with {mixer.unit.bits}-bit words"
