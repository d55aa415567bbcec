"""What would go in sim/stages."""

import numpy as np

from tapwright.sim.stimulus.hard_inputs import HardInputs
from tapwright.sim.wire.episode import Episode


class BoxcarInputs(HardInputs):
    def episodes(self, route):
        signals = route.signals
        for word in (signals.stage.input.lowest, signals.stage.input.highest):
            beats = signals.carried(
                lambda count, word=word: np.full(signals.shape(count), word), 4 * signals.memory
            )
            yield Episode("full-scale DC into the boxcar", beats)
