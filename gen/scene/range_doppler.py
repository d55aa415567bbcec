"""Range-Doppler maps: the power in each range bin at each Doppler, at any stagger."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.figures import Picture
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.whole import ceil_div
from tapwright.gen.methods.radar.clutter import steering
from tapwright.gen.methods.radar.iq_figures import power_db
from tapwright.gen.methods.radar.slow_time import SlowTime
from tapwright.gen.methods.response import Floats
from tapwright.gen.scene.scene_plan import Scene, bin_centres
from tapwright.gen.spec.quantities import SPEED_OF_LIGHT

DOPPLERS = 129
PULSES = 64
_RANGES = 128


def range_doppler(scene: Scene, stages: Mapping[str, tuple[str, NDArray[Any]]]) -> tuple[Picture, ...]:
    """One map for each titled array of a scene's pulses × bins × channels. They show channel 0."""
    train = scene.train
    moving = [target.doppler for target in scene.targets] + [scene.clutter.doppler if scene.clutter else 0]
    span = max([train.pulse_rate / 2, *(1.2 * abs(doppler) for doppler in moving)])
    dopplers = np.linspace(-span, span, DOPPLERS)
    # A wider span takes fewer pulses, so that no peak falls between two columns.
    count = max(8, round(PULSES * train.pulse_rate / 2 / span))
    count = min(count, *(len(bins) for _, bins in stages.values()))
    filters = doppler_filters(train, scene.times[-count:], dopplers)
    powers = {
        key: (title, np.abs(filters @ bins[-count:, :, 0]) ** 2) for key, (title, bins) in stages.items()
    }
    return pictures(scene.datapath, train, scene.transmit_centre, dopplers, powers)


def doppler_filters(train: SlowTime, times: Floats, dopplers: Floats) -> NDArray[Any]:
    """Dopplers × pulses. Each row has unit gain for an echo at its Doppler, from pulses at these `times`."""
    times = times - times[0]
    position = (times + 0.5 / train.pulse_rate) / (times[-1] + 1 / train.pulse_rate)
    taper = np.sin(np.pi * position) ** 4 * np.gradient(times)
    return np.asarray(steering(dopplers, times) * taper / taper.sum())


def range_axis(path: Datapath, transmit_centre: float) -> tuple[Floats, str]:
    """Where each bin lies, and the label for that."""
    if not (path.core.traits.windowed and path.sample_rate):
        return np.arange(float(path.core.bins)), "Range bin"
    return (bin_centres(path) - transmit_centre) / path.sample_rate * SPEED_OF_LIGHT / 2e3, "Range (km)"


def pictures(
    path: Datapath,
    train: SlowTime,
    transmit_centre: float,
    dopplers: Floats,
    powers: Mapping[str, tuple[str, Floats]],
) -> tuple[Picture, ...]:
    """One for each titled array of Dopplers × bins, in the input's LSB². All are on one scale."""
    scale, unit = train.speed_unit
    x_label = f"{'Speed toward the radar' if train.wavelength else 'Doppler'} ({unit})"
    ranges, y_label = range_axis(path, transmit_centre)
    maps = {}
    for key, (_, power) in powers.items():
        rows = np.arange(0, power.shape[1], ceil_div(power.shape[1], _RANGES))
        maps[key] = power_db(np.maximum.reduceat(power.T, rows) / float(path.input.highest) ** 2)
    top = max(float(values.max()) for values in maps.values())
    bottom = min(top - 40, min(float(np.median(values)) for values in maps.values()) - 5)
    limits = (float(np.floor(max(bottom, top - 200))), float(np.ceil(top)))
    axes = (x_label, y_label, dopplers * scale, ranges[rows])
    return tuple(Picture(key, powers[key][0], *axes, values, "dBFS", limits) for key, values in maps.items())
