"""Coefficient files, with one module for each family of formats.

Start with `dispatch`, which picks the reader or writer, and `tap_file`, which has the types that they share.
"""
