"""A cascade's figures, against tones, noise and the worst input through the integer model."""

import math
import re

import numpy as np
import pytest
from scipy import signal

from tapwright.hdl.generate import plan

from support.by_manifest import taps_of
from support.designing import band, db, freqz
from support.rig import Rig, cases, decibels, near, number, power_db, template
from support.row_rig import RowRig, power
from support.row_specs import (
    BANDPASS,
    CASES,
    DOWN_CONVERTER,
    IQ,
    REAL,
    UP,
    cic,
    every_case,
    halfband,
    lowpass,
    mixer,
    rig_of,
    row,
)

KINDS = ("decimator", "interpolator", "cic", "mixer", "halfband", "cic_compensator")


def in_band(rig, case):
    """The input's frequency at which the gain is midway in its ripple. A row of CICs droops from 0."""
    if all(len(taps_of(stage)) == 1 for stage in rig.stages if stage["kind"] == "filter"):
        return case.origin
    at = np.linspace(*case.passband, 2001)[10:] + case.origin
    whole = rig.gains(np.linspace(*case.passband, 2001) + case.origin)
    return at[np.argmin(np.abs(rig.gains(at) - (whole.max() + whole.min()) / 2))]


def word_gain(rig, case):
    frequency = in_band(rig, case)
    return db(rig.amplitude(rig.tone(frequency), frequency + rig.shifts[-1]))


def leeway_db(rig):
    """The rounding errors of a few bits of input follow the signal a little."""
    return 0.02 if rig.path.input.is_pdm else 0.02 + 2.0**-rig.path.input.bits


def response_figures(rig, case):
    if not case.passband:
        return {}
    passing, level = np.linspace(*case.passband, 2001) + case.origin, rig.gains(in_band(rig, case))
    found = {"passband_ripple": near(np.ptp(db(rig.gains(passing))))}
    if case.stopbands:
        stopped = np.concatenate([np.linspace(*each, 20_001) for each in case.stopbands]) + case.origin
        found["stopband_attenuation"] = decibels(db(level / rig.gains(stopped).max()))
    if (folds := rig.folds(passing)) is not None:
        key = "image_rejection" if rig.rates[-1] > 1 else "alias_rejection"
        found[key] = decibels(db(level / rig.gains(folds).max()))
    return found


def noise_figures(rig):
    words, last = rig.white(12_000), rig.path.stages[-1]
    runs = [rig.outputs(words, way)[-1] for way in ("float", "quantized", "fixed")]
    ideal, exact, fixed = (rig.settled(run.words) for run in runs)
    rounding, one_lsb = fixed - exact, power(ideal) / np.var(words)
    mismatch = power(exact) * power(ideal) / abs(np.mean(exact * ideal.conj())) ** 2
    last_rounding = runs[-1].words - runs[-1].sums.astype(float) * 2.0**-last.shift
    found = {
        "sqnr": decibels(power_db(power(ideal) / power(fixed - ideal)), 0.4),
        "sqnr_coefficients": decibels(power_db(power(ideal) / (power(exact - ideal) or 1e-40)), 0.4),
        "sqnr_output": decibels(power_db(power(ideal) / power(rounding)), 0.4),
        "rounding_bias": near(last_rounding.mean(), 0, 0.01),
    }
    if math.isinf(rig.printed["sqnr_coefficients"]):
        found["sqnr_coefficients"] = math.inf if np.array_equal(exact, ideal) else None
    if not rig.path.input.is_pdm:
        found["snr_loss"] = near(power_db(mismatch * (1 + power(rounding) / one_lsb)), 0.1)
        found["snr_loss_output"] = near(power_db(1 + power(rounding) / one_lsb), 0.1)
    if len(rig.stages) > 1 and not rig.path.input.is_pdm:
        between = rig.settled(runs[-1].sums) * 2.0**-last.shift - exact
        added = power_db(1 + power(between) / (one_lsb / 12))
        assert added < 0.1 or any("output_bits" in keys for keys in rig.spec.get("stage", ()))
        # After a mixer at a quarter of the rate, half of a real input's words are 0, and round to nothing.
        sparse = rig.stages[0].get("modulus") == 4 and not rig.path.input.complex
        found["joint_noise"] = near(added, 1.2 if sparse else 0.15, 1e-6)
    return found


