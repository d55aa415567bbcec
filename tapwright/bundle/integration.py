"""The files that take a core into a user's flow: coefficients, declarations, constraints, FuseSoC."""

from __future__ import annotations

import math

from tapwright.bundle.register_header import register_header
from tapwright.gen.files.coefficients.dispatch import write_taps
from tapwright.gen.files.coefficients.tap_file import Taps
from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.shell import Language
from tapwright.gen.model.port import Port
from tapwright.gen.model.shell_ports import ports
from tapwright.sim.smoke_bench import smoke_bench

# For each ending of a file's name: its format, and what it is for.
_COEFFICIENT_FILES = {
    ".coe": ("coe", "AMD FIR Compiler"),
    "_memory.coe": ("coe_memory", "AMD Block Memory Generator and Distributed Memory Generator"),
    ".mem": ("readmemh", "Vivado: $readmemh, and MEMORY_INIT_FILE of the XPM memories"),
    "_xilinx.mif": ("xilinx_mif", "AMD's simulation models, $readmemb and VHDL's textio"),
    "_fir_ii.txt": ("fir_ii", "Intel FIR II: Import coefficients"),
    ".mif": ("intel_mif", "Quartus memories"),
    ".ihex": ("intel_hex", "Quartus memories, as Intel HEX. Quartus wants it renamed to .hex"),
    ".hex": ("readmemh", "$readmemh. It is not Intel HEX, so Quartus memories cannot take it"),
    ".csv": ("csv", "Spreadsheets"),
    ".json": ("json", "Scripts"),
    ".npy": ("npy", "NumPy"),
    ".mat": ("mat", "MATLAB and Octave"),
    ".h": ("c", "C and C++"),
    "_pkg.vhd": ("vhdl", "VHDL"),
    "_pkg.sv": ("systemverilog", "SystemVerilog"),
}
_DEFAULT_CLOCK_HZ = 100e6
# For each language: its suffix, its type of file, and the simulator with its options.
_FUSESOC = {
    "verilog": (".v", "verilogSource", "icarus", "iverilog_options: [-g2005]"),
    "vhdl": (".vhd", "vhdlSource-93", "ghdl", "run_options: [--assert-level=error]"),
}


def integration_files(manifest: Manifest) -> dict[str, bytes]:
    """Make those files for one core, keyed by their paths in the bundle."""
    name, found = manifest.datapath.name, ports(manifest.datapath)
    shell = manifest.datapath.shell
    benches = {suffix: bench for suffix in shell.suffixes if (bench := smoke_bench(manifest, suffix))}
    texts = {
        f"{name}.core": _fusesoc_core(name, shell.language, bool(benches)),
        f"integration/{name}.veo": _verilog_template(name, found),
        f"integration/{name}.vho": _vhdl_template(name, found),
        f"integration/{name}_component.vhd": _vhdl_component(name, found),
        f"integration/{name}.xdc": _clock_constraint(manifest),
        f"integration/{name}.sdc": _clock_constraint(manifest),
    }
    texts |= {f"integration/{name}_tb{suffix}": bench for suffix, bench in benches.items()}
    if shell.has_registers:
        texts[f"integration/{name}_regs.h"] = register_header(manifest.datapath)
    return {path: text.encode() for path, text in texts.items()} | _coefficient_files(manifest)


def _coefficient_files(manifest: Manifest) -> dict[str, bytes]:
    files = {}
    for filter in manifest.datapath.filters:
        fixed, name = filter.coefficients, manifest.datapath.name + f"_{filter.name}" * (not filter.is_main)
        taps = Taps(fixed.words, fixed.bits, fixed.fraction_bits)
        for ending, (format, _) in _COEFFICIENT_FILES.items():
            files[f"coefficients/{name}{ending}"] = write_taps(taps, format, name)
    uses = "".join(f"{'NAME' + ending:<18}{use}\n" for ending, (_, use) in _COEFFICIENT_FILES.items())
    guide = (
        "Each file of one NAME holds the same integer taps. Index 0 multiplies the newest sample.\n"
        f"In a flat list, sets follow one another, and real and imaginary parts alternate.\n\n{uses}"
    )
    return files | ({"coefficients/README.txt": guide.encode()} if files else {})


def _verilog_template(name: str, found: tuple[Port, ...]) -> str:
    width = max(len(port.name) for port in found)
    ranges = [f"[{port.bits - 1}:0]" if port.bits > 1 else "" for port in found]
    lines = [f"// Instantiation template for {name}. Tie any input that you do not use to 0.", ""]
    for port, bits in zip(found[2:], ranges[2:], strict=True):
        declaration = f"wire {bits:>{max(map(len, ranges))}} {port.name + ';':<{width + 1}}"
        lines.append(f"{declaration}  // {port.direction}: {port.meaning}")
    connections = ",\n".join(f"  .{port.name:<{width}} ({port.name})" for port in found)
    return "\n".join([*lines, "", f"{name} {name}_inst (", connections, ");", ""])


