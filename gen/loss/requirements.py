"""Reads the ``[require]`` table. Each key names a figure, and its value is a limit in that figure's unit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from tapwright.gen.errors import InputError, nearest
from tapwright.gen.figures import Figure
from tapwright.gen.loss.assessment import Requirement
from tapwright.gen.spec.quantities import split_quantity

_HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_FAMILIES = (
    _HERTZ,
    {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9},
    {"m": 1.0, "km": 1e3},
    {"°": 1.0, "deg": 1.0},
    {"dB": 1.0, "dBc": 1.0},
)


def required(table: Mapping[str, Any], figures: Sequence[Figure]) -> list[Requirement]:
    """Each limit of a ``[require]`` table, beside the figure that it limits."""
    known = {figure.key: figure for figure in figures}
    requirements = []
    for key, limit in table.items():
        figure = known.get(key)
        if figure is None or figure.better is None:
            problem = (
                "this figure is neither better high nor low" if figure else "this filter has no such figure"
            )
            choices = [figure.key for figure in figures if figure.better]
            raise InputError(f"{problem}. {nearest(key, choices)}", f"require.{key}")
        try:
            value = _in_unit(limit, figure.unit)
        except ValueError as error:
            raise InputError(f"{error}.", f"require.{key}") from None
        requirements.append(
            Requirement(
                f"require.{key}", figure.label, figure.unit, figure.better, value, float(figure.value)
            )
        )
    return requirements


def _in_unit(limit: Any, unit: str) -> float:
    """A bare number is in the figure's unit; a bare frequency is in Hz, as everywhere in a spec."""
    family = next((units for units in _FAMILIES if unit in units), {unit: 1.0})
    value, stated = split_quantity(limit, family)
    return value / family[unit] if stated or family is _HERTZ else value
