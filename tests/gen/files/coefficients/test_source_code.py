"""Taps in source code. Where a compiler is at hand, it says what the code means."""

import json
import random
import subprocess

import numpy as np
import pytest

from tapwright.gen import limits
from tapwright.gen.errors import InputError

from support.tap_damage import survives
from support.tap_files import read

H = [-3, 19, 32, 19, -3]

# Each declares the array h.
C = [
    "#define N 5\n#define Q15(x) ((int16_t)((x) * 32768 + ((x) < 0 ? -0.5 : 0.5)))\n"
    "const int16_t h[N] = {Q15(-0.1), Q15(0.3), Q15(0.6), Q15(.3), Q15(-1e-1)};",
    "static const int16_t h[] = {0xFFFD, 65533, 010, 0b101, 1 << 4 | 1, -7 / 2, -7 % 4, ~2, (int8_t)0x80};",
    "enum { SHIFT = 3, N = 2 * SHIFT };\nconst int h[N] = {[1] = 1 << SHIFT, 5, [4] = -1};",
    "const int32_t h[] = {(int32_t)(0.1f * 2147483648.0f), (int32_t)(0.1 * 2147483648.0), 0.3f * 32768};",
    "const double h[] = {1 / 2, 1. / 2, (double)1 / 4, 0x1.8p-1, 2e-1, -(3 + 4) * 2};",
    "#define WIDE 1\n#if 0\nint h[] = {9, 9};\n#elif WIDE && defined(WIDE)\nint h[] = {1,\n#if WIDE > 1\n7,\n"
    "#endif\n2};\n#else\nint h[] = {8, 8};\n#endif\n// int h[] = {7, 7};\n/* int h[] = {6, 6}; */",
    "#ifndef GUARD\n#define GUARD\n#define HALF 1, 2, \\\n 3\ntypedef short coef;\n"
    "coef h[] = {HALF, 0xffff};\n#endif",
    "const char *name = \"h[] = {1, 2}\"; float state[8] = {0}, h[3] = {0.25, 0.5, 0.25}; char c = '{';",
    "const short h[2][3] = {{1, 2}, {4, 5, 6}};",
    "const short h[2][3] = {1, 2, 3, 4, 5, 6};",
]
SYSTEMVERILOG = [
    "localparam logic signed [7:0] h [5] = '{-8'sd3, 8'hFD, 8'sb1000_0000, -8'sd128, 8'o17};",
    "localparam W = 12;\nlocalparam logic signed [W-1:0] h [0:4] = '{8'hFD, 8'shFD, -8'd3, 'd7, 2 ** 4 - 1};",
    "localparam logic signed [15:0] h [3:0] = '{1, 2, 3, 4};",
    "localparam logic signed [3:0][7:0] p = {8'd1, 8'd2, 8'd3, 8'd4};\n".replace(" p ", " h "),
    "localparam int h [4] = '{1: 7, 3: -2, default: 5};",
    "typedef logic signed [9:0] word;\nlocalparam word h [4] = '{2{word'(-1.5), 10'(3)}};",
    "`define S 16'sd\n`define TWICE(x) (2 * (x))\n"
    "localparam shortint h [3] = '{`TWICE(1 + 2), $rtoi(0.3 * 32768), {{8{1'b1}}, 8'hFE}};",
    "localparam real h [3] = '{0.25, 1.0 / 2, 25e-2};",
    "localparam logic signed [15:0] h [2] = '{$signed(8'hF0), $clog2(100) <<< 1};",
]
VHDL = [
    'type t is array (0 to 4) of signed(7 downto 0);\nconstant h : t := (x"FD", "00010011", b"0010_0000", '
    '-to_signed(3, 8), signed\'("00" & o"17"));',
    "constant W : natural := 2 ** 3 + 4;\nsubtype word is signed(W - 1 downto 0);\n"
    "type t is array (natural range <>) of word;\nconstant h : t(0 to 2) := (to_signed(-2 ** 11, W), "
    'to_signed(integer(0.3 * 2.0 ** 11), word\'length), 12sx"F");',
    "type t is array (3 downto 0) of integer;\nconstant h : t := (1, 16#FF#, -7 / 2, 1_000 mod 7);",
    "type t is array (0 to 6) of integer range -99 to 99;\n"
    "constant h : t := (0 | 6 => -3, 2 to 4 => 5, others => 0);",
    "type t is array (1 to 3) of signed(3 downto 0);\n"
    'constant H : t := (3 => x"1", 1 => (others => \'1\'), 2 => x"7");',
]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, (done.stdout + done.stderr)[:2000]
    return done.stdout


