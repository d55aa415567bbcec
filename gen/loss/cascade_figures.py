"""What a report says of a cascade as a whole: its response, its aliases, and the noise at its joints."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from tapwright.gen.figures import Curve, Figure, Listing, Plot, hertz
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.loss.noise import rounding_power
from tapwright.gen.loss.products import products_by_stage
from tapwright.gen.loss.whole_response import WholeResponse, journey_of
from tapwright.gen.methods.bands.band_figures import level_figures, passbands_of
from tapwright.gen.methods.multirate.chain import Chain
from tapwright.gen.methods.multirate.chain_plots import depth_range, mask_plots, span_plot, strongest_fold
from tapwright.gen.methods.multirate.hops import white_noise_powers
from tapwright.gen.methods.response import Floats, decibels, frequency_plot, highest
from tapwright.gen.model.kinds import model_of

_NEAR_RATES = 2  # how many times the low rate the closer plots reach


def whole_figures(whole: WholeResponse) -> Iterator[Figure]:
    yield from level_figures(whole.levels)
    if factor := _factor(whole):
        folds = (
            highest(lambda at: strongest_fold(whole.chain, factor, at), _across(band.low, band.high))
            for band in passbands_of(whole.bands)
        )
        depth_db = -float(decibels(max(folds) / max(band.gain for band in whole.bands)))
        if whole.stages[0].core.interpolate > 1 or any(hop.up > 1 for hop in whole.journey.hops):
            yield Figure("image_rejection", "Image rejection", depth_db, "dB", "higher")
        else:
            yield Figure("alias_rejection", "Alias rejection", depth_db, "dB", "higher")


def whole_plots(whole: WholeResponse, sample_rate: float | None) -> Iterator[Plot]:
    """`sample_rate` is the input's. A mixer alone has no response to show."""
    journey, chain, span = whole.journey, whole.chain, whole.span
    if journey.chain.span == 1:
        return
    rate = sample_rate and sample_rate * journey.rate
    yield from mask_plots(chain, whole.bands, rate, span)
    if (near := _near(whole)) != span:
        yield replace(
            span_plot(chain, whole.bands, rate, near), key="magnitude_near", title="Magnitude near the band"
        )
    if factor := _factor(whole):
        at = _across(0 if not chain.is_complex else -0.5 / factor, 0.5 / factor)
        at = at + round((whole.bands[0].low + whole.bands[0].high) / 2 * factor * 2 - 0.499) / 2 / factor * (
            not chain.is_complex
        )
        rises = any(hop.up > 1 for hop in journey.hops)
        rows = decibels([chain.gains(at), strongest_fold(chain, factor, at)])
        title = "The band and its strongest image" if rises else "The band and what aliases into it"
        plot = frequency_plot("folds", title, "Gain (dB)", at, rows, rate, (), depth_range(float(rows.max())))
        yield _labelled(plot, ["band", "image" if rises else "alias"])


def stage_plots(whole: WholeResponse, sample_rate: float | None) -> Iterator[Plot]:
    """Each stage's own gain on the whole's axis, from its peak."""
    journey = whole.journey
    shown = [
        (stage, link)
        for stage, link in zip(whole.stages, journey.chain.links, strict=True)
        if len(link.taps) > 1
    ]
    for key, title, span in (
        ("stages", "Each stage", whole.span),
        ("stages_near", "Each stage near the band", _near(whole)),
    ):
        if len(shown) > 1 and (key == "stages" or span != whole.span):
            plots = []
            for _, link in shown:
                at, gains = Chain((link,)).sweep(*span)
                rows = decibels(gains / (gains.max() or 1))[None]
                plots.append(
                    frequency_plot(
                        key,
                        title,
                        "Gain (dB)",
                        at,
                        rows,
                        sample_rate and sample_rate * journey.rate,
                        (),
                        depth_range(0),
                    )
                )
            joined = replace(plots[0], curves=tuple(plot.curves[0] for plot in plots))
            yield _labelled(joined, [stage.title for stage, _ in shown])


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


def _noise_shares(datapath: Datapath) -> list[float]:
    """What each stage's rounding adds at the output, over what the input's own quantization leaves there."""
    gains, input = white_noise_powers(journey_of(datapath.stages)).gains, datapath.input
    word, gain = (datapath.output, 1.0) if input.is_pdm else (input, gains[0])
    floor = gain * word.components * 4.0**-word.fraction_bits / 12
    shares = []
    for stage, reach in zip(datapath.stages, gains[1:], strict=True):
        noise = model_of(stage).noise(lambda filter: (filter.coefficients.ideal, filter.coefficients.values))
        shares.append(reach * rounding_power(stage, noise)[1] / floor if noise and floor else 0.0)
    return shares


def _factor(whole: WholeResponse) -> int | None:
    """The change of rate, where it goes one way and there is a passband to fold onto."""
    up, down = (math.prod(getattr(hop, way) for hop in whole.journey.hops) for way in ("up", "down"))
    return up * down if whole.bands and (up > 1) != (down > 1) else None


def _near(whole: WholeResponse) -> tuple[float, float]:
    journey, (low, high) = whole.journey, whole.span
    slowest = min(
        Fraction(1), *(rate / hop.down for rate, hop in zip(journey.tap_rates, journey.hops, strict=True))
    )
    reach = (
        max((band.high for band in passbands_of(whole.bands)), default=0.0)
        + _NEAR_RATES * float(slowest) / journey.rate
    )
    return (max(low, -reach), reach) if 3 * reach < high else whole.span


def _across(low: float, high: float) -> Floats:
    return np.linspace(low, high, 513)


def _labelled(plot: Plot, labels: list[str]) -> Plot:
    return replace(
        plot,
        curves=tuple(
            Curve(label, curve.x, curve.y) for label, curve in zip(labels, plot.curves, strict=True)
        ),
    )
