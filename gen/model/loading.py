"""New taps for a reloadable core, checked against what its hardware can hold."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tapwright.gen.errors import InputError
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format, Words, to_components
from tapwright.gen.fixed.symmetry import Symmetry

# Float taps may miss their symmetry by this share of the largest: the noise of whatever computed them.
_FLOAT_NOISE = 1e-9


def load_words(datapath: Datapath, taps: ArrayLike, *, as_words: bool | None = None) -> Words:
    """The beats for the reload port, beats × components, in the order to send them.

    `taps` is one set, or sets × taps for an MTI or a beamformer. An integer array holds words, to be
    used as they are; so does a complex array of whole numbers. Any other array holds weights, which are
    rounded into the core's format, with the gain that a ``floating_gain`` build chose. `as_words` settles it.
    """
    coefficients = datapath.filter.coefficients
    if datapath.is_row and not datapath.first.reloadable and datapath.filter_stages != (datapath.first,):
        raise InputError(
            "a cascade takes loads only where its first stage is its one filter. Make the filter that you "
            "reload a core of its own."
        )
    if not datapath.first.reloadable:
        raise InputError("this core's taps are constants. Build it with reloadable = true in [coefficients].")
    given = _numbers(taps)
    whole = bool(np.array_equal(given, np.round(given)))
    if as_words is None:
        as_words = given.dtype.kind in "iu" or (given.dtype.kind == "c" and whole)
    if as_words and not whole:
        raise InputError("words must be whole numbers. Pass as_words=False for weights.")
    word = coefficients.format
    if not word.complex and given.imag.any():
        raise InputError("the taps are complex, and this core holds real ones. Build it from complex taps.")
    sets = _as_sets(datapath, given.astype(np.complex128) if word.complex else given.real.astype(np.float64))
    symmetric = _mirrored(sets, coefficients.kept_symmetry, 0.0 if as_words else _FLOAT_NOISE)
    scale = 1.0 if as_words else coefficients.gain * 2.0**word.fraction_bits
    with np.errstate(over="ignore"):
        words = np.rint(to_components(symmetric, word.complex) * scale)
    _check_range(sets, words, word, scale)
    if sets.any() and not words.any():
        raise InputError(
            f"every tap rounds to zero with {word.fraction_bits} fraction bits; the largest is "
            f"{np.abs(sets).max():.6g}. Scale the taps up, or build with more bits."
        )
    return np.asarray(words, np.int64).reshape(-1, word.components)


def _numbers(taps: ArrayLike) -> NDArray[Any]:
    try:
        given = np.asarray(taps)
    except ValueError:
        raise InputError("the sets of taps differ in length. Pad the shorter with zeros.") from None
    if given.dtype.kind not in "iufc" or given.ndim not in (1, 2):
        raise InputError("expected a list of real or complex taps, or a list of such sets.")
    if not np.isfinite(given).all():
        raise InputError(f"tap {np.argwhere(~np.isfinite(given))[0, -1]} is not a finite number.")
    return given


def _as_sets(datapath: Datapath, given: NDArray[Any]) -> NDArray[Any]:
    stage = datapath.filter
    taps, lanes = stage.coefficients.taps, stage.core.samples_per_clock
    sets = stage.load_length // taps
    if sets > 1:
        if given.shape not in ((sets, taps), (sets * taps,)):
            shape = " × ".join(map(str, given.shape))
            raise InputError(
                f"this core loads all its sets at once, {sets} × {taps} taps, and these are {shape}."
            )
        return given.reshape(sets, taps)
    if given.ndim == 2 and len(given) != 1:
        raise InputError(f"a load is one set of taps, and these are {len(given)} sets. Load them one by one.")
    if datapath.runtime_length:
        if not 1 <= given.size <= taps or (taps - given.size) % lanes:
            steps = f", fewer in steps of {lanes}," if lanes > 1 else " or fewer,"
            raise InputError(f"this core takes {taps} taps{steps} and these are {given.size}.")
    elif given.size != taps:
        fix = "Pad them with zeros." if given.size < taps else "Build a longer core."
        raise InputError(f"this core takes {taps} taps, and these are {given.size}. {fix}")
    return given.reshape(1, -1)


def _mirrored(sets: NDArray[Any], symmetry: Symmetry, tolerance: float) -> NDArray[Any]:
    image = symmetry.mirror(sets)
    if not symmetry.holds(sets, tolerance):
        _, tap = np.unravel_index(np.argmax(np.abs(sets - image)), sets.shape)
        raise InputError(
            f"this core is folded for {symmetry.value} symmetry, which tap {tap} and tap "
            f"{sets.shape[1] - 1 - tap} break. Load taps that have it, or build without keep_symmetry."
        )
    mean: NDArray[Any] = sets / 2 + image / 2
    return mean


def _check_range(sets: NDArray[Any], words: NDArray[Any], word: Format, scale: float) -> None:
    outside = (words < word.lowest) | (words > word.highest)
    if outside.any():
        set, tap, _ = np.argwhere(outside)[0]
        where = f" of set {set}" if len(sets) > 1 else ""
        raise InputError(
            f"tap {tap}{where} is {sets[set, tap]:.10g}, but the core's {word.bits}-bit words hold only "
            f"{word.lowest / scale:.10g} to {word.highest / scale:.10g}. Scale the taps down, or build with "
            "more bits or fewer fraction_bits."
        )