def test_c_means_what_the_compiler_makes_of_it(tmp_path):
    program = "#include <stdio.h>\n#include <stdint.h>\nint main(void) {\n"
    for code in C:
        first = "h[0][0]" if "[2][3]" in code else "h[0]"
        program += f"{{\n{code}\nfor (unsigned k = 0; k < sizeof h / sizeof {first}; k++)"
        program += f' printf("%.17g ", (double)(&{first})[k]);\nputs("");\n}}\n#undef N\n'
    (tmp_path / "main.c").write_text(program + "}\n")
    run("c++", "-x", "c", "-w", "main.c", cwd=tmp_path)
    for code, line in zip(C, run("./a.out", cwd=tmp_path).splitlines(), strict=True):
        assert np.ravel(read(code)).tolist() == list(map(json.loads, line.split())), code


@pytest.mark.parametrize("code", SYSTEMVERILOG)
def test_systemverilog_means_what_slang_makes_of_it(code):
    from pyslang import ast, syntax

    taps = read(code)[0]
    copies = "".join(f"localparam real t{index} = h[{index}];" for index in range(len(taps)))
    compilation = ast.Compilation()
    source = f"package p;\n{code}\n{copies} localparam int n = $size(h); endpackage"
    compilation.addSyntaxTree(syntax.SyntaxTree.fromText(source))
    assert not [problem for problem in compilation.getAllDiagnostics() if problem.isError()]
    package = compilation.getPackage("p")
    assert taps == [
        package.find(f"t{index}").value.value for index in range(int(package.find("n").value.value))
    ]


@pytest.mark.ghdl
def test_vhdl_means_what_ghdl_makes_of_it(tmp_path):
    bench = "library ieee; use ieee.std_logic_1164.all, ieee.numeric_std.all;\n"
    bench += "entity bench is end; architecture a of bench is\n"
    bench += "function to_integer(n : integer) return integer is begin return n; end;\nbegin\n"
    for number, code in enumerate(VHDL):
        bench += f"process\n{code}\nbegin for k in h'low to h'high loop\n"
        bench += f'report "tap {number} " & to_string(to_integer(h(k))); end loop; wait; end process;\n'
    (tmp_path / "t.vhd").write_text(bench + "end;\n")
    told = [
        line.split()[-2:]
        for line in run("ghdl", "-c", "--std=08", "t.vhd", "-r", "bench", cwd=tmp_path).splitlines()
    ]
    for number, code in enumerate(VHDL):
        assert read(code) == [[int(tap) for place, tap in told if int(place) == number]], code


