"""The regression must fail on every fault planted in a CIC, unless the change is proved to do nothing."""

import re
from functools import cache

import pytest

from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.formats import Format
from tapwright.hdl.generate import emit
from tapwright.sim.regression import Options, verify_core

from support import mutants as faults
from support.cics import alone
from support.equivalence import SAME, compare

pytestmark = [pytest.mark.icarus, pytest.mark.usefixtures("own_cache")]

BYTE = Format(8, 7)
CORES = {
    "decimator": alone(3, Core(decimate=5), 2, BYTE, dropped=8, short=1),
    "interpolator": alone(3, Core(interpolate=3, channels=2, clocks_per_sample=7), 1, BYTE, 2, short=1),
    "lanes": alone(2, Core(decimate=9, samples_per_clock=3), 1, Format(4, 3), dropped=2, short=1),
}
RULES = [
    *faults.CIC_RULES,
    faults.wrong_rounding_tie,
    faults.no_saturation,
    faults.dropped_stall,
    faults.missed_reset,
    faults.wrong_operator,
]
# Even spacing has its own tests: the regression holds a core only to its words and its least rate. And where
# ticks lie apart, a comb that steps once more after a reset finds a zero.
UNSEEN = {"interpolator": r"debt <=|`take_d\d`"}


@cache
def emitted(name):
    return emit(CORES[name])


def verified(name, verilog):
    return verify_core(emitted(name)[1], verilog, Options(simulator="icarus", samples=300))


@pytest.mark.regress
@pytest.mark.parametrize(
    ("name", "rule"),
    [
        pytest.param(name, rule, id=f"{name}-{rule.__name__}")
        for name in CORES
        for rule in RULES
        if (name, rule) != ("interpolator", faults.saturating_integrator)
    ],
)
def test_each_mutant_is_caught_or_proved_harmless(name, rule):
    verilog, manifest = emitted(name)
    planted = faults.mutants(verilog, rule, 8)
    survivors = [mutant for mutant in planted if verified(name, mutant.verilog).passed]
    print(f"{len(planted) - len(survivors)} of {len(planted)} caught")
    assert planted
    unlisted = [each for each in survivors if not re.search(UNSEEN.get(name, "^$"), each.change)]
    verdicts = {each.change: compare(manifest, verilog, each.verilog) for each in unlisted}
    assert {change: verdict for change, verdict in verdicts.items() if verdict != SAME} == {}


@pytest.mark.regress
def test_an_interpolators_last_integrator_never_reaches_its_limits():
    """So the saturating mutants fail elsewhere for their fault, and not for how they are written."""
    planted = faults.mutants(emitted("interpolator")[0], faults.saturating_integrator, 8)
    last = [mutant for mutant in planted if "integrator2_i_sum <=" in mutant.change]
    assert [verified("interpolator", mutant.verilog).passed for mutant in last] == [True, True]


@pytest.mark.regress
def test_a_first_integrator_that_saturates_is_caught():
    planted = faults.mutants(emitted("decimator")[0], faults.saturating_integrator, 8)
    mutant = next(mutant for mutant in planted if "integrator0_i_sum <=" in mutant.change)
    assert "full-scale DC" in str(verified("decimator", mutant.verilog).failures[0])
