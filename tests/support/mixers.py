"""Mixer stages for tests: given ones, and seeded random ones alone and among filters."""

import random
from dataclasses import replace

from tapwright.gen.assemble.cascade.mixing import mixer_from
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format, OutputFormat, plain
from tapwright.gen.fixed.pace import cores_in_a_row
from tapwright.gen.fixed.shell import Shell
from tapwright.gen.spec.tables import OutputTable

from support.mixes import ROUNDINGS, datapath_of

REAL, IQ = Format(14, 13), Format(14, 13, True)
FREQUENCIES = [
    0,
    1 / 2,
    1 / 4,
    -1 / 4,
    1 / 8,
    -1 / 3,
    5 / 12,
    1 / 6,
    7 / 10,
    -25 / 96,
    0.2718281828,
    -0.0314159,
    1e-7,
]


def mixer(frequency, sfdr_db=90, tunable=False, input=REAL, core=None, **output):
    return mixer_from(frequency, sfdr_db, tunable, input, core or Core(), OutputTable(**output), "mixer")


def alone(*arguments, shell=None, **keys):
    return Datapath("mix", (mixer(*arguments, **keys),), shell=shell or Shell())


def random_row(seed, length=1):
    """One mixer, at any place among so many stages, in any shell."""
    pick = random.Random(seed)
    bits, place = pick.choice([2, 8, 12, 14, 16, 18, 24, 50]), pick.randrange(length)
    input, stages = Format(bits, bits - 1, pick.random() < 0.5), []
    for index, core in enumerate(_cores(pick, length, place)):
        if index == place:
            sfdr_db, real = pick.choice([20, 45, 60, 72, 90]), pick.random() < 0.3
            stage = mixer(
                pick.choice(FREQUENCIES), sfdr_db, pick.random() < 0.4, input, core, complex=not real
            )
        else:
            taps = [pick.randint(-20, 120) | 1 for _ in range(pick.randint(3, 9))]
            reloadable = not index and pick.random() < 0.2
            stage = datapath_of(taps, core, bits=8, input=input, reloadable=reloadable).filter
            stage = replace(stage, name=f"filter{index}")
        exact = stage.output
        dropped = pick.choice([0, 1, -2, *[pick.randrange(max(1, exact.bits - 3))] * 4])
        output = OutputFormat(
            max(2, exact.bits - dropped - pick.choice([2, 1, 0, 0, -1])),
            exact.fraction_bits - dropped,
            exact.complex,
            pick.choice(ROUNDINGS),
            pick.choice(["saturate", "saturate", "wrap"]),
        )
        stages.append(replace(stage, output=output))
        input = plain(output)
    shell = Shell(
        reset=pick.choice(["active_high", "active_low"]),
        flow=pick.choice(["backpressure", "backpressure", "valid"]),
        tlast=stages[0].core.channels == 1 and pick.random() < 0.25,
        control=pick.choice(["ports", "ports", "axi4_lite"]),
    )
    return Datapath("mix", tuple(stages), shell=shell)


def _cores(pick, length, place):
    while True:
        whole = Core(
            target=pick.choice(["generic", "generic", "xc7", "ice40"]),
            channels=pick.choice([1, 1, 1, 2, 3, 5]),
            clocks_per_sample=pick.choice([1, 1, 1, 2, 3, 4, 7]),
            samples_per_clock=pick.choice([1, 1, 1, 1, 2, 3, 4, 7]),
        )
        way = pick.choice([1, -1])
        changes = [(1, 1 if index == place else pick.randint(1, 4))[::way] for index in range(length)]
        try:
            cores = cores_in_a_row(whole, changes)
        except InputError:
            continue
        if max(core.output_lanes for core in cores) <= 8:
            return cores
