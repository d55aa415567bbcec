"""The manifest's list of stages, and the keys of format 1 beside it."""

import json

import pytest

from tapwright.gen.errors import InputError
from tapwright.gen.files.manifest import Hardware, Manifest
from tapwright.gen.files.manifest.reader import manifest_from

from support.mixes import random_receiver
from support.small_cores import small_core


@pytest.fixture
def chain():
    return json.loads(json.dumps(small_core("chain")[1].to_json()))


def test_a_lone_filter_is_a_list_of_one():
    manifest = small_core("resampler")[1].to_json()
    [stage] = manifest["stages"]
    assert (manifest["format"], stage["kind"], stage["interpolate"], stage["decimate"]) == (1, "filter", 2, 3)
    assert (stage["output"]["bits"], stage["coefficients"]["bits"]) == (11, 10)
    assert stage["coefficients"]["fixed"] == {
        "real": [[23, -77, 141, 402, 455, 198, -52, -29, 11]],
        "imag": None,
    }


def test_the_receiver_is_a_list_of_three_that_repeats_the_keys_of_format_1(chain):
    bins, burst, mti = chain["stages"]
    assert (chain["format"], bins["kind"], burst["kind"], mti["kind"]) == (1, "filter", "burst", "filter")
    assert (bins["coefficients"], bins["output"]) == (chain["coefficients"], chain["filter_output"])
    assert chain["burst"].items() <= burst.items()
    assert chain["mti"].items() <= mti.items()
    assert mti["output"] == chain["output"]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("format", [1, 2])
def test_the_keys_and_the_list_each_hold_the_whole_receiver(seed, format):
    document = json.loads(json.dumps(Manifest(random_receiver(seed), Hardware(9, 2)).to_json()))
    unread = ["stages"] if format == 1 else ["coefficients", "filter_output", "burst", "mti"]
    kept = {key: value for key, value in document.items() if key not in unread}
    assert manifest_from(kept | {"format": format}).to_json() == document


def test_an_edit_to_a_key_of_format_1_counts_as_it_always_did(chain):
    chain["coefficients"]["fixed"]["real"][0][0] = 77
    assert manifest_from(chain).datapath.filter.coefficients.words[0, 0, 0] == 77


@pytest.mark.parametrize(
    ("format", "place", "value", "message"),
    [
        (1, "core.samples_per_clock", 0, "^core.samples_per_clock: 0 is out of range"),
        (1, "mti.core.bins", 0, "^mti.core.bins: 0 is out of range"),
        (1, "mti.input.bits", 5, "MTI's input is not the burst's output"),
        (1, "burst.source", "radio", "^burst.source: 'radio'"),
        (1, "burst.filter.coefficients.fixed.real.0.0", 0.5, "^burst.filter.coefficients.fixed.real: 0.5"),
        (2, "stages.1.unit_bits", -1, r"^stages\[1\].unit_bits: -1 is out of range"),
        (2, "stages.2.name", "../mti", r"^stages\[2\].name: '../mti' cannot name a stage"),
        (2, "stages.2.name", "filter", "^stages: .* a name of its own"),
        (2, "stages.1", 3, "damaged"),
        (2, "stages", [], "^stages: there must be one or more"),
    ],
)
def test_a_spoilt_stage_is_refused_by_its_key(chain, format, place, value, message):
    *path, last = [int(key) if key.isdigit() else key for key in place.split(".")]
    table = chain
    for key in path:
        table = table[key]
    table[last] = value
    with pytest.raises(InputError, match=message):
        manifest_from(chain | {"format": format})
