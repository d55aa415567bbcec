"""``tapwright filter``: the user's samples through a bundle's Verilog, or through one of its models."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.actions.filter_run import FilterRun
from tapwright.bundle.atomic import check_folder, refuse_inputs, replacing, write_file
from tapwright.bundle.records import Bundle, folder_of
from tapwright.gen.errors import InputError, located
from tapwright.gen.files import format_names
from tapwright.gen.files.samples.feed import Counter
from tapwright.gen.files.samples.readers import sample_format
from tapwright.gen.files.samples.reading import Reading
from tapwright.gen.files.samples.source import Samples, Source
from tapwright.gen.files.samples.writers import as_numbers, empty_block, output_files, write_samples
from tapwright.gen.loss.on_recording import check_gives_output

_PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Filtering:
    engine: str
    input: str
    input_format: str
    output: str
    output_format: str
    input_samples: int  # of each channel
    output_samples: int
    scale: float  # input words for a value of 1 in the file
    clipped_inputs: int
    overflowed_outputs: int
    fitting_scale: float | None  # where either count is above 0, a scale at which neither is
    output_centre_frequency: float | None  # in Hz, of a band that is not about 0 Hz
    summary: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    cancellation: dict[str, Any] = field(default_factory=dict)  # the figures of a receiver or an MTI

    def to_json(self) -> dict[str, Any]:
        own = {key: value for key, value in asdict(self).items() if key != "cancellation"}
        return own | self.cancellation | {"notes": list(self.notes), "warnings": list(self.warnings)}


def filter(bundle: Bundle, samples: Samples, engine: Any = "rtl", **options: Any) -> NDArray[Any]:
    """Output words for input words, from the Verilog (``"rtl"``) or a model (``"fixed"``, ``"float"``).

    `samples` is an array or a file. Floats are scaled so that 1 is full scale. The options are the command's:
    `burst`, `set`, `scale`, `pulse_length`, `axes`, `column`, `valid`, `radix`, `bits`, `unsigned`,
    `variable` and `input_format`.
    """
    return filter_samples(folder_of(bundle), samples, engine, **options)


def filter_file(
    bundle_dir: _PathLike,
    input: _PathLike,
    output: _PathLike,
    engine: str = "rtl",
    *,
    output_format: str | None = None,
    burst: _PathLike | None = None,
    maps: _PathLike | None = None,
    progress: Counter | None = None,
    **reading: Any,
) -> Filtering:
    """Filter one file into another, a block at a time. `progress` gets the samples done and their total.

    `maps` names a page for the range-Doppler maps of a receiver or an MTI.
    """
    input, output = Path(input), Path(output)
    written = sample_format(output, output_format)
    if written is None:
        advice = f"End it with one of .{', .'.join(format_names.SAMPLES)}, or choose with --output-format."
        raise InputError(f"the name does not say which format to write. {advice}", file=output)
    with ExitStack() as stack:
        opened = Source(input, burst, Reading(**reading)).open(stack)
        refuse_inputs(output_files(output, written), opened.files)
        output = output_files(output, written)[0]
        run = FilterRun(Path(bundle_dir), opened, engine)
        watch = run.pulse_watch(draws=maps is not None)
        if maps is not None:
            _check_maps(Path(maps), run, opened.files)
        blocks = run.blocks(progress, watch)
        stack.callback(blocks.close)
        with located(file=output):
            write_samples(output, written, run.signal, blocks, replacing)
        unfit, warned = run.findings(progress)
    words, pulses = run.feed.words, watch.result() if watch else None
    shown = pulses.summary if pulses else []
    if pulses and maps is not None:
        from tapwright.reporting.page import maps_page  # slow to load

        write_file(Path(maps), maps_page(run.datapath.name, str(input), pulses).encode())
        shown.append(f"The range-Doppler maps are in {maps}")
    elif pulses:
        shown.append("--maps FILE.html draws its range-Doppler maps beside those of the float design.")
    return Filtering(
        engine,
        str(input),
        opened.recording.format,
        str(output),
        written,
        words.length,
        run.outputs,
        words.scale,
        words.clipped,
        run.overflowed,
        unfit.fitting_scale,
        run.feed.output_centre,
        f"{input}: {words.length} samples through {run.datapath.name} ({engine}), {words.clipped} clipped. "
        f"{output}: {run.outputs} samples, {run.overflowed} overflowed.",
        (*shown, *words.notes, *run.feed.centre_notes(), *run.signal.notes),
        warned,
        pulses.to_json() if pulses else {},
    )


def _check_maps(page: Path, run: FilterRun, inputs: Sequence[Path]) -> None:
    if not run.has_doppler:
        raise InputError("only a receiver with a burst or an MTI has Doppler to show. Remove it.", "--maps")
    if page.suffix.lower() not in (".html", ".htm") or page.is_dir():
        raise InputError("the maps are a web page. Give a file name that ends in .html.", "--maps")
    check_gives_output(run.feed)
    refuse_inputs([page], inputs)
    check_folder(page.parent)


def filter_samples(
    bundle_dir: _PathLike,
    samples: Samples,
    engine: str = "rtl",
    *,
    burst: Samples | None = None,
    **reading: Any,
) -> NDArray[Any]:
    """As `filter_file` with ``.npy`` on both sides, for arrays. Warnings are Python's."""
    with ExitStack() as stack:
        opened = Source(samples, burst, Reading(**reading)).open(stack)
        run = FilterRun(Path(bundle_dir), opened, engine)
        output = as_numbers(np.concatenate([empty_block(run.signal), *run.blocks(None)]), run.signal)
        for warning in run.findings()[1]:
            warnings.warn(warning, stacklevel=3)  # the line that called `filter`
    return output
