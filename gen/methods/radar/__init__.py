"""The mathematics of pulses, I/Q filters and clutter cancellers.

Start with `iq` for filters along one pulse, and with `slow_time` for those from pulse to pulse.
`mismatch` searches for a pulse's lowest `sidelobes`, and `nlfm` for the sweep to go with them.
"""