READ = [
    ("(short)(32768 * -0.25),\n(short)(32768 * 0.5)\n", {}, [[-8192, 16384]]),
    ("fir #(.N(3), .H('{1, 2, 1})) f (.clk(clk));", {}, [[1, 2, 1]]),
    ("library ieee;\nf : fir generic map (n => 3, h => (1, 2, 1)) port map (clk => clk);", {}, [[1, 2, 1]]),
    ("#define TAPS {-3, 19, 32, 19, -3}\n#define N 5\n", {}, [H]),
    ("#define H0 -3\n#define H1 19\n#define H2 32\n#define H3 H1\n#define H4 (H0)\n", {}, [H]),
    ("c[0] = -3;\nc[1] = 19;\nc[2] = 32;\nc[3] = c[1];\nc[4] = c[0];\n", {}, [H]),
    (
        "short f(short x) {\n  static short z[5];\n"
        "  short FIRCoef[5] = {-3, 19, 32, 19, -3};\n  z[0] = x;\n}",
        {},
        [H],
    ),
    ("const fractional h[] PROGMEM = {0xFFFD, 0x0013, 0x0020, 0x0013, 0xFFFD};", {}, [H]),
    ("const uint16_t h[] = {65533, 19, 32, 19, 65533};", {}, [H]),
    ("const uint8_t h[] = {100, 200, 100};", {"unsigned": True}, [[100, 200, 100]]),
    ("static const std::vector<float> h{-3, 19, 32, 19, -3};", {}, [H]),
    ("constexpr std::array<int16_t, 5> h = {{-3, 19, 32, 19, static_cast<int16_t>(0xfffd)}};", {}, [H]),
    ("class F { static final double[] h = new double[] {-3, 19, 32, 19, -3}; }", {}, [H]),
    ("float complex h[] = {1.0f + 2.0f * I, CMPLXF(3, -4)};", {}, [[1 + 2j, 3 - 4j]]),
    ("std::complex<float> h[] = {{1, 2}, {3, -4}};", {}, [[1 + 2j, 3 - 4j]]),
    ("typedef struct { short re, im; } pair;\npair h[] = {{1, 2}, {3, -4}};", {}, [[1 + 2j, 3 - 4j]]),
    ("pair h[] = {{.im = 2, .re = 1}, {.re = 3, .im = -4}};", {}, [[1 + 2j, 3 - 4j]]),
    ("int coeffI[] = {1, 3};\nint coeffQ[] = {2, -4};", {}, [[1 + 2j, 3 - 4j]]),
    ("float b[] = {1, 2, 1};\nfloat a[] = {1, 0, 0};", {}, [[1, 2, 1]]),
    ('fir f = {"low", 5, GAIN_0_DB, {-3, 19, 32, 19, -3}};', {}, [H]),
    ("cfg c = {.rx = {.gain = G, .taps = {1, 2}}, .tx = {.taps = {3, 4}}};", {"variable": "tx"}, [[3, 4]]),
    ("#ifdef LONG\nint h[] = {1, 2, 1};\n#else\nint h[] = {1, 1};\n#endif\n", {"variable": "h@4"}, [[1, 1]]),
    (
        "#ifdef A\n#define K 2\nint h[] = {K, 1};\n#else\n#define K 3\nint g[] = {K, 1};\n#endif",
        {"variable": "g"},
        [[3, 1]],
    ),
    (
        "module rom(input clk, input [2:0] a, output reg [15:0] d);\nalways @(posedge clk) begin : table\n"
        "case (a)\n3'd0, 3'd4: d <= #1 -16'd3;\n3'd1, 3'd3: begin d <= 16'd19; end\n3'b010: d <= 16'h20;\n"
        "default: d <= 16'hxxxx;\nendcase end\nendmodule",
        {},
        [H],
    ),
    (
        "always @* case (n) 0: c = 8'sd1; 2: c = 8'sd3; 3: c = 8'sd4; default: c = 0; endcase",
        {},
        [[1, 0, 3, 4]],
    ),
    (
        "module f #(parameter W = 8, N = 5) (input clk, input [W-1:0] x);\n"
        "reg signed [W-1:0] h [0:N-1], z [0:2];\n"
        "initial begin h[0] = 8'hfd; h[1] = 19; h[2] = 32; h[3] = 19; h[4] = -3; end\n"
        "always @(posedge clk) if (r) begin z[0] <= 0; z[1] <= 0; z[2] <= 0; end\n"
        "else z[1] <= z[0];\nendmodule",
        {},
        [H],
    ),
    ("parameter signed [7:0] coeff1 = 8'b11111101, coeff2 = 8'h13;\nwire [7:0] coeff3 = 8'd32;", {}, [H[:3]]),
    ("localparam [23:0] C = {8'd1, 8'd2, -8'd3};", {"reverse": True}, [[-3, 2, 1]]),
    ("`define C {8'd1, 8'd2, 8'd1}\n", {}, [[1, 2, 1]]),
    ("-8'sd3, 8'sd19,\n8'sd32", {}, [H[:3]]),
    ("wire [7:0] h [0:1];\nassign h[0] = 8'hff;\nassign h[1] = 8'h01;", {"unsigned": True}, [[255, 1]]),
    (
        "CONSTANT coeff1 : signed(7 DOWNTO 0) := to_signed(-3, 8); -- sfix8_En7\n"
        'CONSTANT coeff2 : signed(7 DOWNTO 0) := x"13";\n'
        "signal z : t(0 to 9) := (others => (others => '0'));",
        {},
        [H[:2]],
    ),
    (
        'process (a) begin case a is\nwhen "00" => d <= x"FD";\nwhen "01" | "11" => d <= x"13";\n'
        'when "10" => d <= x"20";\nwhen others => d <= (others => \'0\');\nend case; end process;',
        {},
        [H[:4]],
    ),
    ('with a select d <= x"FD" when 0, x"13" when 1, x"20" when 2, x"00" when others;', {}, [H[:3]]),
    ('h(0) <= x"FD";\nh(1) <= x"13";\nh(2) <= conv_std_logic_vector(32, 8);', {}, [H[:3]]),
    ("entity f is generic (N : natural := 3; H : integer_vector := (1, 2, 1)); end;", {}, [[1, 2, 1]]),
    ("constant h : pairs := ((re => 1, im => 2), (im => -4, re => 3));", {}, [[1 + 2j, 3 - 4j]]),
    ("constant f : filter := (gain => 6, taps => (1, 2, 1));", {}, [[1, 2, 1]]),
    ("constant h : t := (to_sfixed(0.3, 0, -3), to_sfixed(-1.0, 0, -3));", {}, [[2, -8]]),
    ("h = [1 -2 + 3 - 1, 4 +5 (6) 2^-1 -2^2];", {}, [[1, 0, 4, 5, 6, 0.5, -4]]),
    (
        "h = [1 2 1];\nh = h / sum(h);  % it's unity\n[H, w] = freqz(h, 1);\nplot(w, H)",
        {},
        [[0.25, 0.5, 0.25]],
    ),
    ("half = [-3 19];\nh = [half 32 fliplr(half)]';", {}, [H]),
    ("h = [-3 19 32];\nh = [h h(end-1:-1:1)];", {}, [H]),
    ("%{\nh = [9 9];\n%}\nh = int8([0.5 -0.5 1.26] * 101);\nt = 0:0.1:1;", {}, [[51, -51, 127]]),
    ("h = zeros(1, 3);\nh(1) = 1; h(3) = 2;", {}, [[1, 0, 2]]),
    ("b = [1 2 1];\na = 1;\ny = filter(b, a, x);", {}, [[1, 2, 1]]),
    ("h = [1 2 3\n     4 5 6];", {}, [[1, 2, 3], [4, 5, 6]]),
    ("h = [1 + 2i; 3 - 4j]';", {}, [[1 - 2j, 3 + 4j]]),
    ("import numpy as np\nN = 5\nh = np.array([-3, 19, 32, 19, -3], dtype=np.int16)\nprint(h)", {}, [H]),
    ("import os\nh = [1, 2] + [0] * 2 + [1 << 3, 7 // 2]", {}, [[1, 2, 0, 0, 8, 3]]),
    ("import numpy\nh = numpy.array([1, 2, 1])\nh = h / h.sum()", {}, [[0.25, 0.5, 0.25]]),
    ("import numpy as np\ntaps = np.round(np.array([0.25, 0.35]) * 10).astype(int)", {}, [[2, 4]]),
    ("import math\nhalf = (-3, 19)\nh = [2 * x / 2 for x in half + (32,) + half[::-1]]", {}, [H]),
    ('import os\nfilters = {"low": [1, 2, 1], "high": [-1, 2, -1]}', {"variable": "high"}, [[-1, 2, -1]]),
    ("def taps():\n    b, a = [1, 2, 1], [1]\n    return b, a", {}, [[1, 2, 1]]),
]


