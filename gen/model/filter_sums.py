"""The sums of a filter stage, for each way in which its samples can arrive."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words, to_components
from tapwright.gen.fixed.sums import exact_sums, float_sums
from tapwright.gen.model.pieces import Arithmetic, Output, Pulse


def run_stream(
    stage: FixedFilter,
    samples: Words,
    arithmetic: Arithmetic = "fixed",
    set: int = 0,
    loaded: Words | None = None,
) -> Output:
    """The output of a ``stream`` or ``beamformer`` core, from reset."""
    taps, core = _taps(stage, arithmetic, loaded), stage.core
    if not core.traits.by_element:
        return Output.of_sums(
            stage, _sums(arithmetic, samples, taps[set], core.interpolate, core.decimate), set
        )
    wide = np.float64 if arithmetic != "fixed" else np.int64 if stage.sum_bits <= 63 else object
    beams = (
        _sums(arithmetic, samples[:, element : element + 1], weights, core.interpolate, core.decimate)
        for element, weights in enumerate(taps)
    )
    return Output.of_sums(stage, np.asarray(sum(beam.astype(wide) for beam in beams)), 0)


def range_bins(stage: FixedFilter, pulse: Pulse, arithmetic: Arithmetic = "fixed") -> Output:
    """The bins of one pulse whose windows are complete, in whole beats."""
    geometry = pulse.geometry or stage.core
    taps = _taps(stage, arithmetic, pulse.loaded)[pulse.set]
    spacing, samples = geometry.bin_spacing, pulse.samples[geometry.first_sample :]
    count = stage.bins_in(len(pulse.samples), pulse.geometry, len(taps))
    # Zeros in front make the decimator's outputs fall on the windows' ends.
    lead = -(len(taps) - 1) % spacing
    used = samples[: len(taps) + (count - 1) * spacing if count else 0]
    padded = np.concatenate([np.zeros((lead, *used.shape[1:]), used.dtype), used])
    skipped = (lead + len(taps) - 1) // spacing
    return Output.of_sums(
        stage, _sums(arithmetic, padded, taps, 1, spacing)[skipped : skipped + count], pulse.set
    )


class Canceller:
    """An MTI's state from pulse to pulse."""

    def __init__(self, stage: FixedFilter, arithmetic: Arithmetic) -> None:
        self.stage, self.arithmetic = stage, arithmetic
        self.next_set = 0
        self.pulses_seen = 0
        shape = (stage.coefficients.taps, stage.core.bins, stage.core.channels, stage.input.components)
        exact = np.int64 if stage.input.bits <= 64 else object
        self.history: Words = np.zeros(shape, exact if arithmetic == "fixed" else np.float64)  # oldest first

    def step(self, samples: Words, sync: bool, loaded: Words | None) -> Output:
        stage, pulses = self.stage, len(self.history)
        set = 0 if sync else self.next_set
        self.next_set = (set + 1) % stage.coefficients.sets
        window = self.history[:, : len(samples)]
        window[:-1] = window[1:].copy()
        window[-1] = samples[: stage.core.bins]
        self.pulses_seen += len(samples) > 0
        if self.pulses_seen < pulses:
            window = window[:, :0]
        taps = _taps(stage, self.arithmetic, loaded)[set]
        shape = (*window.shape[1:3], stage.output.components)
        if window.size == 0:
            return Output.of_sums(stage, np.zeros(shape, window.dtype), set)
        # Laid end to end, the bins' histories are one signal that is decimated by their length.
        laid = np.moveaxis(window, 0, 1).reshape(-1, *window.shape[2:])
        padded = np.concatenate([np.zeros_like(laid[:1]), laid])
        return Output.of_sums(stage, _sums(self.arithmetic, padded, taps, 1, pulses)[1:], set)


def _taps(stage: FixedFilter, arithmetic: Arithmetic, loaded: Words | None) -> NDArray[Any]:
    coefficients = stage.coefficients
    if loaded is not None:
        return loaded
    if arithmetic == "float":
        scaled = coefficients.ideal * 2.0**coefficients.fraction_bits
        return to_components(scaled, coefficients.format.complex)
    return coefficients.words


def _sums(arithmetic: Arithmetic, samples: Words, taps: Words, up: int, down: int) -> NDArray[Any]:
    return (exact_sums if arithmetic == "fixed" else float_sums)(samples, taps, up, down)
