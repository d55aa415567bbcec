"""Where the centre of a filter's band lies in its output, after any change of rate.

A filter does not move its band, but decimation aliases it: I/Q taps on a 30.88 MHz carrier, decimated to
10 MHz, leave the carrier at +0.88 MHz. A mixer moves it by its own frequency.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.datapath import Datapath
from tapwright.gen.fixed.fixed_filter import FixedFilter
from tapwright.gen.fixed.stage import Stage
from tapwright.gen.model.kinds import model_of
from tapwright.gen.model.passband import passband_centre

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
    centres = [_own_centre(stages, at, 0 if at else set) for at in range(len(stages))]
    if not any(centres) and not datapath.moves_frequency:
        return None
    # Beside a mixer, a band about 0 Hz counts too.
    found = next((at for at, centre in enumerate(centres) if centre), None)
    found = _slowest_filter(stages) if found is None else found
    taken = given = 0.0
    rate = 1.0  # of the stage's input, over the datapath's
    for at, stage in enumerate(stages):
        up, down = stage.core.interpolate, stage.core.step
        if at < found:
            taken -= stage.frequency_shift * rate
        elif at == found:
            taken, given = _aliased(taken + centres[at] * up * rate), centres[at] * up
        elif centres[at] and up > 1:
            given = _nearest_image(given, centres[at] * up, mirrored=not stage.input.complex)
        given = _aliased((given + stage.frequency_shift) * down / up)
        rate *= up / down
    # Real samples have the band at both signs, so it is named by its lowest frequency that is not mirrored.
    return BandCentre(taken if datapath.input.complex else taken % 1, given, not datapath.output.complex)


def _own_centre(stages: Sequence[Stage], at: int, set: int) -> float:
    """A filter that makes up a CIC's steep droop looks like a band-pass, until the two are taken together."""
    stage = stages[at]
    centre = model_of(stage).band_centre(set) or 0.0
    for cic in stages[max(0, at - 1) : at + 2]:
        if centre and isinstance(cic, Cic) and isinstance(stage, FixedFilter):
            together = np.convolve(stage.coefficients.ideal[set], cic.words[:: cic.rate].astype(float))
            centre *= passband_centre(together[None], one_sided=not np.iscomplexobj(together)) is not None
    return centre


def _slowest_filter(stages: Sequence[Stage]) -> int:
    """Its place, by the lower of its two rates. It sets the band, which faster stages only let through."""
    rate, found = Fraction(1), []
    for at, stage in enumerate(stages):
        up, down = stage.core.interpolate, stage.core.step
        found.append((stage.span == 1, rate * up / max(up, down), rate * up, at))
        rate *= Fraction(up, down)
    return min(found)[-1]


def _nearest_image(frequency: float, wanted: float, mirrored: bool) -> float:
    """The one that an interpolator's band-pass taps pick, in cycles an input sample."""
    images = (each + round(wanted - each) for each in (frequency, -frequency)[: 1 + mirrored])
    return min(images, key=lambda image: abs(image - wanted))


def _aliased(cycles: float) -> float:
    """From −1/2 up to 1/2. Float noise must not choose between the two ends."""
    return cycles - math.floor(round(cycles, _PLACES) + 0.5)
