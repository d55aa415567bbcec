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
