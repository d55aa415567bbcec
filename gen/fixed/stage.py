"""What every kind of stage has in common."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from tapwright.gen import limits
from tapwright.gen.fixed.core import Core, CoreKind, Geometry
from tapwright.gen.fixed.formats import Format, OutputFormat

if TYPE_CHECKING:
    from tapwright.gen.fixed.fixed_filter import FixedFilter

_ACRONYMS = ("mti", "cic", "fir")


class Stage:
    """One step of a datapath. It takes words of one format, and gives words of another at some rate.

    Each kind is a frozen dataclass with the four fields below and any of its own, all of which go into
    the manifest. The defaults here suit a stage that has no taps and no controls.
    """

    kind: ClassVar[str]
    name: str  # unique in its datapath; it is the spec's table, and it prefixes keys and file names
    input: Format
    output: OutputFormat
    core: Core
    tunable = False  # whether ``mixer_step`` acts on it

    @property
    def shift(self) -> int:
        """How many bits are dropped from the exact result. Below zero, that many are appended."""
        raise NotImplementedError

    @property
    def sum_range(self) -> tuple[int, int]:
        """The least and the greatest exact result. Only a cascade's figures ask for it."""
        raise NotImplementedError

    @property
    def span(self) -> int:
        """The length of the impulse response."""
        return 1

    @property
    def passband_gain(self) -> float:
        """Of a stage without taps: the value that comes out for an in-band input of 1."""
        return 1.0

    @property
    def frequency_shift(self) -> float:
        """How far the stage moves its input up in frequency, in cycles an input sample."""
        return 0.0

    @property
    def unit_error(self) -> float:
        """The furthest that an oscillator in the stage strays from the unit circle's true point."""
        return 0.0

    @property
    def filters(self) -> tuple[FixedFilter, ...]:
        """The sums of products that the stage forms: itself, or those that it only measures with."""
        return ()

    @property
    def identity(self) -> tuple[int, ...]:
        """What tells a stage without taps from others of its kind. The ID register holds its checksum."""
        return ()

    @property
    def reloadable(self) -> bool:
        return False

    @property
    def selectable_sets(self) -> int:
        """How many sets of taps ``set_select`` chooses from."""
        return 1

    @property
    def stagger_sets(self) -> int:
        """How many sets of taps are used in turn, one a pulse. 0 where the stage knows no stagger."""
        return 0

    @property
    def load_length(self) -> int:
        """How many beats make one whole load."""
        return 0

    @property
    def label(self) -> str:
        """The name as it stands inside a sentence. In a cascade it ends in the stage's place."""
        word = self.name.rstrip("0123456789")
        return f"{word.upper() if word in _ACRONYMS else word} {self.name[len(word) :]}".strip()

    @property
    def title(self) -> str:
        return self.label[0].upper() + self.label[1:]

    @property
    def input_columns(self) -> int:
        """How many signals lie side by side in one lane of an input beat."""
        return self.output_columns

    @property
    def output_columns(self) -> int:
        return self.core.channels if self.core.pulsed else 1

    # Pulses. A stage that works across pulses takes bins, so its windows are single samples, one apart.

    @property
    def priming(self) -> int:
        """How many pulses give no output after a reset."""
        return self.span - 1 if self.core.traits.across_pulses else 0

    @property
    def window(self) -> int:
        """How many samples of a pulse go into one bin."""
        return 1 if self.core.traits.across_pulses else self.span

    def samples_for(self, bins: int) -> int:
        """The length of the shortest pulse that holds the windows of so many bins."""
        return self.core.first_sample + (bins - 1) * self.core.bin_spacing + self.window

    def bins_in(self, samples: int, geometry: Geometry | None = None, taps: int | None = None) -> int:
        """How many bins of a pulse come out: those that have all their samples, in whole beats.

        `geometry` and `taps` are the values in force, where they are not the built ones.
        """
        where = geometry or self.core
        window = taps if taps and self.core.traits.windowed else self.window
        bins = min(where.bins, max(0, (samples - where.first_sample - window) // where.bin_spacing + 1))
        return bins - bins % self.core.output_lanes

    @property
    def first_end_sample(self) -> int:
        """The sample of a pulse that completes the first beat of bins."""
        return self.samples_for(self.core.output_lanes) - 1

    @property
    def clocks_between_pulses(self) -> int:
        """The fewest clocks from the start of a pulse that gives a bin to the start of the next."""
        return (self.first_end_sample // self.core.samples_per_clock + 1) * self.core.clocks_per_sample

    def core_for_bins(self, kind: CoreKind) -> Core:
        """The core of a later stage that takes this one's bins, as fast as they can come."""
        core, samples = self.core, self.samples_for(1)
        if core.bins > 1:
            samples = min(samples, core.bin_spacing)
        samples = min(samples, core.least_bin_spacing or samples)
        clocks = max(1, samples // core.samples_per_clock) * core.clocks_per_sample
        clocks = min(clocks, limits.AMPLE_CLOCKS)
        kept = {name: getattr(core, name) for name in ("target", "channels", "bins", "has_modes")}
        return Core(kind, clocks_per_sample=clocks, **kept)
