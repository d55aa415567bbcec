"""Makes a `Spec` from a path, text, a dict or bare taps, and makes the copy of it that a bundle keeps."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tomlkit
from numpy.typing import NDArray

from tapwright.bundle.atomic import write_file
from tapwright.gen.errors import InputError, shown
from tapwright.gen.files.parsing.text import read_text
from tapwright.gen.fixed.names import legal_name
from tapwright.gen.spec.quantities import locate
from tapwright.gen.spec.tables import Spec, load_spec, parse_spec
from tapwright.gen.spec.toml_text import parse_toml

# A TOML file's path, TOML text, the tables as a dict, or taps.
SpecLike = str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any] | NDArray[Any]

_STAGES_HEADER = """\
# The stages that were chosen. This builds the same core, and the next build replaces it, so edit a copy.
# A filter without `bands` is fitted to the mask in [require]. Remove its `taps` for the fewest that meet it.
"""


def as_spec(given: SpecLike, changes: Mapping[str, Any] | None = None) -> Spec:
    """The spec, with `changes` laid over its top-level keys and, key by key, over its tables."""
    source = None
    document: Mapping[str, Any]
    if isinstance(given, str) and "\n" in given:
        document = parse_toml(given)
    elif isinstance(given, str | os.PathLike):
        source = Path(given)
        if source.is_dir():
            raise InputError(
                "this is a folder. Name a spec, such as the .toml file in a bundle.", file=source
            )
        spec = load_spec(source)
        if not changes:
            return spec
        document = spec.document
    elif isinstance(given, Mapping):
        document = given
    elif isinstance(given, Sequence) or hasattr(given, "__array__"):
        document = {"filter": {"kind": "taps", "values": given}}
    else:
        raise InputError(f"{shown(given)} is not a spec. Give a path, TOML text, a dict or an array of taps.")
    merged = dict(document)
    for key, change in (changes or {}).items():
        both_tables = isinstance(change, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = {**merged[key], **change} if both_tables else change
    return parse_spec(_plain(merged), source)


def named_files(spec: Spec) -> dict[str, Path]:
    """The files that the spec reads, by the text that names them."""
    found: dict[str, Path] = {}

    def note(text: str) -> str:
        with suppress(ValueError):  # the designer says so, if it needs the file
            found[text] = locate(text, spec.context.folder)
        return text

    _with_paths(spec.document, note)
    return found


def stored_spec(spec: Spec, stages: Mapping[str, Any] | None = None) -> dict[str, bytes]:
    """``NAME.toml`` and, under ``inputs/``, the files that it names: enough to build the same core again.

    `stages` is a spec that states the stages which this one leaves to be chosen.
    """
    files: dict[str, bytes] = {}
    moved: dict[str, str] = {}
    for text, path in named_files(spec).items():
        data = path.read_bytes()
        name = f"inputs/{_portable(path.name)}"
        if files.get(name, data) != data:
            name = f"inputs/{len(files) + 1}_{_portable(path.name)}"
        files[name], moved[text] = data, name
    document = _with_paths(spec.document, lambda text: moved.get(text, text))
    if stages:
        files[f"{spec.name}_stages.toml"] = _stages_toml(
            _with_paths(stages, lambda text: moved.get(text, text))
        ).encode()
    return files | {f"{spec.name}.toml": _as_toml(spec, document, moved).encode()}


@contextmanager
def unpacked(name: str, stored: Mapping[str, bytes]) -> Iterator[Spec]:
    """Load what `stored_spec` gave, through a temporary folder, on a machine that may lack the originals."""
    with TemporaryDirectory(prefix="tapwright-") as scratch:
        for file, data in stored.items():
            write_file(Path(scratch, file), data)
        yield load_spec(Path(scratch, f"{name}.toml"))


def design_key(spec: Spec) -> str:
    """Digest a spec, ignoring what a word-length sweep varies and where its input files lie."""
    digests = {
        text: hashlib.sha256(path.read_bytes()).hexdigest() for text, path in named_files(spec).items()
    }
    document = _with_paths(spec.document, lambda text: digests.get(text, text))
    for table, keys in {"coefficients": ("bits", "method"), "output": ("bits",)}.items():
        document[table] = {key: value for key, value in document.get(table, {}).items() if key not in keys}
    for stage in document.get("stage", ()):
        stage.pop("bits", None)
    return hashlib.sha256(json.dumps(document, sort_keys=True, default=str).encode()).hexdigest()


def _as_toml(spec: Spec, document: dict[str, Any], moved: Mapping[str, str]) -> str:
    """Write `document` as TOML. The author's own text, with its comments, is kept if it can say the same."""
    if spec.source and spec.source.is_file():
        text = read_text(spec.source)
        for old, new in moved.items():
            for written in {f'"{old}"', f"'{old}'", json.dumps(old, ensure_ascii=False)}:
                text = text.replace(written, f'"{new}"')
        if parse_toml(text) == document:
            return text
    return tomlkit.dumps(document)


def _stages_toml(document: dict[str, Any]) -> str:
    bands = tomlkit.array().multiline(True)
    for band in document["require"]["bands"]:
        bands.append(row := tomlkit.inline_table())
        row.update(band)
    return _STAGES_HEADER + tomlkit.dumps(document | {"require": document["require"] | {"bands": bands}})


def _portable(name: str) -> str:
    stem, suffix = os.path.splitext(name)
    return (
        name if all(letter.isalnum() or letter in "._-" for letter in name) else legal_name(stem) + suffix[:9]
    )


def _with_paths(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, Mapping):
        return {
            key: change(item) if key == "path" and isinstance(item, str) else _with_paths(item, change)
            for key, item in value.items()
        }
    return [_with_paths(item, change) for item in value] if isinstance(value, list) else value


def _plain(value: Any) -> Any:
    """Python and NumPy values as those that TOML has, so that the stored spec is the one that was built."""
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}j"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, int) or not hasattr(value, "__float__") else float(value)
