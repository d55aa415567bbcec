import re

import numpy as np
import pytest

from tapwright.gen.assemble.wordlength import UnmetLimits
from tapwright.gen.errors import InputError
from tapwright.gen.loss.assess import assess

from support.specs_for_quantizer import gains, given, lowpass, resolved, taps_of

LIMITED = lowpass(31, {"ripple": "0.2 dB"}, {"attenuation": "60 dB"})
AUTO = {"bits": "auto"}


def meets_bands(taps):
    return np.ptp(20 * np.log10(gains(taps, 0, 0.2))) <= 0.2 and gains(taps, 0.3, 0.5).max() <= 1e-3


def suggestion(filter, **tables):
    with pytest.raises(UnmetLimits, match="missed by") as raised:
        resolved(filter, **tables)
    assert raised.value.status == 1
    key, value = re.search(r"Use (\S+) = (\d+)", str(raised.value)).groups()
    return key, int(value)


def test_the_search_needs_fewer_bits_than_rounding_and_no_fewer_will_do():
    found = {method: taps_of(LIMITED, bits="auto", method=method) for method in ("round", "optimize")}
    assert found["optimize"].bits < found["round"].bits
    for method, taps in found.items():
        assert meets_bands(taps.values[0])
        assert np.array_equal(taps.words, taps_of(LIMITED, bits=taps.bits, method=method).words)
        assert not meets_bands(taps_of(LIMITED, bits=taps.bits - 1, method=method).values[0])


def test_an_mti_keeps_its_zero_sum_at_the_fewest_bits():
    table = {"kind": "mti", "pulses": 4, "intervals": ["1 ms", "1.2 ms", "1.08 ms"], "clutter_width": "4 Hz"}
    found = resolved(table, coefficients=AUTO, require={"improvement_factor": "85 dB"})
    assert assess(found).passed
    assert not found.datapath.filter.coefficients.words.sum(axis=1).any()


def test_rounding_is_used_where_only_it_meets_a_limit():
    keys = {"bits": 10, "method": "round"}
    reached = assess(resolved(lowpass(31, stopband={"weight": 30}), coefficients=keys)).figure("sqnr").fixed
    found = resolved(
        lowpass(31, stopband={"weight": 30}), coefficients={"bits": 10}, require={"sqnr": reached - 0.1}
    )
    assert assess(found).passed
    assert "plainly rounded" in found.notes[0]


@pytest.mark.parametrize(("require", "most_loss"), [({}, 0.1), ({"snr_loss": "0.001 dB"}, 0.001)])
def test_the_output_gets_the_fewest_bits_that_keep_the_snr(require, most_loss):
    taps = np.array([0.21, 0.53, 0.21])
    output = resolved(given(taps), output=AUTO, require=require).datapath.output
    losses = 10 * np.log10(1 + 4.0 ** (15 - output.fraction_bits + np.arange(2)) / 12 / (taps @ taps))
    assert losses[0] <= most_loss < losses[1]
    assert output.bits == output.fraction_bits + 1


def test_without_a_limit_auto_only_holds_the_taps():
    assert taps_of(given([3, -70, 3]), bits="auto").bits == 8
    assert taps_of(given([0.3, 1.7]), bits="auto", fraction_bits=6).bits == 8
    with pytest.raises(InputError, match="needs a limit"):
        taps_of(given([0.3, 0.1]), bits="auto")


def test_a_filter_that_is_too_short_is_told_its_length():
    key, taps = suggestion(LIMITED | {"taps": 15}, coefficients=AUTO)
    assert key == "filter.taps"
    assert meets_bands(resolved(LIMITED | {"taps": taps}).design.weights[0])
    assert not meets_bands(resolved(LIMITED | {"taps": taps - 2}).design.weights[0])


@pytest.mark.parametrize(("auto", "stated"), [("coefficients", "output"), ("output", "coefficients")])
def test_the_other_word_is_named_when_it_is_too_narrow(auto, stated):
    filter, require = given([0.21, 0.53, 0.23]), {"sqnr": "70 dB"}
    key, bits = suggestion(filter, require=require, **{auto: AUTO, stated: {"bits": 6}})
    assert key == f"{stated}.bits"
    assert assess(resolved(filter, require=require, **{auto: AUTO, stated: {"bits": bits}})).passed
