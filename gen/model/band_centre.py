"""Where the centre of a filter's band lies in its output, after any change of rate.

A filter does not move its band, but decimation aliases it: I/Q taps on a 30.88 MHz carrier, decimated to
10 MHz, leave the carrier at +0.88 MHz. A mixer moves it by its own frequency.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.model.kinds import model_of

_PLACES = 9


@dataclass(frozen=True)
class BandCentre:
    taken: float  # at the input, in cycles an input sample
    given: float  # at the output, in cycles an output sample, from −1/2 up to 1/2
    real: bool  # the output also has the band's mirror image

    @property
    def shown(self) -> float:
        """Where a spectrum of the output shows it, in cycles an output sample."""
        return round(abs(self.given) if self.real else self.given, _PLACES) + 0.0


def band_centre(datapath: Datapath, set: int = 0) -> BandCentre | None:
    """Follow the first band that is not about 0 Hz through the stages. None if there is no such band."""
    stages = datapath.stages
    centres = [model_of(stage).band_centre(set if stage is datapath.first else 0) or 0.0 for stage in stages]
    if not any(centres) and not datapath.moves_frequency:
        return None
    # Beside a mixer, a band about 0 Hz counts too. It is that of the first stage that filters.
    found = min(range(len(stages)), key=lambda at: (not centres[at], stages[at].span == 1))
    taken = given = 0.0
    rate = 1.0  # of the stage's input, over the datapath's
    for at, stage in enumerate(stages):
        up, down = stage.core.interpolate, stage.core.step
        if at < found:
            taken -= stage.frequency_shift * rate
        elif at == found:
            taken, given = _aliased(taken + centres[at] * up * rate), centres[at] * up
        given = _aliased((given + stage.frequency_shift) * down / up)
        rate *= up / down
    # Real samples have the band at both signs, so it is named by its lowest frequency that is not mirrored.
    return BandCentre(taken if datapath.input.complex else taken % 1, given, not datapath.output.complex)


def _aliased(cycles: float) -> float:
    """From −1/2 up to 1/2. Float noise must not choose between the two ends."""
    return cycles - math.floor(round(cycles, _PLACES) + 0.5)
