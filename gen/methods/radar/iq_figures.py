"""What an I/Q filter does to noise, to its image and to the transmitted pulse."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.figures import Curve, Figure, Plot
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.fixed.whole import ceil_div
from tapwright.gen.methods.response import frequency_unit, grid_size, magnitude_plot, phasors, response

FAR_BANDWIDTHS = 5  # sidelobes this many 3 dB widths from the centre count as far
_PLOT_POINTS = 2048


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


def half_power_width(power: NDArray[np.float64]) -> float:
    """Steps between the outermost half-power points, interpolated in amplitude."""
    level = np.sqrt(np.pad(power / power.max(), 1)) - np.sqrt(0.5)
    above = np.flatnonzero(level >= 0)
    first, last = above[0], above[-1]
    before = level[first] / (level[first] - level[first - 1])
    after = level[last] / (level[last] - level[last + 1])
    return float(last - first + before + after)


def power_response(taps: NDArray[Any]) -> NDArray[np.float64]:
    """``|H|²`` from −1/2 up to 1/2, finely enough to read widths from."""
    size = max(4096, grid_size(len(taps), 32))
    return np.abs(np.fft.fftshift(np.fft.fft(taps, size))) ** 2


def bandwidth_3db(taps: NDArray[Any]) -> float:
    """The two-sided width of a baseband filter, in cycles a sample."""
    power = power_response(taps)
    return min(1.0, half_power_width(power) / len(power))


def main_lobe(output: NDArray[Any]) -> slice:
    """The samples around a compressed pulse's peak, out to the first null or minimum on each side."""
    peak = int(np.argmax(np.abs(output)))

    def reach(side: NDArray[Any]) -> int:
        level = np.abs(side) / abs(side[0])
        minimum = np.append(np.diff(level) > -1e-9, False) & (level < 0.7)
        past_null = np.append(False, np.abs(np.angle(side[1:] * side[:-1].conj())) > 3)
        return int(np.argmax(np.append(minimum | past_null, True)))

    return slice(peak - reach(output[peak::-1]) + 1, peak + reach(output[peak:]))


def sidelobes_db(power: NDArray[np.float64], lobe: slice) -> tuple[float, float]:
    """The peak and the integrated sidelobe of a compressed pulse, against its main `lobe`."""
    outside = np.concatenate([power[: lobe.start], power[lobe.stop :], [0.0]])
    return float(power_db(outside.max() / power.max())), float(power_db(outside.sum() / power[lobe].sum()))


