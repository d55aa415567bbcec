"""Makes the burst stage that ``[burst]`` asks for: its taps, its threshold and its precision."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.assemble.fixing import filter_from
from tapwright.gen.assemble.receiver.inner_words import (
    NOISE_SHARE,
    least_noise,
    longest_bin,
    with_inner_output,
)
from tapwright.gen.assemble.receiver.receiver_keys import BurstTable, iq_keys, usual_envelope
from tapwright.gen.design import Design
from tapwright.gen.errors import InputError, located
from tapwright.gen.figures import Figure, counted
from tapwright.gen.fixed.burst import MIN_UNIT_BITS, SCALED_ERROR_RMS, UNIT_ERROR_RMS, Burst
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Weights, from_components, plain, to_components
from tapwright.gen.fixed.frequency_meter import FrequencyMeter
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.fixed.whole import round_up
from tapwright.gen.methods.radar.discriminator import MOST_ERROR, TAP_BITS, Discriminator, discriminator
from tapwright.gen.methods.radar.iq import iq_design, iq_taps
from tapwright.gen.methods.radar.iq_figures import Receiver
from tapwright.gen.methods.radar.pulses import envelope
from tapwright.gen.methods.windows import window
from tapwright.gen.quantize.quantizer import quantize
from tapwright.gen.spec.tables import CoefficientsTable, OutputTable, Spec

_THRESHOLD_DB = -50.0
_LEAST_THRESHOLD_LSB = 2


@dataclass(frozen=True, eq=False)
class _Window:
    """One set's burst: the samples that hold it, and the float taps that sum it."""

    samples: range
    carrier: float | None
    replica: NDArray[Any] | None  # the envelope that the taps match, where they match one
    taper: NDArray[np.float64]
    pulse: NDArray[Any]  # the envelope of all that is transmitted
    steady: bool  # the source carries a carrier, and not that pulse

    @property
    def gain(self) -> float:
        """The size of the phasor for a burst whose peak is 1."""
        return (
            1.0 if self.replica is None else float(np.average(np.abs(self.replica) ** 2, weights=self.taper))
        )

    def place_in(self, whole: range) -> slice:
        """Its taps among those for the samples `whole`. Tap 0 meets the last sample."""
        return slice(whole.stop - self.samples.stop, whole.stop - self.samples.start)


def burst_stage(
    spec: Spec, keys: BurstTable, first: FixedFilter, later: CoefficientsTable
) -> tuple[Design, Burst]:
    """The stage, whose output is still that of `first`; and the design that the report describes."""
    _check(keys, first)
    windows = []
    for set in range(len(keys.sets or [keys])):
        with located(table=f"sets[{set}]" if keys.sets else None):
            windows.append(_window(spec, keys.of_set(set), first, set))
    whole = range(min(each.samples.start for each in windows), max(each.samples.stop for each in windows))
    # Every set gives a burst the size that set 0 does, so that one threshold serves them all.
    designs = [
        iq_design(
            iq_taps(each.taper, each.carrier, each.replica) * (windows[0].gain / each.gain),
            Receiver(each.carrier, each.replica, spec.context.sample_rate),
        )
        for each in windows
    ]
    taps = _quantized(designs, later.changed(bits=keys.bits, effort="low"))
    stage = with_inner_output(_sums(first, whole, windows, taps))

    input = first.input
    share = 10 ** ((_THRESHOLD_DB if keys.threshold is None else keys.threshold) / 20)
    weakest_lsb = max(share * -input.lowest, _LEAST_THRESHOLD_LSB if keys.threshold is None else 0)
    scale = windows[0].gain * 2.0 ** (stage.output.fraction_bits - input.fraction_bits)
    burst = Burst(
        filter=stage,
        source=keys.source,
        correct=keys.correct,
        threshold=max(1, round(weakest_lsb * scale)),
        unit_bits=_unit_bits(keys, first),
        output=first.output,
        input=plain(first.output),
        core=first.core_for_bins("range_bins"),
        amplitude=keys.amplitude,
        mean_pulses=keys.mean_pulses,
        windows=tuple((each.samples.start, len(each.samples)) for each in windows if keys.sets),
    )

    def figures(weights: Weights) -> list[Figure]:
        """Those of the worst set."""
        found = [
            figure
            for design, each, row in zip(designs, windows, weights, strict=True)
            for figure in design.figures(row[np.newaxis, each.place_in(whole)])
        ]
        by_key = [[each for each in found if each.key == key] for key in ("image_rejection", "dc_rejection")]
        return [min(alike, key=lambda figure: figure.value) for alike in by_key if alike]

    note = (
        f"A burst under {20 * math.log10(max(weakest_lsb / -input.lowest, 1e-30)):.4g} dB of full scale "
        f"({burst.threshold} in burst_phasor's words) is weak."
    )
    # The filter's own warning covers an aliased band.
    reported = Design(
        stage.coefficients.ideal,
        designs[0].symmetry if len(designs) == 1 else Symmetry.NONE,
        figures=figures,
        notes=(note,),
        warnings=_warnings(keys, first, whole),
    )
    if keys.measure_frequency:
        return _with_meter(reported, burst, first, windows, spec.context.sample_rate)
    return reported, burst


