"""A chirp's or a code's lowest sidelobes, within a mismatch loss and a main lobe's width."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tapwright.gen import limits
from tapwright.gen.design import Design, Goal
from tapwright.gen.errors import InputError
from tapwright.gen.figures import Listing, counted
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.methods.radar import nlfm
from tapwright.gen.methods.radar.iq import iq_design, iq_taps
from tapwright.gen.methods.radar.iq_figures import Receiver
from tapwright.gen.methods.radar.mismatch import MARGIN, Fit, Mismatch
from tapwright.gen.methods.radar.pulses import PulseShape, chip_length, envelope, occupied_band
from tapwright.gen.methods.radar.transmit import PulseKeys
from tapwright.gen.methods.response import Complexes, Floats
from tapwright.gen.methods.windows import Window, window
from tapwright.gen.spec.quantities import Context, Decibels, Duration

TEMPLATE = """\
# Pulse compression with the lowest sidelobes that two limits allow.
sample_rate = "10 MHz"

[filter]
kind = "mismatched"
# Also barker, file, and nlfm, whose sweep is searched for with the filter.
pulse = { shape = "lfm", width = "10 us", bandwidth = "4 MHz" }
max_loss = "1 dB"     # of SNR, against the matched filter
max_width = "0.3 us"  # of the main lobe, at 3 dB
# if_frequency = "12.5 MHz"  # for real samples

[output]
bits = 24
gain = 1  # full scale in, full scale out

