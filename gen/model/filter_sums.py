"""The sums of a filter stage, for each way in which its samples can arrive."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Words, to_components
from tapwright.gen.fixed.sums import exact_sums, float_sums
from tapwright.gen.fixed.whole import round_up
from tapwright.gen.model.pieces import Arithmetic, Output, Pulse, in_a_row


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
    """The bins of one pulse, or of each in a train, whose windows are complete, in whole beats."""
    geometry, samples = pulse.geometry or stage.core, pulse.apart(pulse.samples)
    taps = _taps(stage, arithmetic, pulse.loaded)[pulse.set]
    count = stage.bins_in(samples.shape[1], pulse.geometry, len(taps))
    sums = _window_sums(arithmetic, samples[:, geometry.first_sample :], taps, geometry.bin_spacing, count)
    return Output.of_sums(stage, in_a_row(sums), pulse.set)


class Canceller:
    """An MTI's state from pulse to pulse."""

    def __init__(self, stage: FixedFilter, arithmetic: Arithmetic) -> None:
        self.stage, self.arithmetic = stage, arithmetic
        self.next_set = 0
        self.pulses_seen = 0
        shape = (stage.core.bins, stage.priming, stage.core.channels, stage.input.components)
        exact = np.int64 if stage.input.bits <= 64 else object
        self.history: Words = np.zeros(shape, exact if arithmetic == "fixed" else np.float64)  # oldest first

    def step(self, samples: Words, pulse: Pulse, restart: bool = False) -> Output:
        """`samples` are the bins of `pulse`, which gives the controls. `restart` empties the history."""
        if restart:
            self.history[:], self.pulses_seen = 0, 0
        stage, sets = self.stage, _taps(self.stage, self.arithmetic, pulse.loaded)
        first_set = 0 if pulse.stagger_sync else self.next_set
        self.next_set = (first_set + pulse.train) % len(sets)
        fresh = pulse.apart(samples)[:, : stage.core.bins].swapaxes(0, 1).astype(self.history.dtype)
        by_bin = np.concatenate([self.history[: len(fresh)], fresh], axis=1)
        self.history[: len(fresh)] = by_bin[:, pulse.train :]
        silent = min(pulse.train, max(0, stage.priming - self.pulses_seen))
        self.pulses_seen += pulse.train * (len(fresh) > 0)
        given = pulse.train - silent
        # The pulses that share a set are the windows of one decimator.
        phases = [
            _window_sums(
                self.arithmetic,
                by_bin[:, at:],
                sets[(first_set + at) % len(sets)],
                len(sets),
                len(range(at, pulse.train, len(sets))),
            )
            for at in range(silent, silent + max(1, min(given, len(sets))))
        ]
        sums = np.empty((given, len(fresh), *phases[0].shape[2:]), np.result_type(*phases))
        for phase, part in enumerate(phases):
            sums[phase :: len(sets)] = part.swapaxes(0, 1)
        return Output.of_sums(stage, in_a_row(sums), (self.next_set - 1) % len(sets))


def _window_sums(arithmetic: Arithmetic, rows: Words, taps: Words, spacing: int, count: int) -> NDArray[Any]:
    """The sums of `count` windows, `spacing` apart from the start of each row: rows × windows × the rest."""
    if count <= 1:
        spacing = len(taps)
    used = len(taps) + (count - 1) * spacing
    # Laid end to end behind some zeros, the rows are one signal whose decimated outputs end the windows.
    lead, pitch = -(len(taps) - 1) % spacing, round_up(used, spacing)
    laid = np.zeros((lead + len(rows) * pitch, *rows.shape[2:]), rows.dtype)
    laid[lead:].reshape(len(rows), pitch, *rows.shape[2:])[:, :used] = rows[:, :used]
    ends = lead + len(taps) - 1 + pitch * np.arange(len(rows))[:, None] + spacing * np.arange(count)
    return np.asarray(_sums(arithmetic, laid, taps, 1, spacing)[ends // spacing])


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
