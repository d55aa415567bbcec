"""A datapath's stages in hardware: one table finds the plan of each, and they are wired in a row."""
