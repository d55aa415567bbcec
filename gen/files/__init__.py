"""The files that hardware teams bring and take away.

`coefficients` reads and writes taps, and `samples` recordings, both with the help of `parsing`. `manifest` is
the description of a built core that a bundle keeps. `cache` holds what is slow to make, under a `lock`.
"""
