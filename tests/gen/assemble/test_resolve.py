from itertools import product

import numpy as np
import pytest

from tapwright.gen.assemble.fixing import size_output
from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.errors import InputError
from tapwright.gen.spec.tables import OutputTable, parse_spec

from support.specs_for_quantizer import given, lowpass, resolved, taps_of

MATCHED = {"kind": "matched", "taps": 10, "if_frequency": 0.2}


def words(coefficients):
    return coefficients.words[0, :, 0].tolist()


@pytest.mark.parametrize(
    ("values", "fraction_bits"),
    [([1.0, 0.5], 14), ([-1.0, 0.5], 15), ([0.99999, 0.5], 14), ([0.01, 0.002], 21), ([300.5, 1], 6)],
)
def test_the_binary_point_leaves_no_tap_overflowing(values, fraction_bits):
    found = taps_of(given(values), bits=16, method="round")
    assert found.fraction_bits == fraction_bits
    assert words(found) == [round(value * 2**fraction_bits) for value in values]


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        ([1.0, 0.5], {"bits": 16, "fraction_bits": 15}, "tap 0 is 1, .* fraction_bits = 14, or bits = 17"),
        ([0.1, 0.3, 0.1], {"fraction_bits": 0}, "coefficients.fraction_bits: every tap rounds to zero"),
        ([1, 300], {"bits": 8, "fraction_bits": 0}, "tap 1 is 300, .* Use bits = 10"),
        ([1, 2, 3], {"reloadable": True, "keep_symmetry": True}, "no symmetry to keep"),
        ([0.3, 0.1], {"method": "round", "floating_gain": True}, "only the search"),
    ],
)
def test_impossible_coefficients_are_refused(values, keys, message):
    with pytest.raises(InputError, match=message):
        taps_of(given(values), **keys)


@pytest.mark.parametrize(
    ("values", "keys", "expected", "bits"),
    [
        ([1, -2, 1], {}, [1, -2, 1], 18),
        ([3, 1 << 20], {}, [3, 1 << 20], 22),
        ([400, 1000], {"bits": 9}, [100, 250], 9),
    ],
)
def test_whole_numbers_stay_unless_a_stated_width_is_too_narrow(values, keys, expected, bits):
    found = taps_of(given(values), **keys)
    assert (words(found), found.bits, found.fraction_bits) == (expected, bits, bits - 1)


def test_a_file_keeps_its_own_width(tmp_path):
    (tmp_path / "taps.coe").write_text("radix=10;\ncoefficient_width=12;\ncoefdata=5,-70,5;\n")
    spec = parse_spec({"filter": {"kind": "file", "path": "taps.coe"}}, tmp_path / "spec.toml")
    found = resolve(spec).datapath.filter.coefficients
    assert (words(found), found.bits, found.fraction_bits) == ([5, -70, 5], 12, 11)


@pytest.mark.parametrize(("values", "bits"), [([-1], 17), ([1], 16), ([1, -2, 1], 18)])
def test_full_precision_holds_the_most_negative_input(values, bits):
    assert resolved(given(values)).datapath.output.bits == bits


def test_an_output_gets_the_most_fraction_bits_that_cannot_overflow():
    rounders = {"floor": np.floor, "half_even": np.rint, "half_up": lambda x: np.floor(x + 0.5)}
    for high, bits, (rounding, rounder) in product(range(0, 300, 3), (2, 4, 7, 12), rounders.items()):
        ends = np.array([-high // 2, high])
        fits = [
            s
            for s in range(12)
            if -(2 ** (bits - 1)) <= min(r := rounder(ends / 2**s)) and max(r) < 2 ** (bits - 1)
        ]
        table = OutputTable(bits=bits, rounding=rounding)
        assert size_output(tuple(ends.tolist()), 20, False, table).fraction_bits == 20 - fits[0]


def test_stated_fraction_bits_get_the_width_they_need():
    assert size_output((-1024, 1023), 10, False, OutputTable(fraction_bits=8)).bits == 10
    assert size_output((-1024, 1023), 10, False, OutputTable(fraction_bits=8, rounding="floor")).bits == 9


@pytest.mark.parametrize(
    ("filter", "tables", "message"),
    [
        (given([1, 2]), {"core": {"kind": "stream", "bins": 4}}, "core.bins: a stream core has no such key"),
        (given([1, 2]), {"core": {"kind": "mti", "bins": 4, "decimate": 2}}, "core.decimate"),
        (MATCHED, {"core": {"kind": "range_bins"}}, "core.bins: missing"),
        (MATCHED, {"core": {"kind": "stream"}, "burst": {}}, "burst: this table adds a stage"),
        (given([1, 2]), {"output": {"fraction_bits": 250}}, "output.fraction_bits"),
    ],
)
def test_keys_that_do_not_suit_the_core_are_refused(filter, tables, message):
    with pytest.raises(InputError, match=message):
        resolved(filter, **tables)


def test_a_filter_table_alone_is_enough():
    found = resolved(MATCHED)
    core = found.datapath.filter.core
    assert (core.kind, core.bins, core.bin_spacing) == ("range_bins", 64, 10)
    assert any("core.bins" in note for note in found.notes)
    assert resolved(MATCHED, core={"decimate": 4}).datapath.filter.core.kind == "stream"


def test_an_interpolators_bands_are_at_its_output_rate():
    table = lowpass(15, edges=("400 Hz", "1 kHz"))
    table["bands"][1]["to"] = "2 kHz"
    in_hertz = resolved(table, sample_rate=1000, core={"interpolate": 4})
    assert in_hertz.design.bands[0].high == pytest.approx(0.1)
