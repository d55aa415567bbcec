"""``tapwright sweep --input``: the SQNR that `compare` would give on a recording, at each point of a sweep.

It is measured on the user's own machine, once the points are back. A farm's workers share no disk with
that, and a recording may be too long to send.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from tapwright.farm.jobs import run_jobs
from tapwright.gen.assemble.sweep_points import Point
from tapwright.gen.assemble.sweep_tables import RECORDING_SQNR
from tapwright.gen.files.samples.source import Opened, Source
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.loss.assessment import Comparison
from tapwright.gen.loss.on_recording import Measured, check_gives_output, measure_recording
from tapwright.progress import Progress

_WORTH_A_PROCESS = 1 << 20  # samples
_STEP = "Measuring on the recording"


class SweptRecording:
    def __init__(self, opened: Opened) -> None:
        self._opened = opened
        self.facts: dict[str, Any] = {}

    def check(self, datapath: Datapath) -> None:
        """Read it once before the sweep, to find any fault. Every point has the input of `datapath`."""
        feed = self._opened.feed(datapath)
        check_gives_output(feed)
        for _ in feed.pieces():
            pass
        words = feed.words
        self.facts = {
            "input": self._opened.source.name,
            "input_samples": words.length,
            "scale": words.scale,
            "clipped_inputs": words.clipped,
            "fitting_scale": words.fitting_scale() if words.clipped else None,
            "notes": words.notes,
            "warnings": feed.warnings(),
        }

    def measured(self, points: Sequence[Point], workers: int | None, progress: Progress) -> list[Point]:
        """The points, each with its figures on the recording."""
        paths = [path for point in points for path in (point.rounded_datapath, point.datapath) if path]
        opened, tell = self._opened, partial(progress, _STEP)
        tell(0, len(paths))
        # Each process opens the file for itself. An array would have to be copied to each, so it stays here.
        if opened.recording.files and self.facts["input_samples"] >= _WORTH_A_PROCESS:
            done = run_jobs(
                _from_file, [(opened.source, path) for path in paths], workers=workers, progress=tell
            )
        else:
            done = run_jobs(
                lambda path: measure_recording(opened.feed(path)), paths, workers=1, progress=tell
            )
        found = dict(zip(paths, done, strict=True))
        self.facts["warnings"] += dict.fromkeys(warning for each in done for warning in each.warnings)
        return [_with_figure(point, found) for point in points]


def _from_file(job: tuple[Source, Datapath]) -> Measured:
    with ExitStack() as stack:
        return measure_recording(job[0].open(stack).feed(job[1]))


def _with_figure(point: Point, found: dict[Datapath, Measured]) -> Point:
    if point.datapath is None or point.rounded_datapath is None:
        return point
    rounded, fixed = found[point.rounded_datapath], found[point.datapath]
    sqnrs = rounded.stages[-1].sqnr, fixed.stages[-1].sqnr
    figure = Comparison(RECORDING_SQNR, "SQNR on the recording", "dB", "higher", None, *sqnrs)
    return replace(point, figures=(*point.figures, figure), recording=fixed)
