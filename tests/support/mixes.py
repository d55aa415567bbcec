"""Seeded random datapaths over every option of the cores."""

import math
import random
from dataclasses import replace

import numpy as np

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter, sum_range
from tapwright.gen.fixed.formats import Format, OutputFormat, from_components, signed_bits, to_components
from tapwright.gen.fixed.shell import Shell
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.spec.tables import parse_spec

ROUNDINGS = ["half_even", "half_up", "half_away", "floor", "toward_zero"]


def datapath_of(taps, core=None, *, bits=18, input=None, output=None, **coefficient_keys):
    """A datapath with these integer taps (one set, or a list of sets), at full precision by default."""
    taps = np.atleast_2d(np.asarray(taps))
    words = to_components(taps, np.iscomplexobj(taps)).astype(np.int64)
    ideal = from_components(words) * 2.0 ** (1 - bits)
    coefficients = Coefficients(bits, bits - 1, words, ideal, **coefficient_keys)
    core, input = core or Core(), input or Format(16, 15)
    full = signed_bits(*sum_range(input, coefficients, core))
    is_complex = input.complex or coefficients.format.complex
    output = output or OutputFormat(max(2, full), input.fraction_bits + bits - 1, is_complex)
    return Datapath("mix", (FixedFilter(input, coefficients, output, core),))


def with_stage(datapath, stage):
    """`datapath`, with this stage in place of the one of the same name."""
    return replace(
        datapath, stages=tuple(stage if old.name == stage.name else old for old in datapath.stages)
    )


def random_mix(seed, pdm=False, widths=(1, 1, 1, 2, 4, 8)):
    pick = random.Random(seed)
    core = _core(pick, widths)
    while (pdm and core.pulsed) or core.samples_per_clock not in widths:
        core = _core(pick, widths)
    bits = pick.choice([4, 8, 12, 18, 18, 25, 34])
    input_bits = 1 if pdm else pick.choice([3, 8, 12, 16, 16, 24, 40])
    input = Format(input_bits, input_bits - 1, pick.random() < 0.4)
    sets = pick.choice([1, 2, 3, 4] if core.kind in ("mti", "beamformer") else [1, 1, 1, 2, 3])
    length = (
        pick.randint(1, 7)
        if core.kind in ("mti", "beamformer")
        else pick.choice([pick.randint(1, 9), pick.randint(8, 48)])
    )
    taps, symmetry = random_taps(pick, sets, length, bits, math.gcd(core.interpolate, core.decimate))
    keys = {}
    if pick.random() < 0.3:
        keys = {"reloadable": True, "kept_symmetry": symmetry if pick.random() < 0.5 else Symmetry.NONE}
    datapath = datapath_of(taps, core, bits=bits, input=input, **keys)
    full = datapath.output
    shift = pick.choice([0, 1, pick.randint(0, full.bits - 1), pick.randint(0, full.bits - 1), -2])
    output = OutputFormat(
        max(2, full.bits - shift + pick.choice([-3, -1, 0, 0, 1, 2])),
        full.fraction_bits - shift,
        full.complex,
        pick.choice(ROUNDINGS),
        pick.choice(["saturate", "saturate", "wrap"]),
    )
    if pick.random() < 0.15 and (input.complex or taps.real.any()):
        output = replace(output, complex=False)
    return with_stage(datapath, replace(datapath.filter, output=output))


def in_random_shell(datapath, seed, **fixed):
    """The datapath with a shell that is not the default one. The language stays."""
    pick = random.Random(seed)
    while True:
        keys = {
            "reset": pick.choice(["active_high", "active_low"]),
            "flow": pick.choice(["backpressure", "valid"]),
            "tlast": pick.random() < 0.6,
            "control": pick.choice(["ports", "axi4_lite"]),
        }
        shell = Shell(**keys | fixed)
        if shell != Shell() and not shell.fault_with(datapath.core):
            return replace(datapath, shell=shell)


def random_receiver(seed):
    """Range bins, then a burst, an MTI or both."""
    pick = random.Random(seed)
    lanes, length, first = pick.choice([1, 1, 1, 2, 4]), pick.randint(4, 24), pick.choice([0, 7, 90])
    burst_first = pick.randint(0, first)
    document = {
        "name": "mix",
        "filter": {"kind": "matched", "length": length, "window": "hamming"},
        "coefficients": {"bits": pick.choice([10, 18]), "method": "round", "reloadable": pick.random() < 0.2},
        "input": {"bits": pick.choice([12, 16])},
        "output": {"bits": pick.choice([12, 20]), "rounding": pick.choice(ROUNDINGS)},
        "core": {
            "kind": "range_bins",
            "first_sample": first,
            "bin_spacing": lanes * pick.choice([1, 2, 5, 30]),
            "bins": pick.choice([1, 3, 8, 40]),
            "samples_per_clock": lanes,
            "channels": pick.choice([1, 1, 2]),
            "clocks_per_sample": pick.choice([1, 1, 1, 3]),
        },
        "burst": {
            "first_sample": burst_first,
            "length": pick.randint(4, length + min(20, first - burst_first)),
            "correct": pick.random() < 0.8,
            "source": pick.choice(["receive", "input"]),
        },
        "mti": {"pulses": pick.randint(2, 4), "intervals": pick.choice([[1], [2, 3], [25, 30, 27]])},
    }
    if pick.random() < 0.7:
        document["filter"]["if_frequency"] = 0.23
    document.pop(pick.choice(["burst", "mti", None, None]), None)
    return resolve(parse_spec(document)).datapath


