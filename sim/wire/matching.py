"""Matches a module's ports to a manifest's: by name, or as the ``--port`` options say."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tapwright.gen.errors import InputError, nearest, shown
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.model.port import Port
from tapwright.gen.model.shell_ports import ports
from tapwright.sim.tools.sources import ModulePorts, Sources
from tapwright.sim.wire.interface import Interface, Pin

PortOptions = Sequence[tuple[str, str]]  # ours, and theirs

_NEEDED = ("clk", "s_axis_tdata", "m_axis_tdata", "s_axis_tuser")
_OTHER_RESET = {"rst": "rst_n", "rst_n": "rst"}
# What goes unchecked without the ports that start so. The module lacks them all if it lacks one.
_GROUPS = {"s_axis_reload_": "reloading", "s_axi_": "the registers"}
_UNCHECKED = {
    "set_select": "the other coefficient sets",
    "m_axis_tlast": "the marks",
    "m_axis_tuser": "the marks",
}
# How people spell the parts of our names.
_SPELLINGS = {
    "s_axis": "(?:^|_)(?:s|i|in|x|input|sink|slave)(?:_|$)|^din|^xin|^x",
    "m_axis": "(?:^|_)(?:m|o|out|y|output|source|master)(?:_|$)|^dout|^yout|^y",
    "clk": "clk|clock",
    "rst": "rst|reset|clr|clear",
    "valid": "valid|vld|stb|strobe|dv|(?:^|_)(?:en|ce|nd)(?:_|$)",
    "ready": "ready|rdy",
    "last": "last|eop",
    "user": "user|sop|first|start|trig",
    "overflow": "ov",
}
_ACTIVE_LOW = re.compile(r"^n_?(rst|reset)|(rst|reset|clr)_?[nbl](_?i|_in)?$", re.IGNORECASE)


def matched(datapath: Datapath, found: ModulePorts, sources: Sources, options: PortOptions = ()) -> Interface:
    """The wiring of a module that has the ports `found`. One that the bench cannot drive is refused."""
    wanted = {port.name: port for port in ports(datapath)}
    spelled = {name.lower(): name for name in found} if sources.is_vhdl else {}
    stated, tied = _read_options(options, wanted)
    pins: list[Pin] = []
    absent: list[Port] = []
    problems: list[str] = []
    missing: list[Port] = []

    def own(name: str) -> str:
        return spelled.get(name.lower(), name)

    claimed = [own(name.lstrip("!")) for names in stated.values() for name in names] + [*map(own, tied)]
    for name in dict.fromkeys(claimed):
        if name not in found:
            problems.append(f"--port names {shown(name)}, which the module does not have")
        elif claimed.count(name) > 1:
            problems.append(f"--port names {name} twice")
    free = {name for name in found if name not in claimed}
    theirs = {name: stated.get(name, [name] * (name in free)) for name in wanted}
    for port in wanted.values():
        if not theirs[port.name]:
            without = _as_absent(port, stated, [other for other in wanted.values() if theirs[other.name]])
            (absent if without else missing).append(without or port)
        elif all(own(name.lstrip("!")) in found for name in theirs[port.name]):
            made = [(own(name.lstrip("!")), name.startswith("!")) for name in theirs[port.name]]
            pins += _pins(port, made, found, problems)
    spare = [name for name in found if name in free and name not in theirs.get(name, ())]
    problems += [f"{port.name} is missing: add it as a {port.bits}-bit {port.direction}" for port in missing]
    values = {own(name): value for name, value in tied.items() if own(name) in found}
    for name, value in values.items():
        if found[name][0] != "input" or value >> found[name][1]:
            problems.append(
                f"{name} is a {found[name][1]}-bit {found[name][0]}, so it cannot be tied to {value}"
            )
    if problems:
        listed = ", ".join(
            f"{name} ({f'{bits}-bit' if bits else 'typed'} {way})" for name, (way, bits) in found.items()
        )
        lines = [
            "the ports are not those in the manifest",
            *problems,
            f"{sources.top} has: {listed or 'none'}",
        ]
        problem = ".\n".join(lines) + "." + _suggestion(missing, {name: found[name] for name in spare})
        raise InputError(problem, file=sources.holding_top)
    # A sink that cannot stall is always ready.
    values = {name: int(name == "m_axis_tready") for name in spare if found[name][0] == "input"} | values
    inputs = tuple((name, found[name][1], value) for name, value in values.items())
    interface = Interface(tuple(pins), tuple(absent), inputs)
    if fault := _cannot_be_driven(datapath, interface):
        raise InputError(fault, "--port", sources.holding_top)
    return interface


def _read_options(
    options: PortOptions, wanted: dict[str, Port]
) -> tuple[dict[str, list[str]], dict[str, int]]:
    """Their names for each of our ports, and the value for each input of theirs that is tied."""
    stated: dict[str, list[str]] = {}
    tied: dict[str, int] = {}
    for ours, text in options:
        names = [name.strip().replace("~", "!") for name in text.split(",")] if text.strip() else []
        if ours.isascii() and ours.isdigit():
            tied |= dict.fromkeys(names, int(ours[:100]))
            continue
        if ours not in wanted and ours in _OTHER_RESET:
            ours, names = _OTHER_RESET[ours], [f"!{name}".removeprefix("!!") for name in names]
        if ours not in wanted and not names and ours in ("s_axis_tready", "m_axis_tready"):
            continue  # the manifest has none either
        if ours not in wanted:
            order = " Ours comes first, as in OURS=THEIRS." * (text.lstrip("!") in {*wanted, *_OTHER_RESET})
            raise InputError(
                f"the manifest has no port {shown(ours)}.{order} {nearest(ours, wanted)}", "--port"
            )
        if stated.setdefault(ours, names) != names:
            raise InputError(f"{ours} is given twice. For several ports, write {ours}=a,b.", "--port")
        if not names and ours in _NEEDED:
            raise InputError(f"no module can do without {ours}. Name its port: --port {ours}=NAME.", "--port")
    return stated, tied


def _as_absent(port: Port, stated: dict[str, list[str]], present: list[Port]) -> Port | None:
    """The port with what goes unchecked without it, if the module may lack it."""
    lacking = [name for name, theirs in stated.items() if not theirs]
    for start, what in _GROUPS.items():
        if port.name.startswith(start) and any(name.startswith(start) for name in lacking):
            return replace(port, optional=what)
    if port.name in lacking or port.name.replace("tready", "tvalid") in lacking:
        return replace(port, optional=port.optional or _UNCHECKED.get(port.name))
    # Ports that are optional together must all be there once one of them is.
    return port if port.optional and all(other.optional != port.optional for other in present) else None


def _pins(
    port: Port, theirs: list[tuple[str, bool]], found: ModulePorts, problems: list[str]
) -> Iterator[Pin]:
    """Several ports of theirs share the words of ours equally, the lowest first."""
    share, left = divmod(port.words, len(theirs))
    if left:
        problems.append(f"{port.name} holds {port.words} word(s), which {len(theirs)} ports cannot share")
        return
    for index, (name, inverted) in enumerate(theirs):
        direction, bits = found[name]
        if direction == port.direction and bits in _widths(port, share):
            yield Pin(name, port, bits, range(index * share, (index + 1) * share), inverted)
            continue
        if not bits:
            problems.append(f"{name} must be a std_logic, std_logic_vector, signed or unsigned")
            continue
        *fewer, most = _widths(port, share)
        advice = f", or {fewer[0]}-bit without padding" if fewer else ""
        key = {"s_axis_tdata": "input.bits", "m_axis_tdata": "output.bits"}.get(port.name)
        if key and direction == port.direction and bits % share == 0:
            advice += f". If its words have {bits // share} bits, set {key} = {bits // share} in the spec"
        problems.append(f"{name} is a {bits}-bit {direction}: make it a {most}-bit {port.direction}{advice}")


def _widths(port: Port, words: int) -> range:
    """The widths that hold so many of the port's words, with their padding or with less."""
    least = port.word.bits if port.word else port.bits
    return range(least * words, port.bits // port.words * words + 1, words)


def _suggestion(missing: list[Port], spare: ModulePorts) -> str:
    """The options that would most likely find the missing ports among the `spare` ones."""
    guesses: dict[str, str] = {}
    pairs = [(_likeness(port, name, *spare[name]), port.name, name) for port in missing for name in spare]
    for likeness, ours, name in sorted(pairs, reverse=True):
        if likeness >= 1 and ours not in guesses and name not in guesses.values():
            guesses[ours] = name
    options = []
    for port in missing:
        name = guesses.get(port.name, "NAME" * (port.name in _NEEDED))
        if name and port.name in _OTHER_RESET and bool(_ACTIVE_LOW.search(name)) != (port.name == "rst_n"):
            options.append(f"--port '{port.name}=!{name}'")
        else:
            options.append(f"--port {port.name}={name}")
    usage = "--port OURS=THEIRS names a port, OURS=!THEIRS inverts it, and OURS= says that there is none."
    return f"\n{usage}\nPerhaps: {' '.join(options)}" if missing else ""


def _likeness(port: Port, name: str, direction: str, bits: int) -> float:
    """1 or more where that port of theirs may well be this one."""
    if direction != port.direction or bits not in _widths(port, port.words):
        return 0
    parts = [part for part in _SPELLINGS if part in port.name]
    alike = [part for part in parts if re.search(_SPELLINGS[part], name, re.IGNORECASE)]
    by_name = difflib.SequenceMatcher(None, port.name, name.lower()).ratio()
    is_kind = bits > 1 or by_name > 0.8 or any(not part.endswith("_axis") for part in alike)
    if port.word and port.word.is_pdm:  # its one bit looks like a control
        is_kind = bool(re.search("pdm|dat|din|bit", name, re.IGNORECASE))
    return is_kind * (1 + len(alike) + by_name)


def _cannot_be_driven(datapath: Datapath, interface: Interface) -> str | None:
    core = datapath.core
    outputs = core.samples_per_clock * core.interpolate / (core.decimate * core.output_lanes)
    if "m_axis_tvalid" not in interface and (core.pulsed or outputs != 1):
        return "this core does not give an output for each input, so the module needs an m_axis_tvalid."
    if "s_axis_tvalid" not in interface and "s_axis_tready" not in interface and outputs > 1:
        return "this core gives more outputs than inputs, so the module needs an s_axis_tvalid."
    cannot_rest = datapath.moves_frequency or datapath.input.is_pdm
    if not interface.has_reset and (core.pulsed or interface.has_bus or cannot_rest):
        return "zeros cannot bring this core back to its start, so the module needs a reset."
    if not interface.has_reset and interface.free_running and core.decimate * core.interleaved > 1:
        return "the module's phase cannot be known, so it needs a reset, or both valid ports."
    return None
