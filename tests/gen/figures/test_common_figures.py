"""The figures that every filter has, against noise, tones and the worst input through the integer model."""

import itertools

import numpy as np
import pytest

from tapwright.gen.model import Pulse, run_pulses

from support.designing import band, db, freqz
from support.radar_specs import MAGNETRON
from support.rig import Rig, cases, decibels, near, power_db, template

KINDS = ()

LOWPASS = {"kind": "least_squares", "taps": 24, "bands": [band(0, 0.1, 1), band(0.2, 0.5, 0)]}
COMPLEX = {"kind": "matched", "taps": 15, "if_frequency": 0.21, "window": "hamming"}
NOISE_KEYS = {"sqnr", "sqnr_coefficients", "sqnr_output", "snr_loss", "snr_loss_output", "rounding_bias"}
RANGE_KEYS = {"worst_sum", "sum_bits", "headroom"}
RESPONSE_KEYS = {"peak_gain", "response_error"}
# Figures that other files measure on a core's output.
ELSEWHERE = {"word_gain", "output_centre_frequency", "products_per_sample"}


def core(filter, bits=8, output=None, complex=False, **keys):
    tables = {"input": {"bits": 10, "complex": complex}, "output": output or {"bits": 10}}
    return {"filter": filter, "bits": bits, "core": keys, **tables}


def power(values):
    return np.mean(np.abs(values) ** 2)


def outputs_for_noise(rig, pulses, length, set=0):
    """White input over the whole range through the float taps, the fixed ones, and the whole core."""
    word = rig.path.input
    shape = (pulses, length, rig.path.first.input_columns, word.components)
    words = np.random.default_rng(0).integers(word.lowest, word.highest + 1, shape)
    runs = [
        run_pulses(rig.path, [Pulse(each, set=set) for each in words], way)
        for way in ("float", "quantized", "fixed")
    ]
    ideal, exact, fixed = (rig.values(np.concatenate([output.words for output in run])) for run in runs)
    return ideal, exact, fixed, np.var(words)


def noise_figures(rig, pulses=1, length=40_000, set=0):
    ideal, exact, fixed, input_lsb_squared = outputs_for_noise(rig, pulses, length, set)
    rounding = fixed - exact
    # The signal that the float taps match gains by the part of the fixed output that follows theirs.
    mismatch = power(exact) * power(ideal) / abs(np.mean(exact * ideal.conj())) ** 2
    rounding_loss = 1 + power(rounding) / (power(ideal) / input_lsb_squared)
    bias = np.mean(rounding).real + np.mean(rounding).imag
    return {
        "sqnr": decibels(power_db(power(ideal) / power(fixed - ideal)), 0.2),
        "sqnr_coefficients": decibels(power_db(power(ideal) / power(exact - ideal)), 0.2),
        "sqnr_output": decibels(power_db(power(ideal) / power(rounding)), 0.2),
        "snr_loss": near(power_db(mismatch * rounding_loss), 0.04),
        "snr_loss_output": near(power_db(rounding_loss), 0.04),
        "rounding_bias": near(
            bias * 2.0**rig.path.output.fraction_bits / rig.path.output.components, 0, 0.01
        ),
    }


@cases(
    plain=core(LOWPASS),
    few_bits=core(LOWPASS, 3, {"bits": 6}),
    floor=core(LOWPASS, 12, {"bits": 12, "rounding": "floor"}),
    one_bit_dropped=core(LOWPASS, 6, {"fraction_bits": 14, "rounding": "half_up"}),
    toward_zero=core(LOWPASS, 16, {"bits": 12, "rounding": "toward_zero"}),
    complex_input=core(LOWPASS, complex=True),
    complex_taps=core(COMPLEX, kind="stream"),
    decimating=core(LOWPASS, decimate=3),
    interpolating=core(LOWPASS, interpolate=4),
    rational=core(LOWPASS, interpolate=3, decimate=2),
    beamformer=core({"kind": "array", "elements": 6, "angle": 20}, complex=True),
    # Some sums of these are one input word alone, which needs no rounding.
    analytic=core({"kind": "hilbert", "taps": 15, "analytic": True}, output={"bits": 12}),
    doubling=core({"kind": "resampler", "up": 2, "taps": 8}, output={"bits": 12}),
    on_the_symbols=core(template("raised_cosine")["filter"], output={"bits": 12}, interpolate=4),
    # Only every other branch of the taps is ever used.
    common_factor=core(
        {"kind": "taps", "values": [0.51, 0.03, 0.77, 0.11, -0.33, 0.07]}, interpolate=2, decimate=2
    ),
)
def test_the_noise_that_fixed_point_adds(case):
    rig = Rig(**case)
    rig.check(noise_figures(rig), NOISE_KEYS)


def test_the_noise_of_the_worst_set():
    rig = Rig(**core({"kind": "taps", "values": [[0.9, 0.3, -0.2], [0.051, 0.113, 0.072]]}))
    rig.check(noise_figures(rig, set=1), NOISE_KEYS)


def test_the_noise_of_a_canceller():
    rig = Rig(
        **core(
            {"kind": "mti", "pulses": 4, "method": "optimum", "clutter_width": 0.05}, complex=True, bins=500
        )
    )
    rig.check(noise_figures(rig, 60, 500), NOISE_KEYS)


