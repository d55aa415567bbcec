"""Checks one spec table against its pydantic model, and words the first fault for its author."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from tapwright.gen.errors import InputError, closest, nearest, shown
from tapwright.gen.spec.quantities import Context, Table

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_T = TypeVar("_T", bound=Table)
_Place = tuple[str | int, ...]

# What pydantic wanted, by the first word of its fault's type.
_WANTED = {
    "int": "a whole number",
    "float": "a number",
    "complex": "a number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "a path in quotes",
    "list": "a list in [ ]",
    "tuple": "a list in [ ]",
    "dict": "a table",
    "model": "a table",
}
_BOUNDS = {
    "greater_than": "{value} is too small. It must be more than {gt}",
    "greater_than_equal": "{value} is too small. The least is {ge}",
    "less_than": "{value} is too large. It must be less than {lt}",
    "less_than_equal": "{value} is too large. The limit is {le}",
    "too_short": "has {actual_length} items, and needs at least {min_length}",
    "too_long": "has too many items. The limit is {max_length}",
    "finite_number": "{value} is not a finite number",
    "int_parsing_size": "{value} is too large",
}


def validate(model: type[_T], table: Any, context: Context) -> _T:
    """Check `table` against `model`. An error names the key inside the table, and `located` adds the rest."""
    try:
        checked = model.model_validate(table, context=context)
    except ValidationError as error:
        raise _first_fault(model, table, error.errors(), context) from None
    for place, flag in _booleans_taken_as_numbers(table, checked, ()):
        raise InputError(f"{shown(flag)} is not a number.", _key(place))
    return checked


def _key(place: _Place) -> str | None:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
    return key.removeprefix(".") or None


def _first_fault(model: type[Table], table: Any, faults: list[ErrorDetails], context: Context) -> InputError:
    # A misspelt key also shows as a missing one, so it comes first.
    placed = [(_place(fault, table), fault) for fault in faults[:1000]]
    place, fault = min(placed, key=lambda pair: pair[1]["type"] != "extra_forbidden")
    if fault["type"] != "extra_forbidden":
        # Each member of a union reports a fault. The one that got furthest is the one that was meant.
        within = (pair for pair in placed if pair[0][: len(place)] == place)
        place, fault = min(within, key=lambda pair: (-len(pair[0]), _wanted(pair[1]) is not None))
    details = fault.get("ctx", {})
    if fault["type"] == "extra_forbidden":
        problem = _unknown_key(model, place, fault["loc"], context)
    elif fault["type"] == "missing":
        fields = (known.model_fields.get(str(place[-1])) for known in _models_at(model, place, fault["loc"]))
        meaning = next((field.description for field in fields if field and field.description), "")
        problem = f"missing; this key is required. {meaning}".strip()
    elif fault["type"].startswith("union_tag"):
        place = (*place, re.findall(r"\w+", details["discriminator"])[0])
        tags = re.findall("'([^']*)'", details.get("expected_tags", ""))
        problem = (
            f"{shown(details['tag'])} is not known. {nearest(details['tag'], tags)}" if tags else "missing"
        )
    elif isinstance(inner := details.get("error"), InputError):
        inside = (inner.key,) if inner.key and inner.file is None else ()
        return InputError(inner.problem if inner.file is None else str(inner), _key((*place, *inside)))
    elif _wanted(fault):
        problem = _wrong_kind(fault["input"], [other for where, other in placed if where == place])
    elif isinstance(fault["input"], bool):
        problem = f"{shown(fault['input'])} is not a number"
    elif fault["type"] in _BOUNDS:
        problem = _BOUNDS[fault["type"]].format(value=shown(fault["input"]), **details)
    else:
        problem = fault["msg"].removeprefix("Value error, ")
    return InputError(problem if problem.endswith((".", "?")) else f"{problem}.", _key(place))


def _place(fault: ErrorDetails, value: Any) -> _Place:
    """The fault's location, without the labels that pydantic gives the members of a union."""
    place = []
    for position, part in enumerate(fault["loc"], 1):
        in_list = isinstance(value, list | tuple) and isinstance(part, int) and part < len(value)
        if in_list or (isinstance(value, Mapping) and part in value):
            value = value[part]
        elif position < len(fault["loc"]) or fault["type"] not in ("missing", "extra_forbidden"):
            continue
        place.append(part)
    return tuple(place)


def _wanted(fault: ErrorDetails) -> list[str] | None:
    """List what the key would have taken, if the value was of the wrong type altogether."""
    if fault["type"] in ("literal_error", "enum"):
        return re.split(", | or ", fault["ctx"]["expected"])
    wanted = None if fault["type"] in _BOUNDS else _WANTED.get(fault["type"].split("_")[0])
    return [wanted] if wanted and fault["type"].endswith(("type", "parsing", "from_float")) else None


def _wrong_kind(value: Any, faults: list[ErrorDetails]) -> str:
    options = list(dict.fromkeys(option for fault in faults for option in _wanted(fault) or ()))
    listed = " or ".join(filter(None, (", ".join(options[:-1]), options[-1])))
    words = [option.strip("'") for option in options if option.startswith("'")]
    close = closest(value, words) if isinstance(value, str) else None
    return f"{shown(value)} is not {listed}." + (f" Did you mean {close!r}?" if close else "")


def _unknown_key(model: type[Table], place: _Place, labels: _Place, context: Context) -> str:
    word = str(place[-1])
    fields = (item for known in _models_at(model, place, labels) for item in known.model_fields.items())
    known = sorted({field.alias or name for name, field in fields} - {word})
    homes = context.homes.get(word)
    if homes and word not in model.model_fields:
        return f"unknown key here. It belongs {homes}."
    return f"unknown key. {nearest(word, known)}" if known else "unknown key."


def _models_at(model: type[BaseModel], place: _Place, labels: _Place) -> list[type[BaseModel]]:
    """The models of the table that holds the last key of `place`."""
    models = [model]
    for part in (part for part in place[:-1] if isinstance(part, str)):
        fields = (item for outer in models for item in outer.model_fields.items())
        models = [
            inner
            for name, field in fields
            if part in (name, field.alias)
            for inner in _models_in(field.annotation)
        ]
        models = [inner for inner in models if _labelled(inner, set(labels) - set(place))] or models
    return models


def _labelled(model: type[BaseModel], labels: set[str | int]) -> bool:
    tags = (tag for field in model.model_fields.values() for tag in get_args(field.annotation))
    return model.__name__ in labels or any(isinstance(tag, str) and tag in labels for tag in tags)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _booleans_taken_as_numbers(given: Any, checked: Any, place: _Place) -> Iterator[tuple[_Place, bool]]:
    """Find each boolean that pydantic read as a number. Strict mode would, but it also refuses ``16.0``."""
    if isinstance(given, bool):
        if isinstance(checked, int | float | complex) and not isinstance(checked, bool):
            yield place, given
    elif isinstance(given, Mapping) and isinstance(checked, BaseModel):
        for name, field in type(checked).model_fields.items():
            key = field.alias if field.alias and field.alias in given else name
            yield from _booleans_taken_as_numbers(given.get(key), getattr(checked, name), (*place, key))
    elif isinstance(given, list | tuple) and isinstance(checked, list | tuple):
        for index, pair in enumerate(zip(given, checked, strict=False)):
            yield from _booleans_taken_as_numbers(*pair, (*place, index))
