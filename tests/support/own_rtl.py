"""A FIR written by hand, as a team's own RTL would be, and a manifest for it."""

import json

import numpy as np

from tapwright.gen.files.manifest import Hardware, Manifest
from tapwright.gen.fixed.coefficients import Coefficients
from tapwright.gen.fixed.core import Core
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.formats import Format, OutputFormat

TAPS = [-4211, 9013, 52345, 101234, 47777, 8121, -3900]


def manifest(output_bits=16, shift=17, latency=1):
    words = np.array(TAPS).reshape(1, -1, 1)
    ideal = (words[..., 0] + np.linspace(-0.4, 0.3, len(TAPS))) / 2**17
    output = OutputFormat(output_bits, 32 - shift, False, "half_up", "saturate")
    stage = FixedFilter(Format(16, 15), Coefficients(18, 17, words, ideal), output, Core())
    return Manifest(Datapath("own", (stage,)), Hardware(latency, len(TAPS)))


def verilog(output_bits=16, shift=17, taps=TAPS):
    """For outputs of whole bytes. It has no `overflow` port, and one input of its own."""
    top = output_bits - 1
    products = " + ".join(f"x{n} * $signed({tap})" for n, tap in enumerate(taps))
    high, low = 2**top - 1, -(2**top)
    older = range(1, len(taps))
    return f"""module own (
    input clk, input rst, input bypass,
    input [15:0] s_axis_tdata, input s_axis_tvalid, output s_axis_tready,
    output reg [{top}:0] m_axis_tdata, output reg m_axis_tvalid, input m_axis_tready
);
    wire signed [15:0] x0 = s_axis_tdata;
    reg signed [15:0] {", ".join(f"x{n}" for n in older)};
    wire signed [63:0] sum = {products};
    wire signed [63:0] rounded = (sum + (64'sd1 <<< {shift - 1})) >>> {shift};
    wire signed [63:0] clipped = rounded > {high} ? {high} : rounded < {low} ? {low} : rounded;
    assign s_axis_tready = m_axis_tready || !m_axis_tvalid;
    always @(posedge clk) begin
        if (m_axis_tready) m_axis_tvalid <= 0;
        if (s_axis_tvalid && s_axis_tready) begin
            m_axis_tvalid <= 1;
            m_axis_tdata <= bypass ? x0 : clipped;
            {" ".join(f"x{n} <= x{n - 1};" for n in older)}
        end
        if (rst) begin
            m_axis_tvalid <= 0;
            {" ".join(f"x{n} <= 0;" for n in older)}
        end
    end
endmodule
"""


def bundle(folder, text=None, described=None):
    """The least that `verify` needs: a manifest, and the Verilog beside it."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "manifest.json").write_text(json.dumps((described or manifest()).to_json()))
    (folder / "own.v").write_text(text or verilog())
    return folder


def edited(old, new):
    text = verilog()
    assert text.count(old) == 1
    return text.replace(old, new)


def with_statement(statement):
    return edited("endmodule", f"    {statement}\nendmodule")
