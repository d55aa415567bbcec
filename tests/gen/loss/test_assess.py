import json
import math

import numpy as np
import pytest
from scipy import signal

from tapwright.gen.errors import InputError
from tapwright.gen.fixed.formats import from_components, shift_right
from tapwright.gen.loss.assess import Assessment, assess
from tapwright.gen.loss.noise import rounding_error
from tapwright.gen.model import Pulse, run_pulses, run_stream

from support.specs_for_quantizer import gains, given, lowpass, resolved

ROUNDINGS = ("half_even", "half_up", "half_away", "floor", "toward_zero")
TAPS = signal.firwin(21, 0.3)
MATCHED = {"kind": "matched", "taps": 20, "if_frequency": 0.2, "window": "hann"}
MTI = {"pulses": 3, "intervals": [2, 3], "clutter_width": 0.002}


def power(values):
    return np.mean(np.abs(values) ** 2)


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("dropped", [1, 2, 5])
def test_rounding_errors_are_those_of_every_sum(rounding, dropped):
    sums = np.arange(-4096, 4096)
    errors = shift_right(sums, dropped, rounding) - sums / 2**dropped
    assert rounding_error(dropped, rounding) == pytest.approx((errors.mean(), power(errors)))


@pytest.mark.parametrize(("rounding", "bias"), [("floor", -3 / 8), ("half_up", 1 / 8), ("half_even", 0)])
def test_the_bias_of_dropping_two_bits_is_reported(rounding, bias):
    found = resolved(given([1]), output={"fraction_bits": 30, "rounding": rounding})
    assert assess(found).figure("rounding_bias").fixed == bias


@pytest.mark.parametrize(
    ("taps", "is_complex", "core", "rounding"),
    [
        (TAPS, False, {}, "half_even"),
        (TAPS, True, {"decimate": 2}, "floor"),
        (TAPS * 1j ** np.arange(21), False, {"interpolate": 3}, "half_away"),
    ],
)
def test_predicted_sqnr_is_what_the_models_give(taps, is_complex, core, rounding):
    output = {"bits": 11, "rounding": rounding}
    found = resolved(
        given(taps), coefficients={"bits": 9}, input={"complex": is_complex}, output=output, core=core
    )
    samples = np.random.default_rng(0).integers(-32768, 32768, (40_000, 1, 1 + is_complex))
    fixed, quantized, ideal = (
        from_components(run_stream(found.datapath.filter, samples, way).words)
        for way in ("fixed", "quantized", "float")
    )
    errors = {"sqnr": fixed - ideal, "sqnr_coefficients": quantized - ideal, "sqnr_output": fixed - quantized}
    assessment = assess(found)
    for key, error in errors.items():
        assert assessment.figure(key).fixed == pytest.approx(
            10 * np.log10(power(ideal) / power(error)), abs=0.2
        )


def test_a_chains_sqnr_covers_every_stage():
    core = {"bins": 200, "bin_spacing": 20}
    found = resolved(
        MATCHED, coefficients={"bits": 10}, core=core, mti=MTI | {"intervals": [1]}, output={"bits": 11}
    )
    random = np.random.default_rng(0)
    pulses = [Pulse(random.integers(-32768, 32768, (4000, 1, 1))) for _ in range(40)]
    fixed, ideal = (
        from_components(np.concatenate([out.words for out in run_pulses(found.datapath, pulses, way)]))
        for way in ("fixed", "float")
    )
    measured = 10 * np.log10(power(ideal) / power(fixed - ideal))
    assert assess(found).figure("sqnr").fixed == pytest.approx(measured, abs=0.3)


def test_snr_loss_is_the_mismatch_plus_the_rounding_noise():
    found = resolved(given(TAPS), coefficients={"bits": 4, "method": "round"}, output={"fraction_bits": 17})
    values = found.datapath.filter.coefficients.values[0]
    mismatch = (values @ values) * (TAPS @ TAPS) / (values @ TAPS) ** 2
    dropped = found.datapath.filter.shift
    noise = (1 + 2 / 4**dropped) / 12 / 4**2 / (TAPS @ TAPS)
    assert assess(found).figure("snr_loss").fixed == pytest.approx(10 * math.log10(mismatch * (1 + noise)))


def test_bands_are_requirements():
    table = lowpass(31, {"ripple": "0.1 dB"}, {"attenuation": "55 dB"})
    found = resolved(table, coefficients={"bits": 8, "method": "round"})
    ripple, attenuation = assess(found).requirements
    values = found.datapath.filter.coefficients.values[0]
    assert ripple.value == pytest.approx(np.ptp(20 * np.log10(gains(values, 0, 0.2))), rel=1e-3)
    assert attenuation.value == pytest.approx(-20 * np.log10(gains(values, 0.3, 0.5).max()), abs=1e-3)
    assert (attenuation.key, attenuation.passed) == ("filter.bands[1].attenuation", False)
    assert assess(resolved(table)).passed


def test_require_reads_units_and_reaches_later_stages():
    require = {"noise_bandwidth": "1 kHz", "snr_loss": 1}
    narrow, loss = assess(resolved(MATCHED, sample_rate=1, require=require)).requirements
    assert (narrow.limit, narrow.passed, loss.limit, loss.passed) == (1000, True, 1, True)
    chain = resolved(MATCHED, core={"bins": 4}, mti=MTI, require={"improvement_factor": "200 dB"})
    assert not assess(chain).passed


@pytest.mark.parametrize(
    ("require", "message"),
    [
        ({"snr_los": 1}, "require.snr_los: .* Did you mean 'snr_loss'"),
        ({"rounding_bias": 0}, "neither better high nor low"),
        ({"sqnr": "3 MHz"}, "require.sqnr: .*unit"),
        ({"sqnr": True}, "require.sqnr"),
    ],
)
def test_a_bad_limit_is_refused(require, message):
    with pytest.raises(InputError, match=message):
        resolved(given(TAPS), require=require)


def test_an_output_that_can_overflow_is_warned_of():
    assessment = assess(resolved(given([0.75, 0.75]), output={"bits": 16, "fraction_bits": 15}))
    assert assessment.figure("headroom").fixed == pytest.approx(-20 * math.log10(1.5), abs=1e-3)
    assert "needs 17 bits" in assessment.warnings[0]


@pytest.mark.parametrize("values", [[1, -2, 1], TAPS])
def test_the_json_form_is_strict_and_reads_back(values):
    assessment = assess(resolved(given(values), require={"sqnr": 20}))
    document = json.loads(json.dumps(assessment.to_json(), allow_nan=False))
    again = Assessment.from_json(document)
    assert (again.figures, again.requirements) == (assessment.figures, assessment.requirements)
    assert again.to_json() == document