def random_agile_receiver(seed):
    """A receiver with some of: amplitude correction, a frequency meter, burst sets, run-time geometry."""
    pick = random.Random(seed)
    lanes, length, first = pick.choice([1, 1, 1, 2, 4]), pick.randint(6, 20), pick.choice([0, 7, 70])
    sets, runtime = pick.choice([1, 2, 3]), pick.random() < 0.5

    def window():
        start = pick.randint(0, first)
        return {"first_sample": start, "length": pick.randint(6, length + min(20, first - start))}

    document = {
        "name": "mix",
        "filter": {"kind": "matched", "length": length, "window": "hamming"},
        "coefficients": {"bits": pick.choice([10, 18]), "method": "round"},
        "input": {"bits": pick.choice([12, 16])},
        "output": {"bits": pick.choice([12, 24]), "rounding": pick.choice(ROUNDINGS)},
        "core": {
            "first_sample": first,
            "bin_spacing": lanes * pick.choice([1, 2, 5, 12]),
            "bins": pick.choice([1, 3, 8]),
            "samples_per_clock": lanes,
            "channels": pick.choice([1, 1, 2]),
            "clocks_per_sample": pick.choice([1, 1, 1, 3]),
            "runtime_geometry": runtime,
        },
        "burst": window()
        | {
            "correct": pick.random() < 0.8,
            "amplitude": pick.random() < 0.6,
            "measure_frequency": pick.random() < 0.5,
            "source": pick.choice(["receive", "input"]),
        },
        "mti": {"pulses": pick.randint(2, 4), "intervals": pick.choice([[1], [2, 3], [25, 30, 27]])},
    }
    document["coefficients"]["reloadable"] = runtime or pick.random() < 0.3
    if sets > 1:
        document["filter"]["sets"] = [
            {"window": each} for each in ("hamming", "kaiser", "rectangular")[:sets]
        ]
    elif runtime and pick.random() < 0.3:
        document["coefficients"]["keep_symmetry"] = True
    if runtime and pick.random() < 0.3:
        document["core"]["least_bin_spacing"] = document["core"]["bin_spacing"]
    if pick.random() < 0.7:
        document["burst"]["sets"] = [window() for _ in range(sets)]
    if document["burst"]["amplitude"]:
        document["burst"]["mean_pulses"] = pick.choice([10, 16, 70, 500])
    if pick.random() < 0.7:
        document["filter"]["if_frequency"] = 0.23
    document.pop(pick.choice(["mti", None, None, "burst" if runtime else None]), None)
    return resolve(parse_spec(document)).datapath


def _core(pick, widths):
    kind = pick.choice(["stream"] * 5 + ["range_bins"] * 4 + ["mti", "mti", "beamformer"])
    keys = {
        "target": pick.choice(["generic", "generic", "xc7", "ecp5", "ice40"]),
        "clocks_per_sample": pick.choice([1, 1, 1, 1, 2, 3, 5, 16]),
        "channels": 1
        if kind == "beamformer"
        else pick.choice([1, 1, 1, 2, 3, 11 if kind == "stream" else 1]),
    }
    lanes = pick.choice(widths) if kind in ("stream", "range_bins") else 1
    if kind in ("stream", "beamformer"):
        while True:
            up, down = pick.choice([1, 1, 1, 2, 3, 4, 7]), pick.choice([1, 1, 2, 3, 4, 8, 16])
            if lanes == 1 or (lanes * up) % down == 0 or down % (lanes * up) == 0:
                break
        keys |= {"interpolate": up, "decimate": down}
    elif kind == "range_bins":
        spacing = pick.choice(
            [pick.choice([1, 2, 4]), lanes * pick.randint(1, 6), lanes * pick.randint(4, 20)]
        )
        keys |= {
            "bin_spacing": spacing,
            "bins": pick.randint(1, 6) * max(1, lanes // spacing),
            "first_sample": pick.choice([0, 0, pick.randint(0, 30)]),
            "sample_ram": pick.choice([None, None, None, True, False]),
        }
    else:
        keys["bins"] = pick.choice([1, 2, 5, 16, 23])
    return Core(kind, samples_per_clock=lanes, **keys)


def random_taps(pick, sets, length, bits, step):
    numbers = np.random.default_rng(pick.getrandbits(32))
    is_complex = pick.random() < 0.45
    half = 1 << (bits - 2)
    while True:
        symmetry = pick.choice(list(Symmetry) if is_complex else [Symmetry.NONE, Symmetry.EVEN, Symmetry.ODD])
        words = numbers.integers(-half + 1, half, (sets, length, 1 + is_complex))
        taps = from_components(words)
        if symmetry is not Symmetry.NONE:
            taps = taps + symmetry.mirror(taps)
        # Zeros and powers of two, in mirrored places so that the symmetry stays.
        for value in (0, 1 << pick.randint(0, bits - 2)):
            share = pick.choice([0, 0, 0.2, 0.4])
            chosen = numbers.random(length) < share
            chosen |= chosen[::-1]
            signs = from_components(np.sign(to_components(taps, is_complex)))
            taps = np.where(chosen, signs * value, taps)
        if symmetry is Symmetry.NONE and pick.random() < 0.3:
            taps[0, 0] = -2 * half
        if np.abs(taps[:, ::step]).sum(axis=1).all():
            return taps, symmetry
