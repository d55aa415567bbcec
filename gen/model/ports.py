"""The Verilog ports of a datapath: the one list that cores, benches and templates all follow."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.formats import Format

GEOMETRY_BITS = 20


@dataclass(frozen=True)
class Port:
    name: str
    direction: Literal["input", "output"]
    bits: int
    meaning: str


def ports(datapath: Datapath) -> tuple[Port, ...]:
    stage, burst = datapath.filter, datapath.burst
    core, coefficients = stage.core, stage.coefficients
    interleaved = core.interleaved > 1
    select_bits = (stage.selectable_sets - 1).bit_length()
    found: list[Port] = []

    def add(name: str, direction: Literal["input", "output"], meaning: str, bits: int = 1) -> None:
        found.append(Port(name, direction, bits, meaning))

    def add_words(name: str, direction: Literal["input", "output"], format: Format, count: int) -> None:
        words = count * format.components
        meaning = f"{format.bits}-bit words with {format.fraction_bits} fraction bits"
        if words > 1 or format.padded_bits > format.bits:
            meaning += f", {words} of {format.padded_bits} bits"
        add(name, direction, meaning + ", I below Q" * format.complex, words * format.padded_bits)

    add("clk", "input", "clock")
    add("rst", "input", "synchronous reset, active high")
    add_words("s_axis_tdata", "input", datapath.input, core.samples_per_clock * stage.input_columns)
    add("s_axis_tvalid", "input", "an input beat is offered")
    add("s_axis_tready", "output", "the core takes it")
    if core.pulsed:
        add("s_axis_tuser", "input", "first beat of a pulse")
    if interleaved:
        add("s_axis_tlast", "input", "last channel")
    add_words("m_axis_tdata", "output", datapath.output, core.output_lanes * stage.output_columns)
    add("m_axis_tvalid", "output", "an output beat is offered")
    add("m_axis_tready", "input", "the sink takes it")
    if core.pulsed:
        add("m_axis_tuser", "output", "bin 0")
    if core.pulsed or interleaved:
        add("m_axis_tlast", "output", "last bin" if core.pulsed else "last channel")
    add("overflow", "output", "with m_axis_tvalid: a word of this beat was clipped or wrapped")
    if interleaved:
        add("channel_error", "output", "for one clock: s_axis_tlast came before the last channel")
    if select_bits:
        add("set_select", "input", "coefficient set, read with the input beat", select_bits)
    if coefficients.reloadable:
        add_words("s_axis_reload_tdata", "input", coefficients.format, 1)
        add("s_axis_reload_tvalid", "input", "a tap is offered, index 0 first")
        add("s_axis_reload_tready", "output", "the core takes it")
        add("s_axis_reload_tlast", "input", "last tap")
        if select_bits:
            add("s_axis_reload_tuser", "input", "the set to replace, read with the last tap", select_bits)
        add("reload_error", "output", "for one clock: a load of the wrong length was dropped")
    if datapath.runtime_geometry:
        add("cfg_enable", "input", "with s_axis_tuser: this pulse uses the three values below")
        add("cfg_first_sample", "input", "first sample of bin 0", GEOMETRY_BITS)
        add("cfg_bin_spacing", "input", "samples from bin to bin; 0 keeps the built value", GEOMETRY_BITS)
        add("cfg_bins", "input", "bins a pulse; 0 keeps the built value", GEOMETRY_BITS)
    if core.kind == "mti" or datapath.mti:
        add("stagger_sync", "input", "with s_axis_tuser: this pulse uses set 0")
    if burst:
        if burst.source == "input":
            add_words("burst_in", "input", burst.filter.input, core.samples_per_clock)
        add("burst_valid", "output", "for one clock a pulse: the two outputs below are new")
        add_words("burst_phasor", "output", burst.filter.output, 1)
        add("burst_weak", "output", "the burst is missing or weak, so its bins are not turned")
    return tuple(found)
