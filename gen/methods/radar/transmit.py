"""The transmitter's side of a matched or mismatched filter: settles the pulse, and says what to send."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from tapwright.gen.design import Design, Waveform
from tapwright.gen.figures import Figure
from tapwright.gen.methods.radar.iq import IqKeys
from tapwright.gen.methods.radar.iq_figures import Receiver, power_db
from tapwright.gen.methods.radar.pulses import PulseShape, chip_length, transmit_words


class PulseKeys(IqKeys):
    """Keys whose `pulse` is whole once they are validated, so that a burst and a scene get the same one."""

    _was_open: bool = PrivateAttr(False)

    def searched(self, pulse: PulseShape) -> PulseShape:
        """The pulse, with the values for its open keys that suit this filter."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _settle_pulse(self) -> Self:
        if self.pulse and self.pulse.open_keys:
            self._was_open = True
            object.__setattr__(self, "pulse", self.searched(self.pulse))  # the table is frozen
        return self

    def with_pulse(self, designed: Design, receiver: Receiver) -> Design:
        """Add to a design the words of a chirp or a code, or else how its file was read."""
        pulse = self.pulse
        if pulse is None or not (receiver.compresses or pulse.breakpoint):
            return designed
        if pulse.path:
            return replace(designed, notes=(*designed.notes, _reading(pulse)))
        sent = Waveform(transmit_words(pulse), pulse.bits)
        note = (
            f"The bundle's transmit folder has the pulse: {len(sent.words)} I/Q samples of {sent.bits} bits."
        )
        advice = []
        if self._was_open and pulse.breakpoint:
            advice.append(f"The pulse has breakpoint = {list(pulse.breakpoint)}, taper = {pulse.taper}.")
        own = _sweep_figures(pulse, receiver)
        return replace(
            designed,
            figures=lambda weights: [*designed.figures(weights), *own],
            notes=(*designed.notes, note),
            advice=tuple(advice),
            waveforms={0: sent},
        )


def _reading(pulse: PulseShape) -> str:
    if chip := chip_length(pulse):
        read = f"a code with {chip:.3g} sample{'s' * (chip != 1)} a chip, and held between its samples"
    else:
        read = "a recording, and interpolated"
    return f"The pulse is taken for {read}. Set pulse.code = {str(not chip).lower()} if it is not one."


def _sweep_figures(pulse: PulseShape, receiver: Receiver) -> list[Figure]:
    if pulse.breakpoint is None or pulse.taper is None or receiver.pulse is None:
        return []
    lost_db = -float(power_db(np.mean(np.abs(receiver.pulse) ** 2)))
    return [
        Figure("breakpoint_time", "Sweep's breakpoint, in time", pulse.breakpoint[0]),
        Figure("breakpoint_frequency", "Sweep's breakpoint, in frequency", pulse.breakpoint[1]),
        Figure("taper", "Share of the pulse that tapers", pulse.taper),
        Figure("taper_loss", "Transmit energy lost to the taper", lost_db, "dB", "lower"),
    ]
