"""What an I/Q filter does to noise, to its image and to the transmitted pulse."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.figures import Curve, Figure, Listing, Plot
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.methods.radar.compression import STEPS, Echo, half_power_width, main_lobe, sidelobe_ratios
from tapwright.gen.methods.radar.pulses import PulseShape, chip_length, shifted_envelopes, shifted_samples
from tapwright.gen.methods.response import (
    Floats,
    frequency_unit,
    grid_size,
    highest,
    magnitude_plot,
    outline,
    phasors,
    response,
)

FAR_BANDWIDTHS = 5  # sidelobes this many 3 dB widths from the centre count as far
DOPPLER_TURN = 0.05  # cycles over the pulse, by default: 1.7 kHz for 30 µs, or 45 m/s at C band

_DOPPLER_PLOT = np.linspace(-4, 4, 17)  # of that shift
_NEAR_WIDTHS = 8  # a close-up shows this many 3 dB widths on each side
# A summary has room for few figures, and for a coded pulse these come first.
_LEADING = (
    "peak_sidelobe",
    "mismatch_loss",
    "main_lobe_width",
    "integrated_sidelobe",
    "doppler_shift",
    "doppler_sidelobe",
)
_LISTED = {
    "bandwidth": "3 dB width",
    "noise_bandwidth": "Noise bandwidth",
    "mismatch_loss": "Mismatch loss",
    "filter_loss": "Filter loss",
    "minimum_detectable_signal": "Minimum signal",
    "peak_sidelobe": "Peak sidelobe",
    "integrated_sidelobe": "Integrated sidelobes",
}


def power_db(ratio: Any) -> Any:
    """Decibels of a power ratio, within the ±300 dB that floats can tell."""
    return 10 * np.log10(np.clip(ratio, 1e-30, 1e30))


def distance(frequencies: NDArray[np.float64], centre: float) -> NDArray[np.float64]:
    """From each frequency to the nearest alias of `centre`."""
    return np.abs((frequencies - centre + 0.5) % 1 - 0.5)


def convolve(first: NDArray[Any], second: NDArray[Any]) -> NDArray[np.complex128]:
    count = len(first) + len(second) - 1
    size = 1 << count.bit_length()
    return np.fft.ifft(np.fft.fft(first, size) * np.fft.fft(second, size))[:count]


def power_response(taps: NDArray[Any]) -> NDArray[np.float64]:
    """``|H|²`` from −1/2 up to 1/2, finely enough to read widths from."""
    size = max(4096, grid_size(len(taps), 32))
    return np.abs(np.fft.fftshift(np.fft.fft(taps, size))) ** 2


def bandwidth_3db(taps: NDArray[Any]) -> float:
    """The two-sided width of a baseband filter, in cycles a sample."""
    power = power_response(taps)
    return min(1.0, half_power_width(power) / len(power))


@dataclass(frozen=True, eq=False)
class Receiver:
    """The carrier and pulse that an I/Q filter is measured with. Frequencies are in cycles a sample."""

    if_frequency: float | None  # None at baseband
    pulse: NDArray[Any] | None  # the complex envelope
    sample_rate: float | None = None
    noise_level_dbm: float | None = None
    shape: PulseShape | None = None  # which gives the pulse between its samples
    doppler: float | None = None  # the largest shift of an echo

    @cached_property
    def echo(self) -> Echo | None:
        if self.pulse is None:
            return None
        return Echo(
            shifted_envelopes(self.shape, STEPS) if self.shape else shifted_samples(self.pulse, STEPS)
        )

    @property
    def compresses(self) -> bool:
        """Whether the pulse's phase is coded, so that the filter's output has sidelobes."""
        if self.pulse is None:
            return False
        return bool(abs(self.pulse.sum()) < 0.9 * np.abs(self.pulse).sum())

    @cached_property
    def _chip(self) -> float | None:
        return chip_length(self.shape) if self.shape else None

    @property
    def _doppler(self) -> float:
        assert self.pulse is not None
        return self.doppler or DOPPLER_TURN / len(self.pulse)

    def baseband(self, taps: NDArray[Any]) -> NDArray[Any]:
        """The filter that the complex envelope sees."""
        return np.asarray(taps * phasors(-(self.if_frequency or 0.0) * np.arange(len(taps))))

    def figures(self, weights: Weights, designed: Weights) -> list[Figure]:
        """Measure `weights`. Regions such as the main lobe come from `designed`, so all widths share them."""
        found = self._still_figures(weights, designed)
        if not self.compresses:
            return found
        sidelobes_db, peaks_db = self._under_doppler(weights, np.array([0, -1, 1]) * self._doppler)
        scale, unit = (self.sample_rate, "Hz") if self.sample_rate else (1.0, "cycles/sample")
        found += [
            Figure("doppler_shift", "Doppler shift", self._doppler * scale, unit),
            Figure("doppler_sidelobe", "Peak sidelobe at that shift", sidelobes_db[1:].max(), "dB", "lower"),
            Figure(
                "doppler_loss", "Peak lost at that shift", peaks_db[0] - peaks_db[1:].min(), "dB", "lower"
            ),
        ]
        return sorted(found, key=lambda figure: (*_LEADING, figure.key).index(figure.key))

    def _under_doppler(self, weights: Weights, shifts: Floats) -> tuple[Floats, Floats]:
        """The peak sidelobe and the peak, in dB, of an echo at each of these shifts."""
        assert self.echo
        taps, found = self.baseband(weights[0]), []
        for shift in shifts:
            # To shift the taps down changes only the output's phase, and keeps the echo's spectra.
            output = self.echo.through(taps * phasors(-shift * np.arange(len(taps))))
            power = np.abs(output) ** 2
            found.append((sidelobe_ratios(power, main_lobe(output, self._chip))[0], power.max()))
        sidelobes_db, peaks_db = power_db(np.transpose(found))
        return sidelobes_db, peaks_db

    def _still_figures(self, weights: Weights, designed: Weights) -> list[Figure]:
        """The figures for an echo with no Doppler shift."""
        taps = self.baseband(weights[0])
        gain = _PowerGain(taps, power_response(taps))
        peak = np.float64(gain.most(-0.5, 0.5))
        scale, unit = (self.sample_rate, "Hz") if self.sample_rate else (1.0, "cycles/sample")
        noise_bandwidth = float(np.sum(np.abs(taps) ** 2) / peak)
        found = [
            Figure("bandwidth", "3 dB width", bandwidth_3db(taps) * scale, unit),
            Figure("noise_bandwidth", "Noise bandwidth", noise_bandwidth * scale, unit, "lower"),
        ]

        def rejection(key: str, label: str, leak: float) -> None:
            found.append(Figure(key, label, -float(power_db(leak / peak)), "dB", "higher"))

        width = bandwidth_3db(self.baseband(designed[0]))
        if self.if_frequency is not None:
            image = -2 * self.if_frequency
            in_image = gain.most(image - width / 2, image + width / 2)
            rejection("image_rejection", "Image rejection", abs(response(weights[0], image / 2)[0]) ** 2)
            rejection("image_band_rejection", "Image rejection, worst in the band", in_image)
            rejection("dc_rejection", "DC rejection", abs(weights[0].sum()) ** 2)
        if (far := FAR_BANDWIDTHS * width) <= 0.5:
            rejection("far_sidelobe_rejection", "Rejection beyond 5 widths", gain.most(far, 1 - far))
        if self.echo is None:
            return found
        return found + self._echo_figures(self.echo, taps, self.baseband(designed[0]), peak)

    def _echo_figures(
        self, echo: Echo, taps: NDArray[Any], designed: NDArray[Any], peak_power_gain: np.float64
    ) -> list[Figure]:
        output = echo.through(taps)
        power = np.abs(output) ** 2
        best_match = np.max(power.reshape(-1, STEPS).max(axis=0) / echo.energies)
        mismatch_db = abs(round(float(power_db(np.sum(np.abs(taps) ** 2) / best_match)), 10))
        filter_db = float(power_db(echo.energies.sum() * peak_power_gain / power.sum()))
        found = [
            Figure("mismatch_loss", "Mismatch loss", mismatch_db, "dB", "lower"),
            Figure("filter_loss", "Filter loss", filter_db, "dB", "lower"),
        ]
        if self.noise_level_dbm is not None:
            level = self.noise_level_dbm + filter_db
            found.append(
                Figure("minimum_detectable_signal", "Minimum detectable signal", level, "dBm", "lower")
            )
        width = half_power_width(power) / STEPS / (self.sample_rate or 1)
        time_unit = "s" if self.sample_rate else "samples"
        found.append(Figure("main_lobe_width", "Main lobe, 3 dB width", width, time_unit, "lower"))
        if self.compresses:
            lobe = main_lobe(output if np.array_equal(taps, designed) else echo.through(designed), self._chip)
            peak_db, integrated_db = power_db(sidelobe_ratios(power, lobe)).tolist()
            found.append(Figure("peak_sidelobe", "Peak sidelobe", peak_db, "dB", "lower"))
            found.append(Figure("integrated_sidelobe", "Integrated sidelobes", integrated_db, "dB", "lower"))
            if self.if_frequency is not None:
                image = echo.through((taps * phasors(2 * self.if_frequency * np.arange(len(taps)))).conj())
                # At the worst phase of the carrier the two add in amplitude.
                both = (np.abs(output) + np.abs(image)) ** 2
                both[lobe] = 0
                level = float(power_db(both.max() / power.max()))
                found.append(
                    Figure("sidelobe_with_image", "Peak sidelobe with the image", level, "dB", "lower")
                )
        return found

    def listing(self, title: str, heading: str, compared: Mapping[str, NDArray[Any]]) -> Listing:
        """A table of the chief figures of several filters, by their names."""
        shown = _LISTED | ({"main_lobe_width": "Main lobe"} if self.compresses else {})
        rescaled = {"Hz": (1e-6, "MHz"), "s": (1e6, "µs")}
        columns: dict[str, None] = {heading: None}
        rows = []
        for name, taps in compared.items():
            row: list[str | float] = [name]
            for figure in self._still_figures(taps[None], taps[None]):
                if figure.key in shown:
                    scale, unit = rescaled.get(figure.unit, (1.0, figure.unit))
                    columns[f"{shown[figure.key]}, {unit}"] = None
                    row.append(figure.value * scale)
            rows.append(tuple(row))
        return Listing(title, tuple(columns), tuple(rows))

    def plots(self, weights: Weights, designed: Weights) -> list[Plot]:
        taps, designed_taps = self.baseband(weights[0]), self.baseband(designed[0])
        per_cycle, unit = frequency_unit(self.sample_rate)
        power = power_response(taps)
        offsets = np.arange(len(power)) / len(power) - 0.5
        band = _levels(offsets, power, per_cycle, _NEAR_WIDTHS * bandwidth_3db(designed_taps))
        labels = ("Response near the carrier", f"Offset from the carrier ({unit})", "Gain (dB)")
        found = [
            Plot("carrier_band", *labels, band, y_range=(-120, 5)),
            magnitude_plot(weights, self.sample_rate),
        ]
        if self.echo is None:
            return found
        per_sample, time_unit = (1e6 / self.sample_rate, "µs") if self.sample_rate else (1.0, "samples")
        power, ideal = (np.abs(self.echo.through(each)) ** 2 for each in (taps, designed_taps))
        times = (np.arange(len(power)) - np.flatnonzero(ideal > (1 - 1e-9) * ideal.max()).mean()) / STEPS
        shown = [("compressed_pulse", "Compressed pulse" if self.compresses else "Filtered pulse", np.inf)]
        if self.compresses and (near := _NEAR_WIDTHS * half_power_width(ideal) / STEPS) < times[-1] / 2:
            shown.append(("main_lobe", "Compressed pulse, near its peak", near))
        floor = -90.0
        if self.compresses:
            still_db = float(self._under_doppler(designed, np.zeros(1))[0][0])
            floor = float(np.clip(10 * np.floor(still_db / 10) - 30, -200, floor))
        for key, title, reach in shown:
            curves = _levels(times, power, per_sample, reach)
            found.append(Plot(key, title, f"Time ({time_unit})", "Level (dB)", curves, y_range=(floor, 5)))
        return [*found, self._doppler_plot(weights)] if self.compresses else found

    def _doppler_plot(self, weights: Weights) -> Plot:
        shifts = _DOPPLER_PLOT * self._doppler
        per_cycle, unit = (self.sample_rate / 1e3, "kHz") if self.sample_rate else frequency_unit(None)
        curve = Curve("", shifts * per_cycle, self._under_doppler(weights, shifts)[0])
        labels = ("Peak sidelobe under Doppler shift", f"Doppler shift ({unit})", "Level (dB)")
        return Plot("doppler_sidelobes", *labels, (curve,))


@dataclass(frozen=True, eq=False)
class _PowerGain:
    """``|H|²`` of some taps, with its `power_response` to start a search from."""

    taps: NDArray[Any]
    on_grid: NDArray[np.float64]

    def at(self, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.abs(response(self.taps, frequencies)) ** 2

    def most(self, low: float, high: float) -> float:
        size = len(self.on_grid)
        steps = np.arange(math.floor(low * size + 0.01) + 1, math.ceil(high * size - 0.01))
        first, last = self.at(np.array([low, high]))
        if len(steps) == 0:
            return float(max(first, last))
        values = np.hstack([first, self.on_grid[(steps + size // 2) % size], last])
        return highest(self.at, np.hstack([low, steps / size, high]), values)


def _levels(x: NDArray[np.float64], power: NDArray[np.float64], scale: float, reach: float) -> tuple[Curve]:
    """Decibels from the peak, as far as `reach` on each side of zero."""
    near = np.flatnonzero(np.abs(x) <= reach)
    near = near[outline(power[near])]
    return (Curve("", x[near] * scale, power_db(power[near] / power.max())),)
