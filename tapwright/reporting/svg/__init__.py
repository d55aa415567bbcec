"""Draws the report's plots, maps and block diagram as SVG."""
