"""For each kind of stage, its hard inputs and its checks against floats, found through one table."""
