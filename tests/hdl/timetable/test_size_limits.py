"""A filter with too many multipliers is told the clocks that it needs."""

import re

import pytest

import tapwright
from tapwright.gen import limits

STREAM = {"kind": "stream"}


def chirp(taps, kind="matched", **keys):
    return {"kind": kind, "pulse": {"shape": "lfm", "width": taps, "bandwidth": 0.3}, **keys}


def clocks_asked_for(spec, folder):
    with pytest.raises(tapwright.InputError, match=r"core: .*multipliers") as refusal:
        tapwright.build(spec, folder)
    return int(re.search(r"clocks_per_sample = (\d+) or more", str(refusal.value))[1])


@pytest.mark.parametrize(
    ("keys", "core", "reloadable"),
    [
        pytest.param({}, STREAM, False, marks=pytest.mark.regress),
        ({}, STREAM, True),
        pytest.param(
            {"if_frequency": 0.27},
            {"bins": 8, "bin_spacing": 1, "channels": 2},
            False,
            marks=pytest.mark.regress,
        ),
        pytest.param({}, STREAM | {"interpolate": 3}, False, marks=pytest.mark.regress),
        pytest.param({}, STREAM | {"samples_per_clock": 4}, False, marks=pytest.mark.regress),
    ],
)
def test_the_clocks_are_the_fewest_that_work(keys, core, reloadable, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "MAX_MULTIPLIERS", 10)

    def spec(clocks):
        return {
            "filter": chirp(40, **keys),
            "coefficients": {"method": "round", "reloadable": reloadable},
            "core": core | {"clocks_per_sample": clocks},
        }

    clocks = clocks_asked_for(spec(1), tmp_path)
    assert clocks_asked_for(spec(clocks - 1), tmp_path) == clocks
    assert tapwright.build(spec(clocks), tmp_path).manifest.hardware.multipliers <= 10


@pytest.mark.regress
@pytest.mark.parametrize("kind", ["matched", "mismatched"])
def test_a_chirp_of_4000_taps(kind, tmp_path):
    spec = {"filter": chirp(4000, kind), "core": STREAM}
    clocks = clocks_asked_for(spec, tmp_path)
    built = tapwright.build(spec, tmp_path, core={"clocks_per_sample": clocks})
    assert built.manifest.hardware.multipliers <= limits.MAX_MULTIPLIERS
    assert tapwright.run(spec, tmp_path, core={"clocks_per_sample": 64}).passed
