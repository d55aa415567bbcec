"""What `build` writes."""

import shutil

import numpy as np
import pytest

import tapwright
from tapwright.bundle.specs import as_spec, design_key, stored_spec

from support.front_door import SMALL, SMALL_WORDS, cli, strict_json, write_spec

FROM_FILE = """\
# Taps from the lab.
[filter]
kind = "file"
path = "../lab data/my taps.txt"
"""


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_bundle_follows_the_contract_and_has_the_same_bytes_in_any_folder(tmp_path):
    for folder in (tmp_path / "one", tmp_path / "and another"):
        assert cli("build", write_spec(folder), "-o", folder / "out").status == 0
    files = contents(tmp_path / "one/out")
    assert files == contents(tmp_path / "and another/out")
    assert files["tiny.toml"].decode() == SMALL
    assert b"module tiny" in files["tiny.v"]
    assert not {"report.html", "report.json", "results.xml"} & files.keys()

    manifest = strict_json(files["manifest.json"])
    assert (manifest["format"], manifest["name"]) == (1, "tiny")
    assert manifest["input"] == {"bits": 12, "fraction_bits": 11, "complex": False}
    assert manifest["coefficients"]["fixed"] == {"real": [SMALL_WORDS], "imag": None}
    assert manifest["coefficients"]["float"]["real"] == [[0.1, -0.3, 0.7, -0.3, 0.1]]


def test_the_stored_spec_builds_the_same_core_without_the_original_files(tmp_path):
    write_spec(tmp_path / "source/lab data", "3\n-7\n12\n", "my taps.txt")
    spec = write_spec(tmp_path / "source/specs", FROM_FILE, "rx-filter.toml")
    first = tapwright.build(spec, tmp_path / "first")
    key = design_key(as_spec(spec))
    shutil.rmtree(tmp_path / "source")

    stored = first.folder / f"{first.name}.toml"
    assert stored.read_text().startswith("# Taps from the lab.")
    assert design_key(as_spec(stored)) == key
    before = contents(first.folder)
    for folder in (tmp_path / "second", first.folder):
        again = tapwright.build(stored, folder)
        assert again.words.tolist() == [[3, -7, 12]]
        assert not again.file_warnings
        for name in (f"{first.name}.v", "manifest.json", stored.name):
            assert (folder / name).read_bytes() == before[name]


def test_two_named_files_with_one_name_stay_apart(tmp_path):
    paths = [
        write_spec(tmp_path / name, text, "taps.txt") for name, text in {"a": "1\n2\n", "b": "3\n4\n"}.items()
    ]
    spec = {"name": "two", "filter": {"kind": "file", "sets": [{"path": path} for path in paths]}}
    for name, data in stored_spec(as_spec(spec)).items():
        write_spec((tmp_path / "out" / name).parent, data.decode(), name.rpartition("/")[2])
    assert tapwright.design(tmp_path / "out/two.toml").words.tolist() == [[1, 2], [3, 4]]


def test_numpy_taps_are_stored_to_the_last_digit(tmp_path):
    taps = np.array([1e-9 - 0.1234567890123456j, -1 / 3 + 2e-7j, 0.7])
    result = tapwright.build(
        taps, tmp_path, name="mine", coefficients={"bits": np.int64(9), "method": "round"}
    )
    again = tapwright.design(tmp_path / "mine.toml")
    assert again.float_taps.tolist() == [taps.tolist()]
    assert again.manifest.to_json() == result.manifest.to_json()


def test_a_build_into_the_spec_s_own_folder_leaves_the_user_s_files(tmp_path):
    spec = write_spec(tmp_path)
    write_spec(tmp_path, "mine", "notes.txt")
    for name in ("tiny", "renamed"):
        tapwright.build(spec, tmp_path, name=name, output={"bits": 20})
    assert spec.read_text() == SMALL
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert [path.name for path in tmp_path.glob("*.v")] == ["renamed.v"]


@pytest.mark.parametrize("fault", ["[require]\nno_such_figure = 3\n", "[scene]\nnoise = 1\n"])
def test_a_failed_build_leaves_the_earlier_bundle_whole(tmp_path, fault):
    out = tmp_path / "out"
    cli("build", write_spec(tmp_path), "-o", out)
    before = contents(out)
    assert cli("build", write_spec(tmp_path, SMALL + fault), "-o", out).status == 2
    assert contents(out) == before


def test_a_missed_limit_is_status_1_and_the_bundle_is_still_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = cli("build", write_spec(tmp_path, SMALL + '[require]\nsqnr = "120 dB"\n'))
    assert ran.status == 1
    assert ran.out.startswith("FAIL")
    assert "require.sqnr" in ran.out
    assert (tmp_path / "build/tiny/tiny.v").exists()


def test_build_needs_no_compiler_and_never_claims_a_pass(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    ran = cli("build", write_spec(tmp_path), "-o", tmp_path / "out", "--json")
    assert ran.status == 0
    assert [ran.json[key] for key in ("status", "passed", "verified")] == ["unverified", None, False]
