"""Small receivers for the tests of the burst, the chain and scenes."""

from dataclasses import replace
from functools import cache

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.fixed.formats import OutputFormat
from tapwright.gen.spec.tables import parse_spec

MAGNETRON = {
    "name": "magnetron",
    "sample_rate": "72 MHz",
    "filter": {
        "kind": "matched",
        "if_frequency": "60 MHz",
        "length": "1.5 us",
        "window": "hann",
        "pulse": {"width": "1 us"},
    },
    "coefficients": {"effort": "low"},
    "core": {"first_sample": 144, "bin_spacing": 72, "bins": 16},
    "burst": {},
    "mti": {
        "pulses": 3,
        "intervals": ["1000 us", "1200 us", "1080 us", "1240 us"],
        "clutter_width": "4.4 Hz",
    },
}
# A long pulse and a short one, each with its own burst window, and all that the burst stage can do.
AGILE = {
    "name": "agile",
    "filter": {
        "kind": "matched",
        "if_frequency": 0.23,
        "window": "hamming",
        "sets": [{"length": 12, "pulse": {"width": 12}}, {"length": 6, "pulse": {"width": 7}}],
    },
    "input": {"bits": 12},
    "coefficients": {"bits": 10, "method": "round", "reloadable": True},
    "core": {"first_sample": 14, "bin_spacing": 12, "bins": 3, "runtime_geometry": True},
    "burst": {
        "amplitude": True,
        "mean_pulses": 10,
        "measure_frequency": True,
        "bits": 10,
        "sets": [{"first_sample": 2, "length": 12}, {"length": 7, "window": "hamming"}],
    },
    "mti": {"pulses": 3, "intervals": [2, 3], "bits": 10},
}


def receiver(base=MAGNETRON, **changes):
    """`base` with keys added to its tables; None removes a table."""
    document = dict(base)
    for name, change in changes.items():
        if change is None:
            del document[name]
        else:
            document[name] = {**document.get(name, {}), **change}
    return resolve(parse_spec(document))


@cache
def _any_burst():
    return receiver(filter={"length": 12}, coefficients={"method": "round"}, mti=None).datapath.stages[1]


def burst_stage(phasor_bits, threshold, unit_bits, output=None, **changes):
    burst = _any_burst()
    sums = replace(burst.filter, output=OutputFormat(phasor_bits, 0, True))
    return replace(
        burst, filter=sums, threshold=threshold, unit_bits=unit_bits, output=output or burst.output, **changes
    )
