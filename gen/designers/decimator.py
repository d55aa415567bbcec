"""The cheapest cascade of CIC and FIR stages that lowers the rate and meets a mask, or a down-converter."""

from __future__ import annotations

from pydantic import Field

from tapwright.gen import limits
from tapwright.gen.designers.mixer import SFDR_DB, TUNABLE
from tapwright.gen.methods.bands.band_keys import BandList
from tapwright.gen.spec.quantities import Decibels, Frequency, Table

TEMPLATE = """\
# A 200 kHz channel from a converter's real samples.
name = "channel"
sample_rate = "80 MHz"

[filter]
kind = "decimator"
factor = 160
if_frequency = "21.25 MHz"  # leave it out for no mixer
# The mask of the whole cascade, about 0 Hz, up to half the input's rate.
bands = [
  { from = 0, to = "100 kHz", gain = 1, ripple = "0.1 dB" },
  { from = "250 kHz", to = "40 MHz", gain = 0, attenuation = "80 dB" },
]

[input]
bits = 14

[output]
bits = 18
gain = 1  # full scale in, full scale out
"""


class FactorKeys(Table):
    factor: int = Field(ge=2, le=limits.MAX_CASCADE_RATE_CHANGE, description="The whole change of rate.")


class Keys(FactorKeys):
    bands: BandList = Field(
        description="As for `equiripple`, with limits, for the one equivalent filter at the high rate."
    )
    if_frequency: Frequency | None = Field(
        None, description="Adds a mixer at the high rate, between this frequency and 0."
    )
    cic: bool | None = Field(None, description="Whether to use a CIC. Default: where it is cheaper.")
    sfdr: Decibels | None = Field(
        None,
        gt=0,
        le=300,
        description=f"Of the mixer. Default: {SFDR_DB:g} dB, or the mask's attenuation if that is more.",
    )
    tunable: bool = Field(False, description=TUNABLE)
