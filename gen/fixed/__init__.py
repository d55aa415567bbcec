"""Fixed-point words and sums, and the frozen values that describe a datapath.

Start with `formats` for words and rounding, and `sums` for the arithmetic. Then read `stage` and `datapath`,
which describe what one Verilog module computes.
"""
