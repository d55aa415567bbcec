"""The figures of I/Q filters, against tones and echoes through the integer model."""

import numpy as np
import pytest
from scipy import signal

import tapwright
from tapwright.gen.model import Pulse, run_pulses

from support.designing import freqz
from support.pulses import BARKER, non_linear_sweep
from support.rig import Rig, cases, decibels, near, number, power_db, template, width_above

KINDS = ("matched", "cw_bandpass", "mismatched")

STEPS = 48
STREAM = {"kind": "stream"}
NEAR_NYQUIST = {
    "sample_rate": "16 MHz",
    "filter": {"kind": "matched", "pulse": {"shape": "lfm", "width": "27 us", "bandwidth": "-14 MHz"}},
}
SWEEP = {"shape": "nlfm", "width": 120, "bandwidth": -0.25, "breakpoint": [0.7, 0.6], "taper": 0.15}


def matched(bits=12, **keys):
    return {"filter": {"kind": "matched", **keys}, "bits": bits}


def chirp(width, bandwidth):
    return {"shape": "lfm", "width": width, "bandwidth": bandwidth}


def envelope(rig, times):
    """The pulse at any `times`, in samples from its middle."""
    pulse = rig.filter["pulse"]
    width, shape = rig.samples(pulse["width"]), pulse.get("shape", "rectangular")
    inside = np.abs(times) < width / 2
    if shape == "lfm":
        return inside * np.exp(1j * np.pi * rig.cycles(pulse["bandwidth"]) / width * times**2)
    if shape == "nlfm":
        return non_linear_sweep(
            times, width, rig.cycles(pulse["bandwidth"]), pulse["breakpoint"], pulse["taper"]
        )
    if shape == "barker":
        code = BARKER[pulse.get("chips", 13)]
        return inside * np.take(code, ((times / width + 0.5) * len(code)).astype(int), mode="clip")
    return np.maximum(1 - np.abs(times) / width, 0) if shape == "triangular" else inside * 1.0


def echo_outputs(rig, pulse_at, reach):
    """The output against time for an echo at each of `STEPS` delays, and the energy of each echo."""
    carrier = rig.cycles(rig.filter.get("if_frequency", 0))
    clock = np.arange(-reach, reach + rig.taps)
    echoes = np.array([pulse_at(clock + (step + 0.001) / STEPS) for step in range(STEPS)])
    # The carrier's positive half alone, as behind the IF filter of a receiver.
    sent = 0.5 * echoes * np.exp(2j * np.pi * carrier * clock)
    outputs = 2 * rig.through(sent.ravel()).reshape(sent.shape) * np.exp(-2j * np.pi * carrier * clock)
    return outputs.T.ravel(), np.sum(np.abs(echoes) ** 2, axis=1)


def outside_the_lobe(power, first_null):
    """`first_null` is in samples from the peak. If it is True, the lobe ends where its fall does."""
    times, peak = np.arange(len(power)), np.argmax(power)
    if first_null is True:
        before, after = (np.argmax(np.diff(side) > 0) for side in (power[peak::-1], power[peak:]))
        return (times <= peak - before) | (times >= peak + after)
    return np.abs(times - times[power > 0.99 * power.max()].mean()) > first_null * STEPS


def doppler_figures(rig, pulse_at, reach, first_null, still_peak, samples):
    shift = rig.cycles(rig.filter["doppler"]) if "doppler" in rig.filter else 0.05 / samples
    sidelobes, peaks = [], []
    for turning in (-2j * np.pi * shift, 2j * np.pi * shift):
        output, _ = echo_outputs(rig, lambda times, by=turning: pulse_at(times) * np.exp(by * times), reach)
        power = np.abs(output) ** 2
        sidelobes.append(power[outside_the_lobe(power, first_null)].max() / power.max())
        peaks.append(power.max())
    return {
        "doppler_shift": near(shift * rig.rate),
        "doppler_sidelobe": decibels(power_db(max(sidelobes)), 0.05),
        "doppler_loss": decibels(power_db(still_peak / min(peaks)), 0.005),
    }


