"""What `convert` writes reads back exactly, in Tapwright and in the tools that it is meant for."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
import scipy.io

from tapwright.actions.convert import convert
from tapwright.gen.errors import InputError

WORDS = {
    "one set": {"real": [[0, -127, 100, -131072, 131071, 0]], "imag": None},
    "digits only": {"real": [[1, 16, 17, 16, 1]], "imag": None},
    "one tap": {"real": [[-1]], "imag": None},
    "sets": {"real": [[1, -2, 3], [0, 5, 0], [7, 8, 9], [1, 1, 1]], "imag": None},
    "complex weights": {"real": [[1], [-2], [3]], "imag": [[0], [5], [-6]]},
    "no imaginary part": {"real": [[1, 2]], "imag": [[0, 0]]},
    "widest": {"real": [[-(1 << 63), (1 << 63) - 1, 1]], "imag": None},
}
FRACTIONS = {
    "fractions": {"real": [[1e-9, 0.1234567890123456, 0.0, -1e22]], "imag": None},
    "complex fractions": {"real": [[0.5, 1 / 3], [0.0, 2.0]], "imag": [[-1e-300, 0.1], [0.25, 0.0]]},
}
ALL = WORDS | FRACTIONS
ANY_NUMBERS = {
    "coe": ".coe",
    "csv": ".csv",
    "json": ".json",
    "npy": ".npy",
    "mat": ".mat",
    "c": ".h",
    "fir_ii": ".txt",
    "vhdl": ".vhd",
    "systemverilog": ".sv",
}
WORDS_ONLY = {
    "coe_memory": ".coe",
    "intel_mif": ".mif",
    "xilinx_mif": ".mif",
    "readmemh": ".hex",
    "readmemb": ".mem",
    "intel_hex": ".hex",
}


@pytest.fixture
def write(tmp_path):
    def write(document, name, **options):
        (tmp_path / "in.json").write_text(json.dumps(document))
        convert(tmp_path / "in.json", tmp_path / name, **options)
        return tmp_path / name

    return write


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, (done.stdout + done.stderr)[:2000]
    return done.stdout


@pytest.mark.parametrize("format", ANY_NUMBERS | WORDS_ONLY)
def test_each_format_reads_back_exactly(write, tmp_path, format):
    for label, document in (ALL if format in ANY_NUMBERS else WORDS).items():
        path = write(document, "out" + (ANY_NUMBERS | WORDS_ONLY)[format], to=format)
        options = {}
        if format in ("xilinx_mif", "intel_hex") or (format == "npy" and len(document["real"][0]) <= 2):
            options = {"sets": len(document["real"]), "complex": document["imag"] is not None}
        convert(path, tmp_path / "back.json", **options)
        assert json.loads((tmp_path / "back.json").read_text()) == document, label


def test_a_negative_word_is_twos_complement(write):
    assert write({"real": [[-127, 5]]}, "a.hex", output_bits=8).read_text().split("\n")[-3:] == [
        "81",
        "05",
        "",
    ]
    assert write({"real": [[-127, 5]]}, "a.mif", to="xilinx_mif").read_text() == "10000001\n00000101\n"
    assert write({"real": [[-2]]}, "a.ihex", output_bits=16).read_text() == ":02000000FFFE01\n:00000001FF\n"


def statements(coe):
    """A .coe by the rules of AMD's UG896: keyword = value, and all that follows a semicolon is a comment."""
    code = "".join(re.sub(";.*", ";", line) for line in coe.splitlines() if not line.startswith(";"))
    return [[part.strip() for part in statement.split("=")] for statement in code.split(";")[:-1]]


def test_both_forms_of_coe_follow_their_grammar(write):
    document = {"real": [[-127, 5]], "imag": [[0, -1]]}
    assert statements(write(document, "a.coe").read_text()) == [["radix", "10"], ["coefdata", "-127,0,5,-1"]]
    assert statements(write(document, "a.coe", to="coe_memory", output_bits=9).read_text()) == [
        ["memory_initialization_radix", "2"],
        ["memory_initialization_vector", "110000001,000000000,000000101,111111111"],
    ]
    # FIR Compiler's reals have at least one decimal place, and no exponent.
    assert statements(write({"real": [[1e-7, 2.0]]}, "a.coe").read_text())[1][1] == "0.0000001,2.0"


def test_fir_ii_has_a_bank_on_each_line(write):
    banks = np.loadtxt(write(WORDS["sets"], "a.txt"), delimiter=",", comments="#")
    assert banks.tolist() == WORDS["sets"]["real"]


def test_a_mif_follows_its_grammar(write):
    code = re.sub(r"--.*", "", write({"real": [[-2, 5]]}, "a.mif").read_text())
    assert (
        "".join(code.split())
        == "DEPTH=2;WIDTH=4;ADDRESS_RADIX=UNS;DATA_RADIX=BIN;CONTENTBEGIN0:1110;1:0101;END;"
    )


@pytest.mark.regress
@pytest.mark.skipif(not shutil.which("objcopy"), reason="needs binutils")
def test_objcopy_reads_intel_hex(write, tmp_path):
    # At one byte a word, Quartus's word addresses are the byte addresses of other tools.
    words = (np.arange(65540) % 251 - 125).astype(np.int8)
    write({"real": [words.tolist()]}, "a.ihex")
    run("objcopy", "-I", "ihex", "-O", "binary", "a.ihex", "a.bin", cwd=tmp_path)
    assert (tmp_path / "a.bin").read_bytes() == words.tobytes()


