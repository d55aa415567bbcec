"""The mathematics of pulses, I/Q filters and clutter cancellers."""
