"""Loss and cost against word length: runs the points on the farm, and writes the table and the plots."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from tapwright.actions.sweep_recording import SweptRecording
from tapwright.bundle import records
from tapwright.bundle.atomic import add_to_bundle, refuse_inputs
from tapwright.bundle.contents import PathLike, output_folder
from tapwright.bundle.specs import SpecLike, as_spec, design_key, stored_spec, unpacked
from tapwright.farm.jobs import run_jobs
from tapwright.gen.assemble import sweep_points as loss
from tapwright.gen.assemble import sweep_tables
from tapwright.gen.errors import InputError
from tapwright.gen.figures import Curve, Listing, Plot
from tapwright.gen.files.samples.reading import OPTIONS, Reading
from tapwright.gen.files.samples.source import Samples, Source
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.spec.tables import Spec
from tapwright.progress import Progress, silent
from tapwright.reporting.page import sheet, sweep_page
from tapwright.result import Sweep

_VARIANTS = ("rounded", "optimized")

# A point, and its multipliers with rounded and with optimized taps.
_Costed = tuple[loss.Point, dict[str, int]]


def sweep(
    spec: SpecLike,
    out: PathLike | None = None,
    *,
    coefficient_bits: Iterable[int] | None = None,
    output_bits: Iterable[int] | None = None,
    samples: Samples | None = None,
    burst_samples: Samples | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **changes: Any,
) -> Sweep:
    """Float, rounded and optimized figures for each pair of widths. A width that is not swept is the spec's.

    With neither, the coefficients go from 8 to 18 bits, or the output of a core without taps from 8 to 24.
    With `out`, the table and plots are written there.
    With `samples`, an array or a file that is read as by `compare`, each point also has its SQNR on those.
    Keywords that are options of `filter` say how to read them, and the others change the spec.
    """
    reading = Reading(**{option: changes.pop(option) for option in OPTIONS if option in changes})
    parsed = as_spec(spec, changes)
    folder = None if out is None else output_folder(parsed, out)
    if samples is None and (burst_samples is not None or reading != Reading()):
        raise InputError("missing, and other options say how to read it. Name the recording.", "--input")
    with ExitStack() as stack:
        recording = None
        if samples is not None:
            opened = Source(samples, burst_samples, reading).open(stack)
            refuse_inputs([folder / "sweep.csv"] if folder else [], opened.files)
            recording = SweptRecording(opened)
        progress("Designing")
        widths = _widths(coefficient_bits), _widths(output_bits)
        planned = loss.points(parsed, *widths, recording.check if recording else None)
        costed = _run_points(planned, jobs, scheduler, progress)
        if recording:
            points = recording.measured([point for point, _ in costed], jobs, progress)
            costed = [(point, cost) for point, (_, cost) in zip(points, costed, strict=True)]
    swept = _gathered(parsed, costed)
    if recording:
        swept = replace(swept, recording=recording.facts, warnings=tuple(recording.facts["warnings"]))
    if folder is None:
        return swept
    files = {
        records.SWEEP: records.record({}, design_key=design_key(parsed), sweep=swept.to_json(plots=True)),
        "sweep.csv": _csv(_table(costed, full=True)),
        "sweep.svg": sheet(swept.plots).encode(),
        "sweep.html": sweep_page(swept).encode(),
    }
    if (folder / records.BUILD).exists() and (folder / "report.html").exists():
        written = records.publish(folder, files).file_warnings
    else:
        written = add_to_bundle(folder, files)
    return replace(swept, warnings=(*swept.warnings, *written))


def _run_points(
    planned: Sequence[loss.Job], workers: int | None, scheduler: str | None, progress: Progress
) -> list[_Costed]:
    inputs = stored_spec(planned[0].spec)
    progress("Sweeping", 0, len(planned))
    done = run_jobs(
        _costed_points,
        [(job, inputs) for job in planned],
        workers=workers,
        scheduler=scheduler,
        progress=lambda done, total: progress("Sweeping", done, total),
    )
    return [each for points in done for each in points]


def _widths(given: Iterable[int] | None) -> list[int] | None:
    if given is None:
        return None
    widths = np.ravel(list(given) if isinstance(given, Iterable) else given)
    if widths.dtype.kind not in "iu":
        raise InputError("widths are one or more whole numbers, such as range(8, 19).")
    return [int(bits) for bits in widths]


def _costed_points(job: tuple[loss.Job, dict[str, bytes]]) -> list[_Costed]:
    widths, inputs = job
    with unpacked(widths.spec.name, inputs) as spec:
        points = loss.evaluate(replace(widths, spec=replace(spec, source=widths.spec.source)))
    return [_costed(point) for point in points]


def _costed(point: loss.Point) -> _Costed:
    from tapwright.hdl.generate import plan

    paths: dict[str, Datapath | None] = {"rounded": point.rounded_datapath, "optimized": point.datapath}
    try:
        return point, {name: plan(path).hardware.multipliers for name, path in paths.items() if path}
    except InputError as error:
        return replace(point, problem=str(error), rounded_passed=False), {}


def _table(costed: Sequence[_Costed], full: bool) -> Listing:
    """The short table leaves out the widths that cannot be built."""
    rows = [(point, cost) for point, cost in costed if full or not point.problem]
    points = [point for point, _ in rows]
    titles = {f"Multipliers, {name}": name for name in _VARIANTS}
    if not sweep_tables.has_taps(points):
        titles = {"Multipliers": "optimized"}
    costs: dict[str, Sequence[str | float]] = {
        title: [cost.get(name, "") for _, cost in rows] for title, name in titles.items()
    }
    overflows = [point.recording.overflows if point.recording else 0 for point in points]
    if any(overflows):
        costs = {"Overflows on the recording": overflows, **costs}
    return sweep_tables.table(points, costs, full=full)


def _gathered(spec: Spec, costed: Sequence[_Costed]) -> Sweep:
    points = [point for point, _ in costed]
    if all(point.problem for point in points):
        raise InputError(f"no width can be built. At the widest: {points[-1].problem}", file=spec.source)
    return Sweep(
        name=spec.name,
        advice=_advice(points),
        table=_table(costed, full=False),
        plots=(*sweep_tables.plots(points), *_cost_plot(costed)),
        problems=tuple(f"{_named(point)}: {point.problem}" for point in points if point.problem),
        points=tuple(
            point.to_json()
            | {"multipliers": cost.get("optimized"), "rounded_multipliers": cost.get("rounded")}
            for point, cost in costed
        ),
    )


def _named(point: loss.Point) -> str:
    widths = {"coefficients": point.coefficient_bits, "output": point.output_bits}
    return " and ".join(f"{bits}-bit {word}" for word, bits in widths.items() if bits)


def _advice(points: Sequence[loss.Point]) -> str:
    if not any(point.requirements for point in points):
        return "The spec sets no limits. Add some to be told the narrowest widths that meet them."
    optimized = next((point for point in points if point.passed), None)
    rounded = next((point for point in points if point.rounded_passed), None)
    if optimized is None:
        return "None of these widths meets every limit."
    plain = f"needs {rounded.coefficient_bits} bits" if rounded else "meets them at none of these widths"
    narrowest = f"The narrowest of these to meet every limit has {_named(optimized)}."
    return narrowest + f" Plain rounding {plain}." * sweep_tables.has_taps(points)


def _cost_plot(costed: Sequence[_Costed]) -> list[Plot]:
    costs = {point.coefficient_bits: cost for point, cost in costed if cost}
    x = np.array(list(costs), np.float64)
    curves = tuple(
        Curve(name, x, np.array([cost[name] for cost in costs.values()], float)) for name in _VARIANTS
    )
    y_range = (0, 1.15 * max(1, *(float(curve.y.max()) for curve in curves)))
    title = "Multipliers against coefficient bits"
    return [Plot("multipliers", title, "Coefficient bits", "Multipliers", curves, y_range=y_range)] * (
        len(x) > 1
    )


def _csv(table: Listing) -> bytes:
    def text(cell: str | float) -> str | float:
        """A spreadsheet would run a cell that starts like a formula."""
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell

    written = io.StringIO()
    csv.writer(written).writerows([table.columns, *([text(cell) for cell in row] for row in table.rows)])
    return written.getvalue().encode()
