"""The mathematics of pulses, I/Q filters and clutter cancellers.

Start with `iq` for filters along one pulse, and with `slow_time` for those from pulse to pulse.
"""
