"""Joins several designs into one, whose sets are chosen at run time. This serves the ``sets`` key."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.design import Design, Goal
from tapwright.gen.errors import InputError
from tapwright.gen.figures import Figure, Plot
from tapwright.gen.fixed.core import TRAITS
from tapwright.gen.fixed.formats import Weights
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.methods.bands.band_fit import excess_db
from tapwright.gen.methods.bands.band_keys import allowed_errors
from tapwright.gen.methods.in_band import in_band_signal
from tapwright.gen.methods.response import Complexes, phasors

_MOST_SHOWN = 8


@dataclass(frozen=True)
class _Part:
    """One design, and where its weights lie in the stack."""

    design: Design
    first_set: int
    lead: int

    @property
    def label(self) -> str:
        return f"set {self.first_set}"

    @property
    def place(self) -> tuple[slice, slice]:
        sets, taps = self.design.weights.shape
        return slice(self.first_set, self.first_set + sets), slice(self.lead, self.lead + taps)

    def own(self, weights: Weights) -> Weights:
        mine = weights[self.place]
        return mine if np.iscomplexobj(self.design.weights) else mine.real


def stack(designs: Sequence[Design]) -> Design:
    """Join the designs. Shorter sets get zeros at both ends, which keeps their centres together."""
    first = designs[0]
    _check_alike(designs)
    length = max(design.weights.shape[1] for design in designs)
    starts = np.cumsum([0, *(len(design.weights) for design in designs)]).tolist()
    parts = [
        _Part(design, start, 0 if design.least_delay else (length - design.weights.shape[1]) // 2)
        for design, start in zip(designs, starts[:-1], strict=True)
    ]
    weights = np.zeros((starts[-1], length), np.result_type(*(design.weights for design in designs)))
    in_band = np.zeros(weights.shape, np.complex128)
    for part in parts:
        weights[part.place], in_band[part.place] = part.design.weights, in_band_signal(part.design)
    symmetry = first.symmetry if first.symmetry.holds(weights) else Symmetry.of(weights)
    warnings = [f"{part.label.capitalize()}: {text}" for part in parts for text in part.design.warnings]
    if symmetry is Symmetry.NONE and all(
        design.symmetry is first.symmetry is not symmetry for design in designs
    ):
        warnings.append(
            "The sets mix odd and even lengths, so they share no centre: their symmetry is neither kept "
            "exactly nor folded. Make every length odd, or every length even."
        )
    same_bands = all(design.bands == first.bands for design in designs)
    limited = (
        []
        if same_bands
        else [part for part in parts if part.design.bands and any(allowed_errors(part.design.bands))]
    )

    def figures(weights: Weights) -> list[Figure]:
        found = list(_figures(parts, weights))
        if limited:
            excess = max(excess_db(row, part.design.bands) for part in limited for row in part.own(weights))
            found.append(Figure("band_margin", "Margin to the bands' limits", -excess, "dB", "higher"))
        return found

    every_goal = all(design.goals for design in designs)
    return replace(
        first,
        weights=weights,
        symmetry=symmetry,
        goals=tuple(
            _shifted(goal, part, length) for part in parts for goal in part.design.goals if every_goal
        ),
        bands=first.bands if same_bands else (),
        set_bands=tuple(bands for design in designs for bands in design.bands_by_set),
        limits=(*_limits(parts), *([("band_margin", 0.0)] if limited else [])),
        limit_keys={
            f"{figure}_set_{part.first_set}": f"sets[{part.first_set}].{key}"
            for part in parts
            for figure, key in part.design.limit_keys.items()
        },
        open_lengths=_open_lengths(designs),
        in_band=in_band,
        figures=figures,
        plots=lambda weights: _plots(parts, weights),
        listings=tuple(
            replace(listing, title=f"{listing.title}: {part.label}")
            for part in parts[:_MOST_SHOWN]
            for listing in part.design.listings
        ),
        notes=tuple(f"{part.label.capitalize()}: {text}" for part in parts for text in part.design.notes),
        advice=tuple(f"{part.label.capitalize()}: {text}" for part in parts for text in part.design.advice),
        warnings=tuple(warnings),
        waveforms={part.first_set + at: sent for part in parts for at, sent in part.design.waveforms.items()},
        complex_input=any(design.complex_input for design in designs),
    )


def _open_lengths(designs: Sequence[Design]) -> range | None:
    """The lengths that suit every set whose own is open, from the longest of them on."""
    ranges = [design.open_lengths for design in designs if design.open_lengths]
    if not ranges:
        return None
    start, step = max(lengths.start for lengths in ranges), max(lengths.step for lengths in ranges)
    suits_all = all(start in lengths for lengths in ranges)
    return range(start, min(lengths.stop for lengths in ranges), step if suits_all else 1)


def _check_alike(designs: Sequence[Design]) -> None:
    first = designs[0]
    if not TRAITS[first.core].selects_set:
        raise InputError(
            f"the {first.core} core uses all its sets at once, so it has none to select.", "sets"
        )
    shared = {
        "core": "need different cores",
        "interpolate": "change the rate differently",
        "decimate": "change the rate differently",
        "integer_words": "mix whole-number words with fractions",
        "word_bits": "have different word lengths",
        "word_fraction_bits": "have different binary points",
    }
    for index, design in enumerate(designs):
        for field, problem in shared.items():
            if getattr(design, field) != getattr(first, field):
                raise InputError(
                    f"this set and set 0 {problem}, and one core cannot do both.", f"sets[{index}]"
                )


def _shifted(goal: Goal, part: _Part, length: int) -> Goal:
    pads = (part.lead, length - part.lead - part.design.weights.shape[1])
    zeros = tuple((0,) * pads[0] + row + (0,) * pads[1] for row in goal.exact_zeros)
    shortfall, slope = goal.shortfall, goal.slope

    def padded_slope(taps: NDArray[Any]) -> tuple[float, Complexes]:
        assert slope
        value, slopes = slope(taps[part.place[1]])
        return value, np.pad(slopes, pads)

    if shortfall and slope:
        goal = replace(goal, shortfall=lambda tried: shortfall(tried[:, part.place[1]]), slope=padded_slope)
    if goal.times is not None:
        return replace(goal, times=np.pad(goal.times, pads, mode="edge"), exact_zeros=zeros)
    return replace(goal, desired=goal.desired * phasors(-goal.frequencies * part.lead), exact_zeros=zeros)


def _figures(parts: Sequence[_Part], weights: Weights) -> Iterator[Figure]:
    """The worst of each figure that can be better or worse, then every set's own."""
    by_key: dict[str, list[tuple[_Part, Figure]]] = {}
    for part in parts:
        for figure in part.design.figures(part.own(weights)):
            by_key.setdefault(figure.key, []).append((part, figure))
    for found in by_key.values():
        if better := found[0][1].better:
            # NumPy takes a figure that is not a number, as of a set of zeros, for the worst.
            values = [figure.value for _, figure in found]
            worst = found[int((np.argmin if better == "higher" else np.argmax)(values))][1]
            yield replace(worst, label=f"{worst.label}, worst set")
    for key, found in by_key.items():
        for part, figure in found:
            if len(parts) <= _MOST_SHOWN or key in dict(part.design.limits):
                yield replace(
                    figure, key=f"{key}_set_{part.first_set}", label=f"{figure.label}, {part.label}"
                )


def _limits(parts: Sequence[_Part]) -> list[tuple[str, float]]:
    return [(f"{key}_set_{part.first_set}", limit) for part in parts for key, limit in part.design.limits]


def _plots(parts: Sequence[_Part], weights: Weights) -> list[Plot]:
    merged: dict[str, Plot] = {}
    for part in parts[:_MOST_SHOWN]:
        for plot in part.design.plots(part.own(weights)):
            curves = tuple(replace(c, label=f"{part.label} {c.label}".strip()) for c in plot.curves)
            earlier = merged.get(plot.key, replace(plot, curves=(), masks=()))
            merged[plot.key] = replace(
                earlier, curves=earlier.curves + curves, masks=earlier.masks + plot.masks
            )
    return list(merged.values())
