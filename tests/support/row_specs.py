"""Small specs of cascades, each with a band that it passes."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from scipy import signal

from support.designing import band
from support.row_rig import RowRig


@dataclass(frozen=True, eq=False)
class Case:
    """Frequencies are in cycles an input sample. `origin` is the input's that the bands count from."""

    spec: dict
    passband: tuple[float, float] | None
    stopbands: tuple[tuple[float, float], ...] = ()
    origin: float = 0.0
    loose_headroom: bool = False  # no input need reach the printed bound

    def but(self, **tables):
        spec = self.spec | {key: self.spec.get(key, {}) | table for key, table in tables.items()}
        return replace(self, spec=spec)


@cache
def rig_of(case):
    return RowRig(case.spec)


def lowpass(taps, edge, stop, **keys):
    return {"kind": "least_squares", "taps": taps, "bands": [band(0, edge, 1), band(stop, 0.5, 0)], **keys}


def halfband(taps, edge, **keys):
    return lowpass(taps, edge, 0.5 - edge, **keys) | {"kind": "halfband"}


def cic(order, **keys):
    return {"kind": "cic", "order": order, **keys}


def mixer(frequency, **keys):
    return {"kind": "mixer", "frequency": frequency, **keys}


def row(*stages, **tables):
    return {"stage": list(stages), "input": {"bits": 14}, "output": {"bits": 16}} | tables


def chosen(kind, factor, bands, **keys):
    table = {"kind": kind, "factor": factor, "bands": bands, **keys}
    return {"filter": table, "input": {"bits": 14}, "output": {"bits": 16}}


def mask(edge, stop, depth=50):
    return [band(0, edge, 1, ripple=0.2), band(stop, 0.5, 0, attenuation=depth)]


IQ, REAL = {"input": {"complex": True}}, {"output": {"complex": False}}
_DOWN = (halfband(15, 0.06, decimate=2), lowpass(41, 0.08, 0.17, decimate=4))
_UP = (lowpass(41, 0.08, 0.17, interpolate=4), halfband(15, 0.06, interpolate=2))
_COMPENSATOR = lowpass(25, 0.16, 0.32) | {"kind": "cic_compensator"}
BANDPASS = {
    "kind": "least_squares",
    "taps": 61,
    "bands": [band(0, 0.11, 0), band(0.17, 0.21, 1), band(0.27, 0.5, 0)],
}
_ONE_SIDED = {
    "kind": "taps",
    "bands": [band(-0.5, 0.04, 0), band(0.13, 0.17, 1), band(0.26, 0.5, 0)],
    "values": signal.firwin(61, 0.07, fs=1, window=("kaiser", 7)) * np.exp(0.3j * np.pi * np.arange(61)),
}
_BAND_MASK = [
    band(0, 0.055, 0, attenuation=30),
    band(0.085, 0.105, 1, ripple=1),
    band(0.135, 0.5, 0, attenuation=30),
]
_SIDE_MASK = [
    band(-0.5, 0.02, 0, attenuation=30),
    band(0.065, 0.085, 1, ripple=1),
    band(0.13, 0.5, 0, attenuation=30),
]
_CIC_MASK = [band(0, 1 / 96, 1, ripple=1), band(7 / 96, 9 / 96, 0, attenuation=40)]

DOWN = Case(row(*_DOWN), (0, 0.04), ((0.085, 0.5),))
UP = Case(row(*_UP), (0, 0.32), ((0.68, 4),))
DOWN_CONVERTER = Case(row(mixer(-0.2137), *_DOWN), (0, 0.04), ((0.085, 0.5),), 0.2137)
UP_CONVERTER = Case(row(*_UP, mixer(0.15)), (0, 0.32), ((0.68, 4),)).but(**IQ)
CIC = Case(
    {"filter": cic(3), "core": {"decimate": 12}, "output": {"bits": 18}, "require": {"bands": _CIC_MASK}},
    (0, 1 / 96),
    ((7 / 96, 9 / 96),),
)
CIC_DOWN = Case(row(cic(4, decimate=6), _COMPENSATOR | {"decimate": 2}), (0, 0.16 / 6), ((0.32 / 6, 0.5),))

