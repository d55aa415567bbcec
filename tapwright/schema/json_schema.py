"""The spec's JSON schema, gathered from the models that validate it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from tapwright.gen.assemble.cascade.step_tables import FITTED_KINDS, NO_STAGE_KINDS
from tapwright.gen.assemble.receiver import BurstTable, MtiTable
from tapwright.gen.designers import KINDS, SetsKeys, designer
from tapwright.gen.scene.scene_keys import SceneTable
from tapwright.gen.spec.tables import (
    CoefficientsTable,
    CoreTable,
    InputTable,
    InterfaceTable,
    OutputTable,
    StageTable,
    TopLevel,
)

Schema = dict[str, Any]

_TABLES: dict[str, type[BaseModel]] = {
    "coefficients": CoefficientsTable,
    "input": InputTable,
    "output": OutputTable,
    "core": CoreTable,
    "interface": InterfaceTable,
    "burst": BurstTable,
    "mti": MtiTable,
    "scene": SceneTable,
}
_REQUIRE = (
    'Limits on the fixed-point result, such as `stopband_attenuation = "80 dB"` or `snr_loss = "0.1 dB"`. '
    "A key is that of any figure in `report.json` that has a `better` direction: `higher` makes the value a "
    "least, and `lower` a most. A missed limit gives exit status 1."
)
_MASK = "For `[[stage]]` tables or a lone `cic`: the mask of the one filter that the stages equal."
_STAGE = (
    "One table for each stage of a [cascade](cascades.md), in signal order and in place of `[filter]`. "
    "It has these keys and those of its kind."
)


class _ForToml(GenerateJsonSchema):
    """TOML has no null: an optional key is one that may be left out."""

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> Schema:
        default = schema.get("default")
        items = default if isinstance(default, list | tuple) else [default]
        if any(item is None or isinstance(item, BaseModel) for item in items):
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def model_schema(self, schema: Any) -> Schema:
        table = super().model_schema(schema)
        # Limits on a quantity hold once it is converted, so they say nothing of what is written.
        for key in table.get("properties", {}).values():
            for part in (key, key.get("items", {}), *key.get("anyOf", ())):
                for limit in ("gt", "ge", "lt", "le"):
                    part.pop(limit, None)
        # A table that reads its input first has a short form, such as a window's bare name.
        if schema["schema"]["type"] == "function-before":
            table["type"] = ["object", "string", "number"]
        return table


def summary_of(kind: str) -> str:
    """What a kind of filter is, in one line."""
    return (designer(kind).__doc__ or "").splitlines()[0].replace("``", "`")


def json_schema() -> Schema:
    models: dict[str, type[BaseModel]] = {
        "": TopLevel,
        "any kind": SetsKeys,
        "any stage": StageTable,
        **_TABLES,
    }
    models |= {f"kind {kind}": designer(kind).Keys for kind in KINDS}
    references, shared = models_json_schema(
        [(model, "validation") for model in models.values()], schema_generator=_ForToml
    )
    definitions: Schema = shared["$defs"]
    names = {
        name: references[model, "validation"]["$ref"].rpartition("/")[2] for name, model in models.items()
    }
    tables = {name: _own(definitions[defined]) for name, defined in names.items()}

    def of_kind(kind: str, in_stage: bool = False) -> Schema:
        table = tables[f"kind {kind}"]
        keys: Schema = table | {"description": summary_of(kind)}
        keys["properties"] = {"kind": {}, "sets": {}} | table["properties"]
        if in_stage:
            keys["properties"] |= {name: {} for name in StageTable.model_fields}
            keys["required"] = [
                name for name in keys.get("required", ()) if name != "bands" or kind not in FITTED_KINDS
            ]
        # A key that every set gives for itself need not stand in the table.
        if required := keys.pop("required", None):
            keys["anyOf"] = [{"required": required}, {"required": ["sets"]}]
        return {"if": {"properties": {"kind": {"const": kind}}, "required": ["kind"]}, "then": keys}

    kind_key = {"enum": list(KINDS), "description": "The design method. It decides the table's other keys."}
    properties = tables[""]["properties"] | {name: tables[name] for name in _TABLES}
    properties["filter"] = {
        "type": "object",
        "properties": {"kind": kind_key} | tables["any kind"]["properties"],
        "required": ["kind"],
        "allOf": [of_kind(kind) for kind in KINDS],
    }
    stage_kinds = [kind for kind in KINDS if kind not in NO_STAGE_KINDS]
    properties["stage"] |= {
        "items": {
            "type": "object",
            "description": _STAGE,
            "properties": {"kind": kind_key | {"enum": stage_kinds}} | tables["any stage"]["properties"],
            "required": ["kind"],
            "allOf": [of_kind(kind, in_stage=True) for kind in stage_kinds],
        }
    }
    # With another kind, [mti] takes that kind's keys in place of its own.
    properties["mti"] = {
        "if": {"properties": {"kind": {"const": "mti"}}},
        "then": tables["mti"],
        "type": "object",
    }
    limit = {"type": ["number", "string"]}
    properties["require"] = {
        "type": "object",
        "description": _REQUIRE,
        "properties": {"bands": tables["kind decimator"]["properties"]["bands"] | {"description": _MASK}},
        "additionalProperties": limit,
    }
    root: Schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "Tapwright spec"}
    root |= tables[""] | {
        "properties": properties,
        "oneOf": [{"required": ["filter"]}, {"required": ["stage"]}],
    }
    used = dict.fromkeys(_references(root, definitions))
    return root | {"$defs": {name: _own(definitions[name]) for name in used}}


def _own(definition: Schema) -> Schema:
    """Strip a model's name and docstring from its schema, since they are written for the code's readers."""
    return {key: value for key, value in definition.items() if key not in ("title", "description")}


def _references(schema: Any, definitions: Schema) -> Iterator[str]:
    if isinstance(schema, dict) and "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        yield name
        yield from _references(definitions[name], definitions)
    for part in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from _references(part, definitions)