def test_the_noise_of_a_chain():
    tables = {key: MAGNETRON[key] for key in ("sample_rate", "filter")}
    tables |= {"core": {"bin_spacing": 108, "bins": 200}, "mti": {"pulses": 3}, "output": {"bits": 14}}
    rig = Rig(**tables, bits=9, input={"bits": 10, "complex": False})
    found = noise_figures(rig, 60, 108 * 200)
    rig.check(
        {key: found[key] for key in ("sqnr", "sqnr_coefficients", "sqnr_output", "snr_loss_output")}, set()
    )


def responses(rig, arithmetic):
    """Sets or elements × frequencies."""
    by_element = rig.path.first.input_columns > 1
    rows = [rig.impulse_response(*((0, k) if by_element else (k, 0)), arithmetic) for k in range(rig.sets)]
    return np.fft.fft(rows, 1 << 16), by_element


@cases(
    plain={"filter": LOWPASS, "bits": 5},
    decimating={"filter": LOWPASS, "core": {"decimate": 4}},
    narrow_peak={"filter": COMPLEX | {"taps": 256, "window": "rectangular"}, "core": {"kind": "stream"}},
    sets=template("fractional_delay"),
    beamformer=template("array"),
    floating={
        "filter": LOWPASS,
        "coefficients": {"method": "optimize", "effort": "low", "floating_gain": True},
    },
)
def test_the_peak_gain_and_the_response_error(case):
    rig = Rig(**case)
    (fixed, by_element), (ideal, _) = responses(rig, "fixed"), responses(rig, "float")

    def peaks(response):
        return np.abs(response).sum(axis=0).max() if by_element else np.abs(response).max(axis=1)

    found = {
        "peak_gain": decibels(db(np.max(peaks(fixed)))),
        "response_error": decibels(db(np.max(peaks(fixed - ideal) / peaks(ideal))), 0.02),
    }
    if "coefficients" in case:
        designed = Rig(LOWPASS, 40).impulse_response()
        found["gain"] = near(
            np.vdot(designed, rig.impulse_response()).real / np.vdot(designed, designed).real
        )
    rig.check(found, set(rig.printed) - rig.own_keys - NOISE_KEYS - RANGE_KEYS - ELSEWHERE)


@cases(
    plain=core({"kind": "taps", "values": [0.3, -0.7, 0.45, 0.1]}),
    overflowing=core({"kind": "taps", "values": [0.9, 0.9, 0.6]}, output={"bits": 8, "fraction_bits": 7}),
    complex=core({"kind": "taps", "values": ["0.3-0.6j", "0.5j", "-0.2+0.1j"]}, complex=True),
    interpolating=core({"kind": "taps", "values": [0.2, 0.9, -0.4, 0.3, 0.1]}, interpolate=2),
    decimating=core({"kind": "taps", "values": [0.2, 0.9, -0.4]}, decimate=2),
    beamformer=core({"kind": "array", "elements": 3, "angle": 20}, complex=True),
)
def test_the_worst_sum_of_every_extreme_input(case):
    rig = Rig(**case)
    word, out, columns = rig.path.input, rig.path.output, rig.path.first.input_columns
    windows = itertools.product((word.lowest, word.highest), repeat=rig.taps * columns * word.components)
    words = np.array(list(windows)).reshape(-1, columns, word.components)
    # Twice, an odd distance apart, so that a decimator sees every window.
    (output,) = run_pulses(rig.path, [Pulse(np.concatenate([words, words[:1], words]))])
    low, high = int(output.sums.min()), int(output.sums.max())
    lsb = 2.0 ** -(word.fraction_bits + rig.path.filter.coefficients.fraction_bits)
    room = min(out.lowest / low, out.highest / high) * 2.0**-out.fraction_bits / lsb
    assert output.overflow.any() == (room < 1)
    found = {
        "worst_sum": near(max(-low, high) * lsb, 0),
        "sum_bits": 1 + max((-low - 1).bit_length(), high.bit_length()),
        "headroom": decibels(db(room), 1e-6),
    }
    rig.check(found, RANGE_KEYS)


@pytest.mark.regress
def test_no_other_taps_save_more_than_the_optimality_gap():
    bands = [band(0, 0.12, 1), band(0.3, 0.5, 0)]
    search = {"method": "optimize", "effort": "max"}
    rig = Rig({"kind": "equiripple", "taps": 7, "bands": bands}, 6, coefficients=search)
    taps, lsb = rig.impulse_response().real, 2.0**-rig.path.filter.coefficients.fraction_bits
    steps = lsb * np.array(list(itertools.product(range(-3, 4), repeat=4)))
    others = taps + np.hstack([steps, steps[:, 2::-1]])
    grid = np.r_[np.linspace(0, 0.12, 200), np.linspace(0.3, 0.5, 200)]
    errors = np.abs(others @ np.cos(2 * np.pi * np.outer(np.arange(-3, 4), grid)) - (grid < 0.2)).max(axis=1)
    saving = 100 * (1 - errors.min() / np.abs(np.abs(freqz(taps, grid)) - (grid < 0.2)).max())
    rig.check({"optimality_gap": pytest.approx(saving, abs=0.01)}, set())
