"""Recordings, read and written a block at a time so that their length does not matter.

Start with `readers`, which opens a file as the options in `reading` say. `input_words` scales it for a core,
and `writers` saves the output.
"""
