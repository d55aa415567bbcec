"""``manifest.json``: a datapath, and the facts about the Verilog that was made from it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from typing import Any, TypeVar

import numpy as np

from tapwright.gen.fixed.datapath import Burst, Coefficients, Core, Datapath, FixedFilter
from tapwright.gen.fixed.formats import Format, OutputFormat, from_components, to_components
from tapwright.gen.fixed.symmetry import Symmetry
from tapwright.gen.model.ports import ports

FORMAT = 1

_T = TypeVar("_T")


@dataclass(frozen=True)
class Hardware:
    """What the planner built."""

    # Clock edges from the one that takes the last input of the first output, to the one that can
    # take that output. After reset, with an input offered on every clock and no stall.
    latency: int
    multipliers: int
    multiplier_bound: int = 0
    # In `stream`, input beats before a load or a change of `set_select` takes effect.
    reload_delay: int = 0
    # The sustained rate: this many input beats in this many clocks.
    beats: int = 1
    clocks: int = 1
    ram_bits: int = 0
    structure: tuple[str, ...] = ()  # how the sums are formed, in short phrases


@dataclass(frozen=True, eq=False)
class Manifest:
    datapath: Datapath
    hardware: Hardware

    def to_json(self) -> dict[str, Any]:
        path = self.datapath
        document: dict[str, Any] = {"format": FORMAT, "name": path.name, "sample_rate": path.sample_rate}
        document |= _filter_json(path.filter)
        document["core"] |= asdict(self.hardware) | {"structure": list(self.hardware.structure)}
        document["output"] = asdict(path.output)
        if path.is_chain:
            document["filter_output"] = asdict(path.filter.output)
        if path.burst:
            document["burst"] = {
                **{field.name: getattr(path.burst, field.name) for field in fields(Burst)},
                "filter": _filter_json(path.burst.filter),
                "output": asdict(path.burst.output),
            }
        if path.mti:
            document["mti"] = _filter_json(path.mti)
        document["ports"] = [asdict(port) for port in ports(path)]
        return document

    @staticmethod
    def from_json(document: dict[str, Any]) -> Manifest:
        burst = None
        if table := document.get("burst"):
            output = _known(OutputFormat, table["output"])
            burst = _known(Burst, table | {"filter": _filter_from(table["filter"]), "output": output})
        datapath = Datapath(
            name=document["name"],
            filter=_filter_from(document | {"output": document.get("filter_output", document["output"])}),
            burst=burst,
            mti=_filter_from(document["mti"]) if document.get("mti") else None,
            sample_rate=document.get("sample_rate"),
        )
        core = document["core"]
        return Manifest(datapath, _known(Hardware, core | {"structure": tuple(core.get("structure", ()))}))


def _known(kind: type[_T], table: dict[str, Any]) -> _T:
    """A dataclass from the keys that it has: tables also hold derived figures for other readers."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{key: value for key, value in table.items() if key in names})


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


def _filter_from(table: dict[str, Any]) -> FixedFilter:
    taps = table["coefficients"]
    converted = {
        "words": _parts_from(taps["fixed"], np.int64),
        "ideal": from_components(_parts_from(taps["float"], np.float64)),
        "kept_symmetry": Symmetry(taps.get("kept_symmetry", "none")),
    }
    return FixedFilter(
        _known(Format, table["input"]),
        _known(Coefficients, taps | converted),
        _known(OutputFormat, table["output"]),
        _known(Core, table["core"]),
    )
