"""What a report says of a cascade as a whole: its response, its aliases, and the noise at its joints."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from tapwright.gen.design import Band
from tapwright.gen.figures import Figure, Listing, hertz
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.loss.cascade.products import products_by_stage
from tapwright.gen.loss.cascade.whole_response import WholeResponse, journey_of, own_taps
from tapwright.gen.loss.noise import rounding_power
from tapwright.gen.methods.bands.band_figures import level_figures, passbands_of
from tapwright.gen.methods.multirate.chain import Chain, main_band
from tapwright.gen.methods.multirate.chain_plots import strongest_fold
from tapwright.gen.methods.multirate.hops import white_noise_powers
from tapwright.gen.methods.response import decibels, highest
from tapwright.gen.model.kinds import model_of


@lru_cache(maxsize=3)
def whole_figures(whole: WholeResponse) -> tuple[Figure, ...]:
    figures = level_figures(whole.levels)
    if factor := folding_factor(whole):
        strongest = max(_strongest_fold_onto(band, whole.chain, factor) for band in passbands_of(whole.bands))
        depth_db = -float(decibels(strongest / main_band(whole.bands).gain))
        figures.append(
            Figure("image_rejection", "Image rejection", depth_db, "dB", "higher")
            if whole.journey.rises
            else Figure("alias_rejection", "Alias rejection", depth_db, "dB", "higher")
        )
    return tuple(replace(figure, label=figure.label + whole.which_set) for figure in figures)


def joint_figures(datapath: Datapath) -> Iterator[Figure]:
    if len(datapath.stages) > 1 and not datapath.input.is_pdm:
        added_db = 10 * math.log10(1 + sum(_noise_shares(datapath)[:-1]))
        yield Figure("joint_noise", "Noise added between the stages", added_db, "dB", "lower")


def stage_listing(datapath: Datapath) -> Listing:
    """For each stage its rate, its work, and the word that it hands on."""
    rows, rate = [], datapath.sample_rate or 1.0
    for stage, products, share in zip(
        datapath.stages, products_by_stage(datapath), _noise_shares(datapath), strict=True
    ):
        core, word = stage.core, stage.output
        rate *= core.interpolate / core.decimate
        change = " ".join(
            [f"↑{core.interpolate}"] * (core.interpolate > 1) + [f"↓{core.decimate}"] * (core.decimate > 1)
        )
        taps = "".join(f"{each.coefficients.taps} × {each.coefficients.bits} bits" for each in stage.filters)
        rows.append(
            (
                stage.title,
                change,
                hertz(float(f"{rate:.7g}")) if datapath.sample_rate else f"{rate:.7g}",
                taps,
                core.clocks_per_sample,
                round(products, 4),
                word.bits,
                word.fraction_bits,
                round(10 * math.log10(share), 1) if share else "exact",
            )
        )
    against = "the output's rounding" if datapath.input.is_pdm else "the input's"
    columns = (
        "Stage",
        "Change",
        "Output rate",
        "Taps",
        "Clocks a beat",
        "Products a sample",
        "Output bits",
        "Fraction bits",
    )
    return Listing("Stages and joints", (*columns, f"Rounding noise, dB from {against}"), tuple(rows))


@lru_cache(maxsize=1)
def _noise_shares(datapath: Datapath) -> tuple[float, ...]:
    """What each stage's rounding adds at the output, over what the input's own quantization leaves there."""
    gains, input = white_noise_powers(journey_of(datapath.stages)).gains, datapath.input
    word, gain = (datapath.output, 1.0) if input.is_pdm else (input, gains[0])
    floor = gain * word.components * 4.0**-word.fraction_bits / 12
    shares = []
    for stage, reach in zip(datapath.stages, gains[1:], strict=True):
        noise = model_of(stage).noise(own_taps)
        shares.append(reach * rounding_power(stage, noise)[1] / floor if noise and floor else 0.0)
    return tuple(shares)


def folding_factor(whole: WholeResponse) -> int | None:
    """The change of rate, where it goes one way and there is a passband to fold onto."""
    hops = whole.journey.hops
    up, down = math.prod(hop.up for hop in hops), math.prod(hop.down for hop in hops)
    return up * down if whole.bands and (up > 1) != (down > 1) else None


def _strongest_fold_onto(band: Band, chain: Chain, factor: int) -> float:
    # A band that is wider than the low rate folds onto itself, which its start already shows.
    grid = chain.sweep(band.low, min(band.high, band.low + 2 / factor))[0]
    return highest(lambda at: strongest_fold(chain, factor, at), grid)
