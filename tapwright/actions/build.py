"""``tapwright build``: from a spec to a bundle, or only as far as its design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tapwright.bundle import contents, records
from tapwright.bundle.contents import PathLike
from tapwright.bundle.specs import SpecLike, as_spec
from tapwright.gen.assemble.resolve import Resolved, resolve
from tapwright.gen.errors import located
from tapwright.gen.files.manifest import Manifest
from tapwright.gen.loss.assess import assess
from tapwright.progress import Progress, silent
from tapwright.result import Result


def design(spec: SpecLike, *, progress: Progress = silent, **changes: Any) -> Result:
    """Design, quantize and plan, and write nothing."""
    from tapwright.hdl.generate import plan

    resolved = resolve(as_spec(spec, changes), progress)
    with located(file=resolved.spec.source):
        manifest = Manifest(resolved.datapath, plan(resolved.datapath).hardware)
        return Result(manifest, assess(resolved), spec=resolved.spec)


def build(
    spec: SpecLike, out: PathLike | None = None, *, progress: Progress = silent, **changes: Any
) -> Result:
    """Write the bundle. It needs no simulator, and the result is not verified."""
    folder, _, warnings = write_bundle_of(spec, out, progress, changes)
    return replace(records.load(folder), file_warnings=warnings)


def write_bundle_of(
    given: SpecLike, out: PathLike | None, progress: Progress, changes: Mapping[str, Any]
) -> tuple[Path, Resolved, tuple[str, ...]]:
    spec = as_spec(given, changes)
    folder = contents.output_folder(spec, out)
    resolved = resolve(spec, progress)
    return folder, resolved, contents.write(folder, contents.bundle_files(resolved, progress), spec)
