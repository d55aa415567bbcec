"""The test of the structure: a new kind of stage takes three small files and three table rows.

With those alone it must go through every step, by itself and in a row with filters. The expected words are
NumPy's convolutions, and the expected loss is what the regression measures on the Verilog.
"""

import json
from dataclasses import replace

import numpy as np
import pytest

import tapwright
from tapwright.bundle import contents
from tapwright.gen.design import Design
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format, OutputFormat, plain
from tapwright.gen.model.kinds import MODELS
from tapwright.gen.spec.resolved import Resolved
from tapwright.gen.spec.tables import parse_spec
from tapwright.hdl.stages.plans import PLANS
from tapwright.sim.stages.exams import EXAMS, Exam

from support.boxcar.hardware import BoxcarPlan
from support.boxcar.inputs import BoxcarInputs
from support.boxcar.model import Boxcar, BoxcarModel
from support.mixes import datapath_of

INPUT = Format(12, 11, True)
TAPS = [9, -23, 61, 100, 61, -23, 9]


@pytest.fixture(autouse=True)
def three_table_rows(monkeypatch):
    monkeypatch.setitem(MODELS, Boxcar, BoxcarModel)
    monkeypatch.setitem(PLANS, Boxcar, BoxcarPlan)
    monkeypatch.setitem(EXAMS, Boxcar, Exam(BoxcarInputs))


def boxcar(rate, dropped=0, bits=40):
    def make(input):
        output = OutputFormat(
            min(bits, input.bits + 3 - dropped), input.fraction_bits - dropped, True, "half_up"
        )
        return Boxcar(input, output, Core(decimate=rate))

    return make


def fir(name="filter", dropped=0, bits=40, reloadable=False, **core):
    def make(input):
        stage = datapath_of(TAPS, Core(**core), bits=8, input=input, reloadable=reloadable).filter
        exact = stage.output
        output = OutputFormat(min(bits, exact.bits - dropped), exact.fraction_bits - dropped, True, "half_up")
        return replace(stage, output=output, name=name)

    return make


ROWS = {
    "alone": [boxcar(5, dropped=2)],
    "before a time-shared filter": [boxcar(4), fir(dropped=6, decimate=2, clocks_per_sample=4)],
    "after a filter that clips": [fir(dropped=5, bits=14), boxcar(3, dropped=1)],
    "between two filters": [fir(reloadable=True), boxcar(6), fir("shaper", dropped=9, interpolate=2)],
}


def built(row, folder):
    stages = []
    for make in ROWS[row]:
        stages.append(make(plain(stages[-1].output) if stages else INPUT))
    datapath = Datapath("row", tuple(stages))
    spec = parse_spec({"name": "row", "filter": {"kind": "taps", "values": TAPS}})
    designs = {filter.name: Design(filter.coefficients.ideal) for filter in datapath.filters}
    contents.write(folder, contents.bundle_files(Resolved(spec, datapath, designs)), spec)
    return stages


def by_numpy(stages, rail):
    for stage in stages:
        stuffed = np.zeros(len(rail) * stage.core.interpolate, np.int64)
        stuffed[:: stage.core.interpolate] = rail
        taps = TAPS if stage.filters else np.ones(stage.core.decimate, np.int64)
        sums = np.convolve(stuffed, taps)[: len(stuffed) : stage.core.decimate]
        rail = np.clip(
            (sums + (1 << stage.shift >> 1)) >> stage.shift, stage.output.lowest, stage.output.highest
        )
    return rail


@pytest.mark.icarus
@pytest.mark.parametrize("row", ROWS)
def test_it_passes_the_regression_and_is_in_the_report(row, tmp_path):
    built(row, tmp_path)
    result = tapwright.verify(tmp_path, simulator="icarus", samples=4000)
    run = result.verification
    assert result.passed, run.failures
    assert all(run.check(key).passed for key in ("bit_exact", "float_bound", "protocol", "latency", "rate"))
    assert ">Boxcar<" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "the sum of every" in (tmp_path / "row.v").read_text()
    if row == "alone":
        [measured] = [figure.value for figure in run.figures if figure.key == "sqnr"]
        assert result.figures["sqnr"].fixed == pytest.approx(measured, abs=0.5)


@pytest.mark.filterwarnings("ignore:.*overflowed")
@pytest.mark.parametrize(
    ("row", "engine"), [*((row, "fixed") for row in ROWS), ("between two filters", "rtl")]
)
def test_it_filters_as_numpy_does(row, engine, tmp_path):
    stages = built(row, tmp_path)
    i, q = np.random.default_rng(1).integers(INPUT.lowest, INPUT.highest, (2, 1001))
    output = tapwright.filter(tmp_path, i + 1j * q, engine, scale=1)
    assert np.array_equal(output, by_numpy(stages, i) + 1j * by_numpy(stages, q))


@pytest.mark.icarus
def test_a_fault_in_it_fails_the_regression(tmp_path):
    built("before a time-shared filter", tmp_path)
    verilog = (tmp_path / "row.v").read_text()
    assert "boxcar_phase == 2'd1" in verilog
    (tmp_path / "row.v").write_text(verilog.replace("boxcar_phase == 2'd1", "boxcar_phase == 2'd2"))
    assert tapwright.verify(tmp_path, simulator="icarus", samples=300).status == "failed"


def test_the_manifest_lists_the_stages_and_gives_the_totals(tmp_path):
    built("between two filters", tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest["format"] == 2
    assert "coefficients" not in manifest
    assert [(stage["kind"], stage["interpolate"], stage["decimate"]) for stage in manifest["stages"]] == [
        ("filter", 1, 1),
        ("boxcar", 1, 6),
        ("filter", 2, 1),
    ]
    assert (manifest["core"]["interpolate"], manifest["core"]["decimate"]) == (2, 6)


def test_a_release_without_the_kind_refuses_its_bundle(tmp_path):
    built("alone", tmp_path)
    del MODELS[Boxcar]
    with pytest.raises(tapwright.InputError, match=r"stages\[0\].kind: .* no 'boxcar' stage. Upgrade"):
        tapwright.report(tmp_path)
