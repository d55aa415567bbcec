"""Chooses the `Core`, the `Shell` and the input `Format`: from the spec, and else from the design."""

from __future__ import annotations

from dataclasses import replace

from tapwright.gen import limits
from tapwright.gen.assemble.clock_choice import clocked
from tapwright.gen.design import Design
from tapwright.gen.errors import InputError
from tapwright.gen.fixed.core import Core, CoreKind
from tapwright.gen.fixed.formats import Format
from tapwright.gen.fixed.shell import Shell
from tapwright.gen.fixed.whole import round_up
from tapwright.gen.spec.tables import Spec

DEFAULT_BINS = 64

# Keys that only some cores have: the value that asks for nothing, and those cores.
_OWNERS: dict[str, tuple[int | None, tuple[CoreKind, ...]]] = {
    "decimate": (1, ("stream", "beamformer")),
    "interpolate": (1, ("stream", "beamformer")),
    "channels": (1, ("stream", "range_bins", "mti")),
    "bins": (None, ("range_bins", "mti")),
    "bin_spacing": (None, ("range_bins",)),
    "first_sample": (0, ("range_bins",)),
    "sample_ram": (None, ("range_bins",)),
    "runtime_geometry": (False, ("range_bins",)),
    "least_bin_spacing": (None, ("range_bins",)),
}


def choose_core(spec: Spec, design: Design) -> tuple[Core, list[str]]:
    """The core, and a note for each value that had to be assumed."""
    table, notes = spec.core, []
    asked = [key for key, (idle, _) in _OWNERS.items() if getattr(table, key) not in (None, idle)]
    kind = table.kind or _natural_kind(spec, design, asked)
    _check_keys(spec, kind, asked)
    _check_rate_change(spec, design, kind)

    bins = table.bins
    if bins is None and kind in _OWNERS["bins"][1]:
        if table.kind:
            raise InputError(
                f"missing. A {kind} core needs the range bins a pulse, as in bins = 512.", "core.bins"
            )
        bins = DEFAULT_BINS
        notes.append(f"The {kind} core has {bins} range bins a pulse. Set core.bins for another count.")
    by_window = table.bin_spacing is None and kind in _OWNERS["bin_spacing"][1]

    def core_with(lanes: int) -> Core:
        return Core(
            kind=kind,
            target=table.target,
            decimate=table.decimate or design.decimate,
            interpolate=table.interpolate or design.interpolate,
            channels=table.channels,
            clocks_per_sample=table.clocks_per_sample,
            samples_per_clock=lanes,
            bins=bins or 1,
            bin_spacing=round_up(design.weights.shape[1], lanes) if by_window else table.bin_spacing or 1,
            first_sample=table.first_sample,
            sample_ram=table.sample_ram,
        )

    core = core_with(table.samples_per_clock)
    if spec.clock:
        core, note = clocked(spec, design, [core_with(lanes) for lanes in limits.LANES])
        notes.append(note)
    if by_window:
        apart = f"Bins are one window apart, {core.bin_spacing} samples."
        notes.append(f"{apart} Set core.bin_spacing for another spacing.")
    return _with_modes(spec, core), notes


def _with_modes(spec: Spec, core: Core) -> Core:
    """A receiver that changes its pulse while running. A lone core needs no key for that."""
    table, taps = spec.core, spec.coefficients
    if table.runtime_geometry:
        for lacks, fix in (
            (not taps.reloadable, "Set coefficients.reloadable = true"),
            (core.sample_ram is False, "Remove core.sample_ram"),
            (core.output_lanes > 1, f"Space the bins at least {core.samples_per_clock} samples apart"),
        ):
            if lacks:
                problem = "run-time geometry needs loadable taps, stored samples and one bin a beat"
                raise InputError(f"{problem}. {fix}.", "core.runtime_geometry")
    if not (table.runtime_geometry and spec.later_tables):
        if table.least_bin_spacing:
            raise InputError(
                "this sizes the later stages of a receiver that has runtime_geometry = true. Remove it.",
                "core.least_bin_spacing",
            )
        return replace(core, has_modes="sets" in (spec.burst or {}))
    # A folded filter keeps its length, so it cannot give bins any faster than it was built for.
    least = table.least_bin_spacing or (core.bin_spacing if taps.keep_symmetry else core.samples_per_clock)
    return replace(core, runtime_geometry=True, least_bin_spacing=least, has_modes=True)


def choose_input(spec: Spec, design: Design, core: Core) -> Format:
    table = spec.input
    fraction_bits = table.bits - 1 if table.fraction_bits is None else table.fraction_bits
    is_complex = design.complex_input or core.traits.across_pulses if table.complex is None else table.complex
    word = Format(table.bits, fraction_bits, is_complex)
    if word.is_pdm and core.pulsed:
        raise InputError(
            f"1 bit is a PDM stream, and a {core.kind} core takes pulses. Use 2 bits or more.", "input.bits"
        )
    if word.is_pdm and fraction_bits:
        raise InputError(
            "a PDM bit stands for +1 or −1, so it has no fraction bits. Remove it.", "input.fraction_bits"
        )
    return word


def choose_shell(spec: Spec, core: Core) -> Shell:
    shell = Shell(**spec.interface.model_dump())
    if fault := shell.fault_with(core):
        raise InputError(fault, "interface.tlast")
    # These were legal names before there were such ports, so they are refused only beside them.
    for key, is_port in (
        ("reset", spec.name.lower() == "rst_n" and shell.reset == "active_low"),
        ("flow", spec.name.lower() == "overrun" and not shell.stalls),
        ("control", spec.name.lower().startswith("s_axi_") and shell.has_registers),
    ):
        if is_port:
            raise InputError(f"interface.{key} gives the core ports of this name. Choose another.", "name")
    return shell


def _natural_kind(spec: Spec, design: Design, asked: list[str]) -> CoreKind:
    """Take the design's kind of core, but swap ``stream`` and ``range_bins`` if the spec's keys say so."""
    if design.core not in ("stream", "range_bins"):
        return design.core
    if spec.later_tables:
        return "range_bins"
    if design.core == "range_bins" and asked and all("stream" in _OWNERS[key][1] for key in asked):
        return "stream" if asked != ["channels"] else "range_bins"
    return "range_bins" if {"bins", "bin_spacing"} <= set(asked) else design.core


def _check_keys(spec: Spec, kind: CoreKind, asked: list[str]) -> None:
    for key in asked:
        owners = _OWNERS[key][1]
        if kind not in owners:
            raise InputError(
                f'a {kind} core has no such key. Remove it, or set kind = "{owners[0]}" in [core].',
                f"core.{key}",
            )
    for name in spec.later_tables:
        if kind != "range_bins":
            raise InputError(
                f"this table adds a stage after a range_bins core, and the core here is {kind}. "
                'Remove the table, or set kind = "range_bins" in [core].',
                name,
            )


def _check_rate_change(spec: Spec, design: Design, kind: CoreKind) -> None:
    if design.interpolate == design.decimate == 1:
        return
    ratio = f"{design.interpolate}/{design.decimate}"
    if kind not in _OWNERS["decimate"][1]:
        raise InputError(f'the filter changes the rate by {ratio}, which needs kind = "stream".', "core.kind")
    for key in ("interpolate", "decimate"):
        if getattr(spec.core, key) not in (None, getattr(design, key)):
            raise InputError(
                f"the filter was designed for a rate change of {ratio}. Remove this key, "
                "and set the ratio in [filter].",
                f"core.{key}",
            )