def sidelobe_of_a_real_echo(rig, pulse_at, reach, outside):
    """The highest for any phase of the carrier, from the outputs for its cosine and its sine."""
    carrier, clock = rig.cycles(rig.filter["if_frequency"]), np.arange(-reach, reach + rig.taps)
    sent = np.array([pulse_at(clock + (step + 0.001) / STEPS) for step in range(STEPS)])
    sent = sent * np.exp(2j * np.pi * carrier * clock)
    cosine, sine = (
        2 * rig.through(0.5 * part.ravel()).reshape(sent.shape).T.ravel()[outside]
        for part in (sent.real, sent.imag)
    )
    return max(
        np.abs(np.cos(phase) * cosine + np.sin(phase) * sine).max() for phase in np.arange(0, 3.2, 0.05)
    )


def sweep_figures(rig):
    """Read off the words that the transmitter is given."""
    sent = rig.resolved.design.waveforms[0].words @ [1, 1j] / 32767
    half = len(sent) / 2
    times = (np.arange(1, len(sent)) - half) / half
    frequencies = np.angle(sent[1:] * sent[:-1].conj()) / np.pi / rig.cycles(rig.filter["pulse"]["bandwidth"])
    middle, end = (np.polyfit(times[at], frequencies[at], 1) for at in (abs(times) < 0.3, times > 0.85))
    bend = np.roots(middle - end)[0]
    return {
        "breakpoint_time": near(bend, 0.01),
        "breakpoint_frequency": near(np.polyval(middle, bend), 0.01),
        "taper": near(2 * (1 - np.abs(sent).mean()), 0.01),  # a raised cosine's mean is a half
        "taper_loss": decibels(-power_db(np.mean(np.abs(sent) ** 2))),
    }


def response_figures(rig):
    carrier = rig.cycles(rig.filter.get("if_frequency", 0))
    taps, ideal = (rig.impulse_response(arithmetic=each) for each in ("fixed", "float"))
    size = 1 << 18
    offsets = np.arange(size) / size - 0.5
    power, ideal_power = (
        np.abs(np.fft.fft(each * np.exp(-2j * np.pi * (carrier - 0.5) * np.arange(rig.taps)), size)) ** 2
        for each in (taps, ideal)
    )
    peak, width = power.max(), width_above(offsets, ideal_power, ideal_power.max() / 2)

    def rejection(frequencies):
        return decibels(power_db(peak / np.max(np.abs(freqz(taps, frequencies)) ** 2 + 1e-99)), 0.02)

    found = {
        "bandwidth": near(width_above(offsets, power, peak / 2) * rig.rate, 2e-3),
        "noise_bandwidth": near(power.mean() / peak * rig.rate),
    }
    if carrier:
        found["image_rejection"], found["dc_rejection"] = rejection(-carrier), rejection(0)
        found["image_band_rejection"] = rejection(np.linspace(-width / 2, width / 2, 4001) - carrier)
    if 5 * width <= 0.5:
        found["far_sidelobe_rejection"] = decibels(
            power_db(peak / power[np.abs(offsets) >= 5 * width].max()), 0.02
        )
    return found, peak, power.mean()


