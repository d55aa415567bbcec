"""Coefficient files: `plain` lists and tables, `source` code, and the formats of `vendors`.

Start with `dispatch`, which picks the reader or writer, and `tap_file`, which has the types that they share.
Every reader accounts for each token of its file, as a value or as something known, or refuses the file.
"""