@dataclass(frozen=True, eq=False)
class Receiver:
    """The carrier and pulse that an I/Q filter is measured with. Frequencies are in cycles a sample."""

    if_frequency: float | None  # None at baseband
    pulse: NDArray[Any] | None  # the complex envelope
    sample_rate: float | None = None
    noise_level_dbm: float | None = None

    @property
    def compresses(self) -> bool:
        """Whether the pulse's phase is coded, so that the filter's output has sidelobes."""
        if self.pulse is None:
            return False
        return bool(abs(self.pulse.sum()) < 0.9 * np.abs(self.pulse).sum())

    def baseband(self, taps: NDArray[Any]) -> NDArray[Any]:
        """The filter that the complex envelope sees."""
        return np.asarray(taps * phasors(-(self.if_frequency or 0.0) * np.arange(len(taps))))

    def compressed(self, taps: NDArray[Any]) -> NDArray[np.complex128]:
        """What comes out for the pulse, at every alignment."""
        assert self.pulse is not None
        return convolve(self.baseband(taps), self.pulse)

    def figures(self, weights: Weights, designed: Weights) -> list[Figure]:
        """Measure `weights`. Regions such as the main lobe come from `designed`, so all widths share them."""
        taps = weights[0]
        power = power_response(self.baseband(taps))
        offsets = np.arange(len(power)) / len(power) - 0.5
        peak, noise_gain = power.max(), np.sum(np.abs(taps) ** 2)
        scale, unit = (self.sample_rate, "Hz") if self.sample_rate else (1.0, "cycles/sample")
        width = bandwidth_3db(self.baseband(designed[0]))
        found = [
            Figure("bandwidth", "3 dB width", bandwidth_3db(self.baseband(taps)) * scale, unit),
            Figure("noise_bandwidth", "Noise bandwidth", float(noise_gain / peak * scale), unit, "lower"),
        ]

        def rejection(key: str, label: str, leak: float) -> None:
            found.append(Figure(key, label, -float(power_db(leak / peak)), "dB", "higher"))

        if self.if_frequency is not None:
            image = response(taps, -self.if_frequency)[0]
            in_image = distance(offsets, -2 * self.if_frequency) <= width / 2
            rejection("image_rejection", "Image rejection", abs(image) ** 2)
            rejection("image_band_rejection", "Image rejection, worst in the band", power[in_image].max())
            rejection("dc_rejection", "DC rejection", abs(taps.sum()) ** 2)
        if (far := np.abs(offsets) >= FAR_BANDWIDTHS * width).any():
            rejection("far_sidelobe_rejection", "Rejection beyond 5 widths", power[far].max())
        if self.pulse is None:
            return found

        output, energy = np.abs(self.compressed(taps)) ** 2, np.sum(np.abs(self.pulse) ** 2)
        mismatch_db = abs(round(float(power_db(noise_gain * energy / output.max())), 10))
        filter_db = float(power_db(energy * peak / output.sum()))
        found.append(Figure("mismatch_loss", "Mismatch loss", mismatch_db, "dB", "lower"))
        found.append(Figure("filter_loss", "Filter loss", filter_db, "dB", "lower"))
        if self.noise_level_dbm is not None:
            level = self.noise_level_dbm + filter_db
            found.append(
                Figure("minimum_detectable_signal", "Minimum detectable signal", level, "dBm", "lower")
            )
        lobe_width = half_power_width(output) / scale
        time_unit = "s" if self.sample_rate else "samples"
        found.append(Figure("main_lobe_width", "Main lobe, 3 dB width", lobe_width, time_unit, "lower"))
        if self.compresses:
            peak_db, integrated_db = sidelobes_db(output, main_lobe(self.compressed(designed[0])))
            found.append(Figure("peak_sidelobe", "Peak sidelobe", peak_db, "dB", "lower"))
            found.append(Figure("integrated_sidelobe", "Integrated sidelobes", integrated_db, "dB", "lower"))
        return found

    def plots(self, weights: Weights, designed: Weights) -> list[Plot]:
        taps = self.baseband(weights[0])
        per_cycle, unit = frequency_unit(self.sample_rate)
        per_sample, time_unit = (1e6 / self.sample_rate, "µs") if self.sample_rate else (1.0, "samples")
        power = power_response(taps)
        offsets = np.arange(len(power)) / len(power) - 0.5
        near = np.flatnonzero(np.abs(offsets) <= 8 * bandwidth_3db(self.baseband(designed[0])))
        near = near[:: ceil_div(len(near), _PLOT_POINTS)]
        band = Curve("", offsets[near] * per_cycle, power_db(power[near] / power.max()))
        x_label = f"Offset from the carrier ({unit})"
        found = [
            Plot(
                "carrier_band", "Response near the carrier", x_label, "Gain (dB)", (band,), y_range=(-120, 5)
            )
        ]
        found.append(magnitude_plot(weights, self.sample_rate))
        if self.pulse is not None:
            output = np.abs(self.compressed(weights[0])) ** 2
            times = (np.arange(len(output)) - (len(output) - 1) / 2) * per_sample
            title = "Compressed pulse" if self.compresses else "Filtered pulse"
            curves = (Curve("", times, power_db(output / output.max())),)
            found.append(
                Plot("compressed_pulse", title, f"Time ({time_unit})", "Level (dB)", curves, y_range=(-90, 5))
            )
        return found
