"""Small specs, and a SciPy measure of their taps, for the quantizer's tests."""

import numpy as np
from scipy import signal

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.spec.tables import parse_spec


def given(values):
    return {"kind": "taps", "values": values}


def lowpass(taps, passband=None, stopband=None, edges=(0.2, 0.3)):
    return {
        "kind": "equiripple",
        "taps": taps,
        "bands": [
            {"from": 0, "to": edges[0], "gain": 1, **(passband or {"weight": 1})},
            {"from": edges[1], "to": 0.5, "gain": 0, **(stopband or {"weight": 1})},
        ],
    }


def resolved(filter, **tables):
    return resolve(parse_spec({"filter": filter, **tables}))


def taps_of(filter, **keys):
    return resolved(filter, coefficients=keys).datapath.filter.coefficients


def gains(taps, low, high):
    return np.abs(signal.freqz(taps, worN=np.linspace(low, high, max(4096, 8 * len(taps))), fs=1)[1])
