"""What ``burst_frequency`` reads in a scene, beside the transmitter's true offset."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from tapwright.gen.model import Output
from tapwright.gen.scene.measurements import Measured
from tapwright.gen.scene.scene_plan import Scene


def frequency_figures(scene: Scene, outputs: Iterable[Output], floats: Iterable[Output]) -> list[Measured]:
    """`outputs` are the Verilog's, and `floats` the float model's. Weak bursts give no reading."""
    path, meter = scene.datapath, scene.burst and scene.burst.frequency
    if not meter:
        return []
    rate, unit = (path.sample_rate, "Hz") if path.sample_rate else (1.0, "cycles/sample")
    verilog, ideal = (
        np.array([each.status["burst_frequency"][0] for each in run if not each.burst_weak], float)
        * (rate * 2.0**-meter.word.fraction_bits)
        for run in (outputs, floats)
    )
    if not (len(verilog) and len(ideal)):
        return []
    true = scene.frequency_offset * rate
    means = float(verilog.mean()), float(ideal.mean())
    errors = [math.sqrt(np.mean((readings - true) ** 2)) for readings in (verilog, ideal)]
    spread = float(verilog.std()) / math.sqrt(len(verilog))
    return [
        Measured("burst_frequency", "Burst frequency, mean", unit, *means, true, spread),
        Measured("burst_frequency_error", "Burst frequency error, rms", unit, errors[0], errors[1]),
    ]
