"""The report's plots of the response, each for the float, rounded and final taps."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tapwright.gen.figures import Plot
from tapwright.gen.loss.assessment import Overlay
from tapwright.gen.loss.cascade.cascade_plots import stage_plots, whole_plots
from tapwright.gen.loss.response_figures import (
    error_plot,
)
from tapwright.gen.loss.variants import (
    Variant,
    at_design_scale,
    values_of,
    whole_response,
)
from tapwright.gen.model.kinds import model_of
from tapwright.gen.spec.resolved import DesignedFilter, Resolved

WHOLE = "cascade"  # stands for a stage's name, in what is said of all of them


def overlays(resolved: Resolved) -> tuple[Overlay, ...]:
    return (*_whole_overlays(resolved), *_stage_overlays(resolved))


def _whole_overlays(resolved: Resolved) -> Iterator[Overlay]:
    if resolved.cascade:
        rate, searched = resolved.datapath.sample_rate, any(map(_is_searched, resolved.filters))
        yield from _overlays(
            lambda variant: whole_plots(whole_response(resolved, variant), rate), searched, WHOLE, ""
        )
        for plot in stage_plots(whole_response(resolved, "fixed"), rate):
            yield Overlay(plot.key, None, None, plot, WHOLE)


def _stage_overlays(resolved: Resolved) -> Iterator[Overlay]:
    rate = resolved.spec.context.sample_rate
    for stage in resolved.datapath.stages:
        title = f"{stage.title}: " * (resolved.cascade is not None)
        for plot in model_of(stage).plots(rate):
            yield Overlay(f"{stage.name}_{plot.key}", None, None, plot, stage.name)
        rate = rate and rate * stage.core.interpolate
        for designed in map(resolved.designed, stage.filters):
            name, plots = designed.filter.name, partial(_filter_plots, designed, rate, title)
            yield from _overlays(
                plots, _is_searched(designed), name, f"{name}_" * (not designed.filter.is_main)
            )
        rate = rate and rate / stage.core.decimate


def _filter_plots(
    designed: DesignedFilter, tap_rate: float | None, title: str, variant: Variant
) -> list[Plot]:
    weights = at_design_scale(designed, variant)
    with np.errstate(divide="ignore", invalid="ignore"):
        drawn = list(designed.design.plots(weights))
    if variant != "float" and designed.filter.is_main:
        drawn += error_plot(designed, weights, tap_rate)
    return [replace(plot, title=title + plot.title) for plot in drawn]


def _is_searched(designed: DesignedFilter) -> bool:
    return not np.array_equal(values_of(designed, "rounded"), values_of(designed, "fixed"))


def _overlays(
    plots: Callable[[Variant], Iterable[Plot]], searched: bool, stage: str, prefix: str
) -> Iterator[Overlay]:
    ideal = {plot.key: plot for plot in plots("float")}
    rounded = {plot.key: plot for plot in plots("rounded")} if searched else {}
    for plot in plots("fixed"):
        yield Overlay(prefix + plot.key, ideal.get(plot.key), rounded.get(plot.key), plot, stage)
