"""Reads a bundle's ``manifest.json``, which may be damaged, edited by hand or from a later release."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from tapwright.gen import limits
from tapwright.gen.errors import InputError, located, shown
from tapwright.gen.files.manifest import format_1
from tapwright.gen.files.manifest.document import NEWEST_FORMAT, Hardware, Manifest
from tapwright.gen.files.manifest.stage_tables import REBUILD, known, stage_from
from tapwright.gen.files.parsing.text import parse_json, read_text
from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import plain
from tapwright.gen.fixed.names import check_name
from tapwright.gen.fixed.shell import Shell
from tapwright.gen.fixed.stage import Stage

_WIDEST = 4 * limits.MAX_OUTPUT_BITS  # inner stages of a chain pass on their sums at full precision
_RANGES = {
    "bits": (1, _WIDEST),
    "fraction_bits": (-8 * limits.MAX_FRACTION_BITS, 8 * limits.MAX_FRACTION_BITS),
    "unit_bits": (0, _WIDEST),
    "frequency": (-limits.MAX_MIXER_CYCLES, limits.MAX_MIXER_CYCLES),
    "sfdr_db": (0, 1000),
    "decimate": (1, limits.MAX_RATE_CHANGE),
    "interpolate": (1, limits.MAX_RATE_CHANGE),
    "order": (1, limits.MAX_CIC_ORDER),
    "delay": (1, 2),
    "channels": (1, limits.MAX_CHANNELS),
    "clocks_per_sample": (1, limits.MAX_CLOCKS_PER_SAMPLE),
    "samples_per_clock": (1, limits.LANES[-1]),
    "bins": (1, limits.MAX_BINS),
    "bin_spacing": (1, math.inf),
    "first_sample": (0, limits.MAX_FIRST_SAMPLE),
    "least_bin_spacing": (1, math.inf),
    "mean_pulses": (1, math.inf),
    "latency": (0, math.inf),
    "reload_delay": (0, math.inf),
    "input_wait": (0, math.inf),
    "beats": (1, math.inf),
    "clocks": (1, math.inf),
    "sample_rate": (math.ulp(0), math.inf),
    "clock": (math.ulp(0), math.inf),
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
    if version > NEWEST_FORMAT:
        raise InputError(
            f"format {shown(version)} is from a newer Tapwright; this one reads up to {NEWEST_FORMAT}. "
            "Upgrade Tapwright, or build the bundle again from its spec.",
            "format",
        )
    try:
        stages = []
        for prefix, stage in (format_1.stages_in if version == 1 else _listed_stages)(document):
            _check_fields(stage, prefix)
            for filter in stage.filters:
                _check_taps(filter, prefix)
            if isinstance(stage, Cic):
                _check_cic(stage, prefix)
            stages.append(stage)
        core, shell = document["core"], known(Shell, document.get("interface", {}))
        _check_fields(shell, "interface.")
        manifest = Manifest(
            Datapath(
                document["name"],
                tuple(stages),
                document.get("sample_rate"),
                shell,
                document.get("clock"),
                core.get("most_multipliers"),
            ),
            known(Hardware, core | {"structure": tuple(core.get("structure", ()))}),
        )
        _check_fields(manifest.datapath, "")
        _check_fields(manifest.hardware, "core.")
        check_name(manifest.datapath.name)
        _check_joints(stages)
        if manifest.datapath.input.is_pdm and manifest.datapath.core.pulsed:
            raise InputError(f"a core that takes pulses cannot take PDM. {REBUILD}", "input.bits")
        if shell.fault_with(manifest.datapath.core):
            raise InputError(f"this core cannot have it. {REBUILD}", "interface.tlast")
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the key {error} is missing. {REBUILD}") from None
    except (TypeError, ValueError, AttributeError, OverflowError, IndexError) as error:
        detail = str(error).replace(".__init__()", "").replace(" required positional argument", " key")
        raise InputError(f"damaged ({detail}). {REBUILD}") from None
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


def _listed_stages(document: dict[str, Any]) -> Iterator[tuple[str, Stage]]:
    for index, table in enumerate(document["stages"]):
        with located(table=f"stages[{index}]"):
            stage = stage_from(table)
        # Names go into the Verilog and into the names of files.
        if not re.fullmatch(r"[a-z][a-z0-9_]*", stage.name):
            raise InputError(f"{shown(stage.name)} cannot name a stage. {REBUILD}", f"stages[{index}].name")
        yield f"stages[{index}].", stage


def _check_joints(stages: list[Stage]) -> None:
    if not stages or len({stage.name for stage in stages}) < len(stages):
        raise InputError(f"there must be one or more, each with a name of its own. {REBUILD}", "stages")
    for before, after in pairwise(stages):
        if plain(before.output) != after.input:
            raise InputError(f"the {after.label}'s input is not the {before.label}'s output. {REBUILD}")


def _check_fields(record: Any, prefix: str) -> None:
    hints = get_type_hints(type(record))
    for field in fields(record):
        value, key = getattr(record, field.name), prefix + field.name
        if is_dataclass(value):
            _check_fields(value, f"{key}.")
        elif not _is_a(value, hints[field.name]):
            raise InputError(f"{shown(value)} is not a possible value. {REBUILD}", key)
        elif value is not None and field.name in _RANGES:
            low, high = _RANGES[field.name]
            if not low <= value <= high:
                raise InputError(f"{shown(value)} is out of range. {REBUILD}", key)


def _is_a(value: Any, hint: Any) -> bool:
    if get_origin(hint) in (UnionType, Union):
        return any(_is_a(value, member) for member in get_args(hint))
    if get_origin(hint) is Literal:
        return value in get_args(hint)
    if hint is float:
        return type(value) in (int, float) and math.isfinite(value)
    return type(value) is hint if hint in (int, bool, str, NoneType) else True


def _check_taps(stage: FixedFilter, prefix: str) -> None:
    taps = stage.coefficients
    if taps.ideal.shape != taps.words.shape[:2] or not np.isfinite(taps.ideal).all():
        raise InputError(f"does not match the fixed taps. {REBUILD}", f"{prefix}coefficients.float")
    if int(taps.words.min()) < taps.format.lowest or int(taps.words.max()) > taps.format.highest:
        raise InputError(f"a tap does not fit in {taps.bits} bits. {REBUILD}", f"{prefix}coefficients.fixed")
    if stage.output.complex and not (stage.input.complex or taps.format.complex):
        raise InputError(f"does not follow from the input and the taps. {REBUILD}", f"{prefix}output.complex")


def _check_cic(stage: Cic, prefix: str) -> None:
    core = stage.core
    if core.kind != "stream":
        raise InputError(f"a CIC takes only a stream. {REBUILD}", f"{prefix}core.kind")
    if core.decimate > 1 and core.interpolate > 1:
        raise InputError(
            f"a CIC cannot both decimate and interpolate. {REBUILD}", f"{prefix}core.interpolate"
        )
    if stage.output.complex and not stage.input.complex:
        raise InputError(f"does not follow from the input. {REBUILD}", f"{prefix}output.complex")
