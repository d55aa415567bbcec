"""Hard inputs for a CIC stage: full-scale DC, which wraps its integrators, and the edges of its rounding."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from tapwright.gen.fixed.cic import Cic
from tapwright.gen.fixed.formats import Words, to_components
from tapwright.gen.fixed.whole import ceil_div
from tapwright.sim.stages.cic_wraps import longest_run, samples_to_wrap
from tapwright.sim.stages.filter_inputs import cascade_sums, placed
from tapwright.sim.stimulus.hard_inputs import HardInputs
from tapwright.sim.stimulus.probes import Prober
from tapwright.sim.stimulus.route import Route
from tapwright.sim.stimulus.signals import Signals
from tapwright.sim.wire.episode import Episode

_LONGEST_PROBE = 1 << 15  # samples of all channels; past this, ties and limits are left as holes


class CicInputs(HardInputs[Cic]):
    def episodes(self, route: Route) -> Iterator[Episode]:
        stage, signals, sums = self.stage, route.signals, self.stage.as_filter
        yield from self._full_scale_dc(route)
        if signals.datapath.is_row:
            yield from cascade_sums(route, sums)
        elif stage.span * stage.core.interleaved <= _LONGEST_PROBE:
            yield from placed(route, sums, {"ties and limits": Prober(sums, signals.rng).edges()})

    def _full_scale_dc(self, route: Route) -> Iterator[Episode]:
        stage, signals = self.stage, route.signals
        rate, frequency = Fraction(1), 0.0  # of this stage's input, and of the tone that is DC there
        for earlier in signals.datapath.stages[: route.index]:
            frequency -= earlier.frequency_shift * rate
            rate *= Fraction(earlier.core.interpolate, earlier.core.decimate)
        run = max(samples_to_wrap(stage, stage.input.highest), default=0)
        if route.index and stage.core.interpolate == 1:
            run = longest_run(stage)  # the earlier stages may leave much less than full scale
        # The later stages must also have time to show what the wrap did.
        count = ceil_div(run * rate.denominator, rate.numerator) + 2 * signals.memory + signals.core.decimate
        for sign in (1, -1):
            beats = signals.carried(partial(_square_wave, signals, frequency, sign), count)
            yield Episode(f"full-scale DC into the {stage.label}", beats)
        if run and not route.index:
            # Under plain DC, the errors of two lanes or two samples may always cancel.
            beats = signals.carried(partial(_noisy_dc, signals), min(4 * run, longest_run(stage)))
            yield Episode(f"noisy DC into the {stage.label}", beats)


def _square_wave(signals: Signals, frequency: float, sign: int, count: int) -> Words:
    """The largest tone that the input can hold, at 45 degrees so that I and Q both get their share."""
    word = signals.stage.input
    tone = sign * np.exp(2j * np.pi * (frequency * np.arange(count) + 1 / 8))
    high = to_components(tone if word.complex else tone.real, word.complex)[:, np.newaxis] > 0
    return np.where(np.broadcast_to(high, signals.shape(count)), word.highest, word.lowest)


def _noisy_dc(signals: Signals, count: int) -> Words:
    shape = signals.shape(count)
    return np.where(signals.rng.random(shape) < 0.5, signals.stage.input.highest, signals.noise(count))
