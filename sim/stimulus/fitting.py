"""Fits the script's episodes, which are written for the default ports, to the ports that a module has."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tapwright.gen.files.manifest import Manifest
from tapwright.gen.fixed.whole import round_up
from tapwright.gen.model.register_map import registers
from tapwright.gen.model.shell_ports import STEERING
from tapwright.sim.wire.bus import Access, columns, control_accesses, load_accesses
from tapwright.sim.wire.episode import Episode
from tapwright.sim.wire.interface import Interface, longest_latency
from tapwright.sim.wire.transfers import Transfers, geometry_gaps, joined

_CONTROLS = (*STEERING, "cfg_enable", "cfg_first_sample", "cfg_bin_spacing", "cfg_bins")
_FREE_RUNNING_RESET = 16  # clocks, in which zeros flush any registers that have no reset


@dataclass(frozen=True)
class Fitter:
    manifest: Manifest
    interface: Interface

    def fitted(self, episodes: Iterable[Episode]) -> Iterator[Episode]:
        interface = self.interface
        steps = (
            (self._as_pdm, self.manifest.datapath.input.is_pdm),
            (self._without_absent_ports, True),
            (self._with_packets, self.manifest.datapath.shell.tlast),
            (self._without_stalls, not interface.can_stall),
            (self._with_time_for_geometry, "s_axis_tready" not in interface),
            (self._with_known_loads, interface.has_bus or self.manifest.hardware.input_wait > 0),
            (self._free_running, interface.free_running),
            (self._without_reset, not interface.has_reset),
            (self._through_registers, interface.has_bus),
        )
        for index, episode in enumerate(episodes):
            if not interface.has_reset and index == 0:
                nothing = {name: values[:0] for name, values in episode.beats.items()}
                yield self._without_reset(Episode("zeros in place of a reset", nothing, blind=True))
            for step in (step for step, needed in steps if needed):
                episode = step(episode)
            if episode.drained or interface.has_reset:
                yield episode

    def _as_pdm(self, episode: Episode) -> Episode:
        """A bit cannot be 0, so silence becomes +1 and −1 by turns."""
        core, words = self.manifest.datapath.core, episode.beats["s_axis_tdata"]
        beat, word = np.indices(words.shape)
        time = (
            beat // core.interleaved * core.samples_per_clock
            + word * core.samples_per_clock // words.shape[1]
        )
        bits = np.where(words == 0, 1 - time % 2 * 2, words)
        return replace(episode, beats=episode.beats | {"s_axis_tdata": bits})

    def _without_absent_ports(self, episode: Episode) -> Episode:
        absent = {port.name for port in self.interface.absent}
        if "s_axi_awvalid" in absent:
            absent |= set(_CONTROLS)
        return replace(
            episode, beats={name: part for name, part in episode.beats.items() if name not in absent}
        )

    def _with_packets(self, episode: Episode) -> Episode:
        """An episode that has no packets of its own is one packet."""
        if "s_axis_tlast" not in self.interface:
            return episode
        whole = np.arange(episode.beat_count) == episode.beat_count - 1
        return replace(episode, beats={"s_axis_tlast": whole} | episode.beats)

    def _without_stalls(self, episode: Episode) -> Episode:
        linger = episode.linger if episode.limit is None else 0
        return replace(episode, stall_bits=0, fill=0, wait_for_valid=False, limit=None, linger=linger)

    def _with_time_for_geometry(self, episode: Episode) -> Episode:
        """Bins that are closer than the built ones need the same clocks, and the core cannot ask for them."""
        beats = episode.beats
        if "cfg_enable" not in beats or not np.any(beats["cfg_enable"] & beats["s_axis_tuser"]):
            return episode
        # The first bin of a pulse may follow the last of the pulse before at once.
        path, between = self.manifest.datapath, self.manifest.hardware.clocks
        if len(path.stages) > 1:  # and a receiver needs its time for each burst
            between = max(between, path.first.clocks_between_pulses)
        gaps = np.where(beats["s_axis_tuser"], between, geometry_gaps(self.manifest, beats))
        return replace(episode, gaps=np.maximum(gaps, 0 if episode.gaps is None else episode.gaps))

    def _with_known_loads(self, episode: Episode) -> Episode:
        """The bench sees neither when a tap passes a register nor what lies in a queue, so it waits."""
        episode = episode.with_locked_loads()
        if not episode.loads or not self.manifest.hardware.input_wait:
            return episode
        return replace(episode, loads=episode.loads | {"settled": episode.loads["s_axis_reload_tlast"]})

    def _free_running(self, episode: Episode) -> Episode:
        flush = longest_latency(self.manifest) * episode.drained
        if episode.gaps is not None:
            # The core may have had to drain in a gap, for a new step to start at a known sample.
            episode = replace(episode, beats=_held(episode.beats, ["mixer_step"]))
        episode = replace(episode, gaps=None, offer_in_reset=False, resets=_FREE_RUNNING_RESET)
        return replace(episode, flush=flush, blind="m_axis_tvalid" not in self.interface)

    def _without_reset(self, episode: Episode) -> Episode:
        """Zeros clear the history, and bring the phase back to its start."""
        core, count = self.manifest.datapath.core, episode.beat_count
        period = core.decimate * core.interleaved
        flush = round_up(count + longest_latency(self.manifest), period) - count
        return replace(episode, flush=flush, offer_in_reset=False)

    def _through_registers(self, episode: Episode) -> Episode:
        """Each write holds the input up, so an episode that aims at one clock keeps to one value."""
        datapath, beats = self.manifest.datapath, episode.beats
        if not episode.drained:
            beats = _held(beats, STEERING)
        accesses = [*control_accesses(datapath, beats), *load_accesses(datapath, episode.loads)]
        if episode.drained and not episode.accesses:
            accesses.insert(0, Access.read(registers(datapath)["STATUS"], 0))
        parts = joined([part for part in (episode.accesses, columns(accesses)) if part])
        order = np.argsort(parts["latest"], kind="stable")
        return replace(episode, beats=beats, accesses={name: part[order] for name, part in parts.items()})


def _held(beats: Transfers, ports: Iterable[str]) -> Transfers:
    """`beats`, with those of these ports that they have kept at their first values."""
    return beats | {port: np.full_like(beats[port], beats[port][0]) for port in ports if port in beats}
