"""The spec's reference page, as Markdown made from its JSON schema."""

from __future__ import annotations

import json
import re

from tapwright.schema.json_schema import Schema, json_schema

_INTRODUCTION = """\
# Spec reference

<!-- Made by `tapwright schema --markdown > docs/spec-reference.md`. Edit the descriptions in the code. -->

A spec is a TOML file. Only `[filter]` or `[[stage]]` is required, an unknown key is an error, and paths are
relative to the spec. `tapwright new KIND` prints one to start from.

A *quantity* is a number, or a string with a unit:

| Quantity | Units | A bare number is |
|---|---|---|
| Frequency | `Hz`, `kHz`, `MHz`, `GHz` | Hz with a `sample_rate`, and cycles a sample without |
| Length | `s`, `ms`, `us`, `µs`, `ns`, `ps`; as two-way range, `mm`, `cm`, `m`, `km` | samples |
| Level | `dB` | dB |
| Angle | `deg`, `°`, `rad` | degrees |

A unit of frequency or length needs `sample_rate`, except in an MTI, whose clock is its `intervals`. A
length becomes the nearest whole number of samples, and the report says what was realised.

For completion in an editor, run `tapwright schema > tapwright.schema.json`. Editors that use Taplo
then take `#:schema ./tapwright.schema.json` as a spec's first line.
"""
_TYPES = {"integer": "whole number", "boolean": "`true` or `false`", "string": "text", "object": "table"}


def reference_page() -> str:
    schema = json_schema()
    keys = schema["properties"]
    tables = {name: key.get("then", key) for name, key in keys.items() if key.get("type") == "object"}
    filter = tables.pop("filter")
    kinds = {branch["if"]["properties"]["kind"]["const"]: branch["then"] for branch in filter["allOf"]}
    top = {
        "properties": {name: key for name, key in keys.items() if key.get("type") not in ("object", "array")}
    }
    parts = [_INTRODUCTION, _section("## Top level", top)]
    parts += [_section(f"## `[{name}]`", table) for name, table in tables.items()]
    parts.append(_section("## `[[stage]]`", keys["stage"]["items"]))
    links = ", ".join(f"[`{kind}`](#{kind}-filter)" for kind in kinds)
    parts.append(
        _section("## `[filter]`", filter | {"description": f"Each kind's own keys follow: {links}."})
    )
    parts += [_section(f"### `{kind}` filter", table) for kind, table in kinds.items()]
    parts.append("## Inline tables\n")
    for name, table in schema["$defs"].items():
        if isinstance(table["type"], list):
            table["description"] = f"A bare value stands for `{next(iter(table['properties']))}`."
        parts.append(_section(f"### {_title(name).capitalize()}", table))
    return "\n".join(parts)


def _section(heading: str, table: Schema) -> str:
    lines = [heading, "", *([table["description"], ""] if "description" in table else [])]
    required = table.get("anyOf", [table])[0].get("required", ())
    rows = [
        (f"`{name}`", _value(key), _default(key, name in required), key.get("description", ""))
        for name, key in table.get("properties", {}).items()
        if key
    ]
    if rows:
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        lines += ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    return "\n".join(lines).rstrip() + "\n"


def _default(key: Schema, required: bool) -> str:
    return "required" if required else _literal(key["default"]) if "default" in key else ""


def _literal(value: object) -> str:
    return f"`{json.dumps(value, ensure_ascii=False)}`"


def _title(name: str) -> str:
    words = re.findall("[A-Z][a-z]*", name.rpartition("__")[2])
    return " ".join(word.lower() for word in words if word not in ("Keys", "Table"))


def _value(key: Schema) -> str:
    if "$ref" in key:
        title = _title(key["$ref"].rpartition("/")[2])
        return f"[{title}](#{title.replace(' ', '-')})"
    if "anyOf" in key:
        choices = " or ".join(dict.fromkeys(_value(choice) for choice in key["anyOf"]))
        return re.sub("(?<!whole )number or text", "quantity", choices)
    if "const" in key or "enum" in key:
        return ", ".join(_literal(value) for value in key.get("enum", [key.get("const")]))
    if key.get("type") == "array":
        item = key.get("items") or key.get("prefixItems", [{}])[0]
        return f"list of {_value(item)}" if item else "list"
    if key.get("type") == "integer" and "minimum" in key:
        return f"{key['minimum']} to {key['maximum']}" if "maximum" in key else f"{key['minimum']} or more"
    kind: str = key.get("type", "any")
    return _TYPES.get(kind, kind)