def headroom(rig):
    """By the worst input. What is said of saturation must hold for it."""
    word, outputs = rig.path.output, [rig.outputs(words) for words in rig.worst_words()]
    assert not any(each.overflow.any() for stages in outputs for each in stages[:-1])
    sums = np.concatenate([stages[-1].sums.ravel() for stages in outputs]).astype(float)
    room = db(min(word.lowest / sums.min(), word.highest / sums.max()) * 2.0 ** rig.path.stages[-1].shift)
    overflows = any(stages[-1].overflow.any() for stages in outputs)
    said = " ".join([*rig.result.assessment.notes, *rig.result.warnings])
    assert "Large inputs may" in said or ("Large inputs can" in said) == overflows
    assert not overflows or rig.spec["output"].keys() & {"gain", "fraction_bits"}
    return room if overflows else max(room, 0)


def products_in_hardware(path):
    """Those that the timetables form on one rail, for each sample at the high rate."""
    total, rate = 0, 1
    for stage in plan(path).stages:
        rate *= stage.stage.core.interpolate / stage.stage.core.decimate
        for table in stage.timetables:
            factors = [factor for each in table.all_multipliers for factor in each.factors.values()]
            count = sum(any(abs(value).bit_count() > 1 for value in factor.values) for factor in factors)
            total += count / len(table.frame.outputs) / table.stage.output.components * rate
    return total / max(1, rate)


def mixer_figures(stage, keys):
    """The mixer alone, with a steady input and all its bits."""
    rig = RowRig({"filter": keys, "input": {"bits": 24, "complex": True}})
    assert all(rig.stages[0][key] == stage[key] for key in ("step", "modulus", "unit_bits"))
    turning = rig.tone(0, 1 << 16)
    times, window = np.arange(len(turning)), signal.windows.flattop(len(turning), sym=False)
    phases = np.unwrap(np.angle(turning * np.exp(-2j * np.pi * keys["frequency"] * times)))
    drift = np.polyfit(times, phases, 1)[0] / 2 / np.pi
    steady = turning * np.exp(-2j * np.pi * (keys["frequency"] + drift) * times)
    spurs = np.abs(np.fft.fft((steady / steady.mean() - 1) * window))
    found = {"sfdr": decibels(-db(spurs.max() / window.sum() + 1e-15), 0.1)}
    return found | ({"frequency_error": near(abs(drift) * 1e9, 0.1, 0.005)} if abs(drift) > 2e-12 else {})


def band_figures(taps, bands, droop=lambda frequencies: 1):
    def level(each):
        at = np.linspace(each["from"], each["to"], 8001)
        return db(freqz(taps, at) * droop(at))

    return {
        "passband_ripple": near(max(np.ptp(level(each)) for each in bands if each["gain"])),
        "stopband_attenuation": decibels(-max(level(each).max() for each in bands if not each["gain"])),
        "noise_gain": decibels(power_db(np.sum(np.abs(taps) ** 2))),
    }


def cic_droop(order, rate):
    """At frequencies in cycles of its low rate."""
    return lambda frequencies: np.abs(np.sinc(frequencies) / np.sinc(frequencies / rate)) ** order


