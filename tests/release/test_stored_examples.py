"""The released examples keep their ports and keys, and the schema keeps the released spec keys."""

import json

import pytest

import tapwright

from . import readers

EXAMPLES = readers.stored_json("examples")
SHARED = EXAMPLES.pop("every example")


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    return readers.unpack("examples", tmp_path_factory.mktemp("released"))


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_keeps_its_ports_and_keys(name, examples, tmp_path):
    recorded = EXAMPLES[name]
    result = tapwright.build(examples / f"{name}.toml", tmp_path / name)
    assert readers.verilog_ports(result.folder) == recorded["ports"]
    assert readers.manifest_ports(result.folder) == recorded["ports"]

    manifest = readers.document(result.folder, "manifest.json")
    assert manifest["format"] == 1
    for part, document in (("manifest", manifest), ("report", json.loads(json.dumps(result.to_json())))):
        assert {*SHARED[part], *recorded[part]} - readers.typed_keys(document) == set(), part


def test_the_schema_keeps_every_key_and_choice():
    released = {key for table in readers.stored_json("spec_keys").values() for key in table}
    assert released - readers.spec_keys(json.loads(readers.printed("schema"))) == set()
