"""The ``[core]`` table with nothing left open: how samples arrive, and which outputs are wanted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

CoreKind = Literal["stream", "range_bins", "mti", "beamformer"]
Target = Literal["generic", "xc7", "ecp5", "ice40"]


@dataclass(frozen=True)
class Traits:
    """What sets one kind of core apart. Code asks for these, and not for the kind's name."""

    # Each output comes from a window of the samples that follow a pulse's start.
    windowed: bool = False
    # The taps run from pulse to pulse within each range bin, and the stagger chooses their set.
    across_pulses: bool = False
    # Each set of taps filters one element of an array, and the results are added.
    by_element: bool = False

    @property
    def selects_set(self) -> bool:
        """Whether the user chooses one set of taps. Otherwise the core uses them all."""
        return not (self.across_pulses or self.by_element)


TRAITS: dict[CoreKind, Traits] = {
    "stream": Traits(),
    "range_bins": Traits(windowed=True),
    "mti": Traits(across_pulses=True),
    "beamformer": Traits(by_element=True),
}


@dataclass(frozen=True)
class Core:
    """Which sums are wanted, and how fast. Lengths are in samples."""

    kind: CoreKind = "stream"
    target: Target = "generic"
    decimate: int = 1
    interpolate: int = 1
    channels: int = 1
    clocks_per_sample: int = 1
    samples_per_clock: int = 1
    bins: int = 1
    bin_spacing: int = 1
    first_sample: int = 0
    sample_ram: bool | None = None  # for range bins; None lets the planner choose
    runtime_geometry: bool = False  # asks for it in a receiver; a lone reloadable core has it anyway
    least_bin_spacing: int | None = None  # with that, the closest bins that later stages keep up with
    # Whether a change of set, geometry or taps makes a receiver's later stages forget the earlier pulses.
    has_modes: bool = False

    @property
    def traits(self) -> Traits:
        return TRAITS[self.kind]

    @property
    def pulsed(self) -> bool:
        """Whether the input comes as marked pulses, and not as one endless stream."""
        return self.traits.windowed or self.traits.across_pulses

    @property
    def interleaved(self) -> int:
        """How many channels take beats in turn. A pulsed core's lie side by side in one beat."""
        return 1 if self.pulsed or self.traits.by_element else self.channels

    @property
    def step(self) -> int:
        """Samples from one output to the next, counted after any interpolation."""
        return self.bin_spacing if self.traits.windowed else self.decimate

    @property
    def output_lanes(self) -> int:
        """How many outputs of one channel lie in a beat."""
        if self.samples_per_clock == 1:
            return 1
        return max(1, self.samples_per_clock * self.interpolate // self.step)


@dataclass(frozen=True)
class Geometry:
    """Where one pulse's range bins lie, if that is set while running."""

    first_sample: int
    bin_spacing: int
    bins: int
