"""Format 1 of the manifest, which has a fixed place for each stage of a radar receiver.

The first filter's keys lie at the top, with ``burst`` and ``mti`` beside them. Users edit these keys, so in
such a manifest they are what is read, and ``stages`` only repeats them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from tapwright.gen.errors import located
from tapwright.gen.files.manifest.stage_tables import fields_table, stage_from
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import plain
from tapwright.gen.fixed.stage import Stage

# The kind of the stage in each place, by the stage's name.
_PLACES = {"filter": "filter", "burst": "burst", "mti": "filter"}
_IMPLIED = ("input", "core", "name")  # of a burst stage, by the filter before it


def fits(datapath: Datapath) -> bool:
    names = [stage.name for stage in datapath.stages if _PLACES.get(stage.name) == stage.kind]
    return len(names) == len(datapath.stages) and names[0] == "filter"


def keys_of(datapath: Datapath) -> dict[str, Any]:
    first, *later = datapath.stages
    keys: dict[str, Any] = fields_table(first) | {"output": asdict(datapath.output)}
    if later:
        keys["filter_output"] = asdict(first.output)
    for stage in later:
        implied = _IMPLIED if stage.name == "burst" else ()
        keys[stage.name] = {key: value for key, value in fields_table(stage).items() if key not in implied}
    return keys


def stages_in(document: dict[str, Any]) -> Iterator[tuple[str, Stage]]:
    """Each stage, after the prefix of its keys. They come one by one, so that each is checked in time."""
    output = document.get("filter_output", document["output"])
    first = stage_from(document | {"kind": "filter", "name": "filter", "output": output})
    yield "", first
    bins = {"input": asdict(plain(first.output)), "core": asdict(first.core_for_bins("range_bins"))}
    for name, implied in (("burst", bins), ("mti", {})):
        if document.get(name):
            with located(table=name):
                stage = stage_from({**document[name], **implied, "kind": _PLACES[name], "name": name})
            yield f"{name}.", stage
