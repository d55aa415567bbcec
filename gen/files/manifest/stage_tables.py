"""A stage as a JSON table, and back. Any kind of stage goes field by field; only taps need more."""

from __future__ import annotations

from dataclasses import asdict, fields, is_dataclass
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from tapwright.gen.errors import InputError, located, shown
from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Format, OutputFormat, from_components, to_components
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.model.kinds import MODELS

REBUILD = "Build the bundle again from its spec."

_T = TypeVar("_T")


def stage_table(stage: Stage) -> dict[str, Any]:
    """The stage's entry in the manifest's ``stages``."""
    rate = {"decimate": stage.core.decimate, "interpolate": stage.core.interpolate}
    return {"kind": stage.kind, "name": stage.name, **rate, **fields_table(stage)}


def fields_table(value: Any) -> Any:
    if isinstance(value, FixedFilter):
        return _filter_json(value)
    if is_dataclass(value):
        table = {field.name: fields_table(getattr(value, field.name)) for field in fields(value)}
        if isinstance(value, Cic):
            table["core"] |= {"sum_bits": value.sum_bits, "shift": value.shift}
        return table
    return [fields_table(each) for each in value] if isinstance(value, tuple) else value


def stage_from(table: dict[str, Any]) -> Stage:
    """The inverse of `stage_table`."""
    kinds = {kind.kind: kind for kind in MODELS}
    if table["kind"] not in kinds:
        raise InputError(f"this Tapwright knows no {shown(table['kind'])} stage. Upgrade it.", "kind")
    stage: Stage = _from_fields(kinds[table["kind"]], table, table["name"])
    return stage


def known(kind: type[_T], table: dict[str, Any]) -> _T:
    """A dataclass from the keys that it has: tables also hold derived figures for other readers."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{key: value for key, value in table.items() if key in names})


def _from_fields(kind: Any, table: Any, name: str) -> Any:
    """A filter inside another stage takes that stage's `name`."""
    if get_origin(kind) is UnionType and table is not None:
        kind = get_args(kind)[0]
    if get_origin(kind) is tuple:
        return tuple(_from_fields(get_args(kind)[0], each, name) for each in table)
    if kind is FixedFilter:
        return _filter_from(table, name)
    if not is_dataclass(kind):
        return table
    hints, values = get_type_hints(kind), {}
    for key in (field.name for field in fields(kind) if field.name in table):
        with located(table=key):
            values[key] = _from_fields(hints[key], table[key], name)
    return known(kind, values)  # type: ignore[arg-type]


def _parts_json(components: Any) -> dict[str, Any]:
    imag = components[..., 1].tolist() if components.shape[-1] == 2 else None
    return {"real": components[..., 0].tolist(), "imag": imag}


def _parts_from(table: dict[str, Any], dtype: type) -> Any:
    parts = [table["real"]] if table.get("imag") is None else [table["real"], table["imag"]]
    return np.stack([np.array(part, dtype=dtype) for part in parts], axis=-1)


def _filter_json(stage: FixedFilter) -> dict[str, Any]:
    taps = stage.coefficients
    return {
        "input": asdict(stage.input),
        "output": asdict(stage.output),
        "coefficients": {
            "bits": taps.bits,
            "fraction_bits": taps.fraction_bits,
            "gain": taps.gain,
            "reloadable": taps.reloadable,
            "kept_symmetry": taps.kept_symmetry.value,
            "fixed": _parts_json(taps.words),
            "float": _parts_json(to_components(taps.ideal, taps.format.complex)),
        },
        "core": asdict(stage.core) | {"sum_bits": stage.sum_bits, "shift": stage.shift},
    }


def _filter_from(table: dict[str, Any], name: str) -> FixedFilter:
    taps = table["coefficients"]
    _check_words(taps, "coefficients")
    converted = {
        "words": _parts_from(taps["fixed"], np.int64),
        "ideal": from_components(_parts_from(taps["float"], np.float64)),
        "kept_symmetry": Symmetry(taps.get("kept_symmetry", "none")),
    }
    return FixedFilter(
        known(Format, table["input"]),
        known(Coefficients, taps | converted),
        known(OutputFormat, table["output"]),
        known(Core, table["core"]),
        name,
    )


def _check_words(table: Any, key: str) -> None:
    """NumPy would quietly cut 1.5 to 1, so look at the taps before it does."""
    for part, sets in table["fixed"].items():
        if sets is None and part == "imag":
            continue
        well_formed = isinstance(sets, list) and all(isinstance(taps, list) for taps in sets)
        if not well_formed or len({len(taps) for taps in sets}) != 1 or not sets[0]:
            raise InputError(f"not a list of sets of equal length. {REBUILD}", f"{key}.fixed.{part}")
        for word in (word for taps in sets for word in taps if type(word) is not int):
            raise InputError(f"{shown(word)} is not a whole number. {REBUILD}", f"{key}.fixed.{part}")
