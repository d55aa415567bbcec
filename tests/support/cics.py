"""CIC stages for tests: given ones, and seeded random ones alone and in rows."""

import random
from dataclasses import replace

import numpy as np

from tapwright.gen.errors import InputError
from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format, OutputFormat, plain
from tapwright.gen.fixed.pace import cores_in_a_row

from support.mixes import ROUNDINGS, datapath_of

WORD, PDM = Format(12, 11), Format(1, 0)


def cic(order, core, delay=1, input=WORD, dropped=0, short=0, name="cic", **rules):
    """At full precision, but for `dropped` low bits and `short` high ones."""
    exact = Cic(input, OutputFormat(2, 0), core, order, delay, name)
    return replace(
        exact, output=_narrowed(exact.sum_bits, exact.sum_fraction_bits, input, dropped, short, rules)
    )


def alone(*arguments, **keys):
    return Datapath("mix", (cic(*arguments, **keys),))


def by_convolution(stage, samples):
    """The exact sums, from the definition."""
    up, down = stage.core.interpolate, stage.core.decimate
    sums = np.zeros(len(samples) * up, object)
    sums[::up] = [int(sample) for sample in samples]
    for _ in range(stage.order):
        sums = np.convolve(sums, np.ones(up * down * stage.delay, object))[: len(sums)]
    return sums[::down].tolist()


def _narrowed(bits, fraction_bits, input, dropped, short, rules):
    return OutputFormat(
        max(2, bits - dropped - short), fraction_bits - dropped, **{"complex": input.complex} | rules
    )


def random_row(seed, length=1, pdm=False):
    """So many stages, of which one or more are CICs and the rest are filters."""
    pick = random.Random(seed)
    bits = 1 if pdm else pick.choice([2, 3, 8, 12, 16, 16, 24, 50])
    input, stages = Format(bits, bits - 1, pick.random() < 0.35), []
    kinds = ["cic", *pick.choices(["cic", "filter"], k=length - 1)]
    pick.shuffle(kinds)
    for place, (kind, core) in enumerate(zip(kinds, _cores(pick, length), strict=True)):
        if kind == "cic":
            order = pick.choice([1, 2, 3, 4, 5] + [7, 10] * (length == 1))
            stage = cic(order, core, pick.choice([1, 1, 2]), input, name=f"cic{place}")
        else:
            taps = [pick.randint(-20, 120) | 1 for _ in range(pick.randint(3, 9))]
            stage = replace(datapath_of(taps, core, bits=8, input=input).filter, name=f"filter{place}")
        exact = stage.output
        rules = {
            "rounding": pick.choice(ROUNDINGS),
            "overflow": pick.choice(["saturate", "saturate", "wrap"]),
        }
        rules["complex"] = input.complex and pick.random() < 0.8
        dropped = pick.choice([0, 1, -2, *[pick.randrange(exact.bits - 1)] * 3])
        output = _narrowed(
            exact.bits, exact.fraction_bits, input, dropped, pick.choice([2, 1, 0, 0, -1]), rules
        )
        stages.append(replace(stage, output=output))
        input = plain(output)
    return Datapath("mix", tuple(stages))


def _cores(pick, length):
    while True:
        whole = Core(
            target=pick.choice(["generic", "generic", "xc7", "ecp5"]),
            channels=pick.choice([1, 1, 1, 2, 3, 5, 11]),
            clocks_per_sample=pick.choice([1, 1, 1, 2, 3, 7, 16]),
            samples_per_clock=pick.choice([1, 1, 1, 1, 2, 3, 4, 8]),
        )
        rates = pick.choices([1, 2, 3, 4, 5, 8] + [6, 16, 25] * (length == 1), k=length)
        step = pick.choice([1, -1])
        try:
            cores = cores_in_a_row(whole, [(1, rate)[::step] for rate in rates])
        except InputError:
            continue
        if max(core.output_lanes for core in cores) <= 16:
            return cores