def _vhdl_type(port: Port) -> str:
    return f"std_logic_vector({port.bits - 1} downto 0)" if port.bits > 1 else "std_logic"


def _vhdl_component(name: str, found: tuple[Port, ...]) -> str:
    width = max(len(port.name) for port in found)
    lines = ["library ieee;", "use ieee.std_logic_1164.all;", "", f"package {name}_component is"]
    lines += [f"  component {name} is", "    port ("]
    for port in found:
        mode, end = "in " if port.direction == "input" else "out", ";" * (port is not found[-1])
        lines.append(f"      {port.name:<{width}} : {mode} {_vhdl_type(port)}{end}  -- {port.meaning}")
    return "\n".join([*lines, "    );", "  end component;", "end package;", ""])


def _vhdl_template(name: str, found: tuple[Port, ...]) -> str:
    width = max(len(port.name) for port in found)
    lines = [f"-- Instantiation template for {name}. Tie any input that you do not use to 0."]
    lines += [f"-- Above the entity: use work.{name}_component.all;", "", "-- Before begin:"]
    lines += [f"signal {port.name:<{width}} : {_vhdl_type(port)};" for port in found[2:]]
    connections = ",\n".join(f"    {port.name:<{width}} => {port.name}" for port in found)
    return "\n".join(
        [*lines, "", "-- After begin:", f"{name}_inst : {name}", "  port map (", connections, "  );", ""]
    )


def _clock_constraint(manifest: Manifest) -> str:
    core, hardware, rate = manifest.datapath.core, manifest.hardware, manifest.datapath.sample_rate
    if clock := manifest.datapath.clock:
        why = f"{clock / 1e6:.9g} MHz, the spec's clock."
    elif rate and not core.traits.across_pulses:
        clocks_per_beat = max(hardware.clocks / hardware.beats, core.clocks_per_sample)
        clock = rate * core.interleaved / core.samples_per_clock * clocks_per_beat
        why = f"{clock / 1e6:.9g} MHz, for {rate / 1e6:.9g} million samples a second."
    else:
        clock = _DEFAULT_CLOCK_HZ
        why = f"The spec has no `clock`, so {clock / 1e6:g} MHz is a placeholder: put yours here."
    # Down to a whole picosecond, so that meeting the constraint meets the rate.
    period_ns = math.floor(min(1e12 / clock, 1e15) * (1 + 1e-12)) / 1000
    return (
        f"# For {manifest.datapath.name} as the top module. Inside a design, that design's clock covers it.\n"
        f"# {why}\n"
        f"create_clock -name clk -period {period_ns:.3f} [get_ports clk]\n"
    )


def _fusesoc_core(name: str, language: Language, has_bench: bool) -> str:
    # The name is quoted throughout: YAML would read a module called "no" or "y" as a boolean.
    suffix, file_type, simulator, options = _FUSESOC[language]
    bench = f"""\
  bench:
    files: [integration/{name}_tb{suffix}]
    file_type: {file_type}
"""
    simulation = f"""\
  sim:
    description: A short self-checking run
    filesets: [rtl, bench]
    toplevel: "{name}_tb"
    default_tool: {simulator}
    tools:
      {simulator}: {{{options}}}
"""
    return f"""\
CAPI=2:
name: "tapwright:filters:{name}:1.0.0"
description: The {name} filter, made by Tapwright

filesets:
  rtl:
    files: [{name}{suffix}]
    file_type: {file_type}
  verilog:
    files: [{name}.v]
    file_type: verilogSource
{bench * has_bench}\
  constraints:
    files:
      - "tool_vivado ? (integration/{name}.xdc)": {{file_type: xdc}}
      - "tool_quartus ? (integration/{name}.sdc)": {{file_type: SDC}}

targets:
  default:
    filesets: [rtl]
    toplevel: "{name}"
  lint:
    description: Verilator's lint, with every warning on
    filesets: [verilog]
    toplevel: "{name}"
    default_tool: verilator
    tools:
      verilator: {{mode: lint-only, verilator_options: [-Wall]}}
{simulation * has_bench}\
  synth:
    description: The core alone, with its clock constraint; give --part, or --tool quartus
    filesets: [rtl, constraints]
    toplevel: "{name}"
    default_tool: vivado
    tools:
      vivado: {{pnr: none}}
"""
