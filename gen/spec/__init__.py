"""What the user asks for: the spec's tables, their units, and the checks on them.

Start with `tables.parse_spec`. `quantities` converts values such as ``"60 MHz"``, and `validation` words the
errors. The ``[filter]`` table is left for its designer to check.
"""
