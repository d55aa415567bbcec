"""Faults planted in a cascade's joints, and in stages that the ports reach only through others.

A mutant that passes must have its reason in `HARMLESS`. Run with ``-rP`` to list the survivors.
"""

import re
from functools import cache

import pytest

from tapwright.gen.fixed.formats import Format
from tapwright.gen.fixed.shell import Shell
from tapwright.hdl.generate import emit
from tapwright.sim.regression import Options, verify_core

from support.mutants import RULES, mutants, wrong_stagger_phase
from support.rows import row_of

pytestmark = [pytest.mark.icarus, pytest.mark.regress]

OPTIONS = Options(simulator="icarus", samples=300)
WORDS = {"input": Format(12, 11), "output_bits": 12, "joint_bits": 14}
ROWS = {
    "down": lambda: row_of([(1, 2, 6), (1, 3, 8), (1, 2, 6)], **WORDS),
    "up": lambda: row_of([(2, 1, 6), (3, 1, 8)], **WORDS),
    "channels": lambda: row_of([(1, 3, 6), (2, 1, 12)], shell=Shell(flow="valid"), channels=2, **WORDS),
}
# The fault, a pattern in the change, and why no port can show it.
HARMLESS = []


@cache
def core(name):
    return emit(ROWS[name]())


@pytest.mark.parametrize("rule", [rule for rule in RULES if rule is not wrong_stagger_phase])
@pytest.mark.parametrize("name", ROWS)
def test_each_mutant_is_caught_or_harmless(name, rule):
    verilog, manifest = core(name)
    planted = [
        each for each in mutants(verilog, rule, None) if re.search(r"fir[1-9]|queue|output_debt", each.change)
    ][:5]
    survivors = [each for each in planted if verify_core(manifest, each.verilog, OPTIONS).passed]
    print(
        f"{len(planted) - len(survivors)} of {len(planted)} caught",
        *(each.change for each in survivors),
        sep="\n",
    )
    known = [pattern for fault, pattern, _ in HARMLESS if fault == rule.__name__]
    assert [each.change for each in survivors if not any(re.search(k, each.change) for k in known)] == []