@pytest.mark.parametrize(("content", "options", "expected"), READ)
def test_what_the_code_means(content, options, expected):
    assert read(content, **options) == expected


REFUSED = [
    ("int h[] = {1, 2,\n 3 4};", "line 2: '4'.*missing comma"),
    ("int h[] = {1, 2\n -3, 4};", "line 2: '-'.*comma"),
    ("int h[] = {-15 - 79, 4};", "line 1: '-'.*comma"),
    ("import os\nfreqs = [100, 200]\nprint(freqs)", "may not be taps.*--variable freqs"),
    ("int h[] = {1,,2};", "comma too many"),
    ("int h[2] = {1, 2, 3};", "'3' is past the array's 2"),
    ("int h[] = {1, 2};\n3, 4;", "line 2.*outside any array"),
    ("int h[] = {1, 2", "never closed"),
    ("int8_t h[] = {1, 300};", "'300' does not fit.*8 bits"),
    ("int h[] = {1, 1 / 0};", "no finite number"),
    ("int h[] = {Q15(0.5), Q15(0.25)};", "'Q15' is not a constant"),
    ("float h[] = {0.o5, 0.5};\nfloat window[] = {1, 2};", "several arrays: h, window"),
    ('int h[] = {1,\n#include "more.h"\n};', "line 2.*not here"),
    ("int h[] = {1, 2,\n#ifdef LONG\n3,\n#endif\n4};", "line 2.*not here"),
    ("#ifdef A\n#define K 2\n#else\n#define K 3\n#endif\nint h[] = {K, 1};", "line 6: 'K' depends"),
    ("#if KIND == 1\nint h[] = {1, 2};\n#else\nint h[] = {3, 4};\n#endif", "several arrays: h@2, h@4"),
    ("int h[] = {65533, 19, 65533};", "--bits 16"),
    ("float biquad[] = {1, 2, 1, 0.5, 0.2};", "IIR"),
    ("assign h[0] = 8'd1;\nassign h[2] = 8'd2;", "index 1 has no value"),
    ("wire [7:0] h [0:2];\nassign h[0] = 8'd1;\nassign h[1] = 8'd2;", "index 2 has no value"),
    ("assign h[0] = 8'd1;\nassign h[1] = 8'd2;\nassign h[1] = 8'd3;", "line 3.*another value"),
    ("assign h[0] = 8'd1;\nassign h[1] = 8'd300;", "line 2.*does not fit in 8"),
    ("assign h[0] = 8'd1;\nassign h[1] = 8'hx0;", "line 2.*unknown bit"),
    ("assign h[0] = 8'd1;\nassign h[1] = -8'd4 / 2;", "line 2.*as unsigned"),
    (
        "initial begin h[0] = 8'd1; h[1] = 8'd2;\nfor (i = 0; i < 2; i++) h[3 - i] = h[i]; end",
        "line 2.*computed",
    ),
    ("localparam [23:0] C = {8'd1, 8'd2, 8'd3};", "--reverse.*--no-reverse"),
    ("assign h[0] = 8'd1;\nassign h[1] = 8'd2;\nassign h[2] 8'd1;", "line 3"),
    ("localparam int h [3] = '{1, 2};", "2 of its 3"),
    ('constant h : t := (x"01", x"002");', "12 bits wide"),
    ("constant h : t := (to_signed(128, 8), to_signed(1, 8));", "128.*does not fit"),
    ("constant h : t := (0 => 1, others => 2);", "length is not in this file"),
    (
        "-- Filter Length : 5\nconstant coeff1 : integer := 1;\nconstant coeff2 : integer := 2;\n"
        "constant coeff3 : integer := 3;",
        "5 taps.*one half",
    ),
    ("edges = [0.2 0.4];\nb = fir1(20, edges);", "line 2: 'fir1'.*never run"),
    ("h = [1 2 1];\nh = mystery(h);", "line 2: 'mystery'"),
    ("h = [1 2 1];\nfor k = 1:3\n  h(k) = 0;\nend", "line 3.*loop"),
    ("if wide\n  h = [1 2 1];\nelse\n  h = [1 1];\nend", "several arrays: h@2, h@4"),
    ("h = [1 2 1];\nhq = round(h * 100);", "several arrays: h, hq"),
    ("h = [1, 2, 1] * 2", "--format matlab or --format python"),
    ("h = [1 2 1] * [1; 2; 1];", "whole matrices"),
    (
        "import scipy.signal\nbands = [0, 0.1, 0.2, 0.5]\nh = scipy.signal.remez(9, bands, [1, 0])",
        "line 3.*never run",
    ),
    ("import os\nh = [1, 2, 1]\nh.append(4)", "line 3"),
    ("import os\nh = [1, 2, 1]\nh[0] = 4", "line 3"),
    ("import os\nh = [1, 2, 1]\ndel h[0]", "line 3"),
    ("import os\nh = [1, 2 -1]", "line 2.*comma"),
    ("import os\nh = [1, 2 3]", "line 2: this is not Python"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_what_is_not_plain_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_no_code_is_run(tmp_path):
    trace = tmp_path / "trace"
    call = f"open({str(trace)!r}, 'w').write('x')"
    assert read(f"import os\n{call}\nh = [1, 2, 1]\n") == [[1, 2, 1]]
    with pytest.raises(InputError, match="never run"):
        read(f"import os\nh = [1, 2, {call}]\n")
    assert not trace.exists()


DEEP = limits.MAX_FILE_NESTING + 1
DOUBLING = "".join(f"#define M{k + 1} M{k} M{k}\n" for k in range(40))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("int h[] = {" + "(" * DEEP + "1" + ")" * DEEP + ", 2};", "nested more than 64"),
        ("int h[] = {" + "- " * 5000 + "1, 2};", "nested more than 64"),
        ("#if 1\n" * DEEP + "int h[] = {1, 2};", "nested more than 64"),
        ("import os\nh = [" + "-" * 5000 + "1, 2]", "nested more than 64"),
        ("[" * DEEP + "1" + "]" * DEEP, "nested too deeply"),
        ('{"a":' * 2 * DEEP + "[1, 2]" + "}" * 2 * DEEP, "nested more than 64"),
        ("int h[1 << 40] = {1, 2};", "limit"),
        ("int h[] = {1 << 99999999999, 2};", "no finite number"),
        ("constant h : integer_vector(0 to 2 ** 40) := (others => 1);", "limit"),
        ("localparam int h [2] = '{99999999999{8'd1}};", "limit"),
        ("x = ones(1, 200000);\n" + "x = x + x;\n" * 20 + "h = x;", "more than 4194304 numbers"),
        ("h = 1:1e12;", "limit"),
        ("h = ones(1, 1e5) + ones(1e5, 1);", "limit"),
        ("import os\nh = [1, 2] * 10 ** 12", "limit"),
        ("import os\nh = [9 ** 9 ** 9, 1]", "cannot be worked out"),
        ("".join(f"int h{k}[] = {{1, 2}};" for k in range(1001)), "more than 1000 arrays"),
        pytest.param(DOUBLING + "int h[] = {M40};", "more than 1048576 tokens", marks=pytest.mark.regress),
    ],
    ids=lambda value: value[:20],
)
def test_nesting_and_size_have_limits(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.regress
def test_damage_to_any_of_these_gives_taps_or_an_input_error():
    texts = [content for content, *_ in READ + REFUSED if isinstance(content, str)] + C + SYSTEMVERILOG + VHDL
    for rng in map(random.Random, range(20_000)):
        survives(rng, rng.choice(texts), "")
