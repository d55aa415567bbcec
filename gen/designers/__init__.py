"""One small module for each kind of filter.

A module has `Keys`, the pydantic model of its table less ``kind``; ``design(keys, context)``, which returns a
`Design`; and `TEMPLATE`, a commented spec that runs as it is. The `CASCADE_KINDS` have no ``design``, since
they are not one set of taps. The first line of a module's docstring is shown to users.
Start with `equiripple`, which is short. The mathematics is in `tapwright.gen.methods`.
"""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from pydantic import Field

from tapwright.gen import limits
from tapwright.gen.errors import InputError, nearest
from tapwright.gen.spec.quantities import Context, Table
from tapwright.gen.spec.validation import validate

if TYPE_CHECKING:
    from tapwright.gen.design import Design

CASCADE_KINDS = ("decimator", "interpolator", "cic", "mixer")
KINDS = (
    "equiripple",
    "least_squares",
    "windowed",
    "hilbert",
    "taps",
    "file",
    "root_raised_cosine",
    "raised_cosine",
    "gmsk",
    "matched",
    "mismatched",
    "cw_bandpass",
    "mti",
    "gaussian",
    "complex_wls",
    "notch",
    "fractional_delay",
    "resampler",
    "equalizer",
    "array",
    "halfband",
    "cic_compensator",
    *CASCADE_KINDS,
)


class SetsKeys(Table):
    """The key that every kind has."""

    sets: list[dict[str, Any]] = Field(
        min_length=1,
        max_length=limits.MAX_SETS,
        description="Selectable sets: each table overrides the keys beside `sets`, and gives one design.",
    )


def designer(kind: Any) -> ModuleType:
    """Import the module that designs this `kind` of filter."""
    if kind not in KINDS:
        problem = "missing" if kind is None else f"{kind!r} is not a kind of filter"
        raise InputError(f"{problem}. {nearest(str(kind), KINDS)}", "kind")
    return import_module(f"{__name__}.{kind}")


def design(table: Mapping[str, Any], context: Context) -> Design:
    """The design that a ``[filter]`` table asks for. Each table in ``sets`` overrides it for one set."""
    # NumPy loads only when a design is asked for, so that listing the kinds stays quick.
    from tapwright.gen.methods.given import check_weights
    from tapwright.gen.methods.stacking import stack

    shared = {key: value for key, value in table.items() if key != "sets"}
    if "sets" in table:
        overrides = validate(SetsKeys, {"sets": table["sets"]}, context).sets
        designed = stack([_set(shared, override, index, context) for index, override in enumerate(overrides)])
    else:
        designed = _one(shared, context)
    check_weights(designed.weights)
    return designed


def _one(table: Mapping[str, Any], context: Context) -> Design:
    module = designer(table.get("kind"))
    if table["kind"] in CASCADE_KINDS:
        raise InputError(
            f"a {table['kind']} is not one set of taps, as is needed here. Choose another kind.", "kind"
        )
    keys = validate(module.Keys, {key: value for key, value in table.items() if key != "kind"}, context)
    designed: Design = module.design(keys, context)
    return designed


def _set(shared: Mapping[str, Any], override: Mapping[str, Any], index: int, context: Context) -> Design:
    try:
        return _one({**shared, **override}, context)
    except InputError as error:
        if error.file is None:
            name = (error.key or "").split(".")[0].split("[")[0]
            if name in shared and name not in override:
                error.problem = f"in set {index}: {error.problem}"
            else:
                error.key = f"sets[{index}].{error.key}" if error.key else f"sets[{index}]"
        raise
