"""Measures what fixed point costs, and checks each limit in the spec.

Figures are computed for each of the `variants` of the taps, and the limits apply to ``fixed``.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from tapwright.gen.errors import located
from tapwright.gen.figures import Figure
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.loss.assessment import Assessment, Comparison, Requirement
from tapwright.gen.loss.cascade.cascade_figures import joint_figures, stage_listing, whole_figures
from tapwright.gen.loss.cascade.products import products_by_stage
from tapwright.gen.loss.noise import budget, noise_figures
from tapwright.gen.loss.overlays import WHOLE, overlays
from tapwright.gen.loss.requirements import required
from tapwright.gen.loss.response_figures import (
    band_requirements,
    design_requirements,
    figure_requirements,
    response_figures,
)
from tapwright.gen.loss.variants import (
    Variant,
    at_design_scale,
    reference_of,
    values_of,
    weighing_of,
    whole_response,
)
from tapwright.gen.loss.word_figures import cascade_headroom, format_listing, range_figures
from tapwright.gen.loss.word_gain import word_gain
from tapwright.gen.loss.word_notes import cascade_overflow, format_advice, format_notes, format_warnings
from tapwright.gen.methods.response import Floats, decibels
from tapwright.gen.model.band_centre import band_centre
from tapwright.gen.model.kinds import model_of
from tapwright.gen.spec.resolved import DesignedFilter, Resolved
from tapwright.gen.spec.tables import LEEWAY_DB

__all__ = ["Assessment", "Variant", "assess", "compare", "mask_requirements", "measure", "requirements"]


def assess(resolved: Resolved) -> Assessment:
    """Gather every figure, limit, plot, note and warning that needs no simulator."""
    filters = resolved.filters
    notes = [*resolved.spec.context.notes, *resolved.notes, *_search_notes(resolved)]
    warnings, advice, output = list(resolved.warnings), [], resolved.spec.output
    cascade = resolved.cascade
    for designed in filters:
        notes += [*designed.design.notes, *format_notes(designed, output)]
        warnings += [*designed.design.warnings, *format_warnings(designed, output)]
        advice += [
            *designed.design.advice,
            *_sqnr_given_up(resolved, designed),
            *format_advice(designed, output),
        ]
    if cascade:
        notes += cascade_overflow(resolved.datapath, output, asked=True)
        warnings += cascade_overflow(resolved.datapath, output, asked=False)
    return Assessment(
        figures=compare(resolved),
        requirements=requirements(resolved),
        plots=overlays(resolved),
        listings=(
            format_listing(resolved),
            *((stage_listing(resolved.datapath), *cascade.listings) if cascade else ()),
            *(listing for designed in filters for listing in designed.design.listings),
        ),
        notes=tuple(dict.fromkeys([*advice, *notes])),
        advice=tuple(advice),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def compare(resolved: Resolved) -> tuple[Comparison, ...]:
    """Compute every figure for the three variants, side by side."""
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
    """Compute the figures for one variant."""
    return [figure for _, figure in _staged_figures(resolved, variant)]


def requirements(resolved: Resolved, variant: Variant = "fixed") -> tuple[Requirement, ...]:
    """Check the designs' own limits and those of ``[require]``, less any that `variant` has no figure for."""
    held, table, cascade = mask_requirements(resolved, variant), resolved.spec.require, resolved.cascade
    for stage in resolved.datapath.stages:
        place, model = cascade.tables[stage.name] if cascade else stage.name, model_of(stage)
        own = [
            _as_stated(limit, designed, place)
            for designed in map(resolved.designed, stage.filters)
            for limit in design_requirements(designed, at_design_scale(designed, variant), place)
        ]
        if cascade:
            own = [replace(limit, label=f"{stage.title}: {limit.label}") for limit in own]
        held += own + figure_requirements(place, model.limits(), {each.key: each for each in model.figures()})
    if cascade:
        table = {key: limit for key, limit in table.items() if key != "bands"}
    if table:
        figures = measure(resolved, variant)
        if variant != "fixed":
            keys = {figure.key for figure in figures}
            table = {key: limit for key, limit in table.items() if key in keys}
        with located(file=resolved.spec.source):
            held += required(table, figures)
    return tuple(held)


def _as_stated(limit: Requirement, designed: DesignedFilter, table: str) -> Requirement:
    """The limit under the key that sets it, where that is not the figure's own."""
    key = designed.design.limit_keys.get(limit.key.removeprefix(f"{table}."))
    return replace(limit, key=f"{table}.{key}") if key else limit


def mask_requirements(resolved: Resolved, variant: Variant = "fixed") -> list[Requirement]:
    """The limits on the one filter that a cascade equals."""
    if not (resolved.cascade and resolved.cascade.bands):
        return []
    return band_requirements(resolved.cascade.bands_table, [whole_response(resolved, variant).levels])


