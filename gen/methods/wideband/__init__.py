"""The mathematics of fractional delays, equalisers and array beams.

Start with `delays.DelayFit`, the least-squares fit that they share.
"""
