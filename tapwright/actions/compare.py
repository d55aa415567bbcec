"""``tapwright compare``: a recording through a bundle's Verilog, and through its float design."""

from __future__ import annotations

import math
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tapwright.actions.filter_run import FilterRun
from tapwright.bundle import records
from tapwright.bundle.atomic import add_to_bundle, check_folder, refuse_inputs, write_file
from tapwright.bundle.contents import PathLike
from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.samples.reading import Reading
from tapwright.gen.files.samples.source import Samples, Source
from tapwright.gen.loss.on_recording import Measured, Parts, check_gives_output, measure_recording
from tapwright.gen.loss.overload import overload
from tapwright.gen.loss.recording_plots import RecordingPlots
from tapwright.progress import Progress, silent
from tapwright.reporting.page import compare_page
from tapwright.result import Compared

_FLOAT_LIMIT_DB = 270


def compare(
    bundle: records.Bundle,
    samples: Samples,
    engine: str = "rtl",
    *,
    out: PathLike | None = None,
    burst: Samples | None = None,
    progress: Progress = silent,
    **reading: Any,
) -> Compared:
    """What fixed point costs on `samples`, an array or a file: in the Verilog, or its ``"fixed"`` model.

    With `out`, a folder or a name that ends in ``.html``, the page is written there. The other options say
    how to read the samples, as for `filter`.
    """
    if engine not in ("rtl", "fixed"):
        raise InputError(f"{shown(engine)} is no engine to set against float. Use rtl or fixed.", "--engine")
    source = Source(samples, burst, Reading(**reading))
    page = None if out is None else _page_path(Path(out))
    with ExitStack() as stack:
        opened = source.open(stack)
        refuse_inputs([page] if page else [], opened.files)
        run = FilterRun(records.folder_of(bundle), opened, engine)
        feed = run.feed
        check_gives_output(feed)
        plots, pulses, verilog = RecordingPlots(feed), run.pulse_watch(), None

        def watch(parts: Parts) -> None:
            plots.add(parts)
            if pulses:
                pulses.add(parts["signal"] + parts["error"])

        progress("Comparing", 0, feed.words.length)
        if engine == "rtl":
            verilog = stack.enter_context(closing(run.words(None)))
        measured = measure_recording(feed, verilog, watch, partial(progress, "Comparing"))
        unfit = overload(feed, measured.overflows, partial(progress, "Finding a scale that fits"))
    compared = Compared(
        manifest=run.manifest,
        engine=engine,
        input=source.name,
        input_samples=feed.words.length,
        scale=feed.words.scale,
        input_bits_used=feed.words.bits_used,
        clipped_inputs=feed.words.clipped,
        fitting_scale=unfit.fitting_scale,
        measured=measured,
        plots=plots.plots(),
        notes=(*feed.words.notes, *feed.centre_notes(), *_limit_notes(measured)),
        warnings=(*feed.warnings(), *unfit.warnings, *measured.warnings),
        page=page,
        pulses=pulses.result() if pulses else None,
    )
    if page is None:
        return compared
    text = compare_page(compared).encode()
    if page.name == records.COMPARISON:
        return replace(
            compared, warnings=(*compared.warnings, *add_to_bundle(page.parent, {page.name: text}))
        )
    write_file(page, text)
    return compared


def _page_path(out: Path) -> Path:
    named = out.suffix.lower() in (".html", ".htm") and not out.is_dir()
    page = out if named else out / records.COMPARISON
    check_folder(page.parent)
    return page


def _limit_notes(measured: Measured) -> list[str]:
    levels = [level for stage in measured.stages for level in (stage.sqnr_coefficients, stage.sqnr_output)]
    note = (
        f"The reference is in 64-bit floats, whose rounding may lower an SQNR of over {_FLOAT_LIMIT_DB} dB."
    )
    return [note] * any(_FLOAT_LIMIT_DB < level < math.inf for level in levels)
