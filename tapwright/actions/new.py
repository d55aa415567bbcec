"""``tapwright new``: a spec to start from."""

from __future__ import annotations

from tapwright.gen.designers import designer


def new(kind: str) -> str:
    """A commented spec of this kind, as TOML text that runs as it is."""
    template: str = designer(kind).TEMPLATE
    return template
