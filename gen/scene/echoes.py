"""The converter's samples for a scene: burst, targets, clutter and noise, pulse by pulse."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.formats import Words, to_components
from tapwright.gen.methods.radar.clutter import draw_clutter
from tapwright.gen.methods.response import phasors
from tapwright.gen.model import Pulse
from tapwright.gen.scene.scene_plan import Scene


@dataclass(frozen=True, eq=False)
class Echoes:
    """The input for a core: a scene's pulses, and the phase and the level at which each was sent."""

    pulses: list[Pulse]
    transmit_phasors: NDArray[np.complex128]  # one a pulse
    clipped: int  # words that the converter limited
    transmit_levels: NDArray[np.float64]  # one amplitude a pulse, about 1

    @property
    def words(self) -> Words:
        """Pulses × samples × channels × components."""
        return np.stack([pulse.samples for pulse in self.pulses])


def echoes(scene: Scene) -> Echoes:
    """Draw the scene's samples.

    Clutter, phase, noise and level each have a random stream, so leaving one out leaves the others alone.
    """
    clutter_rng, phase_rng, noise_rng, level_rng = np.random.default_rng(scene.seed).spawn(4)
    burst, channels = scene.burst, scene.datapath.core.channels
    transmitted = phasors(phase_rng.random(scene.pulses) * scene.random_phase)
    received = _clutter(scene, clutter_rng)
    for target in scene.targets:
        turning = phasors(target.doppler * scene.times)
        received += target.amplitude * np.outer(turning, placed(scene, target.centre))[:, None]
    reference = burst_envelope(scene)
    levels = 10 ** (level_rng.normal(0, scene.jitter_db, scene.pulses) / 20)
    references = np.outer(np.ones(scene.pulses) if scene.steady_reference else levels, reference)
    received *= levels[:, None, None]
    if burst and burst.source == "receive":
        received += references[:, None]

    pulses, clipped = [], 0
    for envelope, reference, phasor in zip(received, references, transmitted, strict=True):
        samples, over = _converted(scene, envelope.reshape(channels, -1).T * phasor, noise_rng)
        own_input = None
        if burst and burst.source == "input":
            own_input, also_over = _converted(scene, reference[:, None] * phasor, noise_rng)
            over += also_over
        pulses.append(Pulse(samples, own_input, scene.set))
        clipped += over
    return Echoes(pulses, transmitted, clipped, levels)


def placed(scene: Scene, centre: float) -> NDArray[np.complex128]:
    """Return one pulse's samples: zeros, but for a copy of the envelope centred nearest to `centre`."""
    index = np.arange(scene.samples) - _start(scene, centre)
    inside = (index >= 0) & (index < len(scene.envelope))
    return np.where(inside, scene.envelope[index * inside], 0j)


def burst_envelope(scene: Scene) -> NDArray[np.complex128]:
    """Return the burst's complex envelope over one pulse's samples."""
    burst = scene.burst
    if burst is None or not scene.steady_reference:
        return scene.burst_amplitude * placed(scene, scene.transmit_centre)
    times = np.arange(scene.samples)
    steady = scene.burst_amplitude * phasors(scene.frequency_offset * (times - scene.transmit_centre))
    return np.where((times < burst.window_of(scene.set).stop) | (burst.source == "input"), steady, 0j)


def on_carrier(scene: Scene, envelope: NDArray[Any]) -> NDArray[np.float64]:
    """Put an envelope of samples × channels on the IF carrier, giving samples × channels × components."""
    signal = envelope * phasors((scene.carrier or 0.0) * np.arange(scene.samples))[:, None]
    is_complex = scene.datapath.input.complex
    return to_components(signal if is_complex else signal.real, is_complex)


def _start(scene: Scene, centre: float) -> int:
    return math.floor(centre - (len(scene.envelope) - 1) / 2 + 0.5)


def _clutter(scene: Scene, rng: np.random.Generator) -> NDArray[np.complex128]:
    """Pulses × channels × samples, from an independent scatterer at the range of every sample."""
    clutter, channels, pulse = scene.clutter, scene.datapath.core.channels, scene.envelope
    received = np.zeros((scene.pulses, channels, scene.samples), np.complex128)
    if clutter is None:
        return received
    cells, start = len(clutter.centres), _start(scene, clutter.centres.start)
    first, last = max(start, 0), min(start + cells + len(pulse) - 1, scene.samples)
    size = 1 << (cells + len(pulse)).bit_length()
    spectrum = np.fft.fft(pulse * clutter.amplitude / np.linalg.norm(pulse), size)
    turning = phasors(clutter.doppler * scene.times)
    for channel in range(channels):
        drawn = draw_clutter(
            scene.times, clutter.width, cells, rng, clutter.method, clutter.interpolation_taps
        )
        for row, scatterers, turn in zip(received[:, channel], drawn, turning, strict=True):
            row[first:last] = (
                turn * np.fft.ifft(np.fft.fft(scatterers, size) * spectrum)[first - start : last - start]
            )
    return received


def _converted(scene: Scene, envelope: NDArray[Any], rng: np.random.Generator) -> tuple[Words, int]:
    word = scene.datapath.input
    volts = on_carrier(scene, envelope)
    rounded = np.rint(volts + scene.offset + scene.noise * rng.standard_normal(volts.shape))
    # Past 53 bits, the highest word is no float.
    highest = min(float(word.highest), np.nextafter(-float(word.lowest), 0))
    limited = np.clip(rounded, float(word.lowest), highest)
    return limited.astype(np.int64), int(np.count_nonzero(limited != rounded))
