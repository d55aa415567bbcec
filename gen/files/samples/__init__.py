"""Recordings, read and written a block at a time so that their length does not matter.

Start with `readers`, which opens a file. `input_words` scales it for a core, and `writers` saves the output.
"""
