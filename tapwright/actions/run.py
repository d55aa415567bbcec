"""``tapwright run``, the main job: build a bundle and verify it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from tapwright.actions.build import write_bundle_of
from tapwright.actions.verify import OPTIONS, Runner
from tapwright.bundle.contents import PathLike
from tapwright.bundle.specs import SpecLike
from tapwright.progress import Progress, silent
from tapwright.result import Result


def run(spec: SpecLike, out: PathLike | None = None, *, progress: Progress = silent, **keys: Any) -> Result:
    """Build, verify, pass the scene through the Verilog, and report. Takes `verify`'s options too."""
    runner = Runner.of({key: keys[key] for key in keys if key in OPTIONS}, progress)
    changes = {key: keys[key] for key in keys if key not in OPTIONS}
    folder, resolved, warnings = write_bundle_of(spec, out, progress, changes)
    result = runner.verify(folder, resolved)
    return replace(result, file_warnings=(*warnings, *result.file_warnings))
