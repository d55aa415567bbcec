"""The regression on cascades: it reaches every stage, claims only what happened, and stays short."""

from dataclasses import replace

import numpy as np
import pytest

from tapwright.gen.files.manifest import Hardware, Manifest
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format, plain
from tapwright.hdl.generate import emit, plan
from tapwright.sim import engine
from tapwright.sim.checks.diagnosis import diagnose
from tapwright.sim.checks.scoreboard import Scoreboard
from tapwright.sim.job_choice import default_samples
from tapwright.sim.regression import Options, verify_core
from tapwright.sim.stages.exams import hard_inputs
from tapwright.sim.stimulus.script import Stimulus
from tapwright.sim.wire.episode import Episode
from tapwright.sim.wire.interface import Interface

from support.cics import cic
from support.mixes import with_stage
from support.rows import by_scipy, row_of

ROWS = {
    "down": row_of([(1, 3, 10), (1, 2, 12)], output_bits=14, joint_bits=17),
    "up": row_of([(2, 1, 12), (3, 1, 12)], output_bits=14, joint_bits=15),
}
QUICK = Options(simulator="icarus", samples=300)


def script(datapath, samples):
    manifest = Manifest(datapath, plan(datapath).hardware)
    stimulus = Stimulus(manifest, Interface.of(datapath), hard_inputs(datapath), 1, samples)
    return list(stimulus.episodes()), stimulus.exposure


def with_tap(datapath, stage, tap, error):
    words = stage.coefficients.words.copy()
    words[0, tap] += error
    return with_stage(datapath, replace(stage, coefficients=replace(stage.coefficients, words=words)))


@pytest.mark.icarus
@pytest.mark.parametrize("name", ["down", pytest.param("up", marks=pytest.mark.regress)])
def test_every_stage_is_covered(name):
    verilog, manifest = emit(ROWS[name])
    run = verify_core(manifest, verilog, QUICK)
    assert run.passed, run.failures
    assert run.holes == ()
    goals = {cover.key for cover in run.coverage if cover.goal}
    assert goals >= {f"fir1.{key}" for key in ("taps", "least", "greatest", "above", "negative_ties")}
    assert "fir0.above" not in goals


@pytest.mark.parametrize("output_bits", [14, 9])
def test_each_tap_that_is_counted_would_change_an_output(output_bits):
    datapath = row_of([(1, 3, 10), (1, 2, 12)], output_bits=output_bits, joint_bits=17)
    episodes, exposure = script(datapath, 300)
    for stage in datapath.stages:
        sent = [e.beats["s_axis_tdata"][:, 0] for e in episodes if e.name == f"each tap of {stage.label}"]

        def shows(wrong, sent=sent):
            return any((by_scipy(wrong, rail) != by_scipy(datapath, rail)).any() for rail in sent)

        shown = sum(
            all(shows(with_tap(datapath, stage, tap, error)) for error in (1, -1))
            for tap in range(stage.span)
        )
        assert exposure[stage.name][0] <= shown
        assert exposure[stage.name] == (stage.span, stage.span) or output_bits == 9


def test_resets_fall_on_each_phase_of_each_stage():
    episodes, _ = script(row_of([(1, 25, 50), (1, 4, 16)]), 300)
    counts = np.array([e.beat_count for e in episodes if e.name == "reset on every clock of a frame"])
    assert set(counts % 25) == set(range(25))
    assert set(counts // 25 % 4) == set(range(4))


@pytest.mark.regress
@pytest.mark.parametrize(
    ("rates", "most_clocks"),
    [
        ([(1, 64, 200), (1, 4, 70)], 2_500_000),
        ([(2, 1, 61), (2, 1, 19), (64, 1, 256)], 3_000_000),
        ([(1, 64, 200), (1, 32, 130), (1, 4, 31), (1, 2, 51)], 25_000_000),
        ([(2, 1, 61), (8, 1, 49), (32, 1, 129), (32, 1, 96)], 30_000_000),
    ],
)
def test_a_default_run_measures_the_loss_and_stays_short(rates, most_clocks):
    datapath = row_of(rates)
    episodes, _ = script(datapath, default_samples(datapath, "verilator"))
    assert sum(datapath.output_count(e.beat_count) for e in episodes if e.measures_loss) >= 400
    assert sum(episode.beat_count for episode in episodes) * datapath.core.interpolate < most_clocks


@pytest.mark.regress
@pytest.mark.parametrize("rates", [[(1, 5, 12), (1, 4, 16)], [(8, 1, 24), (32, 1, 64)]])
def test_the_engine_gives_scipys_words(rates):
    datapath, samples = row_of(rates), np.random.default_rng(1).integers(-(2**15), 2**15, 9001)
    verilog, manifest = emit(datapath)
    outputs = engine.run_stream(manifest, verilog, np.split(samples.reshape(-1, 1, 1), [1, 7, 500]))
    assert np.array_equal(
        np.concatenate([each.words for each in outputs]).ravel(), by_scipy(datapath, samples)
    )


def diagnosis(datapath, module):
    samples = np.random.default_rng(1).integers(datapath.input.lowest, datapath.input.highest, 3000)
    episode = Episode("noise", {"s_axis_tdata": samples[:, None]})
    return diagnose(
        Scoreboard(Manifest(datapath, Hardware(1, 1))).expected(episode), module(samples)[:, None]
    )


def test_a_wrong_tap_in_the_last_stage_is_named():
    datapath = ROWS["down"]
    wrong = with_tap(datapath, datapath.stages[1], 3, 500)
    assert "for FIR 1 tap 3." in diagnosis(datapath, lambda samples: by_scipy(wrong, samples))


@pytest.mark.parametrize(
    ("ahead", "cause"), [(0, "truncates after CIC 0"), (11, "output m ends at input sample 12m + 11")]
)
def test_a_row_without_a_filter_is_diagnosed(ahead, cause):
    first = cic(1, Core(decimate=4), input=Format(12, 11), dropped=2, name="cic0")
    second = cic(1, Core(decimate=3), input=plain(first.output), name="cic1")

    def module(samples):
        sums = np.convolve(samples, np.ones(4))[: len(samples)][ahead % 4 :: 4] / 4
        words = np.rint(sums) if ahead else np.floor(sums)
        return np.convolve(words, np.ones(3))[: len(words)][ahead // 4 :: 3].astype(np.int64)

    assert cause in diagnosis(Datapath("row", (first, second)), module)
