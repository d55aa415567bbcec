"""A short self-checking bench in plain Verilog, which shows that the core runs right in a user's own flow.

It needs no Python and no data files, so any simulator takes it. It is not the regression.
"""

from __future__ import annotations

import numpy as np

from tapwright.gen import model
from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.whole import ceil_div, round_up
from tapwright.gen.model.shell_ports import ports
from tapwright.sim.wire.beats import from_beats, pack, to_beats

_CHECKED_BEATS = 32
_MOST_WORDS = 1 << 21
_MULTIPLIER = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio: the top bits of k²·this look like noise


def smoke_bench(manifest: Manifest) -> str | None:
    """The bench's text, or None if the core needs millions of samples to give an output."""
    datapath, hardware = manifest.datapath, manifest.hardware
    stage, core, name = datapath.first, datapath.core, datapath.name
    turns, pulses, length = core.interleaved, datapath.priming + 2 if core.pulsed else 1, _length(datapath)
    across = core.samples_per_clock * stage.input_columns * datapath.input.components
    pulse_beats = length // core.samples_per_clock * turns
    beats = pulses * pulse_beats
    if max(across, core.interpolate) * beats > _MOST_WORDS:
        return None
    counts = np.arange(1, beats * across + 1, dtype=np.uint64)
    noise = (counts * counts * np.uint64(_MULTIPLIER)).view(np.int64) >> (64 - datapath.input.bits)
    samples = from_beats(
        noise.reshape(beats, across), core.samples_per_clock, datapath.input.components, turns
    )
    expected = pack(
        to_beats(_outputs(datapath, samples, pulses), core.output_lanes, turns), datapath.output.bits
    )
    first, bits, size = (
        max(0, len(expected) - _CHECKED_BEATS),
        8 * expected.shape[1],
        datapath.input.padded_bits,
    )
    driven = {
        "clk": "clk",
        "rst": "rst",
        "s_axis_tdata": "noise(sent)",
        "s_axis_tvalid": "offered",
        "s_axis_tready": "taken",
        "s_axis_tuser": f"sent % {pulse_beats} == 0",
        "s_axis_tlast": f"sent % {turns} == {turns - 1}",
        "m_axis_tdata": "word",
        "m_axis_tvalid": "given",
        "m_axis_tready": "1'b1",
    }
    unused = {port.name: f"{port.bits}'d0" * (port.direction == "input") for port in ports(datapath)}
    connections = ",\n".join(f"    .{port}({driven.get(port, idle)})" for port, idle in unused.items())
    answers = "\n".join(
        f"    expected[{index}] = {bits}'h{row[::-1].tobytes().hex()};"
        for index, row in enumerate(expected[first:], first)
    )
    clocks = (beats + 2) * ceil_div(hardware.clocks, hardware.beats) + 2 * hardware.latency + 200
    return f"""\
// Sends noise through {name}, counts its outputs, and checks the last of them against the integer model.
// It shows that the core runs in this flow. The full regression is `tapwright verify`.
module {name}_tb;
  reg clk = 0, rst = 1;
  integer clocks = 0, sent = 0, received = 0, wrong = 0;
  wire offered = !rst && sent < {beats};
  wire taken, given;
  wire [{bits - 1}:0] word;
  reg [{bits - 1}:0] expected [{first}:{len(expected) - 1}];

  function [{across * size - 1}:0] noise(input integer beat);
    integer index;
    reg signed [63:0] count, mixed;
    for (index = 0; index < {across}; index = index + 1) begin
      count = {{32'd0, beat * 32'd{across} + index + 32'd1}};
      mixed = count * count * 64'h{_MULTIPLIER:x};
      mixed = mixed >>> {64 - datapath.input.bits};
      noise[index * {size} +: {size}] = mixed[{size - 1}:0];
    end
  endfunction

  {name} core (
{connections}
  );

  always #5 clk = !clk;

  always @(posedge clk) begin
    clocks <= clocks + 1;
    rst <= clocks < 2;
    if (offered && taken) sent <= sent + 1;
    if (!rst && given) begin
      received <= received + 1;
      if (received >= {first} && word !== expected[received]) wrong <= wrong + 1;
    end
    if (clocks == {clocks}) begin
      if (received != {len(expected)} || wrong != 0)
        $fatal(1, "FAIL: %0d of {len(expected)} outputs came, and %0d were wrong", received, wrong);
      $display("PASS: {len(expected)} outputs came, and the last {len(expected) - first} are right");
      $finish;
    end
  end

  initial begin
{answers}
  end
endmodule
"""


def _length(datapath: Datapath) -> int:
    """Samples in a pulse, or in the stream: enough for every tap to count, in whole beats."""
    core = datapath.core
    if core.pulsed:
        needed = datapath.first.samples_for(min(core.bins, 8))
    else:
        needed = (datapath.span + _CHECKED_BEATS * core.decimate) // core.interpolate + 1
    return round_up(needed, core.samples_per_clock)


def _outputs(datapath: Datapath, samples: Words, pulses: int) -> Words:
    outputs = model.run_pulses(datapath, map(model.Pulse, np.split(samples, pulses)))
    return np.concatenate([output.words for output in outputs if len(output.words)])
