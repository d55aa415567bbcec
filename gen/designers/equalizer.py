"""The least-squares inverse of a channel, over a signal's band (Brandwood, ch. 6)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from pydantic import Field, model_validator

from tapwright.gen.design import Design
from tapwright.gen.errors import InputError
from tapwright.gen.figures import Curve, Figure, Plot
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.methods.bands.band_figures import noise_gain
from tapwright.gen.methods.given import tidied
from tapwright.gen.methods.in_band import tone
from tapwright.gen.methods.response import (
    Complexes,
    Floats,
    decibels,
    frequency_plot,
    frequency_text,
    magnitude_plot,
    phasors,
    response,
)
from tapwright.gen.methods.wideband.delays import (
    REGULARISED,
    DelayFit,
    FitKeys,
    band_frequencies,
    fit_error,
    flatness,
)
from tapwright.gen.methods.wideband.measured import Columns, read_response
from tapwright.gen.methods.wideband.ports import Ports
from tapwright.gen.methods.wideband.spectra import Density
from tapwright.gen.spec.quantities import Context, Duration, Frequency, SpecPath, Table

TEMPLATE = """\
# Flattens a converter's sinc droop, and an amplifier that sags toward both band edges.
name = "droop_equalizer"
sample_rate = "200 MHz"

[filter]
kind = "equalizer"
taps = 15  # or error = "-50 dB", for the fewest that reach it
bandwidth = "160 MHz"  # two-sided; or `oversampling`
sinc_droop = true
# The polynomial's variable runs from -1/2 to 1/2 over the band.
# For a measurement: { path = "cable.s2p" }, or a table of frequency and gain.
channel = { amplitude = [1, 0, -0.4] }

[coefficients]
bits = 16

