"""The mathematics of filters in a row at different rates.

Start with `chain`, the one filter that they equal. `joint_fit` designs its stages for one mask.
"""
