"""Faults planted in the burst's mean and clamp, and in the logic that follows a receiver's mode."""

import re

import pytest

from tapwright.hdl.generate import emit
from tapwright.sim.regression import Options, verify_core

from support.mutants import missed_reset, mutants, wrong_operator
from support.radar_specs import AGILE, receiver

pytestmark = pytest.mark.regress

LEVELLING = {**AGILE, "burst": {"length": 12, "amplitude": True}, "core": {"first_sample": 14, "bins": 3}}
# The first pulse after a reset is a change of geometry, which hides a missed reset in a receiver with modes.
CASES = {
    "mean": (LEVELLING, r"level_(mean|clamped_factor|dividing_too)", (wrong_operator, missed_reset)),
    "modes": (AGILE, r"bins_mode_|gate_|mti_(pulses_stored|history_full|is_last)", (wrong_operator,)),
}


@pytest.mark.parametrize("name", CASES)
def test_every_mutant_is_caught(name):
    spec, signals, rules = CASES[name]
    verilog, manifest = emit(receiver(spec).datapath)
    every = [each for rule in rules for each in mutants(verilog, rule, None)]
    planted = [each for each in every if re.search(rf" in: .*\b({signals})\w* <?=", each.change)][-12:]
    assert len(planted) > 5
    options = Options(samples=200)
    assert [each.change for each in planted if verify_core(manifest, each.verilog, options).passed] == []
