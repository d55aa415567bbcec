"""Cascades of stream stages: by their rates and lengths, or seeded at random."""

import math
import random
from dataclasses import replace

import numpy as np
from scipy.signal import firwin, upfirdn

from tapwright.gen.errors import InputError
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Format, OutputFormat, narrowed_bits, plain
from tapwright.gen.fixed.pace import cores_in_a_row
from tapwright.gen.fixed.shell import Shell

from support.mixes import ROUNDINGS, _taps, datapath_of


def narrowed(stage, fraction_bits, rounding="half_even", lost_bits=0):
    """The stage with an output word that is `lost_bits` short of one that cannot overflow."""
    shift = stage.shift + stage.output.fraction_bits - fraction_bits
    bits = max(2, narrowed_bits(stage.sum_range, shift, rounding) - lost_bits)
    return replace(stage, output=OutputFormat(bits, fraction_bits, stage.output.complex, rounding))


def lowpass(core, length, bits=18):
    """Makes a windowed lowpass of unity gain for the core's change of rate."""
    ideal = (
        firwin(length, 1 / max(2, core.decimate, core.interpolate), window=("kaiser", 7)) * core.interpolate
    )
    fraction_bits = bits - 2 - math.floor(math.log2(np.abs(ideal).max() * 1.001))
    words = np.rint(ideal * 2.0**fraction_bits).astype(np.int64)
    return Coefficients(bits, fraction_bits, words[None, :, None], ideal[None])


def row_of(rates, input=Format(16, 15), output_bits=18, joint_bits=21, shell=Shell(), **core):  # noqa: B008
    """Lowpass filters in a row, each given as (interpolate, decimate, taps). Only the last can saturate."""
    stages = []
    for each, (*_, length) in zip(cores_in_a_row(Core(**core), [r[:2] for r in rates]), rates, strict=True):
        taken = plain(stages[-1].output) if stages else input
        word = OutputFormat(output_bits, output_bits - 1, input.complex)
        stage = FixedFilter(taken, lowpass(each, length), word, each, f"fir{len(stages)}")
        stages.append(narrowed(stage, joint_bits) if len(stages) < len(rates) - 1 else stage)
    return Datapath("row", tuple(stages), shell=shell)


def by_scipy(datapath, rail):
    """One rail through filters with real taps that round half-even. Their sums must fit in 53 bits."""
    for stage in datapath.stages:
        up, down, word = stage.core.interpolate, stage.core.decimate, stage.output
        sums = upfirdn(stage.coefficients.words[0, :, 0], rail, up, down)[: -(-len(rail) * up // down)]
        rail = np.clip(np.rint(sums / 2.0**stage.shift), word.lowest, word.highest)
    return rail.astype(np.int64)


def random_cores(pick):
    while True:
        whole = Core(
            target=pick.choice(["generic", "generic", "xc7", "ice40"]),
            channels=pick.choice([1, 1, 1, 2, 3, 5]),
            clocks_per_sample=pick.choice([1, 1, 1, 2, 3, 5, 12]),
            samples_per_clock=pick.choice([1, 1, 1, 1, 2, 4]),
        )
        down = [(1, 1), (1, 2), (1, 2), (1, 3), (1, 4), (1, 7), (2, 3), (3, 8)]
        up = [change[::-1] for change in down]
        choices = pick.choice([down, up, down + up, down + up + [(2, 2), (4, 6)]])
        try:
            cores = cores_in_a_row(whole, [pick.choice(choices) for _ in range(pick.choice([2, 2, 3, 4]))])
        except InputError:
            continue
        if max(math.prod(getattr(c, key) for c in cores) for key in ("decimate", "interpolate")) <= 48:
            return cores


def random_row(seed):
    """Any filters in a row. Some of its joints can overflow, so that the flag must pass the later stages."""
    pick, stages = random.Random(seed), []
    input_bits = pick.choice([4, 8, 12, 16])
    input = Format(input_bits, input_bits - 1, pick.random() < 0.3)
    for core in random_cores(pick):
        bits, length = pick.choice([6, 10, 18]), pick.randint(core.interpolate, 8 + 2 * core.interpolate)
        sets = 1 if stages else pick.choice([1, 1, 1, 3])
        while True:
            taps, _ = _taps(pick, sets, length, bits, math.gcd(core.interpolate, core.decimate))
            if not np.iscomplexobj(taps) or pick.random() < 0.2:
                break
        keys = {"reloadable": not stages and pick.random() < 0.2}
        stage = datapath_of(taps, core, bits=bits, input=input, **keys).filter
        dropped = max(0, stage.output.bits - pick.choice([8, 14, 20]))
        stage = narrowed(
            stage, stage.output.fraction_bits - dropped, pick.choice(ROUNDINGS), pick.choice([0, 0, 0, 1, 2])
        )
        stages.append(replace(stage, name=f"fir{len(stages)}"))
        input = plain(stage.output)
    return Datapath("row", tuple(stages))