[core]
bin_spacing = "30 m"
bins = 64
clocks_per_sample = 8
"""

_CODE_LENGTHS = 3  # a filter only as long as a code gains little on the matched one
_MOST_LOSS_DB = 20.0

# How the words are judged.
_HARMLESS_DB = 0.05
_SHARPNESS = 32
_STIFFNESS = 1e5
_MISS_DB = 1e4  # charged for passing a limit by its whole size


class Keys(PulseKeys):
    pulse: PulseShape = Field(description="What is transmitted: a chirp or a code.")
    max_loss: Decibels = Field(
        1.5, ge=0.001, le=_MOST_LOSS_DB, description="The most mismatch loss. The fixed taps are held to it."
    )
    max_width: Duration | None = Field(
        None,
        gt=0,
        le=2 * limits.MAX_TAPS,
        description="The widest main lobe, at 3 dB, also for the fixed taps. Default: 2 over the pulse's "
        "bandwidth.",
    )
    window: Window = Field(
        Window(kind="hamming"),
        description="The matched filter under this window is one that the search must beat, and the report "
        "compares the two.",
    )

    def searched(self, pulse: PulseShape) -> PulseShape:
        return nlfm.for_limits(pulse, self.count, self.max_loss, self.widest)

    @property
    def count(self) -> int:
        lengths = _CODE_LENGTHS if chip_length(self.pulse) else 1
        return self.tap_count(min(lengths * self.pulse.sample_count, limits.MAX_TAPS))

    @property
    def widest(self) -> float:
        return self.max_width or 2 / occupied_band(self.pulse)


def design(keys: Keys, context: Context) -> Design:
    receiver, count = keys.receiver(context), keys.count
    if not receiver.compresses:
        raise InputError(
            'this pulse has no sidelobes to lower, since its phase hardly moves. Use kind = "matched", or a '
            "longer or wider chirp, or a code.",
            "pulse",
        )
    filters = Mismatch(keys.pulse, count, keys.if_frequency)
    if not filters.plainest(keys.max_loss, keys.widest).is_within:
        raise _out_of_reach(filters, keys, context.sample_rate)
    fit = filters.best(keys.max_loss, keys.widest, window(keys.window, count))
    taps = iq_taps(np.ones(count), keys.if_frequency, count * fit.taps[::-1].conj())
    designed = keys.with_pulse(iq_design(taps, receiver), receiver)
    return replace(
        designed,
        goals=(_with_sidelobes(designed.goals[0], fit, taps, receiver),),
        limits=(
            ("mismatch_loss", keys.max_loss),
            ("main_lobe_width", keys.widest / (context.sample_rate or 1)),
        ),
        limit_keys={"mismatch_loss": "max_loss", "main_lobe_width": "max_width"},
        lowered="peak_sidelobe",
        listings=(_comparison(keys, taps, receiver),),
        warnings=(*designed.warnings, *_chip_warnings(keys.pulse)),
    )


def _with_sidelobes(goal: Goal, fit: Fit, taps: NDArray[Any], receiver: Receiver) -> Goal:
    """The goal, with the words judged by their own peak sidelobe, and by the limits."""
    # The words may use most of the margin that the weights left.
    room = 1 + 0.7 * MARGIN
    aim = replace(fit.aim, loss_db=room * fit.aim.loss_db, width=room * fit.aim.width)
    down = receiver.baseband(np.ones(len(taps)))
    down = down * np.exp(1j * np.angle(np.vdot(down * taps, fit.taps)))
    enough_db = aim.peak_db(fit.taps) + _HARMLESS_DB
    allowed = np.maximum(aim.excesses(fit.taps)[0], 0) + 0.1 * MARGIN

    def shortfall(candidates: Weights) -> Floats:
        return np.array(
            [
                max(aim.peak_db(each) - enough_db, 0) + _MISS_DB * max(*(aim.excesses(each)[0] - allowed), 0)
                for each in candidates * down
            ]
        )

    def slope(candidate: NDArray[Any]) -> tuple[float, Complexes]:
        value, slopes = aim.cost(candidate * down, _SHARPNESS, _penalty)
        return value, slopes * down.conj()

    return replace(goal, shortfall=shortfall, slope=slope)


def _penalty(excesses: Floats) -> tuple[float, Floats]:
    """Words may start past a limit, so their charge is steep there but not endless."""
    over = np.maximum(excesses, 0)
    return _STIFFNESS / 2 * float(over @ over), _STIFFNESS * over


def _out_of_reach(filters: Mismatch, keys: Keys, sample_rate: float | None) -> InputError:
    """Word the refusal. Every value that it offers has been tried."""
    per_unit, unit = (sample_rate / 1e6, " µs") if sample_rate else (1.0, " samples")

    def from_up(least: float, most: float) -> list[float]:
        """Values of three digits, 1 % apart."""
        return [
            float(f"{least * 1.01**step:.3g}") for step in range(1, 2 + int(math.log(most / least, 1.01)))
        ]

    def least(pairs: list[tuple[float, float]]) -> tuple[float, float] | None:
        def works(pair: tuple[float, float]) -> bool:
            return filters.plainest(pair[0], pair[1] * per_unit).is_within

        found = bisect_left(pairs, True, key=works)
        return pairs[found] if found < len(pairs) else None

    asked = keys.widest / per_unit
    widths = from_up(asked, max(asked, 2 * keys.pulse.sample_count / per_unit))
    losses = from_up(keys.max_loss, _MOST_LOSS_DB)[:-1]
    fixes = []
    if wider := least([(keys.max_loss, width) for width in widths]):
        fixes.append(f"The narrowest at that loss is {wider[1]:g}{unit}.")
    if lossier := least([(loss, asked) for loss in losses]):
        fixes.append(f"The least loss at that width is {lossier[0]:g} dB.")
    if filters.count < keys.pulse.sample_count:
        fixes.append(f"The whole pulse needs {counted(keys.pulse.sample_count, 'tap')}.")
    return InputError(
        f"no filter of {counted(filters.count, 'tap')} has a main lobe of {asked:.4g}{unit} within "
        f"{keys.max_loss:g} dB of loss.\n{' '.join(fixes)}",
        "max_width" if wider else "max_loss",
    )


def _comparison(keys: Keys, taps: NDArray[Any], receiver: Receiver) -> Listing:
    replica = envelope(keys.pulse)
    compared = {
        "Matched": iq_taps(np.ones(len(replica)), keys.if_frequency, replica),
        f"Matched, {keys.window.label}": iq_taps(
            window(keys.window, len(replica)), keys.if_frequency, replica
        ),
        "Mismatched": taps,
    }
    return receiver.listing("Against the matched filter, in float", "Filter", compared)


def _chip_warnings(pulse: PulseShape) -> tuple[str, ...]:
    chip = chip_length(pulse)
    if chip is None or pulse.path or abs(chip - round(chip)) < 1e-6:
        return ()
    return (
        f"A chip is {chip:.6g} samples, so each echo is sampled as another code, and one filter cannot suit "
        "them all. A whole number of samples a chip gives far lower sidelobes.",
    )
