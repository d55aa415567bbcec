"""Files that were once misread in silence, and what `convert` and a report say of a file."""

import json
from pathlib import Path

import pytest

import tapwright
from tapwright.gen.designers import design
from tapwright.gen.errors import InputError
from tapwright.gen.files.parsing.number_table import read_table
from tapwright.gen.spec.quantities import Context

from support.front_door import cli

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize(
    "case", json.loads((CASES / "expected.json").read_text()), ids=lambda case: case["file"]
)
def test_each_case_gives_its_taps_or_names_the_option(case, tmp_path):
    out = tmp_path / "taps.json"
    options = case.get("options", [])
    if options or case["real"] is None:
        refused = cli("convert", CASES / case["file"], out)
        assert refused.status == 2 and not out.exists()
        assert (options[0] if options else "line 1") in refused.err
    if case["real"] is not None:
        assert cli("convert", CASES / case["file"], out, *options).status == 0
        assert json.loads(out.read_text()) == {
            "real": [case["real"]],
            "imag": case.get("imag") and [case["imag"]],
        }


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("count_first.txt", "5 taps from lines 2 to 6; line 1 is their count."),
        ("settings_then_words.txt", "5 taps from lines 4 to 8; lines 1 to 3 are settings."),
        ("matlab_scaled.txt", "5 taps from line 5; line 1 is a label; line 3 is their common factor."),
        ("script.m", "5 taps from h on lines 3 to 5; lines 1 to 2, 6 are comments or other code."),
        (
            "radio_profile.txt",
            "4 taps from rx on lines 5 to 8; lines 1 to 4, 9 to 11 are settings or other lists.",
        ),
        ("b_and_a.npz", "3 taps from ba; not read: N."),
    ],
)
def test_convert_and_a_design_say_what_was_taken_and_passed_over(name, said, tmp_path):
    assert said in " ".join(cli("convert", CASES / name, tmp_path / "taps.csv").out.split())
    assert said in design({"kind": "file", "path": name}, Context(folder=CASES)).notes


def test_the_account_is_in_the_json_too(tmp_path):
    (tmp_path / "a.h").write_text("int low[] = {1, 2, 1};\nint high[] = {\n-1, 2, -1};\n")
    told = json.loads(
        cli("convert", tmp_path / "a.h", tmp_path / "a.csv", "--variable", "high", "--json").out
    )
    assert told["taken"] == "high on lines 2 to 3"
    assert told["passed_over"] == ["line 1 is comments or other code", "not read: low"]


def test_a_spec_has_the_same_options(tmp_path):
    (tmp_path / "a.txt").write_text("3 taps follow\n3f000000\n3e800000\nbe000000\nThe end\n")
    keys = {"kind": "file", "path": "a.txt", "lines": "2-4", "floats": True, "reverse": True}
    assert design(keys, Context(folder=tmp_path)).weights.tolist() == [[-0.125, 0.25, 0.5]]
    with pytest.raises(InputError, match=r'`lines = "2-9"` in \[filter\] is not a range of its 5 lines'):
        design(keys | {"lines": "2-9"}, Context(folder=tmp_path))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("short h[] = {0.5, 100.7, 2};", "cut toward zero"),
        ("short h[] = {16384, 32768, 16384};", "32768 is -32768"),
        ("float h[] = {1, 2};\nvoid f(void) { for (int i = 0; i < 2; i++) h[i] /= 3; }", "Line 2 changes h"),
        ("localparam int H [2:0] = '{1, 2, 3};", "run downward"),
        ("int h[] = {-49, 165, -412, 873, -1681, 3135, -6282, 20628};", "half of a symmetric"),
        ("1 2 3\n4 4 4\n3 2 1\n", "one list that wraps"),
        ("b,a\n1,2\n2,0\n1,0\n", "divided by their denominator"),
    ],
)
def test_a_reading_that_may_surprise_comes_with_a_warning(text, warning, tmp_path):
    (tmp_path / "a.txt").write_text(text)
    assert warning in " ".join(tapwright.convert(tmp_path / "a.txt", tmp_path / "a.json").warnings)


def test_a_table_for_another_purpose_is_accounted_for(tmp_path):
    path = tmp_path / "pulse.csv"
    path.write_text("# chirp\n4\n0.5,0.1\n0.25,0.2\n-0.5,0.3\n0.1,0.4\n")
    table = read_table(path)
    assert table.signal().tolist() == [0.5 + 0.1j, 0.25 + 0.2j, -0.5 + 0.3j, 0.1 + 0.4j]
    assert (
        table.notes[0] == "pulse.csv: 4 rows from lines 3 to 6; line 1 is a comment; line 2 is their count."
    )


def test_a_unit_stays_with_its_heading_between_spaces(tmp_path):
    (tmp_path / "gain.txt").write_text("Freq (MHz) Gain (dB)\n1 -3\n2 -6\n")
    assert read_table(tmp_path / "gain.txt").header == ("Freq (MHz)", "Gain (dB)")


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("0.o5\n0.25\n0.5\n", 1),
        ("O.05\n\n0.25\n0.5\n", 1),
        ("x: 1, 2,\n3, 4\n5, 6\n", 1),
        ("1,x\n\n2,3\n4,5\n", 1),
        ("0.1,0.2,oops,0.3\n", 1),
        ("Low-pass, 3 taps, 8 kHz\n\n[1, 2, 3]\n", 3),
        ("48000\n0.1\n0.2\n0.3\n", 1),
        ("left,0.1\nright,0.2,0.o3\nleft,0.4\n", 2),
    ],
)
def test_such_a_table_drops_no_number(text, line, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=f"line {line}: "):
        read_table(tmp_path / "a.csv")


def test_the_report_says_what_was_taken_from_a_pulse_file(tmp_path):
    (tmp_path / "pulse.csv").write_text("i,q\n1,0\n0,1\n-1,0\n1,0\n")
    table = {"kind": "matched", "pulse": {"shape": "file", "path": str(tmp_path / "pulse.csv")}}
    assert any("lines 2 to 5" in note for note in tapwright.design({"filter": table}).assessment.notes)
