"""Fixed-point words and sums, and the frozen values that describe a datapath."""
