"""The word-length sweep, which compares float, rounded and optimized taps at each width.

A `Job` and its `Point`s are plain picklable values, so jobs can run in any process, in any order.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tapwright.gen import limits
from tapwright.gen.assemble.cascade.cascade_spec import CascadeTrial, choice_for, is_cascade
from tapwright.gen.assemble.cascade.chosen_stages import Choice
from tapwright.gen.assemble.cascade.row_gain import GAIN_STAGE
from tapwright.gen.assemble.open_length import settle_length
from tapwright.gen.assemble.tap_choice import best_taps
from tapwright.gen.assemble.trial import WordLengthTrial, meets
from tapwright.gen.assemble.wordlength import UnmetLimits, settle
from tapwright.gen.errors import InputError, located
from tapwright.gen.figures import Curve, Listing, Plot
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.loss.assess import compare, requirements
from tapwright.gen.loss.assessment import Assessment, Comparison, Requirement
from tapwright.gen.loss.noise import OUTPUT_NOISE_KEYS
from tapwright.gen.loss.on_recording import Measured
from tapwright.gen.loss.variants import rounded_filter
from tapwright.gen.spec.resolved import Resolved
from tapwright.gen.spec.tables import Spec

RECORDING_SQNR = "recording_sqnr"

_HEADLINES = 3


@dataclass(frozen=True, eq=False)
class Job:
    """One coefficient width, and every output width to try with it. None is the spec's own."""

    spec: Spec
    coefficient_bits: int | None
    output_bits: tuple[int | None, ...]
    choice: Choice | None = None  # a decimator's or an interpolator's stages


