"""What the stimulus needs to know of a kind of stage."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

from tapwright.gen.fixed.formats import Words
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.model import Pulse
from tapwright.sim.wire.episode import Episode

if TYPE_CHECKING:
    from tapwright.sim.stimulus.route import Route
    from tapwright.sim.stimulus.signals import Signals

_Stage = TypeVar("_Stage", bound=Stage)


@dataclass(frozen=True, eq=False)
class HardInputs(Generic[_Stage]):
    """The inputs on which a wrong stage shows, and which noise would seldom bring about.

    A kind of stage must give `episodes`. The other methods tell how the probes of other stages get
    through this one, and their defaults suit a stage that passes them unchanged.
    """

    stage: _Stage

    def episodes(self, route: Route) -> Iterable[Episode]:
        """Episodes for the whole core that drive this stage to its worst cases."""
        raise NotImplementedError

    @property
    def loudest_frequency(self) -> float:
        """Where the stage has most gain, in cycles an input sample."""
        return 0.0

    def dressed(self, signals: Signals, pulse: Pulse, size: float) -> Pulse:
        """`pulse` with what this stage looks for in an ordinary one, at this share of full scale."""
        return pulse

    @property
    def first_free_sample(self) -> int:
        """From where in a pulse a probe can lie without changing what this stage does."""
        return 0

    @property
    def mixes_rails(self) -> bool:
        """Whether `passed` lets an input's I reach the output's Q."""
        return False

    def surrounded(self, pulse: Pulse) -> list[Pulse]:
        """The pulses to send, so that the bins of `pulse` come out of this stage with the last of them."""
        return [pulse]

    def passed(self, bins: Words) -> Words:
        """What comes out for bins × components that are sent so, in a pulse that is not dressed."""
        return bins