def all_figures(rig, first_null=None, pulse_at=None, reach=None, samples=None):
    """`first_null` is in samples from the peak, and is known from theory."""
    found, peak_gain, noise_gain = response_figures(rig)
    if "pulse" not in rig.filter:
        return found
    samples = samples or int(rig.samples(rig.filter["pulse"]["width"]) + 0.5)
    reach, pulse_at = reach or samples + 2, pulse_at or (lambda times: envelope(rig, times))
    output, energies = echo_outputs(rig, pulse_at, reach)
    power, times = np.abs(output) ** 2, np.arange(len(output)) / STEPS
    filter_loss = power_db(energies.sum() * peak_gain / power.sum())
    found |= {
        "mismatch_loss": decibels(power_db(noise_gain / np.max(power.reshape(-1, STEPS) / energies))),
        "filter_loss": decibels(filter_loss),
        "main_lobe_width": near(
            width_above(times, power, power.max() / 2) / rig.rate, within=0.04 / rig.rate
        ),
    }
    if "noise_level" in rig.filter:
        found["minimum_detectable_signal"] = decibels(number(rig.filter["noise_level"]) + filter_loss)
    if first_null:
        outside = outside_the_lobe(power, first_null)
        found["peak_sidelobe"] = decibels(power_db(power[outside].max() / power.max()), 0.03)
        found["integrated_sidelobe"] = decibels(power_db(power[outside].sum() / power[~outside].sum()), 0.03)
        found |= doppler_figures(rig, pulse_at, reach, first_null, power.max(), samples)
        if "if_frequency" in rig.filter:
            highest = sidelobe_of_a_real_echo(rig, pulse_at, reach, outside)
            found["sidelobe_with_image"] = decibels(power_db((2 * highest) ** 2 / power.max()), 0.05)
    if "breakpoint" in rig.filter["pulse"]:
        found |= sweep_figures(rig)
    return found


@cases(
    **{kind: template(kind) for kind in KINDS[:2]},
    few_bits=matched(5, taps=47, if_frequency=0.2396, window="hamming"),
    undersampled=matched(taps=64, if_frequency=1.31, pulse={"width": 30.4}, noise_level="-110 dBm"),
    image_on_the_skirt=matched(taps=21, if_frequency=0.45, window="hann"),
    far_on_a_slope=matched(16, taps=10),
    between_two_samples=matched(taps=5, pulse={"shape": "triangular", "width": 2}),
    flat_top={"filter": {"kind": "cw_bandpass", "taps": 80, "bandwidth": 0.2, "pulse": {"width": 12}}},
)
def test_a_plain_pulse(case):
    rig = Rig(**case, core=STREAM)
    rig.check(all_figures(rig))


@cases(
    near_nyquist=(NEAR_NYQUIST, 16 / 14),
    at_nyquist=(matched(pulse=chirp(64, 1)), 1.016),
    one_tap_more=(matched(taps=101, pulse=chirp(100, 0.8)), 1.26),
    hamming_at_if=(matched(window="hamming", if_frequency=1.25, pulse=chirp(200, 0.25)), 8.3),
    few_bits=(matched(4, window="hann", pulse=chirp(120.5, -0.6)), 3.35),
    oversampled=(matched(pulse=chirp(300, 0.04)), 27.5),
    one_sample_a_chip=(matched(pulse={"shape": "barker", "width": 13}), 0.5),
    uneven_chips=(matched(pulse={"shape": "barker", "width": 29.25}), 2.25),
    next_to_its_sidelobe=(matched(pulse={"shape": "barker", "width": 8, "chips": 4}), 1.5),
    shifted_far=(matched(pulse=chirp(100, 0.5), window="hamming", doppler=0.01), 4.4),
    mismatched_code=(matched(8, kind="mismatched", pulse={"shape": "barker", "width": 13}), 0.5),
    mismatched_sweep=(matched(16, kind="mismatched", pulse=SWEEP, if_frequency=0.75, max_loss=0.4), True),
)
def test_a_coded_pulse(case):
    rig = Rig(**case[0], core=STREAM)
    rig.check(all_figures(rig, case[1]))


def test_a_recorded_pulse_is_interpolated(tmp_path):
    def pulse_at(times):
        return np.exp(-((times / 45) ** 8) + 1j * np.pi * 0.008 * times**2)

    recorded = pulse_at(np.arange(-64, 65))
    np.savetxt(
        tmp_path / "pulse.csv", np.c_[recorded.real, recorded.imag], delimiter=",", header="i,q", comments=""
    )
    rig = Rig(**matched(pulse={"shape": "file", "path": "pulse.csv"}), folder=tmp_path, core=STREAM)
    rig.check(all_figures(rig, 1.58, pulse_at, 70, 129))


