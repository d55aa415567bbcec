"""Builds a bundle: every file that a spec gives, made in memory and then written whole."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from tapwright.bundle import records
from tapwright.bundle.atomic import check_folder, write_bundle
from tapwright.bundle.integration import integration_files
from tapwright.bundle.specs import design_key, named_files, stored_spec
from tapwright.bundle.transmit import transmit_files
from tapwright.gen.assemble.resolve import Resolved
from tapwright.gen.errors import located
from tapwright.gen.loss.assess import assess
from tapwright.gen.scene.measure import plan_scene
from tapwright.gen.spec.tables import Spec
from tapwright.progress import Progress, silent
from tapwright.sim.testbench import testbench_files

PathLike = str | os.PathLike[str]


def output_folder(spec: Spec, out: PathLike | None) -> Path:
    """Choose the bundle's folder. One that cannot be written is refused now, not after a long search."""
    folder = Path("build", spec.name) if out is None else Path(out)
    check_folder(folder)
    return folder


def bundle_files(resolved: Resolved, progress: Progress = silent) -> dict[str, bytes]:
    """Make the files of a build in memory, keyed by their paths in the bundle."""
    # Amaranth is slow to load, and only a build needs it.
    from tapwright.hdl.generate import Elaborated

    spec = resolved.spec
    with located(file=spec.source):
        plan_scene(resolved)  # only to find a fault in [scene] before anything is written
        progress("Measuring the loss")
        assessment = assess(resolved)
        progress("Writing Verilog")
        built = Elaborated(resolved.datapath)
        manifest, core = built.manifest, built.files()
    progress("Writing the testbench and the coefficient files")
    core[records.MANIFEST] = records.encoded(manifest.to_json())
    return {
        **core,
        **stored_spec(spec, resolved.cascade.document if resolved.cascade else None),
        **integration_files(manifest),
        **transmit_files(resolved),
        **testbench_files(manifest),
        **records.of_build(core, assessment, design_key(spec)),
    }


def write(folder: Path, files: dict[str, bytes], spec: Spec) -> tuple[str, ...]:
    """Replace the bundle in `folder`, and return any warnings.

    Every earlier verdict goes. Sweeps and synthesis figures stay, since each says what it was made from.
    The page of a comparison stays while the core is the same.
    """
    kept: dict[str, bytes] = {}
    for path in (path for pattern in records.LASTING for path in folder.glob(pattern)):
        with suppress(OSError):
            kept[path.relative_to(folder).as_posix()] = path.read_bytes()
    inputs = [*named_files(spec).values(), *([spec.source] if spec.source else [])]
    with suppress(OSError):
        if all((folder / name).read_bytes() == files[name] for name in (records.MANIFEST, f"{spec.name}.v")):
            inputs.append(folder / records.COMPARISON)
    return write_bundle(folder, kept | files, keep=inputs)
