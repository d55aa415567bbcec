"""``tapwright filter``: the user's samples through a bundle's Verilog, or through one of its models."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tapwright.actions.filter_run import FilterRun
from tapwright.bundle.atomic import replacing, same_file
from tapwright.bundle.records import Bundle, folder_of
from tapwright.gen.errors import InputError, located
from tapwright.gen.files import format_names
from tapwright.gen.files.samples.readers import open_recording, sample_format
from tapwright.gen.files.samples.recording import HeldArray, Recording
from tapwright.gen.files.samples.writers import as_numbers, empty_block, output_files, write_samples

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
    summary: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"notes": list(self.notes), "warnings": list(self.warnings)}


def filter(bundle: Bundle, samples: ArrayLike, engine: Any = "rtl", **options: Any) -> NDArray[Any]:
    """Output words for input words, from the Verilog (``"rtl"``) or a model (``"fixed"``, ``"float"``).

    Floats are scaled so that 1 is full scale. The options are `scale`, `pulse_length`, `burst` and `set`.
    """
    return filter_samples(folder_of(bundle), samples, engine, **options)


def filter_file(
    bundle_dir: _PathLike,
    input: _PathLike,
    output: _PathLike,
    engine: str = "rtl",
    *,
    input_format: str | None = None,
    output_format: str | None = None,
    scale: float | None = None,
    variable: str | None = None,
    pulse_length: int | None = None,
    burst: _PathLike | None = None,
    set: int = 0,
    progress: Callable[[int, int | None], None] | None = None,
) -> Filtering:
    """Filter one file into another, a block at a time. `progress` gets the samples done and their total."""
    input, output = Path(input), Path(output)
    written = sample_format(output, output_format)
    if written is None:
        advice = f"End it with one of .{', .'.join(format_names.SAMPLES)}, or choose with --output-format."
        raise InputError(f"the name does not say which format to write. {advice}", file=output)
    with ExitStack() as stack:
        with located(file=input):
            recording = open_recording(input, stack, input_format, variable)
        reference = None
        if burst is not None:
            with located(file=Path(burst)):
                reference = open_recording(
                    Path(burst), stack, None if sample_format(Path(burst), None) else input_format
                )
        sources = (*recording.files, *(reference.files if reference else ()))
        for target in output_files(output, written):
            if any(same_file(target, source) for source in sources):
                raise InputError(
                    "this is an input, which is never overwritten. Choose another name.", file=target
                )
        output = output_files(output, written)[0]
        run = FilterRun(Path(bundle_dir), recording, reference, engine, scale, pulse_length, set)
        blocks = run.blocks(progress)
        stack.callback(blocks.close)
        with located(file=output):
            write_samples(output, written, run.signal, blocks, replacing)
    words = run.words
    return Filtering(
        engine,
        str(input),
        recording.format,
        str(output),
        written,
        words.length,
        run.outputs,
        words.scale,
        words.clipped,
        run.overflowed,
        f"{input}: {words.length} samples through {run.datapath.name} ({engine}), {words.clipped} clipped. "
        f"{output}: {run.outputs} samples, {run.overflowed} overflowed.",
        (*words.notes, *run.signal.notes),
        (*words.warnings, *run.warnings()),
    )


def filter_samples(
    bundle_dir: _PathLike,
    samples: ArrayLike,
    engine: str = "rtl",
    *,
    scale: float | None = None,
    pulse_length: int | None = None,
    burst: ArrayLike | None = None,
    set: int = 0,
) -> NDArray[Any]:
    """As `filter_file` with ``.npy`` on both sides, for arrays. Warnings are Python's."""
    reference = None if burst is None else _held(burst)
    run = FilterRun(Path(bundle_dir), _held(samples), reference, engine, scale, pulse_length, set)
    output = as_numbers(np.concatenate([empty_block(run.signal), *run.blocks(None)]), run.signal)
    for warning in (*run.words.warnings, *run.warnings()):
        warnings.warn(warning, stacklevel=2)
    return output


def _held(samples: ArrayLike) -> Recording:
    try:
        values = np.atleast_1d(np.asarray(samples))
        if values.dtype == object and all(isinstance(value, int) for value in values.flat):
            values = values.astype(np.int64)
    except (ValueError, OverflowError):
        raise InputError(
            "the samples are not an array: rows differ in length, or a word is too wide."
        ) from None
    if values.dtype.kind not in "iufc":
        raise InputError(f"the samples are {values.dtype}, not numbers.")
    return Recording(HeldArray(values), "array", whole_floats_are_words=values.dtype.kind == "c")
