"""Writes known taps in each text format, laid out in the ways that people and tools do.

Each function takes a random generator and the taps' tokens, and returns the file's text.
"""

from support.tap_files import fcf


def decimal(tap):
    return str(tap)


def hexadecimal(tap):
    return f"{tap % 65536:04x}"


def binary(tap):
    return f"{tap % 65536:016b}"


def sized(tap):
    return f"{'-' * (tap < 0)}16'sd{abs(tap)}"


def listed(rng, tokens, comment=None, comma=","):
    """The tokens, wrapped at any width, with any indent and perhaps remarks."""
    width, indent, gap = rng.choice([1, 3, 8, 99]), rng.choice(["", "  ", "\t"]), rng.choice(["", " "])
    lines = [
        (comma + gap or " ").join(tokens[start : start + width]) for start in range(0, len(tokens), width)
    ]
    remark = rng.choice(["", f"  {comment} 12, 13", "\n"]) if comment else ""
    return f"{comma}{remark}\n".join(indent + line for line in lines)


def column(rng, tokens):
    above = ["", "# 16 bits, 48 kHz\n", "Low-pass filter\n\n", "taps\n", "h =\n\n", "mode: real\ngain: 6\n"]
    return rng.choice(above) + "".join(rng.choice(["", " "]) + token + "\n" for token in tokens)


def counted(rng, tokens):
    return rng.choice([f"Taps: {len(tokens)}\n", f"N = {len(tokens)}\n"]) + "\n".join(tokens)


def row(rng, tokens):
    return rng.choice(["", "taps: ", "h = "]) + rng.choice([", ", " ", "\t", ",\n"]).join(tokens) + "\n"


def indexed(rng, tokens):
    between = rng.choice([",", ";", "\t"])
    rows = [f"{index}{between}{token}\n" for index, token in enumerate(tokens, rng.choice([0, 1]))]
    return rng.choice(["", f"index{between}value\n"]) + "".join(rows)


def elements(rng, tokens):
    form = rng.choice(["h[{}] = {}\n", "h({}) = {}\n", "b{}: {}\n"])
    return "".join(form.format(*pair) for pair in enumerate(tokens))


def brackets(rng, tokens):
    opening, closing = rng.choice([("[", "]"), ("array([", "], dtype=int16)"), ("{", "}")])
    return opening + listed(rng, tokens) + closing


def display(rng, tokens):
    width = rng.choice([3, 7])
    blocks = [(start, tokens[start : start + width]) for start in range(0, len(tokens), width)]
    return "h =\n\n" + "".join(
        f"  Columns {start + 1} through {start + len(block)}\n\n   {'   '.join(block)}\n\n"
        for start, block in blocks
    )


def octave(rng, tokens):
    shape = rng.choice([(1, len(tokens)), (len(tokens), 1)])
    head = "# Created by Octave\n# name: h\n# type: matrix\n# rows: {}\n# columns: {}\n ".format(*shape)
    return head + (" " if shape[0] == 1 else "\n ").join(tokens) + "\n\n"


def coe(rng, tokens, radix=10):
    keys = rng.choice(
        [("radix", "coefdata"), ("MEMORY_INITIALIZATION_RADIX", "MEMORY_INITIALIZATION_VECTOR")]
    )
    sign = rng.choice(["=", " = "])
    return f"; taps\n{keys[0]}{sign}{radix};\n{keys[1]}{sign}\n{listed(rng, tokens, ';')};\n"


def mif(rng, tokens):
    entries = "".join(f"{index}{rng.choice([':', ' : '])}{token};\n" for index, token in enumerate(tokens))
    return (
        f"WIDTH=16;\nDEPTH={len(tokens)};\nADDRESS_RADIX=UNS;\nDATA_RADIX=DEC;\n"
        f"CONTENT BEGIN\n{entries}END;\n"
    )


def memory(rng, tokens):
    return rng.choice(["", "// taps\n", "@0\n"]) + listed(rng, tokens, "//", comma="") + "\n"


def intel_hex(rng, tokens):
    def record(address, token):
        digits = f"02{address:04x}00{token}"
        checksum = -sum(bytes.fromhex(digits)) & 255 if len(token) == 4 else 0
        return f":{digits}{checksum:02x}\n"

    return rng.choice([str, str.upper])("".join(map(record, range(len(tokens)), tokens)) + ":00000001ff\n")


