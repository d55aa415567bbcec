"""The Verilog ports of a datapath: the one list that cores, benches and templates all follow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.shell import Shell
from tapwright.gen.model.kinds import model_of
from tapwright.gen.model.port import Port, Role

GEOMETRY_BITS = 20
ADDRESS_BITS, REGISTER_BITS = 8, 32
# The inputs that are read with a beat, and for which a register of the same name can simply stand in.
STEERING = ("set_select", "mixer_step")


@lru_cache(maxsize=8)
def ports(datapath: Datapath) -> tuple[Port, ...]:
    """The shell's ports, then those that the stages add. Users may connect by position: keep the order."""
    controls = _register_bus() if datapath.shell.has_registers else _controls(datapath)
    synced = "with s_axis_tuser: this pulse uses set 0"
    sync = [Port("stagger_sync", "beat", synced, optional="resynchronising the stagger")]
    own = (port for stage in datapath.stages for port in model_of(stage).ports())
    kept = (port for port in own if not (datapath.shell.has_registers and port.name in STEERING))
    return (*_streams(datapath), *controls, *sync * bool(datapath.stagger_sets), *kept)


@lru_cache(maxsize=8)
def core_ports(datapath: Datapath) -> tuple[Port, ...]:
    """The ports as the stages see them, inside the shell. They are those of the default shell."""
    return ports(replace(datapath, shell=Shell()))


def find_port(datapath: Datapath, name: str) -> Port | None:
    return next((port for port in ports(datapath) if port.name == name), None)


def _streams(datapath: Datapath) -> Iterator[Port]:
    core, shell, interleaved = datapath.core, datapath.shell, datapath.core.interleaved > 1
    taken = core.samples_per_clock * datapath.first.input_columns
    given = core.output_lanes * datapath.stages[-1].output_columns
    yield Port("clk", "drive", "clock")
    yield Port(shell.reset_port, "drive", f"synchronous reset, {shell.reset.replace('_', ' ')}")
    yield Port.of_words("s_axis_tdata", "beat", datapath.input, taken)
    yield Port("s_axis_tvalid", "drive", "an input beat is offered")
    if shell.stalls:
        yield Port("s_axis_tready", "answer", "the core takes it")
    if core.pulsed:
        yield Port("s_axis_tuser", "beat", "first beat of a pulse")
    if interleaved or shell.tlast:
        yield Port("s_axis_tlast", "beat", "last channel" if interleaved else "last beat of a packet")
    yield Port.of_words("m_axis_tdata", "result", datapath.output, given)
    yield Port("m_axis_tvalid", "answer", "an output beat is offered")
    if shell.stalls:
        yield Port("m_axis_tready", "drive", "the sink takes it")
    if core.pulsed:
        yield Port("m_axis_tuser", "result", "bin 0")
    if core.pulsed or interleaved:
        yield Port("m_axis_tlast", "result", "last bin" if core.pulsed else "last channel")
    if shell.tlast:
        yield Port("m_axis_tlast", "result", "last output that the packet gives")
    clipped = "with m_axis_tvalid: a word of this beat was clipped or wrapped"
    yield Port("overflow", "result", clipped, optional="the overflow flag")
    if interleaved:
        early = "for one clock: s_axis_tlast came before the last channel"
        yield Port("channel_error", "error", early, optional="the report of an early tlast")
    if not shell.stalls:
        soon = "for one clock: the input beat of the clock before came too soon, and was dropped"
        yield Port("overrun", "error", soon, optional="the report of an overrun")


def _controls(datapath: Datapath) -> Iterator[Port]:
    select_bits = (datapath.first.selectable_sets - 1).bit_length()
    if select_bits:
        yield Port("set_select", "beat", "coefficient set, read with the input beat", select_bits)
    if datapath.first.reloadable:
        yield Port.of_words("s_axis_reload_tdata", "load", datapath.filter.coefficients.format)
        yield Port("s_axis_reload_tvalid", "drive", "a tap is offered, index 0 first")
        yield Port("s_axis_reload_tready", "answer", "the core takes it")
        yield Port("s_axis_reload_tlast", "load", "last tap")
        if select_bits:
            yield Port(
                "s_axis_reload_tuser", "load", "the set to replace, read with the last tap", select_bits
            )
        dropped = "for one clock: a load of the wrong length was dropped"
        yield Port("reload_error", "error", dropped, optional="the report of a dropped load")
    if datapath.runtime_geometry:
        for name, meaning, bits in (
            ("cfg_enable", "with s_axis_tuser: this pulse uses the three values below", 1),
            ("cfg_first_sample", "first sample of bin 0", GEOMETRY_BITS),
            ("cfg_bin_spacing", "samples from bin to bin; 0 keeps the built value", GEOMETRY_BITS),
            ("cfg_bins", "bins a pulse; 0 keeps the built value", GEOMETRY_BITS),
        ):
            yield Port(name, "beat", meaning, bits, optional="run-time geometry")


def _register_bus() -> Iterator[Port]:
    for channel, what, carried in (
        ("aw", "write address", {"addr": ADDRESS_BITS}),
        ("w", "write data", {"data": REGISTER_BITS, "strb": REGISTER_BITS // 8}),
        ("b", "write response", {"resp": 2}),
        ("ar", "read address", {"addr": ADDRESS_BITS}),
        ("r", "read data", {"data": REGISTER_BITS, "resp": 2}),
    ):
        roles: tuple[Role, Role] = ("response", "request") if "resp" in carried else ("request", "response")
        for name, bits in (carried | {"valid": 1, "ready": 1}).items():
            yield Port(f"s_axi_{channel}{name}", roles[name == "ready"], f"AXI4-Lite {what}", bits)
