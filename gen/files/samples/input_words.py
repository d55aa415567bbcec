"""Turns a recording into a core's input words: works out its axes, scales it, and counts what clips."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapwright.gen import limits
from tapwright.gen.errors import InputError, located
from tapwright.gen.files.samples.recording import Recording
from tapwright.gen.fixed.formats import Format, Words, signed_bits

_BLOCK_NUMBERS = 1 << 18
LARGEST_VALUE = 2.0**256  # in words; the powers of anything larger would leave the range of floats


class InputWords:
    """Reads a recording as words of time × columns × components, in blocks or in pulses.

    The array's axes are: pulses, for a pulsed core, unless they lie end to end; time; the columns, if
    there are several, unless they are interleaved in time; and I and Q, unless the numbers are complex.
    """

    def __init__(
        self, recording: Recording, format: Format, columns: int, pulsed: bool, scale: float | None = None
    ) -> None:
        self.recording, self.format, self.columns = recording, format, columns
        self.notes, self.warnings = list(recording.notes), list(recording.warnings)
        self.clipped = self.bits_used = 0
        self.peak = 0.0  # in words, before clipping
        self.file = recording.files[-1] if recording.files else None
        self._given, self._nonzero = 0, False
        shape = recording.array.shape
        with located(file=self.file):
            if math.prod(shape) == 0:
                raise InputError("there are no samples.")
            self._row_numbers = math.prod(shape[1:])
            if self._row_numbers > 2 * limits.MAX_PULSE_SAMPLES:
                raise self._misshapen(pulsed)
            first = recording.array.rows(0, 1)
            self._kind, self._stored_bits = first.dtype.kind, 8 * first.itemsize
            if self._kind == "b" and not format.is_pdm:
                raise InputError(
                    "the samples are bool, not numbers. Only a PDM core takes those: input.bits = 1."
                )
            self._paired = self._is_paired(pulsed)
            axes = self._named_time_axes(pulsed) if recording.axes else self._time_axes(pulsed)
            self._check_components()
            self.pulse_length = axes[1] if len(axes) == 2 else None
            self.length, spare = divmod(math.prod(axes), columns if self.interleaved else 1)
            if spare:
                raise InputError(f"{axes[0]} samples do not divide among {columns} interleaved channels.")
            self.scale = self._choose_scale(scale)

    def blocks(self, unrounded: bool = False) -> Iterator[Words]:
        """One pass over the recording. `unrounded` gives floats at the words' scale, which never clip."""
        multiple = self.columns if self.interleaved else 1
        given = clipped = 0
        with located(file=self.file):
            for values in map(self._components, self._rows(multiple)):
                if unrounded:
                    with np.errstate(over="ignore"):
                        words = (values.astype(np.float64) * self.scale).clip(-LARGEST_VALUE, LARGEST_VALUE)
                else:
                    words, count = self._words(values)
                    self.bits_used = max(self.bits_used, signed_bits(words.min(), words.max()))
                    given, clipped = given + values.size, clipped + count
                    # Passes may overlap, and the one that is furthest on has the totals.
                    self._given, self.clipped = max(self._given, given), max(self.clipped, clipped)
                words = words.reshape(-1, self.columns, 2 if self._is_iq else 1)
                if self.format.complex and not self._is_iq:
                    words = np.concatenate([words, np.zeros_like(words)], axis=-1)
                yield words

    def trains(self, length: int, count: int, unrounded: bool = False) -> Iterator[Words]:
        """Yield `count` pulses of `length` samples at a time, and then the rest of the whole pulses."""
        held: list[Words] = []
        for block in self.blocks(unrounded):
            held.append(block)
            if sum(map(len, held)) >= length * count:
                joined = np.concatenate(held)
                whole = len(joined) - len(joined) % (length * count)
                yield from joined[:whole].reshape(-1, length * count, *joined.shape[1:])
                held = [joined[whole:]]
        if whole := sum(map(len, held)) // length * length:
            yield np.concatenate(held)[:whole]

    def fitting_scale(self, excess: float = 0.0) -> float | None:
        """A power of two to scale by, so that the input fits, and so does a word `excess` times too large."""
        fit = self.scale / max(excess, self.peak / self.format.highest)
        return 2.0 ** math.floor(math.log2(fit)) if fit > 0 else None

    def late_warnings(self) -> list[str]:
        """The warnings that are known only once every block has been read, such as of clipping."""
        if self.clipped:
            return [
                f"{self.clipped} of {self._given} input values clipped at {self.format.bits} bits. "
                f"{scale_advice(self.fitting_scale())}."
            ]
        if self._nonzero and self.peak <= 0.5:
            return ["Every input value rounds to 0. Raise --scale."]
        return []

    @property
    def _is_iq(self) -> bool:
        return self._paired or self._kind == "c"

    def _time_axes(self, pulsed: bool) -> tuple[int, ...]:
        """The lengths of the axes of pulses and of time, as the shape and the core imply them."""
        shape, columns = self.recording.array.shape, self.columns
        axes = shape[:-1] if self._paired else shape
        # A WAV or CSV file has no third axis: each channel's Q lies beside its I.
        if self.format.complex and not self._is_iq and columns > 1 and shape[1:] == (2 * columns,):
            self._paired, axes = True, (shape[0], columns)
        self.interleaved = columns > 1 and len(axes) == 1
        if not self.interleaved and len(axes) > 1 and axes[-1] == columns:
            axes = axes[:-1]
        elif columns > 1 and not self.interleaved:
            raise self._misshapen(pulsed)
        if len(axes) > 1 + pulsed or (len(axes) > 1 and self.recording.format in ("wav", "sigmf")):
            raise self._misshapen(pulsed)
        return axes

    def _named_time_axes(self, pulsed: bool) -> tuple[int, ...]:
        """The same, where the user has named the axes, so that nothing is left to imply."""
        lengths = dict(zip(self.recording.axes, self.recording.array.shape, strict=False))
        self.interleaved = False
        if (channels := lengths.get("channel", 1)) != self.columns:
            raise InputError(
                f"it gives {channels} channel{'s' * (channels != 1)}, and the core takes {self.columns}."
                + " Choose among them with --column." * (channels > self.columns),
                "--axes",
            )
        if "pulse" in lengths and not pulsed:
            raise InputError("the core takes a stream, not pulses.", "--axes")
        return tuple(lengths[axis] for axis in ("pulse", "sample") if axis in lengths)

    def _is_paired(self, pulsed: bool) -> bool:
        shape = self.recording.array.shape
        if self.recording.paired is not None:
            return self.recording.paired
        if self._kind == "c" or not self.format.complex or len(shape) < 2 or shape[-1] != 2:
            return False
        # With two columns, a last axis of 2 is those, unless there is another one for them.
        if self.columns == 2 and (len(shape) < 3 or shape[-2] != 2):
            return False
        self.notes.append("The last axis, of two numbers, was read as I and Q.")
        return True

    def _check_components(self) -> None:
        if self._is_iq and not self.format.complex:
            raise InputError(
                "the samples are I/Q, and the core takes real ones. Set complex = true in the spec's [input]."
            )
        if self.format.complex and not self._is_iq:
            self.warnings.append("The samples are real and the core takes I/Q, so Q is 0.")

    def _misshapen(self, pulsed: bool) -> InputError:
        wanted = " × ".join(
            ["pulses"] * pulsed + ["samples"] + [f"{self.columns} channels"] * (self.columns > 1)
        )
        shape = self.recording.array.shape
        advice = ""
        if self.recording.format == "csv" and shape[1:] == (2,):
            advice = " If its commas are decimal commas, save it with points; if a column is time, head it t."
        elif len(shape) > 1 and shape[-1] == 2 and not self.format.complex:
            advice = " For I/Q, set complex = true in the spec's [input]."
        elif len(shape) > 1 and shape[0] == self.columns:
            advice = " Transpose it, or give --axes channel,sample."
        if not advice.startswith(" Transpose"):
            advice += " --column chooses among columns, and --axes names axes that are in another order."
        return InputError(
            f"the samples have the shape {' × '.join(map(str, shape))}, and the core takes {wanted}.{advice}"
        )

    def _choose_scale(self, stated: float | None) -> float:
        recording, bits = self.recording, self.format.bits
        if recording.zero:
            self.notes.append(f"The samples are offset binary, so {recording.zero} was taken from each.")
        if stated is not None:
            if not 0 < stated < math.inf:
                raise InputError(f"{stated} is not a number above 0.", "--scale")
            self.notes.append(
                f"Each sample was multiplied by {stated:.12g} and rounded, to give an input word."
            )
            return stated
        if recording.full_scale_bits:
            shift = bits - recording.full_scale_bits
            self.notes.append(
                f"The file's full scale is the {bits}-bit input's: samples were scaled by 2^{shift}."
            )
            return 2.0**shift
        if self._kind not in "fc" or (recording.whole_floats_are_words and self._all_whole()):
            self.notes.append("The samples are whole numbers, and were taken as input words, unscaled.")
            if self._stored_bits == 8 < bits:
                self.notes.append(f"They have 8 bits; --scale {1 << bits - 8} would fill the input's {bits}.")
            return 1.0
        point = self.format.fraction_bits
        self.notes.append(
            f"The samples are floats: each was scaled by 2^{point}, the input's fraction bits, and rounded. "
            f"The range is ±{2.0 ** (bits - 1 - point):g}."
        )
        return 2.0**point

    def _all_whole(self) -> bool:
        return all(np.array_equal(values, np.rint(values)) for values in self._rows(1))

    def _rows(self, multiple: int) -> Iterator[NDArray[Any]]:
        array = self.recording.array
        step = max(1, _BLOCK_NUMBERS // self._row_numbers // multiple) * multiple
        for start in range(0, array.shape[0], step):
            values = array.rows(start, start + step)
            if self._kind in "fc" and not np.isfinite(values).all():
                place = np.argwhere(~np.isfinite(values))[0]
                where = f"{'sample' if self.pulse_length is None else 'pulse'} {start + place[0]}"
                raise InputError(f"{values[tuple(place)]} is not a finite number.", where)
            yield values

    def _components(self, values: NDArray[Any]) -> NDArray[Any]:
        if self._kind == "c":
            values = np.stack([values.real, values.imag], axis=-1)
        return values.astype(np.int64) - self.recording.zero if self.recording.zero else values

    def _words(self, values: NDArray[Any]) -> tuple[Words, int]:
        """The words, and how many of them clipped."""
        lowest, highest = self.format.lowest, self.format.highest
        if self._kind in "fc" or self.scale != 1:
            self._nonzero |= bool(values.any())
            needs_long = self.format.bits > 53 or values.dtype == np.longdouble
            values = values.astype(np.longdouble if needs_long else np.float64)
            with np.errstate(over="ignore"):
                values = np.rint(values * self.scale)
        least, greatest = values.min(), values.max()
        self.peak = max(self.peak, -float(least), float(greatest))
        # A float holds 2**63 but not the word below it, so the upper limit is met from above.
        if self.peak < highest:
            return values.astype(np.int64), 0
        low, high = values < lowest, values >= highest + 1
        words = np.where(low | high, 0, values).astype(np.int64)
        words[low], words[high] = lowest, highest
        return words, int(low.sum() + high.sum())


def scale_advice(scale: float | None, inputs_clipped: bool = True) -> str:
    """What to do about values that clip. The scale has every digit, since it is there to be copied."""
    if not scale and not inputs_clipped:  # a PDM input, which has no scale
        return "Lower the core's gain"
    return f"--scale {scale:.17g} would fit them" if scale else "Lower --scale"
