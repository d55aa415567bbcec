"""A small core of each kind and structure, for the checks that cost too much on a full-size one.

Each output drops fraction bits and can overflow, so that rounding and saturation are built.
"""

from functools import cache

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.spec.tables import parse_spec
from tapwright.hdl.generate import emit


def _taps(values):
    return {"kind": "taps", "values": values}


_MATCHED = {"kind": "matched", "if_frequency": 0.23, "length": 10, "window": "hamming", "pulse": {"width": 8}}
_CANCELLER = {"pulses": 3, "intervals": ["1000 us", "1200 us", "1080 us"], "clutter_width": "4.4 Hz"}

SPECS = {
    "stream": {"filter": _taps([-38, 91, 310, 487, 310, 91, -38])},
    "resampler": {
        "filter": _taps([23, -77, 141, 402, 455, 198, -52, -29, 11]),
        "core": {"interpolate": 2, "decimate": 3, "clocks_per_sample": 3, "channels": 2},
        "output": {"rounding": "half_away"},
    },
    "reloadable": {"filter": _taps([121, -305, 466, 73]), "coefficients": {"reloadable": True}},
    "range_bins": {"filter": _MATCHED, "core": {"first_sample": 3, "bin_spacing": 4, "bins": 3}},
    "reloadable_bins": {
        "filter": _taps([87, 301, -455, 196, -41]),
        "coefficients": {"reloadable": True},
        "core": {"kind": "range_bins", "first_sample": 2, "bin_spacing": 3, "bins": 3},
        "output": {"rounding": "toward_zero"},
    },
    "mti": {"filter": {"kind": "mti", **_CANCELLER}, "core": {"bins": 3}},
    "beamformer": {
        "filter": {"kind": "array", "elements": 3, "angle": 20},
        "output": {"rounding": "half_up"},
    },
    "chain": {
        "filter": _MATCHED,
        "core": {"first_sample": 12, "bin_spacing": 10, "bins": 3},
        "burst": {"length": 8, "bits": 10},
        "mti": {**_CANCELLER, "bits": 10},
        # Wide enough to show one unit in the last place of an inner word.
        "output": {"bits": 24},
    },
}


@cache
def small_core(name):
    """Its Verilog and its manifest."""
    document = {"name": f"small_{name}", "input": {"bits": 12}, **SPECS[name]}
    document["coefficients"] = {"bits": 10, "method": "round", **document.get("coefficients", {})}
    output = {"bits": 11, **document.get("output", {})}
    safe = resolve(parse_spec(document | {"output": output})).datapath.output
    # One more bit is not enough where the worst sum is lopsided, or is one that no input can reach.
    output["fraction_bits"] = safe.fraction_bits + (2 if "reloadable" in name or name == "chain" else 1)
    return emit(resolve(parse_spec(document | {"output": output})).datapath)
