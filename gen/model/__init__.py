"""What a datapath puts out for any input: the exact integer model, and the float model beside it."""

from tapwright.gen.fixed.core import Geometry
from tapwright.gen.model.filter_sums import run_stream
from tapwright.gen.model.pieces import Arithmetic, Output, Pulse
from tapwright.gen.model.running import run_pulses

__all__ = ["Arithmetic", "Geometry", "Output", "Pulse", "run_pulses", "run_stream"]