def test_a_code_in_a_file_gains_no_sidelobes(tmp_path):
    np.savetxt(tmp_path / "code.txt", BARKER[13])
    rig = Rig(**matched(pulse={"shape": "file", "path": "code.txt"}), folder=tmp_path)
    assert rig.printed["peak_sidelobe"] == pytest.approx(-20 * np.log10(13))


def test_a_chirp_near_nyquist_cannot_hide_its_sidelobes_between_the_samples():
    result = tapwright.design(
        NEAR_NYQUIST, coefficients={"method": "round"}, require={"peak_sidelobe": "-17 dB"}
    )
    assert len(result.missed) == 1
    # Those of a sinc, which a chirp of this time-bandwidth product all but is.
    assert result.figures["peak_sidelobe"].fixed == pytest.approx(-13.26, abs=0.06)
    assert result.figures["main_lobe_width"].fixed == pytest.approx(0.886 / 14e6, rel=2e-3)
    (shown,) = (overlay.fixed.curves[0] for overlay in result.assessment.plots if overlay.key == "main_lobe")
    assert np.sort(shown.y[signal.argrelmax(shown.y)])[-2] == pytest.approx(-13.26, abs=0.06)


def test_a_set_that_rounds_to_nothing_passes_no_limit():
    keys = {
        "kind": "matched",
        "if_frequency": 0.2,
        "pulse": chirp(40, 0.2),
        "sets": [{"taps": 3}, {"taps": 201}],
    }
    limits = {"peak_sidelobe": 0, "image_rejection": -100}
    result = tapwright.design(
        {"filter": keys, "coefficients": {"bits": 3, "method": "round"}, "require": limits}
    )
    assert len(result.missed) == 2 and "Every tap of set 1 is zero" in " ".join(result.assessment.warnings)


def test_the_bursts_frequency_figures():
    tables = {"core": {"bins": 1, "first_sample": 24}, "input": {"bits": 20, "complex": False}}
    burst = {"length": 24, "measure_frequency": True}
    rig = Rig({"kind": "matched", "if_frequency": 0.1, "pulse": {"width": 16}}, burst=burst, **tables)
    reach, times = 0.886 / 16, np.arange(40)  # a rectangle's 3 dB width
    sent = [(offset, phase) for offset in np.linspace(-reach, reach, 41) for phase in np.arange(12) / 24]
    bursts = [0.5 * (np.abs(times - 11.5) < 8) * np.cos(2 * np.pi * ((0.1 + f) * times + p)) for f, p in sent]
    words = [out.burst_frequency[0] for out in run_pulses(rig.path, [Pulse(rig.words(b)) for b in bursts])]
    read = np.array(words) * 2.0 ** -rig.path.stages[1].frequency.word.fraction_bits
    worst = np.abs(read - np.array(sent)[:, 0]).max()
    measured = {"frequency_range": near(reach), "frequency_error": near(worst, 0.03)}
    measured = {f"burst_{key}": value for key, value in measured.items()}
    rig.check(measured, set(measured))


def test_the_bursts_rejections():
    burst = {"length": 24, "window": "hamming", "bits": 8, "correct": False}
    tables = {
        "core": {"bins": 1, "first_sample": 24},
        "input": {"bits": 20, "complex": False},
        "burst": burst,
    }
    rig = Rig({"kind": "matched", "taps": 16, "if_frequency": 0.21}, **tables)
    impulses = [Pulse(rig.words(0.5 * row)) for row in np.eye(40)[:24]]
    taps = np.array([output.burst_phasor for output in run_pulses(rig.path, impulses)])[::-1] @ [1, 1j]
    peak, image, dc = (np.abs(freqz(taps, f)).max() for f in (np.linspace(0, 0.5, 4001), -0.21, 0))
    rig.check(
        {
            "burst_image_rejection": decibels(2 * power_db(peak / image)),
            "burst_dc_rejection": decibels(2 * power_db(peak / dc)),
        },
        {key for key in rig.printed if key.startswith("burst_")},
    )
