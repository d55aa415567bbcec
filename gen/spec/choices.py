"""A spec key that takes a name, or a table of that name and its parameters."""

from __future__ import annotations

from typing import Any, ClassVar, Self, get_args

from pydantic import model_validator

from tapwright.gen.errors import nearest
from tapwright.gen.spec.quantities import Table


class Choice(Table):
    """The base of such keys: ``window = "hann"`` is short for ``window = { kind = "hann" }``.

    A subclass's first field holds the name, as a `Literal`.
    """

    noun: ClassVar[str]
    owners: ClassVar[dict[str, tuple[str, ...]]]  # for each parameter, the names that take it

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        key, field = next(iter(cls.model_fields.items()))
        if value not in (names := get_args(field.annotation)):
            raise ValueError(f"{value!r} is not a {cls.noun}. {nearest(value, names).removesuffix('.')}")
        return {key: value}

    @model_validator(mode="after")
    def _only_own_parameters(self) -> Self:
        name = getattr(self, next(iter(type(self).model_fields)))
        for key, owners in self.owners.items():
            if key in self.model_fields_set and name not in owners:
                raise ValueError(
                    f"{key} belongs to a {' or '.join(owners)} {self.noun}, not to {name}. Remove it"
                )
        return self
