"""An oscillator and a multiplier, which move the signal in frequency."""

from __future__ import annotations

from pydantic import Field

from tapwright.gen.spec.quantities import Decibels, Frequency, Table

TEMPLATE = """\
# Takes 12.5 MHz to 0. With filters after it, see the kind decimator.
name = "shift"
sample_rate = "100 MHz"

[filter]
kind = "mixer"
frequency = "-12.5 MHz"
sfdr = "90 dB"

[input]
complex = true

[output]
bits = 18
gain = 1  # full scale in, full scale out
"""

SFDR_DB = 90.0
TUNABLE = "Add the port `mixer_step`, which sets the frequency while running."


class Keys(Table):
    frequency: Frequency = Field(description="The output is `x[n]·exp(j2π·frequency·n/rate)`.")
    sfdr: Decibels = Field(
        SFDR_DB, gt=0, le=300, description="How far the oscillator's spurs lie below it, in dB."
    )
    tunable: bool = Field(False, description=TUNABLE)
