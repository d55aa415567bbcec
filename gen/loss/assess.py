"""What fixed point costs: figures for float, plainly rounded and final weights, and each limit's verdict."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from tapwright.gen.errors import located
from tapwright.gen.figures import Figure, Plot
from tapwright.gen.fixed.formats import Weights, from_components, to_components
from tapwright.gen.loss.assessment import Assessment, Comparison, Overlay, Requirement
from tapwright.gen.loss.noise import budget, noise_figures
from tapwright.gen.loss.requirements import required
from tapwright.gen.loss.response_figures import design_requirements, error_plot, response_figures
from tapwright.gen.loss.word_figures import format_listing, format_notes, format_warnings, range_figures
from tapwright.gen.spec.resolved import Resolved, Stage

__all__ = ["Assessment", "assess", "compare", "measure", "requirements"]

Variant = Literal["float", "rounded", "fixed"]


def assess(resolved: Resolved) -> Assessment:
    """All that can be said without a simulator."""
    stages = resolved.stages
    notes = [*resolved.spec.context.notes, *resolved.notes, *_search_notes(resolved)]
    warnings: list[str] = []
    input_rate = resolved.spec.context.sample_rate
    tap_rate = input_rate and input_rate * resolved.datapath.filter.core.interpolate
    for stage in stages:
        notes += [*stage.design.notes, *format_notes(stage)]
        warnings += [*stage.design.warnings, *format_warnings(stage)]
    return Assessment(
        figures=compare(resolved),
        requirements=requirements(resolved),
        plots=tuple(overlay for stage in stages for overlay in _overlays(stage, tap_rate)),
        listings=(
            format_listing(resolved),
            *(listing for stage in stages for listing in stage.design.listings),
        ),
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def compare(resolved: Resolved) -> tuple[Comparison, ...]:
    """Every figure, for the three kinds of weights side by side."""
    ideal, rounded = (
        {figure.key: float(figure.value) for _, figure in _staged_figures(resolved, variant)}
        for variant in ("float", "rounded")
    )
    return tuple(
        Comparison(
            figure.key,
            figure.label,
            figure.unit,
            figure.better,
            ideal.get(figure.key),
            rounded.get(figure.key),
            float(figure.value),
            stage,
        )
        for stage, figure in _staged_figures(resolved, "fixed")
    )


def measure(resolved: Resolved, variant: Variant = "fixed") -> list[Figure]:
    """The figures for one kind of weights."""
    return [figure for _, figure in _staged_figures(resolved, variant)]


def requirements(resolved: Resolved, variant: Variant = "fixed") -> tuple[Requirement, ...]:
    """The designs' own limits and those of ``[require]``, less any that `variant` has no figure for."""
    held = []
    for stage in resolved.stages:
        held += design_requirements(stage, _at_design_scale(stage, variant))
    table = resolved.spec.require
    if table:
        figures = measure(resolved, variant)
        if variant != "fixed":
            keys = {figure.key for figure in figures}
            table = {key: limit for key, limit in table.items() if key in keys}
        with located(file=resolved.spec.source):
            held += required(table, figures)
    return tuple(held)


def _staged_figures(resolved: Resolved, variant: Variant) -> list[tuple[str, Figure]]:
    stages = resolved.stages
    found: dict[str, tuple[str, Figure]] = {}

    def add(name: str, figure: Figure) -> None:
        # A later stage's figure takes the stage's name where its own would be ambiguous.
        if name == "burst" or (name != "filter" and figure.key in found):
            title = "Burst" if name == "burst" else "MTI"
            key = figure.key if figure.key.startswith(f"{name}_") else f"{name}_{figure.key}"
            figure = replace(figure, key=key, label=f"{title}: {figure.label}")
        found.setdefault(figure.key, (name, figure))

    for stage in stages:
        weights = _at_design_scale(stage, variant)
        # Coarse taps may have no response at all where a figure divides by it.
        with np.errstate(divide="ignore", invalid="ignore"):
            for figure in stage.design.figures(weights):
                add(stage.name, figure)
            if stage.name != "burst":
                reference = None if variant == "float" else _reference(stage, variant)
                for figure in response_figures(stage, _values(stage, variant), reference):
                    add(stage.name, figure)
        if stage.name == "filter" and variant != "float":
            values = {each.name: (_reference(each, variant), _values(each, variant)) for each in stages}
            for figure in noise_figures(resolved.datapath.input, budget(resolved.datapath, values)):
                add("filter", figure)
        if stage.name != "burst" and variant == "fixed":
            for figure in range_figures(stage):
                add(stage.name, figure)
    if variant == "fixed":
        for figure in _search_figures(resolved):
            add("filter", figure)
    return list(found.values())


def _search_figures(resolved: Resolved) -> Iterator[Figure]:
    if resolved.spec.coefficients.floating_gain:
        yield Figure("gain", "Gain over the design's", resolved.datapath.filter.coefficients.gain)
    if resolved.gap is not None and resolved.spec.coefficients.effort == "max":
        yield Figure("optimality_gap", "Error that other taps might still save", 100 * resolved.gap, "%")


def _search_notes(resolved: Resolved) -> list[str]:
    table = resolved.spec.coefficients
    if table.method == "round" or table.effort != "max":
        return []
    if resolved.gap is None:
        return ["The search gives no bound on how much better other taps could be."]
    if resolved.gap == 0:
        return ["The taps are a proven optimum of the design's goal, at this word length and gain."]
    return [f"Other taps could lower the goal's error by at most {100 * resolved.gap:.3g} %."]


def _overlays(stage: Stage, sample_rate: float | None) -> Iterator[Overlay]:
    def plots(variant: Variant) -> dict[str, Plot]:
        weights = _at_design_scale(stage, variant)
        with np.errstate(divide="ignore", invalid="ignore"):
            drawn = list(stage.design.plots(weights))
        if variant != "float" and stage.name == "filter":
            drawn += error_plot(stage, weights, sample_rate)
        return {plot.key: plot for plot in drawn}

    searched = not np.array_equal(_values(stage, "rounded"), _values(stage, "fixed"))
    ideal, rounded = plots("float"), plots("rounded") if searched else {}
    for key, plot in plots("fixed").items():
        name = key if stage.name == "filter" else f"{stage.name}_{key}"
        yield Overlay(name, ideal.get(key), rounded.get(key), plot, stage.name)


def _reference(stage: Stage, variant: Variant) -> Weights:
    """The float weights that this variant stands for. Plain rounding never changes the gain."""
    coefficients = stage.filter.coefficients
    return coefficients.ideal if variant == "fixed" else coefficients.ideal / coefficients.gain


def _values(stage: Stage, variant: Variant) -> Weights:
    coefficients = stage.filter.coefficients
    if variant == "fixed":
        return coefficients.values
    ideal, word = _reference(stage, variant), coefficients.format
    if variant == "float":
        return ideal
    mirrored = (ideal + stage.design.symmetry.mirror(ideal)) / 2
    words = np.rint(np.ldexp(to_components(mirrored, word.complex), word.fraction_bits))
    return np.asarray(from_components(np.clip(words, word.lowest, word.highest)) * 2.0**-word.fraction_bits)


def _at_design_scale(stage: Stage, variant: Variant) -> Weights:
    """The weights as the designer knows them: without a floating gain, or integer words' binary point."""
    if variant == "float":
        return stage.design.weights
    scale = float(np.abs(stage.design.weights).max() / np.abs(_reference(stage, variant)).max())
    return np.asarray(_values(stage, variant) * scale)