def stage_figures(rig):
    """A compensator's are those of it and its CIC together."""
    found = {}
    for index, stage in enumerate(rig.stages):
        if stage["kind"] == "mixer":
            own = {"kind": "mixer", "frequency": stage["frequency"], "tunable": stage["tunable"]}
            found |= mixer_figures(stage, own)
        elif stage["kind"] == "filter" and "stage" in rig.spec:
            keys = rig.spec["stage"][index]
            cics = [each for each in rig.stages if each["kind"] == "cic" and "compensator" in keys["kind"]]
            droops = [cic_droop(each["order"], each["decimate"] * each["interpolate"]) for each in cics]
            own = band_figures(taps_of(stage) / stage["coefficients"]["gain"], keys["bands"], *droops)
            if keys["kind"] == "taps":
                del own["noise_gain"]
            found |= {f"{stage['name']}_{key}": value for key, value in own.items()}
    return found


@every_case
def test_every_figure_of_a_cascade(case):
    rig = rig_of(case)
    found = response_figures(rig, case) | noise_figures(rig) | stage_figures(rig)
    room = headroom(rig)
    found |= {
        "word_gain": decibels(word_gain(rig, case), leeway_db(rig)),
        "headroom": decibels(room, leeway_db(rig)),
        # Hardware can save a few more, where the sum of two taps is a power of two.
        "products_per_sample": near(products_in_hardware(rig.path), 0.05),
    }
    if case.loose_headroom:
        assert room - 4.5 < rig.printed["headroom"] < room
        found["headroom"] = rig.printed["headroom"]
    if "output_centre_frequency" in rig.printed:
        centre = case.origin + (np.mean(case.passband) if case.passband and case.passband[0] else 0)
        found["output_centre_frequency"] = near(rig.strongest(rig.tone(centre)), 0, 0.003)
    rig.check(found)
    assert set(found) == set(rig.printed)


@every_case
@pytest.mark.regress
def test_a_stated_gain_is_met_and_saturation_is_told_truly(case):
    for gain in (1, 0.7, 2):
        rig = RowRig(case.but(output={"gain": gain}).spec)
        assert word_gain(rig, case) == decibels(db(gain), leeway_db(rig))
        assert rig.printed["word_gain"] == decibels(db(gain), 0.02)
        assert rig.printed["headroom"] <= headroom(rig) + 1e-9


@cases(down=DOWN_CONVERTER.but(**IQ), up=UP.but(**IQ))
def test_a_tone_folds_as_the_figure_says(case):
    rig = rig_of(case.but(input={"bits": 24}, output={"bits": 24}))
    passing = np.linspace(*case.passband, 2001) + case.origin
    folds, rises = rig.folds(passing), rig.rates[-1] > 1
    other, own = np.unravel_index(np.argmax(rig.gains(folds)), folds.shape)
    taken, given = (passing[own], folds[other, own])[:: 1 if rises else -1]
    level = db(rig.amplitude(rig.tone(taken), given + rig.shifts[-1])) - word_gain(rig, case)
    rig.check({"image_rejection" if rises else "alias_rejection": decibels(-level, 0.02)})


def test_a_cic_has_the_published_droop_and_alias():
    bands = [band(0, 1 / 8 / 256, 1)]
    rig = RowRig({"filter": cic(4), "core": {"decimate": 256}, "require": {"bands": bands}})
    rig.check({"passband_ripple": decibels(0.90, 0.005), "alias_rejection": decibels(68.5, 0.05)})


@cases(halfband=template("halfband"), compensator=template("cic_compensator"))
def test_a_stages_kind_on_its_own(case):
    rig, table = Rig(**case, bits=18), case["filter"]
    bands = [
        each | {edge: number(each[edge]) / rig.rate for edge in ("from", "to")} for each in table["bands"]
    ]
    droops = [cic_droop(table["cic"]["order"], table["cic"]["rate"])] if "cic" in table else []
    rig.check(band_figures(rig.impulse_response(), bands, *droops))


