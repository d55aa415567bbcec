"""The regression must fail on every fault planted in a mixer, unless the change is proved to do nothing."""

import re
from functools import cache

import pytest

from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format, plain
from tapwright.gen.fixed.shell import Shell
from tapwright.hdl.generate import emit
from tapwright.sim.regression import Options, verify_core

from support import mutants as faults
from support.equivalence import DIFFERENT, SAME, compare
from support.mixers import alone, mixer
from support.mixes import datapath_of

OPTIONS = Options(simulator="icarus", samples=300)
IQ = Format(10, 9, True)


def up_converter():
    first = datapath_of([9, 40, 70, 40, 9], Core(interpolate=2, clocks_per_sample=2), bits=8, input=IQ).filter
    last = mixer(0.3, 40, True, plain(first.output), bits=16, complex=False)
    return Datapath("mix", (first, last), shell=Shell(control="axi4_lite"))


CORES = {
    "exact": lambda: alone(
        -25 / 96, 60, input=IQ, core=Core(clocks_per_sample=2, channels=2), bits=11, fraction_bits=10
    ),
    "tunable": lambda: alone(0.1, 70, True, Format(10, 9), Core(samples_per_clock=2), bits=16),
    "quarter": lambda: alone(0.25, input=IQ, bits=10, fraction_bits=9),
    "up": up_converter,
}
EVERYWHERE = [faults.wrong_quadrant, faults.missed_reset, faults.wrong_operator]
RULES = {
    "exact": [
        faults.wrong_point,
        faults.wrong_phase_step,
        faults.narrowed_sum,
        faults.wrong_rounding_tie,
        faults.no_saturation,
        faults.dropped_stall,
    ],
    "tunable": [faults.wrong_point, faults.wrong_phase_step, faults.wrong_rounding_tie],
    "quarter": [faults.wrong_phase_step, faults.no_saturation],
}
CASES = [
    *((name, rule) for name, rules in RULES.items() for rule in rules + EVERYWHERE),
    ("up", faults.wrong_phase_step),
    ("up", faults.wrong_point),
]
# A pattern in the change, and why no port can show it.
HARMLESS = {
    r"`mixing_taken`": "a stray turn has passed before the oscillator has the first beat's point",
    r"`take` to .* oscillator_step_in_force": "with one channel, a step is used only on the next clock",
}

pytestmark = [pytest.mark.usefixtures("own_cache"), pytest.mark.icarus, pytest.mark.regress]


@cache
def built(name):
    return emit(CORES[name]())


@pytest.mark.parametrize("name", CORES)
def test_the_original_passes(name):
    verilog, manifest = built(name)
    assert verify_core(manifest, verilog, OPTIONS).passed


@pytest.mark.parametrize(("name", "rule"), CASES, ids=lambda each: getattr(each, "__name__", each))
def test_each_mutant_is_caught_or_harmless(name, rule):
    verilog, manifest = built(name)
    planted, unexplained = faults.mutants(verilog, rule, 6), []
    assert planted
    for mutant in planted:
        if verify_core(manifest, mutant.verilog, OPTIONS).passed:
            verdict = compare(manifest, verilog, mutant.verilog)
            listed = any(re.search(pattern, mutant.change) for pattern in HARMLESS)
            if verdict == DIFFERENT or not (verdict == SAME or listed):
                unexplained.append((verdict, mutant.change))
    assert not unexplained, "\n".join(map(str, unexplained))
