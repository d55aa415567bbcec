"""What a scene measured, as plain data with a JSON form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tapwright.gen.figures import Figure, Listing, Picture


@dataclass(frozen=True)
class Measured:
    """One figure from the Verilog's output, from the float model's for the same input, and from theory."""

    key: str
    label: str
    unit: str
    verilog: float
    ideal: float | None = None
    theory: float | None = None
    standard_error: float | None = None  # of the measurement, from the scene's finite size


@dataclass(frozen=True, eq=False)
class SceneResult:
    """The figures measured on a scene, and its range-Doppler maps."""

    measured: tuple[Measured, ...]
    pictures: tuple[Picture, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __getitem__(self, key: str) -> Measured:
        return {row.key: row for row in self.measured}[key]

    @property
    def figures(self) -> tuple[Figure, ...]:
        """The Verilog's column alone."""
        return tuple(Figure(row.key, row.label, row.verilog, row.unit) for row in self.measured)

    @property
    def listings(self) -> tuple[Listing, ...]:
        def cell(value: float | None) -> str | float:
            return "" if value is None else float(f"{value:.4g}")

        rows = tuple(
            (f"{row.label}, {row.unit}", *map(cell, (row.theory, row.ideal, row.verilog, row.standard_error)))
            for row in self.measured
        )
        columns = ("Figure", "Theory", "Float", "Verilog", "Standard error")
        return (Listing("Measured on the scene", columns, rows),) if rows else ()

    def to_json(self) -> dict[str, Any]:
        return {
            "figures": [
                {"float" if name == "ideal" else name: value for name, value in vars(row).items()}
                for row in self.measured
            ],
            "listings": [
                {"title": each.title, "columns": list(each.columns), "rows": [list(row) for row in each.rows]}
                for each in self.listings
            ],
            "pictures": [
                {
                    **vars(picture),
                    "x": picture.x.tolist(),
                    "y": picture.y.tolist(),
                    "values": picture.values.round(1).tolist(),
                    "value_range": picture.value_range and list(picture.value_range),
                }
                for picture in self.pictures
            ],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    @staticmethod
    def from_json(document: Mapping[str, Any]) -> SceneResult:
        def picture(table: dict[str, Any]) -> Picture:
            arrays = {name: np.array(table[name], float) for name in ("x", "y", "values")}
            limits = table["value_range"] and tuple(table["value_range"])
            return Picture(**{**table, **arrays, "value_range": limits})

        rows = (
            Measured(**{"ideal" if name == "float" else name: value for name, value in row.items()})
            for row in document["figures"]
        )
        pictures = tuple(picture(table) for table in document["pictures"])
        return SceneResult(tuple(rows), pictures, tuple(document["notes"]), tuple(document["warnings"]))
