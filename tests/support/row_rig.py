"""A cascade's integer model on a test bench. Like `rig`, it uses none of the code that computes a figure."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import signal

import tapwright
from tapwright.gen.model import Pulse
from tapwright.gen.model.running import run_stages

from support.by_manifest import in_floats, stages_of, taps_of


def power(values):
    return float(np.mean(np.abs(values) ** 2))


def modulated(values):
    """PDM, by a modulator of the second order."""
    words, first, second, word = [], 0.0, 0.0, 1
    for value in values.tolist():
        first += value - word
        second += first - word
        words.append(word := 1 if second >= 0 else -1)
    return np.array(words)


def _values(words):
    return words.astype(float) @ [1, 1j][: words.shape[1]]


def _amplitude(values, cycles):
    window = signal.windows.kaiser(len(values), 16)
    turned = values * np.exp(-2j * np.pi * cycles * np.arange(len(values)))
    return abs(turned @ window) / window.sum() * (1 if np.iscomplexobj(values) or not cycles else 2)


class RowRig:
    """Rounded taps, unless the spec says otherwise. Frequencies are in cycles an input sample."""

    def __init__(self, spec):
        self.spec = spec
        words = {"bits": 14, "method": "round"} | spec.get("coefficients", {})
        self.result = tapwright.design({"name": "row"} | spec | {"coefficients": words})
        self.path, self.stages = self.result.manifest.datapath, stages_of(self.result)
        self.printed = {key: figure.fixed for key, figure in self.result.figures.items()}
        self.rates = [Fraction(1)]  # of each stage's input, and last of the output
        for stage in self.stages:
            self.rates.append(self.rates[-1] * stage["interpolate"] / stage["decimate"])
        self.tap_rates = [rate * s["interpolate"] for rate, s in zip(self.rates, self.stages, strict=False)]
        self.chain_rate = math.lcm(*(rate.numerator for rate in self.tap_rates))
        # The inputs that one output depends on.
        self.reach = 1 + sum(
            math.ceil(len(taps_of(stage)) / rate)
            for stage, rate in zip(self.stages, self.tap_rates, strict=True)
        )

    def check(self, measured):
        untrue = [
            f"{key} is printed as {self.printed.get(key)}, and measured as {value}"
            for key, value in measured.items()
            if self.printed.get(key) != value
        ]
        assert not untrue, "\n".join(untrue)

    def column(self, title):
        (table,) = [each for each in self.result.assessment.listings if each.title == "Stages and joints"]
        (index,) = [index for index, name in enumerate(table.columns) if name.startswith(title)]
        return [row[index] for row in table.rows]

    def words(self, shares):
        """Shares of full scale as input words. Noise evens out the steps of a narrow word."""
        word, random = self.path.input, np.random.default_rng(0)
        if word.is_pdm:
            return modulated(shares.real)[:, None]
        parts = np.stack([shares.real, shares.imag][: word.components], axis=-1) * -word.lowest
        return np.floor(parts + random.random(parts.shape)).astype(np.int64)

    def outputs(self, words, arithmetic="fixed"):
        """Every stage's, from reset."""
        return next(run_stages(self.path, [Pulse(words[:, None])], arithmetic))

    def settled(self, words):
        """The output's words as shares of its full scale, once every stage is full."""
        return _values(words[:, 0])[math.ceil(self.reach * self.rates[-1]) :] / -self.path.output.lowest

    def inputs_for(self, outputs):
        return self.reach + math.ceil(outputs / self.rates[-1])

    def tone(self, frequency, outputs=2048):
        """What comes out for a tone, over its amplitude in the input's words."""
        word = self.path.input
        turning = np.exp(2j * np.pi * frequency * np.arange(self.inputs_for(outputs)))
        words = self.words(turning / 4)
        output = self.outputs(words)[-1]
        assert not output.overflow.any()
        return self.settled(output.words) / _amplitude(_values(words) / -word.lowest, frequency)

    def amplitude(self, values, frequency):
        """Of the tone at this frequency in the output."""
        return _amplitude(values, float(frequency / self.rates[-1]))

    def strongest(self, values):
        """The frequency of the strongest tone, in cycles an output sample."""
        size = 1 << 16
        found = np.fft.fftfreq(size)[np.argmax(np.abs(np.fft.fft(values, size)))]
        return found if self.path.output.complex else abs(found)

    def after(self, index, words):
        """The output's values, in floats, for these words from a stage. The stage -1 is the input."""
        word = self.path.stages[index].output if index >= 0 else self.path.input
        values = _values(words) * 2.0**-word.fraction_bits
        return in_floats(self.stages[index + 1 :], values)[math.ceil(self.reach * self.rates[-1]) :]

    def white(self, outputs):
        """Words from all over the input's range."""
        word, random = self.path.input, np.random.default_rng(0)
        shape = (self.inputs_for(outputs), word.components)
        return (
            random.choice([-1, 1], shape)
            if word.is_pdm
            else random.integers(word.lowest, -word.lowest, shape)
        )

    @cached_property
    def shifts(self):
        """How far the mixers have moved the input when it reaches each stage, and last the output."""
        moves = [
            (stage["step"] / stage["modulus"] + 0.5) % 1 - 0.5 if stage["kind"] == "mixer" else 0
            for stage in self.stages
        ]
        return np.cumsum([0, *(move * float(rate) for move, rate in zip(moves, self.rates, strict=False))])

    def stage_gains(self, frequencies):
        """What a tone meets in each stage, by SciPy. Past an interpolator's input rate, it is an image."""
        return [
            np.abs(signal.freqz(taps_of(stage), worN=np.ravel(frequencies) + shift, fs=float(rate))[1])
            / stage["interpolate"]
            for stage, shift, rate in zip(self.stages, self.shifts, self.tap_rates, strict=False)
        ]

    def gains(self, frequencies):
        return np.prod(self.stage_gains(frequencies), axis=0).reshape(np.shape(frequencies))

    def folds(self, frequencies):
        """All others that the low rate confuses with each of these. None unless the rate goes one way."""
        up, down = (math.prod(stage[way] for stage in self.stages) for way in ("interpolate", "decimate"))
        return np.add.outer(np.arange(1, up * down) / down, frequencies) if (up > 1) != (down > 1) else None

    def weights(self, output):
        """What each input sample counts for in one output sample, found by running the stages backwards."""
        row = np.r_[np.zeros(output, complex), 1]
        for stage in reversed(self.stages):
            if stage["kind"] == "mixer":
                row = row * np.exp(2j * np.pi * stage["step"] / stage["modulus"] * np.arange(len(row)))
            else:
                taps = taps_of(stage)
                spread = signal.upfirdn(taps[::-1], row, stage["decimate"])
                row = spread[len(taps) - 1 :: stage["interpolate"]]
        return row

    def worst_words(self, outputs=64):
        """The inputs that drive one of these many outputs furthest up and furthest down, in I or in Q."""
        word, first = self.path.input, math.ceil(self.reach * self.rates[-1])
        rails = (1, -1j)[: self.path.output.components]
        rows = [self.weights(output) * rail for output in range(first, first + outputs) for rail in rails]
        parts = [np.stack([row.real, -row.imag][: word.components], axis=-1) for row in rows]
        worst = max(parts, key=lambda part: np.abs(part).sum())
        low, high = (-1, 1) if word.is_pdm else (word.lowest, word.highest)
        return [np.where(sign * worst > 0, high, low) for sign in (1, -1)]
