"""``control = "axi4_lite"``: registers in place of the reload, select, geometry and tuning ports."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from operator import or_

from amaranth import Cat, Const, Module, Mux, Signal, Value

from tapwright.gen.model.register_map import GEOMETRY, Register, registers, tap_parts
from tapwright.gen.model.shell_ports import GEOMETRY_BITS, REGISTER_BITS, STEERING
from tapwright.hdl.blocks.iteration import widened
from tapwright.hdl.shell.layer import Layer, Wires


class _Bus:
    """An AXI4-Lite subordinate. Every output is a register, and every answer is OKAY.

    A write is taken a clock after both its address and its data are offered, and has effect on that clock.
    It waits while `held`, which must never depend on the core's input.
    """

    def __init__(self, m: Module, outer: Wires) -> None:
        self._m = m
        self._pins = pins = {name.removeprefix("s_axi_"): outer[name] for name in outer if "s_axi_" in name}
        self._writing, self.held = Signal(name="writing"), Signal(name="writes_held")
        for taken, offered, valid, ready in (
            (self._writing, pins["awvalid"] & pins["wvalid"] & ~self.held, pins["bvalid"], pins["bready"]),
            (pins["arready"], pins["arvalid"], pins["rvalid"], pins["rready"]),
        ):
            m.d.sync += [taken.eq(offered & ~taken & ~valid), valid.eq(taken | (valid & ~ready))]
        m.d.comb += [pins[name].eq(self._writing) for name in ("awready", "wready")]
        m.d.comb += [pins[name].eq(0) for name in ("bresp", "rresp")]

    def writes(self, register: Register) -> Value:
        named = self._names("awaddr", register) & self._pins["wstrb"].any()
        return _wire(self._m, self._writing & named, f"writes_{register.name.lower()}")

    def merged(self, old: Value) -> Value:
        """`old`, with the bytes that the write in hand names."""
        data, strobes = self._pins["wdata"][: len(old)], self._pins["wstrb"]
        lows = range(0, len(old), 8)
        return Cat(Mux(strobes[low // 8], data[low : low + 8], old[low : low + 8]) for low in lows)

    def stored(self, register: Register, written: Value) -> Signal:
        value = Signal(register.bits, name=register.name.lower())
        with self._m.If(written):
            self._m.d.sync += value.eq(self.merged(value))
        return value

    def answer(self, values: dict[Register, Value]) -> None:
        """Any other address reads as 0."""
        named = (Mux(self._names("araddr", register), value, 0) for register, value in values.items())
        with self._m.If(self._pins["arready"]):
            self._m.d.sync += self._pins["rdata"].eq(reduce(or_, named))

    def _names(self, address: str, register: Register) -> Value:
        return self._pins[address][2:] == register.offset // 4


class RegisterFile(Layer):
    """The registers of `register_map`, and the ports of the core that they drive."""

    name = "registers"

    def build(self, m: Module, outer: Wires) -> Wires:
        bus, listed = _Bus(m, outer), registers(self.datapath)
        writes = {
            name: bus.writes(register) for name, register in listed.items() if register.access != "read"
        }
        kept = [name for name, register in listed.items() if register.access == "read_write"]
        values: Wires = {name: bus.stored(listed[name], writes[name]) for name in kept}
        events: Wires = {name: outer[name] for name in ("overrun", "channel_error") if name in outer}
        events["overflow"] = outer["m_axis_tvalid"] & outer.get("m_axis_tready", Const(1)) & outer["overflow"]
        if "burst_weak" in outer:
            events["burst_weak"] = outer["burst_valid"] & outer["burst_weak"]
        inner = {port: values[port.upper()] for port in STEERING if port.upper() in values}
        if "TAP" in listed:
            inner |= self._loads(m, bus, writes, values.get("LOAD_SET", Cat()), events)
        if "GEOMETRY" in listed:
            inner |= dict(_geometry(m, values, writes["GEOMETRY"]))
        if "BURST_FREQUENCY" in listed:
            values["BURST_FREQUENCY"] = widened(
                outer["burst_frequency"].as_signed(), REGISTER_BITS
            ).as_unsigned()
        values["ID"] = Const(listed["ID"].reset, REGISTER_BITS)
        cleared = _wire(m, Mux(writes["STATUS"], bus.merged(Const(0, 8)), 0), "cleared_flags")
        values["STATUS"] = _status(m, listed["STATUS"], events, cleared)
        bus.answer(
            {register: values[name] for name, register in listed.items() if register.access != "write"}
        )
        return inner

    def _loads(self, m: Module, bus: _Bus, writes: Wires, set: Value, events: Wires) -> Wires:
        """Offer each tap that is written to the reload port, and add the load's flags to `events`.

        Only a last tap can wait for input. Taps that are written meanwhile have nowhere to go, so the
        load that they belong to is ignored to its end.
        """
        listed, format = registers(self.datapath), self.datapath.filter.coefficients.format
        names = ("tap_valid", "tap_ready", "tap_is_last", "dropped", "loading", "ignoring")
        valid, ready, last, dropped, loading, ignoring = (Signal(name=name) for name in names)
        ends, replaces = writes["LAST_TAP"], Signal(len(set), name="set_to_replace")
        parts = {name: writes[name] for name, _, _ in tap_parts(format)} | {"TAP": writes["TAP"] | ends}
        words = [Cat()] * format.components
        for name, component, _ in tap_parts(format):
            words[component] = Cat(bus.stored(listed[name], parts[name] & ~valid), words[component])
        written = _wire(m, Cat(parts.values()).any(), "writes_load")
        ignored = _wire(m, written & (valid | ignoring), "ignored")
        m.d.sync += valid.eq(valid & ~ready)
        m.d.comb += bus.held.eq(valid & ~last)  # some cores take no tap for a few clocks after a reset
        with m.If(written):
            m.d.sync += [loading.eq(~ends), ignoring.eq(ignored & ~ends)]
        with m.If(parts["TAP"] & ~ignored):
            m.d.sync += [valid.eq(1), last.eq(ends), replaces.eq(set)]
        events |= {"reload_error": dropped | ignored, "loading": loading, "busy": valid}
        tap = Cat(Cat(word, Const(0, format.padded_bits - format.bits)) for word in words)
        ports = {"tdata": tap, "tuser": replaces, "tlast": last, "tvalid": valid, "tready": ready}
        return {f"s_axis_reload_{name}": wire for name, wire in ports.items()} | {"reload_error": dropped}


def _wire(m: Module, value: Value, name: str) -> Signal:
    named = Signal(len(value), name=name)
    m.d.comb += named.eq(value)
    return named


def _geometry(m: Module, values: Wires, applied: Value) -> Iterator[tuple[str, Value]]:
    """The three counts change together, so that no pulse gets half of a new geometry."""
    yield "cfg_enable", values["GEOMETRY"]
    for port, name in GEOMETRY.items():
        in_force = Signal(GEOMETRY_BITS, name=port)
        with m.If(applied):
            m.d.sync += in_force.eq(values[name])
        yield port, in_force


def _status(m: Module, register: Register, events: Wires, cleared: Value) -> Value:
    """An event on the clock that clears its flag is kept."""
    bits: list[Value] = [Const(0, 1)] * register.bits
    for flag in register.flags:
        bits[flag.bit] = events[flag.name]
        if flag.sticky:
            bits[flag.bit] = seen = Signal(name=f"saw_{flag.name}")
            m.d.sync += seen.eq(events[flag.name] | (seen & ~cleared[flag.bit]))
    return Cat(bits)
