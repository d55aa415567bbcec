"""Specs as people save them, and what is said of bad ones."""

import json
from typing import Annotated, Literal

import pytest
from pydantic import Field

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.designers import design
from tapwright.gen.errors import InputError
from tapwright.gen.files.manifest import Hardware, Manifest, read_manifest
from tapwright.gen.fixed import names
from tapwright.gen.model.shell_ports import ports
from tapwright.gen.spec.quantities import Context, Table
from tapwright.gen.spec.tables import load_spec, parse_spec
from tapwright.gen.spec.validation import validate

FILTER = '[filter]\nkind = "taps"\nvalues = [1, 2, 1]\n'
SPEC = (
    f'sample_rate = "10 MHz"  # Größe\n{FILTER}[core]\nfirst_sample = "2.4 µs"\n[input]\nfraction_bits = -1\n'
)


@pytest.fixture
def load(tmp_path):
    def load(content, name="a.toml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_spec(tmp_path / name)

    return load


@pytest.mark.parametrize(
    "content",
    [
        SPEC.encode("utf-8-sig"),
        SPEC.encode("utf-16"),
        SPEC.encode("utf-16-le"),
        SPEC.encode("utf-32"),
        SPEC.encode("cp1252"),
        SPEC.replace("Größe", "Длина").encode("cp1251"),
        SPEC.replace("\n", "\r\n"),
        SPEC.replace("\n", "\r"),
        SPEC.replace("µ", "\u03bc"),
        SPEC.replace("2.4 µs", "2400\u202fns"),
        SPEC.replace('"10 MHz"', "“10 MHz”").replace("-1", "−1").replace(" = ", "\xa0= "),
        f"```toml\n{SPEC}```\n",
    ],
)
def test_a_spec_reads_the_same_however_it_is_saved(load, content):
    spec = load(content)
    assert (spec.context.sample_rate, spec.core.first_sample, spec.input.fraction_bits) == (1e7, 24, -1)


@pytest.mark.parametrize(
    "written", [r'"taps\new.txt"', r'"taps\\new.txt"', r"'.\taps\new.txt'", '"taps/new.txt"']
)
def test_windows_paths(load, tmp_path, written):
    (tmp_path / "taps").mkdir()
    (tmp_path / "taps/new.txt").write_text("1 2 3")
    spec = load(f'[filter]\nkind = "file"\npath = {written}\n')
    assert design(spec.filter, spec.context).weights.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("written", "message"),
    [(r"C:\Users\me\lp.coe", "Windows drive.*'lp.coe'"), ("A.toml", "Did you mean 'a.toml'")],
)
def test_a_path_that_leads_nowhere(load, written, message):
    spec = load(f'[filter]\nkind = "file"\npath = "{written}"\n')
    with pytest.raises(InputError, match=f"path: .*{message}"):
        design(spec.filter, spec.context)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("# only this\n", r"filter: missing"),
        (b"\x7fELF\2\1\1" + bytes(40), "not"),
        ("#" * (2 << 20), "limit of 1 MiB"),
        (f"sample_rate = 60 MHz\n{FILTER}", "line 1: .*goes in quotes"),
        (f"{FILTER}[input]\ncomplex = True\n", "line 5: .*true or false"),
        (f"{FILTER}{FILTER}", "line 4: .*twice"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a." * 200_000 + "b = 1", "nested too deeply"),
        (f"sample_rate = nan\n{FILTER}", "sample_rate: nan is not a finite"),
        (f"sample_rate = {10**400}\n{FILTER}", "sample_rate: .*not a finite"),
        (f'sample_rate = "1,5 MHz"\n{FILTER}', "sample_rate: .*decimal point"),
        (f'sample_rate = "1 mhz"\n{FILTER}', "Did you mean 'MHz'"),
        (f"{FILTER}[core]\nsample_rate = 1\n", "core.sample_rate: .*top of the spec"),
        (f"{FILTER}[input]\ndecimate = 2\n", r"input.decimate: .*belongs in \[core\]"),
        (f"{FILTER}[outputs]\n", "outputs: unknown key. Did you mean 'output'"),
        (f"{FILTER}[core]\nchannels = true\n", "core.channels: true is not a number"),
        (f"{FILTER}[core]\nbins = 10000000\n", "core.bins: .*limit is 65536"),
        (f"{FILTER}[coefficients]\nbits = 49\n", "coefficients.bits: 49 .*limit is 48"),
        (f'{FILTER}[coefficients]\nbits = "atuo"\n', "not a whole number or 'auto'. Did you mean 'auto'"),
        (f'{FILTER}[output]\nrounding = "half-even"\n', "Did you mean 'half_even'"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_fault_is_placed_and_explained(load, content, message):
    with pytest.raises(InputError, match=f"a.toml: .*{message}"):
        load(content)


class Square(Table):
    shape: Literal["square"]
    width: float = Field(description="Across the top.")


class Chirp(Table):
    shape: Literal["chirp"]
    sweep: float = 1


class Nested(Table):
    pulses: tuple[Annotated[Square | Chirp, Field(discriminator="shape")], ...] = ()
    window: Literal["hann"] | Chirp = "hann"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            {"pulses": [{"shape": "square", "widht": 1}]},
            "pulses[0].widht: unknown key. Did you mean 'width'?",
        ),
        (
            {"pulses": [{"shape": "chirp", "width": 1}]},
            "pulses[0].width: unknown key. Choose from shape, sweep.",
        ),
        (
            {"pulses": [{"shape": "square"}]},
            "pulses[0].width: missing; this key is required. Across the top.",
        ),
        ({"pulses": [{"shape": "chrip"}]}, "pulses[0].shape: 'chrip' is not known. Did you mean 'chirp'?"),
        ({"pulses": [{"shape": "square", "width": True}]}, "pulses[0].width: true is not a number."),
        ({"window": {"shape": "chirp", "sweep": "x"}}, "window.sweep: 'x' is not a number."),
        ({"window": 3}, "window: 3 is not 'hann' or a table."),
    ],
)
def test_faults_inside_nested_tables_and_unions(table, message):
    with pytest.raises(InputError) as caught:
        validate(Nested, table, Context())
    assert str(caught.value) == message


