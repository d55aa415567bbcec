"""Runs Yosys and nextpnr to measure a core's resources and clock rate."""
