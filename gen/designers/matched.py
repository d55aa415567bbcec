"""A pulse's matched filter under a window, at IF or at baseband."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray
from pydantic import Field

from tapwright.gen.design import Design
from tapwright.gen.errors import InputError
from tapwright.gen.figures import Listing
from tapwright.gen.methods.radar import nlfm
from tapwright.gen.methods.radar.iq import iq_design, iq_taps
from tapwright.gen.methods.radar.iq_figures import Receiver
from tapwright.gen.methods.radar.pulses import PulseShape, envelope
from tapwright.gen.methods.radar.transmit import PulseKeys
from tapwright.gen.methods.windows import NEAR_ENOUGH_DB, WINDOWS, Window, window
from tapwright.gen.spec.quantities import Context

TEMPLATE = """\
# I/Q from real IF samples: one pair for each range bin.
sample_rate = "100 MHz"

[filter]
kind = "matched"
if_frequency = "30 MHz"  # leave it out for I/Q input
length = "1.2 us"        # default: the pulse's
window = "hann"          # or with parameters: { kind = "kaiser", beta = 8 }
# Also trapezoidal, triangular, raised_cosine, rounded, gaussian, lfm, nlfm, barker and file.
pulse = { shape = "rectangular", width = "1 us" }

[output]
bits = 24
gain = 1  # full scale in, full scale out

[core]
bin_spacing = "150 m"
bins = 32
"""


class Keys(PulseKeys):
    window: Window = Field(Window(kind="rectangular"), description="The taper over the filter's length.")

    def searched(self, pulse: PulseShape) -> PulseShape:
        return nlfm.for_window(pulse, self.tap_count(pulse.sample_count), self.window)

    def replica(self, taps: int) -> NDArray[Any] | None:
        """The envelope to match. A rectangular pulse leaves the filter's shape to the window."""
        if self.pulse is None or self.pulse.shape == "rectangular":
            return None
        return envelope(self.pulse, taps)


def design(keys: Keys, context: Context) -> Design:
    receiver = keys.receiver(context)
    count = keys.tap_count(None if receiver.pulse is None else len(receiver.pulse))
    replica = keys.replica(count)
    designed = iq_design(iq_taps(window(keys.window, count), keys.if_frequency, replica), receiver)
    return replace(
        keys.with_pulse(designed, receiver),
        listings=(_window_comparison(keys.window, count, replica, receiver),),
        warnings=(*designed.warnings, *_level_warnings(keys.window, designed)),
    )


def _level_warnings(shape: Window, designed: Design) -> tuple[str, ...]:
    """A compressed pulse has the window's sidelobes only as far as the pulse's spectrum is flat."""
    if shape.kind not in shape.owners["sidelobe"]:
        return ()
    found = {figure.key: figure.value for figure in designed.figures(designed.weights)}
    if "peak_sidelobe" not in found:
        return shape.level_warnings(designed.weights.shape[1])
    if found["peak_sidelobe"] <= NEAR_ENOUGH_DB - shape.sidelobe:
        return ()
    return (
        f"The window is for sidelobes of {shape.sidelobe:g} dB, but this pulse compresses with "
        f"{-found['peak_sidelobe']:.1f} dB. A chirp follows its window only if it is long and wide.",
    )


def _window_comparison(
    chosen: Window, count: int, replica: NDArray[Any] | None, receiver: Receiver
) -> Listing:
    compared = {}
    for kind in WINDOWS:
        shape = chosen if kind == chosen.kind else Window(kind=kind)
        with suppress(InputError):  # nothing is left of this window at so short a length
            taps = iq_taps(window(shape, count), receiver.if_frequency, replica)
            compared[shape.label + " (chosen)" * (shape is chosen)] = taps
    return receiver.listing("Every window at this length, in float", "Window", compared)
