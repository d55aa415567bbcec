"""What the options make of an array that is already open: its axes in order, some columns, or its words."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen.errors import InputError, nearest, shown
from tapwright.gen.files.samples.column_choice import find_column
from tapwright.gen.files.samples.reading import Reading, listed
from tapwright.gen.files.samples.recording import Recording, View

AXES = ("pulse", "sample", "channel", "iq")  # in the order that a core takes them
_OTHER_NAMES = {"time": "sample", "bin": "sample", "range": "sample", "element": "channel", "i/q": "iq"}


def axis_names(given: object) -> list[str]:
    names = [name.lower().removesuffix("s") for name in listed(given)]
    names = [_OTHER_NAMES.get(name, name) for name in names]
    for name in names:
        if name not in AXES:
            raise InputError(f"{shown(name)} is not an axis. {nearest(name, AXES)}", "--axes")
    if len(set(names)) < len(names) or "sample" not in names:
        raise InputError("name each axis once, with sample among them.", "--axes")
    return names


def with_axes(recording: Recording, reading: Reading) -> Recording:
    """Put the axes that the user names into a core's order. Those of length 1 need no name."""
    if reading.axes is None:
        return recording
    array, names = recording.array, axis_names(reading.axes)
    assert not isinstance(array, View), "the axes are put in order before any other view is made"
    if recording.paired and "iq" not in names:
        names.append("iq")
    places = [at for at, length in enumerate(array.shape) if length != 1 or len(names) == len(array.shape)]
    stored = " × ".join(map(str, array.shape))
    if len(places) != len(names):
        raise InputError(f"it names {len(names)} axes, and the samples have the shape {stored}.", "--axes")
    axes = tuple(name for name in AXES if name in names)
    order = [places[names.index(name)] for name in axes]
    shape = tuple(array.shape[at] for at in order)
    if "iq" in axes and (shape[-1] != 2 or np.iscomplexobj(array.rows(0, 0))):
        raise InputError(f"iq must be an axis of two real numbers. The shape is {stored}.", "--axes")

    def rows(start: int, stop: int) -> NDArray[Any]:
        values = np.moveaxis(array.along(order[0], start, stop), order, range(len(order)))
        return values.reshape(len(values), *shape[1:])

    note = f"The array's axes, {stored}, were taken as {', '.join(names)}."
    return replace(
        recording, array=View(shape, rows), axes=axes, paired="iq" in axes, notes=[*recording.notes, note]
    )


def with_columns(recording: Recording, reading: Reading) -> Recording:
    """Keep only the channels that the user lists by number."""
    if reading.column is None:
        return recording
    array, axes = recording.array, recording.axes
    if "channel" not in axes and (axes or len(array.shape) != 2 + bool(recording.paired)):
        raise InputError(
            f"the samples have the shape {' × '.join(map(str, array.shape))}, which is not rows × columns. "
            "Remove the option, or name a channel axis with --axes.",
            "--column",
        )
    axis = axes.index("channel") if axes else 1
    if array.shape[axis] > 1 << 16:
        raise InputError(f"there are {array.shape[axis]} columns. Give --axes channel,sample.", "--column")
    columns = [find_column(choice, [""] * array.shape[axis]) for choice in listed(reading.column)]
    shape = (*array.shape[:axis], len(columns), *array.shape[axis + 1 :])
    note = f"Of its {array.shape[axis]} columns, these were read: {', '.join(str(at + 1) for at in columns)}."
    view = View(shape, lambda start, stop: array.rows(start, stop).take(columns, axis))
    return replace(recording, array=view, notes=[*recording.notes, note])


def with_coding(recording: Recording, reading: Reading) -> Recording:
    """Take whole numbers as the bits of two's complement or offset binary words."""
    if recording.zero or recording.full_scale_bits:
        reading.refuse("the file's format says how its words are coded.", "bits", "unsigned")
    if not reading.bits and not reading.unsigned:
        return recording
    array, unsigned = recording.array, reading.unsigned
    dtype = array.rows(0, 0).dtype
    # MATLAB stores numbers in the narrowest type that holds them, and 64 bits is only NumPy's default.
    typed = dtype.kind in "iu" and dtype.itemsize < 8 and recording.format != "mat"
    if not reading.bits and not typed:
        raise InputError("the file does not give the width of its words. Add --bits N.", "--unsigned")
    bits = int(reading.bits or 8 * dtype.itemsize)
    half = 1 << bits - 1
    lowest = 0 if unsigned and bits != 8 * dtype.itemsize else -half
    coding = f"{bits}-bit offset binary" if unsigned else f"{bits}-bit two's complement"

    def words(values: NDArray[Any], start: int) -> NDArray[Any]:
        values = values.astype(np.uint8) if values.dtype.kind == "b" else values
        fits = (values >= lowest) & (values < 2 * half)
        if values.dtype.kind == "f":
            fits &= values == np.rint(values)
        for place in np.argwhere(~fits)[:1]:
            problem = f"{values[tuple(place)]} is not a word of {coding}. Check --bits and --unsigned."
            raise InputError(problem, f"row {start + place[0] + 1} of the samples")
        if bits == 1:
            return values.astype(np.int64)
        if values.dtype.kind == "f":
            values = np.where(values >= 2.0**63, values - np.float64(2.0**64), values)
        # With the word at the top of 64 bits, the shift back down spreads its sign.
        top = values.astype(np.int64) << 64 - bits
        return np.asarray((top ^ np.int64(-(1 << 63)) if unsigned else top) >> 64 - bits)

    def rows(start: int, stop: int) -> NDArray[Any]:
        values = array.rows(start, stop)
        if dtype.kind != "c":
            return words(values, start)
        return np.stack([words(values.real, start), words(values.imag, start)], axis=-1)

    is_complex = dtype.kind == "c"
    return replace(
        recording,
        array=View((*array.shape, *[2] * is_complex), rows),
        paired=is_complex or recording.paired,
        notes=[*recording.notes, f"The numbers were read as {coding}."],
    )
