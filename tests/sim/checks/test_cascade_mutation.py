"""Faults planted in a cascade's joints, and in stages that the ports reach only through others.

A mutant that passes must have its reason in `HARMLESS`. Run with ``-rP`` to list the survivors.
"""

import re
from functools import cache

import pytest

from tapwright.gen.fixed.formats import Format
from tapwright.gen.fixed.shell import Shell
from tapwright.hdl.generate import emit
from tapwright.hdl.shell.flow import OutputBuffer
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
HARMLESS = [
    (
        "narrowed_sum",
        r"^fir[1-9]_",
        "a later stage is sized for any word of its input, and the stages before it cannot fill that word",
    ),
    ("dropped_stall", r"`fir\d_can_take` to", "a stage that wires feed is ready whenever a beat comes"),
    ("dropped_stall", r"`fir1_buffer_room` to", "without back-pressure, the FIFO that sorts never fills"),
    ("missed_reset", r"`\w*valid_d[2-9]`", "a stray step of the sums gives no output"),
    (
        "missed_reset",
        r"`\w*unpaired_valid`",
        "a stray write releases no beat, and its place is written again",
    ),
]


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


@pytest.mark.parametrize(
    ("rates", "keys"),
    [
        ([(1, 1, 5), (1, 2, 6)], {}),
        ([(1, 2, 6), (1, 2, 6)], {"channels": 11}),
        ([(1, 2, 6), (1, 2, 6)], {"channels": 11, "shell": Shell(flow="valid")}),
    ],
)
def test_a_fifo_that_is_too_shallow_is_caught(rates, keys, monkeypatch):
    monkeypatch.setattr(OutputBuffer, "depth_for", staticmethod(lambda in_flight: 4))
    verilog, manifest = emit(row_of(rates, **WORDS, **keys))
    assert not verify_core(manifest, verilog, OPTIONS).passed
