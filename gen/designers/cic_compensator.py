"""Equiripple taps that flatten a CIC's droop. The limits are those of the two together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pydantic import Field

from tapwright.gen import limits
from tapwright.gen.design import Band, Design, Level
from tapwright.gen.designers import cic
from tapwright.gen.errors import InputError
from tapwright.gen.figures import Figure, Plot
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.methods.bands.band_figures import level_figures, noise_gain, passbands_of
from tapwright.gen.methods.bands.band_fit import (
    idle_taps,
    idle_warning,
    narrowest_transition,
    require_transitions,
)
from tapwright.gen.methods.bands.band_keys import (
    BandList,
    allowed_errors,
    curve_notes,
    is_curved,
    stated_bands,
)
from tapwright.gen.methods.in_band import tone
from tapwright.gen.methods.linear_phase import LinearPhase
from tapwright.gen.methods.multirate.chain import Chain, Link, cic_link, slowed
from tapwright.gen.methods.multirate.chain_plots import mask_plots
from tapwright.gen.methods.multirate.duties import Slot
from tapwright.gen.methods.multirate.estimates import Mask
from tapwright.gen.methods.multirate.joint_fit import JointFit
from tapwright.gen.methods.response import frequency_text, magnitude_plot, phasors
from tapwright.gen.spec.quantities import Context, Samples, Table

TEMPLATE = """\
# Follows a CIC that is elsewhere in the design. In a [[stage]] list it finds its CIC by itself.
name = "compensator"
sample_rate = "1 MHz"  # the CIC's low rate

[filter]
kind = "cic_compensator"
cic = { order = 4, rate = 64, delay = 1 }
bands = [
  { from = 0, to = "200 kHz", gain = 1, ripple = "0.1 dB" },
  { from = "300 kHz", to = "500 kHz", gain = 0, attenuation = "70 dB" },
]

[core]
decimate = 2

[output]
bits = 18
gain = 1  # full scale in, full scale out
"""

_MOST_LOSS = 1e-3


class CicTable(cic.Keys):
    rate: int = Field(ge=2, le=limits.MAX_RATE_CHANGE, description="Its change of rate.")


class Keys(Table):
    bands: BandList = Field(description="As for `equiripple`, for the CIC and these taps together.")
    taps: Samples | None = Field(
        None, ge=1, le=limits.MAX_SOLVED_TAPS, description="Default: the fewest that meet the bands' limits."
    )
    cic: CicTable | None = Field(None, description="Default: the `cic` stage next to this one.")


def design(keys: Keys, context: Context) -> Design:
    if keys.cic is None:
        raise InputError(
            "missing. Put a cic stage next to this one, or describe it: cic = { order = 4, rate = 64 }.",
            "cic",
        )
    stated, rate, length = (
        stated_bands(keys.bands, context.sample_rate),
        keys.cic.rate,
        keys.cic.rate * keys.cic.delay,
    )
    require_transitions(stated)
    bands = slowed(stated, rate)
    droop = cic_link(keys.cic.order, length)
    _check(keys, stated, droop, context)
    spare = (
        idle_taps(keys.taps or 0, narrowest_transition(stated, LinearPhase(2)))
        if not is_curved(stated)
        else 0
    )
    joint = JointFit(Mask(bands), [droop], [Slot(rate, 1, taps=keys.taps and keys.taps - 2 * spare)])
    if (lengths := joint.shortest(0.0)) is None:
        raise InputError(
            "no taps were found that meet these limits. Widen a transition, or relax a limit.", "bands"
        )
    [fitted] = joint.at(lengths)
    if fitted.level == np.inf:
        raise InputError(
            f"{keys.taps} taps give nothing at half the rate, which is in a passband. Add one.",
            "taps",
        )

    def together(weights: Weights) -> Chain:
        return Chain((droop, Link(weights[0], rate)))

    def levels(weights: Weights) -> list[Level]:
        return [
            replace(level, band=band)
            for level, band in zip(together(weights).levels(bands), stated, strict=True)
        ]

    def figures(weights: Weights) -> list[Figure]:
        return [*level_figures(levels(weights)), noise_gain(weights)]

    def plots(weights: Weights) -> list[Plot]:
        with_cic = mask_plots(together(weights), bands, context.sample_rate, (0, 0.5 / rate), scale=rate)
        return [
            magnitude_plot(weights, context.sample_rate),
            *(
                replace(plot, key=f"{plot.key}_with_cic", title=f"{plot.title} with the CIC")
                for plot in with_cic
            ),
        ]

    weights, goal = np.pad(fitted.taps, spare)[np.newaxis], fitted.goal
    missed = f"{keys.taps} taps miss the limits even in float. Leave out `taps` for the fewest that do not."
    step = 2 if stated[-1].gain and stated[-1].high > 0.499 else 1
    return Design(
        weights,
        Symmetry.EVEN,
        (replace(goal, desired=goal.desired * phasors(-spare * goal.frequencies)),),
        levels=levels,
        open_lengths=None if keys.taps else range(lengths[0], limits.MAX_SOLVED_TAPS + 1, step),
        in_band=tone(weights, passbands_of(stated)[0].low),
        figures=figures,
        plots=plots,
        notes=curve_notes(stated),
        warnings=idle_warning(weights.size, spare)
        + (missed,) * bool(keys.taps and not all(level.met for level in levels(weights))),
    )


def _check(keys: Keys, bands: tuple[Band, ...], droop: Link, context: Context) -> None:
    assert keys.cic
    if keys.taps is None and not any(allowed_errors(bands)):
        raise InputError("missing. Give it, or give the bands a ripple or an attenuation to meet.", "taps")
    for band in passbands_of(bands):
        if droop.gains(np.array([band.high / keys.cic.rate]))[0] < _MOST_LOSS:
            raise InputError(
                f"the CIC is over 60 dB down at {frequency_text(band.high, context.sample_rate)}, which no "
                "taps should make up. End the passband sooner, or lower the CIC's order or delay.",
                f"bands[{band.place}]",
            )
