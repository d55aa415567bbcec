"""Reading coefficient files: real ones, hand-written ones, and the same as people save them."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.signal

from tapwright.gen.assemble.resolve import resolve
from tapwright.gen.designers import design
from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.dispatch import parse_taps, read_taps
from tapwright.gen.files.coefficients.tap_file import Reading
from tapwright.gen.files.parsing.number_table import read_table
from tapwright.gen.spec.quantities import Context
from tapwright.gen.spec.tables import parse_spec

from support.tap_files import END, FILES, FIXED, TAPS, fcf, mif, read, record

SAMPLES = Path(__file__).resolve().parents[4] / "shared" / "samples"


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


SAVED_AS = {
    "as written": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "unmarked UTF-16": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "Unicode minus": lambda text: text.replace("-3", "−3").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "blank rows": lambda text: text.replace("\n", "\n  \n").encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_however_it_is_saved(name):
    for way, encode in SAVED_AS.items():
        assert read(encode(FILES[name]), name) == [TAPS], way


@pytest.mark.parametrize("name", FILES)
def test_the_content_decides_and_not_the_name(name):
    for misleading in (".mif", ".hex", ".coe", ""):
        assert read(FILES[name], f"taps{misleading}") == [TAPS], misleading


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="other projects' files are not part of this one")
def test_real_files():
    for entry in json.loads((SAMPLES / "index.json").read_text()):
        if entry.get("expect") == "reject":
            with pytest.raises(InputError, match=r"line 2.*radix 10"):
                read_taps(SAMPLES / entry["file"])
        elif entry["file"].startswith("coefficients"):
            for facts, column in [(entry, None), *[(entry.get("rx"), "rx")] * ("rx" in entry)]:
                (parts,) = read_taps(SAMPLES / entry["file"], Reading(column=column))[0].parts
                assert len(parts) == facts["n_taps"]
                assert parts[:3].ravel().tolist() == np.ravel(facts["first3"]).tolist()
                assert parts[-1].tolist() == np.ravel(facts["last"]).tolist()
                assert parts.sum(axis=0) == pytest.approx(np.ravel(facts["sum"]), abs=1e-12)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("3e6c9\nfe6c9\n", {"bits": 18}, [[-6455, -6455]]),
        ("radix=16;coefficient_width=18;coefdata=3e6c9,fe6c9;", {}, [[-6455, -6455]]),
        ("3e6c9\n00010\n", {"likely_bits": 18}, [[-6455, 16]]),
        ("2e6c9\n0001f\n", {"likely_bits": 18}, [[0x2E6C9, 31]]),
        ("3e6c9\nfe6c9\n", {}, [[255689, -6455]]),
        ("a7e\nf474\n", {}, [[2686, -2956]]),
        ("ff\n7f\n", {"unsigned": True}, [[255, 127]]),
        ("0010\n0020\n", {"radix": 16}, [[16, 32]]),
        ("0010\n0020\n", {"radix": 10}, [[10, 20]]),
        ("1\n10\n100\n10\n1\n", {}, [[1, 10, 100, 10, 1]]),
        ("1e5\n2e5\n", {}, [[1e5, 2e5]]),
        ("b\n1\n2\n1\n", {}, [[1, 2, 1]]),
        ("radix=10;\ncoefdata=1,2,3;\n4,5,6;", {}, [[1, 2, 3], [4, 5, 6]]),
        ("radix=10;\ncoefdata=1,2,3,4,5,6;", {"sets": 2}, [[1, 2, 3], [4, 5, 6]]),
        ("radix=10;\ncoefdata=1,2,3,4;", {"complex": True}, [[1 + 2j, 3 + 4j]]),
        ("1, 2, 3, 2, 1\n# second\n1 3 4 3 1\n", {}, [[1, 2, 3, 2, 1], [1, 3, 4, 3, 1]]),
        ("0,5\n-0,25\n0,0125\n", {}, [[0.5, -0.25, 0.0125]]),
        ("0,5;0,25;1,5\n", {}, [[0.5, 0.25, 1.5]]),
        ("1+2j\n3 - 4i\n(5-0.5j)\n-2i\n6\n", {}, [[1 + 2j, 3 - 4j, 5 - 0.5j, -2j, 6]]),
        ("Q,I\n1,2\n3,4\n", {}, [[2 + 1j, 4 + 3j]]),
        ("1,-2\n3,4\n5,6\n", {"complex": True}, [[1 - 2j, 3 + 4j, 5 + 6j]]),
        ("low,high\n1,2\n3,4\n5,6\n", {}, [[1, 3, 5], [2, 4, 6]]),
        ("low,high\n1,2\n3,4\n", {"column": "High"}, [[2, 4]]),
        (FILES["radio.ftr"], {"column": "rx"}, [[7] * 6]),
        (fcf("Decimal", " 0.5 + 0.25i\n-1   - 2i"), {}, [[0.5 + 0.25j, -1 - 2j]]),
        (fcf("Hexadecimal", "7ff + ffdi", FIXED), {}, [[2047 - 3j]]),
        ("const creal64_T B[2] = {{1, 2}, {3, -4}};", {}, [[1 + 2j, 3 - 4j]]),
        ("int h[4] = {1, 2};", {}, [[1, 2, 0, 0]]),
        ("DEPTH=5;WIDTH=8;CONTENT BEGIN [0..3]:1 FF; END;", {}, [[1, -1, 1, -1, 0]]),
        (
            record(0, bytes(range(16))) + record(16, b"\xff\xfe") + END,
            {"bits": 16},
            [[*range(1, 3600, 514), -2]],
        ),
        (record(0, b"\x03\xe6\xc9") + record(1, b"\x00\x00\x01") + END, {"bits": 18}, [[-6455, 1]]),
    ],
)
def test_what_a_file_means(content, options, expected):
    assert read(content, **options) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# nothing\n", "no numbers"),
        ("1\nnan\n2\n", "line 2: 'nan' is not a finite"),
        ("inf\n1\n2\n", "line 1: 'inf' is not a finite"),
        ("1\n1e999\n", "line 2.*not a finite"),
        ("#N/A\n0.5\n0.25\n", "line 1"),
        ("about 0.5\n0.25\n0.5\n", "line 1"),
        ("about 0.5,0.25,0.5\n", "line 1"),
        (",0.25,0.5\n", "empty cell"),
        ("0.5\n(0.25)\n0.5\n", "line 2.*minus sign"),
        ("0.5\n0.25\n0.5\nTotal 1.25\n", "line 4"),
        ("1,2,3\n4,5\n6,7,8\n", "line 2: this row has 2"),
        ('12\n"1,500"\n12\n', "thousands"),
        ("12;1.500;12\n", "thousands"),
        ("0.5,0.25\n0.1,0.2\n0.3,0.1\n", "two columns.*--complex"),
        ("real,imag\n1,\n2,\n", "'imag' holds no numbers"),
        ("0010\n0020\n", "hex or decimal"),
        ("00ff\n00xz\n00fe\n00aa\n00ab\n", "line 2.*unknown bit"),
        ("radix=16;coefdata=-7f;", "two's complement"),
        ("radix=16;coefficient_width=8;coefdata=2ff;", "does not fit in 8 bits"),
        ("radix=7;coefdata=1;", "radix is 7"),
        ("radix=10;\ncoefdata=0,0125,\n0,5;", "line 2.*decimal commas"),
        ("radix=10;\ncoefdata=1,2,3;\n4,5;", "line 3.*after the ;"),
        ("radix=10;\ncoefdata=1,,3;", "line 2.*two commas"),
        (mif("DEC", "1 2 3 4 5 6 7"), "line 13.*DEPTH = 6"),
        (mif("DEC", "1 2 3 4 5 4096"), "line 12.*WIDTH = 12"),
        (mif("HEX", "1 2 3")[:-5], "no END"),
        ("DEPTH=99999999999;WIDTH=8;CONTENT BEGIN 0:1; END;", "limit"),
        ("@ffffffffff 1f", "limit"),
        (":020000000001FC\n" + END, "line 1.*checksum FC.*FD"),
        (record(0, b"\1\2"), "no end record"),
        (record(0, bytes(16)) + record(16, bytes(16)) + END, "--bits"),
        ("int x[] = {1, 2};\nint y[] = {3, 4};", "several arrays: x, y"),
        ('{"real": [1, NaN]}', "not a finite"),
        ('{"real": [1, true]}', "not a number"),
        (b"PK\3\4....", "xlsx"),
        (saved(np.save, np.array([1, np.nan])), r"index \[1\]"),
        (saved(np.save, np.array([{}], object)), "not numbers"),
        (saved(np.save, np.arange(9))[:-8], "cut short"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM", "7.3|HDF5|damaged"),
    ],
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        fcf("Decimal", "1\n2\nDenominator:\n1\n0.5"),
        "% Discrete-Time IIR Filter (real)\nSOS Matrix:\n1 2 1 1 -0.9 0.3\n",
        "const real64_T NUM[2] = {1, 2};\nconst real64_T DEN[2] = {1, 0.5};",
        "restype,iir\nb,1,2\na,1,0.5\n",
        "b = [1 2 1];\na = [1 0.5 0.2];",
        saved(scipy.io.savemat, {"b": [1, 2], "a": [1, 0.5]}),
        saved(scipy.io.savemat, {"SOS": scipy.signal.butter(4, 0.2, output="sos"), "G": [1, 1]}),
        saved(np.save, scipy.signal.butter(4, 0.2, output="sos")),
    ],
)
def test_an_iir_filter_is_refused_by_name(content):
    with pytest.raises(InputError, match="IIR"):
        read(content)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}, {"oned_as": "column"}])
@pytest.mark.parametrize(
    "taps", [[0, 0.1, -1e-9, 0], [1 + 2j, 0, -3j], [[1, 2, 3], [4, 5, 6]], np.int16([3, -4])]
)
def test_arrays_that_scipy_and_numpy_save(taps, options):
    expected = np.atleast_2d(taps).tolist()
    assert read(saved(scipy.io.savemat, {"Num": taps, "fs": 48e3, "note": "text"}, **options)) == expected
    assert read(saved(np.save, np.asfortranarray(taps))) == expected


def test_a_mat_variable_is_found_or_chosen():
    assert read(saved(scipy.io.savemat, {"Hd": {"Numerator": [1, 2, 1], "States": [0, 0]}})) == [[1, 2, 1]]
    assert read(saved(scipy.io.savemat, {"b": [1, 2, 1], "a": 1})) == [[1, 2, 1]]
    assert read(saved(scipy.io.savemat, {"x": [1, 2], "y": [3, 4]}), variable="y") == [[3, 4]]


def test_an_assumed_width_is_said():
    reading = Reading()
    parse_taps(b"3e6c9\n00010\n", reading)
    assert "signed 20-bit" in reading.notes[0]
    assert "--bits 18" in reading.warnings[0]
    parse_taps((record(0, b"\x03\xe6\xc9") + END).encode(), reading)
    assert "--bits 18" in reading.warnings[1]


def test_too_much_is_refused_before_it_is_read(tmp_path):
    path = tmp_path / "taps.csv"
    path.write_text("1\n" * 2_000_000)
    with pytest.raises(InputError, match="too many numbers"):
        read_taps(path)
    with path.open("wb") as file:
        file.truncate(1 << 33)
    with pytest.raises(InputError, match="8 MiB"):
        read_taps(path)
    with pytest.raises(InputError, match="unpacks to more"):
        read(saved(scipy.io.savemat, {"h": np.zeros(40 << 20, np.int8)}, do_compression=True))


def test_a_spec_keeps_the_words_and_their_format(tmp_path):
    (tmp_path / "a.fcf").write_text(fcf("Decimal", "\n".join(repr(tap / 2048) for tap in TAPS), FIXED))
    spec = parse_spec({"filter": {"kind": "file", "path": "a.fcf"}}, tmp_path / "a.toml")
    fixed = resolve(spec).datapath.filter.coefficients
    assert (fixed.words.ravel().tolist(), fixed.bits, fixed.fraction_bits) == (TAPS, 12, 11)


def test_a_spec_can_split_a_list_into_sets(tmp_path):
    (tmp_path / "a.coe").write_text(FILES["decimal.coe"])
    designed = design({"kind": "file", "path": "a.coe", "split": 2}, Context(folder=tmp_path))
    assert designed.weights.tolist() == [TAPS[:3], TAPS[3:]]


def test_a_spec_is_advised_in_its_own_terms(tmp_path):
    (tmp_path / "a.txt").write_text("0010\n0020\n")
    with pytest.raises(InputError, match=r"a.txt: .*`radix = 16` in \[filter\]"):
        design({"kind": "file", "path": "a.txt"}, Context(folder=tmp_path))


def test_a_table_of_measurements(tmp_path):
    path = tmp_path / "response.csv"
    path.write_text("Analyser export\n\nFrequency (Hz);Re;Im\n1,5;2;−3\n2,5;4;5\n", "utf-16")
    table = read_table(path)
    assert table.header == ("Frequency (Hz)", "Re", "Im")
    assert table.values.tolist() == [[1.5, 2, -3], [2.5, 4, 5]]
    assert table.signal().tolist() == [2 - 3j, 4 + 5j]