def _check(keys: BurstTable, first: FixedFilter) -> None:
    if not first.output.complex:
        raise InputError("the bins are real, so they have no phase. Use an I/Q filter, or complex input.")
    if "mean_pulses" in keys.model_fields_set and not keys.amplitude:
        raise InputError("belongs to amplitude = true. Add that, or remove this.", "mean_pulses")
    if keys.sets and len(keys.sets) != first.selectable_sets:
        raise InputError(
            f"has {counted(len(keys.sets), 'table')}, and the filter has "
            f"{counted(first.selectable_sets, 'set')}. Give one for each table of filter.sets.",
            "sets",
        )


def _window(spec: Spec, keys: BurstTable, first: FixedFilter, set: int) -> _Window:
    front = iq_keys(spec, set)
    carrier = keys.if_frequency or front.if_frequency
    if carrier is None and not first.input.complex:
        raise InputError("missing. The input is real, and the filter names no carrier.", "if_frequency")
    count = keys.length or first.coefficients.taps
    end, bin_end = keys.first_sample + count, first.samples_for(1)
    if end > bin_end:
        raise InputError(
            f"the burst's window ends at sample {end}, after bin 0's at {bin_end}. Shorten it, start it "
            f"earlier, or set core.first_sample to {first.core.first_sample + end - bin_end} or more.",
            "first_sample" if keys.first_sample else "length",
        )
    replica = None
    if keys.reference == "pulse" and front.pulse and front.pulse.shape != "rectangular":
        replica = envelope(front.pulse, count)
    pulse = envelope(front.pulse) if front.pulse else usual_envelope(first.window)
    samples, taper = range(keys.first_sample, end), window(keys.window, count)
    return _Window(samples, carrier, replica, taper, pulse, keys.reference == "cw")


def _quantized(designs: Sequence[Design], table: CoefficientsTable) -> list[Coefficients]:
    """Each set on its own, so that none gains a tap outside its window; but with one binary point."""
    own = [quantize(design, table).coefficients for design in designs]
    shared = table.changed(fraction_bits=min(taps.fraction_bits for taps in own))
    return [
        taps if taps.fraction_bits == shared.fraction_bits else quantize(design, shared).coefficients
        for design, taps in zip(designs, own, strict=True)
    ]