[output]
bits = 18
gain = 1  # full scale in, full scale out
"""


class ChannelKeys(Table):
    amplitude: list[float] = Field(
        [1.0],
        min_length=1,
        max_length=32,
        description="A polynomial, constant first, whose variable runs from −1/2 to 1/2 over the band.",
    )
    delay: Duration = Field(0.0, description="The channel's own delay, which the taps undo.")
    path: SpecPath | None = Field(
        None, description="A measured response: a Touchstone file, or a table of frequency and gain."
    )
    columns: Columns | None = Field(
        None, description="What the file's columns hold. Default: by their headings."
    )
    parameter: str | None = Field(
        None, description="Of a Touchstone file, such as `S31` or `SDD21`. Default: `S21` of two ports."
    )
    pairs: list[list[int]] | None = Field(
        None, description="The plus and minus port of each differential port, such as `[[1, 3], [2, 4]]`."
    )
    center: Frequency = Field(0.0, description="The frequency in the file that is zero in the samples.")

    @model_validator(mode="after")
    def _file_keys_need_a_file(self) -> ChannelKeys:
        file_keys = {"columns", "center", "parameter", "pairs"}
        for key in sorted(self.model_fields_set & file_keys if self.path is None else ()):
            raise ValueError(f"{key} describes a measured response. Give its path")
        if not 1e-30 < max(map(abs, self.amplitude)) < 1e30:
            raise ValueError("amplitude is all zero, or absurdly large, so the channel cannot be undone")
        return self


class Keys(FitKeys):
    channel: ChannelKeys = Field(ChannelKeys.model_validate({}), description="What is to be undone.")
    sinc_droop: bool = Field(False, description="Also undo a converter's zero-order hold, `sinc f`.")
    delay: Duration = Field(0.0, description="Of channel and taps together, on top of `(taps − 1)/2`.")


@dataclass(frozen=True, eq=False)
class _Channel:
    gain: Callable[[Floats], Complexes]
    knots: Floats | None = None
    notes: tuple[str, ...] = ()


def design(keys: Keys, context: Context) -> Design:
    rate = context.sample_rate
    if not (keys.sinc_droop or keys.channel.model_fields_set):
        raise InputError("missing. Describe the channel, or set sinc_droop = true.", "channel")
    density = keys.spectrum.density(keys.band(rate), rate)
    width = density.band[1] - density.band[0] if keys.spectrum.path else keys.band(rate)
    channel = _channel(keys, density, width, rate)
    delay = keys.delay - keys.channel.delay  # that the taps must add
    if abs(delay) > (keys.taps or 4096) / 2:
        raise InputError(
            f"the taps must add {delay:g} samples to the delay of their middle, which lies outside them. "
            "Use more taps, or set delay near the channel's.",
            "delay",
        )

    @cache
    def fitted(count: int) -> tuple[DelayFit, Weights, bool]:
        fit = DelayFit.of(count, [delay], density, channel.gain, channel.knots)
        return fit, *fit.solve()

    def error_db(count: int) -> float:
        fit, weights, _ = fitted(count)
        return fit.error_db(weights)

    count, open_lengths = keys.length(error_db, 1 - width, max(1, math.ceil(2 * abs(delay))))
    fit, weights, regularised = fitted(count)
    linear_phase = delay == 0 and np.abs(fit.channel.imag).max() <= 1e-12 * np.abs(fit.channel).max()
    weights = tidied(weights, Symmetry.CONJUGATE if linear_phase else Symmetry.NONE)
    shown = band_frequencies(density, count, weights)
    if channel.knots is not None:  # a measured response may have detail that is finer than the taps'
        shown = np.union1d(shown, channel.knots[(channel.knots > shown[0]) & (channel.knots < shown[-1])])
    before = channel.gain(shown)

    def after(weights: Weights, frequencies: Floats) -> Complexes:
        undelayed = phasors(frequencies * ((count - 1) / 2 + delay))
        return response(weights, frequencies) * channel.gain(frequencies) * undelayed

    def figures(weights: Weights) -> list[Figure]:
        return [
            fit_error(fit.error_db(weights)),
            *flatness(partial(after, weights), shown),
            noise_gain(weights),
        ]

    def plots(weights: Weights) -> list[Plot]:
        left, masks = after(weights, shown), [Curve("channel alone", shown, decibels(before))]
        drawn = [
            magnitude_plot(weights, rate),
            frequency_plot("equalized", "Channel and taps", "Gain (dB)", shown, decibels(left), rate, masks),
        ]
        if not linear_phase:
            degrees = np.degrees(np.angle(left))
            drawn.append(frequency_plot("equalized_phase", "Phase error", "Phase (°)", shown, degrees, rate))
        return drawn

    warnings = []
    if np.abs(before).min() < np.abs(before).max() / 100:
        where = frequency_text(float(shown[np.abs(before).argmin()]), rate)
        warnings.append(f"The channel falls by more than 40 dB at {where}. Undoing a null amplifies noise.")
    total = f"Channel and taps together delay by {(count - 1) / 2 + keys.delay:g} samples."
    return Design(
        weights,
        Symmetry.of(weights),
        fit.goals(),
        limits=keys.error_limits,
        open_lengths=open_lengths,
        in_band=tone(weights),
        figures=figures,
        plots=plots,
        notes=(*density.notes, total, *channel.notes, *[REGULARISED] * regularised),
        warnings=tuple(warnings),
    )


def _channel(keys: Keys, density: Density, width: float, sample_rate: float | None) -> _Channel:
    """The channel, less its stated delay."""
    measured = _measured(keys.channel, density, sample_rate)

    def gain(frequencies: Floats) -> Complexes:
        amplitude = np.polynomial.polynomial.polyval(frequencies / width, keys.channel.amplitude)
        droop = np.sinc(frequencies) if keys.sinc_droop else 1.0
        return np.asarray(measured.gain(frequencies) * amplitude * droop)

    return replace(measured, gain=gain)


def _measured(keys: ChannelKeys, density: Density, sample_rate: float | None) -> _Channel:
    if keys.path is None:
        return _Channel(lambda frequencies: np.ones(len(frequencies), np.complex128))
    ports = Ports(keys.parameter, keys.pairs)
    knots, gain, notes = read_response(keys.path, sample_rate, keys.columns, keys.center, ports)
    low, high = density.band
    if (
        knots[0] > low + 1e-9
        or knots[-1] < high - 1e-9
        or np.count_nonzero((knots >= low) & (knots <= high)) < 2
    ):
        have, need = (
            " to ".join(frequency_text(f, sample_rate) for f in span)
            for span in (knots[[0, -1]], (low, high))
        )
        raise InputError(
            f"its points, from {have}, do not cover the signal's band, {need}. Narrow the band, or check "
            "the file's frequency unit and channel.center.",
            "channel.path",
        )
    magnitude, phase = np.abs(gain), _unwrapped_phase(knots, gain)
    inside = (knots >= low) & (knots <= high)
    if not magnitude[inside].any():
        raise InputError("the response is zero all over the signal's band.", "channel.path")
    # A cable's delay is no distortion, and undoing it would push the main tap out of the filter.
    bulk = round(
        -np.polyfit(knots[inside], phase[inside], 1, w=magnitude[inside] + 1e-9 * magnitude.max())[0]
        / (2 * np.pi)
    )
    if bulk:
        notes += (f"The file's own delay of {bulk} whole samples is left as it is, and adds to that.",)
    phase = phase + 2 * np.pi * bulk * knots
    return _Channel(
        lambda f: np.interp(f, knots, magnitude) * np.exp(1j * np.interp(f, knots, phase)), knots, notes
    )


def _unwrapped_phase(knots: Floats, gain: Complexes) -> Floats:
    """An analyser has no points near 0 Hz, and a cable's phase may turn by many cycles across that gap."""
    trend = np.median(np.diff(np.unwrap(np.angle(gain))) / np.diff(knots)) * knots
    return np.asarray(np.unwrap(np.angle(gain) - trend) + trend)