def test_scipy_and_numpy_read_what_is_written(write):
    document = FRACTIONS["complex fractions"]
    expected = np.array(document["real"]) + 1j * np.array(document["imag"])
    assert np.array_equal(scipy.io.loadmat(write(document, "a.mat"))["taps"], expected)
    assert np.array_equal(np.load(write(document, "a.npy")), expected)
    assert np.loadtxt(write(FRACTIONS["fractions"], "a.csv")).tolist() == FRACTIONS["fractions"]["real"][0]


def test_fractions_become_words_only_when_asked(write, tmp_path):
    with pytest.raises(InputError, match="--output-bits"):
        write({"real": [[1.0, 0.5]]}, "a.mif")
    with pytest.raises(InputError, match=r"tap 0 is 1.*--fraction-bits 14"):
        write({"real": [[1.0, 0.5]]}, "a.mif", output_bits=16, fraction_bits=15)
    with pytest.raises(InputError, match="rounds to zero"):
        write({"real": [[0.1, 0.3, 0.1]]}, "a.mif", output_bits=16, fraction_bits=0)
    with pytest.raises(InputError, match="need 17 bits"):
        write({"real": [[1, 32768]]}, "a.mif", bits=16)
    assert not (tmp_path / "a.mif").exists()
    back = convert(write({"real": [[1.0, 0.5]]}, "a.mif", output_bits=16), tmp_path / "b.json")
    assert json.loads((tmp_path / "b.json").read_text())["real"] == [[16384, 8192]]
    assert (back.bits, back.fraction_bits) == (16, 14)


def test_the_input_is_never_overwritten(write, tmp_path):
    path = write(WORDS["sets"], "a.csv")
    (tmp_path / "link.coe").symlink_to(path)
    with pytest.raises(InputError, match="never overwritten"):
        convert(path, tmp_path / "link.coe")


def elements(document):
    """The array's name, the set, the index and the value of every number."""
    parts = {"taps": document["real"]} if document["imag"] is None else document
    return [
        (part, set, tap, value)
        for part, sets in parts.items()
        for set, taps in enumerate(sets)
        for tap, value in enumerate(taps)
    ]


def test_c_headers_compile_and_hold_the_taps(write, tmp_path):
    includes, prints, expected = [], [], []
    for number, document in enumerate(ALL.values()):
        includes += [f'#include "{write(document, f"f{number}.h").name}"'] * 2
        for part, set, tap, value in elements(document):
            element = f"f{number}_{part}" + f"[{set}]" * (len(document["real"]) > 1) + f"[{tap}]"
            style = ("%lld", "long long") if isinstance(value, int) else ("%.17e", "double")
            prints.append(f'printf("{style[0]}\\n", ({style[1]}){element});')
            expected.append(value)
    (tmp_path / "main.c").write_text(
        "\n".join(["#include <stdio.h>", *includes, "int main(void) {", *prints, "}\n"])
    )
    run("c++", "-x", "c", "-std=c99", "-pedantic", "-Wall", "-Werror", "main.c", cwd=tmp_path)
    assert [json.loads(line) for line in run("./a.out", cwd=tmp_path).split()] == expected


def test_systemverilog_packages_elaborate_and_hold_the_taps(write):
    from pyslang import ast, syntax

    for document in ALL.values():
        compilation = ast.Compilation()
        compilation.addSyntaxTree(syntax.SyntaxTree.fromText(write(document, "lp_pkg.sv").read_text()))
        assert not list(compilation.getAllDiagnostics())
        for part, set, tap, value in elements(document):
            held = (
                compilation.getPackage("lp_pkg").find(f"LP_{part.upper()}").value.value[set].value[tap].value
            )
            assert type(value)(held) == value


@pytest.mark.ghdl
def test_vhdl_packages_analyse_and_hold_the_taps(write, tmp_path):
    files, checks = [], []
    for number, document in enumerate(ALL.values()):
        files.append(write(document, f"f{number}_pkg.vhd").name)
        for part, set, tap, value in elements(document):
            wanted = f'signed\'(x"{value % (1 << 64):016x}")' if isinstance(value, int) else f"{value:.17e}"
            element = f"work.f{number}_pkg.F{number}_{part}({set})({tap})"
            # GHDL's own reading of a real literal can be one place out.
            same = (
                f"{element} = {wanted}"
                if isinstance(value, int)
                else f"abs({element} - ({wanted})) <= {abs(value) * 1e-15:.3e}"
            )
            checks.append(f"assert {same} severity failure;")
    bench = "library ieee; use ieee.std_logic_1164.all, ieee.numeric_std.all;\n"
    bench += "entity t is end; architecture a of t is begin process begin"
    (tmp_path / "t.vhd").write_text("\n".join([bench, *checks, 'report "checked"; wait; end process; end;']))
    for standard in ("--std=93", "--std=08"):
        assert "checked" in run("ghdl", "-c", standard, *files, "t.vhd", "-r", "t", cwd=tmp_path)


@pytest.mark.icarus
def test_verilog_reads_the_memory_files(write, tmp_path):
    for name, format in (("a.hex", "readmemh"), ("a.mem", "readmemb"), ("a.mif", "xilinx_mif")):
        write(WORDS["one set"], name, to=format)
    loads = ('$readmemh("a.hex", m);', '$readmemb("a.mem", m);', '$readmemb("a.mif", m);')
    shown = " ".join(f'{load} for (k = 0; k < 6; k = k + 1) $display("%0d", m[k]);' for load in loads)
    (tmp_path / "t.v").write_text(
        f"module t; reg signed [17:0] m [0:5]; integer k; initial begin {shown} end endmodule"
    )
    run("iverilog", "t.v", cwd=tmp_path)
    assert list(map(int, run("vvp", "a.out", cwd=tmp_path).split())) == WORDS["one set"]["real"][0] * 3
