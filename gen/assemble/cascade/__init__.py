"""From ``[[stage]]`` tables, or from a decimator's mask, to a row of stream stages.

Start with `cascade_spec`. `step_tables` reads the stages, `settling` chooses what they leave open, and
`joints` sizes the words between them. For a decimator or an interpolator, `factoring` first finds the stages.
"""
