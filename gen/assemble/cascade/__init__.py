"""From ``[[stage]]`` tables, or from a decimator's mask, to a row of stream stages.

Start with `cascade_spec`. `steps` reads the tables, `settling` chooses what they leave open, and `joints` sizes
the words between stages. For a decimator or an interpolator, `factoring` first chooses the tables.
"""
