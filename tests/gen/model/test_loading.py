import numpy as np
import pytest

from tapwright.gen.errors import InputError
from tapwright.gen.model.loading import load_words

from support.specs_for_quantizer import given, resolved

BINS = {"kind": "range_bins", "bins": 4, "bin_spacing": 4}


def built(values=(0.25, 0.6, 0.25), core=None, **keys):
    coefficients = {"bits": 8, "reloadable": True, **keys}
    return resolved(given(list(values)), coefficients=coefficients, core=core or {}).datapath


def test_weights_are_rounded_and_words_pass_in_natural_order():
    assert load_words(built(), [0.5, -1.0, 0.1]).tolist() == [[64], [-128], [13]]
    assert load_words(built(), [1, 2, 3]).tolist() == [[1], [2], [3]]
    assert load_words(built(), [1.0, 2.0, 3.0], as_words=True).tolist() == [[1], [2], [3]]
    assert load_words(built([0.6j, 0.1]), [0.5 - 0.25j, 0.5]).tolist() == [[64, -32], [64, 0]]


def test_weights_take_the_gain_of_the_build():
    path = built([0.11, 0.29, 0.11], floating_gain=True)
    coefficients = path.filter.coefficients
    assert coefficients.gain > 1.3
    assert np.abs(load_words(path, [0.11, 0.29, 0.11]) - coefficients.words[0]).max() <= 1


def test_an_mti_loads_all_its_sets_at_once():
    path = built([[0.5, -0.5], [0.6, -0.6]], {"kind": "mti", "bins": 4})
    assert load_words(path, [[1, 2], [3, 4]]).ravel().tolist() == [1, 2, 3, 4]
    with pytest.raises(InputError, match="all its sets"):
        load_words(path, [1, 2])


def test_range_bins_take_a_shorter_window_in_whole_beats():
    assert len(load_words(built(core=BINS), [1, 2])) == 2
    in_pairs = built(core=BINS | {"samples_per_clock": 2})
    assert len(load_words(in_pairs, [1])) == 1
    with pytest.raises(InputError, match="steps of 2"):
        load_words(in_pairs, [1, 2])


@pytest.mark.parametrize(
    ("keys", "taps", "message"),
    [
        ({"reloadable": False}, [1, 2, 3], "reloadable = true"),
        ({}, [1, 2], "takes 3 taps"),
        ({}, [], "takes 3 taps"),
        ({}, [[1, 2, 3], [4, 5, 6]], "one set"),
        ({}, [[1, 2, 3], [4]], "differ in length"),
        ({}, [0.1, 1.0, 0.1], "tap 1 is 1, "),
        ({}, [0, 0, 128], "tap 2 is 128, .* -128 to 127"),
        ({}, [0.1, 0.1j, 0.1], "complex"),
        ({}, [0.1, np.nan, 0.1], "tap 1 is not a finite"),
        ({}, ["a", "b", "c"], "expected a list"),
        ({}, [1e-6, 1e-6, 0], "rounds to zero"),
        ({"keep_symmetry": True}, [1, 2, 3], "tap 0 and tap 2"),
    ],
)
def test_taps_that_the_core_cannot_hold_are_refused(keys, taps, message):
    with pytest.raises(InputError, match=message):
        load_words(built(**keys), taps)
