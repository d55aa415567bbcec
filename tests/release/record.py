"""Wrote ``stored/`` from the first release. It is kept to show how; see README.md."""

import io
import json
import re
import subprocess
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import tapwright

from . import readers
from .readers import STORED

RELEASE = "e7e0b0e"
HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def pack(folder):
    """With no owner and no time, so that the same files give the same bytes."""
    with tarfile.open(STORED / f"{folder.name}.tar.xz", "w:xz", format=tarfile.USTAR_FORMAT) as archive:
        for path in sorted(path for path in folder.rglob("*") if path.is_file()):
            data = path.read_bytes()
            for local in (folder.parent, ROOT, Path.home()):
                assert bytes(local) not in data, f"{path} names {local}"
            member = tarfile.TarInfo(path.relative_to(folder).as_posix())
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


def write(name, table):
    """One entry a line."""
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    (STORED / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def record_bundles(scratch):
    samples, burst = np.random.default_rng(1).integers(-512, 512, (2, 8, 48))
    samples[3, :12] = burst[5, :12] = 0  # a missing burst, from each source
    arrays = {"samples": samples, "burst": burst}
    for spec in sorted(HERE.glob("specs/*.toml")):
        bundle = scratch / spec.stem
        readers.printed("run", spec, "-o", bundle, "--samples", 300, "--quiet")
        pack(bundle)
        if spec.stem.startswith("chain"):
            options = {"burst": burst} if "burst_in" in readers.manifest_ports(bundle) else {}
            for engine in ("rtl", "float"):
                arrays[f"{spec.stem}.{engine}"] = tapwright.filter(bundle, samples, engine, **options)
    np.savez_compressed(STORED / "chain_outputs.npz", **arrays)


def record_examples(scratch):
    pack(ROOT / "examples")
    examples = {}
    for spec in sorted(ROOT.glob("examples/*.toml")):
        bundle = tapwright.build(spec, scratch / "examples" / spec.stem).folder
        report = tapwright.report(bundle).to_json()
        assert readers.verilog_ports(bundle) == readers.manifest_ports(bundle)
        examples[spec.stem] = {
            "ports": readers.verilog_ports(bundle),
            "manifest": readers.typed_keys(readers.document(bundle, "manifest.json")),
            "report": {f"{key}: {readers.JSON_TYPES[type(value)]}" for key, value in report.items()},
        }
    shared = {
        part: set.intersection(*(example[part] for example in examples.values()))
        for part in ("manifest", "report")
    }
    own = {
        name: example | {part: sorted(example[part] - keys) for part, keys in shared.items()}
        for name, example in examples.items()
    }
    write("examples", {"every example": {part: sorted(keys) for part, keys in shared.items()}} | own)


def record_grammar():
    """Flags that go with every command are listed once, under ""."""
    commands = re.findall(r"^    (\w+)  ", readers.printed("--help"), re.MULTILINE)
    shared = readers.flags_in_help("")
    own = {name: [flag for flag in readers.flags_in_help(name) if flag not in shared] for name in commands}
    write("grammar", {"": shared} | own)


def record_spec_keys():
    tables = {}
    for key in sorted(readers.spec_keys(json.loads(readers.printed("schema")))):
        tables.setdefault(re.match(r"[^.=]+", key)[0], []).append(key)
    write("spec_keys", tables)


if __name__ == "__main__":
    released = ["git", "diff", "--quiet", RELEASE, "--", "gen", "hdl", "sim", "tapwright", "examples"]
    if subprocess.run(released, cwd=ROOT).returncode:
        raise SystemExit(f"This is not the code of {RELEASE}, so it cannot speak for the release.")
    with tempfile.TemporaryDirectory() as scratch:
        record_bundles(Path(scratch))
        record_examples(Path(scratch))
    record_grammar()
    record_spec_keys()