def c(rng, tokens):
    length = rng.choice(["", "N", len(tokens)])
    array = f"{rng.choice(['static const int16_t', 'short', 'const q15_t', 'double'])} h[{length}] = {{\n"
    array += listed(rng, tokens, "//") + rng.choice(["", ","]) + "\n};\n"
    body = rng.choice(["{}", "void f(void) {{\n{}}}\n", "#ifndef H\n#define H\n{}#endif\n"]).format(array)
    return f"/* h[] = {{1, 2}} */\n#include <stdint.h>\n#define N {len(tokens)}\n{body}"


def vhdl(rng, tokens):
    named = rng.random() < 0.5
    items = [f"{index} => " * named + f"to_signed({token}, W)" for index, token in enumerate(tokens)]
    text = (
        f"constant W : natural := 16;\ntype t is array (0 to {len(tokens) - 1}) of signed(W - 1 downto 0);\n"
    )
    text += f"constant h : t := (\n{listed(rng, items, '--')});\n"
    return rng.choice([str, str.upper])(rng.choice(["{}", "package p is\n{}end package;\n"]).format(text))


def bit_strings(rng, tokens):
    return "constant h : t := (" + listed(rng, [f'x"{token}"' for token in tokens], "--") + ");\n"


def verilog(rng, tokens):
    numbered = list(enumerate(tokens))
    body = rng.choice(
        [
            f"localparam logic signed [15:0] h [{len(tokens)}] = '{{\n{listed(rng, tokens, '//')}}};\n",
            "".join(f"assign h[{index}] = {token};\n" for index, token in rng.sample(numbered, len(tokens))),
            "always @* case (a)\n"
            + "".join(f"{index}: d = {token};\n" for index, token in numbered)
            + "endcase\n",
            "".join(f"parameter signed [15:0] coeff{index + 1} = {token};\n" for index, token in numbered),
        ]
    )
    return rng.choice(["{}", "module m (input [5:0] a, output reg [15:0] d);\n{}endmodule\n"]).format(body)


def matlab(rng, tokens):
    body = rng.choice([", ", " ", "; ", " ...\n  ", "\n"]).join(tokens)
    return "% taps\nfs = 48e3;\n" + rng.choice(["h = [{}];\n", "h = int16([{}])';\nfreqz(h, 1);\n"]).format(
        body
    )


def python(rng, tokens):
    form = rng.choice(["h = [{}]\n", "h = np.array([\n{}\n], dtype=np.int16)\n", "def f():\n    h = ({})\n"])
    return "import numpy as np\n" + form.format(listed(rng, tokens, "#"))


def json(rng, tokens):
    return rng.choice(['{{"taps": [{}]}}', '{{"fs": 8, "fir": {{"lowpass": [{}]}}}}']).format(
        listed(rng, tokens)
    )


def ftr(rng, tokens):
    return "TX 3 GAIN 0 INT 2\nRX 3 GAIN -6 DEC 2\n" + (rng.choice(["", ",7"]) + "\n").join([*tokens, ""])


def profile(rng, tokens):
    taps = rng.choice(["\n", "\n  "]).join(tokens)
    return (
        f"<profile R>\n<rx>\n<rate=1>\n<filter FIR gain=0 num={len(tokens)}>\n{taps}\n"
        f"</filter>\n</rx>\n</profile>"
    )


def gnuradio(rng, tokens):
    return "restype,fir\nfs,8000.0\ntaps," + ",".join(tokens) + rng.choice(["", "\n"])


# For each layout: how it spells a tap, and the file's name.
LAYOUTS = {
    **{
        layout.__name__: (layout, decimal, "")
        for layout in (
            *(column, counted, row, indexed, elements, brackets, display, octave, coe, mif),
            *(c, vhdl, matlab, python, json, ftr, profile, gnuradio),
        )
    },
    "fractions": (column, lambda tap: repr(tap / 32768), ""),
    "fcf": (lambda _, tokens: fcf("Decimal", "\n".join(tokens)), decimal, ""),
    "pfilt": (lambda _, tokens: "mode: real_n disabled\n" + "\n".join(tokens), decimal, ""),
    "hex coe": (lambda rng, tokens: coe(rng, tokens, 16), hexadecimal, ""),
    "readmemh": (memory, hexadecimal, "a.hex"),
    "readmemb": (memory, binary, ""),
    "prefixed": (row, lambda tap: "0x" + hexadecimal(tap), ""),
    "intel_hex": (intel_hex, hexadecimal, ""),
    "bit strings": (bit_strings, hexadecimal, ""),
    "verilog": (verilog, sized, ""),
}
