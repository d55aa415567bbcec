"""Whatever a file holds, a parser gives a result or an InputError. FUZZ_EXAMPLES sets a longer run."""

import io
import json
import os
import wave
from contextlib import ExitStack, suppress

import numpy as np
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.errors import InputError
from tapwright.gen.files import format_names
from tapwright.gen.files.coefficients.dispatch import parse_taps
from tapwright.gen.files.coefficients.tap_file import Reading
from tapwright.gen.files.manifest import Hardware, Manifest
from tapwright.gen.files.manifest.reader import manifest_from
from tapwright.gen.files.parsing.number_table import read_table
from tapwright.gen.files.samples.input_words import InputWords
from tapwright.gen.files.samples.readers import open_recording
from tapwright.gen.fixed.formats import Format
from tapwright.gen.model import run_stream
from tapwright.gen.spec.tables import load_spec, parse_spec

from support.tap_files import FILES

pytestmark = pytest.mark.filterwarnings("error")
fuzz = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", "400")),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

PIECES = [
    *"\n\t ,;:=.-+#%@\"'()[]{}\\/*_0129efijx",
    *(
        "1e999",
        "nan",
        "-0",
        "9" * 25,
        "9" * 5000,
        "0x",
        "..",
        "/*",
        "--",
        "−",
        "٣",
        "²",
        "1+2j",
        "real",
        "imag",
    ),
    *(
        "END",
        "Numerator:\n",
        "coefdata=",
        "true",
        "null",
        "Tapwright taps: sets=0 bits=-1 radix=16 complex=1",
    ),
]
JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["", "auto", "1 MHz", "3 us", "mti"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["real", "bits"]), inner),
    max_leaves=4,
)


@st.composite
def damaged(draw, originals):
    """One of the files, by name, with a few pieces cut out or put in."""
    name = draw(st.sampled_from(sorted(originals)))
    data = originals[name]
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        piece = draw(st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=4))
        cut = draw(st.sampled_from([0, 1, len(piece), len(piece), 12, len(data)]))
        data = data[:start] + piece + data[start + cut :]
    return name, data


def arrays():
    files = {name: io.BytesIO() for name in ("a.npy", "b.mat", "c.mat", "d.mat", "e.wav")}
    np.save(files["a.npy"], np.arange(6.0).reshape(2, 3))
    scipy.io.savemat(files["b.mat"], {"s": {"h": [1 + 2j, 3]}, "fs": 2})
    scipy.io.savemat(files["c.mat"], {"h": np.int16([1, 2, 3])}, do_compression=True)
    scipy.io.savemat(files["d.mat"], {"h": [1.5, 2j]}, format="4")
    with wave.open(files["e.wav"], "wb") as sound:
        sound.setparams((2, 3, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(range(24)))
    found = {name: file.getvalue() for name, file in files.items()}
    # SciPy writes the time here.
    return found | {name: b"MATLAB 5.0".ljust(116) + found[name][116:] for name in ("b.mat", "c.mat")}


TEXTS = {name: text.encode() for name, text in FILES.items()}
TABLES = {"a.csv": b"t,i,q\n0,1.5,2\n1,-3,4e2\n", "b.csv": b"0,5;1\n-0,25;2\n", "c.csv": b"1+2j\n3\n4\n"}
SIGMF = {
    "global": {
        "core:datatype": "ci16_le",
        "core:sample_rate": 1e6,
        "core:num_channels": 1,
        "core:trailing_bytes": 0,
    },
    "captures": [{"core:sample_start": 0, "core:frequency": 1e9, "core:header_bytes": 4}],
}
SPEC = {
    "name": "a",
    "sample_rate": "1 MHz",
    "filter": {"kind": "taps", "values": [1, 2, 1]},
    "coefficients": {"bits": 12, "fraction_bits": 3},
    "input": {"bits": 8, "complex": True},
    "output": {"bits": 12, "rounding": "floor"},
    "core": {"first_sample": 0, "samples_per_clock": 1, "decimate": 2},
}
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "bits": st.sampled_from([2, 12, 64]),
        "radix": st.sampled_from([2, 8, 10, 16]),
        "unsigned": st.booleans(),
        "column": st.sampled_from([1, 2, "rx"]),
        "sets": st.integers(1, 3),
        "complex": st.booleans(),
    },
)


@st.composite
def edited(draw, document):
    """A copy of the document with one value replaced or removed."""
    copy = table = json.loads(json.dumps(document))
    while True:
        key = draw(st.sampled_from(list(table) if isinstance(table, dict) else range(len(table))))
        if not (table[key] and isinstance(table[key], dict | list) and draw(st.integers(0, 5))):
            break
        table = table[key]
    table[key] = draw(JSON)
    if not draw(st.integers(0, 7)):
        del table[key]
    return copy


@fuzz
@given(
    damaged(TEXTS | TABLES | arrays()),
    st.just({}) | OPTIONS,
    st.none() | st.none() | st.sampled_from(format_names.READ),
)
def test_coefficient_files(file, options, format):
    with suppress(InputError):
        taps, _ = parse_taps(file[1], Reading(suffix="." + file[0].rpartition(".")[2], **options), format)
        assert taps.parts.size and np.isfinite(taps.as_words().parts).all()


def read_samples(path, is_complex):
    with suppress(InputError), ExitStack() as stack:
        words = InputWords(open_recording(path, stack), Format(12, 11, is_complex), 1, False)
        blocks = np.concatenate(list(words.blocks()))
        assert len(blocks) == words.length and -2048 <= blocks.min() <= blocks.max() < 2048
        words.late_warnings()


@fuzz
@given(damaged(TABLES | arrays()), st.booleans())
def test_sample_files_and_tables(tmp_path, file, is_complex):
    (tmp_path / file[0]).write_bytes(file[1])
    read_samples(tmp_path / file[0], is_complex)
    with suppress(InputError):
        assert np.isfinite(read_table(tmp_path / file[0]).signal()).all()


@fuzz
@given(edited(SIGMF))
def test_sigmf_metadata(tmp_path, document):
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(document))
    (tmp_path / "a.sigmf-data").write_bytes(bytes(range(64)))
    read_samples(tmp_path / "a.sigmf-meta", True)


@fuzz
@given(st.data())
def test_spec_text(tmp_path, repository, data):
    specs = {
        name: (repository / "examples" / name).read_bytes() for name in ("weather_rx.toml", "halfband.toml")
    }
    (tmp_path / "a.toml").write_bytes(data.draw(damaged(specs))[1])
    with suppress(InputError):
        assert load_spec(tmp_path / "a.toml").name.isidentifier()


@fuzz
@given(edited(SPEC))
def test_spec_values(document):
    with suppress(InputError):
        assert parse_spec(document).input.bits >= 2


@pytest.fixture(scope="module")
def manifest():
    return Manifest(resolve(parse_spec(SPEC)).datapath, Hardware(3, 1)).to_json()


@fuzz
@given(st.data())
def test_a_manifest_that_is_read_can_be_run(manifest, data):
    with suppress(InputError):
        stage = manifest_from(data.draw(edited(manifest))).datapath.filter
        assert len(run_stream(stage, np.ones((4, 1, stage.input.components), np.int64)).words)
