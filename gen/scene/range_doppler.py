"""Range-Doppler maps of a scene at each stage of a receiver."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.figures import Picture
from tapwright.gen.fixed.whole import ceil_div
from tapwright.gen.methods.radar.clutter import steering
from tapwright.gen.methods.radar.iq_figures import power_db
from tapwright.gen.scene.scene_plan import bin_centres
from tapwright.gen.scene.theory import Theory
from tapwright.gen.spec.quantities import SPEED_OF_LIGHT

_DOPPLERS = 129
_RANGES = 128
_PULSES = 64


def range_doppler(theory: Theory, stages: Mapping[str, tuple[str, NDArray[Any]]]) -> tuple[Picture, ...]:
    """One map for each titled array of pulses × bins × channels, all on one scale. They show channel 0."""
    scene, path, train = theory.scene, theory.scene.datapath, theory.scene.train
    moving = [target.doppler for target in scene.targets] + [scene.clutter.doppler if scene.clutter else 0]
    span = max([train.pulse_rate / 2, *(1.2 * abs(doppler) for doppler in moving)])
    dopplers = np.linspace(-span, span, _DOPPLERS)
    # A wider span takes fewer pulses, so that no peak falls between two columns.
    count = max(8, round(_PULSES * train.pulse_rate / 2 / span))
    count = min(count, *(len(bins) for _, bins in stages.values()))
    times = scene.times[-count:] - scene.times[-count]
    position = (times + 0.5 / train.pulse_rate) / (times[-1] + 1 / train.pulse_rate)
    taper = np.sin(np.pi * position) ** 4 * np.gradient(times)
    transform = steering(dopplers, times) * taper / taper.sum() / path.input.highest

    scale, unit = train.speed_unit
    x_label = f"{'Speed toward the radar' if train.wavelength else 'Doppler'} ({unit})"
    ranges, y_label = np.arange(float(path.core.bins)), "Range bin"
    if theory.front and path.sample_rate:
        delays = (bin_centres(path) - scene.transmit_centre) / path.sample_rate
        ranges, y_label = delays * SPEED_OF_LIGHT / 2e3, "Range (km)"
    maps = {}
    for key, (_, bins) in stages.items():
        rows = np.arange(0, bins.shape[1], ceil_div(bins.shape[1], _RANGES))
        maps[key] = power_db(np.maximum.reduceat(np.abs(transform @ bins[-count:, :, 0]).T ** 2, rows))
    top = max(float(values.max()) for values in maps.values())
    bottom = min(top - 40, min(float(np.median(values)) for values in maps.values()) - 5)
    limits = (float(np.floor(max(bottom, top - 200))), float(np.ceil(top)))
    axes = (x_label, y_label, dopplers * scale, ranges[rows])
    return tuple(Picture(key, stages[key][0], *axes, values, "dBFS", limits) for key, values in maps.items())