def _sums(
    first: FixedFilter, whole: range, windows: Sequence[_Window], sets: Sequence[Coefficients]
) -> FixedFilter:
    """The one-bin filter over the samples `whole`, in which each of the `sets` lies on its own window."""
    is_complex = any(taps.format.complex for taps in sets)
    words, ideal = np.zeros((2, len(sets), len(whole)), complex if is_complex else float)
    for row, (each, taps) in enumerate(zip(windows, sets, strict=True)):
        words[row, each.place_in(whole)] = from_components(taps.words[0])
        ideal[row, each.place_in(whole)] = taps.ideal[0]
    placed = replace(sets[0], words=to_components(words, is_complex).astype(np.int64), ideal=ideal)
    core = replace(
        first.core,
        channels=1,
        bins=1,
        bin_spacing=round_up(len(whole), first.core.samples_per_clock),
        first_sample=whole.start,
        runtime_geometry=False,
        least_bin_spacing=None,
        has_modes=False,
    )
    return replace(filter_from(placed, first.input, core, OutputTable()), name="burst")


def _unit_bits(keys: BurstTable, first: FixedFilter) -> int:
    """The correction's error scales the strongest bin, so that is what must stay under the noise."""
    if not (keys.correct or keys.amplitude):
        return MIN_UNIT_BITS
    strongest = longest_bin(first, designed_taps=True) * 2.0**-first.output.fraction_bits
    allowed = math.sqrt(NOISE_SHARE * least_noise(first)) / strongest
    error = SCALED_ERROR_RMS if keys.amplitude else UNIT_ERROR_RMS
    return max(MIN_UNIT_BITS, math.ceil(math.log2(error / allowed)))


def _warnings(keys: BurstTable, first: FixedFilter, whole: range) -> tuple[str, ...]:
    found = []
    if keys.source == "receive" and first.core.first_sample < whole.stop:
        found.append(
            f"Bin 0 overlaps the burst. For echoes alone, set core.first_sample to {whole.stop} or more."
        )
    if keys.amplitude and keys.reference == "cw":
        found.append("A steady reference does not show the pulse's power, so burst.amplitude corrects none.")
    return tuple(found)


def _with_meter(
    reported: Design, burst: Burst, first: FixedFilter, windows: Sequence[_Window], rate: float | None
) -> tuple[Design, Burst]:
    whole = range(burst.filter.core.first_sample, burst.filter.samples_for(1))
    with located(table="measure_frequency"):
        designs: list[Discriminator] = [
            discriminator(each.pulse, len(each.samples), each.carrier, first.input.complex, each.steady)
            for each in windows
        ]

    def sums(sets: list[NDArray[Any]]) -> FixedFilter:
        """Only its angle is used, and the noise hides how it was rounded."""
        scale = 2.0 ** (1 - TAP_BITS)
        taps = [
            Coefficients(TAP_BITS, TAP_BITS - 1, to_components(row, np.iscomplexobj(row)), row * scale)
            for row in (words[np.newaxis] for words in sets)
        ]
        return with_inner_output(_sums(first, whole, windows, taps), "floor")

    early, late = sums([each.early for each in designs]), sums([each.late for each in designs])
    meter = FrequencyMeter(early, late, tuple(each.lag for each in designs), None)
    meter = replace(meter, hz_per_lsb=rate and rate * 2.0**-meter.word.fraction_bits)
    scale, unit = (rate, "Hz") if rate else (1.0, "cycles/sample")
    reach, error = min(each.reach for each in designs), max(each.error for each in designs)
    measured = [
        Figure("frequency_range", "Offsets that are measured, either way", reach * scale, unit, "higher"),
        Figure(
            "frequency_error", "Worst error of the frequency, without noise", error * scale, unit, "lower"
        ),
    ]
    warnings = reported.warnings
    if (worst := max(each.error / each.bandwidth for each in designs)) > MOST_ERROR:
        warnings += (
            f"burst_frequency may be off by {worst:.1%} of the pulse's bandwidth, since the burst has too "
            "few samples to tell it from its image. Lengthen its window, or move the IF from the image.",
        )
    figures = reported.figures
    reported = replace(reported, figures=lambda weights: [*figures(weights), *measured], warnings=warnings)
    return reported, replace(burst, frequency=meter)
