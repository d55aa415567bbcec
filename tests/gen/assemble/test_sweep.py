import json
import pickle

import numpy as np
import pytest

from tapwright.gen.assemble import sweep_points as sweep
from tapwright.gen.assemble import sweep_tables
from tapwright.gen.errors import InputError
from tapwright.gen.spec.tables import parse_spec

from support.specs_for_quantizer import gains, given, lowpass, taps_of

LIMITED = lowpass(21, {"ripple": "1 dB"}, {"attenuation": "45 dB"})


def swept(document, coefficient_bits, output_bits=None):
    jobs = pickle.loads(pickle.dumps(sweep.points(parse_spec(document), coefficient_bits, output_bits)))
    return pickle.loads(pickle.dumps([point for job in jobs for point in sweep.evaluate(job)]))


def test_each_point_is_the_build_of_its_widths():
    found = swept({"filter": LIMITED}, [12, 5], [10, 16])
    assert [(point.coefficient_bits, point.output_bits) for point in found] == [
        (5, 10),
        (5, 16),
        (12, 10),
        (12, 16),
    ]
    assert [point.passed for point in found] == [False, False, True, True]
    listing = sweep_tables.table(found, {"Multipliers": [1, 2, 3, 4]}, full=True)
    last = dict(zip(listing.columns, listing.rows[-1], strict=True))
    for name, method in (("rounded", "round"), ("optimized", "optimize")):
        depth = -20 * np.log10(gains(taps_of(LIMITED, bits=12, method=method).values[0], 0.3, 0.5).max())
        assert last[f"stopband_attenuation, {name} (dB)"] == pytest.approx(depth, abs=1e-3)
    assert last["Multipliers"] == 4

    plots = {plot.key: plot for plot in sweep_tables.plots(found)}
    assert [curve.label for curve in plots["stopband_attenuation"].curves] == [
        "float",
        "rounded",
        "optimized",
    ]
    assert plots["stopband_attenuation"].masks[0].y.tolist() == [45, 45]
    assert plots["sqnr_by_output"].curves[0].x.tolist() == [10, 16]
    assert json.loads(json.dumps(found[0].to_json(), allow_nan=False))["passed"] is False


def test_a_stated_range_stays_and_an_impossible_width_is_a_row():
    document = {"filter": given([0.1, 0.3, 0.1]), "coefficients": {"bits": 12, "fraction_bits": 8}}
    narrow, wide = swept(document, [3, 10])
    assert "rounds to zero" in narrow.problem and not narrow.passed
    assert wide.datapath.filter.coefficients.fraction_bits == 6
    assert sweep_tables.table([narrow, wide]).columns[-1] == "Problem"


@pytest.mark.parametrize(
    ("tables", "widths"), [({}, [1]), ({}, []), ({}, [49]), ({"require": {"sqn": 3}}, [8])]
)
def test_a_bad_sweep_is_refused_before_it_runs(tables, widths):
    with pytest.raises(InputError):
        sweep.points(parse_spec({"filter": LIMITED, **tables}), widths, None)