@pytest.mark.parametrize(
    "name", ["module", "logic", "Entity", "2x", "a b", "a__b", "a_", "é", "", "CLK", "x" * 65, "a\n"]
)
def test_an_illegal_name_is_refused_with_a_legal_one(name):
    with pytest.raises(InputError, match="name: ") as caught:
        parse_spec({"name": name, "filter": {}})
    assert names.check_name(caught.value.problem.split("'")[-2])


@pytest.mark.parametrize(
    ("stem", "name"),
    [("my filter-2", "my_filter_2"), ("2 µs", "filter_2_us"), ("buffer", "buffer_filter"), ("滤", "filter")],
)
def test_a_files_stem_becomes_a_stated_legal_name(load, stem, name):
    spec = load(FILTER, f"{stem}.toml")
    assert spec.name == name
    assert name in spec.context.notes[0]


def test_no_port_can_name_the_module(repository):
    specs = [
        {
            "filter": {"kind": "taps", "values": [[1, 2], [3, 4]]},
            "coefficients": {"reloadable": True},
            "core": core,
        }
        for core in ({"channels": 2}, {"kind": "range_bins", "bins": 2, "bin_spacing": 2})
    ]
    chain = load_spec(repository / "examples/magnetron_rx.toml").document
    specs.append(chain | {"burst": {"source": "input"}, "coefficients": {"method": "round"}})
    for port in {port.name for spec in specs for port in ports(resolve(parse_spec(spec)).datapath)}:
        with pytest.raises(InputError, match="port"):
            names.check_name(port)


def test_every_word_that_slang_reserves_is_refused():
    from pyslang.parsing import TokenKind

    reserved = {kind[:-7].lower() for kind in TokenKind.__members__ if kind.endswith("Keyword")}
    ours = {word.replace("_", "") for word in (names._VERILOG + names._SYSTEMVERILOG).split()}
    assert len(reserved) > 240
    assert reserved - ours == set()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:100], "damaged"),
        (lambda text: "[]", "not a Tapwright manifest"),
        (lambda text: text.replace('"format": 1', '"format": 3'), "newer Tapwright"),
        (lambda text: text.replace('"input"', '"inptu"'), "'input' is missing"),
        (lambda text: text.replace('"decimate": 1', '"decimate": 0'), "core.decimate: 0 is out of range"),
        (lambda text: text.replace('"half_even"', '"up"'), "output.rounding: 'up'"),
        (lambda text: text.replace("[[1, 2, 1]]", "[[1, 2.5, 1]]"), "2.5 is not a whole number"),
        (lambda text: text.replace("[[1, 2, 1]]", "[[1, 131072, 1]]"), "does not fit in 18 bits"),
        (lambda text: text.replace('"name": "a"', '"name": "../a"'), "name: "),
    ],
)
def test_a_spoilt_manifest(load, tmp_path, edit, message):
    text = json.dumps(Manifest(resolve(load(FILTER)).datapath, Hardware(3, 1)).to_json())
    (tmp_path / "manifest.json").write_text(text, "utf-16")
    assert read_manifest(tmp_path).datapath.filter.coefficients.words.ravel().tolist() == [1, 2, 1]
    (tmp_path / "manifest.json").write_text(edit(text))
    with pytest.raises(InputError, match=f"manifest.json: .*{message}"):
        read_manifest(tmp_path)