@dataclass(frozen=True, eq=False)
class Point:
    """The result at one pair of widths. If they are impossible, it has a `problem` and no datapath."""

    coefficient_bits: int | None
    output_bits: int | None
    datapath: Datapath | None = None
    rounded_datapath: Datapath | None = None
    figures: tuple[Comparison, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    rounded_passed: bool = False
    problem: str | None = None
    recording: Measured | None = None  # through `datapath`

    @property
    def passed(self) -> bool:
        return self.problem is None and all(requirement.passed for requirement in self.requirements)

    @property
    def taps(self) -> int | None:
        """The filter's length, or a cascade's in all. It follows the width where the spec leaves it open."""
        if not self.datapath:
            return None
        filters = self.datapath.filter_stages[: 1 if self.datapath.core.pulsed else None]
        return sum(filter.coefficients.taps for filter in filters)

    def to_json(self) -> dict[str, Any]:
        assessed = Assessment(self.figures, self.requirements).to_json()
        return {
            "coefficient_bits": self.coefficient_bits,
            "output_bits": self.output_bits,
            "taps": self.taps,
            "passed": self.passed,
            "rounded_passed": self.rounded_passed,
            "problem": self.problem,
            "figures": assessed["figures"],
            "requirements": assessed["requirements"],
        } | ({"recording": self.recording.to_json()} if self.recording else {})


def points(
    spec: Spec,
    coefficient_bits: Sequence[int] | None,
    output_bits: Sequence[int] | None,
    check: Callable[[Datapath], None] | None = None,
) -> list[Job]:
    """One job for each coefficient width. A bad spec or width is refused here, before any of them runs.

    `check` is shown the spec's datapath at the widest coefficients, and may refuse it too.
    """
    for name, widths, most in (
        ("coefficient", coefficient_bits, limits.MAX_COEFFICIENT_BITS),
        ("output", output_bits, limits.MAX_OUTPUT_BITS),
    ):
        if widths is not None and (len(widths) == 0 or not all(2 <= bits <= most for bits in widths)):
            raise InputError(f"{name} bits must be one or more widths from 2 to {most}.")
    with located(file=spec.source):
        choice = choice_for(spec)
        if is_cascade(spec):
            built = CascadeTrial(spec, choice, _quiet, refuse=False).resolved()
            if coefficient_bits and all(stage.name == GAIN_STAGE for stage in built.datapath.filters):
                raise InputError("this core has no taps to sweep. Give --output-bits alone.")
        else:
            trial = WordLengthTrial(spec)
            widest = trial.coefficients(bits=limits.MAX_COEFFICIENT_BITS, fraction_bits=None, method="round")
            built = trial.build(widest, trial.output())
        requirements(built)
    if check:
        check(built.datapath)
    outputs = tuple(sorted(set(output_bits))) if output_bits else (None,)
    swept = tuple(sorted(set(coefficient_bits))) if coefficient_bits else (None,)
    return [Job(spec, bits, outputs, choice) for bits in swept]


def evaluate(job: Job) -> list[Point]:
    """The job's points, as builds with those widths would give them. The taps are always searched for."""
    if is_cascade(job.spec):
        return _cascade_points(job)
    trial = WordLengthTrial(job.spec)
    return [_point(trial, job.coefficient_bits, bits) for bits in job.output_bits]


def table(
    swept: Sequence[Point], extra: Mapping[str, Sequence[str | float]] | None = None, *, full: bool = False
) -> Listing:
    """One row a point: its headline figures, or with `full` all of them, and then the `extra` columns."""
    chosen = _all_figures(swept) if full else headlines(swept)
    columns = [(figure, name) for figure in chosen for name in _variants(figure)]
    limited = any(point.requirements for point in swept)
    troubled = any(point.problem for point in swept)
    if len({point.taps for point in swept if point.taps}) > 1:
        extra = {"Length": [point.taps or "" for point in swept], **(extra or {})}
    rows = []
    for index, point in enumerate(swept):
        cells = [
            point.coefficient_bits,
            point.output_bits,
            *(_value(point, f.key, name) for f, name in columns),
        ]
        row: list[str | float] = ["" if cell is None else cell for cell in cells]
        row += ["yes" if met else "no" for met in (point.rounded_passed, point.passed) if limited]
        row += [values[index] for values in (extra or {}).values()]
        rows.append((*row, *[point.problem or ""] * troubled))
    titles = [f"{f.key if full else f.label}, {name}" + f" ({f.unit})" * bool(f.unit) for f, name in columns]
    verdicts = ["Limits met, rounded", "Limits met, optimized"] * limited
    heading = ("Coefficient bits", "Output bits", *titles, *verdicts, *(extra or {}), *["Problem"] * troubled)
    return Listing("Loss against word length", heading, tuple(rows))


def plots(swept: Sequence[Point]) -> list[Plot]:
    """Each headline figure against each width that was swept, with the other width at its greatest."""
    coefficient_widths = {point.coefficient_bits or 0 for point in swept}
    # Full-precision and "auto" outputs follow the coefficients' width, and are then no axis of their own.
    crossed = len(swept) > len(coefficient_widths)
    drawn = []
    for figure in headlines(swept):
        if len(coefficient_widths) > 1 or not crossed:
            widest = {point.coefficient_bits: point for point in swept}
            drawn.append(_plot(figure, "Coefficient bits", {bits or 0: p for bits, p in widest.items()}))
        if crossed and figure.key in (*OUTPUT_NOISE_KEYS, RECORDING_SQNR):
            along = [point for point in swept if point.coefficient_bits == max(coefficient_widths)]
            drawn.append(_plot(figure, "Output bits", {point.output_bits or 0: point for point in along}))
    return [plot for plot in drawn if plot.curves]


def headlines(swept: Sequence[Point]) -> list[Comparison]:
    """Pick the figures to choose a width by: those with limits, the first two that it affects, and SQNR."""
    figures = {figure.key: figure for figure in _all_figures(swept)}
    limited = [_limited_key(held) for point in swept for held in point.requirements]

    def moves(figure: Comparison) -> bool:
        values = [_value(point, figure.key, "rounded") for point in swept]
        ideal = figure.ideal or 0.0
        return any(value is not None and abs(value - ideal) > 1e-3 * abs(ideal) for value in values)

    own = [
        key for key, figure in figures.items() if figure.better and figure.ideal is not None and moves(figure)
    ]
    # A figure for each set or band, such as improvement_factor_2, only repeats the worst of them.
    own = [key for key in own if not key.rpartition("_")[2].isdigit()]
    keys = [*limited, *own[: _HEADLINES - 1], "sqnr", RECORDING_SQNR]
    return [figures[key] for key in dict.fromkeys(keys) if key in figures]


def _point(trial: WordLengthTrial, coefficient_bits: int | None, output_bits: int | None) -> Point:
    coefficients, output = trial.spec.coefficients, trial.spec.output
    if coefficients.method == "round":
        coefficients = coefficients.changed(method="auto")
    if coefficient_bits:
        coefficients = coefficients.resized(coefficient_bits)
        coefficients = (
            coefficients.changed(fraction_bits=None) if trial.design.integer_words else coefficients
        )
    output = output.resized(output_bits) if output_bits else output
    try:
        if trial.design.open_lengths:
            trial = settle_length(trial, coefficients, output, _quiet).trial
        try:
            built = settle(trial, coefficients, output, _quiet)
        except UnmetLimits:
            if coefficients.bits == "auto":
                raise
            built = best_taps(trial, coefficients, trial.output())
        taps, word = built.datapath.filter.coefficients, built.datapath.output
        same_output = output.model_copy(update={"bits": word.bits if output.bits else None})
        rounded = trial.build(coefficients.changed(method="round", bits=taps.bits), same_output)
        return Point(
            taps.bits,
            word.bits,
            built.datapath,
            rounded.datapath,
            compare(built),
            requirements(built),
            meets(rounded),
        )
    except (InputError, UnmetLimits) as error:
        return Point(coefficient_bits, output_bits, problem=str(error))


def _cascade_points(job: Job) -> list[Point]:
    """A swept width is that of every filter, or of the output, whatever the stages state."""
    spec, bits = job.spec, job.coefficient_bits
    words = (
        spec.coefficients.changed(method="auto") if spec.coefficients.method == "round" else spec.coefficients
    )
    stages = [
        {key: value for key, value in table.items() if not (bits and key == "bits")} for table in spec.stages
    ]
    spec = replace(spec, coefficients=words.resized(bits) if bits else words, stages=tuple(stages))
    try:
        trial = CascadeTrial(spec, job.choice, _quiet, refuse=False)
        output = trial.spec.output
        return [
            _cascade_point(trial.resolved(output.resized(width) if width else output))
            for width in job.output_bits
        ]
    except (InputError, UnmetLimits) as error:
        return [Point(bits, width, problem=str(error)) for width in job.output_bits]


def _cascade_point(built: Resolved) -> Point:
    path = built.datapath
    stages = [
        rounded_filter(built.designed(stage)) if isinstance(stage, FixedFilter) else stage
        for stage in path.stages
    ]
    rounded = replace(built, datapath=replace(path, stages=tuple(stages)))
    bits = max((filter.coefficients.bits for filter in path.filters), default=None)
    return Point(
        bits, path.output.bits, path, rounded.datapath, compare(built), requirements(built), meets(rounded)
    )


def _quiet(step: str) -> None:
    """A point tells no one of its steps."""


def _limited_key(held: Requirement) -> str:
    """The key of the figure that a limit applies to. A band's limit maps to the worst over all bands."""
    key = held.key.rpartition(".")[2]
    return {"ripple": "passband_ripple", "attenuation": "stopband_attenuation"}.get(key, key)


def _all_figures(swept: Sequence[Point]) -> list[Comparison]:
    return list({figure.key: figure for point in reversed(swept) for figure in point.figures}.values())


def _variants(figure: Comparison) -> list[str]:
    present = {"float": figure.ideal, "rounded": figure.rounded, "optimized": figure.fixed}
    return [name for name, value in present.items() if value is not None]


def _value(point: Point, key: str, variant: str) -> float | None:
    figure = next((figure for figure in point.figures if figure.key == key), None)
    if figure is None:
        return None
    return {"float": figure.ideal, "rounded": figure.rounded, "optimized": figure.fixed}[variant]


def _plot(figure: Comparison, axis: str, along: Mapping[int, Point]) -> Plot:
    curves = []
    for name in _variants(figure):
        x = np.array(list(along), np.float64)
        y = np.array([_value(point, figure.key, name) for point in along.values()], np.float64)
        if (finite := np.isfinite(y)).any():
            curves.append(Curve(name, x[finite], y[finite]))
    ends = np.array([min(along), max(along)], np.float64)
    stated = {
        held.limit for p in along.values() for held in p.requirements if _limited_key(held) == figure.key
    }
    masks = tuple(Curve("limit", ends, np.full(2, limit)) for limit in stated)
    key = figure.key if axis == "Coefficient bits" else f"{figure.key}_by_output"
    y_label = f"{figure.label} ({figure.unit})" if figure.unit else figure.label
    return Plot(key, f"{figure.label} against {axis.lower()}", axis, y_label, tuple(curves), masks=masks)
