"""The mathematics of fractional delays, equalisers and array beams."""
