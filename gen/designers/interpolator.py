"""The cheapest cascade of FIR and CIC stages that raises the rate and meets a mask, or an up-converter."""

from __future__ import annotations

from tapwright.gen.designers import decimator

TEMPLATE = """\
# I/Q samples at 1 MHz, raised to a DAC's rate.
name = "raise_32"
sample_rate = "1 MHz"  # of the input

[filter]
kind = "interpolator"
factor = 32
# if_frequency = "7 MHz" makes it an up-converter, and [output] complex = false gives that a real output.
# The mask of the whole cascade, up to half the output's rate.
bands = [
  { from = 0, to = "300 kHz", gain = 1, ripple = "0.1 dB" },
  { from = "700 kHz", to = "16 MHz", gain = 0, attenuation = "70 dB" },
]

[input]
complex = true

[output]
bits = 16
gain = 1  # full scale in, full scale out
"""


class Keys(decimator.Keys):
    pass
