"""Draws the report's plots, maps and block diagram as SVG.

`charts` styles the curves, and `plots` draws them inside the frame from `axes`. Start with those.
"""
