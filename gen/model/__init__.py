"""What a datapath puts out for any input: the exact integer model, and the float model beside it."""

from tapwright.gen.model.running import Arithmetic, Geometry, Output, Pulse, run_pulses, run_stream

__all__ = ["Arithmetic", "Geometry", "Output", "Pulse", "run_pulses", "run_stream"]
