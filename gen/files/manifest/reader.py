"""Reads a bundle's ``manifest.json``, which may be damaged, edited by hand or from a later release."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from tapwright.gen import limits
from tapwright.gen.errors import InputError, located, shown
from tapwright.gen.files.manifest.document import FORMAT, Manifest
from tapwright.gen.files.parsing.text import parse_json, read_text
from tapwright.gen.fixed.datapath import FixedFilter
from tapwright.gen.fixed.names import check_name

_REBUILD = "Build the bundle again from its spec."
_WIDEST = 4 * limits.MAX_OUTPUT_BITS  # inner stages of a chain pass on their sums at full precision
_RANGES = {
    "bits": (1, _WIDEST),
    "fraction_bits": (-8 * limits.MAX_FRACTION_BITS, 8 * limits.MAX_FRACTION_BITS),
    "unit_bits": (0, _WIDEST),
    "decimate": (1, limits.MAX_RATE_CHANGE),
    "interpolate": (1, limits.MAX_RATE_CHANGE),
    "channels": (1, limits.MAX_CHANNELS),
    "clocks_per_sample": (1, limits.MAX_CLOCKS_PER_SAMPLE),
    "samples_per_clock": (1, 8),
    "bins": (1, limits.MAX_BINS),
    "bin_spacing": (1, math.inf),
    "first_sample": (0, limits.MAX_FIRST_SAMPLE),
    "latency": (0, math.inf),
    "reload_delay": (0, math.inf),
    "beats": (1, math.inf),
    "clocks": (1, math.inf),
    "sample_rate": (math.ulp(0), math.inf),
}


def read_manifest(folder: str | os.PathLike[str]) -> Manifest:
    """The manifest of the bundle in `folder`, which may also name the file itself."""
    path = _find(Path(folder))
    with located(file=path):
        document = parse_json(read_text(path, limits.MAX_MANIFEST_BYTES))
        return manifest_from(document)


def manifest_from(document: Any) -> Manifest:
    version = document.get("format") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError("not a Tapwright manifest: it has no format number.", "format")
    if version > FORMAT:
        raise InputError(
            f"format {shown(version)} is from a newer Tapwright; this one reads up to {FORMAT}. "
            "Upgrade Tapwright, or build the bundle again from its spec.",
            "format",
        )
    try:
        for key, stage in _stage_tables(document):
            _check_words(stage["coefficients"], f"{key}coefficients")
        manifest = Manifest.from_json(document)
        datapath = manifest.datapath
        _check_fields(datapath, "")
        _check_fields(manifest.hardware, "core.")
        check_name(datapath.name)
        for stage in (datapath.filter, datapath.mti, datapath.burst and datapath.burst.filter):
            if stage:
                _check_stage(stage)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the key {error} is missing. {_REBUILD}") from None
    except (TypeError, ValueError, AttributeError, OverflowError, IndexError) as error:
        detail = str(error).replace(".__init__()", "").replace(" required positional argument", " key")
        raise InputError(f"damaged ({detail}). {_REBUILD}") from None
    return manifest


def _find(given: Path) -> Path:
    if os.path.isfile(given) and given.suffix == ".json":
        return given
    if os.path.isfile(given):
        advice = f"Build one with `tapwright build {given} -o DIR`." if given.suffix == ".toml" else ""
        raise InputError(f"this is a file, not a bundle's folder. {advice}".strip(), file=given)
    if not os.path.isfile(given / "manifest.json"):
        problem = "not a bundle: it has no manifest.json" if os.path.isdir(given) else "no such folder"
        raise InputError(f"{problem}. `tapwright build SPEC -o DIR` makes a bundle.", file=given)
    return given / "manifest.json"


def _stage_tables(document: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    yield "", document
    if document.get("mti"):
        yield "mti.", document["mti"]
    if document.get("burst"):
        yield "burst.filter.", document["burst"]["filter"]


def _check_words(table: Any, key: str) -> None:
    """NumPy would quietly cut 1.5 to 1, so look at the taps before it does."""
    for part, sets in table["fixed"].items():
        if sets is None and part == "imag":
            continue
        well_formed = isinstance(sets, list) and all(isinstance(taps, list) for taps in sets)
        if not well_formed or len({len(taps) for taps in sets}) != 1 or not sets[0]:
            raise InputError(f"not a list of sets of equal length. {_REBUILD}", f"{key}.fixed.{part}")
        for word in (word for taps in sets for word in taps if type(word) is not int):
            raise InputError(f"{shown(word)} is not a whole number. {_REBUILD}", f"{key}.fixed.{part}")


def _check_fields(record: Any, prefix: str) -> None:
    hints = get_type_hints(type(record))
    for field in fields(record):
        value, key = getattr(record, field.name), prefix + field.name
        if is_dataclass(value):
            _check_fields(value, "" if key == "filter" else f"{key}.")
        elif not _is_a(value, hints[field.name]):
            raise InputError(f"{shown(value)} is not a possible value. {_REBUILD}", key)
        elif value is not None and field.name in _RANGES:
            low, high = _RANGES[field.name]
            if not low <= value <= high:
                raise InputError(f"{shown(value)} is out of range. {_REBUILD}", key)


def _is_a(value: Any, hint: Any) -> bool:
    if get_origin(hint) is UnionType:
        return any(_is_a(value, member) for member in get_args(hint))
    if get_origin(hint) is Literal:
        return value in get_args(hint)
    if hint is float:
        return type(value) in (int, float) and math.isfinite(value)
    return type(value) is hint if hint in (int, bool, str, NoneType) else True


def _check_stage(stage: FixedFilter) -> None:
    taps = stage.coefficients
    if taps.ideal.shape != taps.words.shape[:2] or not np.isfinite(taps.ideal).all():
        raise InputError(f"does not match the fixed taps. {_REBUILD}", "coefficients.float")
    if int(taps.words.min()) < taps.format.lowest or int(taps.words.max()) > taps.format.highest:
        raise InputError(f"a tap does not fit in {taps.bits} bits. {_REBUILD}", "coefficients.fixed")
    if stage.output.complex != (stage.input.complex or taps.format.complex):
        raise InputError(f"does not follow from the input and the taps. {_REBUILD}", "output.complex")
