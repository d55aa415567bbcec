"""Logic analysers' exports and tables of words, against the words that were written into them."""

import random
from contextlib import suppress
from pathlib import Path

import pytest

from tapwright.gen.errors import InputError

from support.sample_files import ila_rows, read, signaltap_rows, spelt

CAPTURE = Path(__file__).parent / "recordings/logic_analyser.csv"
RADIXES = {"HEX": 16, "OCTAL": 8, "BINARY": 2, "SIGNED": 10, "UNSIGNED": 10}
HEAD = "Sample in Buffer,Sample in Window,TRIGGER,"
SLIPS = ["", "x", "X", "g1", "1.5", "1 2", "1,2", "-", "1_0", "1.00E+05", "#N/A", "٣", "7", "10", "f" * 20]


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return tmp_path / "a.csv"

    return saved


def ila(headings, radixes, *rows):
    lines = [HEAD + headings, *[f"Radix - UNSIGNED,UNSIGNED,UNSIGNED,{radixes}"] * bool(radixes)]
    return "\n".join([*lines, *(f"{at},{at},0,{row}" for at, row in enumerate(rows))]) + "\n"


def drawn(seed):
    """A capture of known words: its rows, the options that it needs, and the place of the words' cells."""
    draw = random.Random(seed)
    bits, style = draw.choice([2, 5, 8, 12, 14, 16, 24, 33, 64]), draw.choice(list(RADIXES))
    half = 1 << bits - 1
    words = [-half, half - 1, *(draw.randrange(-half, half) for _ in range(draw.randint(1, 9)))]
    draw.shuffle(words)
    options = {"bits": bits} if style == "UNSIGNED" else {}
    match seed % 4:
        case 0:
            rows, column = ila_rows(words, bits, style), 4
        case 1:
            rows, column = ila_rows(words, bits, style, radix_row=False), 4
            options["radix"] = RADIXES[style]
        case 2:
            rows, column = signaltap_rows(words, bits, style), 2
        case _:
            style = draw.choice(["HEX", "OCTAL", "BINARY"])
            rows, column = (
                [["n", "adc"], *([str(at), spelt(word, bits, style)] for at, word in enumerate(words))],
                1,
            )
            options = {"radix": RADIXES[style], "bits": bits}
    return (
        draw,
        words,
        bits,
        style,
        rows,
        column,
        options | {"column": draw.choice(["adc", "ADC", column + 1])},
    )


def laid_out(rows, draw):
    separator, quote = draw.choice([",", ", ", ";", "\t"]), draw.choice(["", "", '"'])
    lines = [separator.join(quote + cell + quote for cell in row) for row in rows]
    lines = [line + draw.choice(["", "", " ", separator]) for line in lines]
    lines.insert(draw.randint(0, len(lines)), draw.choice(["", "# bench 2", separator * 3]))
    return draw.choice(["\n", "\r\n", "\r"]).join(lines) + draw.choice(["", "\n"])


def test_any_layout_gives_the_same_words(saved):
    for seed in range(240):
        draw, words, _, _, rows, _, options = drawn(seed)
        path = saved(laid_out(rows, draw), draw.choice(["utf-8", "utf-8-sig", "utf-16"]))
        found, reader = read(path, **options)
        assert (found, reader.warnings) == (words, []), seed


def test_a_spoilt_word_is_refused_or_is_what_it_now_says(saved):
    for seed in range(400):
        draw, words, bits, style, rows, column, options = drawn(seed)
        at, slip = draw.randrange(len(words)), draw.choice(SLIPS)
        rows[at - len(words)][column] = slip
        path = saved("\n".join(map(",".join, rows)))
        if slip in ("7", "10"):
            with suppress(InputError):
                found = read(path, **options)[0]
                code = int(slip, RADIXES[style])
                words[at] = code - (code >> bits - 1 << bits)
                assert found == words, seed
        else:
            with pytest.raises(InputError, match=f"a.csv: line {len(rows) - len(words) + at + 1}: "):
                read(path, **options)