def _staged_figures(resolved: Resolved, variant: Variant) -> list[tuple[str, Figure]]:
    """Compute the figures for one variant, each paired with the name of its stage."""
    datapath, found = resolved.datapath, dict[str, tuple[str, Figure]]()

    def add(stage: Stage, figures: Iterable[Figure], always_prefixed: bool = False) -> None:
        for figure in figures:
            # A later stage's figure takes the stage's name where its own would be ambiguous.
            if always_prefixed or (stage is not datapath.first and figure.key in found):
                key = f"{stage.name}_{figure.key.removeprefix(f'{stage.name}_')}"
                figure = replace(figure, key=key, label=f"{stage.title}: {figure.label}")
            found.setdefault(figure.key, (stage.name, figure))

    def add_for_all(figures: Iterable[Figure]) -> None:
        name = WHOLE if in_cascade else datapath.first.name
        found.update({figure.key: (name, figure) for figure in figures if figure.key not in found})

    in_cascade = resolved.cascade is not None
    if in_cascade:
        add_for_all(whole_figures(whole_response(resolved, variant)))
    add_for_all(_centre_figures(datapath))
    for stage in datapath.stages:
        filters = [resolved.designed(filter) for filter in stage.filters]
        add(stage, model_of(stage).figures() if variant == "fixed" else ())
        for designed in filters:
            # Coarse taps may have no response at all where a figure divides by it.
            with np.errstate(divide="ignore", invalid="ignore"):
                own = designed.design.figures(at_design_scale(designed, variant))
                add(stage, own, in_cascade or not designed.in_line)
                if designed.in_line and not in_cascade:
                    reference = None if variant == "float" else reference_of(designed, variant)
                    add(stage, response_figures(designed, values_of(designed, variant), reference))
        if stage is datapath.first and variant != "float":
            add_for_all(noise_figures(datapath.input, budget(datapath, weighing_of(resolved, variant))))
        for designed in filters:
            if designed.in_line and variant == "fixed" and not in_cascade:
                add(stage, range_figures(designed))
    if variant == "fixed":
        add_for_all([word_gain(resolved), *_work_figures(resolved), *_search_figures(resolved)])
    return list(found.values())


def _centre_figures(datapath: Datapath) -> Iterator[Figure]:
    """A band that is not about 0 Hz, where I/Q taps or a change of rate make its place worth saying."""
    core = datapath.core
    plain = core.step == core.interpolate == 1 and not any(
        f.coefficients.format.complex for f in datapath.filters
    )
    if not plain and (centre := band_centre(datapath)):
        rate = datapath.sample_rate and datapath.sample_rate * core.interpolate / core.step
        label = "Output centre frequency" + ", set 0" * (datapath.first.selectable_sets > 1)
        yield Figure(
            "output_centre_frequency", label, centre.shown * (rate or 1), "Hz" if rate else "cycles/sample"
        )


def _work_figures(resolved: Resolved) -> Iterator[Figure]:
    datapath = resolved.datapath
    if resolved.cascade:
        yield from (cascade_headroom(datapath), *joint_figures(datapath))
    core = datapath.core
    if resolved.cascade or (core.kind == "stream" and core.decimate * core.interpolate > 1):
        products = sum(products_by_stage(datapath))
        yield Figure("products_per_sample", "Products a sample", products, "", "lower")


def _search_figures(resolved: Resolved) -> Iterator[Figure]:
    if resolved.spec.coefficients.floating_gain and not resolved.cascade:
        yield Figure("gain", "Gain over the design's", resolved.datapath.filter.coefficients.gain)
    if resolved.gap is not None and resolved.spec.coefficients.effort == "max":
        yield Figure("optimality_gap", "Error that other taps might still save", 100 * resolved.gap, "%")


def _search_notes(resolved: Resolved) -> list[str]:
    table = resolved.spec.coefficients
    if table.method == "round" or table.effort != "max" or resolved.cascade:
        return []
    if resolved.gap is None:
        return ["The search gives no bound on how much better other taps could be."]
    if resolved.gap == 0:
        return ["The taps are a proven optimum of the design's goal, at this word length and gain."]
    return [f"Other taps could lower the goal's error by at most {100 * resolved.gap:.3g} %."]


def _sqnr_given_up(resolved: Resolved, designed: DesignedFilter) -> Iterator[str]:
    """Say so, where the search has left a set of taps much further from float than rounding would."""

    def sqnr(variant: Variant) -> Floats:
        ideal = reference_of(designed, variant)
        axes = (1, 2) if designed.filter.core.traits.by_element else 2
        norms = np.linalg.norm([ideal, values_of(designed, variant) - ideal], axis=axes)
        return np.atleast_1d(decibels(norms[0]) - decibels(norms[1]))

    fixed, rounded = sqnr("fixed"), sqnr("rounded")
    worst = int(np.argmax(rounded - fixed))
    if rounded[worst] - fixed[worst] <= LEEWAY_DB + 1e-6:
        return
    if any(goal.max_drift is not None for goal in designed.design.goals):
        reason = "to keep the clutter notch"
    elif any(goal.exact_zeros for goal in designed.design.goals) and not requirements(resolved):
        reason = "to keep the exact nulls"
    else:
        reasons = {"auto": "to meet the limits", "fewest_adders": "to save adders"}
        reason = reasons.get(resolved.spec.coefficients.method, "for the best response")
    whose = "taps" if designed.filter.is_main else f"{designed.filter.label} taps"
    figures = f"{fixed[worst]:.1f} dB, where rounding has {rounded[worst]:.1f} dB"
    whose += f" of set {worst}" * (len(fixed) > 1)
    yield f"The {whose} give up SQNR {reason}: {figures}."
