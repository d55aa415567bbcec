"""What a datapath puts out for any input: the exact integer model, and the float model beside it.

Start with `stage_model`, which says what a kind of stage must provide, and `kinds`, the table of them.
`running` passes a signal through a list of stages, and `shell_ports` lists the ports around them.
"""

from tapwright.gen.fixed.core import Geometry
from tapwright.gen.model.pieces import Arithmetic, Output, Pulse
from tapwright.gen.model.running import run_pulses, run_stream

__all__ = ["Arithmetic", "Geometry", "Output", "Pulse", "run_pulses", "run_stream"]
