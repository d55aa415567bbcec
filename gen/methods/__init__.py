"""The mathematics and figures that the designers share.

Start with `response`, which most of the rest use. `bands`, `radar` and `wideband` each serve one family of
designers.
"""
