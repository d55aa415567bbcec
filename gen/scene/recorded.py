"""What a receiver or an MTI makes of recorded pulses: range-Doppler maps, and the clutter's cancellation.

A recording has no known targets to fit and take out, as a scene has. So the cancellation is measured over the
*clutter bins*: those that are strong on their way into the MTI, less any whose output shows a moving target.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import tee
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.figures import Curve, Picture, Plot, counted
from tapwright.gen.files.samples.feed import Feed
from tapwright.gen.fixed.formats import Format, from_components
from tapwright.gen.loss.on_recording import SOURCES, Queue
from tapwright.gen.methods.radar.iq_figures import power_db
from tapwright.gen.methods.radar.slow_time import SlowTime, mean_noise_gain
from tapwright.gen.methods.response import Floats
from tapwright.gen.model.running import run_stages
from tapwright.gen.scene.range_doppler import DOPPLERS, PULSES, doppler_filters, pictures, range_axis
from tapwright.gen.scene.scene_plan import burst_stage, canceller

_FEWEST_PULSES = 8  # of a map
_STRONG = 0.01  # of the strongest bin's power
_TARGET = 10.0  # so many times the usual share of a strong bin's power comes out of one that holds a target


@dataclass(frozen=True, eq=False)
class RecordedPulses:
    """The cancellations are in dB, and None without an MTI or without any input to it."""

    source: str  # what gave the output, as in "the Verilog"
    cancellation: float | None
    float_cancellation: float | None
    clutter_bins: int
    drawings: tuple[Picture | Plot, ...]
    notes: tuple[str, ...]

    @property
    def summary(self) -> list[str]:
        """Lines for the terminal."""
        if self.cancellation is None:
            return list(self.notes)
        found = {self.source: self.cancellation, SOURCES["float"]: self.float_cancellation}
        levels = ", and ".join(f"{level:.2f} dB from {source}" for source, level in found.items())
        return [f"Clutter cancellation over {counted(self.clutter_bins, 'bin')}: {levels}.", *self.notes]

    def to_json(self) -> dict[str, Any]:
        return {
            "clutter_cancellation": self.cancellation,
            "clutter_cancellation_float": self.float_cancellation,
            "clutter_bins": self.clutter_bins,
        }


class PulseWatch:
    """Give `add` the core's output in order, in whole pulses, and then ask for the `result`.

    It runs the float design on the recording beside that, and its memory does not grow with the pulses.
    `engine` is what gives the output: ``"rtl"``, ``"fixed"`` or ``"float"``. Unless it `draws`, it
    makes no maps.
    """

    def __init__(self, feed: Feed, train: SlowTime, engine: str, draws: bool = True) -> None:
        self._feed, self._train, self._engine, path = feed, train, engine, feed.datapath
        self._mti, self._draws = canceller(path), draws
        self._dopplers = np.linspace(-0.5, 0.5, DOPPLERS) * train.pulse_rate
        given = feed.output_count // feed.bins
        # Whole rounds of the stagger, so that the same filters suit every run of pulses.
        count, stagger = min(given, PULSES), len(train.intervals)
        times = train.pulse_times(path.priming + max(count, 2))[path.priming :]
        filters = doppler_filters(train, times, self._dopplers) if draws and count >= _FEWEST_PULSES else None
        step = stagger * max(1, count // 2 // stagger)
        self._signals = {key: _Bins(filters, step) for key in ("float", "output", "into_mti", "error")}
        self._floats = Queue(self._float_outputs())

    def add(self, words: NDArray[Any]) -> None:
        """`words` are time × channels × components, at the scale of the core's output."""
        path, ideal, actual = self._feed.datapath, self._floats.take(len(words)), words.astype(np.float64)
        for key, part in (("float", ideal), ("output", actual), ("error", actual - ideal)):
            self._signals[key].add(self._pulses(part, path.output) / self._noise_amplitude(key))

    def result(self) -> RecordedPulses:
        path, signals, burst = self._feed.datapath, self._signals, burst_stage(self._feed.datapath)
        source = SOURCES[self._engine]
        centre = float(np.mean(burst.window_of(self._feed.set))) if burst else 0.0
        titles = {"float": f"Output of {SOURCES['float']}", "output": f"Output of {source}"}
        titles |= {"into_mti": "Into the MTI"} if self._mti else {}
        titles |= {"error": "The difference of the two outputs"} if signals["error"].power.any() else {}
        drawings: list[Picture | Plot] = []
        notes = [f"A range-Doppler map needs {_FEWEST_PULSES} pulses of output."] * self._draws
        if signals["output"].runs:
            maps = {key: (title, signals[key].map / signals[key].runs) for key, title in titles.items()}
            drawings, notes = [*pictures(path, self._train, centre, self._dopplers, maps)], []
        if path.stagger_sets > 1:
            notes.append("The recording's first pulse is taken to start the stagger.")
        if not (self._mti and signals["into_mti"].power.any()):
            return RecordedPulses(source, None, None, 0, tuple(drawings), tuple(notes))

        entering, left, ideal = (signals[key].power for key in ("into_mti", "output", "float"))
        # An output that rounds to nothing is not perfect cancellation.
        step = 2.0 ** (path.input.fraction_bits - path.output.fraction_bits)
        rounding = (step / self._noise_amplitude("output")) ** 2 * path.output.components / 12
        if self._engine != "float":
            left = np.maximum(left, np.where(ideal > 0, rounding * signals["output"].count, 0))
        strong = np.flatnonzero(entering >= _STRONG * entering.max())
        passed = ideal[strong] / entering[strong]
        clutter = strong[passed <= _TARGET * np.median(passed)]
        found = [-float(power_db(power[clutter].sum() / entering[clutter].sum())) for power in (left, ideal)]
        ranges, label = range_axis(path, centre)
        lit = np.flatnonzero(entering)
        curves = tuple(
            Curve(name, ranges[lit], -power_db(power[lit] / entering[lit]))
            for name, power in {SOURCES["float"]: ideal, source: left}.items()
        )
        drawings.append(Plot("cancellation", "Cancellation in each bin", label, "Cancellation (dB)", curves))
        return RecordedPulses(source, found[0], found[1], len(clutter), tuple(drawings), tuple(notes))

    def _float_outputs(self) -> Iterator[NDArray[Any]]:
        """On the way, it notes what enters the MTI with each pulse that gives an output."""
        path, bins = self._feed.datapath, self._feed.bins
        pieces, again = tee(self._feed.pieces(unrounded=True))
        for piece, outputs in zip(again, run_stages(path, pieces, "float"), strict=True):
            words = outputs[-1].words
            if self._mti and len(words):
                entering = piece.apart(outputs[-2].words if len(outputs) > 1 else piece.samples)[:, :bins]
                entering = entering.reshape(-1, *entering.shape[2:])[-len(words) :]
                self._signals["into_mti"].add(self._pulses(entering, self._mti.input))
            yield words

    def _pulses(self, words: NDArray[Any], word: Format) -> NDArray[Any]:
        """As pulses × bins × channels, in the input's LSB."""
        scale = 2.0 ** (self._feed.datapath.input.fraction_bits - word.fraction_bits)
        return np.asarray(from_components(words).reshape(-1, self._feed.bins, words.shape[1]) * scale)

    def _noise_amplitude(self, key: str) -> float:
        """The MTI's gain for noise, with the weights that are behind one of the signals."""
        if self._mti is None:
            return 1.0
        taps = self._mti.coefficients
        weights = taps.values if key == "output" and self._engine != "float" else taps.ideal
        return math.sqrt(mean_noise_gain(weights))


class _Bins:
    """One signal's power in each bin; and channel 0's at each Doppler, over runs `step` pulses apart."""

    def __init__(self, filters: NDArray[Any] | None, step: int) -> None:
        self._filters, self._step, self._skip = filters, step, 0
        self._held: list[NDArray[Any]] = []
        self.power: Floats = np.zeros(1)
        self.map: Floats = np.zeros(1)
        self.count = self.runs = 0

    def add(self, pulses: NDArray[Any]) -> None:
        self.power = self.power + np.sum(np.abs(pulses) ** 2, axis=(0, 2))
        self.count += len(pulses) * pulses.shape[2]
        if self._filters is None:
            return
        self._held += list(pulses[self._skip :, :, 0])
        self._skip, length = max(0, self._skip - len(pulses)), self._filters.shape[1]
        starts = range(0, len(self._held) - length + 1, self._step)
        if starts:
            held = np.array(self._held)
            for start in starts:
                self.map = self.map + np.abs(self._filters @ held[start : start + length]) ** 2
            self.runs += len(starts)
            following = starts[-1] + self._step
            self._held, self._skip = self._held[following:], max(0, following - len(held))