def test_a_radix_that_the_file_leaves_out_is_found_or_asked_for(saved):
    found = 0
    for seed in range(200):
        draw, words, bits, style, *_ = drawn(seed)
        words = words[: draw.randint(1, 9)]
        path = saved("\n".join(map(",".join, ila_rows(words, bits, style, radix_row=False))))
        try:
            assert read(path, column="adc", bits=bits)[0] == words, seed
            found += 1
        except InputError as error:
            assert f"--radix {RADIXES[style]}" in str(error)
    assert found > 150


@pytest.mark.parametrize("column", [None, "top/adc[15:0]", "top/adc", "adc[15:0]", "4"])
@pytest.mark.parametrize("radix_row", [True, False])
def test_an_export_from_vivado(saved, column, radix_row):
    lines = CAPTURE.read_text().splitlines(keepends=True)
    words, reader = read(saved("".join(lines if radix_row else [lines[0], *lines[2:]])), column=column)
    assert words == [16, -16, 32767, -32768]
    assert reader.notes[0] == f"4 samples were taken from lines {2 + radix_row} to {5 + radix_row}."
    assert "top/adc[15:0] was read as 16-bit two's complement in hex" in reader.notes[1]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (ila("x[11:0]", "HEX", "800", "000", "fff"), {"unsigned": True}, [0, -2048, 2047]),
        (ila("x[11:0]", "UNSIGNED", "2048", "5"), {"unsigned": True}, [0, -2043]),
        (ila("x[11:0]", "UNSIGNED", "2048", "5"), {"bits": 13}, [2048, 5]),
        (ila("x[11:0]", "HEX", "3e2", "fe2", "016"), {"bits": 10}, [-30, -30, 22]),
        (
            ila("d[31:0]", "HEX", "0002ffff", "8000000a"),
            {"column": "d[15:0],d[31:16]"},
            [-1 + 2j, 10 - 32768j],
        ),
        (ila("d[127:0]", "HEX", "fffe" + "0" * 28), {"column": "d[127:112]"}, [-2]),
        (ila("d[0:7]", "HEX", "e1"), {"column": "d[0:3]"}, [-2]),
        (ila("d[11:4]", "SIGNED", "-31"), {"column": "d[11:8]"}, [-2]),
        (ila("q[3:0],i[3:0]", "HEX,SIGNED", "f,-3"), {"column": ["i", "q"]}, [-3 - 1j]),
        (ila("x[3:0],tvalid", "HEX,HEX", "1,1", "1,0", "e,1"), {"valid": "tvalid"}, [1, -2]),
        (ila("c[7:0],x[3:0]", "ASCII,HEX", '",",1', '""",2', '"",3'), {"column": "x"}, [1, 2, 3]),
        (ila("pdm", "HEX", "1", "0"), {}, [1, 0]),
        (ila("GAP,x[3:0]", "HEX,HEX", "1,0", "0,5", "1,0"), {}, [5]),
        ("Bench 2\n\n" + ila("x[3:0]", "HEX", "f"), {}, [-1]),
        ("x[7:0],Sample in Buffer,Remarks\n8f,0,\n10,1,peak\n", {}, [-113, 16]),
        ("x[15:0]\n0010\n1e02\n", {}, [16, 0x1E02]),
        ("x[0:2]\n10\n-25\n", {}, [10, -25]),
        ("Time unit: ms, Range: 2 V\n\nt,a\n0,7\n1,8\n", {}, [7, 8]),
        ("Bench report\n\nn,adc\n0,ff\n", {"column": "adc", "radix": 16, "bits": 8}, [-1]),
        ("x[7:0]\nHEX\n10\n80\n", {}, [16, -128]),
        ("// dump\nfff0\n0x0010 // last\n", {"radix": 16, "bits": 16}, [-16, 16]),
        ("0f 01\nf0 02\n", {"radix": 16, "bits": 8}, [15 + 1j, -16 + 2j]),
        ("Time unit: ms,,\nt,a,b\n0,65533,7\n1,19,8\n", {"column": "a", "bits": 16}, [-3, 19]),
        ("label,a,b\nup,1,7\ndown,2,8\n", {"column": "3,2"}, [7 + 1j, 8 + 2j]),
    ],
)
def test_what_the_options_choose(saved, text, options, words):
    assert read(saved(text), iq=isinstance(words[0], complex), **options)[0] == words


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ila("a[3:0],b[3:0]", "HEX,HEX", "1,2"), {}, r"several probes: a\[3:0\] \(4\), b.*--column"),
        (ila("u/x[3:0],v/x[3:0]", "HEX,HEX", "1,2"), {"column": "x"}, "whole heading, or its number"),
        (ila("adc[3:0]", "HEX", "1"), {"column": "acd[3:0]"}, r"Did you mean 'adc\[3:0\]'"),
        (ila("x[7:0]", "", "10", "25"), {}, "--radix 10 or --radix 16"),
        (ila("x[7:0]", "", "100", "2a"), {}, "line 3: .*--radix"),
        (ila("x[7:0]", "HEX", "10"), {"radix": 10}, "says that .* is hex"),
        (ila("x[7:0]", "HEX", "ff"), {"bits": 16}, "only 8 bits"),
        (ila("x[7:0]", "HEX", "5f"), {"bits": 4}, "line 3: .*does not fit 4 bits"),
        (ila("x[7:0]", "UNSIGNED", "1", "200"), {}, "line 4: .*--unsigned.*--bits 8"),
        (ila("x", "HEX", "fff0"), {}, "--bits N"),
        (ila("x[127:0]", "HEX", "0"), {}, r"--column 'x\[15:0\]'"),
        (ila("x[7:0]", "HEX", "0"), {"column": "x[8:1]"}, "not a part"),
        (ila("x[7:0]", "ASCII", '"1"'), {}, "characters"),
        (ila("GAP,x[3:0]", "HEX,HEX", "0,1", "1,0", "0,5"), {}, "line 4: the capture has no data"),
        (ila("x[3:0]", "HEX", "1") * 2, {}, "line 4: "),
        (ila("x[3:0]", "HEX"), {}, "no samples"),
        ("fffg\n0010\n", {"radix": 16, "bits": 16}, "line 1: 'fffg'"),
        ("adc\n010\n", {"radix": 16, "bits": 12}, "a heading or a word"),
        ("a,b\n1,2\n", {"column": "c"}, r"There are a \(1\), b \(2\)"),
        ("1\n70000\n", {"bits": 16}, "row 2 .*70000 is not a word"),
        ("1\n0.5\n", {"bits": 16}, "0.5 is not a word"),
        ("1\n2\n", {"unsigned": True}, "--bits N"),
    ],
)
def test_what_is_refused(saved, text, options, message):
    with pytest.raises(InputError, match=message):
        read(saved(text), **options)


def test_breaks_in_the_signal_are_told(saved):
    text = HEAD + "x[3:0],x_valid\n0,0,1,1,1\n1,1,0,2,0\n2,0,1,3,1\n4,2,0,4,1\n"
    words, reader = read(saved(text))
    assert words == [1, 2, 3, 4]
    for warning, expected in zip(reader.warnings, ["--valid", "2 windows", "line 5"], strict=True):
        assert expected in warning


@pytest.mark.regress
def test_a_long_capture_and_its_last_line(saved):
    words = [at % 4096 - 2048 for at in range(200_000)]
    text = "\n".join(map(",".join, ila_rows(words, 12, "HEX", radix_row=False)))
    assert read(saved(text), column="adc")[0] == words
    with pytest.raises(InputError, match="line 200002"):
        read(saved(text + "\n200000,200000,0"), column="adc")
