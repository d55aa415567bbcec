"""The curves of a cascade's plots, against SciPy's response of the manifest's taps."""

import re

import numpy as np
import pytest

from support.designing import band, db
from support.row_rig import RowRig
from support.row_specs import CASES, cic, every_case, lowpass, mixer, rig_of, row


def plots_of(rig):
    return {overlay.key: overlay.fixed for overlay in rig.result.assessment.plots}


def offset_db(curve, gains):
    """How far a curve lies over these gains, which must be the same all along it."""
    shown = curve.y > curve.y.max() - 100
    offsets = curve.y[shown] - db(gains[shown])
    assert np.ptp(offsets) < 1e-3
    return offsets.mean()


@every_case
def test_the_curves_are_the_response_on_their_axis(case):
    rig = rig_of(case)
    plots, scale, offsets = plots_of(rig), float(rig.chain_rate), []
    for key in plots.keys() & {"magnitude", "magnitude_near", "passband", "folds"}:
        at = plots[key].curves[0].x * scale + case.origin
        offsets.append(offset_db(plots[key].curves[0], rig.gains(at)))
        told = re.match(r"Offset from (\S+)", plots[key].x_label)
        assert (float(told[1]) * scale if told else 0) == pytest.approx(case.origin, abs=1e-5)
        if case.passband:
            low, high = np.array(case.passband) + case.origin
            assert at[0] - 1e-9 <= low < high <= at[-1] + 1e-9
    if "folds" in plots:
        curve = plots["folds"].curves[1]
        offsets.append(offset_db(curve, rig.gains(rig.folds(curve.x * scale + case.origin)).max(axis=0)))
    assert np.ptp(offsets or [0]) < 1e-3
    if case.passband:
        assert plots["passband"].curves[0].y.min() <= 0 <= plots["passband"].curves[0].y.max() + 1e-9
    for key in plots.keys() & {"stages", "stages_near"}:
        filters = [index for index, stage in enumerate(rig.stages) if stage["kind"] != "mixer"]
        for index, curve in zip(filters, plots[key].curves, strict=True):
            offset_db(curve, rig.stage_gains(curve.x * scale + case.origin)[index])
            assert curve.y.max() <= 1e-3


def test_a_droop_that_meets_its_ripple_lies_between_the_limits():
    plot = plots_of(rig_of(CASES["cic"]))["passband"]
    upper, lower = (mask.y[0] for mask in plot.masks)
    assert lower < plot.curves[0].y.min() < plot.curves[0].y.max() < upper


def test_the_axis_is_in_hertz_from_the_frequency_that_the_mixer_takes_to_zero():
    last = lowpass(21, 0, 0, decimate=2) | {"bands": [band(0, "400 kHz", 1), band("1.2 MHz", "2 MHz", 0)]}
    stages = mixer("-10 MHz"), cic(3, decimate=16), last
    plots = plots_of(RowRig(row(*stages, sample_rate="64 MHz")))
    assert plots["magnitude"].x_label == "Offset from 10 MHz at the input (MHz)"
    ends = {key: plots[key].curves[0].x[-1] for key in ("magnitude", "magnitude_near", "passband", "folds")}
    assert ends == pytest.approx({"magnitude": 32, "magnitude_near": 4.4, "passband": 0.4, "folds": 1})
