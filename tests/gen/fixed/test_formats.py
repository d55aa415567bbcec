import math
from fractions import Fraction

import numpy as np
import pytest

from tapwright.gen.fixed.formats import OutputFormat, narrow, shift_right, signed_bits

from support.mixes import ROUNDINGS

HALF = Fraction(1, 2)
EXACT = {
    "floor": math.floor,
    "toward_zero": math.trunc,
    "half_even": round,
    "half_up": lambda x: math.floor(x + HALF),
    "half_away": lambda x: math.floor(x + HALF) if x >= 0 else -math.floor(HALF - x),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize(
    ("centre", "shift"), [(0, 1), (0, 3), (0, 70), (2**62, 4), (-(2**63) + 40, 2), (2**90, 3)]
)
def test_rounding_equals_exact_fractions(rounding, centre, shift):
    sums = [centre + offset for offset in range(-40, 41)]
    rounded = shift_right(np.array(sums, np.int64 if abs(centre) < 2**63 else object), shift, rounding)
    assert rounded.tolist() == [EXACT[rounding](Fraction(value, 2**shift)) for value in sums]


@pytest.mark.parametrize(("rounding", "bias"), [("floor", -3 / 8), ("half_up", 1 / 8), ("half_even", 0)])
def test_dropping_two_bits_leaves_the_known_bias(rounding, bias):
    sums = np.arange(-8, 8)
    assert np.mean(shift_right(sums, 2, rounding) - sums / 4) == bias


def test_half_even_below_zero():
    assert shift_right(np.array([-13, -10, -14]), 2, "half_even").tolist() == [-3, -2, -4]


def test_words_past_a_doubles_precision_keep_every_bit():
    assert shift_right(np.array([2**54 - 1]), 15, "floor").tolist() == [549755813887]
    assert shift_right(np.array([2**60 + 1]), -10, "floor").tolist() == [2**70 + 1024]


@pytest.mark.parametrize("bits", [4, 62, 63, 64, 100])
def test_saturate_and_wrap(bits):
    top = 2 ** (bits - 1)
    sums = np.array([-top - 1, -top, top - 1, top, 3 * top + 1], np.int64 if bits < 62 else object)
    clipped, flags = narrow(sums, 0, OutputFormat(bits, 0))
    wrapped, same_flags = narrow(sums, 0, OutputFormat(bits, 0, overflow="wrap"))
    assert clipped.tolist() == [-top, -top, top - 1, top - 1, top - 1]
    assert wrapped.tolist() == [top - 1, -top, top - 1, -top, -top + 1]
    assert flags.tolist() == same_flags.tolist() == [True, False, False, True, True]


def test_signed_bits():
    assert [signed_bits(value) for value in (0, -1, 1, 127, 128, -128, -129)] == [1, 1, 2, 8, 9, 8, 9]
