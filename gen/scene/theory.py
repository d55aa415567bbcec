"""Predicts what the float model makes of a scene, from its taps and the scene's statistics alone.

Powers and amplitudes are in the input's LSBs, passed through the taps at their real values.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.formats import Weights, from_components
from tapwright.gen.fixed.levelling import FloatGain
from tapwright.gen.methods.radar.clutter import residue
from tapwright.gen.methods.radar.iq_figures import convolve
from tapwright.gen.methods.radar.slow_time import mean_noise_gain
from tapwright.gen.methods.response import phasors
from tapwright.gen.scene.echoes import Echoes, burst_envelope, on_carrier, placed
from tapwright.gen.scene.scene_plan import Scene, Target, bin_centres, canceller


class Theory:
    """The expected levels of noise, clutter and targets. `front` is the filter that forms the range bins."""

    def __init__(self, scene: Scene) -> None:
        path = scene.datapath
        self.scene, self.mti = scene, canceller(path)
        self.corrects = scene.burst is not None and scene.burst.correct
        self.scales = scene.burst is not None and scene.burst.amplitude
        self.levels = self.scales and not scene.steady_reference  # so the jitter is taken out
        self.stays_coherent = self.corrects or not scene.random_phase
        self.front = None if path.filter is self.mti else path.filter
        self.weights = self.mti.coefficients.ideal if self.mti else np.ones((1, 1))
        self._input_noise = (scene.noise**2 + 1 / 12) * path.input.components

    def cancelled(self, series: NDArray[Any], weights: Weights) -> NDArray[Any]:
        """A slow-time series after the MTI, from the first pulse that has a full history."""
        history = np.lib.stride_tricks.sliding_window_view(series, weights.shape[1])[:, ::-1]
        sets = np.arange(weights.shape[1] - 1, len(series)) % len(weights)
        return np.asarray(np.sum(history * weights[sets], axis=1))

    @cached_property
    def taps(self) -> NDArray[Any]:
        """Those that form the range bins."""
        return np.asarray(self.front.coefficients.ideal[self.scene.set] if self.front else np.ones(1))

    @cached_property
    def bin_noise(self) -> float:
        return self._input_noise * mean_noise_gain(self.taps[None])

    @cached_property
    def burst_error(self) -> float:
        """The variance of the burst's angle, and of its relative length, from its noise and its image."""
        burst = self.scene.burst
        if burst is None:
            return 0.0
        start, envelope = burst.filter.core.first_sample, burst_envelope(self.scene)
        taps = burst.filter.coefficients.ideal[burst.own_set(self.scene.set)]
        phasor, quarter_on = (self._window_sum(taps, start, turn * envelope) for turn in (1, 1j))
        image = abs(phasor + 1j * quarter_on) ** 2 / 4 * self.scene.random_phase
        noise = self._input_noise * mean_noise_gain(taps[None])
        return min(1.0, (noise + image) / 2 / max(abs(phasor) ** 2, 1e-300))

    @property
    def phase_noise(self) -> float:
        return self.burst_error * self.corrects

    @property
    def amplitude_noise(self) -> float:
        return self.burst_error * self.scales

    @cached_property
    def jitter(self) -> float:
        """The share of the clutter that the transmitter's changing level gets through the MTI."""
        scene = self.scene
        white = -math.expm1(-((scene.jitter_db * math.log(10) / 20) ** 2))
        if not (scene.burst and self.levels):
            return white
        # Every pulse is brought to the mean, and that follows the jitter through a one-pole filter.
        rate, ages = 1 / scene.burst.mean_pulses, np.arange(self.weights.shape[1])
        covariance = rate / (2 - rate) * (1 - rate) ** np.abs(ages[:, None] - ages)
        doppler = scene.clutter.doppler if scene.clutter else 0.0
        turned = [
            self.weights[phase % len(self.weights)] * phasors(-doppler * scene.train.ages(phase, len(ages)))
            for phase in range(len(scene.train.intervals))
        ]
        passed = np.mean([(each.conj() @ covariance @ each).real for each in turned])
        return white * float(passed) / mean_noise_gain(self.weights)

    def transmitted(self, sent: Echoes) -> NDArray[Any]:
        """The phase and level of each pulse that are left in its bins after the burst stage."""
        levels = sent.transmit_levels
        if self.scene.burst and self.levels:
            gains = FloatGain(self.scene.burst.levelling)
            levels = levels * [gains.step(level, weak=False) for level in levels]
        return levels * (1 if self.corrects else sent.transmit_phasors)

    @cached_property
    def image(self) -> float:
        """The share of the clutter that enters as its image, which the correction turns the wrong way."""
        if self.scene.datapath.input.complex or not (self.corrects and self.scene.random_phase):
            return 0.0
        return float(self._spread(mirrored=True).sum() / self._spread().sum())

    @property
    def floor(self) -> float:
        """The share of the clutter that changes at random from pulse to pulse, and so does not cancel."""
        return self.phase_noise + self.amplitude_noise + self.image + self.jitter

    def target_amplitude(self, target: Target) -> float:
        """The target's amplitude in its own bin, before the MTI."""
        if self.front is None:
            return target.amplitude
        core = self.front.core
        echo = target.amplitude * placed(self.scene, target.centre)
        return abs(self._window_sum(self.taps, core.first_sample + target.bin * core.bin_spacing, echo))

    @cached_property
    def clutter_powers(self) -> NDArray[np.float64]:
        """The clutter's power in each bin, before the MTI."""
        scene, clutter = self.scene, self.scene.clutter
        centres = bin_centres(scene.datapath)
        if clutter is None:
            return np.zeros(len(centres))
        spread = self._spread()
        total = np.append(0, np.cumsum(spread))
        furthest = np.ceil(centres + (len(spread) - 1) / 2 - 0.5).astype(int)
        edges = [
            np.clip(furthest + 1 - end, 0, len(spread))
            for end in (clutter.centres.start, clutter.centres.stop)
        ]
        return np.asarray(clutter.amplitude**2 * (total[edges[0]] - total[edges[1]]))

    @cached_property
    def clutter_left(self) -> float:
        """The share of the clutter's power that the MTI leaves, against its noise gain."""
        clutter, train = self.scene.clutter, self.scene.train
        if clutter is None or not self.stays_coherent:
            return 1.0
        left = [
            residue(self.weights[phase % len(self.weights)], ages, clutter.width, clutter.doppler)
            for phase in range(len(train.intervals))
            for ages in [train.ages(phase, self.weights.shape[1])]
        ]
        return float(np.mean(left)) / mean_noise_gain(self.weights)

    @cached_property
    def clear_of_burst(self) -> NDArray[np.bool_]:
        scene, path = self.scene, self.scene.datapath
        starts = bin_centres(path) - (path.first.window - 1) / 2
        if scene.burst is None or scene.burst.source == "input":
            return np.ones(len(starts), bool)
        reach = np.flatnonzero(np.abs(burst_envelope(scene)) > 1e-3 * scene.burst_amplitude)
        return np.asarray(starts > (reach[-1] if len(reach) else -1))

    def _spread(self, *, mirrored: bool = False) -> NDArray[np.float64]:
        """The power that a bin takes from unit clutter at each range, from the furthest to the nearest."""
        scene = self.scene
        taps = self.taps
        taps = (taps.conj() if mirrored else taps) * phasors(-(scene.carrier or 0.0) * np.arange(len(taps)))
        share = 1 if scene.datapath.input.complex else 1 / 4
        return np.asarray(
            np.abs(convolve(taps, scene.envelope)) ** 2 * share / np.sum(np.abs(scene.envelope) ** 2)
        )

    def _window_sum(self, taps: NDArray[Any], start: int, envelope: NDArray[Any]) -> complex:
        samples = from_components(on_carrier(self.scene, envelope[:, None]))[start : start + len(taps), 0]
        return complex(samples @ taps[::-1])
