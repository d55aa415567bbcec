"""Whether two Verilog cores can be told apart at their ports, by ABC inside Yosys.

Both start from power-up with a reset, and get the same inputs: any at all, resets included, that keep
AXI4-Stream's rule that an offered beat stays until it is taken. Outputs count only while they are valid.
Nothing here comes from the regression's stimulus or from the model.
"""

import re
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from tapwright.gen.model.shell_ports import ports
from tapwright.hdl.synth.programs import find_tool

SAME, DIFFERENT, UNDECIDED = "same", "different", "undecided"

_ABC_SCRIPT = [
    # Yosys reaches ABC only through its mapping pass, so that is given one gate to map and hand back.
    "strash; &get -n",
    # 256 runs side by side, of 4,000 clocks each.
    "read_aiger miter.aig; sim3 -W 4 -F 4000 -R 1; write_status simulated",
    # Merge the signals that induction shows to be equal. The cores are the same if only a 0 is left.
    "read_aiger miter.aig; ifraig; lcorr; scorr -C 100; write_aiger merged.aig",
    "&put; map",
]
# A proof that succeeds takes seconds. One that cannot may run for an hour on a chain.
_PROOF_SECONDS = 90
_CONSTANT_ZERO = re.compile(rb"aig \d+ \d+ 0 1 0\n0\n")


def compare(manifest, first, second):
    """SAME is a proof for all time. UNDECIDED means that a million random clocks showed no difference."""
    name = manifest.datapath.name
    copies = {"first": first, "second": second}
    source = "".join(text.replace(f"module {name} (", f"module {copy} (") for copy, text in copies.items())
    steps = [
        "read_verilog miter.v",
        "prep -flatten -top miter",
        "memory_map",
        # Scratch RAM has no power-up value, and induction needs the two copies to start alike.
        "setundef -zero -init",
        "opt -fast -keepdc",
        "techmap",
        "setundef -zero -undriven",
        "dffunmap",
        "aigmap",
        "opt_clean",
        "write_aiger -zinit miter.aig",
        "design -reset",
        "read_verilog gate.v",
        "techmap",
        "abc -script check.abc",
    ]
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "miter.v").write_text(source + _miter(manifest.datapath))
        (folder / "gate.v").write_text("module gate(input a, b, output y); assign y = a & b; endmodule\n")
        (folder / "check.abc").write_text("; ".join(_ABC_SCRIPT) + "\n")
        simulated, log = folder / "simulated", folder / "log"
        with find_tool("yosys").started(["-q", "-p", "; ".join(steps)], folder, log) as yosys:
            while yosys.poll() is None and not simulated.exists():
                time.sleep(0.1)
            same = False
            with suppress(subprocess.TimeoutExpired):
                assert yosys.wait(_PROOF_SECONDS) == 0, log.read_text()
                same = _CONSTANT_ZERO.match((folder / "merged.aig").read_bytes())
        different = simulated.read_text().startswith("snl_SAT")
    assert not (same and different), "the proof and the simulation disagree"
    return SAME if same else DIFFERENT if different else UNDECIDED


def _miter(datapath):
    inputs = [port for port in ports(datapath) if port.direction == "input" and port.name != "clk"]
    outputs = [port for port in ports(datapath) if port.direction == "output"]
    free = ", ".join(f"input [{max(port.bits, 12) - 1}:0] any_{port.name}" for port in inputs)
    lines = [
        f"module miter(input clk, input [15:0] any_mood, {free}, output differ);",
        "reg started = 0; reg [7:0] mood = 0;",
        "always @(posedge clk) begin started <= 1; if (&any_mood[15:8]) mood <= any_mood; end",
    ]
    for copy in ("first", "second"):
        lines += [f"wire [{port.bits - 1}:0] {copy}_{port.name};" for port in outputs]
    for port in inputs:
        name, bits, drawn = port.name, f"[{port.bits - 1}:0]", _drawn(port)
        if stream := re.fullmatch(r"(s_axis\w*)_t[a-z]+", name):
            stalled = f"{stream[1]}_tvalid && !first_{stream[1]}_tready && !rst"
            lines += [
                f"reg {bits} last_{name} = 0; reg hold_{name} = 0;",
                f"wire {bits} {name} = hold_{name} ? last_{name} : {drawn};",
                f"always @(posedge clk) begin last_{name} <= {name}; hold_{name} <= {stalled}; end",
            ]
        else:
            lines.append(f"wire {bits} {name} = {drawn};")
    for copy in ("first", "second"):
        wiring = [f".{port.name}({port.name})" for port in inputs]
        wiring += [f".{port.name}({copy}_{port.name})" for port in outputs]
        lines.append(f"{copy} {copy}(.clk(clk), {', '.join(wiring)});")
    differences = [f"({_counts(port.name)} && first_{port.name} != second_{port.name})" for port in outputs]
    return "\n".join([*lines, f"assign differ = {' || '.join(differences)};", "endmodule\n"])


def _drawn(port):
    """An input, from free bits. Every sequence is possible, as `mood` can change on any clock.

    Under random simulation it changes seldom, which gives long stalls, whole pulses and full-scale runs.
    """
    free = f"any_{port.name}"
    if port.name.endswith("_tdata") and not (format := port.word).is_pdm:
        signs = [f"{free}[{low}]" for low in reversed(range(0, port.bits, format.padded_bits))]
        above = format.padded_bits - format.bits + 1
        limits = ", ".join(f"{{{above}{{{sign}}}}}, {{{format.bits - 1}{{!{sign}}}}}" for sign in signs)
        return f"(&mood[1:0] ? {{{limits}}} : {free})"
    if port.name in ("cfg_first_sample", "cfg_bin_spacing", "cfg_bins"):
        return f"(&mood[7:4] ? {free} : {free}[2:0])"
    return {
        "rst": f"!started || (mood[2] ? &{free}[5:0] : &{free}[10:0])",
        "m_axis_tready": f"(&mood[4:3] ? &{free}[6:0] : mood[3] ? {free}[0] : |{free}[5:0])",
        "s_axis_tvalid": f"(&mood[6:5] ? {free}[0] : |{free}[5:0])",
        "s_axis_tuser": f"(mood[7] ? &{free}[1:0] : &{free}[4:0])",
        "s_axis_reload_tvalid": f"(mood[0] ? {free}[0] : &{free}[3:0])",
        "s_axis_reload_tlast": f"&{free}[1:0]",
        "stagger_sync": f"&{free}[2:0]",
    }.get(port.name, free)


def _counts(output):
    """When an output means something."""
    if output.endswith("tready"):
        return output.replace("tready", "tvalid")
    if output in ("m_axis_tdata", "m_axis_tuser", "m_axis_tlast", "overflow"):
        return "!rst && first_m_axis_tvalid"
    return "!rst && first_burst_valid" if output in ("burst_phasor", "burst_weak") else "!rst"