@cases(
    down=DOWN_CONVERTER.but(output={"bits": 14}),
    up=CASES["up_converter_real"],
    pdm=CASES["pdm"],
)
def test_the_noise_of_each_joint(case):
    """One stage's rounding errors go through the rest in floats."""
    rig = rig_of(case)
    words, column = rig.white(8000), rig.column("Rounding noise")
    outputs, last = rig.outputs(words), rig.path.output
    floor = power(rig.after(-1, words)) / np.var(words) / 12
    floor = last.components * 4.0**-last.fraction_bits / 12 if rig.path.input.is_pdm else floor
    for index, (stage, output) in enumerate(zip(rig.path.stages, outputs, strict=True)):
        errors = (output.words - output.sums.astype(float) * 2.0**-stage.shift)[:, 0]
        share = power(rig.after(index, errors))
        assert column[index] == (decibels(power_db(share / floor), 0.4) if share else "exact")


@pytest.mark.parametrize(
    ("stages", "by_hand"),
    [
        # Two pairs for every second sample; the middle tap is a shift.
        ([{"values": [3, 0, 5, 8, 5, 0, 3], "decimate": 2}], 2 / 2),
        ([{"values": [3, 5, 7, 5, 3], "interpolate": 4}], 3 / 4),
        ([{"values": [3, 5, 6, 7], "decimate": 3}], 4 / 3),
        # Its branches, 3 7 3 and 5 5, take turns for two outputs in three inputs.
        ([{"values": [3, 5, 7, 5, 3], "interpolate": 2, "decimate": 3}], (2 + 1) / 3),
        ([{"values": [3, 5, 5, 3], "interpolate": 2, "decimate": 3}], (2 + 2) / 3),
        ([{"values": [3, 5, 3], "decimate": 2}, {"values": [3, 7, 7, 3], "decimate": 5}], 2 / 2 + 2 / 10),
    ],
)
def test_products_are_those_of_a_count_by_hand(stages, by_hand):
    rig = RowRig({"stage": [{"kind": "taps"} | stage for stage in stages]})
    rig.check({"products_per_sample": near(by_hand)})
    assert sum(rig.column("Products")) == pytest.approx(by_hand, abs=1e-3)
    if len(stages) == 1:
        rates = {key: value for key, value in stages[0].items() if key != "values"}
        lone = Rig({"kind": "taps", "values": stages[0]["values"]}, core=rates)
        lone.check({"products_per_sample": near(by_hand)}, set())


def test_the_centre_is_that_of_the_image_that_a_later_band_pass_picks():
    first = BANDPASS | {"bands": [band(0, 0.16, 0), band(0.22, 0.26, 1), band(0.32, 0.5, 0)]}
    rig = RowRig(row(first, BANDPASS | {"interpolate": 4}))
    rig.check({"output_centre_frequency": near(rig.strongest(rig.tone(0.24)), 0, 0.002)})


def test_a_steep_compensator_is_no_band_pass():
    compensator = lowpass(31, 0.38, 0.46) | {"kind": "cic_compensator"}
    assert "output_centre_frequency" not in RowRig(row(cic(6, decimate=4), compensator)).printed


def test_a_real_tone_keeps_its_peak_through_a_mixer_that_stops_neither_side():
    for spec in (row(mixer(0.1234)), row(*UP.spec["stage"], mixer(0.15), **REAL)):
        rig = RowRig(spec)
        rig.check({"word_gain": decibels(db(np.abs(rig.tone(0.0731, 8000)).max()), 0.03)})


def test_a_bound_that_no_input_may_reach_is_not_told_as_a_fact():
    stages = halfband(15, 0.1, decimate=2), halfband(15, 0.1, interpolate=2)
    notes = RowRig(row(*stages, output={"gain": 1})).result.assessment.notes
    assert any(re.search("may saturate.*needs up to", note) for note in notes)


def test_figures_of_one_set_say_so():
    sets = {"kind": "taps", "values": [[0.25, 0.5, 0.25], [0.5, 0.0, -0.5]]}
    result = RowRig(row(sets, lowpass(21, 0.05, 0.2, decimate=2))).result
    assert result.figures["passband_ripple"].label.endswith(", set 0")