CASES = {
    "down": DOWN,
    "down_converter": DOWN_CONVERTER,
    "up_converter_real": UP_CONVERTER.but(**REAL),
    "cic": CIC,
    "cic_down": CIC_DOWN,
    "pdm": CIC_DOWN.but(input={"bits": 1}),
    "rational": Case(
        row(lowpass(31, 0.08, 0.2, interpolate=2, decimate=3), lowpass(29, 0.06, 0.2, interpolate=5)),
        (0, 0.16),
        ((0.4, 5),),
    ),
    "mid_mixer": Case(
        row(lowpass(21, 0.15, 0.35, decimate=2), mixer(-0.17), _DOWN[1]), (-0.04, 0.04), (), 0.085
    ).but(**IQ),
    "band_pass": Case(
        row(halfband(19, 0.12, decimate=2), BANDPASS | {"decimate": 4}, require={"bands": _BAND_MASK}),
        (0.085, 0.105),
        ((0, 0.055), (0.135, 0.5)),
    ),
    "mixer_and_cic": Case(row(mixer(-0.25), cic(3, decimate=8)), None, (), 0.25),
}
MORE_CASES = {
    "up": UP,
    "down_iq": DOWN.but(**IQ),
    "down_iq_to_real": DOWN.but(**IQ, **REAL),
    "down_narrow": DOWN.but(input={"bits": 4}, output={"bits": 10}),
    "down_wide": DOWN.but(input={"bits": 24}, output={"bits": 26}, coefficients={"bits": 24}),
    "down_floor": DOWN.but(output={"bits": 12, "rounding": "floor"}),
    "narrow_joint": replace(DOWN, spec=row(_DOWN[0] | {"output_bits": 12}, _DOWN[1])),
    "common_factor": Case(
        row(halfband(15, 0.1, interpolate=2), lowpass(31, 0.03, 0.12, interpolate=4, decimate=6)),
        (0, 0.2),
        ((0.8, 4),),
    ),
    "up_narrow": UP.but(input={"bits": 6}, output={"bits": 10}),
    "down_converter_iq": DOWN_CONVERTER.but(**IQ),
    "down_converter_real": DOWN_CONVERTER.but(**REAL),
    "down_converter_quarter": Case(row(mixer(-0.25), *_DOWN), (0, 0.04), ((0.085, 0.5),), 0.25),
    "down_converter_table": Case(row(mixer(-0.2), *_DOWN), (0, 0.04), ((0.085, 0.5),), 0.2).but(**IQ),
    "down_converter_tunable": Case(
        row(mixer(-0.2137, tunable=True), *_DOWN), (0, 0.04), ((0.085, 0.5),), 0.2137, True
    ),
    "up_converter": UP_CONVERTER,
    "cic_up": Case(row(_COMPENSATOR | {"interpolate": 2}, cic(4, interpolate=5)), (0, 0.32), ((0.64, 5),)),
    "two_cics": Case(row(cic(2, decimate=4), cic(4, decimate=8)), None),
    "lone_cic_up": Case(
        {"filter": cic(3, delay=2), "core": {"interpolate": 5}, "output": {"bits": 18}}, None
    ),
    "lone_mixer": Case({"filter": mixer(0.1234567), "output": {"bits": 16}}, None).but(**IQ),
    "down_then_up": Case(row(_DOWN[1], _UP[0]), (0, 0.08), loose_headroom=True),
    "wide_then_narrow": Case(
        row(lowpass(15, 0.3, 0.45), mixer(-0.15), _DOWN[1]), (-0.08, 0.08), (), 0.15
    ).but(**IQ),
    "complex_taps": Case(
        row(halfband(19, 0.12, decimate=2), _ONE_SIDED | {"decimate": 4}, require={"bands": _SIDE_MASK}),
        (0.065, 0.085),
        ((-0.5, 0.02), (0.13, 0.5)),
    ),
    "decimator": Case(chosen("decimator", 24, mask(0.012, 0.028)), (0, 0.012), ((0.028, 0.5),)),
    "decimator_if": Case(
        chosen("decimator", 12, mask(0.02, 0.06), if_frequency=0.3, cic=False), (0, 0.02), ((0.06, 0.5),), 0.3
    ),
    "interpolator": Case(chosen("interpolator", 12, mask(0.025, 0.058)), (0, 0.3), ((0.696, 6),)),
}
every_case = pytest.mark.parametrize(
    "case",
    [pytest.param(case, id=name) for name, case in CASES.items()]
    + [pytest.param(case, id=name, marks=pytest.mark.regress) for name, case in MORE_CASES.items()],
)
