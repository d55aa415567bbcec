"""A CIC decimator or interpolator: a large change of rate with adders alone."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from tapwright.gen import limits
from tapwright.gen.spec.quantities import Table

TEMPLATE = """\
# One sample out for every 64 in, with no multiplier. For a flat passband, see the kind decimator.
name = "cic_64"
sample_rate = "64 MHz"

[filter]
kind = "cic"
order = 4

[core]
decimate = 64  # or interpolate

[output]
bits = 20
gain = 1  # full scale in, full scale out

[require]
# It droops, and it stops only the bands that would alias onto a narrow one.
bands = [
  { from = 0, to = "50 kHz", gain = 1, ripple = "0.2 dB" },
  { from = "950 kHz", to = "1050 kHz", gain = 0, attenuation = "100 dB" },
]
"""


class Keys(Table):
    order: int = Field(ge=1, le=limits.MAX_CIC_ORDER, description="How many integrators, and as many combs.")
    delay: Literal[1, 2] = Field(1, description="Of each comb, in samples at the low rate.")
