"""The exported schema, held against a validator that is not ours."""

import tomllib

import pytest
from jsonschema import Draft202012Validator

import tapwright
from tapwright.gen.designers import KINDS

from support.front_door import SMALL, cli


@pytest.fixture(scope="module")
def validator():
    schema = cli("schema").json
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_it_takes_every_example_and_template(validator, repository):
    texts = [path.read_text(encoding="utf-8") for path in repository.glob("examples/*.toml")]
    for text in [*texts, *map(tapwright.new, KINDS)]:
        validator.validate(tomllib.loads(text))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("values", "valeus"),
        ('"taps"', '"tapz"'),
        ('"taps"', '"mti"'),
        ("bits = 10", "bits = 1"),
        ('"round"', '"ceiling"'),
        ("[input]", "[inputs]"),
    ],
)
def test_it_refuses_what_tapwright_refuses(validator, old, new):
    assert validator.is_valid(tomllib.loads(SMALL))
    assert not validator.is_valid(tomllib.loads(SMALL.replace(old, new)))
    with pytest.raises(tapwright.InputError):
        tapwright.design(SMALL.replace(old, new))


def test_the_reference_page_is_current_and_explains_every_key(repository):
    page = cli("schema", "--markdown").out
    assert [line for line in page.splitlines() if line.endswith("|  |")] == []
    stored = (repository / "docs/spec-reference.md").read_text(encoding="utf-8")
    assert stored == page, "Run: tapwright schema --markdown > docs/spec-reference.md"
