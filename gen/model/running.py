"""What a datapath puts out for any input: the exact integer model, and the float model beside it.

Signals are time × columns × components, in words; the columns are channels, or a beamformer's
elements. The float model gives the same scale, unrounded.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.fixed.burst import turn_fixed, turn_float
from tapwright.gen.fixed.datapath import Datapath, FixedFilter
from tapwright.gen.fixed.formats import Words, narrow, to_components
from tapwright.gen.fixed.sums import exact_sums, float_sums

# "fixed": integers throughout. "quantized": floats with the integer taps. "float": with the designed ones.
Arithmetic = Literal["fixed", "quantized", "float"]


@dataclass(frozen=True)
class Geometry:
    first_sample: int
    bin_spacing: int
    bins: int


@dataclass(frozen=True, eq=False)
class Pulse:
    """One pulse of input, of any length, and the controls that go with its first beat."""

    samples: Words
    burst: Words | None = None  # for ``burst_in``: time × 1 × components
    set: int = 0  # ``set_select``
    stagger_sync: bool = False
    loaded: Words | None = None  # sets × taps × components in force, where they are not the designed ones
    geometry: Geometry | None = None


@dataclass(frozen=True, eq=False)
class Output:
    """A stream's output, or one pulse's, which may be empty."""

    words: NDArray[Any]
    overflow: NDArray[np.bool_]  # time × columns
    sums: NDArray[Any]  # of the last filter, before it narrows them
    set: int = 0  # that the last filter used
    burst_phasor: NDArray[Any] | None = None
    burst_weak: bool = False


def run_stream(
    stage: FixedFilter,
    samples: Words,
    arithmetic: Arithmetic = "fixed",
    set: int = 0,
    loaded: Words | None = None,
) -> Output:
    """The output of a ``stream`` or ``beamformer`` core, from reset."""
    taps, core = _taps(stage, arithmetic, loaded), stage.core
    if core.kind != "beamformer":
        return _narrowed(stage, _sums(arithmetic, samples, taps[set], core.interpolate, core.decimate), set)
    wide = np.float64 if arithmetic != "fixed" else np.int64 if stage.sum_bits <= 63 else object
    beams = (
        _sums(arithmetic, samples[:, element : element + 1], weights, core.interpolate, core.decimate)
        for element, weights in enumerate(taps)
    )
    return _narrowed(stage, np.asarray(sum(beam.astype(wide) for beam in beams)), 0)


def run_pulses(
    datapath: Datapath, pulses: Iterable[Pulse], arithmetic: Arithmetic = "fixed"
) -> Iterator[Output]:
    """The output of a pulsed core or chain, from reset: one for each input pulse."""
    standalone = datapath.filter.core.kind == "mti"
    stage = datapath.filter if standalone else datapath.mti
    canceller = _Canceller(stage, arithmetic) if stage else None
    for pulse in pulses:
        if canceller and standalone:
            yield canceller.step(pulse.samples, pulse.stagger_sync, pulse.loaded)
            continue
        bins = _turned_bins(datapath, pulse, arithmetic)
        if canceller:
            cancelled = canceller.step(bins.words, pulse.stagger_sync, None)
            overflow = cancelled.overflow | bins.overflow[: len(cancelled.words)]
            bins = replace(
                bins, words=cancelled.words, overflow=overflow, sums=cancelled.sums, set=cancelled.set
            )
        yield bins


def range_bins(stage: FixedFilter, pulse: Pulse, arithmetic: Arithmetic = "fixed") -> Output:
    """The bins of one pulse whose windows are complete, in whole beats."""
    core = stage.core
    geometry = pulse.geometry or Geometry(core.first_sample, core.bin_spacing, core.bins)
    taps = _taps(stage, arithmetic, pulse.loaded)[pulse.set]
    spacing, samples = geometry.bin_spacing, pulse.samples[geometry.first_sample :]
    count = min(geometry.bins, max(0, (len(samples) - len(taps)) // spacing + 1))
    count -= count % core.output_lanes
    # Zeros in front make the decimator's outputs fall on the windows' ends.
    lead = -(len(taps) - 1) % spacing
    used = samples[: len(taps) + (count - 1) * spacing if count else 0]
    padded = np.concatenate([np.zeros((lead, *used.shape[1:]), used.dtype), used])
    skipped = (lead + len(taps) - 1) // spacing
    return _narrowed(stage, _sums(arithmetic, padded, taps, 1, spacing)[skipped : skipped + count], pulse.set)


def _turned_bins(datapath: Datapath, pulse: Pulse, arithmetic: Arithmetic) -> Output:
    bins, burst = range_bins(datapath.filter, pulse, arithmetic), datapath.burst
    if burst is None or len(bins.words) == 0:
        return bins
    source = pulse.samples[:, :1] if burst.source == "receive" else pulse.burst
    if source is None:
        source = np.zeros_like(pulse.samples[:, :1])
    phasor = range_bins(burst.filter, Pulse(source), arithmetic).words[0, 0]
    turn = turn_fixed if arithmetic == "fixed" else turn_float
    words, overflow, weak = turn(burst, datapath.filter.output, phasor, bins.words)
    bins = replace(bins, burst_phasor=phasor, burst_weak=weak)
    return replace(bins, words=words, overflow=bins.overflow | overflow) if burst.correct else bins


class _Canceller:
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
            return _narrowed(stage, np.zeros(shape, window.dtype), set)
        # Laid end to end, the bins' histories are one signal that is decimated by their length.
        laid = np.moveaxis(window, 0, 1).reshape(-1, *window.shape[2:])
        padded = np.concatenate([np.zeros_like(laid[:1]), laid])
        return _narrowed(stage, _sums(self.arithmetic, padded, taps, 1, pulses)[1:], set)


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


def _narrowed(stage: FixedFilter, sums: NDArray[Any], set: int) -> Output:
    if sums.dtype == np.float64:
        return Output(sums * 2.0**-stage.shift, np.zeros(sums.shape[:2], bool), sums, set)
    words, overflow = narrow(sums, stage.shift, stage.output)
    return Output(words, overflow[..., 0] | overflow[..., -1], sums, set)
