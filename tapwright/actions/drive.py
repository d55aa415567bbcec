"""The Python calls for using a core: as an Amaranth component, with new taps, or with radar input."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, NDArray

from tapwright.actions.build import design
from tapwright.bundle import records
from tapwright.bundle.records import Bundle, folder_of
from tapwright.bundle.specs import SpecLike, as_spec
from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.errors import InputError
from tapwright.gen.files.manifest import read_manifest
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.model import loading
from tapwright.gen.scene.measure import echoes, plan_scene
from tapwright.gen.spec.tables import load_spec
from tapwright.result import Result

if TYPE_CHECKING:
    from tapwright.gen.retune import Notch, Retuner
    from tapwright.gen.scene.measure import Echoes
    from tapwright.hdl.stages.row import FilterCore


def core(source: Bundle | SpecLike, **changes: Any) -> FilterCore:
    """The core of a result, a bundle or a spec, as a component for your own Amaranth design."""
    from tapwright.hdl.generate import component

    return component(_datapath(source, changes))


def load_words(source: Bundle | SpecLike, taps: ArrayLike, *, as_words: bool | None = None) -> NDArray[Any]:
    """The beats that load `taps` into a reloadable core, beats × components. Refuses what it cannot hold.

    Integers are words and floats are weights, unless `as_words` says otherwise.
    """
    return loading.load_words(_datapath(source, {}), taps, as_words=as_words)


def retune(source: Bundle | SpecLike, notches: Notch | Sequence[Notch]) -> NDArray[Any]:
    """The beats that move a reloadable ``notch`` core's notches. One `Result` is solved only once."""
    if not isinstance(source, Result):
        source = records.load(folder_of(source)) if _is_folder(source) else design(source)  # type: ignore[arg-type]
    return _retuner(source).words(notches)


def scene(spec: SpecLike, **keys: Any) -> Echoes:
    """Radar input for a pulsed core: ``.words`` is pulses × samples × channels × components.

    `keys` are those of ``[scene]``, and change the spec's own.
    """
    planned = plan_scene(resolve(as_spec(spec, {"scene": keys})))
    assert planned is not None
    return echoes(planned)


def _is_folder(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)


def _datapath(source: Any, changes: Mapping[str, Any]) -> Datapath:
    if not isinstance(source, Result) and not _is_folder(source):
        return resolve(as_spec(source, changes)).datapath
    if changes:
        raise InputError("only a spec can be changed; this core is already made.", next(iter(changes)))
    return (source.manifest if isinstance(source, Result) else read_manifest(source)).datapath


@lru_cache(maxsize=8)
def _retuner(result: Result) -> Retuner:
    from tapwright.gen.retune import Retuner

    spec = result.spec or load_spec(folder_of(result) / f"{result.name}.toml")
    table, place = (spec.stages[0], "stage[0]") if spec.stages else (spec.filter, "filter")
    return Retuner(table, spec.context, result.manifest.datapath, place)
